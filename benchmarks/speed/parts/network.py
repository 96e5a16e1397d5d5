"""From a record until its score is read as committed, with a network's delay between the worker and its broker."""

import contextlib
import json
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from confluent_kafka import OFFSET_END, Consumer, TopicPartition

from benchmarks.speed import programs
from benchmarks.speed.bench import Bench
from benchmarks.speed.report import Measure, Target
from nougat_worker.engine.events.decoding import seconds_of
from tests.support.pipeline import Pipeline
from tests.support.relays import RelayedCluster

_RATE, _KEYS, _WARM_UP = 200, 1000, 24
_SETTLE_SECONDS = 8


class _Case(NamedTuple):
    partitions: int
    round_trip: int  # milliseconds
    repartition: bool
    target: float | None  # seconds


_CASES = (
    _Case(4, 10, False, None),
    _Case(48, 10, False, 0.5),
    _Case(48, 10, True, 1.5),
    _Case(200, 40, False, 3),
)


def measure(bench: Bench) -> Iterator[Measure]:
    with RelayedCluster(settings={}) as cluster:
        for case in bench.size(_CASES, _CASES[:1]):
            title = f"{case.partitions} partitions{', repartitioned' * case.repartition}, {case.round_trip} ms away"
            with (
                tempfile.TemporaryDirectory() as folder,
                contextlib.closing(Pipeline(cluster.servers, Path(folder))) as pipeline,
            ):
                median, aborts = _run(bench, cluster, pipeline, case)
            yield Measure(f"{title}: median", [median], "s", Target("at most", case.target) if case.target else None)
            yield Measure(f"{title}: aborted commits", [aborts], "", Target("exactly", 0))


def _run(bench: Bench, cluster: RelayedCluster, pipeline: Pipeline, case: _Case) -> tuple[float, int]:
    cluster.round_trip, rng = 0, np.random.default_rng(0)
    pipeline.settings["kafka"] = {"bootstrap.servers": cluster.relayed}
    pipeline.configure(input={"time": "time", "repartition": case.repartition}, detector={"window": 8})
    pipeline.create_topic(partitions=case.partitions)

    def record(number: int) -> tuple[bytes, bytes]:
        return b"key-%d" % number, json.dumps({"time": round(time.time(), 3), "x": rng.normal()}).encode()

    pipeline.produce(record(number % _KEYS) for number in range(_WARM_UP * _KEYS))
    worker = programs.start_worker(bench, pipeline).wait_until_ready()
    pipeline.catch_up()
    cluster.round_trip = case.round_trip / 1000
    began, producer = time.time(), pipeline.producer(**{"linger.ms": 0})
    first, last = began + _SETTLE_SECONDS, began + _SETTLE_SECONDS + bench.size(30, 2)
    latencies: list[float] = []
    done = threading.Event()
    (reader := threading.Thread(target=_read, args=(pipeline, first, last, latencies, done))).start()
    try:
        for number in range(round(_RATE * (last + 4 - began))):  # the last ones measured must not find it idle
            time.sleep(max(began + number / _RATE - time.time(), 0))
            producer.produce(pipeline.input, *reversed(record(rng.integers(_KEYS))))
        producer.flush(30)
        pipeline.catch_up()
    finally:
        done.set()
        reader.join()
    return statistics.median(latencies), round(worker.metric("nougat_aborts_total"))


def _read(pipeline: Pipeline, first: float, last: float, latencies: list[float], done: threading.Event) -> None:
    topic, settings = programs.scores_topic(pipeline), {"group.id": "reader", "fetch.wait.max.ms": 20}
    with contextlib.closing(Consumer(pipeline.client | settings | {"enable.auto.commit": False})) as consumer:
        consumer.assign([TopicPartition(topic, each.partition, OFFSET_END) for each in pipeline.partitions(topic)])
        while not done.is_set():
            for message in consumer.consume(1000, 0.01):
                if first <= (sent := seconds_of(json.loads(message.value() or "")["time"]) or 0) < last:
                    latencies.append(time.time() - sent)
