"""The re-keying side of time order: when an input partition sends a mark, and when it must wait for the others.

Each commits a report with its offset, and so every worker knows how far all are. Reports only set the pace. What a
detector sees is decided by the marks. Stamps are Unix milliseconds, and are given by the caller.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from nougat_worker.engine.order.clock import ClockState, EventClock
from nougat_worker.engine.order.repartition import GRACE, LONGEST_STEP, PATIENCE, Mark
from nougat_worker.engine.order.watermark import RECENT_RECORDS, RecentTimes
from nougat_worker.engine.output import Origin, Read
from nougat_worker.units import NO_TIME

MOST_AHEAD = 150_000  # samples, by weight, that the group sends ahead of its slowest input; twice that at worst


class Report(Struct, frozen=True, omit_defaults=True):
    stamp: int = 0  # of the last mark
    time: int = NO_TIME
    news_at: int = 0  # the stamp of the last mark that followed samples
    caught_up_at: int = 0
    ahead: int = 0

    def text(self) -> str:
        return msgspec.json.encode(self).decode()


def read_report(text: str | None) -> Report:
    try:
        return msgspec.json.decode(text or "{}", type=Report)
    except msgspec.DecodeError:
        return Report()


def is_settled(reports: Iterable[Report]) -> bool:
    """Whether the marks that were sent let every sample go that can."""
    reports = list(reports)
    return min(each.caught_up_at for each in reports) >= max(each.news_at for each in reports) + GRACE


class _Sent(NamedTuple):
    time: int
    stamp: int
    weight: int


class Feed:
    """An input partition that this worker re-keys."""

    def __init__(self, last_owner: Report) -> None:
        self.time = last_owner.time
        self.caught_up_at = 0
        self.ahead = last_owner.ahead
        self.is_paused = False
        self.has_news = True  # the last owner's last parcels may have had no mark
        self.has_moved = True  # since its last mark
        self.recent, self.clock = RecentTimes(), EventClock(ClockState(), None)
        self.sent = deque([_Sent(last_owner.time, last_owner.stamp, last_owner.ahead)])


class Pacer:
    def __init__(self, inputs: dict[str, int], reorder: int) -> None:
        self.feeds: dict[Origin, Feed] = {}
        self.reports: dict[Origin, Report] = {}  # of every input partition
        self.inputs = dict.fromkeys(inputs, 0)
        self._reorder = reorder
        self._tick = self._stamp = 0  # as in `Frontier`
        self._heard: dict[Origin, int] = {}
        for topic, partitions in inputs.items():
            self.grow(topic, partitions)

    @property
    def is_settled(self) -> bool:
        return not any(feed.has_news for feed in self.feeds.values()) and is_settled(self.reports.values())

    @property
    def absent(self) -> list[Origin]:
        """Those that are no longer waited for."""
        return [origin for origin, heard in self._heard.items() if self._tick - heard >= PATIENCE]

    def grow(self, topic: str, partitions: int) -> None:
        for partition in range(self.inputs[topic], partitions):
            self.reports[Origin(topic, partition)], self._heard[Origin(topic, partition)] = Report(), self._tick
            self.inputs = self.inputs | {topic: partition + 1}

    def start(self, origin: Origin) -> None:
        self.grow(origin.topic, origin.partition + 1)
        self.feeds[origin] = Feed(self.reports[origin])

    def stop(self, origin: Origin) -> None:
        """Its last report may not have been committed, so it must not be taken for true if the partition returns."""
        if self.feeds.pop(origin, None):
            self.reports[origin] = Report()

    def hear(self, origin: Origin, report: Report) -> None:
        if origin not in self.feeds and report != self.reports[origin]:
            self.reports[origin], self._heard[origin] = report, self._tick

    def on_read(self, origin: Origin, read: Read, stamp: int) -> None:
        feed, (offsets, samples, weight) = self.feeds[origin], read
        feed.has_moved = True
        if not len(offsets):
            return
        times = samples.times
        is_in_line = feed.clock.advance(samples).are_in_line(times, self._reorder)
        lasts = np.flatnonzero((np.diff(offsets, append=-1) != 0) & is_in_line)[-RECENT_RECORDS:]
        for offset, time in zip(offsets[lasts].tolist(), times[lasts].tolist(), strict=True):
            feed.recent.add(offset, time)
        feed.time, feed.has_news = feed.recent.median, True
        feed.sent.append(_Sent(feed.time, stamp, weight))
        feed.ahead += weight

    def on_caught_up(self, origin: Origin, stamp: int) -> None:
        """All that the partition held at `stamp` has been read."""
        feed = self.feeds[origin]
        feed.caught_up_at, feed.has_moved = stamp, True

    def pace(self) -> list[Origin]:
        """Sets `is_paused`, and gives the feeds for which it changed. The slowest never pauses."""
        absent, changed = set(self.absent), []
        everyone: dict[Origin, Feed | Report] = {**self.reports, **self.feeds}
        present = {origin: each for origin, each in everyone.items() if origin not in absent}
        total = sum(each.ahead for each in present.values())
        for origin, feed in self.feeds.items():
            while feed.sent:
                time, stamp, weight = feed.sent[0]
                # Of equal times, those of the earlier partition go first.
                place = min(time, feed.time), origin
                if any((each.time, at) < place and each.caught_up_at < stamp + GRACE for at, each in present.items()):
                    break
                feed.sent.popleft()
                feed.ahead -= weight
            # A pause costs what was prefetched, so it lasts until half the room is back.
            limit = MOST_AHEAD // 2 if feed.is_paused else MOST_AHEAD
            if feed.is_paused != (total > limit and feed.ahead * len(present) > limit):
                feed.is_paused = not feed.is_paused
                changed.append(origin)
        return changed

    def marks(self, stamp: int) -> dict[Origin, Mark]:
        """To be committed after the parcels so far, each with its partition's entry in `reports`.

        A settled group sends none, and nor does a partition that cannot be read.
        """
        if self.is_settled:
            return {}
        self._tick += min(max(stamp - self._stamp, 0), LONGEST_STEP)
        self._stamp = stamp
        return {
            origin: self._mark(origin, feed, stamp)
            for origin, feed in self.feeds.items()
            if feed.has_moved or feed.is_paused
        }

    def _mark(self, origin: Origin, feed: Feed, stamp: int) -> Mark:
        news_at = stamp if feed.has_news else self.reports[origin].news_at
        self.reports[origin] = Report(stamp, feed.time, news_at, feed.caught_up_at, feed.ahead)
        self._heard[origin] = self._tick
        has_news, feed.has_news, feed.has_moved = feed.has_news, False, False
        # In a backlog, a run of old times would make all that waits look stray.
        strays_before = feed.recent.first_offset if stamp - feed.caught_up_at < GRACE else 0
        return Mark(*origin, self.inputs, stamp, has_news, feed.time, self._reorder, feed.caught_up_at, strays_before)
