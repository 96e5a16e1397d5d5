"""Finds each sample's key, opens new keys, and picks the keys to forget.

The cap and the expiry apply after each record, so the outcome does not depend on how records are batched.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.keys import probation
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.lookup import look_up
from nougat_worker.engine.keys.names import KeyName, StateName
from nougat_worker.engine.keys.table import RETIRED, YOUTH, KeyTable
from nougat_worker.engine.settings import StateSettings
from nougat_worker.errors import UsageError
from nougat_worker.formats.samples import FeatureLayout, Samples
from nougat_worker.native import compiler
from nougat_worker.units import NO_TIME

# A field that is missing from a key's first sample is still taken up if it comes in this many more.
_GRACE_SAMPLES = 3
_TOUCHED = ("youth", "grace", "probation", "offset", "turn", "seen_at")

Covered = dict[StateName, tuple[int, int]]


class Retirement(NamedTuple):
    entry: int
    row: int
    cause: str  # cap, idle, or widened: started again with other features


@dataclass(slots=True)
class Routed:
    entries: NDArray[np.int64]  # (rows,) -1 where a snapshot already covers the row, or it can open no key
    previous_times: NDArray[np.int64]  # (rows,) of the same key's sample before
    changed: list[int] = field(default_factory=list)  # entries that were saved until now
    equal_times: int = 0
    late_times: int = 0
    empty: int = 0  # rows of new keys that have no value at all
    unfit: list[str] = field(default_factory=list)  # why, for each row whose fields no detector could take
    failed_probation: int = 0
    opened: list[KeyName] = field(default_factory=list)
    retired: list[Retirement] = field(default_factory=list)


class KeyRouter:
    def __init__(self, keys: Keys, settings: StateSettings, expiry: int | None) -> None:
        self._keys = keys
        self._max_keys = settings.max_keys
        # Young keys keep a tenth of the room, or none could grow up in a full table. Format 1 cannot tell who is young.
        self._room_for_young = settings.max_keys // 10 + 1 if settings.format > 1 else RETIRED
        self._young = 0  # counted for a batch that may pass the cap
        self._expiry = RETIRED if expiry is None else expiry
        self._no_expiry_until = -1  # a lower bound, which spares most batches the search for the oldest key

    def route(
        self,
        samples: Samples,
        offsets: NDArray[np.int64],
        turns: NDArray[np.int64],
        elapsed: NDArray[np.int64],
        covered: Covered | None,
    ) -> Routed:
        """In replay, which forgets no key, `covered` has the last offset and turn that each key's snapshot covers."""
        keys = self._keys
        routed = Routed(np.empty(0, np.int64), np.empty(len(samples.keys), np.int64))
        entries = self._all_settled(samples, elapsed) if covered is None else None
        is_settled = entries is not None
        if entries is None:
            names: Sequence[KeyName] = samples.keys
            if samples.series is not None:
                names = list(zip(samples.keys, samples.series, strict=True))
            entries = self._one_by_one(
                samples, names, offsets.tolist(), turns.tolist(), elapsed.tolist(), covered, routed
            )
        changed = np.empty(len(entries), np.int64)
        count, routed.equal_times, routed.late_times = _touch(
            keys.table, entries, offsets, turns, elapsed, samples.times, routed.previous_times, changed, is_settled
        )
        routed.entries, routed.changed = entries, changed[:count].tolist()
        return routed

    def _all_settled(self, samples: Samples, elapsed: NDArray[np.int64]) -> NDArray[np.int64] | None:
        """The entries, if no key can come or go in this batch."""
        keys = self._keys
        if len(keys) > self._max_keys or elapsed[-1] > self._no_expiry_until:
            return None
        try:
            entries = look_up(samples, keys.entries)
        except KeyError:
            return None
        return None if keys.table["grace"][entries].any() or keys.table["probation"][entries].any() else entries

    def _one_by_one(
        self,
        samples: Samples,
        names: Sequence[KeyName],
        offsets: list[int],
        turns: list[int],
        elapsed: list[int],
        covered: Covered | None,
        routed: Routed,
    ) -> NDArray[np.int64]:
        keys = self._keys
        entries = []
        table = keys.table
        youths, graces, probations, last_offsets, last_turns, seen_at = (table[column] for column in _TOUCHED)
        if len(keys) + len(names) > self._max_keys:
            self._young = int(np.count_nonzero((youths > 0) & (last_offsets != RETIRED)))
        record_ends = np.diff(samples.records, append=-1).tolist()
        for row, (name, offset, turn, now, ends_record) in enumerate(
            zip(names, offsets, turns, elapsed, record_ends, strict=True)
        ):
            if covered is not None and covered.get(name, (-1, 0)) >= (offset, turn):
                entries.append(-1)
                continue
            entry = keys.entries.get(name)
            if entry is None:
                entry = self._open(samples, row, name, _GRACE_SAMPLES, routed)
                if entry is None:
                    entries.append(-1)
                    continue
                routed.opened.append(name)
            elif probations.item(entry) and (again := self._try_out(samples, row, name, entry, routed)) is not None:
                entry = again
            elif grace := graces.item(entry):
                graces[entry] = grace - 1
                has_more = set(_numbers_of(samples, row)) > set(keys.group_of(entry).numbers)
                if has_more and (wider := self._open(samples, row, name, grace - 1, routed)) is not None:
                    self._give_way(entry, row, routed)
                    entry = wider
            entries.append(entry)
            if table is not keys.table:  # it has grown
                table = keys.table
                youths, graces, probations, last_offsets, last_turns, seen_at = (table[column] for column in _TOUCHED)
            last_offsets[entry], last_turns[entry], seen_at[entry] = offset, turn, now
            if youth := youths.item(entry):
                youths[entry] = youth - 1
                self._young += (youth == YOUTH) - (youth == 1)
            may_forget = len(keys.entries) > self._max_keys or now > self._no_expiry_until
            if may_forget and ends_record and covered is None:
                self._forget(row, now, routed.retired)
        return np.array(entries, np.int64)

    def _try_out(self, samples: Samples, row: int, name: KeyName, entry: int, routed: Routed) -> int | None:
        """The key's new entry, if this sample makes it start again."""
        keys, layout = self._keys, _layout_of(samples, row)
        watched, left = keys.group_of(entry).numbers, keys.table["probation"]
        if samples.series is not None or probation.has_all(watched, layout):
            left[entry] = 0
        elif not probation.is_same_kind(watched, layout):
            return None
        elif left[entry] > 1:
            left[entry] -= 1
        elif (_numbers_of(samples, row) or layout.categories) and (
            again := self._open(samples, row, name, _GRACE_SAMPLES, routed)
        ) is not None:
            self._give_way(entry, row, routed)
            routed.failed_probation += 1
            return again
        return None

    def _give_way(self, entry: int, row: int, routed: Routed) -> None:
        """To a new entry of the same name."""
        self._keys.table["offset"][entry] = RETIRED
        self._young -= self._keys.table["youth"].item(entry) > 0
        routed.retired.append(Retirement(entry, row, "widened"))

    def _open(self, samples: Samples, row: int, name: KeyName, grace: int, routed: Routed) -> int | None:
        layout = _layout_of(samples, row)
        if not layout.discovered or samples.series is not None:
            return self._keys.open(name, layout.numbers, layout.categories, 0)
        if not (numbers := _numbers_of(samples, row)) and not layout.categories:
            routed.empty += 1
            return None
        try:
            return self._keys.open(name, numbers, layout.categories, grace)
        except UsageError as error:  # the record chose these features, and one record must not stop its partition
            routed.unfit.append(str(error))
            return None

    def _forget(self, row: int, now: int, retired: list[Retirement]) -> None:
        keys = self._keys
        while True:
            entry = keys.least_recent()
            self._no_expiry_until = keys.table["seen_at"].item(entry) + self._expiry
            idle = now > self._no_expiry_until
            if not idle and len(keys) <= self._max_keys:
                return
            if not idle and self._young > self._room_for_young:
                entry = keys.least_recent(young=True)
            self._young -= keys.table["youth"].item(entry) > 0
            keys.retire(entry)
            retired.append(Retirement(entry, row, "idle" if idle else "cap"))


