"""The latest alarms of one pipeline, each with its `raised` and `cleared` events joined."""

import threading
from collections.abc import Callable

import msgspec
from msgspec import UNSET, Struct

from nougat_worker.engine.events.decoding import seconds_of
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.incidents.tuning import SECONDS_A_SAMPLE

MOST_FEATURES = 6


class Sighting(Struct, frozen=True, gc=False):
    event: Alarm
    published: float  # seconds since 1970
    partition: int
    size: int
    sampled: float | None  # the event's time, if it has one
    began: float  # where the change began, on the scale of `at`

    @property
    def at(self) -> float:
        """In seconds by the samples' clock, or by their numbers where they have no times."""
        return SECONDS_A_SAMPLE * self.event.sample if self.sampled is None else self.sampled


class Story(Struct, frozen=True, gc=False):
    """Either event may be missing: one is yet to come, or the other is older than the book's memory."""

    first: Sighting
    latest: Sighting

    @property
    def raised(self) -> Sighting | None:
        return self.first if self.first.event.state == "raised" else None

    @property
    def cleared(self) -> Sighting | None:
        return self.latest if self.latest.event.state == "cleared" else None

    @property
    def id(self) -> str:
        return self.first.event.id

    @property
    def key(self) -> str:
        return self.first.event.key

    @property
    def series(self) -> str | None:
        series = self.first.event.series
        return None if series is UNSET else series

    @property
    def name(self) -> str:
        return self.key if self.series is None else f"{self.key}/{self.series}"

    @property
    def ends(self) -> str | None:
        """The alarm whose return this is. A return that is transient did not hold, and ends nothing."""
        return None if self.latest.event.outcome == "transient" else self.first.event.ends or None

    @property
    def size(self) -> int:
        return self.first.size + self.latest.size * (self.latest is not self.first)


class AlarmBook:
    """Safe to share between threads. When it is full, the oldest go: first those that are over, and open ones last."""

    def __init__(self, most: int, most_bytes: int, *, is_for_charts: bool = False) -> None:
        self.events = 0  # that were new
        self.forgotten = self.cut_short = 0  # for want of room: in all, and of those that were not over
        self._most, self._most_bytes, self._is_for_charts = most, most_bytes, is_for_charts
        self._stories: dict[str, Story] = {}
        self._bytes = 0
        self._lock = threading.Lock()

    def add(self, event: Alarm, published: float | None, partition: int = 0) -> bool:
        """Whether it is new: events may come twice, and in either order. One from a file is published at its time."""
        if self._is_for_charts:
            event = msgspec.structs.replace(event, features=event.features[:MOST_FEATURES])
        else:
            event = msgspec.structs.replace(event, features=event.features[:1], recent=UNSET)
        sampled, began = seconds_of(event.time), seconds_of(event.change.time)
        at = SECONDS_A_SAMPLE * event.sample if sampled is None else sampled
        if began is None:
            began = at - SECONDS_A_SAMPLE * (event.sample - event.change.sample) * (sampled is None)
        size = len(msgspec.json.encode(event))
        sighting = Sighting(event, at if published is None else published, partition, size, sampled, began)
        with self._lock:
            story = Story(sighting, sighting)
            if (before := self._stories.get(event.id)) is not None:
                if getattr(before, event.state):
                    return False
                story = Story(sighting, before.latest) if event.state == "raised" else Story(before.first, sighting)
            self._stories[event.id] = story
            self._bytes += size
            if len(self._stories) > self._most or self._bytes > self._most_bytes:
                self._make_room()
            self.events += 1
        return True

    def __len__(self) -> int:
        return len(self._stories)

    def get(self, alarm_id: str) -> Story | None:
        return self._stories.get(alarm_id)

    def stories(self) -> list[Story]:
        with self._lock:
            return list(self._stories.values())

    def forget(self, is_needless: Callable[[Story], bool]) -> None:
        with self._lock:
            for story in list(filter(is_needless, self._stories.values())):
                self._remove(story)

    def _remove(self, story: Story) -> None:
        del self._stories[story.id]
        self._bytes -= story.size

    def _make_room(self) -> None:
        """Frees a twentieth at a time, so that a storm of alarms does not sort the book for each."""
        ended = {story.ends for story in self._stories.values()}

        def urgency(story: Story) -> tuple[int, float]:
            """A change goes before its return, or it would seem to go on."""
            event = story.latest.event
            is_over = event.ends or event.id in ended or event.outcome == "transient" or event.severity == "routine"
            return 0 if is_over else 1 if story.cleared else 2, story.first.published

        for story in sorted(self._stories.values(), key=urgency):
            if len(self._stories) <= 0.95 * self._most and self._bytes <= 0.95 * self._most_bytes:
                return
            self._remove(story)
            self.forgotten += 1
            self.cut_short += urgency(story)[0] > 0
