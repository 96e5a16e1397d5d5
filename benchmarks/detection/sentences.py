"""Checks that each summary agrees with its own numbers, and with the alarm's first feature."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.detection import labelled, real
from benchmarks.detection.running import print_table
from nougat_worker import Alarm, detect

_NUMBER = r"(-?\d[\d.]*(?:e[-+]\d+)?)"
_MOVE = re.compile(rf"(rose|fell|spiked|dipped|grew|shrank) from {_NUMBER} to {_NUMBER}( on average)?")
_LEVEL = re.compile(rf"(?:was at|settled at|was about|at about(?: the same level of)?) {_NUMBER}")
_EDGE = re.compile(rf"(?:to|was at|averaged) {_NUMBER}[^;]*; its usual (highest|lowest)(?: such average)? is {_NUMBER}")
_ROUGH = re.compile(rf"(noisier|calmer) than usual: it moves by {_NUMBER} a sample, and usually by {_NUMBER}")
_STAY = re.compile(r"for (\d+) samples[^;]*; its usual longest is (\d+)")
_SHARE = re.compile(r"was 1 in (\d+)% of samples, (up|down) from (\d+)%")


def _is_shown_as(number: float, text: str) -> bool:
    digits = len(text.split("e")[0].lstrip("-0.").replace(".", ""))
    return float(f"{number:.{max(digits, 3)}g}") == float(text) or abs(number - float(text)) <= 0.005 * abs(number)


def untruths(alarm: Alarm, name: str) -> Iterator[str]:
    """`name` is that of the alarm's first feature, which is a number."""
    text, before, after = alarm.summary, alarm.features[0].before, alarm.features[0].after
    if name not in text:
        yield "another feature"
    if move := _MOVE.search(text):
        field = "mean" if move[4] else "spread" if move[1] in ("grew", "shrank") else "median"
        if (float(move[3]) - float(move[2])) * (1 if move[1] in ("rose", "spiked", "grew") else -1) <= 0:
            yield "the wrong way"
        if not (_is_shown_as(getattr(before, field), move[2]) and _is_shown_as(getattr(after, field), move[3])):
            yield "not as in `features`"
    if (level := _LEVEL.search(text)) and not _is_shown_as(after.median, level[1]):
        yield "not as in `features`"
    if (edge := _EDGE.search(text)) and (float(edge[1]) - float(edge[3])) * (1 if edge[2] == "highest" else -1) <= 0:
        yield "not beyond"
    if (rough := _ROUGH.search(text)) and (float(rough[2]) > float(rough[3])) != (rough[1] == "noisier"):
        yield "not beyond"
    if (stay := _STAY.search(text)) and int(stay[1]) <= int(stay[2]):
        yield "not beyond"
    if (share := _SHARE.search(text)) and [int(share[3]), int(share[1])] != [
        round(100 * each.mean) for each in (before, after)
    ]:
        yield "not as in `features`"


def measure(folder: Path) -> None:
    corpus, beacons = real.Corpus.read(folder), pd.read_csv(folder / "lightsail/beacons.csv.gz")
    times = pd.to_datetime(beacons.time).dt.tz_localize(None).to_numpy()
    untimed = [*corpus.iss, *corpus.lasp, *(values for values, _ in corpus.nab)]
    untimed += [each.values for name in labelled.SETTINGS for each in labelled.read(folder, name)]
    series = [(each, None) for each in untimed] + [
        (own.to_numpy(), times) for _, own in beacons.select_dtypes("number").items()
    ]

    def line(spikes: bool) -> list[object]:
        alarms = [alarm for values, clock in series for alarm in detect(values, clock, spikes=spikes).alarms]
        faults = Counter(fault for alarm in alarms for fault in untruths(alarm, f"x{alarm.features[0].index}"))
        return ["`spikes`" if spikes else "defaults", len(series), len(alarms), dict(faults) or 0]

    print_table(["settings", "series", "events", "untrue"], map(line, (False, True)))
