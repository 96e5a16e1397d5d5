"""The marks by which a fault shows: from a finding, or from the rows on either side of its change."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from nougat_worker.detection.findings import (
    BAR,
    Change,
    FeatureFinding,
    LongStay,
    NewLevel,
    NewPlateau,
    NewRoughness,
    NewShape,
)
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.prepare.blocks import blocks_at, copy_shape, mean_of, rows_in
from nougat_worker.detection.returns.faults import Mark
from nougat_worker.detection.returns.tuning import FOREIGN_STEP, SHIFTED, SMOOTHING
from nougat_worker.detection.state.faults import (
    LEVEL_READING,
    MEAN_READING,
    ROUGHNESS_READING,
    SHAPE_READING,
    SHARE_READING,
    STAY_READING,
)
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import BLOCKS_KEPT, FIRST_ROUGH, SCALES, SHAPE
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import LARGEST, series_of
from nougat_worker.native.blocks import Floats

_LONG_SCALE = 3


def level_mark(key: Key, finding: FeatureFinding, leeway: float, largest_step: float | None) -> Mark:
    """Whatever else has moved, a feature is not back while its level is outside the range that it had."""
    level, width = mean_of(key, 0, finding.feature, 0), finding.high - finding.low
    step = max(FOREIGN_STEP * (width if largest_step is None else largest_step), leeway)
    leap = -math.copysign(step, finding.move) if finding.move else 0.0
    low, high = finding.low - leeway, finding.high + leeway
    is_switch = isinstance(finding, Change) and finding.is_switch
    origin = finding.usual if is_switch else mean_of(key, 0, finding.feature, SHAPE)
    is_leap = finding.rows <= SHAPE and abs(level - origin) > BAR * leeway
    onset = level - origin if is_switch else _latest_leap(key, finding.feature) if is_leap else 0.0
    return Mark(finding.feature, LEVEL_READING, level, low, high, 1, onset, leeway, leap, origin)


def _latest_leap(key: Key, feature: int) -> float:
    """Over as few rows as the leap back is, so that a cycle's own slope adds little to either."""
    levels = [mean_of(key, 0, feature, age) for age in range(SHAPE + 1)]
    return float(max((after - before for after, before in zip(levels, levels[SHAPE // 2 :], strict=False)), key=abs))


def shape_mark(key: Key, finding: NewShape, novelty_of: Callable[[int, Floats], float]) -> Mark:
    """`novelty_of` gives a shape's distance from those that are known at a scale."""
    copy_shape(key, scale := _scale_of(finding.rows // SHAPE), finding.feature, 0, shape := np.empty(SHAPE))
    return Mark(finding.feature, SHAPE_READING, 0.0, novelty_of(scale, shape) / 2, LARGEST, finding.rows, shape=shape)


def long_mark(key: Key, feature: int, unit_at: Callable[[int], float]) -> Mark:
    """For a feature whose windows differ anyway: its mean over a long block is within what that has been."""
    scale = _LONG_SCALE if blocks_at(key, _LONG_SCALE) >= 2 * BLOCKS_KEPT else 0
    leeway = unit_at(scale) / 2
    low, high = key.ranges.low.item(scale, feature) - leeway, key.ranges.high.item(scale, feature) + leeway
    return Mark(feature, MEAN_READING, mean_of(key, scale, feature, 0), low, high, rows_in(scale))


def own_mark(key: Key, finding: FeatureFinding, is_steady: bool) -> Mark | None:
    """Home reaches halfway from what was known to what was found."""
    feature, value, rows, half = finding.feature, finding.value, finding.rows, abs(finding.value - finding.usual) / 2
    if isinstance(finding, NewLevel) and rows > 1:
        scale = _scale_of(rows)
        low, high = key.ranges.low.item(scale, feature), key.ranges.high.item(scale, feature)
        if is_steady:  # it was found at its farthest, so a slow reading must tell where it is between the two
            middle = (low + high) / 2
            half = abs(value - middle) / 2
            return _with_earlier_homes(key, Mark(feature, MEAN_READING, value, middle - half, middle + half, 4 * rows))
        return Mark(feature, MEAN_READING, value, low - half, high + half, rows)
    if isinstance(finding, NewRoughness):
        gauge = FIRST_ROUGH + _scale_of(rows) - 2
        low, high = (edge.item(gauge, feature) ** 2 for edge in (key.ranges.low, key.ranges.high))
        return Mark(
            feature, ROUGHNESS_READING, value, low - half if value < low else 0.0, high + half, rows, reach=half
        )
    if isinstance(finding, NewPlateau):
        return Mark(feature, SHARE_READING, 1.0, 0.0, 0.5, rows // 2, value, half)
    if isinstance(finding, LongStay):
        return Mark(feature, STAY_READING, rows, 0.0, min(rows, key.stays.allowed.item(feature)) - 1, point=value)
    return None


def shift_marks(key: Key, plan: Plan, feature: int, earlier: range, later: range) -> Iterator[Mark]:
    """Of a shift between two stretches of rows, which may lie well inside the feature's range."""
    if min(len(earlier), len(later)) < SHAPE:
        return
    before, after = (series_of(key.rows, feature, rows.start, rows.stop) for rows in (earlier, later))
    if plan.kinds[feature] == CATEGORY:
        code = max(np.unique(after).tolist(), key=lambda code: np.mean(after == code) - np.mean(before == code))
        readings = {SHARE_READING: (1.0 * (before == code), 1.0 * (after == code))}
    else:
        code, (before, after) = 0.0, (levels_of(key, plan, feature, each) for each in (before, after))
        readings = {MEAN_READING: (before, after), ROUGHNESS_READING: (abs(np.diff(before)), abs(np.diff(after)))}
    errors = (
        SHIFTED + math.sqrt(math.sqrt(math.sqrt(plan.features))) - 1
    )  # since among many features, some differ by chance
    for reads, (before, after) in readings.items():
        was, now = float(before.mean()), float(after.mean())
        variance = float(before.var() + after.var()) / 2 * _dependence(before)
        if abs(now - was) > errors * math.sqrt(variance * (1 / len(before) + 1 / len(after))):
            # The reading moves slowly enough for its noise to be a small part of the shift.
            half, rows = (
                abs(now - was) / 2,
                int(min(max(SMOOTHING * variance / (now - was) / (now - was), 1), plan.ring)),
            )
            if not (reads == ROUGHNESS_READING and plan.is_counter[feature]):
                yield _with_earlier_homes(key, Mark(feature, reads, now, was - half, was + half, rows, code))


def _dependence(values: Floats) -> float:
    """How many of them tell as much as one independent value does. Medians of three overlap, so at least two."""
    variance, steps = float(values.var()), float(np.square(np.diff(values)).mean())
    return max(4 * variance / steps - 1, 2.0) if steps > 0 else 2.0


def _with_earlier_homes(key: Key, mark: Mark) -> Mark:
    """A fault that came on top of another is over too when both are."""
    own, low, high = key.marks, mark.low, mark.high
    for other in np.flatnonzero((own.feature == mark.feature) & (own.reads == mark.reads) & (own.point == mark.point)):
        if not min(low, own.low[other]) <= mark.reading <= max(high, own.high[other]):
            low, high = min(low, own.low.item(other)), max(high, own.high.item(other))
    return mark._replace(low=low, high=high)


def levels_of(key: Key, plan: Plan, feature: int, values: Floats) -> Floats:
    """As `blocks.counted` takes them."""
    levels = np.median([values[2:], values[1:-1], values[:-2]], axis=0)
    count = key.habits.one_count[feature] * (key.habits.one_counts[feature] > SHAPE)
    counted: Floats = levels + (values[2:] - levels).clip(-count, count)
    return np.where(levels == 0, values[2:], counted) if plan.is_counter[feature] else counted


def _scale_of(rows: int) -> int:
    return next(scale for scale in range(SCALES) if rows_in(scale) >= rows)
