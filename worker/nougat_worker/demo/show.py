"""Runs the demo from start to end."""

import contextlib
import signal
import time
import uuid
from collections.abc import Callable

import msgspec
import numpy as np
from rich.console import Console

from nougat_worker.config.settings import Config, TopicSettings
from nougat_worker.console import DEFAULT_ADDRESS
from nougat_worker.console.server import ConsoleServer
from nougat_worker.console.watch import Watch
from nougat_worker.demo import feeds
from nougat_worker.demo.pipelines import Pipeline, pipeline_config
from nougat_worker.demo.scoreboard import Scoreboard
from nougat_worker.engine.compilation import precompile
from nougat_worker.errors import ClusterError, UsageError
from nougat_worker.kafka.tools.embedded_broker import EmbeddedBroker

_FEED_SECONDS = 10.0
_PATIENCE_SECONDS = 30.0


def run_demo(base: Config, seed: int, *, keep_running: bool) -> None:
    """On the cluster in `base.kafka`, or on an embedded broker if that names none."""
    console = Console(highlight=False, markup=False)
    broker = None if "bootstrap.servers" in base.kafka else EmbeddedBroker()
    if broker is None:
        prefix = f"nougat-demo-{uuid.uuid4().hex[:6]}"
        topics = TopicSettings(replication_factor=base.topics.replication_factor)
        base = msgspec.structs.replace(base, topics=topics)
        console.print(f"Using Kafka at {base.kafka['bootstrap.servers']}. The demo's topics begin with {prefix}.")
    else:
        prefix = "demo"
        kafka = {"bootstrap.servers": broker.servers}
        base = msgspec.structs.replace(base, kafka=kafka, topics=TopicSettings(manage=False))
        console.print("Using an embedded broker. Pass --bootstrap-servers for a real cluster.")

    rng = np.random.default_rng(seed)
    pipelines: list[Pipeline] = []
    server = _console_server()
    try:
        with console.status("Starting the workers."):
            precompile()  # here Ctrl-C can end it, and in a worker's thread it cannot
        for feed in (feeds.satellite(rng), feeds.cards(rng)):
            pipelines.append(Pipeline(pipeline_config(base, prefix, feed), feed, broker))
        with console.status("Starting the workers."):
            _until(lambda: all(pipeline.is_ready for pipeline in pipelines), lambda: time.sleep(0.05), 0)
        server.start([Watch(pipeline.config) for pipeline in pipelines])
        console.print(f"The console is at {server.url}", soft_wrap=True)
        _play(console, pipelines, 2 * base.detector.test_window)
        if keep_running:
            _stay_up(console, server.url)
        else:
            console.print("Pass --keep-running to look through these alarms in the console.")
    finally:
        for pipeline in pipelines:
            pipeline.stop()
        server.close()
        for pipeline in pipelines:
            pipeline.close()


def _console_server() -> ConsoleServer:
    try:
        return ConsoleServer(DEFAULT_ADDRESS)
    except UsageError:
        return ConsoleServer("127.0.0.1:0")


def _stay_up(console: Console, url: str) -> None:
    with contextlib.suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        console.print(f"The console stays up at {url} until Ctrl-C.", soft_wrap=True)
        while True:
            time.sleep(0.2)


def _play(console: Console, pipelines: list[Pipeline], within: int) -> None:
    console.print("Watching 2 simulated satellites, eclipsed on each orbit, and 8 merchants.\n")
    scoreboard = Scoreboard(console, [each for pipeline in pipelines for each in pipeline.feed.planted], within)
    began = time.monotonic()

    def turn() -> None:
        for pipeline in pipelines:
            pipeline.publish_up_to((time.monotonic() - began) / _FEED_SECONDS)
            for alarm in pipeline.new_alarms(0.025):
                scoreboard.show(pipeline.feed.name, alarm)

    _until(lambda: all(pipeline.is_finished for pipeline in pipelines), turn, _FEED_SECONDS)
    works = [pipeline.status.totals.work for pipeline in pipelines]
    scoreboard.close(
        sum(work.scored for work in works),
        sum(work.budgeted_alarms for work in works),
        pipelines[0].config.incidents.page_above,
    )


def _until(done: Callable[[], bool], turn: Callable[[], None], expected_seconds: float) -> None:
    deadline = time.monotonic() + expected_seconds + _PATIENCE_SECONDS
    while not done():
        if time.monotonic() > deadline:
            raise ClusterError("The workers made no progress. `--set log.level=info` shows what they wait for.")
        turn()
