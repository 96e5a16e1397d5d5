"""One feed of the demo, with a real worker in a thread to watch it."""

import threading
import time
from collections.abc import Iterator

import msgspec

from nougat_worker.config.settings import Config, Override
from nougat_worker.config.topic_names import topic_names
from nougat_worker.demo.feeds import PARTITIONS, Feed
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.engine.output import Origin
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.formats.settings import InputSettings
from nougat_worker.kafka.client.clients import Clients
from nougat_worker.kafka.client.reader import Reader
from nougat_worker.kafka.client.topics import create_input_topic
from nougat_worker.kafka.status import Status
from nougat_worker.kafka.tools.embedded_broker import EmbeddedBroker
from nougat_worker.kafka.worker import Worker


def pipeline_config(base: Config, prefix: str, feed: Feed) -> Config:
    name = f"{prefix}-{feed.name}"
    return msgspec.structs.replace(
        base,
        name=name,
        input=msgspec.convert({**feed.input, "topics": [name]}, InputSettings),
        detector=Override(match="*", detector=feed.detector).applied_to(base.detector),
        rates=msgspec.convert(feed.rates, RatesSettings),
        output=msgspec.structs.replace(base.output, values=True),
    )


class Pipeline:
    def __init__(self, config: Config, feed: Feed, broker: EmbeddedBroker | None) -> None:
        self.config = config
        self.feed = feed
        self.names = names = topic_names(config)
        self.status = Status(time.monotonic())
        self._clients = Clients(config)
        self._admin = self._clients.connect() if broker is None else None
        if self._admin is not None:
            create_input_topic(self._admin, config, names.inputs[0], PARTITIONS)
        elif broker is not None:
            broker.create(
                [*names.inputs, names.scores, names.alarms, names.dead_letters, *names.internal, *names.state.values()]
            )
        self._producer = self._clients.producer()
        self._reader: Reader | None = None
        self._sent = self._alarms_read = 0
        self._failure: BaseException | None = None
        self._worker = Worker(config, lambda status: setattr(self, "status", status))
        self._thread = threading.Thread(target=self._work, name=feed.name, daemon=True)
        self._thread.start()

    @property
    def is_ready(self) -> bool:
        """Raises whatever stopped the worker."""
        if self._failure is not None:
            raise self._failure
        return self.status.not_ready is None

    @property
    def is_finished(self) -> bool:
        work = self.status.totals.work
        all_read = self._alarms_read >= work.raised + work.outcomes.total()
        return (
            self.is_ready
            and work.records >= len(self.feed.records)
            and work.intervals >= self.feed.intervals
            and all_read
        )

    def publish_up_to(self, fraction: float) -> None:
        due = round(min(fraction, 1) * len(self.feed.records))
        for key, value in self.feed.records[self._sent : due]:
            self._producer.produce(self.names.inputs[0], value, key)
        self._sent = due
        self._producer.poll(0)

    def new_alarms(self, seconds: float) -> Iterator[Alarm]:
        if self._reader is None:
            self._reader = Reader(self._clients)
            for partition in range(PARTITIONS):
                self._reader.start(Origin(self.names.alarms, partition), 0)
        for chunk in self._reader.read(100, seconds).values():
            for record in chunk.records:
                self._alarms_read += 1
                yield msgspec.json.decode(record.value() or b"", type=Alarm)

    def stop(self) -> None:
        self._worker.stop()

    def close(self) -> None:
        self._thread.join(self.config.checkpoint.handover_seconds)
        self._producer.purge()
        if self._reader is not None:
            self._reader.close()

    def _work(self) -> None:
        try:
            self._worker.run()
        except Exception as failure:
            self._failure = failure
