"""What the default method makes of the signals that users send. Statistical claims are rates over seeds."""

import numpy as np
import pytest

from benchmarks.detection import cards, harder, scenarios
from benchmarks.detection.running import calls, false_alarms
from nougat_worker import Detector, detect
from nougat_worker.detection.results import CategorySummary, NumberSummary
from tests.detection.signals import W, finds_exactly, levels, noise, public_data, raised_at

SEEDS = range(20)


def test_a_key_is_watching_within_256_samples():
    detector = Detector(4)
    scores = detector.update(noise(0, 256, 4)).scores
    assert np.isnan(scores).sum() == detector.settings.warm_up(4) < 256
    assert detector.describe()["phase"] == "watching"


@pytest.mark.parametrize("method", ["symmetric", "paper"])
def test_one_odd_sample_among_identical_ones_is_no_alarm(method):
    values = np.full((4000, 3), 7.0)
    values[2000] = 9.0
    scored = detect(values, method=method)
    assert np.isfinite(scored.scores[256:]).all()
    assert scored.alarms == []


@pytest.mark.parametrize(("before", "after", "scale"), [(7.0, 7.25, True), (0.0, 1e-9, True), (0.0, -3.0, False)])
def test_a_lasting_move_off_a_constant_is_one_alarm_in_the_users_units(before, after, scale):
    raised, cleared = detect(np.repeat([before, after], 2000), scale=scale).alarms
    assert (raised.change_sample, cleared.change_sample, cleared.outcome) == (2000, 2000, "lasting")
    assert (cleared.features[0].before, cleared.features[0].after) == (
        NumberSummary(before, 0),
        NumberSummary(after, 0),
    )


def test_a_shift_between_two_values_is_found():
    found = 0
    for seed in SEEDS:
        detector = Detector()
        found += finds_exactly(
            detector.update(np.random.default_rng(seed).random(2000) < np.repeat([0.1, 0.5], 1000)), [1000]
        )
        assert detector.describe()["bandwidth"] > 0
    assert found >= 18


@pytest.mark.parametrize("bad", [np.nan, np.inf, None])
def test_a_value_that_is_no_number_never_reaches_the_state(bad):
    values, clean, holed = levels(0, [0, 3], 600).tolist(), Detector(), Detector()
    clean.update(values)
    scored = holed.update([*values[:300], bad, *values[300:]])
    assert (holed.skipped, scored.samples[300], holed.dump()) == (1, -1, clean.dump())
    assert finds_exactly(scored, [600])
    assert scored.alarms[0].row == scored.alarms[0].sample + 1


def test_units_and_offsets_change_no_alarm():
    for seed in range(5):
        values = noise(seed, 2000, 2)
        values[1000:, 1] += 2
        plain, converted = detect(values), detect(values * [1e4, 0.001] + [1e9, 0.01])
        assert raised_at(plain) == raised_at(converted) != []
        assert converted.alarms[-1].features[0].index == 1


@pytest.mark.parametrize("name", scenarios.QUIET)
def test_quiet_streams_keep_the_budget(name):
    rng = np.random.default_rng(11)
    alarms, transient, allowed = false_alarms((scenarios.QUIET[name](rng, 15_000) for _ in range(10)), 1000)
    assert alarms < 1.5 * allowed
    if not name.startswith(("ar_", "sine_")):
        assert alarms > 0.3 * allowed
        assert transient > alarms / 2


@pytest.mark.parametrize("name", ["random_walk", "ar_quantised", "volatility", "square_150", "clean_slow_sine"])
def test_harder_dependence_keeps_the_budget(name):
    rng = np.random.default_rng(12)
    alarms, _, allowed = false_alarms((harder.QUIET[name](rng, 10_000) for _ in range(5)), 1000)
    assert alarms < 1.5 * allowed


@pytest.mark.parametrize("name", scenarios.CHANGES)
def test_each_kind_of_change_is_found(name):
    runs = [detect(stream, false_alarm_every=10_000) for stream in scenarios.streams("change", name, 13)[:30]]
    assert sum(any(at >= scenarios.BEFORE for at in raised_at(run)) for run in runs) >= 26


@pytest.mark.parametrize(
    ("heights", "length"),
    [([0, 3, 6], 1000), ([0, 3, 0, 3], 5 * W), ([0, -2], 1000), ([50.0 * step for step in range(20)], 5 * W)],
    ids=["three levels", "back and forth", "a fall", "twenty regimes"],
)
def test_every_switch_is_one_alarm(heights, length):
    changes = [length * step for step in range(1, len(heights))]
    assert sum(finds_exactly(detect(levels(seed, heights, length)), changes) for seed in SEEDS) >= 17


@pytest.mark.parametrize("heights", [[0, 3, 6], [0, 3, 0], [0, 20, 40]])
def test_two_steps_two_windows_apart_are_both_found(heights):
    signal = np.repeat(heights, [1000, 2 * W, 500])
    assert sum(finds_exactly(detect(signal + noise(s, len(signal))), [1000, 1000 + 2 * W]) for s in SEEDS) >= 18


