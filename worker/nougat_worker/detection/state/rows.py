"""A key's latest rows. A *row* is a sample after preparation; they count from 0, and row r lies at r % ring."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.state.sizes import Sizes
from nougat_worker.native.blocks import Floats, Part, array, floats, integers
from nougat_worker.native.compiler import inlined
from nougat_worker.units import NO_TIME, SECOND

LARGEST = 1e150  # that a watcher makes of a value, which leaves room for sums and squares


def _numbered_rows(sizes: Sizes) -> int:
    """Where preparation can swallow samples, each row must carry its sample's number."""
    settings = sizes.settings
    return sizes.ring if settings.period is not None or settings.median_filter > 1 or settings.counters else 0


class Rows(Part):
    count: int
    values = floats("ring", "features")
    times = integers("ring", packing="steps")
    numbers = integers(_numbered_rows, packing="steps")
    ages = array(np.uint8, "ring")  # rows since the last gap, up to 255


class Split(NamedTuple):
    """Rows from `start` are before a change, and rows from `change` up to `stop` are after it."""

    start: int
    change: int
    stop: int


def undelayed(rows: Rows, median_filter: int, row: int) -> int:
    """A median filter shows a step half its length late."""
    return max(row - median_filter // 2, rows.count - len(rows.times), 0)


def copy_rows(ring: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    return ring[np.arange(start, stop) % len(ring)]


def series_of(rows: Rows, feature: int, start: int, stop: int) -> Floats:
    return copy_rows(rows.values[:, feature], start, stop).clip(-LARGEST, LARGEST)


def sample_and_time(rows: Rows, samples: int, row: int) -> tuple[int, int]:
    """Of a row that is still in the ring. `samples` is how many the key has had."""
    place = row % len(rows.times)
    return rows.numbers.item(place) if len(rows.numbers) else samples - (rows.count - row), rows.times.item(place)


@inlined
def seconds_between(one: int, other: int) -> float:
    if one == NO_TIME or other == NO_TIME:
        return math.inf
    return abs(float((one >> 1) - (other >> 1))) * (2 / SECOND)
