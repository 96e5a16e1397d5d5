"""The numbers that the engine keeps for each key. To add one, add a line to one of the two classes."""

from typing import Any

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from nougat_worker.units import NO_TIME

YOUTH = 24  # samples; from then on bursts and silence are judged
RETIRED = 2**62  # the `offset` of an entry that no key has, which keeps it from being the oldest


class SavedColumns(Struct, omit_defaults=True):
    """These go into a snapshot by name. A snapshot that lacks one gives it its default, so never change a default."""

    offset: int = -1  # of the key's last record, or of the one that let it out of the buffer
    last_time: int = NO_TIME
    seen_at: int = 0  # on the partition's clock
    grace: int = 0  # samples left in which the key takes up new fields
    turn: int = 0  # of its last record, among the held ones that `offset` let go
    probation: int = 0  # samples left in which a key from format 1 must show that its fields still come
    youth: int = 0  # samples left in which it has learned so little that it is evicted first
    actors: int = 0  # the digests of its latest few, side by side


class _WorkingColumns(Struct):
    """These start at their defaults whenever a key is opened or restored."""

    group: int = 0
    slot: int = 0  # in the group's bank
    unsaved: bool = False
    is_stored: bool = False  # the state topic has a snapshot of it
    has_head: bool = False  # in `Keys.heads`


KeyTable = NDArray[Any]  # of ROW

_COLUMNS = (*structs.fields(SavedColumns), *structs.fields(_WorkingColumns))
_SAVED = SavedColumns.__struct_fields__

ROW = np.dtype([(column.name, column.type) for column in _COLUMNS], align=True)


def row_of(saved: SavedColumns, group: int, slot: int, is_stored: bool = False) -> tuple[Any, ...]:
    return structs.astuple(saved)[: len(_SAVED)] + structs.astuple(_WorkingColumns(group, slot, is_stored=is_stored))


def saved_cells(table: KeyTable, entry: int) -> tuple[Any, ...]:
    """In the order of SavedColumns."""
    row: tuple[Any, ...] = table.item(entry)
    return row[: len(_SAVED)]
