"""Restores partitions in slices, so that the loop keeps turning and other partitions keep working."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from confluent_kafka import OFFSET_BEGINNING, murmur2

from nougat_worker.config.topic_names import TopicNames
from nougat_worker.engine.keys.names import split_name
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.state.latest import LatestRecords
from nougat_worker.engine.state.recovery import Irregularity, Offsets, Recovery, first_partitions_in
from nougat_worker.errors import ClusterError, UnavailableError
from nougat_worker.formats.samples import KafkaRecord
from nougat_worker.kafka.client.clients import Clients
from nougat_worker.kafka.client.group_offsets import GroupOffsets
from nougat_worker.kafka.client.lookups import Answer, Lookups, Waiting, pause, together
from nougat_worker.kafka.client.reader import Chunk, Reader
from nougat_worker.kafka.client.topics import match_partitions
from nougat_worker.throttle import Throttle

_SLICE_SECONDS = 0.02
_RECORDS_AT_ONCE = 2000
_SNAPSHOTS_AT_ONCE = 50  # few enough that their memory is used again, and not faulted in anew
_COMMAND_PATIENCE_SECONDS = 60
_ALARMS_READ = 100_000  # offsets of each partition, from its end; a replay spans one `checkpoint.every`

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Restored:
    partition: Partition
    partitions: int  # of its topic
    irregularities: list[Irregularity]
    must_settle: bool
    changes_settings: bool
    corrections: Output = field(default_factory=Output)  # to publish before anything else


class _OvertakenError(Exception):
    """The partition changed under the restore, which has to begin again."""


class Restorer:
    def __init__(self, clients: Clients, lookups: Lookups, names: TopicNames) -> None:
        self.remaining: dict[Origin, int] = {}  # offsets still to read, by the partition being restored
        self.records_read: Counter[str] = Counter()  # by phase
        self.offsets = GroupOffsets(clients, lookups)
        self._clients = clients
        self._reader = Reader(clients, optional=names.alarms)
        self._lookups = lookups
        self._names = names
        self._settings = clients.config.engine_settings()
        self._restores: dict[Origin, Waiting[Restored]] = {}
        self._inbox: dict[Origin, Chunk | None] = {}
        self._throttle = Throttle(30)
        self._is_computing = False

    def __len__(self) -> int:
        return len(self._restores)

    def begin(self, origin: Origin) -> None:
        self._restores[origin] = self._restore(origin)
        self.remaining[origin] = 0

    def cancel(self, origin: Origin) -> None:
        if restore := self._restores.pop(origin, None):
            restore.close()
            del self.remaining[origin]

    def step(self) -> list[Restored]:
        """Works for a few tens of milliseconds at most, and gives the partitions that are done."""
        until, done = time.monotonic() + _SLICE_SECONDS, []
        while True:
            is_more_ready = self._fetch()
            done += self._advance()
            if not (is_more_ready and self._restores) or time.monotonic() > until:
                return done

    def close(self) -> None:
        for origin in list(self._restores):
            self.cancel(origin)
        self._reader.close()
        self.offsets.close()

    def restore_now(self, origin: Origin) -> Restored:
        """Blocks, for commands that have no loop."""
        self.begin(origin)
        try:
            return self._await(lambda: next(iter(self.step()), None))
        finally:
            self.cancel(origin)

    def read_state_now(self, origin: Origin) -> dict[bytes, bytes]:
        """Blocks, for commands that have no loop."""
        records = LatestRecords()
        self.pass_state_now(origin, records.take)
        return records

    def pass_state_now(self, origin: Origin, take: Callable[[Sequence[KafkaRecord]], None]) -> None:
        """Blocks, while `take` gets all records of the state partition in their order."""
        reading = self._read_state(origin, take)

        def step() -> bool | None:
            self.step()
            try:
                next(reading)
            except StopIteration:
                return True
            return None

        try:
            self._await(step)
        finally:
            reading.close()
            self.remaining.pop(origin, None)

    def _fetch(self) -> bool:
        """Whether it got all that it asked for."""
        if not self._inbox or any(self._inbox.values()):
            if not self._is_computing:
                time.sleep(0.001)
            return False
        is_replay = self._inbox.keys() <= self._restores.keys()
        most = _RECORDS_AT_ONCE if is_replay else _SNAPSHOTS_AT_ONCE
        chunks = self._reader.read(most, 0 if self._is_computing else 0.005)
        self._inbox.update(chunks)
        return sum(len(chunk.records) for chunk in chunks.values()) == most

    def _advance(self) -> list[Restored]:
        self._is_computing = False
        done = []
        for origin, restore in list(self._restores.items()):
            try:
                next(restore)
            except StopIteration as finished:
                done.append(finished.value)
                self.cancel(origin)
            except _OvertakenError:
                self.begin(origin)
        return done

    def _await(self, step: Callable[[], Answer | None]) -> Answer:
        read, deadline = self.records_read.total(), time.monotonic() + _COMMAND_PATIENCE_SECONDS
        while (answer := step()) is None:
            if self._is_computing or read != self.records_read.total():
                read, deadline = self.records_read.total(), time.monotonic() + _COMMAND_PATIENCE_SECONDS
            elif time.monotonic() > deadline:
                raise ClusterError("The state cannot be read: a transaction stays open, or a broker is down.")
        return answer

    def _read_state(
        self, origin: Origin, take: Callable[[Sequence[KafkaRecord]], None], partition: int | None = None
    ) -> Waiting[None]:
        """The state partition of `origin`, or another of its topic, as far as it is committed."""
        state = Origin(self._names.state[origin.topic], origin.partition if partition is None else partition)
        earliest, end = yield from together(self._lookups.earliest(state), self._lookups.high_watermark(state))
        if earliest < end:
            yield from self._read(origin, state, OFFSET_BEGINNING, end, take)

    def _restore(self, origin: Origin) -> Waiting[Restored]:
        began, lookups, names = time.monotonic(), self._lookups, self._names
        manage = self._clients.config.topics.manage
        partitions, committed = yield from together(
            match_partitions(lookups, origin.topic, names.state[origin.topic], manage=manage),
            self.offsets.committed(origin),
        )
        if origin.partition >= partitions:
            yield from pause(0.2)
            raise _OvertakenError  # that broker has not heard of the new partition yet
        # Only now that the offset is stable does the state that was committed with it lie below the watermark.
        records = LatestRecords()
        yield from self._read_state(origin, records.take)
        earliest, end, still_committed = yield from together(
            lookups.earliest(origin), lookups.high_watermark(origin), self.offsets.committed(origin)
        )
        if still_committed != committed:
            raise _OvertakenError  # a worker that was frozen would take the new owner's work for moved offsets

        first_partitions = None
        if committed is None and origin.partition and self._settings.processing.input.start == "latest":
            of_first = LatestRecords()
            yield from self._read_state(origin, of_first.take, partition=0)
            first_partitions = first_partitions_in(of_first)

        stage = {names.repartition: Stage.REKEYED, names.rates: Stage.RATES}.get(origin.topic, Stage.INPUT)
        offsets = Offsets(committed, earliest, end, partitions, first_partitions)
        recovery = Recovery(origin, self._settings, records, offsets, stage)
        yield from self._in_slices(recovery.load())
        if recovery.replay_from < recovery.replay_end:
            yield from self._read(origin, origin, recovery.replay_from, recovery.replay_end, recovery.replay)
        partition = recovery.finish()
        yield from self._read_published(origin, recovery)
        if committed is None and not partition.keys:
            log.info("Starting %s at offset %d, with no stored state.", origin, partition.position)
        else:
            log.info(
                "Restored %s at offset %d in %.2f s: %d keys, %d offsets replayed.",
                *(origin, partition.position, time.monotonic() - began),
                *(len(partition.keys), recovery.replay_end - recovery.replay_from),
            )
        return Restored(
            partition,
            partitions,
            recovery.irregularities,
            recovery.must_settle,
            recovery.changes_settings,
            recovery.corrections(),
        )

    def _read_published(self, origin: Origin, recovery: Recovery) -> Waiting[None]:
        """The latest alarms of the replayed keys, if the rules have changed since those were published."""
        if recovery.reconciliation is None:
            return
        topic, lookups, take = self._names.alarms, self._lookups, recovery.reconciliation.take_published
        keys = {split_name(name)[0].encode() for name in recovery.replayed_keys}
        partitions = yield from lookups.partitions(topic)
        for source in sorted({Origin(topic, murmur2(key, partitions)) for key in keys}):
            earliest, end = yield from together(lookups.earliest(source), lookups.high_watermark(source))
            if earliest < end:
                start = max(earliest, end - _ALARMS_READ)
                yield from self._read(
                    origin, source, start, end, lambda records: take(each for each in records if each.key() in keys)
                )
            if topic in self._reader.denied:
                recovery.note_unreadable_alarms(topic)
                return

    def _in_slices(self, work: Iterator[None]) -> Waiting[None]:
        until = time.monotonic() + _SLICE_SECONDS / len(self._restores)
        for _ in work:
            if time.monotonic() > until:
                self._is_computing = True
                yield
                until = time.monotonic() + _SLICE_SECONDS / len(self._restores)

    def _read(
        self, restoring: Origin, source: Origin, start: int, end: int, take: Callable[[Sequence[KafkaRecord]], None]
    ) -> Waiting[None]:
        while source in self._inbox:  # another restore is reading it
            yield
        self._reader.start(source, start)
        self._inbox[source] = None
        reached, moved_at = max(start, 0), time.monotonic()
        try:
            while reached < end and source.topic not in self._reader.denied:
                self.remaining[restoring] = end - reached
                yield
                if chunk := self._inbox[source]:
                    yield from self._deliver(chunk, take)
                    self._inbox[source] = None
                    self.records_read["replay" if source == restoring else "state"] += len(chunk.records)
                    reached, moved_at = max(reached, chunk.reached), time.monotonic()
                    if chunk.out_of_range and reached < end:
                        raise _OvertakenError
                elif time.monotonic() - moved_at > 5 and self._throttle.allows(source):
                    log.warning(
                        "Waiting to read %s past offset %d: a transaction is open there, or its broker is down.",
                        *(source, reached),
                    )
        finally:
            del self._inbox[source]
            self._reader.stop(source)
        self.remaining[restoring] = 0

    def _deliver(self, chunk: Chunk, take: Callable[[Sequence[KafkaRecord]], None]) -> Waiting[None]:
        while True:
            try:
                return take(chunk.records)
            except UnavailableError as error:
                if self._throttle.allows("unavailable"):
                    log.warning("Replay is waiting: %s", error)
            yield from pause(1)
