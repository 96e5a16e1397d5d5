"""Samples one by one, as they wait for their turn, and as a batch again."""

from bisect import bisect_right, insort
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.events.encoding import Sources
from nougat_worker.engine.output import Origin
from nougat_worker.formats.samples import FeatureLayout, Samples

# A plain tuple, for speed. Its first five fields are the rule of order, and no two rows share them.
Row = tuple[
    int,  # time
    Origin,  # of the input record
    int,  # offset of the input record
    int,  # offset at which it came into this partition
    int,  # place in that record
    str,  # key
    str | None,  # series
    FeatureLayout,
    tuple[float, ...],
    tuple[str | None, ...],  # categories
    int,  # weight
]
time_of, source_offset_of, arrival_of, weight_of = itemgetter(0), itemgetter(2), itemgetter(3), itemgetter(10)

FEATURES_PER_WEIGHT = 16  # limits count a sample once, and once more for each so many features

layout_for = lru_cache(1024)(FeatureLayout)


def weight(layout: FeatureLayout) -> int:
    return 1 + (len(layout.numbers) + len(layout.categories)) // FEATURES_PER_WEIGHT


def rows_of(origin: Origin, samples: Samples, offsets: NDArray[np.int64]) -> list[Row]:
    count = len(offsets)
    layouts = [layout_for(each.numbers, each.categories, each.discovered) for each in samples.layouts]
    shapes = [(layout, len(layout.numbers), weight(layout)) for layout in layouts]
    columns = zip(
        samples.times.tolist(),
        offsets.tolist(),
        samples.keys,
        [None] * count if samples.series is None else samples.series,
        shapes[:1] * count if samples.layout_of is None else map(shapes.__getitem__, samples.layout_of.tolist()),
        samples.values.tolist(),
        samples.categories or [()] * count,
        strict=True,
    )
    return [
        (time, origin, offset, offset, place, key, series, layout, tuple(values[:width]), categories, heft)
        for place, (time, offset, key, series, (layout, width, heft), values, categories) in enumerate(columns)
    ]


class SortedRows:
    """Quick for rows that come almost in order."""

    def __init__(self) -> None:
        self._rows: list[Row] = []
        self._first = 0

    def add(self, row: Row) -> None:
        rows = self._rows
        if rows and row < rows[-1]:
            insort(rows, row, self._first)
        else:
            rows.append(row)

    def take_until(self, time: int) -> list[Row]:
        rows, first = self._rows, self._first
        if not rows or rows[first][0] > time:
            return []
        self._first = bisect_right(rows, time, first, key=time_of)
        taken = rows[first : self._first]
        self._compact()
        return taken

    def take_strays(self, time: int, offset: int) -> list[Row]:
        """Those after `time` whose input records come before `offset`."""
        rows = self._rows
        if not rows or rows[-1][0] <= time:
            return []
        start = bisect_right(rows, time, self._first, key=time_of)
        ahead = rows[start:]
        rows[start:] = [row for row in ahead if source_offset_of(row) >= offset]
        self._compact()
        return [row for row in ahead if source_offset_of(row) < offset]

    def take_all(self) -> list[Row]:
        taken, self._rows, self._first = self._rows[self._first :], [], 0
        return taken

    def _compact(self) -> None:
        if 8 * self._first >= len(self._rows):
            del self._rows[: self._first]
            self._first = 0


@dataclass(frozen=True, slots=True)
class OrderedBatch:
    """Samples in the order in which they are scored.

    Of those that were held, neighbours that came in one record and left together are one record of `samples`.
    """

    samples: Samples
    sources: Sources
    offsets: NDArray[np.int64]  # of the record that let each row go, which is what a snapshot covers
    turns: NDArray[np.int64]  # counts the records of `samples` that one offset let go
    stamps: NDArray[np.int64] | None = None  # when each row's record was written, if silence can make use of that


def batch_of(rows: list[Row], offsets: NDArray[np.int64]) -> OrderedBatch:
    times, origins, source_offsets, arrivals, _, keys, series, layouts, numbers, categories, _ = zip(*rows, strict=True)
    is_first = np.diff(offsets, prepend=offsets[0] - 1) != 0
    records = np.cumsum(is_first | (np.diff(np.array(arrivals, np.int64), prepend=-1) != 0)) - 1
    distinct = dict(zip(map(id, layouts), layouts, strict=True))
    layout_of = None
    if len(distinct) > 1:
        places = {identity: place for place, identity in enumerate(distinct)}
        layout_of = np.array(list(map(places.__getitem__, map(id, layouts))), np.int64)
        width = max(len(layout.numbers) for layout in distinct.values())
        numbers = tuple(each + (np.nan,) * (width - len(each)) for each in numbers)
    values = np.array(numbers, np.float64)
    values[np.isinf(values)] = np.nan
    samples = Samples(
        records=records,
        keys=list(keys),
        times=np.array(times, np.int64),
        values=values,
        layouts=list(distinct.values()),
        layout_of=layout_of,
        series=None if series[0] is None else list(series),
        categories=list(categories),
    )
    turns = records - np.maximum.accumulate(np.where(is_first, records, 0))
    return OrderedBatch(samples, Sources(list(origins), np.array(source_offsets, np.int64)), offsets, turns)
