"""Measures the detector on series with labelled events, with nothing given for any one of them.

An event is found by an alarm in it or up to 64 samples after it. Events, or alarms, within 64 samples of each other
count once, and the first part of each series is only history.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.detection.running import calls, print_table
from nougat_worker import Alarm, detect

NEAR = 64
SETTINGS = {"ucr": {}, "smd": {}, "kpi": {"spikes": True}, "wsd": {"spikes": True}}  # most of the latter's are brief
FILES = tuple(f"labelled/{name}.npz" for name in SETTINGS)


class Series(NamedTuple):
    values: np.ndarray
    ranges: list[tuple[int, int]]
    start: int  # the first sample that counts


class Figures(NamedTuple):
    f1: float
    weak: float  # the share of true alarms among the weakest third
    strong: float


def read(folder: Path, name: str) -> list[Series]:
    with np.load(folder / f"labelled/{name}.npz") as arrays:
        return [
            Series(arrays[f"{i}.values"].astype(float), arrays[f"{i}.ranges"].tolist(), int(arrays[f"{i}.start"]))
            for i in range(len(arrays.files) // 4)
        ]


def events(ranges: list[tuple[int, int]]) -> list[list[int]]:
    merged: list[list[int]] = []
    for first, last in ranges:
        if merged and first - merged[-1][1] <= NEAR:
            merged[-1][1] = last
        else:
            merged.append([first, last])
    return merged


def alone(series: Series, **settings: Any) -> list[Alarm]:
    return calls(detect(series.values, **settings))


def figures(series: Iterable[Series], run: Callable[..., Iterable[Alarm]] = alone, **settings: Any) -> Figures:
    found, count, judged = 0, 0, []
    for one in series:
        (_, ranges, start), alarms = one, []
        for alarm in run(one, **settings):
            if not alarms or alarm.sample >= alarms[-1].sample + NEAR:
                alarms.append(alarm)
        spans = [(first, last + NEAR) for first, last in events(ranges)]
        hits = [any(first <= each.sample <= last for each in alarms) for first, last in spans if last >= start + NEAR]
        found, count = found + sum(hits), count + len(hits)
        judged += [
            (each.strength, any(a <= each.sample <= b for a, b in spans)) for each in alarms if each.sample >= start
        ]
    is_true = [true for _, true in sorted(judged, key=lambda each: each[0])] or [False] * 3
    weak, _, strong = (float(part.mean()) for part in np.array_split(is_true, 3))
    return Figures(2 * found / (found + count + is_true.count(False)), weak, strong)


def measure(folder: Path) -> None:
    lines = (
        [name.upper(), "`spikes`" if settings else "defaults", *figures(read(folder, name), **settings)]
        for name, settings in SETTINGS.items()
    )
    print_table(["set", "settings", "F1", "true, of the weakest third", "of the strongest"], lines)
