"""Passes each row through the memory, and says when it has found something that the key has never done."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nougat_worker.detection.alarms.phases import ALARMED, WARMING, shown_phase
from nougat_worker.detection.kinds import CATEGORY, LOGGED
from nougat_worker.detection.memory import envelopes, levels
from nougat_worker.detection.memory.absence import has_stayed_away
from nougat_worker.detection.memory.envelopes import BOUNDS, LEAP, NEVER, is_out, width_of
from nougat_worker.detection.memory.habits import ADRIFT_SWINGS, REMEMBERED_SWINGS, follow_habits, looks_independent
from nougat_worker.detection.memory.measures import (
    FIRST_LONG,
    LARGEST,
    LENGTHS,
    LEVEL,
    RAW,
    ROUGHNESS,
    SHORT_LEVEL,
    SHORT_STEP,
    STEP,
    TYPES,
    MemoryPart,
    measure,
)
from nougat_worker.detection.memory.stays import has_stayed_too_long
from nougat_worker.native.blocks import floats, integers
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import clip, exp, log, middle

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

STAY, UNSEEN, MOVE, BACK = range(BOUNDS, BOUNDS + 4)  # in place of a bound; MOVE is a switch that NOUGAT found
_YOUNGEST, _ONSET = 128, 8  # rows
PAIR_WITHIN = 64  # rows
_RANKED_BELOW = 256  # a mean of fewer independent values is as heavy-tailed as they are


class Memory(MemoryPart):
    count: int  # rows, since the memory was switched on
    gap_at: int  # the count at the latest gap
    alarmed_at: int  # and at the latest alarm that was not routine
    was_return: int
    found_feature: int
    found_bound: int
    found_value: float
    is_overdue: int
    outside = integers("features")  # a bit for each recent raw value that was beyond all earlier ones
    far = integers("features")  # raw values in a row that were far beyond the level's edge
    spike_at = integers("features")
    record_at = integers("features")  # of the latest spike that was beyond all earlier values
    record_spike = floats("features")
    moving_since = integers("features")  # zero once the move has had its alarm
    has_fallen = integers("features")  # in its latest alarm


@inlined
def _is_armed(key: Key) -> bool:
    return key.alarm.phase != WARMING and key.memory.count >= _YOUNGEST


@compiled
def _report(key: Key, plan: Plan, feature: int, bound: int, value: float, reach: int) -> bool:
    """Unless the latest alarm lies within `reach` rows, since then it is the same fault."""
    own = key.memory
    is_same_fault = own.alarmed_at and own.count - own.alarmed_at <= reach
    is_left_to_bursts = plan.bursts and plan.kinds[feature] == LOGGED  # amounts come in clumps, with heavy tails
    if is_same_fault or is_left_to_bursts or own.found_bound >= 0 or not _is_armed(key):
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
    return bool(own.alarmed_at >= began or (is_same_way and key.repeats.unsettled_at[feature] >= began - 2 * plan.reference))


@compiled
def _tell_if_overlooked(key: Key, plan: Plan, feature: int, bound: int, value: float) -> None:
    """A move that went far while another alarm was open, or while it passed for that alarm's aftermath."""
    is_far = value - key.envelopes.limit[bound, feature] > width_of(key, feature, bound >> 1)
    if is_far and shown_phase(key) != ALARMED and not _has_been_told(key, plan, feature, bound):
        if _report(key, plan, feature, bound, -value if bound & 1 else value, plan.test + 1):
            key.memory.is_overdue, key.memory.moving_since[feature] = TYPES[bound >> 1] == LEVEL, 0


