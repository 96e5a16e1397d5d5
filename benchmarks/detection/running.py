"""Runs a detector over whole series, and prints results as Markdown tables."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from nougat_worker import Alarm, Scored, detect


def score_each(streams: Iterable[np.ndarray], **settings: Any) -> Iterator[Scored]:
    return (detect(stream, **settings) for stream in streams)


def raised(scored: Scored) -> list[Alarm]:
    """With the returns, and without the routine ones."""
    return [alarm for alarm in scored.alarms if alarm.state == "raised" and alarm.severity != "routine"]


def calls(scored: Scored) -> list[Alarm]:
    """Those that would call an operator."""
    return [alarm for alarm in raised(scored) if alarm.ends is None]


def false_alarms(streams: Iterable[np.ndarray], every: float, **settings: Any) -> tuple[int, int, float]:
    """On streams with no change: the alarms, how many of them were transient, and how many the budget allows."""
    alarms = transient = scores = 0
    for scored in score_each(streams, false_alarm_every=every, **settings):
        alarms += len(calls(scored))
        transient += sum(alarm.outcome == "transient" and alarm.severity != "routine" for alarm in scored.alarms)
        scores += int(np.isfinite(scored.scores).sum())
    return alarms, transient, scores / every


def print_table(header: Sequence[str], lines: Iterable[Sequence[object]]) -> None:
    """Prints each line as soon as it is measured."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for line in lines:
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in line)
        print("| " + " | ".join(cells) + " |", flush=True)
