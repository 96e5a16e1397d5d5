"""Passes each row through the memory, and says when it has found something that the key has never done."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory import envelopes, levels
from nougat_worker.detection.memory.absence import has_stayed_away
from nougat_worker.detection.memory.envelopes import BOUNDS, LEAP, NEVER, is_out, width_of
from nougat_worker.detection.memory.findings import (
    BACK,
    STAY,
    is_armed,
    pass_limit,
    report,
    see_spike,
    see_unseen_level,
)
from nougat_worker.detection.memory.habits import ADRIFT_SWINGS, REMEMBERED_SWINGS, follow_habits
from nougat_worker.detection.memory.measures import (
    FIRST_LONG,
    LARGEST,
    LEVEL,
    RAW,
    SHORT_LEVEL,
    SHORT_STEP,
    TYPES,
    MemoryPart,
    measure,
)
from nougat_worker.detection.memory.stays import has_stayed_too_long
from nougat_worker.native.blocks import floats, integers
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import clip, middle

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan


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
            see_spike(key, plan, feature, value, is_record)
    # Three rows on, it is known whether a value began an excursion.
    if not is_out(key, feature, 2 * SHORT_LEVEL):
        peak[2 * RAW] = max(peak[2 * RAW], oldest)
    if not is_out(key, feature, 2 * SHORT_LEVEL + 1):
        peak[2 * RAW + 1] = max(peak[2 * RAW + 1], -oldest)


@inlined
def _watch_measure(key: Key, plan: Plan, feature: int, measure: int, value: float, weight: float) -> None:
    own, high, low = key.envelopes, 2 * measure, 2 * measure + 1
    limit, peak = own.limit, own.peak
    if value <= limit[high, feature] and -value <= limit[low, feature] and not own.excursions[feature] >> high & 3:
        peak[high, feature], peak[low, feature] = max(peak[high, feature], value), max(peak[low, feature], -value)
        away = value - own.mean[measure, feature]
        own.mean[measure, feature] += weight * away
        own.deviation[measure, feature] += weight * (abs(away) * (weight < 1.0) - own.deviation[measure, feature])
    else:
        _watch_odd_measure(key, plan, feature, measure, value)


@compiled
def _watch_odd_measure(key: Key, plan: Plan, feature: int, measure: int, value: float) -> None:
    own = key.envelopes
    for bound in range(2 * measure, 2 * measure + 2):
        signed = -value if bound & 1 else value
        if signed > own.limit[bound, feature] or is_out(key, feature, bound):
            pass_limit(key, plan, feature, bound, signed)
        else:
            own.peak[bound, feature] = max(own.peak[bound, feature], signed)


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
            _watch_measure(key, plan, feature, SHORT_LEVEL, median, weights[0])
            _watch_measure(key, plan, feature, SHORT_STEP, measured[SHORT_STEP], weights[0])
            for each in range(FIRST_LONG, filled):
                _watch_measure(key, plan, feature, each, measured[each], weights[each // 3])
            if not rows.count % levels.BLOCK and levels.has_settled_anew(key, plan, feature):
                see_unseen_level(key, plan, feature)
        if has_stayed_too_long(key, plan, feature, value, previous, second):
            report(key, plan, feature, STAY, value, key.stays.length[feature] + 8)

    if key.absence.wait and has_stayed_away(key, newest) and own.found_bound < 0:
        own.found_feature, own.found_bound = key.absence.feature, BACK
    if own.count >= key.envelopes.review_at:
        envelopes.review(key, plan, is_armed(key))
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
