"""Where everything lies in memory: a bank's plan, a key's header, and the sections that follow the header.

A *row* is a sample after preparation. Rows are numbered from 0 for each key, and row r lies at r % plan.ring.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.detection.sizes import MOST_BINS, Sizes
from nougat_worker.native.lanes import LANES
from nougat_worker.native.memory import record_reader
from nougat_worker.units import parse_duration

Block: TypeAlias = NDArray[np.uint8]

CACHE_LINE = 64
WARMING, WATCHING, ALARMED = range(3)

# Why the compiled loop hands a key to Python.
NOTHING, NEEDS_ROOM, RAISE, JUDGE, NOTIFY = range(5)

# Bits of a key's `notices`.
UNSTABLE_STEP, DICTIONARY_FULL, PERIOD_WITHOUT_TIME = 1, 2, 4

# The vectors of dictionary length that follow the fixed sections; then come the dictionary and the matrix.
TEST_SUM, REFERENCE_SUM, THETA = range(3)
VECTORS = 3

# The columns of `models`, which has a line for each feature.
MODEL_FIELDS = 14
CENTRE, SPREAD, GAIN, ORDER, JUMP, HELD, HELD_FOR, DEPTH, STAGES, MEAN, ADRIFT = range(11)
HOME, HOME_SPREAD, PULL = range(11, MODEL_FIELDS)

# The columns of `cycle_features`.
LEVEL, NOISE, VOTE = range(3)


def _record(integers: Sequence[str], floats: Sequence[str]) -> np.dtype[np.void]:
    """A record of 64-bit fields. Each string holds one name or several."""
    typed = ((integers, "<i8"), (floats, "<f8"))
    return np.dtype([(name, dtype) for names, dtype in typed for name in " ".join(names).split()])


# Snapshots hold this record as it is, so changing it changes their format.
KEY = _record(
    integers=[
        "samples rows phase",
        "size capacity",  # of the dictionary
        "reference",  # the reference window's present length
        "half_done",  # the sample is prepared, and waits for room in the dictionary
        "notices notices_given",
        "last_time pass_length filtered",  # `filtered` counts the samples since the median filter started
        "refit_row fitted_row check_row block_rows",  # symmetric: when each periodic job is due, or was done
        "calibrated_size diverged calm armed_row",  # paper
        "origin_row raised_row change_row judge_row",  # the alarm; the origin is the first row it may look at
        "away plain_until",  # see `homecoming`
        "round round_left round_samples cycle_learning cycle_disputing",
    ],
    floats=[
        "pace",  # the usual time between samples
        "bandwidth gamma ridge",
        "freedom leverage",  # symmetric: the statistic's mean, and the sum of the rows' squared leverages
        "discount allowance",  # from the second look at a crossing
        "persistence mean_weight",  # the largest sum of autoregression coefficients; rows behind the long-run means
        "wander wander_blocks block_sum block_waiting",
        "home_edge home_evidence",
        "null_mean null_variance null_scale",  # paper: of g, with no change
        "asked",  # the setting that `limit` was computed for
        "statistic limit score threshold peak",
    ],
)

CYCLE_SECTIONS = tuple(
    f"cycle_{name}" for name in ("features", "usual", "latest", "counts", "visits", "rounds", "disputes")
)

PLAN = _record(
    integers=[
        "paper features lags test reference first_reference ring limit fixed scaled order",
        "filter bins period period_is_time gap renumbers series_length",
        "kinds dictionary vectors series matrices",  # offsets from the plan
        "models values points times numbers ages cycles lattices heaps heap_slots heap_places elements",  # from a key
        *CYCLE_SECTIONS,
    ],
    floats=["false_alarm_every threshold bandwidth step regularization coherence"],
)

key_at = record_reader(KEY)
plan_at = record_reader(PLAN)

AUTOMATIC_GAP = -1
SCRATCH_VECTORS = 7
SCRATCH_SERIES = 3
SCRATCH_MATRICES = 2
LEAST_SERIES = MOST_BINS + 1  # room for the bins of a cycle, or the pairs of the median trick


def allocate(size: int) -> Block:
    """Zeroed bytes that start on a cache line."""
    spare = np.zeros(size + CACHE_LINE, np.uint8)
    start = -spare.ctypes.data % CACHE_LINE
    return spare[start : start + size]


def whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES


@dataclass(frozen=True, slots=True)
class Section:
    offset: int
    end: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    def of(self, block: Block) -> NDArray[Any]:
        return np.ndarray(self.shape, self.dtype, block, self.offset)


class Layout:
    """The plan that all keys of a bank share, with the scratch space of its compiled calls."""

    def __init__(self, settings: DetectorSettings, kinds: tuple[FeatureKind, ...]) -> None:
        self.settings, self.kinds = settings, kinds
        self.paper = settings.method == "paper"
        self.sizes = sizes = Sizes.of(settings)
        self.features = len(kinds)
        self.coordinates = self.features * settings.lags
        self.limit = settings.dictionary_limit
        period = settings.period
        self.period = parse_duration(period, "period") if isinstance(period, str) else period or 0
        self.sections: dict[str, Section] = {}
        end = KEY.itemsize
        for name, (dtype, shape) in sizes.sections(self.features).items():
            length = math.prod(shape) * np.dtype(dtype).itemsize
            self.sections[name] = Section(end, end + length, np.dtype(dtype), shape)
            end += -(-length // 8) * 8
        if not sizes.has_points:
            self.sections["points"] = self.sections["values"]
        self.elements = -(-end // CACHE_LINE) * CACHE_LINE
        self._plan = self._write_plan()
        self.address: int = self._plan.ctypes.data

    def _write_plan(self) -> Block:
        settings, sizes = self.settings, self.sizes
        fixed = np.array(settings.dictionary or (), np.float64)
        kinds_at = PLAN.itemsize
        dictionary_at = kinds_at + 8 * self.features
        vectors_at = -(-(dictionary_at + fixed.nbytes) // CACHE_LINE) * CACHE_LINE
        series_at = vectors_at + 8 * SCRATCH_VECTORS * whole_vectors(self.limit)
        matrices_at = series_at + 8 * SCRATCH_SERIES * (sizes.ring + LEAST_SERIES)
        block = allocate(matrices_at + 8 * SCRATCH_MATRICES * whole_vectors(self.limit) ** 2)
        np.ndarray(self.features, np.int64, block, kinds_at)[:] = self.kinds
        np.ndarray(fixed.shape, np.float64, block, dictionary_at)[:] = fixed

        gap, period = settings.gap_rule, settings.period
        ridge = (1e-2 if self.paper else 1e-3) if settings.regularization is None else settings.regularization
        fields = {name: section.offset for name, section in self.sections.items()} | {
            "paper": self.paper,
            "features": self.features,
            "lags": settings.lags,
            "test": settings.test_window,
            "reference": settings.reference_window,
            "first_reference": sizes.first_reference,
            "ring": sizes.ring,
            "limit": self.limit,
            "fixed": len(fixed),
            "scaled": settings.scaled,
            "order": sizes.order,
            "filter": settings.median_filter,
            "bins": sizes.bins,
            "period": self.period,
            "period_is_time": isinstance(period, str),
            "gap": AUTOMATIC_GAP if gap is True else int(gap),
            "renumbers": sizes.renumbers,
            "kinds": kinds_at,
            "dictionary": dictionary_at,
            "vectors": vectors_at,
            "series": series_at,
            "series_length": sizes.ring + LEAST_SERIES,
            "matrices": matrices_at,
            "elements": self.elements,
            "false_alarm_every": settings.false_alarm_every,
            "threshold": settings.threshold or 0.0,  # here and below, zero means automatic
            "bandwidth": settings.bandwidth or 0.0,
            "step": settings.step_size or 0.0,
            "regularization": ridge,
            "coherence": settings.coherence or (0.5 if self.paper else 0.85),
        }
        np.ndarray(1, PLAN, block)[0] = tuple(fields[name] for name in PLAN.names or ())
        return block

    @property
    def grows(self) -> bool:
        """Under `paper` the room for a dictionary grows on demand, since the matrix takes its square."""
        return self.paper and self.settings.dictionary is None

    def capacity_for(self, size: int) -> int:
        return whole_vectors(min(self.limit, size + size // 8 + 1) if self.grows else self.limit)

    def block_bytes(self, capacity: int) -> int:
        return self.elements + 8 * capacity * (VECTORS + self.coordinates + capacity)


class KeyState:
    """NumPy's view of one key's block."""

    __slots__ = ("address", "block", "header", "layout")

    def __init__(self, layout: Layout, block: Block, address: int = 0) -> None:
        self.layout, self.block = layout, block
        self.address: int = address or block.ctypes.data
        self.header: Any = np.ndarray(1, KEY, block)[0]

    def section(self, name: str) -> NDArray[Any]:
        return self.layout.sections[name].of(self.block)

    def rows(self, name: str, start: int, stop: int) -> NDArray[Any]:
        """A copy of these rows of a ring."""
        return self.section(name)[np.arange(start, stop) % self.layout.sizes.ring]

    def per_element(self) -> NDArray[np.float64]:
        """The vectors, the dictionary's coordinates and the matrix, as lines with a column for each element."""
        capacity = int(self.header["capacity"])
        shape = (VECTORS + self.layout.coordinates + capacity, capacity)
        return np.ndarray(shape, np.float64, self.block, self.layout.elements)

    def enlarged(self) -> "KeyState":
        """A copy with room for more dictionary elements."""
        capacity = self.layout.capacity_for(int(self.header["capacity"]))
        larger = KeyState(self.layout, allocate(self.layout.block_bytes(capacity)))
        larger.block[: self.layout.elements] = self.block[: self.layout.elements]
        larger.header["capacity"] = capacity
        old = self.per_element()
        larger.per_element()[: len(old), : old.shape[1]] = old
        return larger
