"""Creates the topics that are missing, and verifies those that exist."""

import contextlib
import logging
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient, ConfigResource, NewPartitions, ResourceType

from nougat_worker.config.settings import Config
from nougat_worker.config.topic_names import TopicNames
from nougat_worker.errors import ClusterError
from nougat_worker.kafka.client.clients import error_of, refuse_if_denied
from nougat_worker.kafka.client.creation import ADMIN_SECONDS, RECORD_LIMIT, WantedTopic, create_topics
from nougat_worker.kafka.client.lookups import REQUEST_SECONDS, Lookups, Waiting, pause, together, wait_for
from nougat_worker.kafka.client.properties import LARGEST_RECORD

# Partitions of the topics that it makes. Each that a commit writes costs a request, and only five can be under way.
WIDEST_OUTPUT, WIDEST_REPARTITION = 8, 12
STATE_SETTINGS = {
    "cleanup.policy": "compact",
    # Only closed segments are compacted, and a restore reads all that is not: so they close early.
    "segment.bytes": str(64 * 2**20),
    "segment.ms": str(10 * 60_000),
    "min.cleanable.dirty.ratio": "0.3",
    "min.compaction.lag.ms": "0",
    # A restore that outlasted a tombstone would bring its key back.
    "delete.retention.ms": str(6 * 3_600_000),
    RECORD_LIMIT: str(LARGEST_RECORD),
}
VERDICT_SETTINGS = {"cleanup.policy": "compact"}  # each record has a key of its own, so all are kept

log = logging.getLogger(__name__)


@dataclass
class Survey:
    """What the cluster has and lacks. Making it changes nothing."""

    partitions: dict[str, int] = field(default_factory=dict)
    missing: list[WantedTopic] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def describe(admin: AdminClient, topic: str) -> tuple[int, int] | None:
    """The topic's partitions and replication factor, or None if it does not exist."""
    try:
        found = admin.list_topics(topic, timeout=ADMIN_SECONDS).topics[topic]
    except KafkaException as exception:
        raise ClusterError(f"Cannot describe the topic {topic}: {error_of(exception).str()}.") from None
    if found.error is not None:
        refuse_if_denied(found.error, f"describe the topic {topic}")
    if not found.partitions:
        return None
    return len(found.partitions), max(1, *(len(partition.replicas) for partition in found.partitions.values()))


def survey_topics(admin: AdminClient, config: Config, names: TopicNames) -> Survey:
    """Raises ClusterError where the worker could not keep its guarantees."""
    survey = Survey()
    factors = []
    for topic in names.inputs:
        if (shape := describe(admin, topic)) is None:
            raise ClusterError(f"The input topic {topic} does not exist. Create it, or change `input.topics`.")
        survey.partitions[topic] = shape[0]
        factors.append(shape[1])
    widest = max(survey.partitions.values())
    width, rekeyed = min(widest, WIDEST_OUTPUT), min(widest, WIDEST_REPARTITION)

    def want(topic: str, partitions: int, settings: dict[str, str]) -> bool:
        if shape := describe(admin, topic):
            survey.partitions[topic] = shape[0]
            return config.topics.manage
        if not config.topics.manage:
            raise ClusterError(f"The topic {topic} does not exist. Create it, or set `topics.manage: true`.")
        survey.partitions[topic] = partitions
        survey.missing.append(WantedTopic(topic, partitions, config.topics.replication_factor or factors[0], settings))
        return False

    plain = {"cleanup.policy": "delete"}
    roomy = plain | {RECORD_LIMIT: str(LARGEST_RECORD)}
    for topic in names.internal:
        if want(topic, 1 if topic == names.rates else rekeyed, roomy) and _is_compacted(admin, topic):
            raise ClusterError(f"The topic {topic} is compacted. Set its `cleanup.policy` to `delete`.")
    if names.verdicts:
        want(names.verdicts, 1, VERDICT_SETTINGS)
    for topic in (names.scores, names.alarms):
        want(topic, width, plain)
    if want(names.dead_letters, width, roomy) and _is_compacted(admin, names.dead_letters):
        survey.warnings.append(
            f"The topic {names.dead_letters} is compacted, so a dead letter with no key would stop the worker. Set its "
            "`cleanup.policy` to `delete`."
        )
    for topic, state in names.state.items():
        if want(state, survey.partitions[topic], STATE_SETTINGS):
            _verify_state(admin, state)
    if config.topics.manage and not names.repartition:
        survey.warnings += [
            f"The input topic {topic} is compacted, so a replay after a crash may miss records with no error. Set "
            "`input.repartition: true`, or give the topic a `min.compaction.lag.ms` longer than any outage."
            for topic in names.inputs
            if _is_compacted(admin, topic)
        ]
    return survey


