"""Alarms with times, as a file gives them."""

from datetime import UTC, datetime

import msgspec

from nougat_worker.engine.events.schema import Alarm
from nougat_worker.incidents.episodes import Lifetimes, episodes_of
from nougat_worker.incidents.ranking import incidents_of
from nougat_worker.incidents.stories import AlarmBook
from nougat_worker.incidents.tuning import PAGE_ABOVE
from tests.console.events import alarm

START, MINUTE, HOUR, DAY = 1_800_000_000, 60, 3600, 86_400


def at(seconds):
    return datetime.fromtimestamp(START + seconds, UTC).isoformat()


def fault(key, series, raised, strength, outcome="lasting", judged=600, began=10, highest=None, **fields):
    """Its events. It began so many seconds before it was raised, and is judged so many after."""
    fields |= {"id": f"{key}/{series}@{raised}", "change": {"sample": 1, "time": at(raised - began)}}
    fields |= {"series": series} if series else {}
    ending = {"time": at(raised + judged), "outcome": outcome, "strength": highest or strength}
    first = alarm(key, 2, time=at(raised), strength=strength, **fields)
    return [first, alarm(key, 3, "cleared", **ending, **fields)] if outcome else [first]


def incidents(faults, now=30 * DAY, page_above=PAGE_ABOVE):
    book = AlarmBook(10**6, 2**40)
    for event in (event for each in faults for event in each):
        book.add(msgspec.convert(event, Alarm), None)
    return incidents_of(episodes_of(book.stories(), START + now, Lifetimes()), page_above, START + now)


def due(found):
    return sorted(page.due - START for incident in found for page in incident.pages)
