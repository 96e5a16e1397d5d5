"""Publishes the engine's output and the input offsets together, or not at all."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from enum import Enum, auto
from functools import partial

from confluent_kafka import KafkaError, KafkaException, Producer, TopicPartition

from nougat_worker.config.topic_names import TopicNames
from nougat_worker.engine.output import Origin, Output
from nougat_worker.errors import ClusterError, UsageError
from nougat_worker.kafka.client.clients import Clients, error_of, refuse_if_denied
from nougat_worker.kafka.client.deadlines import call_within
from nougat_worker.kafka.client.properties import producer_properties
from nougat_worker.kafka.commit.dead_letters import dead_letter_record
from nougat_worker.kafka.commit.sizes import Sizes
from nougat_worker.kafka.commit.writes import TOO_LARGE, Writes, too_large
from nougat_worker.throttle import Throttle

_ROUTINE = {
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.UNKNOWN_MEMBER_ID,
    KafkaError.REBALANCE_IN_PROGRESS,
    KafkaError.STALE_MEMBER_EPOCH,
    KafkaError.FENCED_MEMBER_EPOCH,
}
_CALL_SECONDS = 0.5
_ANSWERS_OF_A_SLOW_LINK = 5  # as against a broker that is down

log = logging.getLogger(__name__)


class CommitResult(Enum):
    COMMITTED = auto()
    ABORTED = auto()  # nothing was published; the output is still held, and the next commit re-sends it
    UNKNOWN = auto()  # it may have been published; the output is dropped, and its partitions must be restored


class Transactions:
    """One transactional producer, replaced whenever its state is in doubt.

    No call blocks for much longer than the transaction timeout, or past `deadline`. Any may raise ClusterError.
    """

    def __init__(self, clients: Clients, names: TopicNames, record_limits: Mapping[str, int]) -> None:
        self.deadline = float("inf")
        self.held: list[tuple[Origin, Output]] = []
        self.is_stalled = False  # the held output has failed to commit, so no more should be made
        self.was_too_slow = False  # the brokers kept answering, and the last commit ran out of time all the same
        self.was_refused = False  # the last abort was the group's doing, and not a broker's
        self._clients = clients
        self._names = names
        self._id = f"{names.group}.{clients.config.kafka.get('group.instance.id') or uuid.uuid4().hex}"
        settings = producer_properties(clients.config, self._id)
        self._sizes = Sizes(clients.config, names.dead_letters, record_limits)
        self._producer = self._new_producer()
        self.timeout = float(settings["transaction.timeout.ms"]) / 1000
        self._notes: dict[Origin, str] = {}  # the latest for each partition, which goes with its offset
        self._is_ready = False
        self._is_open = False
        self._last_committed = False
        self._began = 0.0
        self._throttle = Throttle(30)

    def prepare(self) -> bool:
        """Whether the producer is ready. Readying it ends the last transaction under its id, one way or the other."""
        if not self._is_ready:
            try:
                call_within(self._producer.init_transactions, _CALL_SECONDS)
                self._is_ready = True
            except KafkaException as exception:
                error = error_of(exception)
                refuse_if_denied(error, f"use the transactional id {self._id}")
                if error.code() == KafkaError.INVALID_TRANSACTION_TIMEOUT:
                    raise UsageError("`kafka.transaction.timeout.ms` is above the broker's limit. Lower it.") from None
                if not error.retriable():
                    self._warn(error)
                    self._replace_producer()
        return self._is_ready

    def send(self, origin: Origin, output: Output) -> None:
        """Adds to the open transaction. The output is held until it commits."""
        self.held.append((origin, output))
        if output.note is not None:
            self._notes[origin] = output.note
        if self.is_stalled or not self._is_ready:
            self.is_stalled = True
            return
        try:
            self._begin()
            self._produce(origin, output)
        except KafkaException as exception:
            self._abort(error_of(exception))

    def commit(self, offsets: dict[Origin, int], metadata: object) -> CommitResult:
        """`offsets` has an entry for every partition with held output; none may be left out, or it is not fenced.

        `metadata` is the group's, or None for a worker that is out of the group.
        """
        self._last_committed = False
        if not self.prepare():
            return CommitResult.ABORTED
        try:
            self._begin()
            if self.is_stalled:
                # The fence goes first, so that a refusal that lasts does not fill the topics with aborted copies.
                self._send_offsets(offsets, metadata)
                for origin, output in self.held:
                    self._produce(origin, output)
                self._flush()
            else:
                # A refusal while records are on their way can make the client skip sequence numbers, which fails
                # the next commit as well.
                self._flush()
                self._send_offsets(offsets, metadata)
        except KafkaException as exception:
            self._abort(error_of(exception))
            return CommitResult.ABORTED
        self.held, self.is_stalled, self._is_open = [], False, False
        try:
            self._call(self._producer.commit_transaction)
        except KafkaException as exception:
            log.warning("A commit's outcome is unknown, so its partitions restore: %s", error_of(exception).str())
            self._replace_producer()
            return CommitResult.UNKNOWN
        self._last_committed = True
        self._writes.follow_growth()
        return CommitResult.COMMITTED

    def withdraw(self, origins: Collection[Origin]) -> None:
        """Makes sure that nothing held for these partitions is ever published. The rest is kept for the next commit."""
        if any(origin in origins for origin, _ in self.held):
            self.held = [(origin, output) for origin, output in self.held if origin not in origins]
            if self._is_open:
                self._abort(None)
            self.is_stalled = bool(self.held)

    def take_back(self, origins: Collection[Origin]) -> list[tuple[Origin, Output]]:
        """What is held for these partitions, after a commit has failed."""
        taken = [each for each in self.held if each[0] in origins]
        self.withdraw(origins)
        return taken

    def abandon(self) -> None:
        """Ends the open transaction, so that readers need not wait for it to time out."""
        if self._is_open:
            self._is_open = False
            try:
                call_within(self._producer.abort_transaction, 1)
            except KafkaException as exception:
                log.debug("The last transaction was not aborted: %s", error_of(exception).str())

    def _new_producer(self) -> Producer:
        producer = self._clients.producer(self._id, **{"batch.size": self._sizes.batch})
        self._writes = Writes(producer, self._patience)
        return producer

    def _replace_producer(self) -> None:
        self._producer.purge(blocking=False)
        # Its destructor can wait for ever on a broker that is gone. So another thread drops the last reference,
        # once the failed call's traceback has let go of its own.
        disposal = threading.Timer(2, self._writes.let_go)
        disposal.daemon = True
        disposal.start()
        self._producer = self._new_producer()
        self._is_ready = self._is_open = False

    def _begin(self) -> None:
        if not self._is_open:
            self._writes.begin()
            self._began = time.monotonic()
            self._producer.begin_transaction()
            self._is_open = True

    def _produce(self, origin: Origin, output: Output) -> None:
        names, writes = self._names, self._writes
        reported = not self._last_committed  # the client fails a commit without a report, and the next try learns why
        writes.keyed(names.scores, output.scores, reported)
        writes.keyed(names.alarms, output.alarms, reported=True)
        writes.keyed(names.repartition or "", output.rekeyed, reported)
        for partition, mark in output.marks.items():
            writes.one(names.repartition or "", None, mark, None, partition)
        for counts in output.counts:
            writes.one(names.rates or "", None, counts, None, 0)
        for letter in output.dead_letters:
            writes.one(names.dead_letters, *dead_letter_record(origin, letter, self._sizes.dead_letter))
        for key, value in output.state:
            writes.one(names.state[origin.topic], key, value, None, origin.partition)

    def _flush(self) -> None:
        self._writes.flush()

    def _send_offsets(self, offsets: dict[Origin, int], metadata: object) -> None:
        if metadata is None:
            raise KafkaException(KafkaError(KafkaError.UNKNOWN_MEMBER_ID))
        positions = [TopicPartition(*origin, offset, self._notes.get(origin, "")) for origin, offset in offsets.items()]
        self._call(partial(self._producer.send_offsets_to_transaction, positions, metadata), 3)

    def _call(self, call: Callable[[float], object], seconds: float = _CALL_SECONDS) -> None:
        """The client takes up a call that timed out where it left off."""
        for _ in self._patience():
            try:
                call_within(call, max(0.1, min(seconds, self.deadline - time.monotonic())))
            except KafkaException as exception:
                if not error_of(exception).retriable():
                    raise
                time.sleep(0.01)
            else:
                return

    def _patience(self) -> Iterator[None]:
        """One turn for each try, and a time-out once the transaction can no longer succeed."""
        until = time.monotonic() + self.timeout
        yield
        while time.monotonic() < min(until, self.deadline):
            yield
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT, "the brokers did not answer in time"))

    def _abort(self, cause: KafkaError | None) -> None:
        self.is_stalled = bool(self.held)
        self.was_refused = cause is not None and cause.code() in _ROUTINE
        writes, took = self._writes, time.monotonic() - self._began
        self.was_too_slow = (
            not self.was_refused and took > self.timeout / 2 and writes.answers >= _ANSWERS_OF_A_SLOW_LINK
        )
        self._is_open = False
        if (cause is not None and cause.fatal()) or not self._aborts_cleanly():
            self._replace_producer()
        if writes.failure is not None:
            cause, topic, size = writes.failure
            writes.failure = None
            refuse_if_denied(cause, f"write to {topic}")
            if cause.code() in TOO_LARGE:
                if not self._sizes.shrink(topic, size):
                    raise too_large(topic)
                self._replace_producer()
                return
            if cause.code() in (KafkaError.INVALID_RECORD, KafkaError.TOPIC_EXCEPTION):
                raise ClusterError(f"The topic {topic} refuses the worker's records: {cause.str()}. Is it compacted?")
        if cause is not None:
            refuse_if_denied(cause, "commit a transaction")
            self._warn(cause)

    def _aborts_cleanly(self) -> bool:
        try:
            self._call(self._producer.abort_transaction)
        except KafkaException:
            return False
        return True

    def _warn(self, error: KafkaError) -> None:
        if error.code() in _ROUTINE:
            log.debug("The group refused a commit, which will be tried again: %s", error.name())
        elif self._throttle.allows(error.code()):
            log.warning("A transaction failed. Nothing is lost, and it will be tried again: %s", error.str())
