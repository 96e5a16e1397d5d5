"""NASA's SMAP and MSL channels: each one's training part and then its test part, with no settings of its own.

A labelled range is found if an alarm is raised in it or up to GRACE samples after it. Every other alarm in a test
part is false, each counted alone.
"""

import csv
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.detection.running import calls, print_table
from nougat_worker import detect

GRACE = 64
TUNED = {"window": {"reference": 4096, "test": 128}, "lags": 4, "false_alarm_every": 10_000}  # on the even channels
Finder = Callable[[np.ndarray], list[int]]


@dataclass(frozen=True)
class Channel:
    name: str
    values: np.ndarray
    test_start: int
    ranges: list[tuple[int, int]]  # as indices into the values


def read(data: Path) -> list[Channel]:
    folder, labelled = data / "smap_msl", dict[str, list[list[int]]]()
    with (folder / "labeled_anomalies.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            labelled.setdefault(row["chan_id"], []).extend(json.loads(row["anomaly_sequences"]))
    channels = []
    for name, ranges in labelled.items():
        train, test = (np.load(folder / part / f"{name}.npy") for part in ("train", "test"))
        train, test = (part[:, 0] if part.ndim == 2 else part for part in (train, test))  # drops any command columns
        shifted = [(start + len(train), end + len(train)) for start, end in ranges]
        channels.append(Channel(name, np.concatenate([train, test]), len(train), shifted))
    return channels


def judge(channels: list[Channel], find: Finder) -> tuple[float, float, float, float]:
    """Precision, recall, F1, and alarms per 10,000 test samples."""
    found = missed = false = alarms = samples = 0
    for channel in channels:
        times = [at for at in find(channel.values) if at >= channel.test_start]
        inside = np.array([[start <= at <= end + GRACE for at in times] for start, end in channel.ranges], bool)
        found += int(inside.any(axis=1).sum())
        missed += int((~inside.any(axis=1)).sum())
        false += int((~inside.any(axis=0)).sum())
        alarms, samples = alarms + len(times), samples + len(channel.values) - channel.test_start
    f1 = 2 * found / (2 * found + false + missed)
    return found / max(found + false, 1), found / (found + missed), f1, 1e4 * alarms / samples


def nougat(**settings: Any) -> Finder:
    return lambda values: [alarm.sample for alarm in calls(detect(values, **settings))]


def adwin(values: np.ndarray) -> list[int]:
    from river.drift import ADWIN

    detector, alarms = ADWIN(), []
    for at, value in enumerate(((values - values.mean()) / (values.std() or 1.0)).tolist()):
        detector.update(value)
        if detector.drift_detected:
            alarms.append(at)
    return alarms


def measure(data: Path) -> None:
    print_table(["detector", "precision", "recall", "F1", "alarms per 10,000 samples"], _lines(read(data)))


def _lines(channels: list[Channel]) -> Iterator[list[object]]:
    yield ["default settings", *judge(channels, nougat())]
    yield ["settings tuned to this set", *judge(channels, nougat(**TUNED))]
    yield ["the same, on the odd channels alone", *judge(channels[1::2], nougat(**TUNED))]
    if find_spec("river"):
        yield ["river's ADWIN, on standardised values", *judge(channels, adwin)]
    else:
        yield ["river's ADWIN: not run, as `river` is not installed", "", "", "", ""]
    clocks = {
        interval: judge(channels, lambda values, step=interval: list(range(step, len(values), step)))
        for interval in (250, 500, 1000, 2000, 4000)
    }
    best = max(clocks, key=lambda interval: clocks[interval][2])
    yield [f"an alarm every {best:,} samples, the best of five intervals", *clocks[best]]
