"""From the moment a record is due to be produced until its score is read as committed, under a steady load."""

import gc
import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from benchmarks.speed.bench import Bench, note
from benchmarks.speed.feeding import SteadyLoad
from benchmarks.speed.parts.throughput import ENTRANTS, Runner
from benchmarks.speed.reading import ScoreWatcher
from benchmarks.speed.report import Measure, Target, figure
from benchmarks.speed.workload import PARTITIONS
from tests.support.pipeline import wait_until

_BROKER_WARMS_SECONDS = 60  # for most of this, the JIT compiler of a new broker takes half a core
_SETTLE_SECONDS = 2  # the load and the reader connect
_LOADS = {"half load": (1 / 2, Target("under", 250)), "a quarter load": (1 / 4, None)}


def measure(bench: Bench) -> Iterator[Measure]:
    """The machine's speed drifts, so each round finds the full load anew."""
    rounds: dict[str, list[tuple[float, float, float]]] = {title: [] for title in _LOADS}
    with bench.pipeline() as pipeline:
        runner = Runner(bench, ENTRANTS["worker"], pipeline)
        with SteadyLoad(pipeline, runner.feeder.workload, _full_load(runner) / 2):
            time.sleep(bench.size(_BROKER_WARMS_SECONDS, 0))
        for _ in bench.rounds(7):
            full = _full_load(runner)
            for title, (share, _) in _LOADS.items():
                median, p99 = np.percentile(_milliseconds(runner, share * full, bench.size(4, 2)), [50, 99])
                note(f"{title}, {figure(share * full)} a second: median {figure(median)} ms, p99 {figure(p99)} ms")
                rounds[title].append((share * full, median, p99))
    for title, (_, target) in _LOADS.items():
        rates, medians, p99s = zip(*rounds[title], strict=True)
        yield Measure(f"latency at {title}: records per second", rates)
        yield Measure(f"latency at {title}: median", medians, "ms")
        yield Measure(f"latency at {title}: p99", p99s, "ms", target)


def _full_load(runner: Runner) -> float:
    runner.pipeline.catch_up()
    runner.take_turn()
    return runner.bursts[-1].per_second


def _milliseconds(runner: Runner, rate: float, seconds: int) -> NDArray[np.float64]:
    pipeline = runner.pipeline
    pipeline.catch_up()
    gc.disable()  # a collection in this process would count against the worker
    try:
        with SteadyLoad(pipeline, runner.feeder.workload, rate) as load, ScoreWatcher(pipeline, load) as watcher:
            began = time.monotonic() + _SETTLE_SECONDS
            ended = began + seconds
            time.sleep(_SETTLE_SECONDS + seconds + 0.5)  # decoding the scores must not hold up the last of them
            # The slowest records are the last to come, and must not be left out.
            wait_until(lambda: all(watcher.has_passed(each, ended) for each in range(PARTITIONS)), "the last scores")
    finally:
        gc.enable()
    at, latency = np.array([each for arrivals in watcher.arrivals.values() for each in arrivals]).T
    return 1000 * latency[(began <= at - latency) & (at - latency < ended)]
