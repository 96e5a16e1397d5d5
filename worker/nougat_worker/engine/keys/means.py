"""Turns a cumulative histogram's mean since its start into its mean since the point before."""

import math

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.state.records import Totals
from nougat_worker.formats.samples import Samples
from nougat_worker.formats.series import MEAN, count_of
from nougat_worker.units import NO_TIME


def take_means(samples: Samples, entries: NDArray[np.int64], totals: dict[int, Totals]) -> None:
    """Changes the samples in place. Each mean has its count in the row before it, and `totals` go by entry."""
    series, values = samples.series or [], samples.values
    for row in [row for row, name in enumerate(series) if name.startswith(MEAN)]:
        entry, mean, time = entries.item(row), values.item(row, 0), samples.times.item(row)
        values[row, 0] = math.nan
        has_count = (
            row and samples.records[row - 1] == samples.records[row] and series[row - 1] == count_of(series[row])
        )
        count = values.item(row - 1, 0) if has_count else math.nan
        before = totals.get(entry)
        if entry < 0 or not math.isfinite(mean * count) or (before and NO_TIME < time <= before.time):
            continue  # a point that is late or repeated would pass for a restart
        totals[entry] = now = Totals(time, count, mean * count)
        if before and count < before.count:  # its process has restarted, so all that it has counted is new
            values[row, 0] = mean
        elif (
            before and count > before.count and math.isfinite(recent := (now.sum - before.sum) / (count - before.count))
        ):
            values[row, 0] = recent
