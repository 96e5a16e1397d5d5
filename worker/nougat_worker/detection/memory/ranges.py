"""How high and how low a feature's level and its roughness have been, at each scale. Beyond that is novel."""

import math

from nougat_worker.detection.findings import BAR
from nougat_worker.detection.memory.gauges import look, may_learn, reach_of, report, unit_of
from nougat_worker.detection.memory.habits import one_count_of, width_of
from nougat_worker.detection.memory.tuning import (
    ADRIFT,
    ADRIFT_SWINGS,
    FEWEST_LOOKS,
    FIRST_LONG_SCALE,
    LEAST_DRIFTS,
    LEAST_ROUGH_SHARE,
    LEAST_SHARE,
    MOST_DRIFT,
    SETTLING,
)
from nougat_worker.detection.prepare.blocks import blocks_at, mean_of, rows_in, step_of, value_of
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import FIRST_ROUGH, LEVEL, RANGES, ROUGHNESS, SCALES, SHAPE
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.compiler import compiled, inlined

_ROUNDING = 1e-12  # of a level; a smaller move is arithmetic, and no signal
_ROUGH_BLOCKS = 4


@inlined
def _learn(key: Key, gauge: int, feature: int, value: float, is_first: bool) -> None:
    own = key.ranges
    if is_first:
        own.low[gauge, feature] = own.high[gauge, feature] = value
        own.newer_low[gauge, feature] = own.newer_high[gauge, feature] = value
    elif not own.newer_low[gauge, feature] <= value <= own.newer_high[gauge, feature]:
        own.newer_low[gauge, feature] = min(own.newer_low[gauge, feature], value)
        own.newer_high[gauge, feature] = max(own.newer_high[gauge, feature], value)
        own.low[gauge, feature] = min(own.low[gauge, feature], value)
        own.high[gauge, feature] = max(own.high[gauge, feature], value)


@inlined
def _nearest(key: Key, gauge: int, feature: int, value: float) -> float:
    return float(max(min(value, key.ranges.high[gauge, feature]), key.ranges.low[gauge, feature]))


@inlined
def least_move(key: Key, plan: Plan, feature: int, has_counts: bool) -> float:
    """That can count as usual, whatever the gauge. This and the next two also run as plain Python."""
    rounding = _ROUNDING * abs(key.habits.mean[feature])
    return float(max(LEAST_SHARE * width_of(key, feature), one_count_of(key, plan, feature) * has_counts, rounding))


@inlined
def _level_floor(key: Key, feature: int, scale: int, floor: float) -> float:
    """A mean of rare events moves by a part of one count whenever a few of them meet."""
    counts = BAR * key.habits.one_count[feature] / rows_in(scale)
    drifts = LEAST_DRIFTS + ADRIFT / (1.0 + key.habits.swings[feature] / ADRIFT_SWINGS)
    drift = min(
        drifts * key.ranges.drift[scale, feature],
        MOST_DRIFT * (key.ranges.high[scale, feature] - key.ranges.low[scale, feature]),
    )
    return float(max(floor, drift, counts * (scale > 0)))


@inlined
def level_unit(key: Key, plan: Plan, feature: int, scale: int) -> float:
    """How far beyond its range the feature's level goes at its usual worst."""
    floor = _level_floor(key, feature, scale, least_move(key, plan, feature, scale < FIRST_LONG_SCALE))
    return unit_of(float(key.gauges.usual[scale, feature]), floor, blocks_at(key, scale))


