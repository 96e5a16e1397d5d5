"""What `detect` tells of incidents."""

import json

import numpy as np
import pytest

from tests.cli.signals import detect, iso, raised, step, table
from tests.files.payments import command

SETTINGS = "input.key=satellite", "input.separately=true"


def beacons(is_timed=True):
    """Three channels fail together and are mended, and later a fourth slips a little."""
    rng, count = np.random.default_rng(3), 4000
    columns = [size * (step(count, 1500, 1) - step(count, 2000, 1)) for size in (30, 400, 60)] + [step(count, 3000, 2)]
    rows = np.round(np.column_stack(columns) + rng.normal(size=(count, 4)), 3).tolist()
    header = ["satellite", "sun", "motor", "gyro", "temperature"]
    if not is_timed:
        return table(header, (["SAT", *row] for row in rows))
    return table(["time", *header], ([iso(60 * at), "SAT", *row] for at, row in enumerate(rows)))


def test_they_are_written_and_told_the_strongest_first(tmp_path):
    ended = detect(beacons(), *SETTINGS, options=["--incidents", str(path := tmp_path / "incidents.jsonl")])
    strong, weak = map(json.loads, path.read_text().splitlines())
    series = {each["id"]: each["series"] for each in raised(ended)}
    assert [series[each] for each in strong["alarms"]] == ["motor", "gyro", "sun"]
    assert [strong[field][:15] for field in ("began", "paged")] == ["2026-03-03T01:0"] * 2
    assert "2026-03-03T09:20" < strong["ended"] < "2026-03-03T12"
    assert (weak["paged"], weak["ended"], weak["cause"], series[weak["alarms"][0]]) == (None, None, None, "temperature")
    heading, first, second = ended.messages.splitlines()[-3:]
    assert heading.startswith("Incidents: 2 incidents and 1 page, or 0.3")
    assert " page " in first and "SAT: motor" in first and first.endswith("2 more series moved with it")
    assert " page " not in second


def test_without_times_samples_are_counted(tmp_path):
    detect(beacons(is_timed=False), *SETTINGS, options=["--incidents", str(path := tmp_path / "incidents.jsonl")])
    strong = json.loads(path.read_text().splitlines()[0])
    assert (strong["began"], len(strong["alarms"])) == (1500, 3)
    assert 1500 <= strong["paged"] < 1510


def test_a_lower_bar_pages_for_more():
    assert "2 incidents and 2 pages" in detect(beacons(), *SETTINGS, "incidents.page_above=1").messages


def test_the_picture_begins_with_the_strongest(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("nougat_worker.cli.detect.backtest.draw", lambda _, traces: drawn.append(traces))
    detect(beacons(), *SETTINGS, options=["--plot", str(tmp_path / "picture.png")])
    assert [each.title for each in drawn[-1]] == ["SAT/motor", "SAT/temperature", "SAT/gyro", "SAT/sun"]


@pytest.mark.parametrize(
    ("name", "message"), [("in.csv", "is the input file"), ("out", "both name"), ("a/b", "Cannot")]
)
def test_a_file_that_cannot_take_them_is_refused(tmp_path, name, message):
    (source := tmp_path / "in.csv").write_text(content := beacons())
    ended = command("detect", str(source), "--scores", str(tmp_path / "out"), "--incidents", str(tmp_path / name))
    assert (ended.code, message in ended.messages, source.read_text()) == (2, True, content)
