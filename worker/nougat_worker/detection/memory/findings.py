"""Whether an odd value is something to report, or chance, or more of what has had its alarm."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nougat_worker.detection.alarms.phases import ALARMED, WARMING, shown_phase
from nougat_worker.detection.kinds import LOGGED
from nougat_worker.detection.memory import envelopes, levels
from nougat_worker.detection.memory.envelopes import BOUNDS, LEAP, is_out, width_of
from nougat_worker.detection.memory.habits import ADRIFT_SWINGS, looks_independent
from nougat_worker.detection.memory.measures import (
    FIRST_LONG,
    LENGTHS,
    LEVEL,
    RAW,
    ROUGHNESS,
    SHORT_LEVEL,
    STEP,
    TYPES,
)
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import exp, log

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

STAY, UNSEEN, MOVE, BACK = range(BOUNDS, BOUNDS + 4)  # in place of a bound; MOVE is a switch that NOUGAT found
_YOUNGEST, _ONSET = 128, 8  # rows
PAIR_WITHIN = 64  # rows
_RANKED_BELOW = 256  # a mean of fewer independent values is as heavy-tailed as they are


@inlined
def is_armed(key: Key) -> bool:
    return key.alarm.phase != WARMING and key.memory.count >= _YOUNGEST


@compiled
def report(key: Key, plan: Plan, feature: int, bound: int, value: float, reach: int) -> bool:
    """Unless the latest alarm lies within `reach` rows, since then it is the same fault."""
    own = key.memory
    is_same_fault = own.alarmed_at and own.count - own.alarmed_at <= reach
    is_left_to_bursts = plan.bursts and plan.kinds[feature] == LOGGED  # amounts come in clumps, with heavy tails
    if is_same_fault or is_left_to_bursts or own.found_bound >= 0 or not is_armed(key):
        return False
    own.found_feature, own.found_bound, own.found_value = feature, bound, value
    return True


@compiled
def _lacks_rank_evidence(key: Key, plan: Plan, feature: int) -> bool:
    """Independent values can have any tail, so only ranks are trusted: several must be beyond all earlier ones."""
    if key.envelopes.excursions[feature] or not looks_independent(key, feature):
        return False
    outside, count = 0, key.memory.count
    for age in range(8):
        outside += (key.memory.outside[feature] >> age) & 1
    two_are_rare = float(count) * count > 10.0 * plan.features * plan.false_alarm_every
    return bool(outside < (2 if two_are_rare else 3) and key.memory.far[feature] < 3)


@compiled
def _is_large_enough(key: Key, plan: Plan, feature: int, move: float) -> bool:
    """For `min_change`."""
    size, is_logged = abs(key.envelopes.mean[SHORT_LEVEL, feature]), plan.kinds[feature] == LOGGED
    size = exp(size) - 1.0 if is_logged else size
    least = plan.least_change[feature] + plan.least_share[feature] * size
    return bool(abs(move) >= (log(1.0 + least / (1.0 + size)) if is_logged else least))


@compiled
def _continues_a_move(key: Key, feature: int, bound: int) -> bool:
    """Whether another measure of the level is past its limit on the same side, as in a long ramp."""
    for other in range(2 * SHORT_LEVEL + (bound & 1), BOUNDS, 2):
        length, type_ = LENGTHS[other >> 1], TYPES[other >> 1]
        is_move = type_ == LEVEL or (type_ == STEP and other >> 1 >= FIRST_LONG)
        if is_move and other != bound and is_out(key, feature, other) and key.envelopes.calm[other, feature] <= length:
            return True
    return False


@inlined
def _has_been_told(key: Key, plan: Plan, feature: int, bound: int) -> bool:
    """Whether the move that is going on has had an alarm, or carries on from one."""
    own, began = key.memory, key.memory.moving_since[feature]
    is_same_way = own.has_fallen[feature] == bound & 1
    return bool(
        own.alarmed_at >= began or (is_same_way and key.repeats.unsettled_at[feature] >= began - 2 * plan.reference)
    )


@compiled
def _tell_if_overlooked(key: Key, plan: Plan, feature: int, bound: int, value: float) -> None:
    """A move that went far while another alarm was open, or while it passed for that alarm's aftermath."""
    is_far = value - key.envelopes.limit[bound, feature] > width_of(key, feature, bound >> 1)
    is_due = is_far and shown_phase(key) != ALARMED and not _has_been_told(key, plan, feature, bound)
    if is_due and report(key, plan, feature, bound, -value if bound & 1 else value, plan.test + 1):
        key.memory.is_overdue, key.memory.moving_since[feature] = TYPES[bound >> 1] == LEVEL, 0


