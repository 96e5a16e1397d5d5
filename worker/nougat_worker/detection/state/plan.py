"""What all keys of a bank share: their settings as numbers, and scratch space."""

from nougat_worker.detection.defaults import TRAITS
from nougat_worker.detection.state.bursts import BurstEvidence
from nougat_worker.detection.state.memory import SHAPE, SHAPES_KEPT, Sightings
from nougat_worker.detection.state.nougat import PAIRED_ROWS
from nougat_worker.detection.state.preparation import MOST_BINS
from nougat_worker.detection.state.sizes import Sizes
from nougat_worker.native.block_types import reader_of
from nougat_worker.native.blocks import Part, floats, integers

METHOD_NUMBERS = {name: number for number, name in enumerate(TRAITS)}


def _longest_series(sizes: Sizes) -> int:
    """Room for a value for each row, with padding; for the bins of a cycle; or for the pairs of the median trick."""
    return sizes.ring + max(MOST_BINS, PAIRED_ROWS**2) + 1


def _calibrated_elements(sizes: Sizes) -> int:
    return sizes.capacity if sizes.settings.method == "paper" else 0


class Plan(Part):
    method: int
    features: int
    lags: int
    test: int
    reference: int
    first_reference: int
    ring: int
    limit: int  # of the dictionary's size
    scaled: int
    filter: int
    bins: int
    period: int
    period_is_time: int
    gap: int
    false_alarm_every: float
    threshold: float  # here and in the next two, zero means automatic
    bandwidth: float
    step: float
    regularization: float
    coherence: float
    remembers: int
    spikes: int
    bar: float  # the strength from which the long memory reports a finding
    routine_after: float  # infinite for never
    has_counters: int
    has_angles: int
    bursts: int
    burst_threshold: float
    evidence: BurstEvidence
    sightings: Sightings
    kinds = integers("features")
    is_counter = integers("features")
    is_pace = integers("features")  # the time between samples
    turn = floats("features")  # of an angle, or zero
    least_change = floats("features")
    least_share = floats("features")  # of the level
    direction = integers("features")  # 1 for up, -1 for down, 0 for both
    fixed_dictionary = floats(lambda sizes: len(sizes.settings.dictionary or ()), "coordinates")

    sample = floats("features")
    shape = floats(SHAPE)
    other_shape = floats(SHAPE)
    distances = floats(SHAPES_KEPT)
    vectors = floats(7, "capacity")  # number 0 belongs to `kernel`
    series = floats(2, _longest_series)
    places = integers(_longest_series)
    matrices = floats(2, _calibrated_elements, _calibrated_elements)


plan_at = reader_of(Plan)
