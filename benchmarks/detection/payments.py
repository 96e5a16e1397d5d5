"""Plants card testing and outages in real payments, and measures `nougat-worker detect` on them.

The payments are real. The attacks and outages are simulated, and so are the council's times of day, since its file
has dates alone. One list of settings serves all three measures.

bursts   200 of the council's merchants each get 40 attempts of 0.50 to 2.00, seconds apart. One is found by an alarm
         on that merchant by its 20th attempt. The shares are given by how many payments the merchant had had.
         Harder ones have the merchant's own earlier amounts, or its own earlier gaps. In the last it stops trading
         meanwhile, or goes on, so that about every second payment is genuine.
outages  The retailer's home market loses 10:00 to 15:00 on twenty working days. One is found by an alarm before 15:00.
         A second key ticks every five minutes, as other merchants would.
noise    Alarms on the untouched files: per 100,000 of the council's payments, and in the retailer's year. The retailer
         is shut at night, on Saturdays and on about ten holidays.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.detection.running import print_table

FILES = ("birmingham/payments.csv.gz", "retail/invoices.csv")
WATCHERS = ["detector.bursts=true", "detector.silence=true", "state.expire_after=400d"]
SETTINGS = ["input.key=merchant", "input.time=time", "input.features=[amount]", "detector.log=[amount]"]
HISTORIES = {"24 to 63": (24, 64), "64 to 191": (64, 192), "192 or more": (192, 10**9)}
PLAIN = "seconds apart, tiny amounts"
USUAL_AMOUNTS, USUAL_PACE = "seconds apart, usual amounts", "usual pace, tiny amounts"
AMONG_USUAL = "usual pace, tiny amounts, among as many genuine payments"


def alarms(table: pd.DataFrame, settings: list[str]) -> pd.DataFrame:
    """The key and time of each raised alarm that does not say it is routine."""
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        table.sort_values("time", kind="stable")[["time", "merchant", "amount"]].to_csv(file.name, index=False)
        flags = [word for setting in [*SETTINGS, *settings] for word in ("--set", setting)]
        command = [sys.executable, "-m", "nougat_worker", "detect", file.name, *flags]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr.strip())
    events = [json.loads(line) for line in done.stdout.splitlines()]
    raised = [
        (e["key"], e["time"])
        for e in events
        if e["state"] == "raised" and e["severity"] != "routine" and "ends" not in e
    ]
    found = pd.DataFrame(raised, columns=["key", "time"])
    return found.assign(time=pd.to_datetime(found.time, format="ISO8601", utc=True).dt.tz_localize(None))


def council(folder: Path, rng: np.random.Generator) -> pd.DataFrame:
    table = pd.read_csv(folder / "birmingham/payments.csv.gz", parse_dates=["date"])
    seconds = rng.normal(13 * 3600, 2.5 * 3600, len(table)).clip(0, 86_399).round()
    return table.assign(time=table.date + pd.to_timedelta(seconds, "s")).sort_values("time", ignore_index=True)


def bursts(table: pd.DataFrame, rng: np.random.Generator, settings: list[str], attack: str = PLAIN) -> dict[str, float]:
    earlier, attacks, attempts = table.groupby("merchant").cumcount(), {}, []
    is_kept = pd.Series(True, table.index)
    for (name, (least, most)), count in zip(reversed(HISTORIES.items()), (60, 70, 70), strict=True):
        free = table[earlier.between(least, most - 1) & ~table.merchant.isin(attacks)]
        one_each = free.sample(frac=1, random_state=rng).drop_duplicates("merchant")
        for row in one_each.sample(count, random_state=rng).itertuples():
            gaps, amounts = rng.exponential(8, 40), rng.uniform(0.5, 2, 40).round(2)
            is_own = table.merchant == row.merchant
            history = table[is_own & (table.index <= row.Index)].tail(200)
            if attack == USUAL_AMOUNTS:
                amounts = rng.choice(history.amount, 40)
            elif attack != PLAIN:
                gaps = rng.choice(history.time.diff().dt.total_seconds().dropna(), 40)
                is_kept &= ~(is_own & (table.index > row.Index) & (attack == USUAL_PACE))
            times = row.time + pd.to_timedelta(gaps.cumsum().round() + 60, "s")
            attacks[row.merchant] = name, times[0], times[19]
            attempts.append(pd.DataFrame({"time": times, "merchant": row.merchant, "amount": amounts}))
    found = alarms(pd.concat([table[is_kept], *attempts]), settings)
    hits = [
        (name, found.time[found.key == key].between(first, last).any()) for key, (name, first, last) in attacks.items()
    ]
    return {name: round(float(np.mean([hit for each, hit in hits if each == name])), 2) for name in HISTORIES}


def retailer(folder: Path) -> pd.DataFrame:
    table = pd.read_csv(folder / "retail/invoices.csv", parse_dates=["time"])
    home = table[table.country == "United Kingdom"].assign(merchant="home")
    ticks = pd.date_range(home.time.min(), home.time.max(), freq="5min")
    return pd.concat([home, pd.DataFrame({"time": ticks, "merchant": "clock", "amount": 1.0})], ignore_index=True)


def outages(table: pd.DataFrame, rng: np.random.Generator, settings: list[str]) -> float:
    home, day = table.merchant == "home", table.time.dt.normalize()
    working = day[home & (day.dt.day_of_week < 5) & (day > day.min() + pd.Timedelta("56D"))].drop_duplicates()
    days = working.sample(20, random_state=rng)
    found = alarms(table[~(home & day.isin(days) & table.time.dt.hour.between(10, 14))], settings)
    hours = [(found.time[found.key == "home"] - each) / pd.Timedelta("1h") for each in days]
    return float(np.mean([each.between(10, 15, inclusive="left").any() for each in hours]))


def figures(folder: Path, seed: int, settings: list[str]) -> list[object]:
    rng = np.random.default_rng(seed)
    payments, invoices = council(folder, rng), retailer(folder)
    return [
        *bursts(payments, rng, settings).values(),
        outages(invoices, rng, settings),
        f"{1e5 * len(alarms(payments, settings)) / len(payments):.1f}",
        int((alarms(invoices, settings).key == "home").sum()),
    ]


def measure(folder: Path, seed: int, settings: list[str] | None) -> None:
    header = ["seed", *(f"bursts, {name}" for name in HISTORIES), "outages", "noise, council", "noise, retailer"]
    print_table(header, [[seed, *figures(folder, seed, settings or WATCHERS)]])


def harder(folder: Path, seed: int, settings: list[str] | None) -> None:
    rng = np.random.default_rng(seed)
    payments, attacks = council(folder, rng), (USUAL_AMOUNTS, USUAL_PACE, AMONG_USUAL)
    lines = ([attack, *bursts(payments, rng, settings or WATCHERS, attack).values()] for attack in attacks)
    print_table(["attack", *HISTORIES], lines)
