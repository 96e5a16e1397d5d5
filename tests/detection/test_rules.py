"""Each of the arbiter's rules has a case that needs it, and no finding goes without a ruling."""

import dataclasses
from collections import Counter

import numpy as np
import pytest

from benchmarks.detection.cases import CASES
from benchmarks.detection.rules import SILENCES, right_share, without
from benchmarks.detection.running import calls
from benchmarks.detection.sentences import untruths
from nougat_worker import detect
from nougat_worker.detection.alarms import rules
from nougat_worker.detection.alarms.sentences import _shares
from nougat_worker.detection.results import NumberSummary
from tests.detection.signals import SECOND, noise
from tests.engine import test_verdicts as verdicts

FEW = range(4)
NEEDED_BY = {
    "in_burst": "card testing",
    "way_back": "two steps and one return",
    "unwanted": "good news",
    "worse": "a fault that grows",
    "same_fault": "a cell lost twice",
    "going_on": "a ramp",
    "gathering": "a spike in 3 features of 12",
    "lone_spike": "a lone spike",
    "outvoted": "48 wandering features",
    "everyday": "a restless cycle",
    "repeated": "endless switches",
}
EXCUSES = {
    "lull": "the feed stops for a day",
    "first_weekend": "a first weekend",
    "others_slowed": "a first night",
}
OF_VERDICTS = ("planned", "called_normal", "called_fault")


def test_every_rule_has_a_test_below():
    assert {rule.name for rule in rules.RULES} == {*NEEDED_BY, *EXCUSES, *OF_VERDICTS, "queued"}


@pytest.mark.parametrize("name", CASES)
def test_a_seeded_fault_gets_the_alarms_that_it_should(name):
    assert right_share(name) >= 0.8


@pytest.mark.parametrize(("rule", "name"), NEEDED_BY.items())
def test_a_rule_takes_findings_of_its_case_which_goes_wrong_without_it(rule, name):
    assert rule in {ruling.rule for ruling in CASES[name].run(0).rulings}
    with without(rule):
        broken = right_share(name, FEW)
    assert broken <= right_share(name, FEW) - 0.5


@pytest.mark.parametrize(("rule", "name"), EXCUSES.items())
def test_an_excuse_spares_keys_a_false_silence(rule, name):
    with without(rule):
        unexcused = SILENCES[name]()
    assert unexcused >= SILENCES[name]() + 3


def test_each_rule_of_the_verdicts_is_needed():
    cases = {
        "planned": lambda: verdicts.test_a_planned_silence_is_an_alarm_only_if_it_outlasts_the_span(0, ["raised"]),
        "called_normal": lambda: verdicts.test_a_key_with_several_features_learns_likewise("normal", [1, 6]),
        "called_fault": verdicts.test_a_lone_spike_that_was_called_a_fault_is_an_alarm_from_then_on,
    }
    for rule in OF_VERDICTS:
        with without(rule), pytest.raises(AssertionError):
            cases[rule]()


def test_a_queued_finding_lets_the_open_alarm_be_judged_first():
    def outcomes():
        return [each.outcome for each in CASES["a freeze behind a dip"].run(0).alarms if each.outcome]

    assert outcomes() == ["transient", "lasting"]
    with without("queued"):
        assert outcomes()[0] == "unknown"


@pytest.mark.parametrize("name", CASES)
def test_events_come_in_pairs_with_true_sentences_and_a_severity_that_follows_from_their_strength(name):
    scored = CASES[name].run(0)
    first, last = scored.alarms[::2], scored.alarms[1::2]
    for raised, cleared in zip(first, last, strict=False):
        assert (raised.state, cleared.state, raised.id) == ("raised", "cleared", cleared.id)
        assert 1 <= raised.strength <= cleared.strength <= 100
    for alarm in scored.alarms:
        assert alarm.severity in ("routine", "critical" if alarm.strength >= 5 else "warning")
        if isinstance(alarm.features[0].before, NumberSummary) and alarm.kind != "burst":
            assert list(untruths(alarm, f"x{alarm.features[0].index}")) == [], alarm.summary
    ruled = {each.sample for each in scored.rulings if each.outcome == "alarm"}
    assert ruled == {each.sample for each in calls(scored)}


def test_the_check_of_sentences_can_fail():
    alarm = detect(np.repeat([20.0, 10.0], 400)).alarms[0]
    for untrue in ("x0 rose from 20 to 10", "x0 fell from 21 to 10", "x0 fell from 20 to 10; its usual lowest is 10"):
        assert list(untruths(dataclasses.replace(alarm, summary=untrue), "x0"))


def test_a_larger_fault_is_a_stronger_alarm():
    strengths = [
        calls(detect(noise(0, 2100) + size * (np.arange(2100) >= 2000)))[-1].strength for size in (2, 5, 10, 1e9)
    ]
    assert strengths == sorted(set(strengths))
    assert strengths[0] < 5 < strengths[2] < strengths[3] == 100


def test_a_first_safe_mode_is_critical_and_ends_nothing():
    alarms = CASES["a first safe mode"].run(0).alarms
    assert Counter((each.severity, each.ends) for each in alarms) == {("critical", None): 4}


def test_a_fault_is_not_over_while_one_of_its_features_is_still_away():
    values = noise(0, 4000, 2)
    values[2000:2500, 0] += 20
    values[2000:3000, 1] += 2.5
    left, back = (each for each in detect(values).alarms if each.state == "raised" and each.sample >= 2000)
    assert (back.ends, 3000 < back.sample < 3200) == (left.id, True)


def test_a_new_level_ends_nothing():
    values = noise(0, 4000) + np.repeat([0, 30, -30, -30], 1000)
    assert [each.ends for each in detect(values).alarms if each.sample >= 1000] == [None] * 4


@pytest.mark.parametrize("eclipse", [150, 300, 900])
def test_a_young_keys_first_eclipse_does_not_go_on_for_ever(eclipse):
    values = 6.0 * (np.arange(30 * eclipse) % (3 * eclipse) < 2 * eclipse) + 0.08 * noise(0, 30 * eclipse)
    alarms = detect(values).alarms
    lasting = {each.id for each in alarms if each.outcome == "lasting" and each.severity != "routine" and not each.ends}
    assert lasting and lasting == {each.ends for each in alarms} - {None}
    assert all(each.sample < 12 * eclipse for each in calls(detect(values)))


def test_a_move_across_a_gap_says_so_and_gives_no_speed():
    times = (np.arange(1200) + 43_200 * (np.arange(1200) >= 800)) * SECOND
    (alarm,) = calls(detect(31.5 * (np.arange(1200) < 800) + 0.1 * noise(0, 1200), times))
    assert " across a gap of 12h; " in alarm.summary


def test_flags_are_told_as_shares_and_rare_counts_as_rates():
    rng, after = np.random.default_rng(0), np.arange(3400) >= 3000
    assert "% of samples, down from " in calls(detect(rng.random(3400) < 0.95 - 0.35 * after))[-1].summary
    boots = (rng.random(3400) < 0.002 + 0.1 * after).cumsum()
    summary = calls(detect(boots, counters=True))[-1].summary
    assert summary.startswith("the rate of x0 rose from ") and summary.endswith("on average")


@pytest.mark.parametrize(("old", "new", "told"), [(0.998, 0.996, "as before"), (0.998, 0.99, "down from 100%")])
def test_a_share_is_not_said_to_have_moved_to_the_same_figure(old, new, told):
    assert _shares(old, new) == f"{new:.0%} of samples, {told}"
