"""What a key has never done is an alarm, and what it keeps doing is routine. Claims are rates over seeds."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks.detection import harder, real, scenarios
from benchmarks.detection.running import calls, false_alarms, raised
from nougat_worker import Detector, detect
from tests.detection.signals import W, levels, noise, public_data, raised_at

SEEDS = range(10)
ORBIT, LIFE = 190, 6000


def eclipses(seed, length=LIFE + 1500):
    return 6.0 * (np.arange(length) % ORBIT < 120) + 0.08 * noise(seed, length)


def swell(seed, length=LIFE + 1500):
    return np.sin(2 * np.pi * np.arange(length) / 700) + 0.02 * noise(seed, length)


def plain(seed, length=LIFE + 1500):
    return noise(seed, length)


def late(scored, start=LIFE // 2):
    return [alarm for alarm in raised(scored) if alarm.sample >= start]


def is_one_fault(alarms):
    """One alarm, or also those that took its place as it grew several times stronger."""
    return bool(alarms) and all(later.strength >= 4 * earlier.strength for earlier, later in pairwise(alarms))


def planted(values, fault):
    span, after = np.ptp(values[:LIFE]), values[LIFE:]
    if fault == "frozen":
        after[:] = values[LIFE - 1] + 0.001
    else:
        steps = np.arange(len(after))
        after += span * {
            "jump": 2,
            "three samples": 2 * (steps < 3),
            "dip": -2 * (steps < 20),
            "ramp": steps / 400,
            "noise": noise(99, len(after)) / 2,
        }[fault]  # fmt: skip
    return values


@pytest.mark.parametrize("signal", [eclipses, swell, plain])
@pytest.mark.parametrize("fault", ["jump", "three samples", "dip", "ramp", "noise", "frozen"])
def test_what_has_never_happened_is_one_alarm(signal, fault):
    within = {"ramp": 600, "frozen": 2 * W}.get(fault, W)
    runs = [late(detect(planted(signal(seed), fault))) for seed in SEEDS]
    assert sum(is_one_fault(run) and 0 <= run[0].sample - LIFE < within for run in runs) >= 8


@pytest.mark.parametrize("signal", [eclipses, swell, plain])
def test_one_odd_sample_is_no_alarm(signal):
    quiet = 0
    for seed in SEEDS:
        values = signal(seed)
        values[LIFE + 37 * seed] = 1e6
        quiet += not any(0 <= at - LIFE - 37 * seed < 4 * W for at in raised_at(detect(values)))
    assert quiet == len(SEEDS)


def test_two_odd_samples_close_together_are_one_alarm():
    values = swell(0)
    values[[LIFE, LIFE + 20]] = 9, 8
    (alarm,) = late(detect(values))
    assert (alarm.change_sample, alarm.kind) == (LIFE + 20, "extreme")
    assert alarm.summary.endswith("to 8, and came back; it is the second such sample")


def test_a_plateau_that_sags_is_at_a_level_that_the_key_has_not_seen():
    found = 0
    for seed in SEEDS:
        values = eclipses(seed)
        values[LIFE:] *= 0.9
        found += [alarm.summary[:15] for alarm in late(detect(values))] == ["x0 settled at 5"]
    assert found >= 9


def test_every_move_to_a_new_level_is_an_alarm_however_many_came_before():
    heights = [0, 10] * 6 + [20, 10, 0, 10, 0, 5]
    for seed in range(3):
        alarms = late(detect(levels(seed, heights, 500) / 3 + np.repeat(heights, 500) * 2 / 3), 4000)
        assert [alarm.sample // 500 for alarm in alarms if alarm.ends is None] == [12, 17]


def test_an_extreme_says_what_happened_and_its_return_ends_it():
    values = 12 + 0.1 * noise(0, 5000)
    values[3000:4000] -= 11.9
    left, cleared, back, _ = detect(values, features=["bus_current"]).alarms
    assert (left.kind, left.severity, left.ends, cleared.outcome) == ("extreme", "critical", None, "lasting")
    assert left.summary.startswith("bus_current fell from 1")
    assert "its usual lowest is 11.8" in left.summary
    assert (left.change_sample, cleared.change_sample, cleared.id) == (3000, 3000, left.id)
    assert (back.change_sample, back.severity, back.ends) == (4000, "warning", left.id)


def test_a_fault_in_several_features_is_one_alarm_that_names_the_one_that_moved():
    values = np.column_stack([eclipses(0), swell(1), plain(2), plain(3)])
    values[LIFE : LIFE + 300, [1, 3]] += 5, 2
    left, back = late(detect(values))
    assert (left.features[0].index, left.change_sample, back.ends) == (1, LIFE, left.id)


def test_a_category_that_was_never_seen_is_an_alarm_within_a_few_samples():
    modes = np.arange(LIFE + 200) // 100 % 2
    modes[LIFE + 50 : LIFE + 60] = 7
    (alarm,) = late(detect(modes, features=["mode"], categories=["mode"]))
    assert 0 <= alarm.sample - (LIFE + 50) < 10
    assert "mode has stayed at 7" in alarm.summary


def test_a_key_that_changes_rarely_keeps_its_sensitivity():
    heights, length = [0, 1.5] * 4, 30_000
    assert {at // length for at in raised_at(detect(levels(0, heights, length))) if at % length < 2 * W} == {
        *range(1, 8)
    }


def test_a_wild_episode_does_not_blind_a_key():
    for seed in range(3):
        values = swell(seed)
        values[2000:2200] += 1000 * noise(seed, 200)
        values[LIFE : LIFE + 20] -= 4
        assert [alarm.sample - LIFE < 5 for alarm in late(detect(values), LIFE - 500)] == [True]


@pytest.mark.parametrize(("routine_after", "alarms"), [(1, 1), (3, 3), (None, 9)])
def test_routine_after_counts_the_repeats(routine_after, alarms):
    values = noise(0, 12_000) - 30 * ((np.arange(12_000) % 1000 < 10) & (np.arange(12_000) > 2500))
    assert len(raised_at(detect(values, routine_after=routine_after))) == alarms


@pytest.mark.parametrize(("direction", "wanted"), [("both", [1000, 3000]), ("up", [1000]), ("down", [2000, 3000])])
def test_a_move_the_other_way_is_routine(direction, wanted):
    values = np.repeat([0, 20, 0, -20], 1000) + noise(0, 4000)
    assert [a.change_sample for a in raised(detect(values, direction=direction)) if a.ends is None] == wanted


@pytest.mark.parametrize("name", harder.SHORT_CYCLES)
def test_cycles_shorter_than_the_window_keep_the_budget(name):
    rng = np.random.default_rng(21)
    alarms, _, allowed = false_alarms((harder.SHORT_CYCLES[name](rng, 10_000) for _ in range(20)), 10_000)
    assert alarms < 1.5 * allowed


def test_the_memory_changes_no_score():
    values = planted(scenarios.QUIET["ar_0.9"](np.random.default_rng(0), LIFE + 1500)[:, 0], "dip")
    with_it, without = detect(values), detect(values, memory=False)
    np.testing.assert_array_equal(with_it.scores, without.scores)
    assert {alarm.kind for alarm in without.alarms} <= {"change"}
    assert [alarm.change_sample for alarm in calls(with_it)] == [LIFE]


def test_a_routine_change_that_is_open_when_the_memory_goes_is_raised_anew():
    values, stop = levels(0, [0, 10] * 5, 500), 4530
    remembering, forgetful = Detector(), Detector(memory=False)
    last = remembering.update(values[:stop]).alarms[-1]
    assert (last.state, last.severity, last.change_sample) == ("raised", "routine", 4500)
    forgetful.load(remembering.dump())
    alarms = forgetful.update(values[stop:]).alarms
    assert [(alarm.state, alarm.severity, alarm.change_sample) for alarm in alarms] == [
        ("raised", "warning", 4500),
        ("cleared", "warning", 4500),
    ]


def test_the_memory_has_a_fixed_size_and_only_a_signal_with_shapes_pays_for_them():
    def size(values, **settings):
        detector = Detector(9, **settings)
        detector.update(values)
        return detector.describe()["state_bytes"] / 9

    values = noise(0, 3000, 9)
    bare, plain = size(values, memory=False), size(values)
    assert 0 < plain - bare < 3712
    assert plain < size(values.cumsum(axis=0)) == size(values, spikes=True) < bare + 3712 + 5120


def test_a_real_bus_current_that_collapses_is_an_alarm():
    current = np.loadtxt(public_data("lasp") / real.FILES[1], delimiter=",", usecols=1)
    assert any(5040 <= at < 5060 for at in raised_at(detect(current)))


def test_a_long_fault_that_is_mixed_with_ordinary_values_is_one_alarm_and_one_return():
    right = 0
    for seed in SEEDS:
        values, is_attack = noise(seed, 5000), np.random.default_rng(seed).random(5000) < 0.6
        values[2300:4100] = np.where(is_attack, -4.5 + 0.3 * noise(seed + 100, 5000), values)[2300:4100]
        alarms = late(detect(values), 2300)
        right += [alarm.ends for alarm in alarms] == [None, alarms[0].id] and alarms[1].sample > 4100
    assert right >= 8
