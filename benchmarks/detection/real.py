"""Measures a detector on real signals, with nothing given for any one series.

noise    Alarms per 100,000 samples in the second half of each untouched channel. The default budget is 1. The channels
         have no labels and a few of their events are real, so zero is not the aim.
faults   A gross fault is planted in the second half of each channel. It is sized by the range of all that came before,
         so anyone would see it in a plot. The figure is the share that is found in time.
nab      The Numenta Anomaly Benchmark's standard score: 0 for silence, 100 for a perfect detector.
smap     F1 over the labelled ranges of SMAP and MSL.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.detection import telemetry
from benchmarks.detection.running import calls, print_table
from nougat_worker import detect

Detector = Callable[[np.ndarray], list[int]]  # gives the samples at which it would call an operator
Ranges = list[tuple[int, int]]

FILES = (
    "iss/telemetry.csv.gz",
    "lasp/TotalBusCurrent.csv",
    "nab/combined_windows.json",
    "smap_msl/labeled_anomalies.csv",
)
FAULTS = ("jump", "dip", "ramp", "noisy", "frozen")
BUDGETS = (1e4, 1e5, 1e6)
SHORTEST, LONGEST_HISTORY = 3_000, 20_000
_HEADER = ("noise, ISS", "noise, LASP", *FAULTS, "NAB", "SMAP F1")


@dataclass(frozen=True)
class Corpus:
    iss: list[np.ndarray]
    lasp: list[np.ndarray]
    nab: list[tuple[np.ndarray, Ranges]]
    smap: list[telemetry.Channel]

    @classmethod
    def read(cls, folder: Path) -> "Corpus":
        smap = sorted(telemetry.read(folder), key=lambda channel: channel.name)
        return cls(iss(folder), lasp(folder), nab(folder), smap)


def iss(folder: Path) -> list[np.ndarray]:
    table = pd.read_csv(folder / "iss/telemetry.csv.gz")
    return [rows.value.to_numpy() for _, rows in table.groupby(["recording", "channel"]) if len(rows) >= SHORTEST]


def lasp(folder: Path) -> list[np.ndarray]:
    return [pd.read_csv(path, header=None)[1].to_numpy() for path in sorted((folder / "lasp").glob("*.csv*"))]


def nab(folder: Path) -> list[tuple[np.ndarray, Ranges]]:
    series = []
    for name, windows in json.loads((folder / "nab/combined_windows.json").read_text()).items():
        table = pd.read_csv(folder / "nab/data" / name, parse_dates=["timestamp"])
        rows = [np.flatnonzero(table.timestamp.between(*window)) for window in windows]
        series.append((table.value.to_numpy(float), [(each[0], each[-1]) for each in rows]))
    return series


def noise(detector: Detector, channels: list[np.ndarray]) -> float:
    alarms = sum(sample >= len(y) // 2 for y in channels for sample in detector(y))
    return 1e5 * alarms / sum(len(y) - len(y) // 2 for y in channels)


def plant(y: np.ndarray, kind: str, rng: np.random.Generator) -> tuple[np.ndarray, int, int] | None:
    """The faulty channel, the fault's start, and the samples allowed to find it; None where it would be no fault."""
    start = int(rng.integers(len(y) // 2, len(y) - 1_000))
    past, after = y[max(start - LONGEST_HISTORY, 0) : start], y[start : start + 1_000].copy()
    span, allowed = np.ptp(past), 128
    if kind == "jump":
        after += past.max() + span - after[:128].min()
    elif kind == "dip":
        after[:20] += past.min() - span - after[:20].max()
    elif kind == "ramp":
        after, allowed = after + np.linspace(0, 3 * span, 1_000), 1_000
    elif kind == "noisy":
        if np.abs(np.diff(past)).mean() > span / 50:
            return None
        after += rng.normal(0, span / 5, 1_000)
    elif kind == "frozen":
        if np.diff(np.flatnonzero(np.r_[True, np.diff(past) != 0, True])).max() > 100:
            return None
        after[:], allowed = past[-1], 512
    return (np.r_[past, after], len(past), allowed) if span else None


def faults(detector: Detector, channels: list[np.ndarray], seed: int = 0, draws: int = 3) -> dict[str, float]:
    rng, found = np.random.default_rng(seed), {}
    for kind in FAULTS:
        cases = filter(None, (plant(y, kind, rng) for y in channels for _ in range(draws)))
        hits = [any(start <= sample < start + allowed for sample in detector(y)) for y, start, allowed in cases]
        found[kind] = round(float(np.mean(hits)), 2)
    return found


def nab_score(series: Iterable[tuple[int, Ranges, list[int]]]) -> float:
    """Takes each series' length, labelled windows and alarms."""

    def worth(position: float) -> float:
        return -1.0 if position > 3 else 2 / (1 + np.exp(5 * position)) - 1

    total, count = 0.0, 0
    for length, windows, alarms in series:
        probation = min(int(0.15 * length), 750)
        alarms = [sample for sample in alarms if sample >= probation]
        for first, last in (window for window in windows if window[1] >= probation):
            inside = [sample for sample in alarms if first <= sample <= last]
            total += worth((inside[0] - last - 1) / (last - first + 1)) / worth(-1) if inside else -1
            count += 1
        for sample in alarms:
            if not any(first <= sample <= last for first, last in windows):
                behind = [(sample - last) / max(last - first, 1) for first, last in windows if last < sample]
                total += 0.11 * (worth(behind[-1]) if behind else -1)
    return 100 * (total + count) / (2 * count)


def product(**settings: Any) -> Detector:
    return lambda y: [alarm.sample for alarm in calls(detect(y, **settings))]


def figures(detector: Detector, corpus: Corpus) -> Sequence[object]:
    return [
        f"{noise(detector, corpus.iss):.1f}",
        f"{noise(detector, corpus.lasp):.1f}",
        *faults(detector, corpus.iss + corpus.lasp).values(),
        f"{nab_score((len(y), windows, detector(y)) for y, windows in corpus.nab):.1f}",
        telemetry.judge(corpus.smap, detector)[2],
    ]


def measure(folder: Path, without_memory: bool) -> None:
    corpus = Corpus.read(folder)
    detectors = {"defaults": product(), "`spikes`": product(spikes=True)} | (
        {"`memory: false`": product(memory=False)} if without_memory else {}
    )
    print_table(["settings", *_HEADER], ([name, *figures(detector, corpus)] for name, detector in detectors.items()))


def trade(folder: Path) -> None:
    corpus = Corpus.read(folder)
    lines = ([f"{every:,.0f}", *figures(product(false_alarm_every=every), corpus)] for every in BUDGETS)
    print_table(["`false_alarm_every`", *_HEADER], lines)
