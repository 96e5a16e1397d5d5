"""A quick part of the benchmarks on real data. Each bound is a little short of docs/detection-quality.md."""

import pandas as pd
import pytest

from benchmarks.detection import labelled, spacecraft, verdicts, volumes
from tests.detection.signals import public_data


@pytest.mark.parametrize(("name", "least"), [("ucr", 0.69), ("kpi", 0.61), ("wsd", 0.76)])
def test_labelled_events_are_found_and_true_verdicts_lose_nothing(name, least):
    series, settings = labelled.read(public_data(f"labelled/{name}.npz"), name), labelled.SETTINGS[name]
    alone = labelled.figures(series, **settings)
    assert alone.f1 >= least and alone.strong >= 0.85
    assert labelled.figures(series, verdicts.steered, **settings).f1 >= alone.f1


def test_a_whole_spacecraft_pages_seldom_and_its_sail_is_led_by_the_motor():
    paged = spacecraft.pages(pd.read_csv(public_data(name := "lightsail/beacons.csv.gz") / name))
    assert len(paged) <= 25
    assert any(
        spacecraft.SAIL[0] <= time <= spacecraft.SAIL[1] and "Motor" in alarms[0]["series"] for time, alarms in paged
    )


def test_the_taxis_page_for_each_labelled_event_and_little_else():
    events = [event for _, event, _ in volumes.taxis(public_data(volumes.FILES[1]))]
    assert set(events) >= {1, 2, 3, 4, 5} and events.count(None) <= 4


def test_every_repeat_of_a_deep_dip_that_was_called_a_fault_is_an_alarm_on_the_space_station():
    series = [verdicts.with_dips(each, 1.5) for each in verdicts.long_channels(public_data("iss/telemetry.csv.gz"))]
    found = [each for one in series for each in verdicts.repeats_found(one, verdicts.steered(one))]
    assert len(found) == 72 and all(found)
