"""The demo's two feeds without end, for workers that run elsewhere."""

import itertools
import logging
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.random import Generator

from nougat_worker.config.settings import Config
from nougat_worker.demo import feeds
from nougat_worker.demo.feeds import MERCHANTS, PARTITIONS, SATELLITES, Fields, Planted
from nougat_worker.engine.output import Origin
from nougat_worker.kafka.client.clients import Clients, refuse_if_denied
from nougat_worker.kafka.client.lookups import Lookups, wait_for
from nougat_worker.kafka.client.topics import create_input_topic, describe
from nougat_worker.throttle import Throttle

TICK = timedelta(milliseconds=100)  # each key has one sample a tick
HISTORY = 2000  # ticks published at once into empty topics, so that detectors need not warm up in real time
_FIRST_CHANGE = HISTORY + 300
_BETWEEN_CHANGES = 900
_OUTAGE = range(300, 700)  # ticks after the spare cell has taken over
_MOST_UNSENT = 50_000  # half of what the client's queue holds

log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Tick:
    rows: list[tuple[str, str, Fields]]  # topic, key and fields
    planted: Planted | None
    begins_outage: bool = False


def ticks(rng: Generator, first: int) -> Iterator[Tick]:
    """What is wrong at a tick follows from its number alone, so a feed that is restarted carries on."""
    for number in itertools.count(first):
        change, since = divmod(number - _FIRST_CHANGE, _BETWEEN_CHANGES)
        episode, step = divmod(change, 4)
        merchant = list(MERCHANTS)[(episode + 1) % len(MERCHANTS)]
        satellite = list(SATELLITES)[episode % len(SATELLITES)]
        attacked = merchant if change >= 0 and step in (0, 1) else None
        damaged = satellite if change >= 0 and step in (1, 2) else None
        story = (
            Planted("card testing begins", merchant, None, number),
            Planted("a battery cell fails", satellite, "bus_voltage", number),
            Planted("card testing ends", merchant, None, number),
            Planted("the spare cell takes over", satellite, "bus_voltage", number),
        )
        rows = [
            ("satellite", name, feeds.telemetry(rng, name, np.array([number]), np.array([name == damaged]))[0])
            for name in SATELLITES
        ]
        is_down = change >= 0 and step == 3 and since in _OUTAGE
        rows += [
            ("cards", name, feeds.payment(rng, name, attacked=name == attacked, in_outage=is_down))
            for name in MERCHANTS
        ]
        yield Tick(rows, story[step] if change >= 0 and since == 0 else None, is_down and since == _OUTAGE.start)


def feed_for_ever(config: Config, seed: int) -> None:
    """Returns on SIGTERM or Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        clients = Clients(config)
        _publish(clients, seed, _prepare_topics(clients))
    except KeyboardInterrupt:
        log.info("Stopped.")


def _prepare_topics(clients: Clients) -> int:
    """The ticks that earlier runs published. Starting the orbit afresh would itself be a change."""
    admin = clients.connect()
    for topic in ("satellite", "cards"):
        if describe(admin, topic) is None:
            create_input_topic(admin, clients.config, topic, PARTITIONS)
    lookups = Lookups(admin)
    origins = [Origin("satellite", partition) for partition in range(wait_for(lookups.partitions("satellite")))]
    return sum(wait_for(lookups.high_watermark(origin)) for origin in origins) // len(SATELLITES)


def _publish(clients: Clients, seed: int, first: int) -> None:
    throttle = Throttle(60)

    def on_failure(error: Any, message: Any) -> None:
        refuse_if_denied(error, f"write to {message.topic()}")
        if throttle.allows(message.topic()):
            log.warning("Records for %s were lost: %s", message.topic(), error.str())

    producer = clients.producer(on_delivery=on_failure)
    stopping: list[int] = []
    # From here a signal waits for the tick's end, so that both satellites stay at the same sample.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: stopping.append(received))
    due = datetime.now(UTC) - max(HISTORY - first, 0) * TICK
    log.info("Publishing to the topics satellite and cards, from sample %d of each key.", first)
    for tick in ticks(np.random.default_rng([seed, first]), first):
        if stopping:
            break
        for topic, name, fields in tick.rows:
            key, value = feeds.record(due, name, fields)
            while not stopping and len(producer) >= _MOST_UNSENT:
                producer.poll(0.1)
            producer.produce(topic, value, key)
        if planted := tick.planted:
            log.info("Planted a change at sample %d of %s: %s.", planted.sample, planted.name, planted.what)
        if tick.begins_outage:
            log.info("The issuer %s goes down for %d s.", feeds.FAILING_ISSUER, (len(_OUTAGE) * TICK).total_seconds())
        producer.poll(0)
        due += TICK
        time.sleep(min(max((due - datetime.now(UTC)).total_seconds(), 0), TICK.total_seconds()))
    producer.flush(5)
    log.info("Stopped.")