@compiled
def _pass_limit(key: Key, plan: Plan, feature: int, bound: int, value: float) -> None:
    own, type_, length = key.envelopes, TYPES[bound >> 1], LENGTHS[bound >> 1]
    sign = -1.0 if bound & 1 else 1.0
    spans_gap = key.memory.gap_at and key.memory.count - key.memory.gap_at <= 2 * length
    mean = own.mean[bound >> 1, feature]
    move = value * value - mean * mean if type_ == ROUGHNESS else sign * value - mean
    if is_out(key, feature, bound):
        reach = own.peak[bound, feature]
        has_leapt_on = bound >> 1 == SHORT_LEVEL and value - reach > LEAP * (reach + own.edge[bound ^ 1, feature])
        if has_leapt_on and sign * plan.direction[feature] >= 0 and _is_large_enough(key, plan, feature, value - reach):
            _report(key, plan, feature, bound, sign * value, min(_ONSET, plan.test))
        elif type_ != ROUGHNESS and sign * plan.direction[feature] >= 0:
            _tell_if_overlooked(key, plan, feature, bound, value)
        envelopes.follow_excursion(key, plan, feature, bound, value)
    elif not _is_armed(key) or (length < _RANKED_BELOW and _lacks_rank_evidence(key, plan, feature)):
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
            _report(key, plan, feature, bound, sign * value, rows)


@compiled
def _see_spike(key: Key, plan: Plan, feature: int, value: float, is_record: bool) -> None:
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
        _report(key, plan, feature, 2 * RAW + (move < 0), spike, plan.test)


@compiled
def _see_unseen_level(key: Key, plan: Plan, feature: int) -> None:
    level, nearest = key.levels.settled[feature], key.levels.nearest[feature]
    if key.envelopes.excursions[feature] or key.habits.swings[feature] < ADRIFT_SWINGS / 2:
        return
    if (level - nearest) * plan.direction[feature] >= 0 and _is_large_enough(key, plan, feature, level - nearest):
        _report(key, plan, feature, UNSEEN, level, levels.SETTLING + plan.test)


@compiled
def _cross_gap(key: Key, plan: Plan, feature: int, level: float) -> None:
    """A feature that drifts may have gone anywhere meanwhile."""
    if key.habits.swings[feature] >= ADRIFT_SWINGS or not width_of(key, feature, SHORT_LEVEL):
        return
    for bound in range(2 * SHORT_LEVEL, BOUNDS):
        if TYPES[bound >> 1] == LEVEL and key.envelopes.edge[bound, feature] > -NEVER:
            envelopes.learn(key, plan, feature, bound, -level if bound & 1 else level)


@inlined
def _watch_raw(key: Key, plan: Plan, feature: int, value: float, median: float, oldest: float) -> None:
    own, edge, peak = key.memory, key.envelopes.edge[:, feature], key.envelopes.peak[:, feature]
    width, high, low = width_of(key, feature, SHORT_LEVEL), edge[2 * SHORT_LEVEL], edge[2 * SHORT_LEVEL + 1]
    beyond = max(value - edge[2 * RAW], -value - edge[2 * RAW + 1])
    own.outside[feature] = (own.outside[feature] << 1 | (beyond > 0.0)) & 255
    own.far[feature] = own.far[feature] + 1 if max(value - high, -value - low) > width else 0
    limit = key.envelopes.limit[:, feature]
    is_past_a_limit = value > limit[2 * SHORT_LEVEL] or -value > limit[2 * SHORT_LEVEL + 1]
    if (is_past_a_limit or beyond > 0.0) and abs(value - median) > 0.25 * width:
        is_record = beyond > 0.1 * width and abs(value - median) > 0.5 * width
        if is_record or is_past_a_limit:
            _see_spike(key, plan, feature, value, is_record)
    # Three rows on, it is known whether a value began an excursion.
    if not is_out(key, feature, 2 * SHORT_LEVEL):
        peak[2 * RAW] = max(peak[2 * RAW], oldest)
    if not is_out(key, feature, 2 * SHORT_LEVEL + 1):
        peak[2 * RAW + 1] = max(peak[2 * RAW + 1], -oldest)


