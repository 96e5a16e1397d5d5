"""Fetches a chart's scores from Kafka when someone looks at it, so that the console need remember none.

A key's scores sit in one partition. An alarm's were published just before it, so a search by that time finds them
however old they are. From there the partition is read outwards, a block at a time, and the page draws what has come.
"""

import threading
import time
from dataclasses import dataclass
from typing import Literal

from msgspec import UNSET, Struct

from nougat_worker.console.trace import MOST_POINTS, Point, Trace, Window
from nougat_worker.engine.events.decoding import decoded
from nougat_worker.engine.events.schema import Score
from nougat_worker.errors import ClusterError
from nougat_worker.incidents.stories import Story
from nougat_worker.kafka.tools.follower import Scanner

MOST_CHARTS = 16
MOST_SCANNED = 10_000_000  # offsets, on each side of where a chart's search begins
_SMALLEST_BLOCK, _LARGEST_BLOCK = 2000, 128_000
_UNWATCHED_SECONDS = 5.0
_REFRESH_SECONDS = 1.0


class Companion(Struct, frozen=True):
    """Another series or key of the same incident."""

    name: str
    values: list[float | str | None]  # at the picture's samples
    began: int | None  # the picture's sample at which its change began


class Guide(Struct, frozen=True):
    """A line to hold a signal against: what was expected, or a limit."""

    signal: str
    name: str
    values: list[float | str | None]


class Picture(Struct, frozen=True, kw_only=True):
    """A chart as it stands, in columns."""

    progress: Literal["reading", "done", "gave up"] = "reading"
    trouble: str | None = None
    scanned: int = 0
    malformed: int = 0
    thinned: bool = False
    series: str | None = None
    all_series: list[str] = []
    samples: list[int] = []
    times: list[str | None] = []
    scores: list[float] = []
    thresholds: list[float] = []
    signals: list[tuple[str, list[float | str | None]]] = []
    guides: list[Guide] = []
    companions: list[Companion] = []
    is_reading_companions: bool = False


@dataclass(frozen=True, repr=False)
class Subject:
    key: str
    series: str | None
    window: Window | None  # clearing and a return widen it; None for the latest scores
    silence: str | None = None  # an alarm's id: the latest scores before it


