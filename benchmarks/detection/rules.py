"""Switches each of the arbiter's rules off in turn, to show what it is worth."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.detection import labelled, real, rhythm, telemetry
from benchmarks.detection.cases import CASES
from benchmarks.detection.running import print_table
from nougat_worker.detection.alarms import rules

SEEDS = range(10)
_SETS = ("ucr", "smd", "kpi")


@contextmanager
def without(name: str | None) -> Iterator[None]:
    table = rules.RULES
    rules.RULES = tuple(rule for rule in table if rule.name != name)
    try:
        yield
    finally:
        rules.RULES = table


def right_share(name: str, seeds: range = SEEDS) -> float:
    return float(np.mean([CASES[name].is_right(CASES[name].run(seed)) for seed in seeds]))


def _false_silences(shape: str, silence: str = "true", cut: range = range(0), has_timer: bool = False) -> int:
    """`cut` are the hours without any sample. A timer is a key that keeps the partition's clock going."""
    times = rhythm.arrivals(rhythm.SHAPES[shape], np.random.default_rng(0), np.geomspace(300, 900, 12), 9)
    times |= {"timer": 1000 * np.arange(rhythm.START, rhythm.START + 9 * 86_400, 60)} if has_timer else {}
    times = {key: own[~np.isin((own // 1000 - rhythm.START) // 3600, cut)] for key, own in times.items()}
    return rhythm.false_alarms(times, [f"detector.silence={silence}"])[0]["silence"]


# Twelve keys' first nine days, with no fault of their own.
SILENCES: dict[str, Callable[[], int]] = {
    "the feed stops for a day": lambda: _false_silences("round the clock", "12h", cut=range(48, 72)),
    "a first weekend": lambda: _false_silences("office days", has_timer=True),
    "a first night": lambda: _false_silences("round the clock"),
}


def measure(folder: Path) -> None:
    corpus, sets = real.Corpus.read(folder), {name: labelled.read(folder, name) for name in _SETS}
    detector, whole = real.product(), {name: right_share(name) for name in CASES}

    def line(rule: str | None) -> list[object]:
        with without(rule):
            shares = {name: right_share(name) for name in CASES}
            return [
                f"`{rule}`" if rule else "none",
                *(f"{real.noise(detector, channels):.1f}" for channels in (corpus.iss, corpus.lasp)),
                f"{real.nab_score((len(y), windows, detector(y)) for y, windows in corpus.nab):.1f}",
                telemetry.judge(corpus.smap, detector)[2],
                *(labelled.figures(sets[name], **labelled.SETTINGS[name]).f1 for name in _SETS),
                sum(count() for count in SILENCES.values()),
                float(np.mean(list(shares.values()))),
                "; ".join(name for name in CASES if shares[name] <= whole[name] - 0.5),
            ]

    header = ["rule left out", "ISS", "LASP", "NAB", "SMAP", *map(str.upper, _SETS), "silences", "cases", "that break"]
    print_table(header, map(line, [None, *(rule.name for rule in rules.RULES)]))
