"""What kind of signal a feature is. That decides how much an odd value of it means."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from nougat_worker.detection.memory.measures import SHORT_LEVEL, MemoryPart
from nougat_worker.native.blocks import floats, integers
from nougat_worker.native.compiler import inlined

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

REMEMBERED_SWINGS, _REMEMBERED_ROWS = 2**18, 4096  # rows
ADRIFT_SWINGS = 8  # with fewer, a level may be drifting and not swinging
FINE = 0.25  # of the range of a feature's level
_SURE = 3.0  # standard errors


class Habits(MemoryPart):
    above = floats("features")  # the share of values above the mean
    above_twice = floats("features")  # and of those that follow another
    was_above = floats("features")
    swings = floats("features")  # times that the level has come back to its mean from well away; old ones fade
    side = floats("features")  # of the mean, while the level is on such a swing
    one_count = floats("features")  # the smallest step between two values
    one_counts = integers("features")  # how often it was taken


@inlined
def follow_habits(key: Key, feature: int, value: float, previous: float, median: float, fading: float) -> None:
    """`fading` is one over the rows that are remembered."""
    own, mean = key.habits, key.envelopes.mean[SHORT_LEVEL, feature]
    # In arithmetic, since a branch here would be mispredicted half the time.
    weight, is_above = max(fading, 1.0 / _REMEMBERED_ROWS), 0.5 - math.copysign(0.5, mean - value)
    own.above[feature] += weight * (is_above - own.above[feature])
    own.above_twice[feature] += weight * (is_above * own.was_above[feature] - own.above_twice[feature])
    own.was_above[feature] = is_above

    away, side = median - mean, own.side[feature]
    is_back = away * side < 0.0
    own.swings[feature] += is_back - own.swings[feature] * fading
    own.side[feature] = away if abs(away) > key.envelopes.deviation[SHORT_LEVEL, feature] else side * (not is_back)

    step = abs(value - previous)
    if 0.0 < step < 1.25 * own.one_count[feature] or not own.one_count[feature]:
        if step < 0.75 * own.one_count[feature] or not own.one_count[feature]:
            edge = key.envelopes.edge[2 * SHORT_LEVEL :, feature]
            was_fine = own.one_count[feature] < FINE * (edge[0] + edge[1])  # and so no switch between a few modes
            own.one_count[feature], own.one_counts[feature] = step, own.one_counts[feature] * was_fine
        own.one_counts[feature] += step > 0.0


@inlined
def one_count_of(key: Key, plan: Plan, feature: int) -> float:
    """The step of a quantised feature, once taking it has become routine; else zero."""
    return float(key.habits.one_count[feature] * (key.habits.one_counts[feature] >= plan.routine_after))


@inlined
def looks_independent(key: Key, feature: int) -> bool:
    share, count = key.habits.above[feature], key.memory.count
    allowed = _SURE * share * (1.0 - share) / math.sqrt(min(count, _REMEMBERED_ROWS)) + 1.0 / count
    return bool(abs(key.habits.above_twice[feature] - share * share) <= allowed)
