"""Estimates for a whole stream, from the latest samples of each partition."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from nougat_worker.engine.settings import ProcessingSettings
from nougat_worker.formats.samples import Samples
from nougat_worker.units import NO_TIME, SECOND, parse_duration

_Name = tuple[str, str | None]


@dataclass(frozen=True)
class Forecast:
    detectors: int
    bytes_each: float
    warm_up_samples: int  # up to and with the first that is scored
    samples_a_second: float | None  # None if the sample gives no pace, and then the rest means nothing
    busiest_warm_up: float  # seconds
    typical_warm_up: float


def forecast(processing: ProcessingSettings, partitions: Sequence[Samples], complete: float) -> Forecast:
    """`complete` is the share of the samples that lack no feature. There is at least one sample."""
    counts: Counter[_Name] = Counter()
    rates: dict[_Name, float] = defaultdict(float)
    for samples in partitions:
        here: Counter[_Name] = Counter(zip_longest(samples.keys, samples.series or ()))
        counts += here
        if seconds := _seconds_covered(samples):
            for name, count in here.items():
                rates[name] += complete * count / seconds
    layouts = [layout for samples in partitions for layout in samples.layouts]
    features = max(len(layout.numbers) + len(layout.categories) for layout in layouts) + processing.input.interarrival
    detectors = {name: processing.detector_for(*name) for name in counts}
    total = _estimate_total(counts)

    waits = []
    for name, rate in rates.items():
        period = detectors[name].period
        cycle = parse_duration(period, "period") / SECOND if isinstance(period, str) else 0
        # Keys that the sample missed are slower still, so those seen once stand for them too.
        slowdown = 1 if counts[name] > 1 else total / len(counts)
        waits.append(detectors[name].warm_up(features) * slowdown / rate + cycle)
    return Forecast(
        detectors=total,
        bytes_each=statistics.fmean(detector.bytes_per_key(features) for detector in detectors.values()),
        warm_up_samples=statistics.median_high(detector.warm_up(features) for detector in detectors.values()) + 1,
        samples_a_second=sum(rates.values()) or None,
        busiest_warm_up=min(waits, default=math.inf),
        typical_warm_up=statistics.median(waits or [math.inf]),
    )


def _seconds_covered(samples: Samples) -> float:
    times = np.sort(samples.times[samples.times != NO_TIME])
    edge = len(times) // 50  # left out at each end, so that one wild time does not set the pace
    inner = times[edge : len(times) - edge]
    if len(inner) < 2:
        return 0.0
    return (int(inner[-1]) - int(inner[0])) / SECOND * len(samples.times) / (len(inner) - 1)


def _estimate_total(counts: Counter[_Name]) -> int:
    """Chao's lower bound: the more keys were seen just once, the more were not seen at all."""
    seen = Counter(counts.values())
    return len(counts) + seen[1] * (seen[1] - 1) // (2 * (seen[2] + 1))
