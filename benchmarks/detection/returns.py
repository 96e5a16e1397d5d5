"""A fault that comes and goes: whether it is one alarm, and whether its return ends that alarm."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.detection import real
from benchmarks.detection.running import print_table, raised
from nougat_worker import detect

OFFSETS = (-0.25, -0.5, 1.0, -3.0)  # in ranges of all that came before
_LONGEST, _AFTER, _DRAWS = 16_000, 1_500, 3


def _outcomes(channels: list[np.ndarray], offset: float) -> Iterator[tuple[bool, bool, bool, bool]]:
    rng = np.random.default_rng(0)
    for whole in (channel[:_LONGEST] for channel in channels for _ in range(_DRAWS)):
        start = int(rng.integers(len(whole) // 2, len(whole) - 1_400))
        stop = start + int(rng.integers(250, 700))
        values = whole[: stop + _AFTER].copy()
        values[start:stop] += offset * np.ptp(values[:start])
        alarms = [alarm for alarm in raised(detect(values)) if alarm.sample >= start]
        found = {alarm.id for alarm in alarms if alarm.sample < stop and alarm.ends is None}
        returns = [alarm.sample for alarm in alarms if alarm.ends in found]
        is_repeated = sum(alarm.ends is None for alarm in alarms) > 1
        yield bool(found), is_repeated, any(at >= stop for at in returns), any(at < stop for at in returns)


def measure(folder: Path) -> None:
    channels = real.iss(folder)
    lines = ([offset, *np.mean(list(_outcomes(channels, offset)), axis=0)] for offset in OFFSETS)
    print_table(["offset, in ranges", "found", "a further alarm", "ended", "ended too early"], lines)
