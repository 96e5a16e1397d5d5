"""What a key keeps in order to turn its samples into rows."""

import numpy as np

from nougat_worker.detection.state.sizes import Sizes
from nougat_worker.native.blocks import Part, array, floats, integers

MOST_BINS = 4096  # a longer cycle is remembered at this many phases
_TIMED_BINS = 512  # the phases of a cycle that is given as a duration


class Stream(Part):
    samples: int
    last_time: int
    pace: float  # the usual time between samples
    pass_length: int  # samples since the last gap
    half_done: int  # the latest sample is prepared, and waits for room in the dictionary


class Notices(Part):
    due: int  # a bit for each kind
    given: int


class Counters(Part):
    started: int
    total = floats("features")
    rate = floats("features")

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return bool(sizes.settings.counters)


class Angles(Part):
    seen: int
    latest = floats("features", 3)  # without their wraps
    is_signed = integers("features")  # the input runs from minus a half turn, and not from zero

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return bool(sizes.settings.angles)


def bins_of(sizes: Sizes) -> int:
    period = sizes.settings.period
    return _TIMED_BINS if isinstance(period, str) else min(period or 0, MOST_BINS)


class Cycle(Part):
    round: int
    round_left: int  # in the period's unit
    round_samples: int
    learning: int
    disputing: int
    observed_rows: int  # since `observed` was switched on
    level = floats("features")
    noise = floats("features")
    vote = floats("features")
    usual = floats(bins_of, "features")
    latest = floats(bins_of, "features")
    counts = array(np.uint8, bins_of)  # samples behind `usual`
    visits = array(np.uint8, bins_of)  # samples behind `latest`
    rounds = array(np.uint8, bins_of)  # when each bin was last visited
    disputes = array(np.uint8, bins_of)
    support = array(np.uint8, "ring")  # for each row, the samples behind what was subtracted from it
    observed = floats(
        lambda sizes: sizes.ring * sizes.settings.remembers, "features"
    )  # the rows with the cycle left in

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.period is not None


def _filter_length(sizes: Sizes) -> int:
    return sizes.settings.median_filter if sizes.settings.median_filter > 1 else 0


class MedianFilter(Part):
    count: int  # samples since it last started
    heaps = floats("features", _filter_length)
    slots = array(np.int32, "features", _filter_length)
    places = array(np.int32, "features", _filter_length)
