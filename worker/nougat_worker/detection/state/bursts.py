"""What the burst watcher keeps. A key that waits for its first score has it too, and lends it the samples it holds."""

import numpy as np

from nougat_worker.detection.state.sizes import Sizes
from nougat_worker.native.blocks import Part, array, floats, integers

NO_BURST, BURST_IS_ALARMED, HIDDEN, ROUTINE = range(4)  # a hidden one belongs to a fault that has its alarm already
USUAL, IN_THIS_BURST, IN_A_PAST_BURST = range(3)  # a sample's mark
PACE = 0  # among the channels of evidence; feature f is channel 1 + f
LENGTHS = np.array([4, 8, 16, 32, 64])  # of a *run* of the latest samples; the first is learned, and not judged
SCALES = len(LENGTHS)
LONGEST_RUN, LONGEST_ODD_RUN = int(LENGTHS[-1]), 32
FIRST_JUDGED = 24  # samples
LOW, HIGH, TIMES_SEEN, LAST_SEEN = _REPEAT = range(4)
DAY = 86_400.0

ROOM = 256  # for the latest samples of a key that no longer waits
_REPEATS_KEPT = 2  # so that an attack does not push out the merchant's own batch


def _marked_samples(sizes: Sizes) -> int:
    """A key that is too young to be judged stores nothing of this."""
    if not sizes.is_waiting:
        return ROOM
    return sizes.capacity if sizes.capacity >= FIRST_JUDGED else 0


def _scales(sizes: Sizes) -> int:
    return SCALES if _marked_samples(sizes) else 0


def _features(sizes: Sizes) -> int:
    return sizes.features if _marked_samples(sizes) else 0


def _repeating_channels(sizes: Sizes) -> int:
    return 1 + sizes.features if _marked_samples(sizes) > FIRST_JUDGED + LENGTHS[1] else 0


class Burst(Part):
    """The open one. It is stored even with `bursts` off, so that its alarm is still cleared."""

    phase: int
    id: int
    change_sample: int
    change_time: int
    peak: float
    strength = floats(1)  # an array, so that the many keys that are too young for a burst have no room for it

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return _marked_samples(sizes) > 0


class _BurstsPart(Part):
    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.bursts and _marked_samples(sizes) > 0


class Bursts(_BurstsPart):
    first_time: int
    ended_at: int  # the sample at which the latest alarmed burst was over
    slowest: float  # a fast burst is over at this mean gap in seconds; zero for one at the usual pace
    odd_feature: int  # and that kind is over once few values of this feature lie between the next two
    low: float
    high: float
    marks = array(np.uint8, _marked_samples)
    shortest = array(np.float32, _scales)  # seconds that a run of usual samples has ever taken
    runs_seen = array(np.float32, _scales)
    swell = array(np.float32, _features)  # the most evidence since there was none
    usual_swell = array(np.float32, _features)
    repeats = floats(_repeating_channels, _REPEATS_KEPT, len(_REPEAT))


class Latest(_BurstsPart):
    """Samples as they came, the oldest first. NOUGAT's rows will not do, since they are filtered."""

    held: int
    times = integers(ROOM, packing="steps")
    values = floats(ROOM, "features")


def _channels(sizes: Sizes) -> int:
    return 1 + sizes.features


class BurstEvidence(Part):
    """Scratch space, for the sample that was judged last."""

    strongest: float  # the evidence of all channels together, at the best length
    news: float  # that of the channels which are not routine
    length: int
    span: float  # seconds that the run took, and the least that one had taken before
    record: float
    channels = floats(_channels)  # the evidence of each
    undiscounted = floats("features")  # at the best length
    is_news = integers(_channels)
    low = floats(_channels)  # what is like the run: values, or for the pace the mean gap
    high = floats(_channels)
    run = floats(LONGEST_ODD_RUN)
