"""The levels at which a feature has been, as a few intervals. When there are too many, the nearest two are joined."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.envelopes import width_of
from nougat_worker.detection.memory.habits import one_count_of
from nougat_worker.detection.memory.measures import LARGEST, SHORT_LEVEL, MemoryPart
from nougat_worker.native.blocks import floats, integers
from nougat_worker.native.compiler import compiled
from nougat_worker.native.numerics import clip, middle

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

BLOCK = 16  # rows to a level
SETTLING = 32  # rows
_INTERVALS = 16
_LEAST_SHARE = 0.03  # of the feature's range
_STEADY = 2.0  # times that a new level is farther from the known ones than it wobbles


class Levels(MemoryPart):
    used = integers("features")
    low = floats("features", _INTERVALS + 1)  # in rising order
    high = floats("features", _INTERVALS + 1)
    settled = floats("features")  # the latest new level, and the known one that was nearest
    nearest = floats("features")
    farthest = floats("features")  # from the known ones that it has settled without an alarm


@compiled
def _add(key: Key, feature: int, level: float) -> None:
    low, high, used, place = key.levels.low[feature], key.levels.high[feature], key.levels.used[feature], 0
    for at in range(used):
        place += high[at] < level
    if place < used and low[place] <= level:
        return
    for at in range(used, place, -1):
        low[at], high[at] = low[at - 1], high[at - 1]
    low[place] = high[place] = level
    if used < _INTERVALS:
        key.levels.used[feature] += 1
        return
    nearest = 0
    for at in range(1, used):
        if low[at + 1] - high[at] < low[nearest + 1] - high[nearest]:
            nearest = at
    high[nearest] = high[nearest + 1]
    for at in range(nearest + 1, used):
        low[at], high[at] = low[at + 1], high[at + 1]


@compiled
def remember_levels(key: Key, plan: Plan) -> None:
    """Of the rows that are about to leave the ring, so that a change is judged before its level is known."""
    block, oldest = plan.series[0], key.rows.count % plan.ring
    for feature in range(plan.features):
        for at in range(9):
            place = oldest + min(2 * at, BLOCK - 1)
            block[at] = clip(key.rows.values[place if place < plan.ring else place % plan.ring, feature], LARGEST)
        if plan.kinds[feature] == CATEGORY:
            _add(key, feature, block[0])
        elif abs(block[0] - block[8]) <= 0.5 * width_of(key, feature, SHORT_LEVEL):  # else merely passing
            first, second = middle(block[0], block[3], block[6]), middle(block[1], block[4], block[7])
            _add(key, feature, middle(first, second, middle(block[2], block[5], block[8])))  # nearly their median


@compiled
def has_settled_anew(key: Key, plan: Plan, feature: int) -> bool:
    """Between two known levels and well away from both, as when a cycle's plateau sags."""
    own, blocks, place = key.levels, key.measures.levels[0, feature], 0
    lowest, highest, used = blocks[0], blocks[0], own.used[feature]
    for block in blocks:
        lowest, highest = min(lowest, block), max(highest, block)
    while place < used and own.high[feature, place] < lowest:
        place += 1
    if not 0 < place < used:
        return False
    below, above = own.high[feature, place - 1], own.low[feature, place]
    distance, level = min(lowest - below, above - highest), 0.5 * (lowest + highest)
    if distance <= _STEADY * (highest - lowest):
        return False
    own.settled[feature], own.nearest[feature] = level, below if level - below < above - level else above
    span, count = own.high[feature, used - 1] - own.low[feature, 0], one_count_of(key, plan, feature)
    _add(key, feature, level)
    if distance > max(_LEAST_SHARE * span, 1.5 * count, 2.0 * own.farthest[feature]):
        return bool(key.memory.count > 2 * plan.ring)  # until then the known ones are too few
    own.farthest[feature] = max(own.farthest[feature], distance if distance > 1.5 * count else 0.0)
    return False


def remember_level(key: Key, feature: int, level: float) -> None:
    _add(key, feature, level)


def distance_from_known(key: Key, feature: int, level: float) -> float:
    used = key.levels.used[feature]
    low, high = key.levels.low[feature, :used], key.levels.high[feature, :used]
    return float(np.maximum(np.maximum(low - level, level - high), 0).min(initial=math.inf))


@compiled
def is_sound(key: Key) -> bool:
    sound = True
    for used in key.levels.used:
        sound &= 0 <= used <= _INTERVALS
    return sound