@inlined
def _watch_measure(key: Key, plan: Plan, feature: int, measure: int, value: float, weight: float) -> None:
    own, high, low = key.envelopes, 2 * measure, 2 * measure + 1
    limit, peak = own.limit[:, feature], own.peak[:, feature]
    if value <= limit[high] and -value <= limit[low] and not own.excursions[feature] >> high & 3:
        peak[high], peak[low] = max(peak[high], value), max(peak[low], -value)
        away = value - own.mean[measure, feature]
        own.mean[measure, feature] += weight * away
        own.deviation[measure, feature] += weight * (abs(away) * (weight < 1.0) - own.deviation[measure, feature])
        return
    for bound in (high, low):
        signed = -value if bound & 1 else value
        if signed > limit[bound] or is_out(key, feature, bound):
            _pass_limit(key, plan, feature, bound, signed)
        else:
            peak[bound] = max(peak[bound], signed)


@compiled
def watch(key: Key, plan: Plan) -> bool:
    """Takes the newest row. If it finds something, `found_feature` and the next two say what."""
    own, rows, measured, weights = key.memory, key.rows, plan.measured, plan.weights
    if rows.count <= 3:
        return False
    if not own.count:
        envelopes.start(key)
    own.count += 1
    own.found_bound, own.is_overdue, newest = -1, False, (rows.count - 1) % plan.ring
    second, third, fourth = _before(plan, newest, 1), _before(plan, newest, 2), _before(plan, newest, 3)
    if not rows.ages[newest]:
        own.gap_at = own.count
    fading = 1.0 / min(own.count, REMEMBERED_SWINGS)
    weights[0] = 2.0 / (own.count + 1.0)  # later looks weigh more, so that a wild start fades
    for scale in range(1, len(weights)):
        if own.count & ((1 << 2 * scale) - 1):
            break
        weights[scale] = 2.0 / max((own.count >> 2 * scale) - 2.0, 2.0)

    for feature in range(plan.features):
        value, previous = clip(rows.values[newest, feature], LARGEST), clip(rows.values[second, feature], LARGEST)
        if plan.kinds[feature] != CATEGORY:
            earlier = clip(rows.values[third, feature], LARGEST)
            median = middle(previous, earlier, value)
            follow_habits(key, feature, value, previous, median, fading)
            _watch_raw(key, plan, feature, value, median, clip(rows.values[fourth, feature], LARGEST))
            filled, width = measure(key, feature, median, own.count, measured), width_of(key, feature, SHORT_LEVEL)
            if own.count - own.gap_at <= 4:
                _cross_gap(key, plan, feature, median)
            elif abs(measured[SHORT_STEP]) > LEAP * width:
                envelopes.set_limits(key, plan, feature, SHORT_LEVEL, True)
            for each in range(SHORT_LEVEL, filled):
                _watch_measure(key, plan, feature, each, measured[each], weights[each // 3])
            if not own.count % levels.BLOCK and levels.has_settled_anew(key, plan, feature):
                _see_unseen_level(key, plan, feature)
        if has_stayed_too_long(key, plan, feature, value, previous, second):
            _report(key, plan, feature, STAY, value, key.stays.length[feature] + 8)

    if key.absence.wait and has_stayed_away(key, newest) and own.found_bound < 0:
        own.found_feature, own.found_bound = key.absence.feature, BACK
    if own.count >= key.envelopes.review_at:
        envelopes.review(key, plan, _is_armed(key))
    elif key.envelopes.asked != plan.false_alarm_every:
        envelopes.renew_limits(key, plan)
    if rows.count >= plan.ring and not rows.count % levels.BLOCK:
        levels.remember_levels(key, plan)
    return own.found_bound >= 0


@inlined
def _before(plan: Plan, place: int, rows: int) -> int:
    return place - rows + (plan.ring if place < rows else 0)


@compiled
def is_sound(key: Key) -> bool:
    is_followed_soundly = not key.absence.wait or 0 <= key.absence.feature < len(key.levels.used)
    return 0 <= key.memory.count <= key.rows.count and is_followed_soundly and levels.is_sound(key)
