"""Whose silence is watched, and where its state is stored.

A key with one detector has the slot of its entry, and its silence lies in its snapshot. Under `input.separately` a key
has many detectors and one silence, which gets a slot and a state record of its own.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.names import Sender, split_name
from nougat_worker.engine.keys.routing import Covered
from nougat_worker.engine.order.rows import OrderedBatch
from nougat_worker.engine.state.changes import ReplayPoint, UnsavedChanges


@dataclass(frozen=True, slots=True)
class Heard:
    """A batch that has been scored, and what is known of each row."""

    batch: OrderedBatch
    entries: NDArray[np.int64]  # -1 where a snapshot covers the row
    numbers: NDArray[np.int64]  # among its detector's samples; -1 if it was not accepted
    elapsed: NDArray[np.int64]
    latest: NDArray[np.int64]
    borne_out: NDArray[np.int64]
    since: ReplayPoint
    covered: Covered | None
    changes: UnsavedChanges


class Owners(ABC):
    def __init__(self, keys: Keys) -> None:
        self._keys = keys

    @abstractmethod
    def __len__(self) -> int:
        """All slots are below this."""

    @abstractmethod
    def place(self, heard: Heard, rows: range, slots: NDArray[np.int64], numbers: NDArray[np.int64]) -> None:
        """Fills in the slots and sample numbers of rows among which no key is dropped, and notes them as unsaved."""

    @abstractmethod
    def key_of(self, slot: int) -> str: ...

    @abstractmethod
    def slot_that_ends_with(self, entry: int) -> int | None:
        """The slot to give up when this detector is dropped."""

    @abstractmethod
    def mark_unsaved(self, slot: int, changes: UnsavedChanges, since: ReplayPoint) -> None: ...


class Detectors(Owners):
    def __len__(self) -> int:
        return len(self._keys.names)

    def place(self, heard: Heard, rows: range, slots: NDArray[np.int64], numbers: NDArray[np.int64]) -> None:
        part = slice(rows.start, rows.stop)
        slots[part], numbers[part] = heard.entries[part], heard.numbers[part]

    def key_of(self, slot: int) -> str:
        return split_name(self._keys.names[slot])[0]

    def slot_that_ends_with(self, entry: int) -> int | None:
        return entry

    def mark_unsaved(self, slot: int, changes: UnsavedChanges, since: ReplayPoint) -> None:
        name = self._keys.names[slot]
        if self._keys.entries.get(name) == slot:  # or else it is dropped later in this batch
            self._keys.table["unsaved"][slot] = True
            changes.changed(name, since)


@dataclass(slots=True)
class LastHeard:
    slot: int
    series: str = ""
    offset: int = -1
    turn: int = 0
    samples: int = 0  # of all its series


class Senders(Owners):
    """A sender is dropped with the series that it sent last, since all its others are older."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.last: dict[str, LastHeard] = {}
        self._by_slot: list[str] = []
        self._free: list[int] = []

    def __len__(self) -> int:
        return len(self._by_slot)

    def open(self, key: str) -> LastHeard:
        if not self._free:
            self._free.append(len(self._by_slot))
            self._by_slot.append("")
        last = self.last[key] = LastHeard(self._free.pop())
        self._by_slot[last.slot] = key
        return last

    def close(self, slot: int) -> None:
        del self.last[self._by_slot[slot]]
        self._by_slot[slot] = ""
        self._free.append(slot)

    def place(self, heard: Heard, rows: range, slots: NDArray[np.int64], numbers: NDArray[np.int64]) -> None:
        batch, samples = heard.batch, heard.batch.samples
        if samples.series is None:
            return
        rows_by_key: dict[str, list[int]] = {}
        for row, key in enumerate(samples.keys[rows.start : rows.stop], rows.start):
            rows_by_key.setdefault(key, []).append(row)
        for key, listed in rows_by_key.items():
            own = np.array(listed)
            if heard.covered is not None:
                offset, turn = heard.covered.get(Sender(key), (-1, 0))
                offsets = batch.offsets[own]
                own = own[(offsets > offset) | ((offsets == offset) & (batch.turns[own] > turn))]
            if not len(own):
                continue
            if (last := self.last.get(key)) is None:
                last = self.open(key)
                heard.changes.came_back(Sender(key))
            slots[own], numbers[own] = last.slot, np.arange(last.samples, last.samples + len(own))
            row = own.item(-1)
            last.series, last.offset, last.turn = samples.series[row], batch.offsets.item(row), batch.turns.item(row)
            last.samples += len(own)
            heard.changes.changed(Sender(key), heard.since)

    def key_of(self, slot: int) -> str:
        return self._by_slot[slot]

    def slot_that_ends_with(self, entry: int) -> int | None:
        key, series = split_name(self._keys.names[entry])
        last = self.last.get(key)
        return last.slot if last and last.series == series else None

    def mark_unsaved(self, slot: int, changes: UnsavedChanges, since: ReplayPoint) -> None:
        changes.changed(Sender(self._by_slot[slot]), since)