def prepare_topics(admin: AdminClient, config: Config, names: TopicNames) -> Survey:
    survey = survey_topics(admin, config, names)
    for warning in survey.warnings:
        log.warning(warning)
    create_topics(admin, survey.missing)
    return survey


def create_input_topic(admin: AdminClient, config: Config, topic: str, partitions: int = -1) -> None:
    """For commands that publish input. -1 takes the broker's default."""
    create_topics(admin, [WantedTopic(topic, partitions, config.topics.replication_factor or -1, {})])


def record_limits(admin: AdminClient, config: Config, topics: Iterable[str]) -> dict[str, int]:
    """The `max.message.bytes` of each topic whose settings this user may read."""
    if not config.topics.manage:
        return {}
    resources = [ConfigResource(ResourceType.TOPIC, topic) for topic in topics]
    limits = {}
    for resource, future in admin.describe_configs(resources, request_timeout=REQUEST_SECONDS).items():
        with contextlib.suppress(KafkaException, KeyError, TypeError):
            limits[resource.name] = int(future.result()[RECORD_LIMIT].value)
    return limits


def match_partitions(lookups: Lookups, topic: str, state: str, *, manage: bool) -> Waiting[int]:
    """Gives the state topic a partition for each of `topic`, and tells how many that is."""

    def grow() -> Future[Any]:
        return lookups.admin.create_partitions([NewPartitions(state, wanted)], request_timeout=REQUEST_SECONDS)[state]

    wanted, present = yield from together(lookups.partitions(topic), lookups.partitions(state))
    while present < wanted:
        if not manage:
            raise ClusterError(
                f"{topic} has {wanted} partitions and {state} has {present}. Give them the same number, or set "
                "`topics.manage: true`."
            )
        future = grow()
        while not future.done():
            yield
        # Any other failure is judged by asking again: another worker may have been first.
        if exception := future.exception():
            refuse_if_denied(error_of(exception), f"add partitions to {state}")
            log.info("Adding partitions to %s: %s", state, error_of(exception).str())
        yield from pause(0.5)
        present = yield from lookups.partitions(state)
    return int(wanted)


def _settings(admin: AdminClient, topic: str) -> dict[str, str]:
    def ask() -> Future[Any]:
        futures = admin.describe_configs([ConfigResource(ResourceType.TOPIC, topic)], request_timeout=REQUEST_SECONDS)
        return next(iter(futures.values()))

    entries = wait_for(Lookups(admin).ask(ask, dict, f"read the settings of {topic}"))
    return {name: entry.value for name, entry in entries.items()}


def _is_compacted(admin: AdminClient, topic: str) -> bool:
    return "compact" in _settings(admin, topic).get("cleanup.policy", "")


def _verify_state(admin: AdminClient, topic: str) -> None:
    policy = _settings(admin, topic).get("cleanup.policy")
    if policy != "compact":
        raise ClusterError(
            f"The state topic {topic} has `cleanup.policy={policy}`, so retention would delete checkpoints. Set it to "
            f"`compact`: kafka-configs --alter --topic {topic} --add-config cleanup.policy=compact"
        )
