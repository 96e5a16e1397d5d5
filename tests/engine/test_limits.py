"""`detector.limits`."""

import json

import numpy as np
import pytest

from nougat_worker.cli.incidents import IncidentReport
from tests.support.simulated_log import SimulatedLog, as_records, decoded, engine_settings, process

VBATT = {"vbatt": {"warning": {"below": 7.2}, "critical": {"below": 6.8, "above": 8.6}}}


def told(events):
    return [(each["sample"], each["state"], each["severity"]) for each in events if each["kind"] == "limit"]


def events_of(volts, limits=VBATT, **given):
    return decoded(process([("a", {"vbatt": each}) for each in volts], detector={"limits": limits}, input=given).alarms)


@pytest.mark.parametrize("separately", [False, True])
def test_a_limit_holds_from_the_first_sample_and_a_warning_adds_nothing_to_a_critical_alarm(separately):
    events = events_of([6.5] * 5 + [7.0] * 20 + [8.0] * 20, separately=separately)
    assert [each[1:] for each in told(events)] == [
        *(("raised", "critical"), ("cleared", "critical")),
        *(("raised", "warning"), ("cleared", "warning")),
    ]
    assert (events[0]["sample"], events[0]["summary"]) == (0, "vbatt is 6.5, below its critical limit of 6.8")


def test_every_repeat_is_an_alarm_and_for_asks_for_samples_in_a_row():
    volts = ([8.0] * 300 + [7.0] + [8.0] * 50 + [7.0] * 2) * 12 + [8.0] * 20
    raised = told(events_of(volts, {"vbatt": {"warning": {"below": 7.2}, "for": 2}}))[::2]
    assert raised == [(353 * number + 352, "raised", "warning") for number in range(12)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("digits", [2, 5])
def test_noise_at_the_edge_is_one_alarm(seed, digits):
    volts = np.repeat([8, 7.2, 7.21, 8], [50, 1500, 1500, 100]) + np.random.default_rng(seed).normal(0, 0.01, 3150)
    assert [each[1] for each in told(events_of(volts.round(digits).tolist()))] == ["raised", "cleared"]


def test_a_category_has_limits_and_a_missing_neighbour_hides_none():
    rows = [{"x": 1, "mode": "ON"}] * 3 + [{"mode": "SAFE"}] + [{"x": 1, "mode": "ON"}] * 9
    sections = {"input": {"features": ["x"], "categories": ["mode"]}}
    done = process(
        [("a", each) for each in rows], detector={"limits": {"mode": {"critical": {"is": ["SAFE"]}}}}, **sections
    )
    assert told(decoded(done.alarms)) == [(2, "raised", "critical"), (10, "cleared", "critical")]
    assert decoded(done.alarms)[0]["summary"] == "mode is SAFE, which breaks its critical limit"


def test_a_critical_limit_pages_whatever_the_bar_and_whatever_is_open():
    volts = np.repeat([8, 7.1, 6.5], [1000, 30, 100]) + np.random.default_rng(0).normal(0, 0.01, 1130)
    for page_above, pages in ((4, 2), (1000, 1)):
        (report := IncidentReport(page_above)).add([json.dumps(each).encode() for each in events_of(volts.tolist())])
        found = [page for incident in report.ranked() for page in incident.pages]
        assert len(found) == pages and max(page.due for page in found) == 1_772_366_400 + 1030


def test_an_alarm_ends_with_its_limit_and_the_key_keeps_its_state():
    log = SimulatedLog(as_records([("a", {"vbatt": 6.0})] * 5), engine_settings(detector={"limits": VBATT}))
    log.work().commit().restart(engine_settings())
    assert [json.loads(each).get("outcome") for each in log.alarms] == [None, "transient"]
    assert not log.tally.dropped


@pytest.mark.parametrize(
    "limit", [{}, {"critical": {}}, {"warning": {"below": 2, "above": 1}}, {"warning": {"under": 1}}]
)
def test_a_limit_that_means_nothing_is_refused(limit):
    with pytest.raises(ValueError, match=r"limit"):
        engine_settings(detector={"limits": {"x": limit}})
