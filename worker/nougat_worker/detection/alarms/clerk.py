"""Keeps a key's casebook, and makes its memory follow the verdicts in it."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from nougat_worker.detection.alarms.precedents import SIGNS, departure, levels_in, size_of
from nougat_worker.detection.alarms.tuning import ONSET, SAME_HEIGHT
from nougat_worker.detection.casebook import Case, Casebook, Judgement, Range, Trait
from nougat_worker.detection.findings import FeatureFinding
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.habits import turn_of
from nougat_worker.detection.memory.ranges import level_unit
from nougat_worker.detection.memory.reports import forget_excursion, forget_levels, forget_repeats, known_range
from nougat_worker.detection.results import Alarm
from nougat_worker.detection.returns.faults import FaultList
from nougat_worker.detection.state.bursts import HIGH, LAST_SEEN, LOW, TIMES_SEEN
from nougat_worker.detection.state.key import Key, WaitingKey
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import copy_rows
from nougat_worker.native.blocks import Floats
from nougat_worker.units import SECOND


class Clerk:
    def __init__(self, book: Casebook, key: Key | WaitingKey, plan: Plan) -> None:
        self.book, self._plan, self._bursts = book, plan, key.bursts
        self._key = key if isinstance(key, Key) and plan.remembers else None  # no other has levels to learn
        self._now = key.rows.count if isinstance(key, Key) else 0

    def note_finding(self, finding: FeatureFinding, is_joined: bool) -> None:
        book, plan = self.book, self._plan
        latest = book.cases[-1] if book.cases else None
        is_fresh = latest and latest.verdict and self._now <= latest.row + (plan.ring if is_joined else ONSET)
        if latest and (is_fresh or (is_joined and not latest.verdict)):
            traits = latest.traits
        else:
            book.stirrings = book.stirrings if self._now <= book.stirred_row + plan.test else {}
            traits, book.stirred_row = book.stirrings, self._now
        if self._key:
            if finding.feature not in traits:
                traits[finding.feature] = self._trait(finding.feature, finding.since, (finding.low, finding.high))
            trait, (sort, size) = traits[finding.feature], size_of(finding, plan)
            trait.sizes[sort], trait.met = max(trait.sizes.get(sort, 0.0), size), self._now
            self._widen(trait, finding.feature, finding.stop - finding.rows - 2, self._now)

    def note_alarm(self, alarm: Alarm) -> Alarm:
        """Gives it back, with the verdict on an earlier one of its kind."""
        book = self.book
        if alarm.severity == "routine" or alarm.ends is not None:
            return alarm
        if alarm.state == "cleared":
            for case in book.cases:
                if case.is_open:
                    self._close(case, alarm)
            return alarm
        case = Case(alarm.id, alarm.change_time, alarm.time, self._now, kind=alarm.kind, is_open=True)
        if self._now <= book.stirred_row + self._plan.test and alarm.kind != "burst":
            case.traits, book.stirrings = book.stirrings, {}
        earlier = next((each for each in reversed(book.cases) if each.verdict and _is_alike(each, case)), None)
        book.add(case)
        return dataclasses.replace(alarm, precedent=earlier.verdict if earlier else None)

    def judge(self, verdict: Judgement, start: int, end: int, reads_rows: bool) -> list[Case]:
        """Gives the cases in that span of time which did not have this verdict. With no alarm, its rows make one."""
        cases = [each for each in self.book.cases if each.began <= end and start <= each.raised]
        rows = self._rows_between(start, end) if reads_rows and verdict.word != "planned" else range(0)
        if rows and not cases and (traits := self._traits_of(rows)):
            self.book.add(case := Case(None, start, end, self._now, traits, verdict=verdict))
            return [case]
        cases = [each for each in cases if each.verdict != verdict]
        for case in cases:
            case.verdict = verdict
            for feature, trait in case.traits.items() if rows else ():
                self._widen(trait, feature, rows.start, rows.stop)
        return cases

    def settle(self, cases: list[Case]) -> None:
        """After `judge`, once an open alarm that is no fault has been cut short."""
        for case in cases:
            assert case.verdict is not None
            if case.verdict.word == "normal":
                for repeat in self._repeats_of(case):
                    repeat[TIMES_SEEN] = max(repeat[TIMES_SEEN], min(self._plan.routine_after, 100))
            else:
                self._forget_levels(case)
            if self._key and case.alarm is not None and case.verdict.word != "fault":
                faults = FaultList(self._key, self._plan)
                if (place := faults.place_of(case.alarm)) is not None:
                    faults.remove(place)

    def retract(self, verdict_id: str) -> bool:
        """Whether any case had that verdict."""
        cases = [each for each in self.book.cases if each.verdict and each.verdict.id == verdict_id]
        for case in cases:
            for repeat in self._repeats_of(case):
                repeat[TIMES_SEEN] = min(repeat[TIMES_SEEN], 1)
            case.verdict = None
            if case.alarm is None:
                self.book.cases.remove(case)
        return bool(cases)

    def unlearn_faults(self) -> None:
        """Before each finding is read, so that no fault's repeats add up to a routine."""
        for case in self.book.lessons("fault"):
            for repeat in self._repeats_of(case):
                repeat[TIMES_SEEN] = 0
            if self._key:
                for feature, trait in case.traits.items():
                    heights = (
                        size for sort, size in trait.sizes.items() if sort.startswith("pulse") and len(case.traits) == 1
                    )
                    forget_repeats(self._key, feature, min(heights, default=math.inf) / SAME_HEIGHT)

    def _close(self, case: Case, alarm: Alarm) -> None:
        for feature, trait in case.traits.items():
            self._widen(trait, feature, case.row - 2, self._now)
        case.is_open, case.row = False, self._now
        if case.kind == "burst":
            repeats = self._bursts.repeats
            is_own = (repeats[..., LAST_SEEN] >= case.began / SECOND) & (repeats[..., LAST_SEEN] <= alarm.time / SECOND)
            case.runs = [
                (channel, repeats.item(channel, at, LOW), repeats.item(channel, at, HIGH))
                for channel, at in np.argwhere(is_own).tolist()
            ]

    def _repeats_of(self, case: Case) -> Iterator[Floats]:
        for channel, low, high in case.runs if len(self._bursts.repeats) else ():
            yield from (each for each in self._bursts.repeats[channel] if each[LOW] <= high and low <= each[HIGH])

    def _trait(self, feature: int, since: int, known: Range) -> Trait:
        key, plan = self._key, self._plan
        assert key is not None
        since = max(since, 0) - ONSET
        is_whole = since - max(self._now - plan.ring, 0) >= max(plan.test, turn_of(key, feature))
        before = levels_in(key, plan, feature, 0, since) if is_whole else None
        if plan.kinds[feature] == CATEGORY:
            return Trait(known, math.inf, None, known)
        return Trait(known, plan.bar * level_unit(key, plan, feature, 0), before, (math.inf, -math.inf))

    def _widen(self, trait: Trait, feature: int, start: int, stop: int) -> None:
        if self._key and (levels := levels_in(self._key, self._plan, feature, start, stop)):
            trait.reached = min(trait.reached[0], levels[0]), max(trait.reached[1], levels[1])

    def _rows_between(self, start: int, end: int) -> range:
        if not self._key:
            return range(0)
        first = max(self._now - self._plan.ring, 0)
        times = copy_rows(self._key.rows.times, first, self._now)
        inside = np.flatnonzero((start <= times) & (times <= end)).tolist()
        return range(first + inside[0], first + inside[-1] + 1) if inside else range(0)

    def _traits_of(self, rows: range) -> dict[int, Trait]:
        """Of the features that stirred in these rows, or went far in them."""
        assert self._key is not None
        traits = dict(self.book.stirrings) if rows.start <= self.book.stirred_row <= rows.stop + ONSET else {}
        self.book.stirrings = {} if traits else self.book.stirrings
        for feature in range(self._plan.features):
            trait = traits.get(feature) or self._trait(feature, rows.start, known_range(self._key, feature))
            self._widen(trait, feature, rows.start - 1, min(rows.stop + 1, self._now))
            if departure(trait, 0) or departure(trait, 1):
                traits[feature], trait.met = trait, self._now
        return traits

    def _forget_levels(self, case: Case) -> None:
        """Unless the feature has since come to live out there."""
        key, plan = self._key, self._plan
        for feature, trait in case.traits.items() if key else ():
            assert key is not None and case.verdict is not None
            for side, sign in enumerate(SIGNS):
                edge, depth = departure(trait, side) or (0.0, math.inf)
                if case.verdict.word == "planned" and sign * (self._level_of(feature) - edge) > depth / 2:
                    forget_excursion(key, feature)  # it is still out there, which must be news once the span is over
                is_learned = sign * (known_range(key, feature)[side] - edge) > depth / 2
                if is_learned and (case.verdict.word == "planned" or sign * (key.habits.mean[feature] - edge) < 0):
                    low, high = (-math.inf, edge) if side else (edge, math.inf)
                    forget_levels(key, plan, feature, low, high, trait.least / plan.bar)

    def _level_of(self, feature: int) -> float:
        assert self._key is not None
        return float(self._key.rows.values[(self._now - 1) % self._plan.ring, feature])


def _is_alike(one: Case, other: Case) -> bool:
    if "burst" in (one.kind, other.kind):
        return one.kind == other.kind
    return any(
        (trait := one.traits.get(feature))
        and (trait.sizes.keys() & own.sizes.keys() or any(departure(trait, at) and departure(own, at) for at in (0, 1)))
        for feature, own in other.traits.items()
    )
