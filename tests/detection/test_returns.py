"""A fault is one alarm and its return ends it, also where a cycle or another alarm could hide either."""

from itertools import product

import numpy as np
import pytest

from nougat_worker import Detector, detect
from tests.detection.signals import W, noise
from tests.detection.test_memory import LIFE, ORBIT, SEEDS, eclipses, late, swell


def solar(seed, length=LIFE + 2000):
    return 4.3 * np.maximum(np.sin(2 * np.pi * np.arange(length) / 270) + 0.4, 0) + 0.08 * noise(seed, length)


def sawtooth(seed, length=LIFE + 2000):
    return np.arange(length) % 300 / 300 + 0.01 * noise(seed, length)


def with_offset(signal, seed, ranges):
    values, start = signal(seed, LIFE + 2000), LIFE + 29 * seed
    stop = start + 450 + 17 * seed
    values[start:stop] += ranges * np.ptp(values[:LIFE])
    return values, start, stop


LIKE_ITS_EDGES = pytest.mark.xfail(strict=True, reason="its start and its end look like the square wave's own edges")


@pytest.mark.parametrize(
    ("signal", "ranges"),
    [
        *product([eclipses, solar, sawtooth], [-0.5, -3]),
        *[(solar, 1), (sawtooth, 1), (eclipses, 3)],
        pytest.param(eclipses, 1, marks=LIKE_ITS_EDGES),
    ],
)
def test_an_offset_on_a_cycle_is_one_alarm_and_one_return(signal, ranges):
    right = 0
    for seed in SEEDS:
        values, start, stop = with_offset(signal, seed, ranges)
        alarms = late(detect(values))
        if len(alarms) == 2:
            left, back = alarms
            right += start <= left.sample < stop <= back.sample and (left.ends, back.ends) == (None, left.id)
    assert right >= 8


def test_a_leap_on_a_smooth_cycle_lasts_and_so_does_its_return():
    for seed in SEEDS:
        values, start, stop = with_offset(solar, seed, -0.5)
        cleared = [each for each in detect(values).alarms if each.outcome and each.severity != "routine"]
        assert [each.outcome for each in cleared[-2:]] == ["lasting", "lasting"]
        assert cleared[-2].change_sample == pytest.approx(start, abs=1)
        assert stop - W < cleared[-1].change_sample <= stop + 1  # the cycle may have hidden its last samples


def test_a_return_that_the_cycle_hides_is_told_once_the_new_level_stays_away():
    values = eclipses(0, LIFE + 2000)
    start, stop = 32 * ORBIT + 10, 35 * ORBIT - 30  # it ends in an eclipse
    values[start:stop] *= 0.7
    left, back = late(detect(values))
    assert (back.ends, back.severity) == (left.id, "warning")
    assert 34 * ORBIT + 119 <= back.change_sample <= 35 * ORBIT  # its last sunlight, or the first that is whole


@pytest.mark.parametrize("others", [{}, {"min_change": 0.01}, {"bursts": True}])
@pytest.mark.parametrize("signal", [eclipses, solar])
def test_an_extreme_that_is_open_when_the_memory_goes_still_clears(signal, others):
    values, start, _ = with_offset(signal, 0, -0.25)
    (left, *_), remembering, forgetful = late(detect(values)), Detector(), Detector(memory=False, **others)
    remembering.update(values[: left.sample + 1])
    forgetful.load(remembering.dump())
    assert forgetful.update(values[left.sample + 1 : start + 400]).alarms[0].state == "cleared"


def test_a_return_is_awaited_across_a_restore():
    values, _, stop = with_offset(eclipses, 0, -0.25)
    detector, restored = Detector(), Detector()
    before = detector.update(values[:stop])
    restored.load(detector.dump())
    after = restored.update(values[stop:])
    assert [alarm.ends for alarm in late(after)] == [late(before)[0].id]


@pytest.mark.parametrize("seed", range(3))
def test_a_gross_fault_is_never_taken_for_the_return_of_an_early_wrap(seed):
    values, start, _ = with_offset(sawtooth, seed + 3, 1)
    first = late(detect(values))[0]
    assert (first.change_sample, first.severity, first.ends) == (start, "critical", None)


