"""Score events are written a column at a time."""

import json

import msgspec
import numpy as np
import pytest

from nougat_worker.engine.events.score_lines import format_time, score_lines
from nougat_worker.engine.output import Keyed
from nougat_worker.units import NO_TIME, SECOND


def unpacked(heads, *columns):
    events = Keyed([b"key"] * len(heads), score_lines(heads, *columns))
    assert events.passing_values() == events.values
    return events.values


def test_a_score_spells_its_time_as_an_alarm_does():
    drawn = np.random.default_rng(0).integers(-(2**63) + 10**9, 2**63, 500)
    rounded = [drawn // unit * unit for unit in (1, 10**3, 10**6, 10**9)]
    times = np.concatenate([*rounded, [0, -1, NO_TIME, NO_TIME + 1]])
    integers, numbers = np.zeros(len(times), np.int64), np.zeros(len(times))
    heads, middle = [b'{"sample":'] * len(times), b',"source":{"offset":'
    lines = unpacked(heads, integers, times, numbers, numbers, [middle], integers)
    assert [json.loads(line)["time"] for line in lines] == list(map(format_time, times.tolist()))


def test_every_day_that_a_time_can_name_has_its_date():
    days = np.arange(-106_751, 106_752)
    integers, numbers = np.zeros(len(days), np.int64), np.zeros(len(days))
    lines = unpacked([b""] * len(days), integers, days * 86_400 * SECOND, numbers, numbers, [b""], integers)
    assert [line.split(b'"')[3][:10] for line in lines] == days.astype("M8[D]").astype("S10").tolist()


def test_numbers_are_spelled_as_in_any_other_event():
    powers = 10 ** np.arange(19)
    integers = np.concatenate([powers, powers - 1, -powers, [2**63 - 1, -(2**63)]])
    scores, thresholds = np.random.default_rng(0).normal(size=(2, len(integers))) * 10.0 ** (integers % 41 - 20)
    thresholds[0] = np.inf
    heads, times = [b'{"key":"a,\\n","sample":'] * len(integers), np.full(len(integers), NO_TIME)
    lines = unpacked(heads, integers, times, scores, thresholds, [b',"source":{"offset":'], integers[::-1])
    rows = zip(integers.tolist(), scores.tolist(), thresholds.tolist(), integers[::-1].tolist(), strict=True)
    events = [
        {"key": "a,\n", "sample": sample, "time": None, "score": score, "threshold": limit, "source": {"offset": at}}
        for sample, score, limit, at in rows
    ]
    assert lines == list(map(msgspec.json.encode, events))


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("number", [-1.2345678901234567e-308, -0.000012345678901234568, 0.0])
def test_the_widest_events_come_out_whole(number, shared):
    count, largest = 2000, 2**63 - 1
    heads = [b'{"key":"%04d","sample":' % row for row in range(count)]
    middles = [b',"source":{"partition":%d,"offset":' % (1000 + row) for row in range(1 if shared else count)]
    integers, numbers = np.full(count, largest), np.full(count, number)
    lines = unpacked(heads, integers, integers, numbers, numbers, middles, integers)
    assert list(map(json.loads, lines)) == [
        {
            "key": f"{row:04d}",
            "sample": largest,
            "time": "2262-04-11T23:47:16.854775807Z",
            "score": number,
            "threshold": number,
            "source": {"partition": 1000 + (0 if shared else row), "offset": largest},
        }
        for row in range(count)
    ]
