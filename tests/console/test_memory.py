"""What the console keeps, and that it stays within its bounds."""

import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nougat_worker.console.directory import KeyDirectory
from nougat_worker.console.trace import MOST_POINTS, Trace, Window
from nougat_worker.engine.events.decoding import LARGEST_EVENT, decoded
from nougat_worker.engine.events.schema import Alarm, Score, Source
from nougat_worker.formats.samples import PlainRecord
from nougat_worker.incidents.stories import MOST_FEATURES, AlarmBook
from tests.console.events import alarm, cleared, score


def add(book, event, published=0):
    book.add(msgspec.convert(event, Alarm), published, 0)


def points(trace, events):
    return [point for event in events if (point := trace.point(msgspec.convert(event, Score)))]


def samples(trace):
    return [point.sample for point in trace.points]


@pytest.mark.parametrize("order", [(0, 1), (1, 0), (0, 1, 0, 1)])
def test_the_two_events_of_an_alarm_join_in_any_order(order):
    events = [alarm("k", 100), alarm("k", 150, "cleared", id="k@100", outcome="lasting")]
    book = AlarmBook(100, 2**20)
    for index in order:
        add(book, events[index])
    story = book.get("k@100")
    assert (story.first.event.sample, story.latest.event.outcome, len(book)) == (100, "lasting", 1)


def test_a_full_book_keeps_what_goes_on_and_then_the_newest():
    book = AlarmBook(100, 2**20)
    add(book, alarm("old but open", 50))
    for event in (cleared("changed", 50, "lasting"), cleared("back", 50, "lasting"), alarm("back", 99, ends="back@50")):
        add(book, event)
    for number in range(1, 997):
        add(book, cleared(f"k{number}", 50, "transient"), published=number)
    kept = {story.key for story in book.stories()}
    assert len(kept) <= 100
    assert kept & {"old but open", "changed", "back", "k1", "k996"} == {"old but open", "changed", "k996"}
    assert book.forgotten == 1000 - len(kept)


def test_large_alarms_are_bounded_by_bytes_and_by_features():
    book = AlarmBook(100, 50_000, is_for_charts=True)
    for number in range(100):
        event = alarm(f"{number:01000}", 50, id=str(number))
        add(book, event | {"features": event["features"] * 256}, published=number)
    stories = book.stories()
    assert 40_000 < sum(story.size for story in stories) <= 50_000
    assert len(stories[0].first.event.features) == MOST_FEATURES


def test_the_directory_forgets_the_keys_seen_longest_ago():
    directory = KeyDirectory(most=3, most_bytes=10)
    directory.add([b"a", b"b", b"c", b"a", b"d"])
    assert directory.search("", 10) == (["a", "c", "d"], 3)
    directory.add([b"123456789"])
    assert directory.search("", 10) == (["123456789", "d"], 2)


def test_an_exact_key_leads_its_many_lookalikes():
    directory = KeyDirectory()
    directory.add([b"\xff", *(f"Ä-{number}".encode() for number in range(999, 0, -1))])
    assert directory.search("ä-1", 2) == (["Ä-1", "Ä-10"], 111)


@pytest.mark.parametrize(
    "value",
    [
        None,
        b"",
        b"[]",
        b'{"key": "\xff"}',
        b'{"x":' + b"[" * 100_000,
        json.dumps(score("k", -1)).encode(),
        json.dumps(score("k", 1, score=None)).encode(),
        json.dumps(score("k" * LARGEST_EVENT, 1)).encode(),
    ],
    ids=range(8),
)
def test_a_malformed_event_is_none(value):
    assert decoded(PlainRecord(0, value), Score) is None


@given(cuts=st.lists(st.integers(0, 899), min_size=1, max_size=6, unique=True))
def test_an_alarms_trace_holds_its_own_life_of_the_key_wherever_reading_starts(cuts):
    """Three lives of 300 samples; the alarm is in the second, and the window is wider than that life."""
    events = [score("k", offset % 300, offset=offset) for offset in range(900)]
    trace = Trace(None, Window(-200, 500, 150, Source("in", 0, 450)))
    low = high = cuts[0]
    for cut in [*cuts[1:], 0, 900]:
        if cut < low and trace.wants_earlier:
            trace.add_earlier(points(trace, events[cut:low]))
            low = cut
        elif cut > high and trace.wants_later:
            trace.add_later(points(trace, events[high:cut]))
            high = cut
    assert [point.source.offset for point in trace.points] == list(range(300, 600))


def test_the_latest_scores_are_bounded_and_begin_anew_with_a_restart():
    trace = Trace(None)
    trace.add_earlier(points(trace, [score("k", sample) for sample in range(5000)]))
    assert samples(trace) == list(range(5000 - MOST_POINTS, 5000))
    assert not trace.wants_earlier
    trace.add_later(points(trace, [score("k", sample) for sample in (5000, 7, 8, 8, 9)]))
    assert samples(trace) == [7, 8, 9]


def test_thinning_keeps_a_lone_peak():
    trace = Trace(None, Window(0, 20_000, 10_000, Source("in", 0, 10_000)))
    events = [score("k", sample, score=9.0 if sample == 4321 else 1.0) for sample in range(20_001)]
    trace.add_later(points(trace, events))
    assert trace.is_thinned
    assert MOST_POINTS / 2 < len(trace.points) <= MOST_POINTS
    assert [point.sample for point in trace.points if point.score > 1] == [4321]


def test_a_trace_takes_one_series_and_the_signals_that_moved_first():
    values = {f"f{number}": number for number in range(50)}
    trace = Trace(None, signals=("f40",))
    events = [score("k", sample, series=name, values=values) for sample in range(3) for name in "ba"]
    trace.add_later(points(trace, events))
    assert (trace.series, trace.all_series, samples(trace)) == ("b", {"a", "b"}, [0, 1, 2])
    assert trace.points[0].values == (40, 0, 1, 2, 3, 4)