@inlined
def watch_level(key: Key, plan: Plan, feature: int, scale: int, newest: int, floor: float, is_dependent: bool) -> None:
    looks = blocks_at(key, scale)
    if looks <= SHAPE:
        return
    level, late = mean_of(key, scale, feature, 0), mean_of(key, scale, feature, SHAPE)
    if may_learn(key, scale, feature):
        _learn(key, scale, feature, late, looks == SHAPE + 1)
    nearest = _nearest(key, scale, feature, level)
    if not key.gauges.began_at[scale, feature]:
        move = abs(level - late) if looks < FEWEST_LOOKS else min(abs(level - late), 2 * width_of(key, feature))
        key.ranges.drift[scale, feature] += (move - key.ranges.drift[scale, feature]) / min(looks - SHAPE, SETTLING)
    novelty = abs(level - nearest)
    if novelty:  # most looks have none, and need no floor
        floor = floor if scale < FIRST_LONG_SCALE else least_move(key, plan, feature, False)
        floor = _level_floor(key, feature, scale, floor)
    # Any tail may put two such values together, and so may the errors of a learned cycle, but hardly three.
    if novelty and not scale and (plan.bins or not is_dependent):
        for age in range(3):
            novelty = min(
                novelty, max((value_of(key, plan, feature, newest, age) - nearest) * _sign(level - nearest), 0.0)
            )
    strength = look(key, plan, scale, feature, scale, novelty, floor, looks - SHAPE)
    if strength and (is_dependent or not 0 < scale < FIRST_LONG_SCALE):
        report(plan, LEVEL, feature, strength, rows_in(scale), reach_of(key, scale, feature, scale), level, nearest)


@compiled
def cross_gap(key: Key, feature: int) -> None:
    """A feature that drifts may have gone anywhere meanwhile."""
    if key.habits.swings[feature] < ADRIFT_SWINGS and width_of(key, feature):
        for scale in range(SCALES):
            if blocks_at(key, scale) > SHAPE + 1:
                _learn(key, scale, feature, mean_of(key, 0, feature, 0), False)


@inlined
def _sign(value: float) -> float:
    return math.copysign(1.0, value)


@compiled
def watch_roughness(key: Key, plan: Plan, feature: int, scale: int, floor: float, is_dependent: bool) -> None:
    """By its root, on which a calm and a rough stretch vary about as much."""
    gauge, looks, rows = FIRST_ROUGH + scale - 1, blocks_at(key, scale), _ROUGH_BLOCKS * rows_in(scale)
    if looks < SHAPE + _ROUGH_BLOCKS:
        return
    if may_learn(key, gauge, feature):
        _learn(key, gauge, feature, math.sqrt(step_of(key, scale, feature, SHAPE)), looks == SHAPE + _ROUGH_BLOCKS)
    root = math.sqrt(step_of(key, scale, feature, 0))
    nearest, width = (
        _nearest(key, gauge, feature, root),
        key.ranges.high[gauge, feature] - key.ranges.low[gauge, feature],
    )
    floor = max(math.sqrt(LEAST_SHARE * floor), LEAST_ROUGH_SHARE * width)
    strength = look(key, plan, gauge, feature, scale, abs(root - nearest), floor, looks - SHAPE)
    if strength and is_dependent and make_a_path(key, plan, rows):
        reach = reach_of(key, gauge, feature, scale)
        report(plan, ROUGHNESS, feature, strength, rows, reach, root * root, nearest * nearest)


@inlined
def spans_a_gap(key: Key, rows: int) -> bool:
    return key.blocks.gap_at > 0 and key.blocks.count - key.blocks.gap_at <= rows


@inlined
def make_a_path(key: Key, plan: Plan, rows: int) -> bool:
    """Whether so many of the latest rows show how the feature moved: no gap and no median filter hides that."""
    return rows >= plan.filter and not spans_a_gap(key, rows)


@compiled
def age_ranges(key: Key, feature: int) -> None:
    """Begins a generation. It starts from the middle of the last, which is known already."""
    own = key.ranges
    for gauge in range(RANGES):
        own.low[gauge, feature], own.high[gauge, feature] = (
            own.newer_low[gauge, feature],
            own.newer_high[gauge, feature],
        )
        middle = 0.5 * (own.low[gauge, feature] + own.high[gauge, feature])
        own.newer_low[gauge, feature] = own.newer_high[gauge, feature] = middle