@compiled
def pass_limit(key: Key, plan: Plan, feature: int, bound: int, value: float) -> None:
    own, type_, length = key.envelopes, TYPES[bound >> 1], LENGTHS[bound >> 1]
    sign = -1.0 if bound & 1 else 1.0
    spans_gap = key.memory.gap_at and key.memory.count - key.memory.gap_at <= 2 * length
    mean = own.mean[bound >> 1, feature]
    move = value * value - mean * mean if type_ == ROUGHNESS else sign * value - mean
    if is_out(key, feature, bound):
        reach = own.peak[bound, feature]
        has_leapt_on = bound >> 1 == SHORT_LEVEL and value - reach > LEAP * (reach + own.edge[bound ^ 1, feature])
        if has_leapt_on and sign * plan.direction[feature] >= 0 and _is_large_enough(key, plan, feature, value - reach):
            report(key, plan, feature, bound, sign * value, min(_ONSET, plan.test))
        elif type_ != ROUGHNESS and sign * plan.direction[feature] >= 0:
            _tell_if_overlooked(key, plan, feature, bound, value)
        envelopes.follow_excursion(key, plan, feature, bound, value)
    elif not is_armed(key) or (length < _RANKED_BELOW and _lacks_rank_evidence(key, plan, feature)):
        own.peak[bound, feature] = max(own.peak[bound, feature], value)
    elif (type_ == LEVEL or not spans_gap) and _is_large_enough(key, plan, feature, move):
        envelopes.begin_excursion(key, feature, bound, value)
        is_wanted = sign * plan.direction[feature] >= 0
        if type_ == ROUGHNESS:  # a jump is rough too
            unwanted = 2 * RAW + (plan.direction[feature] > 0)
            is_wanted = not (plan.direction[feature] and _continues_a_move(key, feature, unwanted))
        is_move = type_ == LEVEL or (type_ == STEP and length > LENGTHS[FIRST_LONG])
        if bound >> 1 == SHORT_LEVEL and key.memory.was_return:
            is_move = False  # it began so soon after a return that it was taken for part of that
        is_going_on = _continues_a_move(key, feature, bound)
        if not is_going_on and type_ != ROUGHNESS:
            key.memory.moving_since[feature] = key.memory.count - 2 * length
        if is_wanted and not (is_move and is_going_on and _has_been_told(key, plan, feature, bound)):
            rows = 2 * length + plan.test if bound >> 1 >= FIRST_LONG else min(_ONSET, plan.test)
            report(key, plan, feature, bound, sign * value, rows)


@compiled
def see_spike(key: Key, plan: Plan, feature: int, value: float, is_record: bool) -> None:
    """One beyond all earlier values is no alarm alone. With another near it, it is, though no median shows either."""
    own = key.memory
    since, own.spike_at[feature] = own.count - own.spike_at[feature], own.count
    if is_record:
        own.record_at[feature], own.record_spike[feature] = own.count, value
    is_pair = max(since, own.count - own.record_at[feature]) <= PAIR_WITHIN
    # Taking away a cycle leaves spikes at its sharp edges.
    if not is_pair or key.envelopes.excursions[feature] or plan.bins or looks_independent(key, feature):
        return
    spike, own.record_at[feature] = own.record_spike[feature], 0
    move = spike - key.envelopes.mean[SHORT_LEVEL, feature]
    if move * plan.direction[feature] >= 0 and _is_large_enough(key, plan, feature, move):
        report(key, plan, feature, 2 * RAW + (move < 0), spike, plan.test)


@compiled
def see_unseen_level(key: Key, plan: Plan, feature: int) -> None:
    level, nearest = key.levels.settled[feature], key.levels.nearest[feature]
    if key.envelopes.excursions[feature] or key.habits.swings[feature] < ADRIFT_SWINGS / 2:
        return
    if (level - nearest) * plan.direction[feature] >= 0 and _is_large_enough(key, plan, feature, level - nearest):
        report(key, plan, feature, UNSEEN, level, levels.SETTLING + plan.test)
