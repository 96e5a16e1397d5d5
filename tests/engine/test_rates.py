"""Counts and shares by slice."""

import json

import msgspec
import numpy as np
import pytest

from nougat_worker.cli.incidents import IncidentReport
from nougat_worker.engine.order.repartition import Mark
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.rates.counting import Counts, Part
from nougat_worker.engine.verdicts.verdict import new_verdict
from nougat_worker.formats.samples import PlainRecord
from tests.support.simulated_log import SimulatedLog, as_records, decoded, engine_settings, process

START, MINUTE = 1_772_409_600 // 60, 60 * 10**9
RATES = {"by": ["issuer", "route"], "shares": {"approved": {"response": "00"}}}


def topic(minutes, approves=lambda *_: 0.9, pace=lambda *_: 10, every=1):
    """The rates topic, for six issuers on three routes. Both functions take the interval, the issuer and the route."""
    rng, values = np.random.default_rng(0), []
    for at in range(minutes // every):
        parts = []
        for issuer, route in np.ndindex(6, 3):
            events = rng.poisson(pace(at, issuer, route))
            approved = rng.binomial(events, approves(at, issuer, route))
            for shares, count in ((["approved"], int(approved)), ([], int(events - approved))):
                by = {"issuer": {f"i{issuer}": count}, "route": {f"r{route}": count}}
                parts += [Part(START // every + at, shares, count, by)] * bool(count)
        mark = Mark("in", 0, {"in": 1}, at + 1, True, (START + every * at + every // 2) * MINUTE + MINUTE // 2, 0, 0, 0)
        values += map(msgspec.msgpack.encode, (Counts(60 * every, parts), mark))
    return [PlainRecord(offset, value) for offset, value in enumerate(values)]


def log_of(records, verdicts=(), **rates):
    log = SimulatedLog(records, engine_settings(rates=RATES | rates, verdicts=True), Stage.RATES)
    log.verdicts = verdicts
    return log


def raised(log):
    return [each for each in map(json.loads, log.work().commit().alarms) if each["state"] == "raised"]


def verdict(word, first, last, match="*"):
    return new_verdict(word, [match], ((START + first) * MINUTE, (START + last) * MINUTE), "night batch", "ana")


def outages(depths):
    return lambda at, issuer, _: 0.9 - depths[at // 200 - 1] * (issuer == 2 and at >= 200 and at % 200 < 30)


def test_each_outage_is_one_alarm_that_names_the_issuer_and_none_becomes_routine():
    alarms = raised(log_of(topic(1400, outages([0.4] * 6))))
    assert [(each["slice"], (each["sample"] - START) // 200) for each in alarms] == [
        ({"issuer": "i2"}, n) for n in range(1, 7)
    ]
    assert alarms[0]["summary"].startswith("issuer i2 approved ") and alarms[0]["summary"].endswith(" lost")


def test_two_causes_at_once_are_two_incidents():
    log = log_of(topic(300, lambda at, issuer, route: 0.9 - 0.5 * (at >= 250 and (issuer == 2 or route == 1))))
    (report := IncidentReport(4)).add(log.work().commit().alarms)
    assert sorted((each.cause.story.key, len(each.pages)) for each in report.ranked()) == [
        ("issuer=i2", 1),
        ("route=r1", 1),
    ]


def test_a_count_is_held_against_its_week_and_a_planned_holiday_is_quiet():
    def pace(at, _, route):
        return (100 if 16 <= at % 48 < 40 else 5) * (0.1 if at // 48 == 17 or (at // 48 == 19 and route == 1) else 1)

    records = topic(21 * 1440, pace=pace, every=30)
    assert [each["key"] for each in raised(log_of(records, every="30m"))] == ["all", "route=r1"]
    holiday = [(0, verdict("planned", 17 * 1440, 18 * 1440))]
    assert [each["key"] for each in raised(log_of(records, holiday, every="30m"))] == ["route=r1"]


@pytest.mark.parametrize("arrives", [0, 2 * 220, 2 * 380])
def test_after_normal_only_a_worse_fall_is_an_alarm_whatever_crashes(arrives):
    records, given = topic(1000, outages([0.3, 0.3, 0.3, 0.9])), [(arrives, verdict("normal", 200, 230, "issuer=i2"))]
    alarms = raised(calm := log_of(records, given))
    assert [(each["sample"] - START) // 200 for each in alarms] == [1, 4] and alarms[1]["verdict"][
        "note"
    ] == "night batch"
    log = log_of(records, given)
    for turn in range(20):
        log.work(100).checkpoint(turn % 3 == 0).commit().work(7).restart()
    assert raised(log) == alarms and log.alarms == calm.alarms


def test_a_limit_holds_from_the_start_and_in_a_planned_span_and_ends_once():
    records = topic(120, lambda at, issuer, _: 0.3 if issuer == 2 and at < 60 else 0.9)
    log = log_of(records, [(0, verdict("planned", 0, 120))], limits={"approved": {"critical": {"below": 0.5}}})
    (alarm,) = raised(log)
    assert (alarm["kind"], alarm["key"]) == ("limit", "issuer=i2") and alarm["summary"].endswith(
        "below its critical limit of 50%"
    )
    assert json.loads(log.alarms[-1])["outcome"] == "transient"


def test_a_field_like_a_card_is_capped_named_and_masked():
    rows = [("a", {"x": 1, "card": f"4111111111{at:06}", "response": "51"}) for at in range(3000)]
    limits = {"approved": {"critical": {"below": 0.5}, "at_least": 1}}
    done = process(rows, input={"features": ["x"]}, rates=RATES | {"by": ["card"], "max_slices": 5, "limits": limits})
    assert "'card' has over 5 values" in done.tally.explanations["too_many_slices"]
    assert len(done.alarms) >= 6 and b"4111111111" not in b"".join(done.alarms.values + done.alarms.keys)


def shop(cards, seed, **given):
    """Months of sales, and then these cards are declined half a minute apart."""
    rng = np.random.default_rng(seed)
    rows = [
        {
            "t": 60 * START + t,
            "amount": rng.lognormal(3, 0.6),
            "response": "51" if rng.random() < 0.04 else "00",
            "card": f"card{t}",
        }
        for t in np.cumsum(rng.exponential(7200, 1000)).round().tolist()
    ]
    rows += [
        {"t": rows[-1]["t"] + 9000 + 30 * at, "amount": 25, "response": "51", "card": card}
        for at, card in enumerate(cards)
    ]
    given = {"time": "t", "features": ["amount"], "categories": ["response"], **given}
    settings = engine_settings(input=given, detector={"bursts": True, "log": True}, output={"values": True})
    log = SimulatedLog(as_records(("a", each) for each in rows), settings).work().checkpoint().commit()
    assert b"4111" not in b"".join([*log.alarms, *(each for key, each in log.state.items() if key != b'["a"]')])
    assert b"411111" not in log.state[b'["a"]'] and b"411111" not in b"".join(log.scores)
    return sum(each["kind"] == "burst" and each["sample"] >= 1000 for each in raised(log))


@pytest.mark.parametrize("seed", range(3))
def test_one_cards_retries_are_no_burst_and_twenty_cards_are(seed):
    assert shop(["4111111111111111"] * 12, seed) == 1
    assert shop(["4111111111111111"] * 12, seed, actor="card") == 0
    assert shop([f"41111111111111{at:02}" for at in range(20)], seed, actor="card") == 1


def test_slowing_down_is_no_burst():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(np.repeat([30, 3000], [600, 40]))) + 60 * START
    rows = [("a", {"t": t, "amount": rng.lognormal(3, 0.6)}) for t in times.tolist()]
    done = process(rows, input={"time": "t", "interarrival": True}, detector={"bursts": True, "log": True})
    assert {each["kind"] for each in decoded(done.alarms)} <= {"change", "extreme"}


def test_an_empty_list_of_key_fields_is_one_stream_whatever_the_records_keys():
    assert process([("a", {"x": 1}), ("b", {"x": 2})], input={"key": []}).new_keys == [""]


def test_a_count_that_stays_changed_becomes_the_new_way_and_the_next_fall_is_still_seen():
    def pace(at, *_):
        return (100 if 16 <= at % 48 < 40 else 5) * (0.3 if at >= 15 * 48 + 20 else 1) * (0.1 if at // 24 == 41 else 1)

    log = log_of(topic(22 * 1440, pace=pace, every=30), every="30m")
    assert [(each["sample"] - START // 30) // 48 for each in raised(log)] == [15, 20]
    assert json.loads(log.alarms[1])["outcome"] == "lasting"
