"""Hands each alarm's fault to the returns watcher, and takes it back when it is over."""

import functools
from collections.abc import Iterable

from nougat_worker.detection.alarms.history import count_relapse
from nougat_worker.detection.findings import (
    Change,
    FeatureFinding,
    LongStay,
    NewLevel,
    NewPlateau,
    NewRoughness,
    NewShape,
    Pulse,
)
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.habits import turn_of
from nougat_worker.detection.memory.ranges import level_unit
from nougat_worker.detection.memory.reports import forget_levels, forget_roughness
from nougat_worker.detection.memory.shapes import largest_step, novelty_of
from nougat_worker.detection.memory.tuning import WILD
from nougat_worker.detection.returns.coming_and_going import faults_leaping_back
from nougat_worker.detection.returns.faults import FaultList
from nougat_worker.detection.returns.marks import level_mark, long_mark, own_mark, shape_mark, shift_marks
from nougat_worker.detection.state.faults import LEVEL_READING, ROUGHNESS_READING
from nougat_worker.detection.state.rows import series_of


class Following(FaultList):
    def add(self, fault: int, finding: FeatureFinding) -> None:
        """A finding that is part of this fault. The first in each feature says how that has moved."""
        key, plan, feature = self._key, self._plan, finding.feature
        self._own.strength[fault] = max(self._own.strength[fault], finding.strength)
        is_first, unit_at = feature not in self.features_of(fault), functools.partial(level_unit, key, plan, feature)
        if is_first and plan.kinds[feature] != CATEGORY:
            turn = 0 if isinstance(finding, LongStay | Pulse) else turn_of(self._key, feature)
            self.mark(fault, level_mark(key, finding, unit_at(0), largest_step(key, feature)), turn)
        # Other measures mostly follow the level, and would only come home later than it does.
        follows = self._is_out_of_range(fault, feature) or not (
            is_first or isinstance(finding, NewRoughness | NewPlateau)
        )
        if follows and not isinstance(finding, LongStay):
            return
        if isinstance(finding, NewShape):
            self.mark(fault, shape_mark(key, finding, functools.partial(novelty_of, key, plan, feature)))
        elif isinstance(finding, Change) and not self.is_steady(feature):
            self.mark(fault, long_mark(key, feature, unit_at))
        elif mark := own_mark(key, finding, self.is_steady(feature)):
            self.mark(fault, mark)

    def _is_out_of_range(self, fault: int, feature: int) -> bool:
        marks = self._marks
        own = (
            each for each in self.marks_on(feature) if marks.fault[each] == fault and marks.reads[each] == LEVEL_READING
        )
        return any(not marks.low[each] <= marks.reading[each] <= marks.high[each] for each in own)

    def note_pulse(self, pulse: Pulse) -> None:
        """What began as a leap and has leapt straight back is hidden by no cycle."""
        last = series_of(self._key.rows, pulse.feature, pulse.stop - 4, pulse.stop)
        is_back = max(abs(last[-1] - pulse.usual), abs(last - pulse.value).min()) < abs(pulse.move) / 2
        for fault in self._marks.fault[self.marks_on(pulse.feature)] if is_back else ():
            if pulse.since <= self._own.began_at[fault] <= pulse.stop + pulse.rows:
                self._own.turn[fault] = 0

    def note_leap_back(self, feature: int) -> bool:
        """Whether it has made one. It was not back before that, though no mark may have shown it."""
        faults = faults_leaping_back(self._key, self._plan, feature)
        for fault in faults:
            self.note_showing(fault)
        return bool(faults)

    def note_growth(self, finding: FeatureFinding) -> None:
        if isinstance(finding, NewLevel) or (isinstance(finding, Change) and self.is_steady(finding.feature)):
            self._own.grown_at[self._marks.fault[self.marks_on(finding.feature)]] = self._key.rows.count

    def add_shifts(self, fault: int, features: Iterable[int], before: range, after: range) -> None:
        """Only of features that are steady within a window, since the others differ from one to the next anyway."""
        key, plan = self._key, self._plan
        for feature in filter(self.is_steady, features):
            for mark in shift_marks(key, plan, feature, before, after):
                self.mark(fault, mark)
                if key.history.disturbed_row[feature] < self._own.began_at[fault]:
                    key.history.disturbed_row[feature] = self._own.began_at[fault]
                    key.history.told[feature] = self._own.strength[fault]

    def is_steady(self, feature: int) -> bool:
        return turn_of(self._key, feature) <= self._plan.test

    def features_of(self, fault: int) -> list[int]:
        return list(dict.fromkeys(self._marks.feature[self.marks_of(fault)].tolist()))

    def shows(self, fault: int) -> bool:
        return bool(self._own.away_at[fault] >= self._key.rows.count and self.marks_of(fault))

    def end(self, fault: int, has_lasted: bool) -> None:
        """What the memory has learned of a strong fault is forgotten, so that the same again is seen."""
        key, plan, marks = self._key, self._plan, self._marks
        is_worth_forgetting = (
            has_lasted and self._own.strength[fault] > WILD and self._own.began_at[fault] > 2 * plan.ring
        )
        for feature in self.features_of(fault):
            key.history.disturbed_row[feature] = max(key.history.disturbed_row[feature], self._own.away_at[fault])
            own = self.marks_on(feature)
            if not is_worth_forgetting or (marks.fault[own] != fault).any():
                continue
            for mark in own if count_relapse(key, plan, feature) < plan.routine_after - 0.5 else ():
                home = marks.low.item(mark) + marks.reach.item(mark), marks.high.item(mark) - marks.reach.item(mark)
                if marks.reads[mark] == LEVEL_READING:
                    forget_levels(key, plan, feature, *home, marks.reach.item(mark))
                elif marks.reads[mark] == ROUGHNESS_READING and marks.reach[mark]:
                    forget_roughness(key, feature, *home)
        self.remove(fault)
