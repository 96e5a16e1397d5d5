"""Episodes, incidents, filters and the timeline, from events alone."""

import itertools

import msgspec
import pytest

from nougat_worker.config.notify import NotifySettings
from nougat_worker.console.selection import Selection, timeline
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.incidents.episodes import GOING_ON, Lifetimes, episodes_of
from nougat_worker.incidents.ranking import incidents_of
from nougat_worker.incidents.stories import AlarmBook
from nougat_worker.notify.book import AlertBook
from tests.console.events import alarm, cleared

NOW, HOUR = 1_800_000_000_000, 3_600_000


def episodes(events):
    """Each event is published just now, or comes with its age."""
    book = AlarmBook(100, 2**20)
    for each in events:
        age, event = each if isinstance(each, tuple) else (0, each)
        book.add(msgspec.convert(event, Alarm), (NOW - age) / 1000)
    return episodes_of(book.stories(), NOW / 1000, Lifetimes(hold=6 * 3600))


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


def test_without_times_samples_tell_and_one_series_is_never_twice_in_an_incident():
    events = [alarm("k", 110, series="b"), alarm("k", 100, series="a"), alarm("k", 120, series="a")]
    found = incidents_of(episodes(events), 4, NOW / 1000)
    assert [[each.story.series for each in incident.episodes] for incident in found] == [["a", "b"], ["a"]]


def test_search_looks_at_key_and_series_and_a_strange_filter_is_passed_over():
    events = [alarm("SAT1", 50, series="current"), alarm("SAT1", 51, series="voltage")]
    (found,) = incidents_of(episodes(events), 4, NOW / 1000)
    assert [each.story.series for each in Selection.of({"search": "sat1/CUR"}).part_of(found)] == ["current"]
    for query in ({"state": "odd"}, {"from": "yesterday"}):
        assert Selection.of(query).unknown == list(query)
        assert Selection.of(query).part_of(found) == found.episodes


def test_the_timeline_counts_keys_and_not_their_parameters():
    minute = 60_000
    events = [(30 * minute, alarm("SAT1", n, series=f"p{n}")) for n in range(9)]
    events += [(30 * minute, alarm("shop", 1)), (20 * minute, cleared("shop", 1, "transient"))]
    events += [(3 * HOUR, cleared("old", 1, "transient")), (-HOUR, cleared("ahead", 1, "transient"))]
    bars = timeline([("p", each) for each in episodes(events)], NOW, "")
    assert (bars["span"], bars["step"]) == ("1h", minute)
    assert {at: keys for at, keys in enumerate(bars["raised"]) if keys} == {29: 2, 59: 1}
    assert bars["going_on"] == [0] * 29 + [2] * 11 + [1] * 19 + [2]
