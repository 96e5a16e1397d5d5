"""What NOUGAT keeps for a key, under either method."""

import numpy as np

from nougat_worker.detection.state.sizes import Sizes
from nougat_worker.native.blocks import Part, array, floats, integers

WARMING, WATCHING, ALARMED = range(3)
HIGHEST_ORDER = 32  # of an autoregression
PAIRED_ROWS = 64  # the median trick looks at every pair of this many rows, at most


class EpisodeState(Part):
    """An *episode* runs from a crossing of the threshold to the verdict on it."""

    phase: int
    origin_row: int  # the first that the episode, or the warm-up, may look at
    change_row: int
    raised_row: int
    judge_row: int
    peak: float


class Scale(Part):
    centre = floats("features")
    spread = floats("features")


class Dictionary(Part):
    size: int
    bandwidth: float
    gamma: float
    elements = floats("coordinates", "capacity")


class TwoWindows(Part):
    reference: int  # its present length
    refit_row: int  # when the method next renews what it has fitted
    score: float
    threshold: float
    limit: float  # the threshold on the method's own scale
    asked: float  # the setting that `limit` was computed for
    test_sum = floats("capacity")
    reference_sum = floats("capacity")
    theta = floats("capacity")
    matrix = floats("capacity", "capacity", packing="symmetric")  # each method says what it holds


class Symmetric(Part):
    statistic: float
    freedom: float  # the statistic's mean
    ridge: float
    leverage: float  # the sum of the rows' squared leverages
    discount: float  # from the second look at a crossing
    check_row: int  # when the next second look is due

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.method == "symmetric"


class Whitening(Part):
    persistence: float  # the largest sum of a feature's autoregression coefficients
    mean_weight: float  # rows behind the long-run means
    fitted_row: int
    plain_until: int  # no autoregression is fitted before this row
    gain = floats("features")
    mean = floats("features")
    adrift = integers("features")  # it has not come back to its mean often enough to have one
    order = integers("features")
    depth = integers("features")  # the stages that are filled, since a gap
    jump = floats("features")
    held = floats("features")
    held_for = integers("features")
    reflections = floats("features", HIGHEST_ORDER)
    backward = floats("features", HIGHEST_ORDER)
    weights = floats("features", HIGHEST_ORDER)  # the rows behind each coefficient
    points = array(np.float32, "ring", "features")

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.method == "symmetric"


class Margins(Part):
    allowance: float  # how far the margin for wander has raised the threshold
    wander: float
    wander_blocks: float
    block_rows: int
    block_sum: float
    block_waiting: float

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.method == "symmetric"


class Baseline(Part):
    away: int
    edge: float  # along `pull`, where the key counts as back
    evidence: float
    centre = floats("features")
    spread = floats("features")
    pull = floats("features")  # the direction in which the key left

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.method == "symmetric"


class Paper(Part):
    diverged: int
    calm: int  # below zero while g has yet to stay down after an alarm
    armed_row: int
    calibrated_size: int  # of the dictionary
    null_mean: float  # these three are of g, with no change
    null_variance: float
    null_scale: float
    points = floats(lambda sizes: sizes.ring * sizes.settings.scaled, "features")

    @staticmethod
    def is_used(sizes: Sizes) -> bool:
        return sizes.settings.method == "paper"
