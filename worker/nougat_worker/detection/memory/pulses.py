"""A *pulse* is a leap from the median of the last five rows that soon comes back. One sample is enough for one.

Its usual worst is taken further down the list of earlier pulses as the key ages, so that faults which come now and
then do not blind it.
"""

import math

from nougat_worker.detection.findings import FARTHEST
from nougat_worker.detection.memory.gauges import rank_among, report, unit_of
from nougat_worker.detection.memory.ranges import level_unit, make_a_path
from nougat_worker.detection.memory.shapes import has_watched_enough
from nougat_worker.detection.memory.tuning import (
    GROUP,
    LEAST_LEAPS,
    PAIR_WITHIN,
    PULSE_EVERY,
    PULSE_REST,
    PULSE_ROWS,
    SETTLING,
)
from nougat_worker.detection.prepare.blocks import value_of
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import PEAKS_KEPT, PULSE, PULSES_KEPT, SPIKES
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import middle


@inlined
def _median_before(key: Key, plan: Plan, feature: int, newest: int) -> float:
    """Of five rows."""
    first, second = value_of(key, plan, feature, newest, 1), value_of(key, plan, feature, newest, 2)
    third, fourth = value_of(key, plan, feature, newest, 3), value_of(key, plan, feature, newest, 4)
    low, high = max(min(first, second), min(third, fourth)), min(max(first, second), max(third, fourth))
    return middle(low, high, value_of(key, plan, feature, newest, 5))


@compiled
def watch_pulse(key: Key, plan: Plan, feature: int, newest: int, floor: float, is_judged: bool) -> None:
    own, now, watched = key.pulses, key.blocks.count, key.blocks.count - key.shapes.since
    if watched <= GROUP:
        return
    value, base = value_of(key, plan, feature, newest, 0), _median_before(key, plan, feature, newest)
    leap, height = value - base, own.height[feature]
    if height and (value - own.base[feature]) / height < PULSE_REST:
        _end(key, plan, feature, max(floor, LEAST_LEAPS * own.typical[feature]), is_judged)
        height = 0.0
    elif now - own.began_at[feature] > PULSE_ROWS:
        height = 0.0
    if abs(leap) > abs(height):
        if not height or abs(leap) * PULSE_REST > abs(height) or leap / height < 0.0:
            own.base[feature], own.began_at[feature] = base, now
        height, own.peak_at[feature] = leap, now
    own.height[feature] = height
    size = min(abs(leap), max(floor, LEAST_LEAPS * own.typical[feature])) if own.typical[feature] else abs(leap)
    own.typical[feature] += (size - own.typical[feature]) / min(watched - GROUP, SETTLING)
    if not now % GROUP:
        if own.waiting[1, feature] > own.heights[feature, PULSES_KEPT - 1]:
            rank_among(own.heights[feature], own.waiting[1, feature])
        own.waiting[0, feature], own.waiting[1, feature] = 0.0, own.waiting[0, feature]


@inlined
def _end(key: Key, plan: Plan, feature: int, floor: float, is_judged: bool) -> None:
    own, now, watched = key.pulses, key.blocks.count, key.blocks.count - key.shapes.since
    height, reach = own.height[feature], now - own.began_at[feature] + 1
    own.waiting[0, feature] = max(own.waiting[0, feature], abs(height))
    peak, base = own.base[feature] + height, own.base[feature]
    if (
        not is_judged
        or abs(height) <= 0.5 * floor
        or not make_a_path(key, plan, reach + 2)
        or not has_watched_enough(key)
    ):
        return
    usual = own.heights[feature, min(PEAKS_KEPT - 1 + watched // PULSE_EVERY, PULSES_KEPT - 1)]
    strength, rows = abs(height) / unit_of(usual, floor, watched), now - own.peak_at[feature] + 1
    if _is_out_of_range(key, plan, feature, peak) and not (
        plan.spikes or plan.bins or _is_out_of_range(key, plan, feature, base)
    ):
        # One sample may be corrupt, however far out. Two that are close together hardly are, so they agree.
        is_record, is_near = abs(height) > own.heights[feature, 0], now - own.stray_at[feature] <= PAIR_WITHIN
        both = math.sqrt(strength * strength + own.stray_strength[feature] * own.stray_strength[feature])
        if is_near and (is_record or own.stray_is_record[feature]) and both >= plan.bar:
            own.stray_at[feature] = 0
            report(plan, SPIKES, feature, both, rows, reach, peak, base)
            return
        own.stray_at[feature], own.stray_is_record[feature] = now, is_record
        own.stray_strength[feature] = min(strength, FARTHEST)
    if strength >= plan.bar:
        report(plan, PULSE, feature, strength, rows, reach, peak, base)


@inlined
def _is_out_of_range(key: Key, plan: Plan, feature: int, value: float) -> bool:
    beyond = max(value - key.ranges.high[0, feature], key.ranges.low[0, feature] - value)
    return bool(beyond > 0.0 and beyond > level_unit(key, plan, feature, 0))
