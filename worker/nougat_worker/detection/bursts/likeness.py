"""How surprising it is that a run's values are like each other, and unlike the key's earlier ones.

The run marks out some values: its commonest category, or all numbers as low or as high as its own, with some leeway.
If order meant nothing, such samples would lie anywhere among those held. The evidence is Fisher's exact test of that,
so it needs no law for the values.
"""

import math

from nougat_worker.detection.bursts.tuning import (
    ALIKE_WITHIN,
    COMMON_CATEGORY,
    COMMON_NUMBER,
    SPREAD_SAMPLES,
    WORTH_OF_A_NUMBER,
)
from nougat_worker.detection.kinds import CATEGORY, LOGGED
from nougat_worker.detection.state.bursts import ROOM, USUAL, Bursts
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import LARGEST
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import clip, log


@inlined
def compared(plan: Plan, feature: int, value: float) -> float:
    """A refund is like a payment of its size."""
    return clip(abs(value) if plan.kinds[feature] == LOGGED else value, LARGEST)


@compiled
def weigh_feature(own: Bursts, plan: Plan, values: Floats, length: int, feature: int) -> None:
    if plan.is_counter[feature] or plan.turn[feature] or plan.is_pace[feature]:  # the pace has its own channel
        return
    run, earlier = plan.evidence.run[:length], values[: len(values) - length]
    for count in range(length):
        _insert(run, count, compared(plan, feature, values[len(earlier) + count, feature]))
    if plan.kinds[feature] == CATEGORY:
        code = _commonest(run)
        _weigh_range(own, plan, earlier, run, feature, code, code, 0)
        return
    spread, inner = math.inf if plan.kinds[feature] == LOGGED else _spread(own, earlier, feature), length * 3 // 8
    for side in (-1, 1):  # the run's outer values, since an attack may be mixed with as many usual payments
        low, high = (run[0], run[inner - 1]) if side < 0 else (run[length - inner], run[length - 1])
        low, high = low - _leeway(plan, feature, -low, spread), high + _leeway(plan, feature, high, spread)
        if side * plan.direction[feature] >= 0:
            _weigh_range(own, plan, earlier, run, feature, low, high, side)


@compiled
def _weigh_range(
    own: Bursts, plan: Plan, earlier: Floats, run: Floats, feature: int, low: float, high: float, side: int
) -> None:
    """Earlier values that lie further out on that `side` count as alike too."""
    least, most = -math.inf if side < 0 else low, math.inf if side > 0 else high
    usual = alike = clumps = hits = 0
    was_alike = False
    common = COMMON_NUMBER if side else COMMON_CATEGORY
    for place in range(len(earlier) - 1, -1, -1):
        is_usual, value = own.marks[place] == USUAL, compared(plan, feature, earlier[place, feature])
        is_alike = is_usual & (least <= value) & (value <= most)
        usual, alike, clumps, was_alike = usual + is_usual, alike + is_alike, clumps + (is_alike > was_alike), is_alike
        if usual == ROOM or alike >= common * min(len(earlier), ROOM):  # the second is soon so for most runs
            break
    for value in run:
        hits += least <= value <= most
    if alike >= min(common, hits / len(run)) * usual:
        return
    worth = WORTH_OF_A_NUMBER * (1 + clumps) / (1 + alike) if side else 1.0
    evidence, found = worth * _surprise(hits, len(run), hits + alike, len(run) + usual), plan.evidence
    if evidence > found.channels[1 + feature]:
        found.channels[1 + feature], found.low[1 + feature], found.high[1 + feature] = evidence, low, high


@inlined
def _insert(ordered: Floats, count: int, value: float) -> None:
    while count and ordered[count - 1] > value:
        ordered[count], count = ordered[count - 1], count - 1
    ordered[count] = value


@compiled
def _commonest(ordered: Floats) -> float:
    best = streak = longest = 0
    for place in range(1, len(ordered)):
        streak = streak + 1 if ordered[place] == ordered[place - 1] else 0
        if streak > longest:
            best, longest = place, streak
    return float(ordered[best])


@compiled
def _spread(own: Bursts, values: Floats, feature: int) -> float:
    """The mean distance between usual neighbours."""
    total, count = 0.0, 0
    for place in range(len(values) - 1, 0, -1):
        if count == SPREAD_SAMPLES:
            break
        if own.marks[place] == own.marks[place - 1] == USUAL:
            total, count = total + clip(abs(values[place, feature] - values[place - 1, feature]), LARGEST), count + 1
    return total / max(count, 1)


@inlined
def _leeway(plan: Plan, feature: int, edge: float, spread: float) -> float:
    """Upwards from `edge`."""
    by_factor = edge * (ALIKE_WITHIN - 1.0) if edge > 0.0 else -edge * (1.0 - 1.0 / ALIKE_WITHIN)
    return float(max(min(by_factor, spread), plan.least_change[feature] + plan.least_share[feature] * abs(edge)))


@compiled
def _surprise(hits: int, draws: int, marked: int, whole: int) -> float:
    """Minus the log of the hypergeometric chance, which is multiplied by the ranges that might have been picked."""
    chance = whole / marked
    for hit in range(hits):
        chance *= (marked - hit) / (whole - hit) * (draws - hit) / (hit + 1)
    for miss in range(draws - hits):
        chance *= (whole - marked - miss) / (whole - hits - miss)
    return -log(chance)
