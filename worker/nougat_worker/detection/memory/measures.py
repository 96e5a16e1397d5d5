"""What the memory measures of each feature, at lengths from three rows to a thousand.

All but the raw value are taken after a median of three, so one odd sample moves none of them. A longer length is four
blocks, each as long as the length before it, and is measured whenever a block ends.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from nougat_worker.native.blocks import Floats, Part, floats
from nougat_worker.native.compiler import inlined

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.sizes import Sizes

LEVEL, STEP, ROUGHNESS = range(3)  # the mean; that less the one before it; the root of the mean change between rows
RAW, SHORT_LEVEL, SHORT_STEP, FIRST_LONG = range(4)  # the measures; from FIRST_LONG, one of each type for each length
_LONG_LENGTHS = (16, 64, 256, 1024)
LENGTHS = np.array([1, 3, 3, *np.repeat(_LONG_LENGTHS, 3)])
TYPES = np.array([LEVEL, LEVEL, STEP, *(LEVEL, STEP, ROUGHNESS) * len(_LONG_LENGTHS)])
MEASURES, SCALES = len(LENGTHS), len(_LONG_LENGTHS)
LARGEST = 1e150  # leaves room for sums and squares


class MemoryPart(Part):
    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.remembers


class Measures(MemoryPart):
    medians = floats("features", 3)  # the latest first
    level_sum = floats("features")  # over the block that is filling
    change_sum = floats("features")
    levels = floats(SCALES, "features", 8)  # of the latest blocks
    changes = floats(SCALES, "features", 4)


@inlined
def measure(key: Key, feature: int, median: float, count: int, out: Floats) -> int:
    """Takes the memory's row number `count`, from 1. Fills `out` from SHORT_LEVEL on, and says how far."""
    own, medians = key.measures, key.measures.medians[feature]
    if count == 1:
        medians[0] = medians[1] = medians[2] = median
    out[SHORT_LEVEL], out[SHORT_STEP] = median, median - medians[2]
    level, change = own.level_sum[feature] + median, own.change_sum[feature] + abs(median - medians[0])
    medians[0], medians[1], medians[2] = median, medians[0], medians[1]
    own.level_sum[feature], own.change_sum[feature] = (level, change) if count & 3 else (0.0, 0.0)

    filled, blocks = FIRST_LONG, count
    while not blocks & 3 and filled < MEASURES:
        scale, blocks = (filled - FIRST_LONG) // 3, blocks >> 2
        levels, changes = own.levels[scale, feature], own.changes[scale, feature]
        levels[blocks & 7], changes[blocks & 3] = 0.25 * level, 0.25 * change
        if blocks < 4:
            break
        level = change = earlier = 0.0
        for age in range(4):
            level, change = level + levels[(blocks - age) & 7], change + changes[age]
            earlier += levels[(blocks - age - 4) & 7]
        out[filled + LEVEL], out[filled + ROUGHNESS] = 0.25 * level, math.sqrt(0.25 * change)
        out[filled + STEP] = 0.25 * (level - earlier) if blocks >= 8 else 0.0
        filled += 3
    return filled


@inlined
def latest_mean(key: Key, feature: int) -> float:
    """The level at the first long length, as it was last measured."""
    levels, blocks, total = key.measures.levels[0, feature], key.memory.count >> 2, 0.0
    for age in range(4):
        total += levels[(blocks - age) & 7]
    return 0.25 * total