def test_a_young_key_expects_the_second_half_of_its_cycle():
    assert [late(detect(eclipses(seed, 1000)), 0) for seed in range(3)] == [[], [], []]


def test_a_leap_that_dwarfs_a_warning_takes_its_place():
    values = noise(0, 3000)
    values[2000:] += 1
    leap = late(detect(values), 2000)[0].sample + 20
    values[leap:] += 1000
    alarms = [each for each in detect(values).alarms if each.sample > 2000]
    assert [(each.severity, each.outcome) for each in alarms] == [
        ("warning", None),
        ("warning", "unknown"),
        ("critical", None),
        ("critical", "lasting"),
    ]
    assert alarms[-1].change_sample == leap


@pytest.mark.parametrize(("more", "outcomes"), [(12, [None, "lasting"]), (1000, [None, "unknown", None, "lasting"])])
def test_a_critical_alarm_gives_way_only_to_one_that_is_several_times_stronger(more, outcomes):
    values = noise(0, 3000)
    values[2000:] += 12
    values[2030:] += more
    assert [each.outcome for each in detect(values).alarms if each.severity == "critical"] == outcomes


def test_a_fault_that_began_under_another_features_alarm_is_told_afterwards():
    for seed in range(3):
        values = np.column_stack([swell(seed), noise(seed + 10, LIFE + 1500)])
        values[LIFE : LIFE + 10, 0] += 9
        values[LIFE + 50 :, 1] += 20
        assert [alarm.features[0].index for alarm in late(detect(values))] == [0, 1]


def test_a_modest_shift_of_noise_that_the_memory_saw_first_is_lasting():
    outcomes = []
    for seed in range(20):
        values = noise(seed, 1500)
        values[1000:] += 2.5
        outcomes += [each.outcome for each in detect(values).alarms if each.outcome and each.id >= 1000][:1]
    assert outcomes == ["lasting"] * 20


def test_a_ramp_is_found_on_a_level_that_has_hardly_ever_swung():
    values = np.sin(np.arange(5400) / 350) + 0.002 * noise(0, 5400)
    values[4400:] += np.linspace(0, 6, 1000)
    assert len(late(detect(values), 4400)) == 1


def test_a_ramp_that_takes_several_turns_of_a_cycle_is_one_alarm():
    runs = [late(detect(eclipses(seed) + (np.arange(LIFE + 1500) - LIFE).clip(0) / 200)) for seed in SEEDS]
    assert sum(len(run) == 1 for run in runs) >= 8


@pytest.mark.parametrize("first_noise", [0, 1])
def test_a_key_that_has_moved_for_good_keeps_its_sensitivity(first_noise):
    for seed in SEEDS:
        values = np.r_[first_noise * noise(seed + 50, 5000), 10 + noise(seed, 5300)]
        values[10_000:] += 1.5
        assert late(detect(values), 10_000)


def test_a_duty_cycle_that_sticks_is_held_against_its_own_stays():
    random = np.random.default_rng(0)
    lengths = np.column_stack([random.integers(40, 120, 60), random.integers(12, 16, 60)])
    lengths[50, 1] = 30
    (alarm,) = late(detect(np.repeat(np.tile([0.0, 1.0], 60), lengths.ravel())), 20 * W)
    assert alarm.change_sample == lengths.ravel()[:101].sum()
    assert alarm.summary.endswith("its usual longest is 15")


def test_finer_steps_of_a_staircase_are_no_news():
    steps = np.r_[np.full(12, 1.0), np.full(6, 0.1)]
    assert late(detect(np.repeat(steps.cumsum(), 400)), 8 * 400) == []


def test_rounding_is_no_new_noise():
    values = np.full(2000, -1.0)
    values[1000::2] = np.nextafter(-1.0, 0)
    assert [alarm for alarm in late(detect(values), 0) if alarm.kind == "extreme"] == []
