"""OpenTelemetry's running totals become rates and means from state that is checkpointed."""

import json
import random

import pytest

from tests.formats.otlp_writing import Process, as_binary
from tests.formats.reading import NOON
from tests.support.simulated_log import SimulatedLog, as_records, engine_settings

RESTART, CHANGE, END = 250, 400, 480
MEAN = "mean(latency)"


@pytest.fixture(scope="module")
def exports():
    """Each with the mean of its own interval. Requests take 10% longer from CHANGE on, and do not come more often."""
    rng, found = random.Random(1), []
    for at in range(END):
        if at in (0, RESTART):
            process = Process("a")
            latency = process.meter.create_histogram("latency")
        times = [rng.gauss(100 if at < CHANGE else 110, 5) for _ in range(rng.randint(8, 12))]
        for each in times:
            latency.record(each)
        found.append((as_binary(process.export(NOON + at * 10**10)), sum(times) / len(times)))
    return found


def log_of(values, **settings):
    sections = {"input": {"format": "otlp"} | settings, "detector": {"window": 32}, "output": {"values": True}}
    return SimulatedLog(as_records([("", value) for value in values]), engine_settings(**sections))


def means(log):
    return [score["values"][MEAN] for score in map(json.loads, log.scores) if score["series"] == MEAN]


def test_the_mean_is_that_of_each_interval_and_a_restart_of_the_process_is_no_alarm(exports):
    log = log_of(value for value, _ in exports).work().commit()
    assert means(log)[-300:] == pytest.approx([mean for _, mean in exports[-300:]])
    (alarm,) = [event for event in map(json.loads, log.alarms) if event["state"] == "raised"]
    assert alarm["series"] == MEAN and CHANGE - 1 <= alarm["sample"] < CHANGE + 32


@pytest.mark.parametrize("settings", [{}, {"reorder": "1m"}])
def test_crashes_and_batches_change_nothing(exports, settings):
    values = [value for value, _ in exports]
    whole, log, rng = log_of(values, **settings).work().commit(), log_of(values, **settings), random.Random(0)
    for _ in range(12):
        log.work(rng.randint(1, 30)).checkpoint(rng.randint(1, 2)).commit().work(rng.randint(1, 9)).commit().restart()
    assert log.work().commit().published == whole.published and len(means(whole)) > 300


def test_a_point_that_is_repeated_or_late_gives_no_mean(exports):
    values = [value for value, _ in exports[:200]]
    log = log_of([*values[:180], values[179], values[100], *values[180:]]).work().commit()
    assert means(log)[-40:] == pytest.approx([mean for _, mean in exports[160:200]])
