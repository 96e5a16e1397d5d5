"""Counters, angles, sentinels, small steps and weeks, each through `detect`."""

import re

import pytest

from tests.cli import signals
from tests.cli.signals import detect, raised
from tests.files.payments import command, events


def test_a_counter_raises_one_alarm_for_a_halved_rate_and_none_for_resets():
    (alarm,) = raised(detect(signals.counter(), "detector.counters=[rx_packets]"))
    assert alarm["key"] == "halves"
    assert 3000 <= alarm["sample"] < 3064
    assert alarm["features"][0]["before"]["median"] == pytest.approx(10, rel=0.05)  # a second


@pytest.mark.parametrize("setting", ["angles=360", "angles={yaw_deg: 360}", "angles.Yaw Deg=360"])
def test_an_angle_at_its_seam_is_as_quiet_as_near_zero(setting):
    assert detect(signals.angle(), f"detector.{setting}").output == ""


def test_sentinels_give_the_alarms_of_blanks():
    content = signals.sentinel()
    ended = detect(content, "input.missing=[-9999]")
    assert ended == detect(content.replace("-9999", ""))
    assert all(alarm["time"] > signals.iso(50_000) for alarm in raised(ended))
    found = [alarm["key"] for alarm in raised(ended) if alarm["time"] < signals.iso(52_000)]
    assert sorted(found) == ["blank", "runs", "scattered"]


@pytest.mark.parametrize("setting", ["0.2", "{vbatt: 0.2}", "5%"])
def test_min_change_leaves_the_one_large_step(setting):
    ended = detect(signals.small_steps(), f"detector.min_change={setting}")
    (alarm,) = raised(ended)
    assert 5000 <= alarm["sample"] < 5064
    assert "vbatt fell" in alarm["summary"]
    assert alarm["severity"] != "routine"


def test_by_default_small_steps_soon_become_routine():
    samples = [alarm["sample"] for alarm in raised(detect(signals.small_steps())) if "ends" not in alarm]
    assert any(5000 <= sample < 5064 for sample in samples)
    assert [sample for sample in samples if 3000 <= sample < 5000] == []


def test_a_fall_under_a_weekly_period_is_lasting_and_told_in_values_that_occurred():
    content = signals.weekly()
    *_, alarm, cleared = events(detect(content, "detector.period=7d").output)
    assert 72 * 96 <= alarm["sample"] < 73 * 96
    assert cleared["outcome"] == "lasting"
    counts = [int(line.rpartition(",")[2]) for line in content.splitlines()[1:]]
    for event in (alarm, cleared):
        before, after = (event["features"][0][side]["median"] for side in ("before", "after"))
        assert min(counts) <= after < before <= max(counts)


@pytest.mark.xfail(strict=True, reason="noise that varies with the phase gives a young key a weak alarm")
def test_a_fall_under_a_weekly_period_is_the_only_alarm():
    assert len(raised(detect(signals.weekly(), "detector.period=7d"))) == 1


def test_routine_changes_are_counted_and_printed_only_on_request():
    content = signals.small_steps()
    quiet, told = (detect(content, "detector.min_change=5", f"output.routine={each}") for each in (False, True))
    assert quiet.output == ""
    assert {alarm["severity"] for alarm in raised(told)} == {"routine"}
    for ended in (quiet, told):
        assert f"Result: no alarm, and {len(raised(told))} routine changes" in ended.messages
        assert "no change found" not in ended.messages


def test_a_misspelt_name_is_pointed_out_and_a_wrong_value_refused():
    assert "`detector.counters` names 'vbat'" in detect(signals.small_steps(), "detector.counters=[vbat]").messages
    assert "names" not in detect(signals.small_steps(), "detector.direction={VBatt: down}").messages
    code, _, messages = command("detect", "-", "--set", "detector.direction={vbatt: sideways}", input="vbatt\n1\n")
    assert code == 2
    assert "`detector.direction.vbatt` must be one of" in messages


def test_explain_names_the_rule_that_took_each_finding(tmp_path):
    values = [20 + 0.01 * (row % 40) + 9 * (row == 900) + 5 * (row >= 1500) for row in range(1700)]
    (file := tmp_path / "heat.csv").write_text(
        signals.table(["time", "heat"], ((signals.iso(row), value) for row, value in enumerate(values)))
    )
    plain, explained = command("detect", file), command("detect", file, "--explain")
    assert plain.output == explained.output and "by the rule" not in plain.messages
    assert "pulse in heat, strength" in explained.messages and "routine by the rule `lone_spike`" in explained.messages
    assert re.search(r"sample 1504 \S+Z: level in heat, strength [\d.]+: alarm by the rule `news`", explained.messages)
    with_spikes = raised(command("detect", file, "--set", "detector.spikes=true"))
    assert [(alarm["change"]["sample"], alarm["kind"]) for alarm in with_spikes][-2:] == [
        (900, "extreme"),
        (1500, "extreme"),
    ]
