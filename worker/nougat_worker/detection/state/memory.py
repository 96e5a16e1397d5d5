"""What the long memory keeps for a key. `at` and `since` count its own rows, from when it was switched on."""

import numpy as np

from nougat_worker.detection.state.sizes import Sizes
from nougat_worker.native.blocks import Part, array, floats, integers

SCALES = 5  # at scale s, a *block* is 4**s rows
SHAPE = 8  # blocks that make a shape; also how many blocks late each is learned
BLOCKS_KEPT = 2 * SHAPE
ROUGH_SCALES, SHAPE_SCALES = 2, 3  # roughness is measured from scale 1, and shapes from scale 0
SHAPES_KEPT = 32  # at each scale
PULSES_KEPT = 32
PEAKS_KEPT = 3  # the lowest of them is a gauge's usual worst
NEWER, OLDER = GENERATIONS = range(2)
RESTS = 5
INTERVALS = 16

# The gauges. That of the level at a scale has the scale's number, and the first seven each have a range.
FIRST_ROUGH = SCALES
FIRST_SHAPE = RANGES = FIRST_ROUGH + ROUGH_SCALES
GAUGES = FIRST_SHAPE + SHAPE_SCALES

LEVEL, ROUGHNESS, NEW_SHAPE, PULSE, STAY, PLATEAU, SPIKES = SIGHTS = range(7)  # the kinds of thing that it finds


class MemoryPart(Part):
    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.remembers


class _ShapesPart(Part):
    """Only a key that can use them has these, so that payments pay nothing for them."""

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.remembers and sizes.has_shapes


class Blocks(MemoryPart):
    """The latest rows at each scale. Block b lies at b % BLOCKS_KEPT; at scale 0 it is a median of three rows."""

    count: int
    gap_at: int
    sums = floats("features")  # over the block of scale 1 that is filling
    means = floats(SCALES, "features", BLOCKS_KEPT)
    steps = floats(ROUGH_SCALES, "features", BLOCKS_KEPT)  # the mean distance between successive rows


class Habits(MemoryPart):
    mean = floats("features")
    deviation = floats("features")  # the mean distance from the mean
    swings = floats("features")  # times that the level has come back to its mean from well away; old ones fade
    side = floats("features")  # of the mean, while the level is on such a swing
    nearness = floats("features")  # how much more often a value is nearer to the one before it than to an older one
    one_count = floats("features")  # the smallest step between two values
    one_counts = integers("features")  # how often it was taken


def _gauges(sizes: Sizes) -> int:
    return GAUGES if sizes.has_shapes else RANGES


class Gauges(MemoryPart):
    generation_ends: int
    usual = floats(_gauges, "features")  # the usual worst novelty
    peak = floats(_gauges, "features")  # in the present group of looks
    waiting = floats(_gauges, "features")  # in the group before
    peaks = floats(_gauges, "features", len(GENERATIONS) * PEAKS_KEPT)  # the highest first, in each generation
    unlearned = array(np.uint8, _gauges, "features")  # a bit for each recent look that must not be learned
    began_at = integers(_gauges, "features")  # the excursion that is going on; zero if there is none
    out_at = integers(_gauges, "features")  # its latest look past the bar
    reported = floats(_gauges, "features")  # the strength that was last reported of it
    farthest = floats(_gauges, "features")  # its highest novelty, if that is wild
    wild_count = array(np.uint8, _gauges, "features")  # earlier excursions that were wild
    wild_size = floats(_gauges, "features")  # and the novelty of the largest


class Ranges(MemoryPart):
    low = floats(RANGES, "features")  # of both generations together
    high = floats(RANGES, "features")
    newer_low = floats(RANGES, "features")
    newer_high = floats(RANGES, "features")
    drift = floats(SCALES, "features")  # how far a level typically moves in the time that it takes to be learned


class Shapes(_ShapesPart):
    since: int
    known = array(np.float32, lambda sizes: SHAPE_SCALES * sizes.features, SHAPE, SHAPES_KEPT)
    used = integers(SHAPE_SCALES, "features")
    radius = floats(SHAPE_SCALES, "features")  # a shape that is nearer than this to a known one adds nothing
    is_news = array(np.uint8, SHAPE_SCALES, "features")  # a bit for each recent shape that was farther


class Pulses(_ShapesPart):
    base = floats("features")  # the level that the open leap left
    height = floats("features")  # of that leap, with its sign; zero if none is open
    began_at = integers("features")
    peak_at = integers("features")
    typical = floats("features")  # leap
    stray_at = integers("features")  # the latest pulse that went well outside the feature's range
    stray_strength = floats("features")
    stray_is_record = integers("features")  # it was the highest ever
    waiting = floats(2, "features")  # the highest pulse in this group of rows, and in the one before
    heights = floats("features", PULSES_KEPT)  # the highest first


class Stays(MemoryPart):
    length = integers("features")  # of the present one, less its first row
    ended = integers("features")
    allowed = integers("features")  # for the present one, once it is long enough to ask
    record = integers("features")  # the stay that it is held against
    too_long = integers("features")  # stays that were, and so were not learned
    since_sample = integers("features")
    since_time = integers("features")
    rests = floats("features", RESTS)
    longest = integers("features", RESTS)  # at each rest
    visits = integers("features", RESTS)
    rested = integers("features", RESTS)  # rows, in all those


class Plateaus(MemoryPart):
    used = integers("features")
    low = floats("features", INTERVALS + 1)  # in rising order
    high = floats("features", INTERVALS + 1)
    farthest = floats("features")  # from the known ones that it has settled without being reported


def _most_sightings(sizes: Sizes) -> int:
    return sizes.features * (GAUGES + len(SIGHTS))


class Sightings(Part):
    """Scratch space for what the memory has found in the newest row. `findings` says what each column means."""

    count: int
    sight = integers(_most_sightings)
    feature = integers(_most_sightings)
    rows = integers(_most_sightings)
    reach = integers(_most_sightings)
    strength = floats(_most_sightings)
    value = floats(_most_sightings)
    usual = floats(_most_sightings)