def _layout_of(samples: Samples, row: int) -> FeatureLayout:
    return samples.layouts[0 if samples.layout_of is None else samples.layout_of.item(row)]


def _numbers_of(samples: Samples, row: int) -> tuple[str, ...]:
    """The numeric fields that have a value in this row."""
    names = _layout_of(samples, row).numbers
    return tuple(name for name, value in zip(names, samples.values[row].tolist(), strict=False) if value == value)


@compiler.entry
def _touch(
    table: KeyTable,
    entries: NDArray[np.int64],
    offsets: NDArray[np.int64],
    turns: NDArray[np.int64],
    elapsed: NDArray[np.int64],
    times: NDArray[np.int64],
    previous_times: NDArray[np.int64],
    changed: NDArray[np.int64],
    ages: bool,
) -> tuple[int, int, int]:
    count = equal = late = 0
    for row in range(len(entries)):
        entry = entries[row]
        if entry < 0:
            continue
        key = table[entry]
        previous = previous_times[row] = key.last_time
        if times[row] != NO_TIME:
            equal += times[row] == previous
            late += times[row] < previous
        key.last_time = times[row]
        if ages and key.youth:
            key.youth -= 1
        key.seen_at = elapsed[row]
        if key.offset != RETIRED:
            key.offset = offsets[row]
            key.turn = turns[row]
        if not key.unsaved:
            key.unsaved = True
            changed[count] = entry
            count += 1
    return count, equal, late
