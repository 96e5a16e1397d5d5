"""How often each feature has lately changed in each way. What has happened `routine_after` times is routine.

Counts fade, so a key that changes rarely has no routine at all.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from nougat_worker.detection.memory.absence import is_carried_along
from nougat_worker.detection.memory.departures import is_where_it_left_for
from nougat_worker.detection.memory.envelopes import RESTLESS
from nougat_worker.detection.memory.habits import looks_independent
from nougat_worker.detection.memory.levels import distance_from_known
from nougat_worker.detection.memory.measures import (
    FIRST_LONG,
    LENGTHS,
    LEVEL,
    SHORT_LEVEL,
    SHORT_STEP,
    STEP,
    TYPES,
    MemoryPart,
)
from nougat_worker.detection.memory.shift import Shift
from nougat_worker.native.blocks import floats, integers

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

_UP, _DOWN, _OTHER = _KINDS = range(3)  # a switch of level either way, and any other change
_FADE_WINDOWS = (1500, 1500, 500)  # by kind; a switch is plainly the same as one long ago


class Repeats(MemoryPart):
    counted_at = integers("features")
    counts = floats("features", len(_KINDS))
    unsettled_at = integers("features")  # its latest alarm, or the latest change that merely went on from one


def is_new_level(key: Key, plan: Plan, shift: Shift) -> bool:
    """A switch to where the feature has never been. One more count is no news, once it has taken a few."""
    feature, habits = shift.feature, key.habits
    is_drifting = key.repeats.unsettled_at[feature] > key.memory.alarmed_at and is_unsettled(key, plan, feature)
    if not shift.is_switch or abs(shift.jump) <= (4.0 if is_drifting else 1.5) * shift.spread:
        return False
    if shift.code is not None:
        return shift.before.level == 0 and distance_from_known(key, feature, shift.code) > 0
    if is_carried_along(key, feature, shift.after.level) and _is_usual_step(key, shift):
        return False
    one_count = habits.one_count[feature] if habits.one_counts[feature] > plan.routine_after else 0.0
    distance = min(distance_from_known(key, feature, shift.after.level), abs(shift.move))
    return bool(distance > max(shift.spread, 1.5 * one_count, 0.25 * abs(shift.move)))


def _is_usual_step(key: Key, shift: Shift) -> bool:
    return abs(shift.jump) < 1.25 * float(key.envelopes.edge.item(2 * SHORT_STEP + (shift.jump < 0), shift.feature))


def _is_independent(key: Key, shift: Shift) -> bool:
    """The habits go by the long-run mean, which says nothing for a long while after a feature has moved for good."""
    return looks_independent(key, shift.feature) or (shift.was_noise and is_where_it_left_for(key, shift))


def is_everyday(key: Key, plan: Plan, shift: Shift) -> bool:
    """A move of a restless feature's level that is neither larger nor more sudden than those it makes anyway."""
    feature = shift.feature
    if shift.code is not None or _is_independent(key, shift) or abs(shift.move) < 0.25 * shift.spread:
        return False
    is_step = abs(shift.move) > shift.spread and shift.jump / shift.move > 0.5
    if is_step and abs(shift.move) > 3 * key.envelopes.deviation[FIRST_LONG + STEP :: 3, feature][:2].max():  # and rare
        return False
    steps = key.envelopes.edge[:, feature].reshape(-1, 2)[FIRST_LONG + STEP :: 3]  # by length, and up or down
    is_usual_size = abs(shift.move) < steps[:3, int(shift.move < 0)].max()
    return bool(is_usual_size and abs(shift.jump) < steps[0, int(shift.jump < 0)])


def cycles_within_the_window(key: Key, plan: Plan, shift: Shift) -> bool:
    """Its values depend on each other, yet a window's mean hardly moves. NOUGAT's margins do not allow for that."""
    deviation = key.envelopes.deviation[:, shift.feature]
    in_a_window = deviation[(TYPES == LEVEL) & (max(plan.test, LENGTHS[FIRST_LONG]) >= LENGTHS)][-1]
    is_dependent = not _is_independent(key, shift) and not key.envelopes.excursions[shift.feature]
    return bool(is_dependent and in_a_window < 0.25 * deviation[SHORT_LEVEL])


def count_repeat(key: Key, plan: Plan, shift: Shift) -> bool:
    """Whether changes like it had already come often enough to be routine."""
    own, feature, enough = key.repeats, shift.feature, plan.routine_after - 0.5
    elapsed, own.counted_at[feature] = max(key.memory.count - own.counted_at.item(feature), 0), key.memory.count
    counts = own.counts[feature]
    for kind, windows in enumerate(_FADE_WINDOWS):  # what comes no more often than the budget allows is not routine
        counts[kind] *= _faded(elapsed / min(windows * plan.test, plan.false_alarm_every))
    kind = (_UP if shift.move > 0 else _DOWN) if shift.is_switch else _OTHER
    every_kind = repeats_of(key, feature)
    is_familiar = counts[kind] >= 0.5 or every_kind >= 2 * enough
    is_routine = counts[kind] >= enough or (kind != _OTHER and is_familiar and every_kind >= enough)
    counts[kind] += 1
    return bool(is_routine)


def repeats_of(key: Key, feature: int) -> float:
    return float(sum(key.repeats.counts[feature].tolist()))


def is_still_restless(key: Key, plan: Plan, feature: int) -> bool:
    """Noisier or faster than ever, without a break since it was alarmed."""
    began, since = key.envelopes.restless_since.item(feature), key.repeats.unsettled_at.item(feature)
    is_restless = key.envelopes.excursions.item(feature) & RESTLESS
    return bool(is_restless and since and began - 2 * plan.reference <= since and key.memory.count - began > plan.test)


def is_unsettled(key: Key, plan: Plan, feature: int) -> bool:
    """While the windows still hold what was alarmed, as all through a drift, another change is the same fault."""
    since = key.repeats.unsettled_at.item(feature)
    return bool(since and key.memory.count - since <= plan.reference) or is_still_restless(key, plan, feature)


def goes_on_from_an_alarm(key: Key, plan: Plan, feature: int) -> bool:
    if not is_unsettled(key, plan, feature):
        return False
    key.repeats.unsettled_at[feature] = key.memory.count
    return True


def _faded(age: float) -> float:
    """Nearly exp(-age), in arithmetic that is the same on every machine."""
    return 1 / (1 + age * (1 + age * (1 / 2 + age / 6)))
