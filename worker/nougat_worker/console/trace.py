"""One detector's scores over the stretch that a chart shows, pieced together from a partition's records."""

from dataclasses import dataclass
from itertools import groupby

from msgspec import UNSET, Struct

from nougat_worker.engine.events.schema import Score, Source
from nougat_worker.incidents.stories import MOST_FEATURES, Story

MOST_POINTS = 2000
MOST_SERIES = 1000
_LONGEST_LABEL = 40


class Point(Struct, frozen=True, gc=False):
    sample: int
    time: str | None
    score: float
    threshold: float
    values: tuple[float | str | None, ...]  # in the order of the trace's `signals`
    source: Source


@dataclass(frozen=True)
class Window:
    """The samples around an alarm."""

    first: int
    last: int
    sample: int  # the alarm's own
    source: Source

    @classmethod
    def around(cls, story: Story, scores_every: int, back: Story | None = None) -> "Window":
        """As far as its return, `back`, if that is near enough."""
        alarm = story.first.event
        change = min(alarm.change.sample, story.latest.event.change.sample, alarm.sample)
        margin = max(300, 30 * scores_every, 2 * (alarm.sample - change))
        end = max(each.latest.event.sample for each in (story, back) if each)
        last = min(max(alarm.sample + margin, end + margin // 3), alarm.sample + 10 * margin)
        return cls(change - margin, last, alarm.sample, alarm.source)


class Trace:
    """Holds the scores in a `window`, or without one the latest. Give it records in runs that adjoin those it has.

    A key that restarts counts its samples from 0 again. A trace never joins the two lives.
    """

    def __init__(self, series: str | None, window: Window | None = None, signals: tuple[str, ...] = ()) -> None:
        """With no `series` for a key that has some, it takes the first that it meets. `signals` are preferred."""
        self.series = series
        self.all_series: set[str] = set()
        self.signals: tuple[str, ...] = ()
        self.points: list[Point] = []
        self.wants_earlier = self.wants_later = True
        self.is_thinned = False
        self._window = window
        self._preferred = signals

    @property
    def reaches_alarm(self) -> bool:
        return bool(self.points) and (self._window is None or self.points[0].sample <= self._window.sample)

    def point(self, score: Score) -> Point | None:
        """What to keep of a score of this key: nothing, if it is another series'."""
        series = None if score.series is UNSET else score.series
        if series is not None and len(self.all_series) < MOST_SERIES:
            self.all_series.add(series)
        if self.series is None and self._window is None and not self.points:
            self.series = series
        if series != self.series:
            return None
        values = {} if score.values is UNSET else score.values
        if not self.signals:
            names = dict.fromkeys([*(name for name in self._preferred if name in values), *values])
            self.signals = tuple(names)[:MOST_FEATURES]
        kept = tuple(_short(values.get(name)) for name in self.signals)
        time = score.time and score.time[:_LONGEST_LABEL]
        source = Source(score.source.topic[:249], score.source.partition, score.source.offset)
        return Point(score.sample, time, score.score, score.threshold, kept, source)

    def add_earlier(self, points: list[Point]) -> None:
        self._keep(points + self.points)

    def add_later(self, points: list[Point]) -> None:
        self._keep(self.points + points)

    def _keep(self, points: list[Point]) -> None:
        if not points:
            return
        window = self._window
        # A key that arrives on two input partitions has a detector on each.
        source = points[-1].source if window is None else window.source
        points = [
            each for each in points if (each.source.partition, each.source.topic) == (source.partition, source.topic)
        ]
        if window is None:
            kept, is_cut = _unbroken(points[::-1], points[-1].sample, 0, -1)
            self.wants_earlier &= not is_cut and len(kept) < MOST_POINTS
            self.points = kept[:MOST_POINTS][::-1]
            return
        pivot = (source.offset, window.sample)
        before = [each for each in points if (each.source.offset, each.sample) <= pivot]
        after = [each for each in points if (each.source.offset, each.sample) > pivot]
        before, is_cut_before = _unbroken(before[::-1], window.sample, window.first, -1)
        after, is_cut_after = _unbroken(after, window.sample, window.last, 1)
        self.wants_earlier &= not is_cut_before
        self.wants_later &= not is_cut_after
        self.points = before[::-1] + after
        if len(self.points) > MOST_POINTS:
            # The highest score of each stretch stays, so that no crossing of the threshold is lost.
            stride = (window.last - window.first) // (MOST_POINTS - 2) + 1
            stretches = groupby(self.points, lambda each: each.sample // stride)
            self.points = [max(stretch, key=lambda each: each.score) for _, stretch in stretches]
            self.is_thinned = True


def _unbroken(points: list[Point], start: int, limit: int, direction: int) -> tuple[list[Point], bool]:
    """Those that lead from sample `start` towards `limit`, and whether a restart or the limit ended them."""
    kept: list[Point] = []
    for point in points:
        step = direction * (point.sample - (kept[-1].sample if kept else start))
        if step < 0 or direction * (point.sample - limit) > 0:
            return kept, True
        if step or not kept:
            kept.append(point)
    return kept, False


def _short(value: float | str | None) -> float | str | None:
    return value[:_LONGEST_LABEL] if isinstance(value, str) else value
