"""Pages against faults found, at three values of `incidents.page_above`, on a whole real spacecraft."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from benchmarks.detection import spacecraft
from benchmarks.detection.running import print_table
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.incidents.episodes import Episode, Lifetimes, episodes_of
from nougat_worker.incidents.ranking import incidents_of
from nougat_worker.incidents.stories import AlarmBook
from nougat_worker.incidents.tuning import PAGE_ABOVE

FILES = ("lightsail/beacons.csv.gz",)
LEVELS = PAGE_ABOVE / 2, PAGE_ABOVE, 2 * PAGE_ABOVE
WITHIN = 30  # beacons


def alarms_in(table: pd.DataFrame) -> list[Alarm]:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(history := Path(folder, "beacons.csv"), index=False)
        settings = ["--set", "input.key=satellite", "--set", "input.time=time", "--set", "input.separately=true"]
        command = [sys.executable, "-m", "nougat_worker", "detect", str(history), *settings]
        events = subprocess.run(command, check=True, capture_output=True).stdout
    return [msgspec.json.decode(line, type=Alarm) for line in events.splitlines()]


def episodes_in(alarms: list[Alarm]) -> list[Episode]:
    book = AlarmBook(len(alarms), 2**40)
    for alarm in alarms:
        book.add(alarm, None)
    return episodes_of(book.stories(), 0, Lifetimes())


def steps(beacons: pd.DataFrame, seed: int) -> Iterator[tuple[str, int, float, float]]:
    """Two in each channel that has moved, each of twice its range so far."""
    rng = np.random.default_rng(seed)
    for channel in beacons.select_dtypes("number"):
        for row in rng.integers(1500, len(beacons) - 2 * WITHIN, 2).tolist():
            if (size := 2.0 * (beacons[channel][:row].max() - beacons[channel][:row].min())) > 0:
                yield channel, row, 1, size * rng.choice([-1, 1])


def paged_at(beacons: pd.DataFrame, usual: list[Alarm], faults: list[tuple[str, int, float, float]]) -> np.ndarray:
    """For each fault and level. Series are independent, so each faulty one is scored alone, and joins the others."""
    parts = []
    for number, (channel, row, scale, shift) in enumerate(faults):
        values = beacons[channel][: row + WITHIN + 1].astype(float)
        values[row:] = values[row:] * scale + shift
        parts.append(pd.DataFrame({"time": beacons.time, "satellite": f"f{number}", "value": values}).dropna())
    alone, found = alarms_in(pd.concat(parts).sort_values("time", kind="stable")), []
    for number, (channel, row, _, _) in enumerate(faults):
        first, last = (pd.Timestamp(beacons.time[at]).timestamp() for at in (row, row + WITHIN))
        own = [msgspec.structs.replace(a, key=usual[0].key, series=channel) for a in alone if a.key == f"f{number}"]
        episodes = episodes_in([*(each for each in usual if each.series != channel), *own])
        ids = {each.story.id for each in episodes if each.story.series == channel and each.story.first.at >= first}
        found.append(
            [
                any(
                    page.due <= last
                    for incident in incidents_of(episodes, level, 0)
                    if ids & {each.story.id for each in incident.episodes}
                    for page in incident.pages
                )
                for level in LEVELS
            ]
        )
    return np.array(found)


def measure(folder: Path, seed: int) -> None:
    print_table(["measure", "figure"], spacecraft.report(folder).items())
    beacons = pd.read_csv(folder / FILES[0])
    usual = alarms_in(beacons)
    named = paged_at(beacons, usual, [(channel, *fault) for channel, fault in spacecraft.FAULTS.items()])
    many = paged_at(beacons, usual, list(steps(beacons, seed)))
    lines = []
    for place, level in enumerate(LEVELS):
        incidents = incidents_of(episodes_in(usual), level, 0)
        pages = sum(len(each.pages) for each in incidents)
        lines.append((level, len(incidents), pages, int(named[:, place].sum()), float(many[:, place].mean())))
    print_table(["`page_above`", "incidents", "pages", "of 4 faults", f"of {len(many)} steps"], lines)