class Chart:
    """`picture` may be read from any thread."""

    def __init__(self, subject: Subject, story: Story | None, most_scanned: int) -> None:
        self.picture = Picture(series=subject.series)
        self.asked_at = time.monotonic()
        self.due_at = 0.0
        self._subject = subject
        self._key = subject.key.encode()
        self._story = story
        self._window = subject.window
        self._most_scanned = most_scanned
        self._trace = Trace(subject.series)
        self._partition: int | None = None
        self._anchor = self._low = self._high = 0  # it has read from low up to high
        self._block = _SMALLEST_BLOCK
        self._malformed = 0
        self._tried_older_layout = False

    def advance(self, scanner: Scanner) -> None:
        """Reads at most one block in each direction."""
        try:
            progress, trouble = self._read(scanner), None
        except ClusterError as error:
            progress, trouble = self.picture.progress, str(error)
        self.due_at = time.monotonic() + (0 if progress == "reading" and not trouble else _REFRESH_SECONDS)
        trace, points = self._trace, self._trace.points
        self.picture = Picture(
            progress=progress,
            trouble=trouble,
            scanned=self._high - self._low,
            malformed=self._malformed,
            thinned=trace.is_thinned,
            series=trace.series,
            all_series=sorted(trace.all_series),
            samples=[point.sample for point in points],
            times=[point.time for point in points],
            scores=[point.score for point in points],
            thresholds=[point.threshold for point in points],
            signals=[
                (name, [point.values[index] if point.values else None for point in points])
                for index, name in enumerate(trace.signals)
            ],
        )

    def _read(self, scanner: Scanner) -> Literal["reading", "done", "gave up"]:
        topic, story = scanner.topic, self._story
        partition = self._partition
        if partition is None or story is None:  # the latest scores move when the topic gains partitions
            partition = topic.partition_of(self._key)
            if partition != self._partition:
                self._begin(scanner, partition)
        start, end = topic.start(partition), topic.end(partition)
        if story is None and not 0 <= end - self._high <= 4 * _LARGEST_BLOCK:
            self._begin(scanner, partition)  # the topic was made anew, or the chart went unwatched for long
        floor = max(start, self._anchor - self._most_scanned)
        ceiling = end if story is None else min(end, self._anchor + self._most_scanned)
        trace, found = self._trace, 0
        if trace.wants_earlier and self._low > floor:
            offsets = range(max(self._low - self._block, floor), self._low)
            trace.add_earlier(points := self._points(scanner, partition, offsets))
            self._low, found = offsets.start, len(points)
        self._high = max(self._high, start)
        if trace.wants_later and self._high < ceiling:
            offsets = range(self._high, min(self._high + self._block, ceiling))
            trace.add_later(points := self._points(scanner, partition, offsets))
            self._high, found = offsets.stop, found + len(points)
        if found < MOST_POINTS:
            self._block = min(2 * self._block, _LARGEST_BLOCK)

        if (trace.wants_earlier and self._low > floor) or (trace.wants_later and self._high < ceiling):
            return "reading"
        if story and not trace.reaches_alarm and not self._tried_older_layout:
            # Partitions may have been added since. Both topics start out alike, so the alarm's own is the best guess.
            self._tried_older_layout = True
            if partition != story.first.partition < topic.partitions():
                self._begin(scanner, story.first.partition)
                return "reading"
        gave_up = (trace.wants_earlier and floor > start) or (trace.wants_later and ceiling < end)
        return "gave up" if gave_up else "done"

    def _begin(self, scanner: Scanner, partition: int) -> None:
        story, topic = self._story, scanner.topic
        is_silence = self._subject.silence is not None
        anchor = (
            topic.offset_at(partition, round(1000 * story.first.published) + is_silence)
            if story
            else topic.end(partition)
        )
        moved = () if story is None else tuple(feature.name for feature in story.first.event.features)
        self._trace = Trace(self._subject.series, self._window, moved)
        self._trace.wants_later = not is_silence
        self._partition, self._block = partition, _SMALLEST_BLOCK
        self._anchor = self._low = self._high = anchor

    def _points(self, scanner: Scanner, partition: int, offsets: range) -> list[Point]:
        points = []
        for record in scanner.records_of(self._key, partition, offsets):
            if (score := decoded(record, Score)) is None:
                self._malformed += 1
            elif point := self._trace.point(score):
                points.append(point)
        return points


class Charts:
    """The charts that were asked for last. Any thread may ask; one calls `work`."""

    def __init__(self, scanner: Scanner, scores_every: int, most_scanned: int = MOST_SCANNED) -> None:
        self._scanner = scanner
        self._scores_every = scores_every
        self._most_scanned = most_scanned
        self._charts: dict[Subject, Chart] = {}
        self._lock = threading.Lock()
        self._new_chart = threading.Event()

    def picture(self, key: str, series: str | None, story: Story | None, back: Story | None = None) -> Picture:
        """Never waits for Kafka: ask again for more. Reading stops soon after the asking does."""
        if story is not None and story.first.event.slice is not UNSET:
            return Picture(progress="done", series=story.series)  # a slice has no scores
        subject = Subject(key, series, None)
        if story is not None and story.first.event.kind == "silence":
            subject = Subject(story.key, None, None, story.first.event.id)  # its source is another key's record
        elif story is not None:
            subject = Subject(story.key, story.series, Window.around(story, self._scores_every, back))
        with self._lock:
            if (chart := self._charts.pop(subject, None)) is None:
                chart = Chart(subject, story, self._most_scanned)
                self._new_chart.set()
            chart.asked_at = time.monotonic()
            self._charts[subject] = chart
            if len(self._charts) > MOST_CHARTS:
                del self._charts[next(iter(self._charts))]
        return chart.picture

    def work(self) -> None:
        """Advances the watched chart that has waited longest, or waits a moment for one."""
        self._new_chart.clear()
        now = time.monotonic()
        with self._lock:
            due = [each for each in self._charts.values() if each.due_at <= now < each.asked_at + _UNWATCHED_SECONDS]
        if due:
            min(due, key=lambda chart: chart.due_at).advance(self._scanner)
        else:
            self._new_chart.wait(0.1)
