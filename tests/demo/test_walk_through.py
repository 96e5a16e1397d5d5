"""The feed of the telemetry walk-through, under its example's settings."""

import numpy as np
import pytest

from benchmarks.detection.running import raised
from nougat_worker import detect
from nougat_worker.demo import feeds

FIRST_FAILURE, UNTIL_THE_SPARE, BETWEEN_FAILURES, LENGTH = 3200, 1800, 3600, 17_000


@pytest.mark.parametrize("seed", range(10))
def test_each_of_the_first_four_failures_is_one_alarm_and_one_return(seed):
    rng, samples = np.random.default_rng(seed), np.arange(LENGTH)
    for turn, satellite in enumerate(feeds.SATELLITES):
        starts = [FIRST_FAILURE + BETWEEN_FAILURES * each for each in (turn, turn + 2)]
        is_damaged = np.any([(start <= samples) & (samples < start + UNTIL_THE_SPARE) for start in starts], axis=0)
        volts = [report["bus_voltage"] for report in feeds.telemetry(rng, satellite, samples, is_damaged)]
        scored = detect(volts)
        alarms = [each for each in raised(scored) if each.sample >= starts[0]]
        assert len(alarms) == 4
        for start, left, back in zip(starts, alarms[::2], alarms[1::2], strict=True):
            assert 0 <= left.sample - start < 16
            assert back.ends == left.id and 0 <= back.sample - start - UNTIL_THE_SPARE < 2 * feeds.ORBIT
        going_on = {each.id for each in scored.alarms if each.outcome == "lasting" and each.severity != "routine"}
        assert going_on == {each.id for each in scored.alarms if each.ends} | {each.ends for each in scored.alarms} - {
            None
        }
