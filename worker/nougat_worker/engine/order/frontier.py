"""From the marks in one partition of the repartition topic, the time up to which every input partition has been heard.

It reads no clock. Stamps come with the marks, and ticks add up the time between one source's marks.
"""

from bisect import bisect_right
from copy import copy
from operator import attrgetter

from nougat_worker.engine.order.repartition import GRACE, LONGEST_STEP, PATIENCE, Mark
from nougat_worker.engine.order.state import OrderState, Request, Source
from nougat_worker.engine.order.watermark import trailing
from nougat_worker.engine.output import Origin
from nougat_worker.units import NO_TIME

_REQUEST_SPACING = 50  # milliseconds; closer requests become one
_OLD_REQUEST_SPACING, _MANY_REQUESTS = 2000, 128
_AFTER_ALL = Origin("\U0010ffff", 0)

_stamp_of, _tick_of, _time_of = attrgetter("stamp"), attrgetter("tick"), attrgetter("time")


class Frontier:
    def __init__(self, state: OrderState, *, waits_for_all: bool = False) -> None:
        self._waits_for_all = waits_for_all  # however long one says nothing
        self.sources = {Origin(source.topic, source.partition): copy(source) for source in state.sources}
        self.passed = state.passed
        self._tick = state.tick
        self._requests = list(state.requests)
        self._inputs: dict[str, int] | None = None  # that `sources` is known to match

    def state(self) -> OrderState:
        return OrderState(self.passed, (), self._tick, tuple(map(copy, self.sources.values())), tuple(self._requests))

    def source(self, origin: Origin) -> Source:
        if origin not in self.sources:
            self.sources[origin] = Source(*origin, heard=self._tick, fresh=self._tick)
            self._inputs = None
        return self.sources[origin]

    def advance(self, mark: Mark) -> tuple[int, Origin]:
        """Samples may go that are before this time, or at it and from this source or an earlier one."""
        if mark.inputs != self._inputs:
            self._follow(mark.inputs)
        source = self.source(Origin(mark.topic, mark.partition))
        self._hear(source, mark)
        if mark.has_news:
            self._request(source.watermark if mark.reorder else source.newest, mark.stamp)
            source.newest = NO_TIME
        heard_since = -1 if self._waits_for_all else self._tick - PATIENCE
        present = [(origin, each) for origin, each in self.sources.items() if each.heard > heard_since]
        time, last = min(self._bound(origin, each) for origin, each in present)
        del self._requests[: bisect_right(self._requests, time if last is _AFTER_ALL else time - 1, key=_time_of)]
        # A wrong time that was let go must not make all later samples count as late.
        self.passed = min(max(self.passed, time), max(each.watermark for _, each in present))
        return time, last

    def _follow(self, inputs: dict[str, int]) -> None:
        self.sources = {origin: source for origin, source in self.sources.items() if origin.topic in inputs}
        for topic, partitions in inputs.items():
            for partition in range(partitions):
                self.source(Origin(topic, partition))
        self._inputs = inputs

    def _hear(self, source: Source, mark: Mark) -> None:
        self._tick = max(self._tick, source.heard + min(mark.stamp - source.stamp, LONGEST_STEP))
        source.heard, source.stamp = self._tick, mark.stamp
        if mark.time != NO_TIME:
            source.watermark = trailing(mark.time, mark.reorder)
        if mark.caught_up_at not in (0, source.caught_up_at):
            source.fresh = self._tick
        source.caught_up_at = mark.caught_up_at  # a new owner may have a backlog

    def _request(self, time: int, stamp: int) -> None:
        requests = self._requests
        if requests:
            if time <= requests[-1].time:
                return
            stamp = max(stamp, requests[-1].stamp)
            if stamp // _REQUEST_SPACING == requests[-1].stamp // _REQUEST_SPACING:
                requests.pop()
        if time != NO_TIME:
            requests.append(Request(time, stamp, self._tick))
        if len(requests) > _MANY_REQUESTS:
            self._thin_requests()

    def _thin_requests(self) -> None:
        """They pile up while one source has a backlog. A later request stands in for an earlier one."""
        recent = bisect_right(self._requests, self._tick - _OLD_REQUEST_SPACING, key=_tick_of)
        oldest = self._tick - 2 * PATIENCE
        last_of_each = {max(each.tick, oldest) // _OLD_REQUEST_SPACING: each for each in self._requests[:recent]}
        self._requests[:recent] = last_of_each.values()

    def _bound(self, origin: Origin, source: Source) -> tuple[int, Origin]:
        requests = self._requests
        granted = max(
            bisect_right(requests, source.caught_up_at - GRACE, key=_stamp_of),
            bisect_right(requests, source.fresh - PATIENCE, key=_tick_of),  # however wrong a worker's clock is
        )
        if granted and requests[granted - 1].time >= source.watermark:
            return requests[granted - 1].time, _AFTER_ALL
        return source.watermark, origin
