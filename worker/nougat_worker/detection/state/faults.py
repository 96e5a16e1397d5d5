"""The faults that a key has yet to see the end of, and the marks by which each shows."""

import numpy as np

from nougat_worker.detection.results import RETURNS_AWAITED
from nougat_worker.detection.state.memory import SHAPE, MemoryPart
from nougat_worker.detection.state.sizes import Sizes
from nougat_worker.native.blocks import array, floats, integers

FAULTS = RETURNS_AWAITED + 1  # one more for the alarm that is open; the oldest comes first

# What a mark reads from its feature at each row.
LEVEL_READING = 0  # the median of three rows
MEAN_READING = 1  # its moving mean
ROUGHNESS_READING = 2  # the moving mean of its steps
SHARE_READING = 3  # the moving share of the rows that lie within `reach` of `point`
STAY_READING = 4  # how many rows in a row have equalled `point`
SHAPE_READING = 5  # how far the latest shape is from `shape`


class Faults(MemoryPart):
    count: int
    id = integers(FAULTS)  # of its alarm
    strength = floats(FAULTS)
    began_at = integers(FAULTS)
    grown_at = integers(FAULTS)  # the latest row in which it went farther
    away_at = integers(FAULTS)  # the latest row in which it showed, with that row's sample and time
    away_sample = integers(FAULTS)
    away_time = integers(FAULTS)
    home_at = integers(FAULTS)  # the latest row in which it did not
    turn = integers(FAULTS)  # rows for which the key's own cycle may hide it
    cycle = integers(FAULTS)  # the same, before it was known whether the cycle does hide it
    pause = integers(FAULTS)  # the longest for which it has hidden
    must_show_at = integers(FAULTS)  # or later, since the key's cycle was learned anew; else it is never called over


def _room(sizes: Sizes) -> int:
    return 6 + 3 * sizes.features


class Marks(MemoryPart):
    """A mark is *home* while its reading lies between `low` and `high`, and else *away*."""

    count: int
    fault = integers(_room)
    feature = integers(_room)
    reads = integers(_room)
    rows = integers(_room)  # that a moving reading or a shape spans
    reading = floats(_room)
    low = floats(_room)
    high = floats(_room)
    point = floats(_room)  # for a level, the leap with which the fault began, if it did
    reach = floats(_room)
    leap = floats(_room)  # of a level: a step of this size and sign is none that the feature makes by itself
    origin = floats(_room)  # the level just before the fault
    lowest = floats(_room)  # of a level in the fault's first rows
    highest = floats(_room)
    is_away = integers(_room)
    left_at = integers(_room)  # when it last went away, and when it last came home
    came_at = integers(_room)
    shape = array(np.float32, _room, SHAPE)
