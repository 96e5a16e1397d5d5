"""The latest alarms of a pipeline, read once."""

import contextlib
import time

from nougat_worker.config.settings import Config
from nougat_worker.config.topic_names import topic_names
from nougat_worker.engine.events.decoding import decoded, published
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.errors import ClusterError
from nougat_worker.incidents.stories import AlarmBook
from nougat_worker.kafka.client.topics import describe
from nougat_worker.kafka.tools.follower import Follower, Topic, following_clients

BACKLOG = 200_000  # offsets
_PATIENCE_SECONDS = 60.0


def recent_alarms(config: Config) -> AlarmBook:
    """Empty if the topic does not exist yet. Raises ClusterError."""
    clients, book = following_clients(config), AlarmBook(BACKLOG, 2**28)
    admin, topic, deadline = clients.connect(), topic_names(config).alarms, time.monotonic() + _PATIENCE_SECONDS
    if describe(admin, topic) is None:
        return book
    with contextlib.closing(Follower(clients, Topic(admin, topic), BACKLOG, may_skip=False)) as follower:
        while follower.behind != 0:
            for records in follower.read(5000, 0.05).values():
                for record in records:
                    if event := decoded(record, Alarm):
                        book.add(event, published(record) / 1000)
            if follower.trouble or time.monotonic() > deadline:
                raise ClusterError(follower.trouble or f"Kafka sends nothing from {topic}.")
    return book
