"""The verdicts topic. It has one partition, and a record's offset is its number."""

import contextlib
import logging
import time
from collections.abc import Sequence

import msgspec

from nougat_worker.config.settings import Config
from nougat_worker.config.topic_names import topic_names
from nougat_worker.engine.events.decoding import decoded
from nougat_worker.engine.verdicts.verdict import MOST_VERDICTS, Verdict, now_in_words, standing
from nougat_worker.errors import ClusterError, UsageError
from nougat_worker.kafka.client.creation import WantedTopic, create_topics
from nougat_worker.kafka.client.topics import VERDICT_SETTINGS, describe
from nougat_worker.kafka.tools.follower import Follower, Topic, following_clients
from nougat_worker.kafka.tools.publisher import Publisher

_PATIENCE_SECONDS = 10.0

log = logging.getLogger(__name__)


def verdicts_topic(config: Config) -> str:
    if (topic := topic_names(config).verdicts) is None:
        raise UsageError("Verdicts are off. Set `verdicts: true`, for the workers too.")
    return topic


class VerdictLog:
    """Follows the topic. One thread calls `read`, and any may look at `records`."""

    def __init__(self, config: Config, *, creates: bool = False) -> None:
        self.records: list[tuple[int, Verdict]] = []  # with their numbers
        self._config, self._topic = config, verdicts_topic(config)
        clients = following_clients(config)
        admin = clients.connect()
        if creates and config.topics.manage and describe(admin, self._topic) is None:
            create_topics(
                admin, [WantedTopic(self._topic, 1, config.topics.replication_factor or -1, VERDICT_SETTINGS)]
            )
        self._follower = Follower(clients, Topic(admin, self._topic), MOST_VERDICTS, may_skip=False)

    @property
    def trouble(self) -> str | None:
        return self._follower.trouble

    @property
    def is_current(self) -> bool:
        return self._follower.behind == 0

    def standing(self) -> list[Verdict]:
        return standing(verdict for _, verdict in self.records)

    def read(self, seconds: float) -> None:
        new = []
        for record in self._follower.read(MOST_VERDICTS, seconds).get(0, ()):
            if (verdict := decoded(record, Verdict)) is None:
                log.warning("Offset %d of %s is no verdict, and is left out.", record.offset(), self._topic)
            else:
                new.append((record.offset(), verdict))
        if new:
            self.records = [*self.records, *new][-MOST_VERDICTS:]

    def catch_up(self) -> None:
        """Raises ClusterError."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not self.is_current or self.trouble:
            self.read(0.05)
            if time.monotonic() > deadline:  # and not at the first trouble, since a new topic has no leader at once
                raise ClusterError(self.trouble or f"Kafka sends nothing from {self._topic}.")

    def add(self, verdicts: Sequence[Verdict]) -> None:
        if len(verdicts) > MOST_VERDICTS:
            raise UsageError(f"Only the latest {MOST_VERDICTS:,} verdicts hold. Give fewer.")
        with contextlib.closing(Publisher(self._config, self._topic, partition=0)) as publisher:
            keys = [f"{each.id}{'-removed' * each.is_removed}".encode() for each in verdicts]
            publisher.publish(keys, list(map(msgspec.json.encode, verdicts)))
            publisher.finish()

    def remove(self, verdict_id: str, by: str) -> None:
        if (verdict := next((each for each in self.standing() if each.id == verdict_id), None)) is None:
            raise UsageError("There is no such verdict. `nougat-worker verdict list` shows those that hold.")
        self.add([msgspec.structs.replace(verdict, is_removed=True, by=by, given=now_in_words())])

    def close(self) -> None:
        self._follower.close()
