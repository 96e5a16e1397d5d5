"""The levels at which a feature has been, as a few intervals. When there are too many, the nearest two are joined."""

import math

import numpy as np

from nougat_worker.detection.findings import BAR
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.gauges import report
from nougat_worker.detection.memory.habits import one_count_of, width_of
from nougat_worker.detection.memory.tuning import FEWEST_SWINGS, PLATEAU_SHARE, STEADY
from nougat_worker.detection.prepare.blocks import mean_of, rows_in
from nougat_worker.detection.state.key import Key, key_at
from nougat_worker.detection.state.memory import INTERVALS, PLATEAU, SHAPE
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import LARGEST
from nougat_worker.native.compiler import compiled, entry
from nougat_worker.native.numerics import clip, middle

BLOCK = 16  # rows to a level


@compiled
def remember_level(key: Key, feature: int, level: float) -> None:
    low, high, used, place = key.plateaus.low[feature], key.plateaus.high[feature], key.plateaus.used[feature], 0
    for at in range(used):
        place += high[at] < level
    if place < used and low[place] <= level:
        return
    for at in range(used, place, -1):
        low[at], high[at] = low[at - 1], high[at - 1]
    low[place] = high[place] = level
    if used < INTERVALS:
        key.plateaus.used[feature] += 1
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
            remember_level(key, feature, block[0])
        elif abs(block[0] - block[8]) <= 0.5 * width_of(key, feature):  # else merely passing
            first, second = middle(block[0], block[3], block[6]), middle(block[1], block[4], block[7])
            remember_level(
                key, feature, middle(first, second, middle(block[2], block[5], block[8]))
            )  # nearly their median


@compiled
def watch_plateau(key: Key, plan: Plan, feature: int) -> None:
    """Finds it settled between two known levels and well away from both, as when a cycle's plateau sags."""
    own, place, used = key.plateaus, 0, key.plateaus.used[feature]
    lowest = highest = mean_of(key, 1, feature, 0)
    for age in range(1, SHAPE):
        lowest, highest = min(lowest, mean_of(key, 1, feature, age)), max(highest, mean_of(key, 1, feature, age))
    while place < used and own.high[feature, place] < lowest:
        place += 1
    if not 0 < place < used:
        return
    below, above = own.high[feature, place - 1], own.low[feature, place]
    distance, level = min(lowest - below, above - highest), 0.5 * (lowest + highest)
    if distance <= STEADY * (highest - lowest):
        return
    span, count = own.high[feature, used - 1] - own.low[feature, 0], one_count_of(key, plan, feature)
    remember_level(key, feature, level)
    strength = distance / max(PLATEAU_SHARE * span, count, BAR * own.farthest[feature])
    if strength < plan.bar:
        own.farthest[feature] = max(own.farthest[feature], distance if distance > BAR * count else 0.0)
    elif key.blocks.count > 2 * plan.ring and key.habits.swings[feature] >= FEWEST_SWINGS:
        rows, nearest = SHAPE * rows_in(1), below if level - below < above - level else above
        report(plan, PLATEAU, feature, strength, rows, rows + BLOCK, level, nearest)


def learn_level(key: Key, feature: int, level: float) -> None:
    _learn_level(key.address, feature, level)


@entry
def _learn_level(address: int, feature: int, level: float) -> None:
    remember_level(key_at(address), feature, level)


def distance_from_known(key: Key, feature: int, level: float) -> float:
    used = key.plateaus.used[feature]
    low, high = key.plateaus.low[feature, :used], key.plateaus.high[feature, :used]
    return float(np.maximum(np.maximum(low - level, level - high), 0).min(initial=math.inf))
