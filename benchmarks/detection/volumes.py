"""What `rates` pages for on real counts: a retailer's year of invoices, and New York's taxi rides."""

import json
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from benchmarks.detection.running import print_table
from nougat_worker.cli.incidents import IncidentReport
from nougat_worker.config.loading import load_config
from nougat_worker.engine.output import Output
from nougat_worker.engine.rates.counting import Counts, Part
from nougat_worker.engine.rates.owner import Rates
from nougat_worker.incidents.wording import summary_of

FILES = ("retail/invoices.csv", "nab/data/realKnownCause/nyc_taxi.csv", "nab/combined_windows.json")


def pages(parts: Iterable[Part], settings: list[str]) -> list[tuple[pd.Timestamp, str]]:
    config = load_config(None, settings)
    rates, output, report = Rates(config.engine_settings()), Output(), IncidentReport(config.incidents.page_above)
    for part in parts:
        rates.add(Counts(config.rates.interval // 10**9, [part]), output)
        rates.close_until(part.interval * config.rates.interval, output)
    report.add(output.alarms.values)
    found = ((page, summary_of(incident)) for incident in report.ranked() for page in incident.pages)
    return sorted((pd.Timestamp(page.due, unit="s"), summary) for page, summary in found)


def _intervals(times: pd.Series, length: str) -> list[int]:
    return ((pd.to_datetime(times) - pd.Timestamp(0)) // pd.Timedelta(length)).tolist()


def measure(folder: Path) -> None:
    invoices = pd.read_csv(folder / FILES[0]).sort_values("time")
    rows = zip(_intervals(invoices.time, "1min"), invoices.country, invoices.cancelled, strict=True)
    parts = (Part(minute, ["cancelled"] * bool(is_off), 1, {"country": {name: 1}}) for minute, name, is_off in rows)
    print_table(
        ["the retailer", "page"], pages(parts, ["rates={by: [country], shares: {cancelled: {cancelled: '1'}}}"])
    )
    print_table(["taxis", "labelled event", "page"], taxis(folder))


def taxis(folder: Path) -> list[tuple[pd.Timestamp, int | None, str]]:
    """Each page, with the number of the labelled event that it lies in."""
    rides = pd.read_csv(folder / FILES[1])
    windows = json.loads((folder / FILES[2]).read_text())["realKnownCause/nyc_taxi.csv"]
    counts = zip(_intervals(rides.timestamp, "30min"), rides.value.tolist(), strict=True)
    found = pages((Part(interval, [], count, {}) for interval, count in counts), ["rates={by: [], every: 30m}"])
    labelled = [pd.Interval(*map(pd.Timestamp, each)) for each in windows]
    return [
        (time, next((at for at, span in enumerate(labelled, 1) if time in span), None), said) for time, said in found
    ]
