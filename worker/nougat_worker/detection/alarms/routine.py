"""Whether a change that NOUGAT has found is news, a return to how things were, or routine."""

import math
from typing import NamedTuple

from nougat_worker.detection.alarms import extremes
from nougat_worker.detection.alarms.outcome import is_noisier_than_ever
from nougat_worker.detection.bursts.pace import seconds_between
from nougat_worker.detection.bursts.state import DAY
from nougat_worker.detection.kinds import CATEGORY, LOGGED
from nougat_worker.detection.memory.absence import is_carried_along, is_heading_home, is_still_leaving
from nougat_worker.detection.memory.departures import Return, forget_departures_like, rows_since_leaving, take_return
from nougat_worker.detection.memory.envelopes import is_out
from nougat_worker.detection.memory.findings import STAY, UNSEEN
from nougat_worker.detection.memory.levels import remember_level
from nougat_worker.detection.memory.measures import SHORT_LEVEL, STEP, TYPES
from nougat_worker.detection.memory.repeats import (
    count_repeat,
    cycles_within_the_window,
    goes_on_from_an_alarm,
    is_everyday,
    is_new_level,
    is_still_restless,
    is_unsettled,
    repeats_of,
)
from nougat_worker.detection.memory.shift import Shift, shift_of
from nougat_worker.detection.results import FeatureChange, NumberSummary
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import Split, copy_rows

_MOVED = 0.5  # of the largest share
_MOST_MOVED = 8
_CREEPING = 14 * DAY


class Verdict(NamedTuple):
    news: int | None  # the feature that makes it an alarm
    is_waived: bool = False
    ends: int | None = None


class Triage:
    """Of one change."""

    def __init__(self, key: Key, plan: Plan, split: Split, features: tuple[FeatureChange, ...]) -> None:
        self._key, self._plan, self._split = key, plan, split
        moved = [each for each in features[:_MOST_MOVED] if each.share >= _MOVED * features[0].share]
        self.moved = [each.index for each in moved]
        self._wanted = [each.index for each in moved if not self._is_waived(each)]

    def verdict(self, *, has_lasted: bool = False, was_counted: bool = False) -> Verdict:
        """A change that was routine when it was raised is judged again if it lasts."""
        key, plan = self._key, self._plan
        if not plan.remembers:
            return Verdict(self._wanted[0] if self._wanted and not was_counted else None, not self._wanted)
        news = []
        for shift in map(self.shift, self._wanted):
            is_routine = was_counted or count_repeat(key, plan, shift) or is_everyday(key, plan, shift)
            if not shift.is_switch and cycles_within_the_window(key, plan, shift):
                is_routine = not has_lasted or repeats_of(key, shift.feature) > plan.routine_after + 0.5
            is_routine |= not shift.leap and is_carried_along(key, shift.feature, shift.after.level)
            if is_new_level(key, plan, shift) or not (is_routine or goes_on_from_an_alarm(key, plan, shift.feature)):
                news.append(shift.feature)
            self._remember_level(shift)
        if undone := self.undone():
            return Verdict(undone.shift.feature, ends=undone.id)
        if has_lasted and not news and self._wanted:
            forget_departures_like(key, self.shift(self._wanted[0]))
        return Verdict(news[0] if news else None, not self._wanted)

    def count(self) -> None:
        for shift in map(self.shift, self._wanted if self._plan.remembers else ()):
            count_repeat(self._key, self._plan, shift)
            self._remember_level(shift)

    def is_aftermath(self) -> bool:
        """Whether what the memory has found is only more of a fault that has had its alarm."""
        key, plan, incident = self._key, self._plan, self._key.incident
        since, is_gradual = rows_since_leaving(key, plan, incident.feature), extremes.is_gradual(incident.bound)
        accepted_at = key.envelopes.accepted_at.item(incident.feature)
        is_level = incident.bound >> 1 == SHORT_LEVEL or incident.bound == UNSEEN
        if is_level and is_carried_along(key, incident.feature, incident.value):
            return True
        if is_gradual and is_still_leaving(key, incident.feature, -1 if incident.bound & 1 else 1):
            return True
        if key.memory.is_overdue:
            return False
        if accepted_at and key.memory.count - accepted_at <= 2 * plan.reference:
            return is_gradual or extremes.has_been_there(key, plan, self._split, plan.ring, leeway=0.25)
        if incident.bound in extremes.NOISIER:
            return is_still_restless(key, plan, incident.feature)
        if is_gradual:
            return since is not None or is_unsettled(key, plan, incident.feature)
        if self._is_noisy(incident.feature):
            return extremes.has_been_there(key, plan, self._split, plan.ring, leeway=0.5)
        return since is not None and extremes.has_been_there(key, plan, self._split, since + plan.test, leeway=0)

    def is_step_home(self) -> bool:
        """Whether what the memory has found is a step back from the latest departure."""
        bound = self._key.incident.bound
        is_step = bound < STAY and TYPES[bound >> 1] == STEP
        return bool(is_step) and is_heading_home(self._key, self._key.incident.feature, -1 if bound & 1 else 1)

    def _is_noisy(self, feature: int) -> bool:
        """Since its last alarm."""
        has_new_noise = any(is_out(self._key, feature, bound) for bound in extremes.NOISIER)
        return has_new_noise and is_still_restless(self._key, self._plan, feature)

    def undone(self) -> Return | None:
        return take_return(self._key, [each for each in self.moved if not self._is_still_noisy(each)], self.shift)

    def shift(self, feature: int, code: float | None = None) -> Shift:
        (start, change, stop), is_category = self._split, self._plan.kinds[feature] == CATEGORY
        series = copy_rows(self._key.rows.values[:, feature], start, stop)
        return shift_of(feature, series, change - start, is_category, code if is_category else None)

    def _is_still_noisy(self, feature: int) -> bool:
        return self._is_noisy(feature) and is_noisier_than_ever(self._key, self._plan, feature)

    def _remember_level(self, shift: Shift) -> None:
        """A short visit would not be remembered otherwise."""
        if shift.is_switch and shift.code is None:
            remember_level(self._key, shift.feature, shift.after.level)

    def _is_waived(self, change: FeatureChange) -> bool:
        """By `min_change`, `direction` or `bursts`."""
        before, after, plan, feature = change.before, change.after, self._plan, change.index
        if not isinstance(before, NumberSummary) or not isinstance(after, NumberSummary):
            return False
        move, widening = after.median - before.median, abs(after.spread - before.spread)
        if turn := plan.turn.item(feature):
            move = (move + turn / 2) % turn - turn / 2
        least = plan.least_change.item(feature) + plan.least_share.item(feature) * abs(before.median)
        is_other_way = move * plan.direction.item(feature) < 0 and abs(move) > widening / 2
        return bool(is_other_way or max(abs(move), widening) < least or self._is_creeping(feature, before, after))

    def _is_creeping(self, feature: int, before: NumberSummary, after: NumberSummary) -> bool:
        """Under `bursts`: prices drift, and a modest move that took weeks to show is nothing to act on."""
        plan, times = self._plan, self._key.rows.times
        if not plan.bursts or plan.kinds[feature] != LOGGED:
            return False
        took = seconds_between(*(times.item(row % plan.ring) for row in (self._split.change, self._split.stop - 1)))
        low, high = sorted((before.median, after.median))
        is_of_level = high - low > 0.25 * max(before.spread, after.spread)
        return is_of_level and high < 2 * low and _CREEPING <= took < math.inf
