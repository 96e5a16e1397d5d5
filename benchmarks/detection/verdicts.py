"""What verdicts gain on the labelled series. A simulated operator gives the true one after each alarm has cleared."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.detection.labelled import NEAR, SETTINGS, Series, events, figures, read
from benchmarks.detection.running import calls, print_table
from nougat_worker import Alarm, DetectorSettings
from nougat_worker.detection.bank import DetectorBank
from nougat_worker.detection.casebook import Casebook, Judgement
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.units import SECOND

_LOOKS_EVERY = 128  # samples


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


def measure(folder: Path) -> None:
    def line(name: str, settings: dict[str, Any]) -> list[object]:
        series = read(folder, name)
        alone, helped = figures(series, **settings).f1, figures(series, steered, **settings).f1
        return [name.upper(), *(f"{each:.3f}" for each in (alone, helped, helped - alone))]

    print_table(["set", "F1 alone", "with verdicts", "gain"], (line(*each) for each in SETTINGS.items()))
