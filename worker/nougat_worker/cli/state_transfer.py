"""`nougat-worker state export`, `import` and `move`."""

from collections import defaultdict
from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nougat_worker.cli.options import Assignments, ConfigFile, configured
from nougat_worker.errors import NougatError, UsageError

if TYPE_CHECKING:
    from nougat_worker.kafka.tools.transfers import StateTransfers


class Hash(StrEnum):
    murmur2 = "murmur2"
    crc32 = "crc32"
    fnv1a = "fnv1a"


File = Annotated[Path, typer.Argument(metavar="FILE")]
Partitioner = Annotated[
    Hash | None,
    typer.Option(help="How the input's producer places keys. Default: as its latest records show, or else murmur2."),
]


def _transfers(config: Path | None, assignments: list[str] | None) -> "closing[StateTransfers]":
    settings = configured(config, assignments)
    from nougat_worker.cli.compiling import announce_compiling
    from nougat_worker.kafka.tools.transfers import StateTransfers

    announce_compiling()
    return closing(StateTransfers(settings))


def export(file: File, config: ConfigFile = None, assignments: Assignments = None) -> None:
    """Write what the keys have learned to a file. The group may be running."""
    with _transfers(config, assignments) as transfers:
        print(f"Exported {transfers.export(file):,} detector(s).")


def import_from(
    file: File,
    key: Annotated[
        list[str] | None,
        typer.Option(metavar="OLD=NEW", help="Start NEW from what OLD learned. Other keys then replace nothing."),
    ] = None,
    partitioner: Partitioner = None,
    config: ConfigFile = None,
    assignments: Assignments = None,
) -> None:
    """Give the keys what a file says they have learned. The group must be stopped."""
    pairs, new_names = [each.partition("=") for each in key or ()], defaultdict(list)
    if not all(equals for _, equals, _ in pairs) or len({new for *_, new in pairs}) < len(pairs):
        raise UsageError("Each --key must be OLD=NEW, with a NEW of its own.")
    for old, _, new in pairs:
        new_names[old].append(new)
    with _transfers(config, assignments) as transfers:
        print(f"Imported {transfers.import_from(file, dict(new_names), partitioner):,} detector(s).")


def move(partitioner: Partitioner = None, config: ConfigFile = None, assignments: Assignments = None) -> None:
    """After partitions were added, move each key's state to where its records now come. The group must be stopped."""
    with _transfers(config, assignments) as transfers:
        moved, unplaced = transfers.move(partitioner)
    print(f"Moved {moved:,} detector(s).")
    if unplaced:
        raise NougatError(
            f"{unplaced:,} stay where they were, since the input's latest records do not show where their keys come. "
            "Give --partitioner, or run this again once they have sent."
        )
