"""What verdicts gain on the labelled series. A simulated operator gives the true one after each alarm has cleared."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.detection import real
from benchmarks.detection.labelled import NEAR, SETTINGS, Series, alone, events, figures, read
from benchmarks.detection.rules import without
from benchmarks.detection.running import calls, print_table
from nougat_worker import Alarm, DetectorSettings
from nougat_worker.detection.bank import DetectorBank
from nougat_worker.detection.casebook import Casebook, Judgement
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.units import SECOND

_LOOKS_EVERY = 128  # samples
_PLANTED_LENGTH = 22_000
_RULES = ("called_normal", "called_fault")


def steered(series: Series, **settings: Any) -> Iterator[Alarm]:
    values = series.values.reshape(len(series.values), -1)
    bank, book = DetectorBank(DetectorSettings(**settings), (FeatureKind.NUMBER,) * values.shape[1]), Casebook()
    slots, times = np.full(len(values), bank.open()), SECOND * np.arange(len(values))
    spans = [(first, last + NEAR) for first, last in events(series.ranges)]
    for first in range(0, len(values), _LOOKS_EVERY):
        part = slice(first, first + _LOOKS_EVERY)
        scored = bank.process(slots[part], values[part], times[part], lambda _: book)
        yield from calls(scored)
        for alarm in scored.alarms:
            if alarm.state == "cleared" and alarm.severity != "routine" and alarm.ends is None:
                word = "fault" if any(start <= alarm.id <= end for start, end in spans) else "normal"
                span = (times.item(alarm.id),) * 2
                bank.judge(slots.item(0), book, Judgement(str(alarm.id), word, "", "", ""), span)


def with_dips(channel: Any, depth: float) -> Series:
    """Nine dips of 40 samples, each so many of the channel's ranges deep."""
    values = np.array(channel, float).ravel()[:_PLANTED_LENGTH]
    dips, width = [(first, first + 40) for first in range(4000, 21_000, 2000)], _width(values)
    for first, stop in dips:
        values[first:stop] -= depth * width
    return Series(values, dips, 0)


def long_channels(folder: Path) -> list[Any]:
    channels = (np.ravel(each)[:_PLANTED_LENGTH] for each in real.iss(folder))
    return [each for each in channels if len(each) == _PLANTED_LENGTH and _width(each)]


def repeats_found(series: Series, alarms: Iterable[Alarm]) -> list[bool]:
    """For each dip but the first."""
    samples = [alarm.sample for alarm in alarms]
    return [any(first <= each <= stop + NEAR for each in samples) for first, stop in series.ranges[1:]]


def _width(values: Any) -> float:
    return float(np.ptp(np.quantile(values, [0.001, 0.999])))


def measure(folder: Path) -> None:
    def line(name: str, settings: dict[str, Any]) -> list[object]:
        series = read(folder, name)
        scores = [figures(series, **settings).f1, figures(series, steered, **settings).f1]
        for rule in _RULES:
            with without(rule):
                scores.append(figures(series, steered, **settings).f1)
        return [name.upper(), *(f"{each:.3f}" for each in scores)]

    header = ["set", "F1 alone", "with verdicts", *(f"without `{rule}`" for rule in _RULES)]
    print_table(header, (line(*each) for each in SETTINGS.items()))

    def planted(depth: float) -> list[object]:
        series = [with_dips(channel, depth) for channel in long_channels(folder)]
        found = [np.ravel([repeats_found(each, run(each)) for each in series]) for run in (alone, steered)]
        return [depth, len(found[0]), *(int(each.sum()) for each in found)]

    print_table(["ISS dips, in ranges", "repeats", "found alone", "with verdicts"], map(planted, (1.5, 0.8, 0.4)))
