"""Two simulated feeds, the settings that watch them, and the changes planted in them."""

import json
from bisect import bisect
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Fields = dict[str, Any]

PARTITIONS = 4
ORBIT = 190  # samples
SATELLITES = {"SAT1": 0, "SAT2": 70}  # where in its orbit each begins
# Each with its usual amount.
MERCHANTS = {
    "bakery": 7,
    "bookshop": 28,
    "cinema": 19,
    "florist": 45,
    "garage": 160,
    "grocer": 38,
    "hotel": 240,
    "pharmacy": 16,
}

ISSUERS = {"aurora": 0.4, "borealis": 0.3, "cascade": 0.2, "delta": 0.1}  # with their shares of the cards
FAILING_ISSUER = "delta"
_START = datetime(2026, 3, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Planted:
    what: str
    key: str
    series: str | None
    sample: int
    is_silence: bool = False  # after that sample
    is_of_a_slice: bool = False  # and `sample` is the number of an interval

    @property
    def name(self) -> str:
        return detector_name(self.key, self.series)


@dataclass(frozen=True, repr=False)
class Feed:
    name: str
    input: dict[str, Any]  # the `input` settings, but for the topic
    detector: dict[str, Any]
    records: list[tuple[bytes, bytes]]  # key and value, in time order
    planted: list[Planted]
    rates: dict[str, Any] = field(default_factory=dict)
    intervals: int = 0  # that its rates must have judged before it is through; the last few never close


def detector_name(key: str, series: str | None) -> str:
    return key if series is None else f"{key}/{series}"


def satellite(rng: Generator) -> Feed:
    """Two satellites report each 30 s, and pass through the Earth's shadow on each 95-minute orbit."""
    samples, fault = np.arange(3800), 2670
    rows = []
    for name in SATELLITES:
        reports = telemetry(rng, name, samples, damaged=(samples >= fault) & (name == "SAT1"))
        rows += [(30.0 * sample, name, report) for sample, report in enumerate(reports)]
    return Feed(
        name="satellite",
        input={"key": "satellite", "time": "time", "separately": True},
        detector={},
        records=_in_time_order(rows),
        planted=[Planted("a battery cell fails", "SAT1", "bus_voltage", fault)],
    )


def cards(rng: Generator) -> Feed:
    """Eight merchants take payments. For a while, most of one's are small tests of stolen cards.

    Another's terminal is down for three hours. A ninth has had only thirty payments when it is attacked. Near
    the end, one issuer declines every card for an hour and a half.
    """
    payments, begins, ends, victim = 2000, 900, 1400, "bookshop"
    offline, last_before_outage = "cinema", 600
    outage = range(60 * 1700, 60 * 1790)
    rows = []
    for merchant in MERCHANTS:
        seconds = np.cumsum(rng.exponential(60, 2 * payments))
        seconds[last_before_outage + 1 :] += 3 * 3600 * (merchant == offline)
        for number in range(np.searchsorted(seconds, 60 * payments)):  # one that ended early would be silent too
            attacked = merchant == victim and begins <= number < ends
            fields = payment(rng, merchant, attacked=attacked, in_outage=int(seconds[number]) in outage)
            rows.append((float(seconds[number]), merchant, fields))
    small, earlier, attempts = "kiosk", 30, 40
    seconds = np.cumsum(rng.exponential(np.repeat([2400, 8, 2400], [earlier, attempts, 10])))
    for number, time in enumerate(seconds[seconds < 60 * payments].tolist()):
        rows.append((time, small, payment(rng, small, attacked=earlier <= number < earlier + attempts)))
    return Feed(
        name="cards",
        input={"key": "merchant", "time": "time", "features": ["amount"], "categories": ["response"]},
        detector={"log": True, "bursts": True, "silence": True},
        records=_in_time_order(rows),
        planted=[
            Planted("a terminal goes down", offline, None, last_before_outage, is_silence=True),
            Planted("card testing begins", victim, None, begins),
            Planted("a small merchant is attacked", small, None, earlier),
            issuer_outage(int(_START.timestamp() + outage.start) // 60),
        ],
        rates={"by": ["issuer", "merchant"], "shares": {"approved": {"response": ["approved"]}}},
        intervals=payments - 100,
    )


def issuer_outage(sample: int) -> Planted:
    return Planted("an issuer goes down", f"issuer={FAILING_ISSUER}", "approved", sample, is_of_a_slice=True)


def telemetry(rng: Generator, name: str, samples: NDArray[np.int64], damaged: NDArray[np.bool_]) -> list[Fields]:
    """One report for each sample number. Where `damaged`, the battery is one cell short."""
    phase = (samples + SATELLITES[name]) % ORBIT / ORBIT
    sunlight = np.clip((0.32 - np.abs(phase - 0.32)) / 0.02, 0, 1)
    count = len(samples)
    columns = {
        "panel_current": 6.0 * sunlight + rng.normal(0, 0.08, count),
        "bus_voltage": 27.6 + 0.6 * sunlight - 1.2 * damaged + rng.normal(0, 0.05, count),
        "battery_temperature": 12 + 3 * np.sin(2 * np.pi * (phase - 0.2)) + rng.normal(0, 0.2, count),
    }
    return [
        {"satellite": name} | {name: round(float(column[row]), 3) for name, column in columns.items()}
        for row in range(count)
    ]


def payment(rng: Generator, merchant: str, *, attacked: bool, in_outage: bool = False) -> Fields:
    testing = attacked and rng.random() < 0.6
    amount = rng.uniform(0.5, 2) if testing else MERCHANTS.get(merchant, 12) * rng.lognormal(0, 0.6)
    issuer = list(ISSUERS)[bisect(list(accumulate(ISSUERS.values()))[:-1], rng.random())]
    is_declined = rng.random() < (0.7 if testing else 0.04) or (in_outage and issuer == FAILING_ISSUER)
    currency, rate = ("JPY", 160) if merchant == "hotel" and rng.random() < 0.3 else ("EUR", 1)
    return {
        "merchant": merchant,
        "issuer": issuer,
        "amount": round(amount * rate, 2),
        "currency": currency,
        "response": "declined" if is_declined else "approved",
    }


def record(time: datetime, key: str, fields: Fields) -> tuple[bytes, bytes]:
    return key.encode(), json.dumps({"time": time.isoformat(timespec="milliseconds"), **fields}).encode()


def _in_time_order(rows: list[tuple[float, str, Fields]]) -> list[tuple[bytes, bytes]]:
    ordered = sorted(rows, key=lambda row: row[0])
    return [record(_START + timedelta(seconds=seconds), key, fields) for seconds, key, fields in ordered]
