"""The latest rows at five scales, as the means of blocks of 1, 4, 16, 64 and 256 rows.

They are taken after a median of three, so that one odd sample moves none of them.
"""

from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import BLOCKS_KEPT, ROUGH_SCALES, SCALES, SHAPE
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import LARGEST
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import inlined
from nougat_worker.native.numerics import clip, middle

_LARGEST_SINGLE = 1e37


@inlined
def rows_in(scale: int) -> int:
    """Of a block. This and the next four also run as plain Python."""
    return 1 << 2 * scale


@inlined
def blocks_at(key: Key, scale: int) -> int:
    """How many have ended."""
    return key.blocks.count >> 2 * scale


@inlined
def mean_of(key: Key, scale: int, feature: int, age: int) -> float:
    """Of the block that ended `age` blocks before the latest."""
    return float(key.blocks.means[scale, feature, (blocks_at(key, scale) - age) & (BLOCKS_KEPT - 1)])


@inlined
def step_of(key: Key, scale: int, feature: int, age: int) -> float:
    """The mean step between rows, over four blocks up to that one."""
    steps, newest, total = key.blocks.steps[scale - 1, feature], blocks_at(key, scale) - age, 0.0
    for back in range(4):
        total += steps[(newest - back) & (BLOCKS_KEPT - 1)]
    return 0.25 * total


@inlined
def copy_shape(key: Key, scale: int, feature: int, age: int, out: Floats) -> None:
    """The blocks up to that one, the newest first, less their mean."""
    total = 0.0
    for back in range(SHAPE):
        out[back] = mean_of(key, scale, feature, age + back)
        total += out[back]
    for back in range(SHAPE):
        out[back] = clip(out[back] - total / SHAPE, _LARGEST_SINGLE)


@inlined
def value_of(key: Key, plan: Plan, feature: int, newest: int, age: int) -> float:
    """The row that came `age` rows before the one at the ring's place `newest`."""
    return clip(key.rows.values[newest - age + (plan.ring if newest < age else 0), feature], LARGEST)


@inlined
def scales_ending(key: Key) -> int:
    """How many scales, from the first, have a block that ends with the newest row."""
    scales = 1
    while scales < SCALES and not key.blocks.count & (rows_in(scales) - 1):
        scales += 1
    return scales


@inlined
def add_row(key: Key, plan: Plan, feature: int, newest: int, scales: int) -> None:
    own, value = key.blocks, value_of(key, plan, feature, newest, 0)
    level = middle(value_of(key, plan, feature, newest, 2), value_of(key, plan, feature, newest, 1), value)
    if own.count == 1:
        for place in range(BLOCKS_KEPT):
            own.means[0, feature, place] = level
    own.means[0, feature, own.count & (BLOCKS_KEPT - 1)] = level
    own.sums[feature] += counted(key, plan, feature, level, value)
    for scale in range(1, scales):
        place, total, steps = blocks_at(key, scale) & (BLOCKS_KEPT - 1), 0.0, 0.0
        for age in range(4):
            total += mean_of(key, scale - 1, feature, age)
            if scale == 1:
                steps += 0.25 * abs(mean_of(key, 0, feature, age) - mean_of(key, 0, feature, age + 1))
        own.means[scale, feature, place] = 0.25 * (own.sums[feature] if scale == 1 else total)
        own.sums[feature] = 0.0
        if scale <= ROUGH_SCALES:
            own.steps[scale - 1, feature, place] = steps if scale == 1 else step_of(key, scale - 1, feature, 0)


@inlined
def counted(key: Key, plan: Plan, feature: int, level: float, value: float) -> float:
    """What a row adds to a mean. Its median alone would drop a flag's rare values, and all of a stale counter's."""
    if plan.is_counter[feature] and level == 0.0:
        return value
    return level + clip(value - level, key.habits.one_count[feature] * (key.habits.one_counts[feature] > SHAPE))


@inlined
def observed(key: Key, plan: Plan, feature: int, newest: int, age: int) -> float:
    """As `value_of`, with the key's cycle left in."""
    if key.cycle.observed_rows <= age:
        return value_of(key, plan, feature, newest, age)
    return clip(key.cycle.observed[newest - age + (plan.ring if newest < age else 0), feature], LARGEST)
