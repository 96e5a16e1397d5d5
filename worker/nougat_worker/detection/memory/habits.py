"""What kind of signal a feature is. That decides how much an odd value of it means."""

import math

from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.tuning import (
    DEPENDENCE_ROWS,
    FINE,
    FIRST_GENERATION,
    LIKELY,
    LONGEST_GENERATION,
    MEAN_ROWS,
    OLDEST_ROW,
    RESTLESS,
)
from nougat_worker.detection.prepare.blocks import mean_of, value_of
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import SHAPE
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.compiler import inlined

_STRIDE = 37  # any odd number visits all the distances


@inlined
def follow_habits(key: Key, plan: Plan, feature: int, newest: int, fading: float) -> None:
    """`fading` is one over the rows that are remembered."""
    own, value = key.habits, value_of(key, plan, feature, newest, 0)
    step = abs(value - value_of(key, plan, feature, newest, 1))
    older = older_row(key, plan)
    if key.rows.count > older:
        # In arithmetic, since a branch here would be mispredicted half the time.
        far = abs(value - value_of(key, plan, feature, newest, older))
        vote = 1.0 * (step < far) - 1.0 * (step > far)
        own.nearness[feature] += max(fading, 1.0 / DEPENDENCE_ROWS) * (vote - own.nearness[feature])

    # Clipped, so that a wild episode does not drag the mean for long.
    width, away = width_of(key, feature), mean_of(key, 0, feature, 0) - own.mean[feature]
    away = max(min(away, width), -width) if key.blocks.count > FIRST_GENERATION else away
    weight = 1.0 if key.blocks.count == 1 else max(2.0 * fading, 1.0 / MEAN_ROWS)
    own.mean[feature] += weight * away
    own.deviation[feature] += weight * (abs(away) * (weight < 1.0) - own.deviation[feature])
    is_back = away * own.side[feature] < 0.0
    own.swings[feature] += is_back - own.swings[feature] * fading
    own.side[feature] = (
        math.copysign(1.0, away) if 2 * abs(away) > own.deviation[feature] else own.side[feature] * (not is_back)
    )

    smallest = own.one_count[feature]
    if step > 0.0 and (step < 1.25 * smallest or not smallest):
        if step < 0.75 * smallest or not smallest:
            own.one_count[feature] = step
            own.one_counts[feature] *= smallest < FINE * width
        own.one_counts[feature] += 1


@inlined
def older_row(key: Key, plan: Plan) -> int:
    """How far back lies the row that the newest is compared with. It varies, so that no cycle keeps step with it."""
    return min(SHAPE + ((key.rows.count * _STRIDE) & (OLDEST_ROW - 1)), plan.ring - 1)


@inlined
def width_of(key: Key, feature: int) -> float:
    """Of the range of levels that the feature is known to have. This and the next three also run as plain Python."""
    return float(key.ranges.high[0, feature] - key.ranges.low[0, feature])


@inlined
def one_count_of(key: Key, plan: Plan, feature: int) -> float:
    """The step of a quantised feature, once taking it has become routine; else zero."""
    return float(key.habits.one_count[feature] * (key.habits.one_counts[feature] >= plan.routine_after))


@inlined
def fine_count_of(key: Key, plan: Plan, feature: int) -> float:
    """The same, unless that step is a switch between a few modes."""
    count = one_count_of(key, plan, feature)
    return count if plan.kinds[feature] != CATEGORY and count < FINE * width_of(key, feature) else 0.0


@inlined
def depends_on_its_past(key: Key, feature: int, errors: float = LIKELY) -> bool:
    """By a sign test, which no tail and no rare switch of level can sway."""
    nearness = key.habits.nearness[feature]
    return bool(nearness * nearness * min(key.blocks.count, 2 * DEPENDENCE_ROWS) > errors * errors)


def is_restless(key: Key, feature: int) -> bool:
    """It is mostly on the move, and is more than noise around a level that seldom changes."""
    return depends_on_its_past(key, feature) and abs(key.habits.nearness.item(feature)) > RESTLESS


def turn_of(key: Key, feature: int) -> int:
    """About how many rows a restless feature takes to swing up and down again; zero for any other."""
    rows = min(key.blocks.count, LONGEST_GENERATION) * is_restless(key, feature)
    return int(2 * rows / max(key.habits.swings.item(feature), 1.0))
