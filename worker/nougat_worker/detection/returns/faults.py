"""The list of a key's faults that are not over, and of their marks."""

from typing import NamedTuple

import numpy as np

from nougat_worker.detection.returns.tuning import LIFE_SHARE, LONGEST_TURN, TURNS
from nougat_worker.detection.returns.watcher import hiding
from nougat_worker.detection.state.faults import FAULTS, LEVEL_READING
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats, Integers, Part


class Mark(NamedTuple):
    """As `state.faults.Marks` describes it."""

    feature: int
    reads: int
    reading: float
    low: float
    high: float
    rows: int = 1
    point: float = 0.0
    reach: float = 0.0
    leap: float = 0.0
    origin: float = 0.0
    shape: Floats | float = 0.0


class FaultList:
    """A fault is known by its place in the list, which changes when an earlier one is removed."""

    def __init__(self, key: Key, plan: Plan) -> None:
        self._key, self._plan, self._own, self._marks = key, plan, key.faults, key.marks

    def __len__(self) -> int:
        return self._own.count

    def begin(self, alarm_id: int, strength: float) -> int:
        own, now = self._own, self._key.rows.count
        self.keep_latest(FAULTS - 1)
        fault, own.count = own.count, own.count + 1
        own.id[fault], own.strength[fault] = alarm_id, strength
        own.began_at[fault] = own.grown_at[fault] = own.home_at[fault] = now
        self.note_showing(fault)
        return fault

    def note_showing(self, fault: int) -> None:
        own, key = self._own, self._key
        own.away_at[fault] = key.rows.count
        own.away_sample[fault], own.away_time[fault] = key.stream.samples - 1, key.stream.last_time

    def place_of(self, alarm_id: int) -> int | None:
        ids = self._own.id[: len(self)].tolist()
        return ids.index(alarm_id) if alarm_id in ids else None

    def mark(self, fault: int, mark: Mark, turn: int = 0) -> None:
        """Unless it has one like it. `turn` is the length of the feature's cycle, if that may hide the mark."""
        marks, own = self._marks, self._own
        if any(marks.reads[each] == mark.reads for each in self.marks_on(mark.feature) if marks.fault[each] == fault):
            return
        if marks.count == len(marks.fault):
            oldest = marks.fault[: marks.count].min()
            if oldest == fault:
                return
            self.unmark(oldest)  # with no marks it is never called over, which is safer than with some
        place, marks.count = marks.count, marks.count + 1
        for name, value in zip(mark._fields, mark, strict=True):
            getattr(marks, name)[place] = value
        marks.fault[place] = fault
        marks.lowest[place] = marks.highest[place] = mark.reading
        marks.is_away[place] = not mark.low <= mark.reading <= mark.high or (
            mark.reads == LEVEL_READING and mark.point != 0
        )
        own.turn[fault] = max(own.turn[fault], min(int(TURNS * turn), LONGEST_TURN))
        own.cycle[fault] = max(own.cycle[fault], min(own.turn[fault], int(LIFE_SHARE * own.began_at[fault])))
        if marks.is_away[place]:
            self.note_showing(fault)

    def marks_on(self, feature: int) -> list[int]:
        return self._among(self._marks.feature, feature)

    def marks_of(self, fault: int) -> list[int]:
        return self._among(self._marks.fault, fault)

    def over_at(self, fault: int) -> int:
        """The row at which it is over, unless it shows again."""
        return self._own.away_at.item(fault) + hiding(self._key, self._plan, fault)

    def latest_that_is_over(self) -> int | None:
        now = self._key.rows.count
        return next(
            (each for each in reversed(range(len(self))) if self.over_at(each) <= now and self.marks_of(each)), None
        )

    def remove(self, fault: int) -> None:
        self.unmark(fault)
        self._marks.fault[self._marks.fault > fault] -= 1
        self._own.count = _keep(self._own, np.delete(np.arange(len(self)), fault))

    def keep_latest(self, most: int) -> None:
        while len(self) > most:
            self.remove(0)

    def unmark(self, fault: int) -> None:
        marks = self._marks
        marks.count = _keep(marks, np.flatnonzero(marks.fault[: marks.count] != fault))

    def _among(self, column: Integers, wanted: int) -> list[int]:
        return [mark for mark, each in enumerate(column[: self._marks.count].tolist()) if each == wanted]


def _keep(table: Part, lines: Integers) -> int:
    """Zeros are not stored, so the rest is cleared."""
    for name in table.members.keys() - {"count"}:
        column = getattr(table, name)
        column[: len(lines)], column[len(lines) :] = column[lines], 0
    return len(lines)
