"""Seeded faults, each with the alarms that an operator would want for it, and no others."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.detection.running import raised
from nougat_worker import Scored, detect

SECOND = 10**9


class Fault(NamedTuple):
    start: int
    end: int | None = None  # where its return must be told of; None for a brief fault, or one that never ends
    within: int = 128  # samples, for its alarm


class Case(NamedTuple):
    make: Callable[[Generator], np.ndarray]
    faults: tuple[Fault, ...]
    settings: dict[str, Any] = {}  # noqa: RUF012
    every: int = 10  # seconds
    judged_from: int = 1  # a young key's first turns may be alarms

    def run(self, seed: int) -> Scored:
        values = self.make(np.random.default_rng(seed))
        return detect(values, np.arange(len(values)) * self.every * SECOND, **self.settings)

    def is_right(self, scored: Scored) -> bool:
        """Weak alarms for nothing are the budget's affair, so only those during a fault count against it."""
        alarms = [each for each in raised(scored) if each.sample >= self.judged_from]
        first = min((fault.start for fault in self.faults), default=0)
        calls = [each for each in alarms if each.ends is None and (each.sample >= first or each.strength >= 3)]
        returns = {each.ends: each.sample for each in alarms}
        return len(calls) == len(self.faults) and all(
            0 <= call.sample - fault.start <= fault.within
            and (fault.end is None or returns.get(call.id, 0) >= fault.end)
            for call, fault in zip(calls, self.faults, strict=True)
        )


def during(length: int, start: int, stop: int | None = None) -> np.ndarray:
    return (np.arange(length) >= start) & (np.arange(length) < (stop or length))


def daylight(length: int, every: int) -> np.ndarray:
    hours = np.arange(length) * every / 3600 % 24
    return np.sin((hours - 6) / 16 * np.pi).clip(0) * (hours >= 6)


def swell(rng: Generator, length: int, features: int = 1) -> np.ndarray:
    phases = np.arange(length)[:, None] / 60 + rng.uniform(0, 7, features)
    return np.sin(phases) + rng.normal(0, 0.02, (length, features))


def cell_twice(rng: Generator) -> np.ndarray:
    sunlight = ((0.32 - abs((np.arange(15_000) + rng.integers(190)) % 190 / 190 - 0.32)) / 0.02).clip(0, 1)
    is_lost = during(15_000, 3200, 5000) | during(15_000, 10_400, 12_200)
    return 27.6 + 0.6 * sunlight - 1.2 * is_lost + rng.normal(0, 0.05, 15_000)


def hidden_freeze(rng: Generator) -> np.ndarray:
    gyro = np.sin(np.arange(1900) / 9) + rng.normal(0, 0.02, 1900)
    gyro[920:] = gyro[919]
    return np.column_stack([rng.normal(28, 0.1, 1900) - 3 * during(1900, 900, 910), gyro])


def two_dips(rng: Generator) -> np.ndarray:
    dips = during(9000, 8000, 8030) | during(9000, 8300, 8330)
    return rng.poisson((100 + 100 * daylight(9000, 60)) * (1 - 0.7 * dips))


def stale_counter(rng: Generator) -> np.ndarray:
    totals = (rng.normal(1e6, 5e4, 5000) * (1 - 0.5 * during(5000, 4000))).cumsum().round()
    return totals[np.arange(5000) // 10 * 10]


def changed_waveform(rng: Generator) -> np.ndarray:
    wave = np.sin(np.arange(4500) * np.pi / 20)
    return np.where(during(4500, 4000, 4040), np.sin(np.arange(4500) * np.pi / 10), wave) + rng.normal(0, 0.02, 4500)


def spike(rng: Generator, features: int = 1, odd: int = 1) -> np.ndarray:
    values = swell(rng, 4500, features)
    values[4000, :odd] += 1
    return values


def card_testing(rng: Generator) -> np.ndarray:
    amounts = rng.lognormal(3.4, 0.7, 1600)
    return np.where(during(1600, 1000, 1200), rng.uniform(0.5, 2, 1600), amounts).round(2)


_CHOPPY = during(5000, 3000, 3900) & (np.arange(5000) % 150 < 100)
_SPIKES = {"spikes": True}
CASES = {
    "a first safe mode": Case(
        lambda _: np.arange(3000) // 1000, (Fault(1000), Fault(2000)), {"features": ["mode"], "categories": ["mode"]}
    ),
    "a cell lost twice": Case(cell_twice, (Fault(3200, 5000), Fault(10_400, 12_200)), judged_from=1000),
    "two steps and one return": Case(
        lambda rng: rng.normal(28, 0.05, 3500) - 1.2 * during(3500, 2000, 3000) - 1.2 * during(3500, 2500, 3000),
        (Fault(2000, 3000), Fault(2500, 3000)),
    ),
    "a freeze behind a dip": Case(hidden_freeze, (Fault(900), Fault(920))),
    "two dips": Case(two_dips, (Fault(8000), Fault(8300)), every=60, judged_from=2000),
    "a choppy fault": Case(lambda rng: rng.poisson(20 + 200 * _CHOPPY), (Fault(3000, 3850),)),
    "sparse errors": Case(lambda rng: rng.poisson(0.02 + 0.28 * during(10_000, 8000)), (Fault(8000),)),
    "an outage by day": Case(
        lambda rng: rng.poisson(200 * daylight(6500, 300)) * ~during(6500, 5904, 5928),
        (Fault(5904),), {"period": "1d"}, every=300,
    ),
    "good news": Case(lambda rng: rng.poisson(30 * ~during(4000, 3000)), (), {"direction": "up"}),
    "a falling share": Case(
        lambda rng: rng.random(7000) < 0.9 - 0.3 * during(7000, 6000), (Fault(6000, within=400),), {"direction": "down"}
    ),
    "a stale counter": Case(stale_counter, (Fault(4000, within=200),), {"counters": True}, every=5),
    "a changed waveform": Case(changed_waveform, (Fault(4000),), judged_from=1000),
    "a fault that grows": Case(
        lambda rng: rng.normal(size=2500) + 8 * during(2500, 2000) + 500 * during(2500, 2030),
        (Fault(2000), Fault(2030, within=8)),
    ),
    "a ramp": Case(lambda rng: rng.normal(size=4500) + np.arange(-3000, 1500).clip(0) / 60, (Fault(3000, within=400),)),
    "a lone spike": Case(spike, (), judged_from=3000),
    "a spike, with `spikes`": Case(spike, (Fault(4000, within=8),), _SPIKES, judged_from=3000),
    "a spike in 3 features of 12": Case(lambda rng: spike(rng, 12, 3), (Fault(4000, within=8),), judged_from=3000),
    "a corrupt record": Case(lambda rng: spike(rng, 12, 12), (), judged_from=3000),
    "48 wandering features": Case(lambda rng: rng.normal(size=(3000, 48)).cumsum(axis=0), (), judged_from=1000),
    "endless switches": Case(lambda rng: rng.normal(3 * (np.arange(9000) // 500 % 2)), (), judged_from=4000),
    "a restless cycle": Case(lambda rng: abs(np.sin(np.arange(8000) / 300)).round(2), (), judged_from=3000),
    "card testing": Case(card_testing, (Fault(1000),), {"bursts": True, "log": True}, every=60),
}  # fmt: skip
