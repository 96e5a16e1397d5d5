"""A transaction of any size for a command, which holds none of its records: all is written, or nothing."""

import contextlib
from collections.abc import Callable, Iterator, Mapping

from confluent_kafka import KafkaError, KafkaException, Message, Producer, TopicPartition

from nougat_worker.engine.output import Origin
from nougat_worker.errors import ClusterError
from nougat_worker.kafka.client.clients import Clients, error_of, refuse_if_denied
from nougat_worker.kafka.client.deadlines import call_within
from nougat_worker.kafka.client.reader import Reader

_LONGEST_MS = 900_000  # that a broker allows by default
_CALL_SECONDS = 60.0
_SMALL = {"queue.buffering.max.kbytes": 2**16, "max.in.flight.requests.per.connection": 1, "linger.ms": 5}

Write = Callable[[str, bytes, bytes | None, int], None]  # the topic, key, value, and partition or -1


@contextlib.contextmanager
def one_transaction(clients: Clients, offsets: Mapping[Origin, int], batch_bytes: int) -> Iterator[Write]:
    """Commits with `offsets` as they are by then. Its id is fixed, so a second try ends one that was killed."""
    failures: list[KafkaError] = []

    def on_delivery(error: KafkaError | None, _: Message) -> None:
        failures.extend(filter(None, [error]))

    def write(topic: str, key: bytes, value: bytes | None, partition: int) -> None:
        while not failures:
            try:
                producer.produce(topic, value, key, partition, on_delivery)
            except BufferError:
                if not len(producer):
                    raise KafkaException(KafkaError(KafkaError.MSG_SIZE_TOO_LARGE)) from None
                producer.flush(0.05)
            else:
                return
        raise KafkaException(failures[0])

    outcome = "Nothing was changed"
    try:
        producer = _ready_producer(clients, batch_bytes)
        producer.begin_transaction()
        try:
            yield write
            while not failures and producer.flush(0.1):
                pass
            if failures:
                raise KafkaException(failures[0])
            positions = [TopicPartition(*origin, offset) for origin, offset in offsets.items()]
            with contextlib.closing(Reader(clients)) as reader:
                if positions:
                    producer.send_offsets_to_transaction(positions, reader.outsider(), _CALL_SECONDS)
        except BaseException:
            with contextlib.suppress(KafkaException, ClusterError):
                call_within(producer.abort_transaction, _CALL_SECONDS)
            raise
        outcome = "All of it was written or none, so run the command again"
        call_within(producer.commit_transaction, _CALL_SECONDS)
    except KafkaException as exception:
        refuse_if_denied(error := error_of(exception), "write the state")
        raise ClusterError(f"The state could not be written: {error.str().rstrip('.')}. {outcome}.") from None


def _ready_producer(clients: Clients, batch_bytes: int) -> Producer:
    name, settings = f"{clients.config.name}.state-command", _SMALL | {"batch.size": batch_bytes}
    try:
        producer = clients.producer(name, **settings, **{"transaction.timeout.ms": _LONGEST_MS})
        call_within(producer.init_transactions, _CALL_SECONDS)
    except KafkaException as exception:
        if error_of(exception).code() != KafkaError.INVALID_TRANSACTION_TIMEOUT:
            raise
        producer = clients.producer(name, **settings)
        call_within(producer.init_transactions, _CALL_SECONDS)
    return producer
