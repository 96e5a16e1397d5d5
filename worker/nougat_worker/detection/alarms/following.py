"""Hands each alarm's fault to the returns watcher, and takes it back when it is over."""

import functools
from collections.abc import Iterable

from nougat_worker.detection.alarms.history import count_relapse
from nougat_worker.detection.findings import Change, FeatureFinding, LongStay, NewShape, Pulse
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.habits import depends_on_its_past, turn_of
from nougat_worker.detection.memory.ranges import level_unit
from nougat_worker.detection.memory.reports import forget_levels, forget_roughness
from nougat_worker.detection.memory.shapes import largest_step, novelty_of
from nougat_worker.detection.memory.tuning import WILD
from nougat_worker.detection.returns.faults import FaultList
from nougat_worker.detection.returns.marks import level_mark, long_mark, own_mark, shape_mark, shift_marks
from nougat_worker.detection.state.faults import LEVEL_READING, ROUGHNESS_READING


class Following(FaultList):
    def add(self, fault: int, finding: FeatureFinding) -> None:
        """A finding that is part of this fault."""
        key, plan, feature = self._key, self._plan, finding.feature
        self._own.strength[fault] = max(self._own.strength[fault], finding.strength)
        turn, leeway = (
            0 if isinstance(finding, LongStay | Pulse) else self.turn_of(feature),
            level_unit(key, plan, feature, 0),
        )
        if plan.kinds[feature] != CATEGORY:
            self.mark(fault, level_mark(key, finding, leeway, largest_step(key, feature)), turn)
        if not isinstance(finding, LongStay) and self._is_out_of_range(fault, feature):
            return  # all its other measures follow its level, and would only come home later
        if isinstance(finding, NewShape):
            self.mark(fault, shape_mark(key, finding, functools.partial(novelty_of, key, plan, feature)), turn)
        elif isinstance(finding, Change) and not self.is_steady(feature) and plan.kinds[feature] != CATEGORY:
            self.mark(fault, long_mark(key, feature, functools.partial(level_unit, key, plan, feature)), turn)
        elif mark := own_mark(key, finding):
            self.mark(fault, mark, turn)

    def _is_out_of_range(self, fault: int, feature: int) -> bool:
        marks = self._marks
        return any(
            marks.fault[each] == fault
            and marks.reads[each] == LEVEL_READING
            and marks.is_away[each]
            and not marks.came_at[each]
            for each in self.marks_on(feature)
        )

    def note_pulse(self, pulse: Pulse) -> None:
        """What began as a leap and has come straight back is hidden by no cycle."""
        for mark in self.marks_on(pulse.feature):
            if pulse.since <= self._own.began_at[self._marks.fault[mark]] <= pulse.stop + pulse.rows:
                self._own.turn[self._marks.fault[mark]] = 0

    def add_shifts(self, fault: int, features: Iterable[int], before: range, after: range) -> None:
        """Only of features that are steady within a window, since the others differ from one to the next anyway."""
        key, plan = self._key, self._plan
        for feature in filter(self.is_steady, features):
            for mark in shift_marks(key, plan, feature, before, after, self.turn_of(feature)):
                self.mark(fault, mark)

    def is_steady(self, feature: int) -> bool:
        return self.turn_of(feature) <= self._plan.test

    def turn_of(self, feature: int) -> int:
        return turn_of(self._key, feature) if depends_on_its_past(self._key, feature) else 0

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
