"""Episodes, incidents, filters and the timeline, from events alone."""

import itertools

import msgspec
import pytest

from nougat_worker.config.notify import NotifySettings
from nougat_worker.console.alarms import AlarmBook
from nougat_worker.console.incidents import GOING_ON, episodes_of, incidents_of
from nougat_worker.console.selection import Selection, timeline
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.notify.book import AlertBook
from tests.console.events import alarm, cleared

NOW, HOUR = 1_800_000_000_000, 3_600_000


def episodes(events):
    """Each event is published just now, or comes with its age."""
    book = AlarmBook()
    for each in events:
        age, event = each if isinstance(each, tuple) else (0, each)
        book.add(msgspec.convert(event, Alarm), NOW - age, 0)
    return episodes_of(book.stories(), NOW, 6 * HOUR)


@pytest.mark.parametrize(
    ("age", "events", "state"),
    [
        (7, [alarm("k", 1)], "open"),
        (5, [alarm("k", 1), cleared("k", 1, "lasting")], "changed"),
        (7, [alarm("k", 1), cleared("k", 1, "lasting")], "settled"),
        (0, [cleared("k", 1, "unknown")], "unknown"),
        (0, [alarm("k", 1), cleared("k", 1, "transient")], "transient"),
        (
            0,
            [cleared("k", 1, "lasting"), alarm("k", 9, ends="k@1"), cleared("k", 9, "lasting", ends="k@1")],
            "returned",
        ),
        (0, [cleared("k", 1, "lasting"), cleared("k", 9, "transient", ends="k@1")], "changed"),
        (0, [alarm("k", 9, ends="forgotten")], "returned"),
        (0, [alarm("k", 1, severity="routine")], "routine"),
    ],
)
def test_an_episode_goes_on_exactly_while_its_alert_fires(age, events, state):
    for order in itertools.permutations(events):
        assert [each.state for each in episodes((age * HOUR, event) for event in order)] == [state]
        alerts = AlertBook("p", NotifySettings())
        for event in order:
            alerts.add(msgspec.convert(event, Alarm), (NOW - age * HOUR) / 1000, NOW / 1000)
        assert bool(alerts.edition(NOW / 1000, 0).firing) == (state in GOING_ON)


def test_an_incident_lists_what_began_before_its_first_alarm_cleared_in_order_of_time():
    def moved(key, series, sample, began, over):
        times = [f"2026-03-01T12:00:{second:02}.000Z" for second in (began, over)]
        change = {"sample": sample, "time": times[0]}
        return cleared(key, sample, "lasting", id=f"{key}{series}{sample}", series=series, time=times[1], change=change)

    events = [
        moved("SAT1", "slow", 5, 12, 50),
        moved("SAT1", "fast", 9000, 10, 20),
        moved("SAT1", "third", 70, 19, 29),
        moved("SAT1", "later", 80, 21, 31),
        moved("SAT2", "fast", 9000, 10, 20),
    ]
    found = [[each.story.series for each in incident] for incident in incidents_of(episodes(events))]
    assert found == [["fast", "slow", "third"], ["later"], ["fast"]]


def test_without_times_samples_tell_and_one_series_is_never_twice_in_an_incident():
    events = [alarm("k", 110, series="b"), alarm("k", 100, series="a"), alarm("k", 120, series="a")]
    assert [[each.story.series for each in part] for part in incidents_of(episodes(events))] == [["a", "b"], ["a"]]


def test_search_looks_at_key_and_series_and_a_strange_filter_is_passed_over():
    found = episodes([alarm("SAT1", 50, series="current"), alarm("SAT2", 50, series="current")])
    assert [each.story.key for each in Selection.of({"search": "sat1/CUR"}).part_of(found)] == ["SAT1"]
    for query in ({"state": "odd"}, {"from": "yesterday"}):
        assert Selection.of(query).unknown == list(query)
        assert Selection.of(query).part_of(found) == found


def test_the_timeline_counts_keys_and_not_their_parameters():
    minute = 60_000
    events = [(30 * minute, alarm("SAT1", n, series=f"p{n}")) for n in range(9)]
    events += [(30 * minute, alarm("shop", 1)), (20 * minute, cleared("shop", 1, "transient"))]
    events += [(3 * HOUR, cleared("old", 1, "transient")), (-HOUR, cleared("ahead", 1, "transient"))]
    bars = timeline([("p", each) for each in episodes(events)], NOW, "")
    assert (bars["span"], bars["step"]) == ("1h", minute)
    assert {at: keys for at, keys in enumerate(bars["raised"]) if keys} == {29: 2, 59: 1}
    assert bars["going_on"] == [0] * 29 + [2] * 11 + [1] * 19 + [2]
