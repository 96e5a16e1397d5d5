"""Which alarms are one incident, how strong it is, and when it pages."""

import random

import pytest

from tests.incidents.timed import DAY, HOUR, MINUTE, START, due, fault, incidents

RESTLESS = [fault("SAT", f"p{n}", n * HOUR, 2) for n in range(108)]  # so a fresh series counts a third


def burst(key, raised, strength=9):
    return fault(key, None, raised, strength, "transient", kind="burst")


def silence(key, raised, **fields):
    return fault(key, None, raised, 1.5, **{"outcome": None, "began": HOUR, "kind": "silence"} | fields)


def test_series_that_begin_together_are_one_page_led_by_the_strongest():
    (found,) = incidents([fault("SAT", "sun", 0, 3), fault("SAT", "motor", 30, 12), fault("SAT", "gyro", 60, 4)])
    assert [each.story.series for each in found.episodes] == ["motor", "gyro", "sun"]
    assert (found.strength, due([found])) == (13, [30])


def test_one_weak_alarm_is_listed_and_pages_nobody_but_many_at_once_do():
    assert [(each.strength, each.pages) for each in incidents([fault("SAT", "a", 0, 2)])] == [(2, [])]
    assert due(incidents([fault("SAT", f"p{n}", n, 2) for n in range(9)])) == [3]


@pytest.mark.parametrize(("second", "pages"), [(15, [0]), (30, [0, 300])])
def test_it_pages_again_only_when_it_is_much_worse(second, pages):
    assert due(found := incidents([fault("SAT", "a", 0, 5), fault("SAT", "b", 300, second)])) == pages
    assert len(found) == 1


def test_an_alarm_that_takes_anothers_place_is_the_same_incident():
    found = incidents([fault("k", None, 0, 2, "unknown", judged=2 * HOUR), fault("k", None, 2 * HOUR, 9)])
    assert (len(found), due(found)) == (1, [2 * HOUR])


@pytest.mark.parametrize(("outcome", "pages"), [("lasting", [600]), ("transient", [])])
def test_a_fault_that_has_grown_pages_when_that_is_known_unless_it_is_over(outcome, pages):
    assert due(incidents([fault("k", None, 0, 2, outcome, highest=9)])) == pages


@pytest.mark.parametrize(
    ("series", "raised", "judged"), [("a", 700, 600), ("b", 700, 600), ("b", 25 * MINUTE, DAY), ("a", 300, 200)]
)
def test_a_new_fault_is_not_hidden_in_one_that_goes_on(series, raised, judged):
    assert due(incidents([fault("SAT", "a", 0, 9, judged=judged), fault("SAT", series, raised, 5)])) == [0, raised]


def test_a_repeated_fault_of_a_quiet_key_pages_every_time():
    together = [fault("SAT", name, n * HOUR, 5) for n in range(20) for name in "abcd"]
    assert len(due(incidents(together))) == 20


@pytest.mark.parametrize(("strength", "pages"), [(11, 0), (13, 1)])
def test_among_many_restless_series_it_takes_more(strength, pages):
    assert len(due(incidents([*RESTLESS, fault("SAT", "new", 5 * DAY, strength)]))) == pages


@pytest.mark.parametrize(("day", "strength", "pages"), [(6, 30, 1), (6, 45, 2), (13, 30, 2)])
def test_and_a_repeat_pages_only_if_it_is_twice_as_strong_or_a_week_later(day, strength, pages):
    faults = [*RESTLESS, fault("SAT", "new", 5 * DAY, 20), fault("SAT", "new", day * DAY, strength)]
    assert len(due(incidents(faults))) == pages


def test_card_testing_at_one_merchant_pages_among_thousands_of_weak_alarms():
    noise = [fault(f"m{n}", None, 200 * n, 1.6, "transient") for n in range(4000)]
    found = incidents([*noise, burst("kiosk", 8 * DAY, 5)])
    assert [time for time in due(found) if time > 4 * DAY] == [8 * DAY]


def test_a_storm_is_one_incident_and_one_page():
    (found,) = incidents([burst(f"m{n}", n / 100) for n in range(500)])
    assert (len(found.keys), [page.key for page in found.pages]) == (500, [None])


def test_slices_are_a_storm_only_while_they_fail_at_once():
    def dip(number, raised):
        return fault(f"merchant=m{number}", "approved", raised, 6, "transient", judged=2 * MINUTE, kind="rate")

    at_once, in_turn = [dip(n, n) for n in range(6)], [dip(6 + n, 3 * MINUTE * (n + 1)) for n in range(6)]
    assert due(incidents(in_turn)) == [3 * MINUTE * (n + 1) for n in range(6)]
    assert sorted(len(each.episodes) for each in incidents(at_once + in_turn)) == [1] * 6 + [6]


def test_keys_that_paged_before_a_storm_was_plain_are_counted():
    (found,) = incidents([burst(f"m{n}", MINUTE * n) for n in range(30)])
    assert [page.key for page in found.pages] == ["m0", "m1", "m2", "m3", None]


def test_a_slow_storm_of_silences_hides_no_other_kind_and_no_later_strong_alarm():
    holiday = [silence(f"m{n}", 3 * MINUTE * n) for n in range(120)]
    others = [burst("kiosk", HOUR), fault("given", None, 2 * HOUR, 10, None, kind="silence")]
    found = incidents([*holiday, *others])
    assert [(len(each.keys), len(each.pages)) for each in found] == [(120, 1), (1, 1), (1, 1)]


def test_a_silence_pages_once_it_has_lasted_long_enough():
    long_enough = HOUR * (4 / 1.5 - 1)
    assert due(incidents([silence("k", 0)], now=long_enough - 1)) == []
    assert due(incidents([silence("k", 0)])) == [pytest.approx(long_enough)]
    assert due(incidents([silence("k", 0, outcome="transient", judged=HOUR)])) == []


def test_an_earlier_releases_critical_alarm_pages():
    (event,) = fault("k", None, 0, 1, None, severity="critical")
    del event["strength"]
    assert due(incidents([[event]])) == [0]


@pytest.mark.parametrize("seed", range(5))
def test_neither_the_order_of_events_nor_what_comes_later_moves_a_page(seed):
    rng = random.Random(seed)
    faults = [
        fault(f"k{rng.randrange(12)}", f"p{rng.randrange(9)}", time, rng.choice([2, 3, 9, 50]), judged=45)
        for time in rng.sample(range(0, 4 * HOUR, 50), 200)
    ]
    events = [[event] for each in faults for event in each]
    whole = incidents(faults)
    rng.shuffle(events)
    assert incidents(events + events[:50]) == whole
    early = [each for each in faults if int(each[0]["id"].partition("@")[2]) < 2 * HOUR]
    assert [time for time in due(whole) if time < 2 * HOUR - 15] == [
        time for time in due(incidents(early)) if time < 2 * HOUR - 15
    ]
    assert len(due(whole)) > 20 and min(page.due for each in whole for page in each.pages) >= START
