"""Refuses brokers that cannot keep the guarantees, or that would refuse the worker's settings."""

import logging
import re
from collections.abc import Callable, Mapping

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType

from nougat_worker.config.settings import Config
from nougat_worker.errors import ClusterError, UsageError
from nougat_worker.kafka.client import properties
from nougat_worker.kafka.client.clients import Clients, error_of
from nougat_worker.kafka.client.lookups import REQUEST_SECONDS

_TXN_OFFSET_COMMIT, _CONSUMER_GROUP_HEARTBEAT = 28, 68  # request types
_FIRST_TO_FENCE = 3  # the version of TxnOffsetCommit that carries the member and its generation (KIP-447)
_FIRST_IN_KAFKA_4 = 1  # of ConsumerGroupHeartbeat; Kafka 3.7 to 3.9 list version 0, and have the protocol switched off
_LOG, _LOG_COPIES = "__transaction_state", "transaction.state.log.replication.factor"
_SUPPORTED = re.compile(r"ApiKey .*\((\d+)\) Versions \d+\.\.(\d+)")

log = logging.getLogger(__name__)


class _Versions(logging.Handler):
    """The client tells which requests a broker knows only in its debug log."""

    def __init__(self) -> None:
        super().__init__()
        self.newest: dict[int, int] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if found := _SUPPORTED.search(record.getMessage()):
            request, version = map(int, found.groups())
            self.newest[request] = min(version, self.newest.get(request, version))


def require_fencing(clients: Clients, cancelled: Callable[[], bool] = lambda: False) -> None:
    """With an older broker the client leaves out, in silence, the fields by which a stale worker is refused."""
    logger, versions = logging.Logger("versions"), _Versions()
    logger.addHandler(versions)
    admin = clients.connect(cancelled, debug="feature", log_level=7, logger=logger)
    while admin.poll(0):
        pass
    if not versions.newest:
        log.warning("The Kafka client does not tell the broker's version. Make sure that it is Kafka 2.5 or newer.")
        return
    if versions.newest.get(_TXN_OFFSET_COMMIT, -1) < _FIRST_TO_FENCE:
        raise ClusterError(
            "This cluster cannot fence a worker that has lost its partitions, so events could be repeated. The worker "
            "needs the transactions of Kafka 2.5 or newer."
        )
    wants_new_protocol = properties.uses_new_protocol(properties.user_properties(clients.config))
    if wants_new_protocol and versions.newest.get(_CONSUMER_GROUP_HEARTBEAT, -1) < _FIRST_IN_KAFKA_4:
        raise UsageError("Remove `kafka.group.protocol`: `consumer` needs Kafka 4.0 or newer.")


def check_broker_settings(admin: AdminClient, config: Config) -> bool:
    """Raises a NougatError for one that would stop a worker. False if the broker does not tell them."""
    try:
        known = admin.list_topics(config.input.topics[0], timeout=REQUEST_SECONDS).brokers
        broker = ConfigResource(ResourceType.BROKER, str(min(known)))
        bounds = admin.describe_configs([broker], request_timeout=REQUEST_SECONDS)[broker].result()
    except KafkaException:
        return False
    values = {name: str(entry.value) for name, entry in bounds.items()}
    _check_timeouts(values, config)
    copies = values.get(_LOG_COPIES, "")
    if copies.isdecimal() and int(copies) > len(known) and _lacks_transaction_log(admin):
        raise ClusterError(
            f"The cluster cannot begin a transaction: its `{_LOG_COPIES}` is {copies}, and it has {len(known)} "
            "broker(s). Lower that setting and `transaction.state.log.min.isr` on the brokers, or add brokers."
        )
    return True


def _lacks_transaction_log(admin: AdminClient) -> bool:
    """Once it exists, it may well work with a broker down."""
    try:
        admin.describe_topics(TopicCollection([_LOG]), request_timeout=REQUEST_SECONDS)[_LOG].result()
    except KafkaException as exception:
        return error_of(exception).code() in (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError.INVALID_REPLICATION_FACTOR)
    return False


def _check_timeouts(bounds: Mapping[str, str], config: Config) -> None:
    settings = properties.member_properties(config) | properties.producer_properties(config, "")
    for name, bound, sign in (
        ("transaction.timeout.ms", "transaction.max.timeout.ms", 1),
        ("session.timeout.ms", "group.max.session.timeout.ms", 1),
        ("session.timeout.ms", "group.min.session.timeout.ms", -1),
    ):
        ours, theirs = str(settings.get(name)), bounds.get(bound, "")
        if ours.isdecimal() and theirs.isdecimal() and sign * (int(ours) - int(theirs)) > 0:
            raise UsageError(f"`kafka.{name}` is {ours}, but the broker's `{bound}` is {theirs}. Change it to fit.")
