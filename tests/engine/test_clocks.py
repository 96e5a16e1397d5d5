"""No key's clock harms another's silence, expiry or time order."""

import json
from itertools import pairwise

import numpy as np
import pytest

from nougat_worker.engine.partition import Partition
from nougat_worker.formats.samples import PlainRecord
from tests.support.simulated_log import ORIGIN, as_records, engine_settings

START, MINUTE, HOUR, DAY = 1_772_366_400, 60, 3600, 86_400
INPUT = {"key": "k", "time": "t", "time_format": "s"}
BAD = "4111111111111234"
WRONG_FROM, OUTAGE, END = 10 * HOUR, (11 * HOUR, 13 * HOUR), 16 * HOUR
# What the bad key sends at this second: from the start if the name says so.
CLOCKS = {
    "right": lambda t: [t],
    "three hours fast": lambda t: [t + 3 * HOUR],
    "three hours slow": lambda t: [t - 3 * HOUR],
    "twice as fast": lambda t: [2 * t - WRONG_FROM],
    "half as fast": lambda t: [(t + WRONG_FROM) / 2],
    "stuck": lambda _: [WRONG_FROM],
    "once a day ahead": lambda t: [t + DAY * (t < WRONG_FROM + MINUTE)],
    "jumping": lambda t: [t + (int(t) // MINUTE * 7 % 5 - 2) * 5 * HOUR],
    "uploading ten years ahead": lambda t: [t + 3650 * DAY + n for n in range(120 if t % HOUR < MINUTE else 0)],
    "uploading at 1970": lambda t: [n - START for n in range(300 if t % HOUR < MINUTE else 0)],
    "first, at 1970": lambda _: [-START],
    "first, a day ahead": lambda t: [t + DAY],
    "first, ten years ahead": lambda t: [t + 3650 * DAY],
}
NAMED = [name for name in CLOCKS if "ahead" in name or "1970" in name or name in ("three hours fast", "jumping")]


def fleet(clock, seed, lateness=0, bad_keys=(BAD,)):
    """Ten trackers send each minute, in the order of their arrival. One is out for two hours."""
    rng, rows = np.random.default_rng(seed), []
    phases = rng.uniform(1, 59, 10)
    for minute in range(0, END, MINUTE):
        for number, phase in enumerate(phases.tolist()):
            if number or not OUTAGE[0] <= minute < OUTAGE[1]:
                rows.append((minute + phase + rng.uniform(0, lateness), f"t{number}", minute + phase))
        is_wrong = clock.startswith("first") or minute >= WRONG_FROM
        rows += [(minute, key, told) for key in bad_keys for told in CLOCKS[clock if is_wrong else "right"](minute)]
    return as_records(("", {"k": key, "t": round(START + told, 3), "x": 1}) for _, key, told in sorted(rows))


def run(records, seed, **sections):
    partition = Partition(ORIGIN, engine_settings(**sections | {"input": INPUT | sections.get("input", {})}))
    cuts = np.unique([0, *np.random.default_rng(seed).integers(len(records), size=40), len(records)])
    return partition, [partition.process(records[start:stop]) for start, stop in pairwise(cuts)]


def silences(outputs):
    events = [json.loads(event) for output in outputs for event in output.alarms.values]
    return [event for event in events if event["kind"] == "silence" and event["key"].startswith("t")]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("silence", [True, "30m"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_the_others_silences_are_found_as_with_a_right_clock(clock, silence, seed):
    found, control = (
        silences(run(fleet(each, seed), seed, detector={"silence": silence})[1]) for each in (clock, "right")
    )
    assert [(each["key"], each["state"]) for each in found] == [("t0", "raised"), ("t0", "cleared")]
    assert [each["score"] for each in found] == pytest.approx([each["score"] for each in control], abs=3 * MINUTE)


@pytest.mark.parametrize("clock", ["three hours fast", "uploading ten years ahead", "stuck"])
def test_nor_do_two_wrong_clocks_harm_ten_right_ones(clock):
    records = fleet(clock, 0, bad_keys=("a", "b") if "upload" not in clock else ("a",))
    assert [each["key"] for each in silences(run(records, 0, detector={"silence": "30m"})[1])] == ["t0", "t0"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("expiry", "lost"), [("150m", set()), ("90m", {"t0"})])
def test_only_the_key_that_is_idle_for_long_enough_expires(clock, expiry, lost, seed):
    _, outputs = run(fleet(clock, seed), seed, state={"expire_after": expiry})
    opened = [key for output in outputs for key in output.new_keys if key != BAD]
    assert {key for key in opened if opened.count(key) > 1} == lost


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("clock", CLOCKS)
def test_the_others_samples_are_put_in_order_and_do_not_wait_longer(clock, seed):
    taken = []
    partition = Partition(ORIGIN, engine_settings(input=INPUT | {"reorder": "10m"}), on_batch=taken.append)
    partition.process(fleet(clock, seed, lateness=5 * MINUTE))
    rows = [pair for batch in taken for pair in zip(batch.samples.keys, batch.samples.times.tolist(), strict=True)]
    times = [time for key, time in rows if key != BAD][100:]
    assert times == sorted(times)
    assert times[-1] > (START + END - 15 * MINUTE) * 10**9


@pytest.mark.parametrize("clock", ["right", *NAMED])
def test_a_wrong_clock_is_named_and_masked(clock):
    remarks = {output.tally.explanations.get("wrong_clock") for output in run(fleet(clock, 0), 0)[1]} - {None}
    assert {remark.split()[5] for remark in remarks} == (set() if clock == "right" else {"'...1234'"})


@pytest.mark.parametrize("clock", CLOCKS)
def test_batches_do_not_matter(clock):
    records = fleet(clock, 1, lateness=3 * MINUTE)
    one, other = (run(records, seed, detector={"silence": "10m"}) for seed in (1, 2))
    assert (one[0]._clock.state, silences(one[1])) == (other[0]._clock.state, silences(other[1]))


@pytest.mark.parametrize("is_stamped", [True, False])
def test_gateways_that_flush_in_turn_raise_no_silence_if_the_records_show_the_outage(is_stamped):
    """Ten gateways of five keys hold two hours of samples. One key has really died."""
    rows = []
    for minute in range(0, 6 * HOUR, MINUTE):
        for number in range(minute >= 2 * HOUR, 50):
            flushed = 4 * HOUR + 20 * (number // 5)
            rows.append((flushed if 2 * HOUR <= minute <= flushed else minute + number, minute + number, number))
    values = [(sent, json.dumps({"k": f"t{number}", "t": START + time, "x": 1})) for sent, time, number in sorted(rows)]
    records = [
        PlainRecord(offset, value.encode(), None, 1000 * (START + sent) if is_stamped else None)
        for offset, (sent, value) in enumerate(values)
    ]
    raised = [each["key"] for each in silences(run(records, 0, detector={"silence": "30m"})[1])]
    assert raised == ["t0"] if is_stamped else len(set(raised)) == 46
