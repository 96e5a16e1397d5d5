"""The paths that a feature has taken, whatever its level, as a small dictionary at each scale.

A shape's novelty is its distance from the nearest in the dictionary. As in NOUGAT's coherence rule, a shape joins if
it is farther than a radius from all. When there is no room, the closest two merge, and their distance is the radius.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.memory.gauges import is_grown, look, may_learn, reach_of, report
from nougat_worker.detection.memory.habits import width_of
from nougat_worker.detection.memory.ranges import make_a_path
from nougat_worker.detection.memory.tuning import LONGEST_WATCH
from nougat_worker.detection.prepare.blocks import blocks_at, copy_shape, mean_of, rows_in
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import FIRST_SHAPE, NEW_SHAPE, SHAPE, SHAPE_SCALES, SHAPES_KEPT
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.lanes import LANES, least, lesser, load_single, repeat, store

Known = NDArray[np.float32]  # a shape in each column; those that are not in use repeat the first


@inlined
def _dictionary_of(plan: Plan, scale: int, feature: int) -> int:
    return scale * plan.features + feature


@inlined
def _distance(known: Known, shape: Floats, squares: Floats) -> float:
    """From the nearest, as a root mean square. Leaves the sum of squares for each in `squares`."""
    nearest = repeat(math.inf)
    for at in range(0, SHAPES_KEPT, LANES):
        total = repeat(0.0)
        for block in range(SHAPE):
            apart = load_single(known[block], at) - repeat(shape[block])
            total = total + apart * apart
        store(squares, at, total)
        nearest = lesser(nearest, total)
    return math.sqrt(least(nearest) / SHAPE)


@inlined
def has_watched_enough(key: Key) -> bool:
    """A key may have had its memory for long before it had room for shapes and pulses."""
    return key.blocks.count - key.shapes.since >= min(key.shapes.since, LONGEST_WATCH)


@compiled
def watch_shape(key: Key, plan: Plan, feature: int, scale: int, floor: float, is_dependent: bool) -> None:
    own, gauge, rows = key.shapes, FIRST_SHAPE + scale, SHAPE * rows_in(scale)
    if blocks_at(key, scale) < 2 * SHAPE:
        return
    was_news = own.is_news[scale, feature] >> (SHAPE - 1)
    if (was_news or not own.used[scale, feature]) and may_learn(key, gauge, feature):
        _learn(key, plan, feature, scale, 1.0)
        if not is_grown(key, plan):  # a young key may have seen only half a turn, and what went down will come up
            _learn(key, plan, feature, scale, -1.0)
    copy_shape(key, scale, feature, 0, plan.shape)
    novelty = _distance(key.shapes.known[_dictionary_of(plan, scale, feature)], plan.shape, plan.distances)
    own.is_news[scale, feature] = (own.is_news[scale, feature] << 1 | (novelty > own.radius[scale, feature])) & 255
    looks = blocks_at(key, scale) - max(own.since >> 2 * scale, 2 * SHAPE)
    strength = look(
        key, plan, gauge, feature, scale, novelty, floor, looks if has_watched_enough(key) else looks % SHAPE
    )
    if strength and is_dependent and make_a_path(key, plan, rows):
        level = mean_of(key, scale, feature, 0)
        report(
            plan,
            NEW_SHAPE,
            feature,
            strength,
            rows,
            reach_of(key, gauge, feature, scale),
            level,
            level - plan.shape[0] + plan.shape[SHAPE - 1],
        )


@compiled
def _learn(key: Key, plan: Plan, feature: int, scale: int, sign: float) -> None:
    own, known, shape = key.shapes, key.shapes.known[_dictionary_of(plan, scale, feature)], plan.shape
    copy_shape(key, scale, feature, SHAPE, shape)
    for block in range(SHAPE):
        shape[block] *= sign
    used = own.used[scale, feature]
    if used and _distance(known, shape, plan.distances) <= own.radius[scale, feature]:
        return
    if used == SHAPES_KEPT:
        used = _merge_closest(key, plan, feature, scale)
    for block in range(SHAPE):
        for place in range(used, used + 1 if used else SHAPES_KEPT):
            known[block, place] = shape[block]
    own.used[scale, feature] = min(own.used[scale, feature] + 1, SHAPES_KEPT)


@compiled
def _merge_closest(key: Key, plan: Plan, feature: int, scale: int) -> int:
    """Gives the place that this frees."""
    known, closest, kept, freed = key.shapes.known[_dictionary_of(plan, scale, feature)], math.inf, 0, 1
    for one in range(1, SHAPES_KEPT):
        for block in range(SHAPE):
            plan.other_shape[block] = known[block, one]
        _distance(known, plan.other_shape, plan.distances)
        for other in range(one):
            if plan.distances[other] < closest:
                closest, kept, freed = plan.distances[other], other, one
    for block in range(SHAPE):
        known[block, kept] = 0.5 * known[block, kept] + 0.5 * known[block, freed]
    key.shapes.radius[scale, feature] = math.sqrt(closest / SHAPE)
    return freed


@inlined
def _height(known: Known, place: int) -> float:
    low = high = np.float64(known[0, place])
    for block in range(SHAPE):
        low, high = min(low, np.float64(known[block, place])), max(high, np.float64(known[block, place]))
    return float(high - low)


@compiled
def forget_shapes(key: Key, plan: Plan, feature: int) -> None:
    """Those that no longer fit into the feature's range, since what made them has been forgotten."""
    own = key.shapes
    for scale in range(SHAPE_SCALES if len(own.used) else 0):
        known, kept = key.shapes.known[_dictionary_of(plan, scale, feature)], 0
        for place in range(own.used[scale, feature]):
            if _height(known, place) <= (1.0 + 1e-6) * width_of(key, feature):
                for block in range(SHAPE):
                    known[block, kept] = known[block, place]
                kept += 1
        if kept < own.used[scale, feature]:
            own.used[scale, feature], own.radius[scale, feature] = kept, 0.0
            for block in range(SHAPE):
                for place in range(kept, SHAPES_KEPT):
                    known[block, place] = known[block, 0]


def largest_step(key: Key, feature: int) -> float | None:
    """That the feature is known to make within a few rows; None if its shapes are not remembered."""
    if not len(key.shapes.used) or not has_watched_enough(key):
        return None
    return float(np.ptp(key.shapes.known[feature], axis=0).max())


def novelty_of(key: Key, plan: Plan, feature: int, scale: int, shape: Floats) -> float:
    apart = key.shapes.known[_dictionary_of(plan, scale, feature)] - shape[:, None]
    return math.sqrt(min(map(math.fsum, (apart * apart).T.tolist())) / SHAPE)