def test_endless_switching_back_and_forth_becomes_routine():
    runs = [detect(levels(seed, [0, 3] * 10, 5 * W)) for seed in SEEDS]
    assert sum(len({round(each.change_sample / (5 * W)) for each in run.alarms}) == 19 for run in runs) >= 17
    switches = [at // (5 * W) for run in runs for at in raised_at(run)]
    assert min(switches.count(number) for number in (1, 2, 3)) >= 17
    assert sum(number > 6 for number in switches) < 0.05 * 13 * len(runs)


def test_state_does_not_grow_with_regimes():
    detector, sizes = Detector(), set()
    for regime in range(20):
        detector.update(1000 * regime + noise(regime, 500))
        sizes.add(detector.describe()["state_bytes"])
    assert len(sizes) <= 2  # it may be given room for shapes, once


def test_a_jump_in_a_wandering_signal_is_found():
    jump = 40.0 * (np.arange(2000) >= 1500)
    runs = [calls(detect(noise(seed, 2000).cumsum() + jump)) for seed in SEEDS]
    assert sum([each.change_sample for each in run if each.strength > 3] == [1500] for run in runs) >= 19
    assert sum(len(run) - 1 for run in runs) <= 6


def test_the_end_of_an_erratic_fault_is_found():
    found = 0
    for seed in SEEDS:
        values = noise(seed, 2200)
        values[1000:1600] = 7 + 0.8 * scenarios.autoregressive(0.9)(np.random.default_rng([seed, 1]), 600)[:, 0]
        found += finds_exactly(detect(values), [1000, 1600])
    assert found >= 16


def test_both_edges_of_a_burst_of_card_fraud_are_found():
    values = cards.burst(*cards.read(public_data("cards")), np.random.default_rng(1))[:, 1:5]
    alarms = raised_at(detect(values))
    assert [any(0 <= at - edge < 2 * W for at in alarms) for edge in (1000, 1492)] == [True, True]


def test_a_short_burst_is_one_transient_alarm():
    burst = np.repeat([0, 6, 0], [1000, 30, 1000])
    outcomes = [[alarm.outcome for alarm in detect(burst + noise(seed, len(burst))).alarms] for seed in SEEDS]
    assert outcomes.count([None, "transient"]) >= 18


def test_the_refined_change_is_close_and_the_feature_that_moved_comes_first():
    rng, errors, right = np.random.default_rng(14), [], 0
    for _ in range(40):
        values, moved = harder.one_of_eight(rng)
        alarm = detect(values, false_alarm_every=10_000).alarms[-1]
        assert sum(feature.share for feature in alarm.features) == pytest.approx(1)
        errors.append(abs(alarm.change_sample - scenarios.BEFORE))
        right += alarm.features[0].index == moved
    assert np.median(errors) <= 5
    assert right >= 38


def test_a_change_of_correlation_blames_the_pair():
    values = noise(5, 1400, 3)
    values[1000:, 2] = values[1000:, 0]
    assert {feature.index for feature in detect(values).alarms[-1].features[:2]} == {0, 2}


@pytest.mark.parametrize("later", [[0.1, 0.2, 0.7, 0.0], [0.4, 0.15, 0.05, 0.4]], ids=["new mix", "new code"])
def test_a_shift_in_a_category_is_found_and_explained(later):
    rng, codes = np.random.default_rng(6), [3, 2**40, 2**40 + 1, 77]
    column = np.concatenate([rng.choice(codes, 1000, p=[0.7, 0.2, 0.1, 0]), rng.choice(codes, 400, p=later)])
    scored = detect(np.column_stack([noise(6, 1400), column]), features=["amount", "country"], categories=["country"])
    assert finds_exactly(scored, [1000])
    moved = scored.alarms[-1].features[0]
    assert moved.index == 1
    assert isinstance(moved.after, CategorySummary)
    assert dict(moved.before.shares)[3] == pytest.approx(0.7, abs=0.1)
    assert [dict(moved.after.shares).get(code, 0) for code in codes] == pytest.approx(later, abs=0.15)


@pytest.mark.parametrize("method", ["symmetric", "paper"])
def test_extreme_values_poison_nothing(method):
    values = levels(7, [0, 0, 0, 4], 600)
    values[[20, 21, 400, 700, 701]] = [1e308, -1e308, 1.7e308, -1.7e308, 5e-324]
    scored = detect(values, method=method)
    assert np.isfinite(scored.scores[256:]).all()
    assert finds_exactly(scored, [1800])


@pytest.mark.parametrize("features", [17, 256])
def test_many_features_work(features):
    values = noise(8, 1000, features)
    values[700:] += 1
    scored = detect(values)
    assert finds_exactly(scored, [700])
    assert len(scored.alarms[0].features) == features


@pytest.mark.parametrize("window", [8, 16, 300, {"reference": 64, "test": 64}, {"reference": 40, "test": 100}])
def test_other_windows_find_a_step(window):
    assert sum(finds_exactly(detect(levels(s, [0, 10], 2000), window=window), [2000]) for s in range(10)) >= 8
