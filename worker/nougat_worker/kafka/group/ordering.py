"""Connects the pacer to Kafka: who has caught up, what the other workers report, pauses, and marks."""

import logging
import time
from collections.abc import Callable, Iterator

from nougat_worker.config.topic_names import TopicNames
from nougat_worker.engine.order.pacing import Pacer, read_report
from nougat_worker.engine.order.repartition import PATIENCE, encode
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.partition import Partition
from nougat_worker.kafka.client.group_offsets import OffsetNotes
from nougat_worker.kafka.client.lookups import Lookups, Waiting, pause
from nougat_worker.kafka.group.intake import Intake
from nougat_worker.throttle import Throttle

_PROBE_SECONDS = 0.1
_STALE_PROBE_SECONDS = 2.0
_REPORT_SECONDS = 0.1
_PARTITIONS_SECONDS = 5.0
_RATES_MARK_SECONDS = 0.5  # where only the rates wait for marks
_MARKS_A_SECOND = 4000  # of the whole group: each input partition writes to every partition of the repartition topic

log = logging.getLogger(__name__)


def _stamp() -> int:
    return time.time_ns() // 1_000_000


class Ordering:
    def __init__(
        self,
        lookups: Lookups,
        notes: OffsetNotes,
        intake: Intake,
        names: TopicNames,
        partition_counts: dict[str, int],
        reorder: int,
    ) -> None:
        self._lookups = lookups
        self._notes = notes
        self._intake = intake
        self._names = names
        self._targets = partition_counts[names.repartition] if names.repartition else 0
        self._pacer = Pacer({topic: partition_counts[topic] for topic in names.inputs}, reorder)
        self._partitions: dict[Origin, Partition] = {}
        self._probes: dict[Origin, Iterator[None]] = {}
        self._chores = self._follow_reports(), self._follow_partition_counts()
        self._mark_at = 0.0
        self._throttle = Throttle(60)

    @property
    def paused(self) -> int:
        return sum(feed.is_paused for feed in self._pacer.feeds.values())

    def start(self, partition: Partition) -> None:
        """For any partition that goes live."""
        origin = partition.origin
        if origin.topic in self._names.inputs:
            self._pacer.start(origin)
            self._partitions[origin], self._probes[origin] = partition, self._probe(partition)

    def stop(self, origin: Origin) -> None:
        self._pacer.stop(origin)
        self._partitions.pop(origin, None)
        self._probes.pop(origin, None)

    def on_output(self, origin: Origin, output: Output) -> None:
        if output.read is not None:
            self._pacer.on_read(origin, output.read, _stamp())

    def step(self) -> None:
        for chore in (*self._chores, *self._probes.values()):
            next(chore)
        for origin in self._pacer.pace():
            if self._pacer.feeds[origin].is_paused:
                self._intake.stop(origin)
            else:
                self._intake.start(origin, self._partitions[origin].position)

    def send_marks(self, send: Callable[[Origin, Output], None]) -> None:
        """Just before a commit."""
        now, pacer = time.monotonic(), self._pacer
        if now < self._mark_at or not self._partitions:
            return
        self._mark_at = now + (len(pacer.reports) * self._targets / _MARKS_A_SECOND or _RATES_MARK_SECONDS)
        for origin, mark in pacer.marks(_stamp()).items():
            marks = dict.fromkeys(range(self._targets), encode(mark))
            counts = [*self._partitions[origin].take_counts(), encode(mark)] if self._names.rates else []
            send(origin, Output(marks=marks, counts=counts, note=pacer.reports[origin].text()))
        if (absent := pacer.absent) and self._throttle.allows("absent"):
            log.warning(
                "Nothing was heard from %s for %d s, so the other partitions go on, and its samples will come late. "
                "It has no worker, its broker is down, or a transaction stays open in it.",
                *(", ".join(map(str, absent)), PATIENCE // 1000),
            )

    def close(self) -> None:
        self._notes.close()

    def _probe(self, partition: Partition) -> Iterator[None]:
        """Only the leader's word shows that nothing is left: a fetch is as silent when the broker is down."""
        while True:
            while self._pacer.is_settled:
                yield
            began, stamp = time.monotonic(), _stamp()
            end = yield from self._lookups.high_watermark(partition.origin)
            while partition.position < end and time.monotonic() - began < _STALE_PROBE_SECONDS:
                yield
            if partition.position >= end:
                self._pacer.on_caught_up(partition.origin, stamp)
            yield
            yield from pause(began + _PROBE_SECONDS - time.monotonic())

    def _follow_reports(self) -> Waiting[None]:
        while True:
            if others := [origin for origin in self._pacer.reports if origin not in self._partitions]:
                notes = yield from self._notes.read(others)
                for origin, note in notes.items():
                    self._pacer.hear(origin, read_report(note))
            yield from pause(_REPORT_SECONDS)

    def _follow_partition_counts(self) -> Waiting[None]:
        while True:
            for topic in self._pacer.inputs:
                self._pacer.grow(topic, (yield from self._lookups.partitions(topic)))
            if self._names.repartition:
                self._targets = max(self._targets, (yield from self._lookups.partitions(self._names.repartition)))
            yield from pause(_PARTITIONS_SECONDS)
