"""A restart after a clean stop with 10,000 warm keys, against a consumer that merely reads the same state topic."""

import time
from collections.abc import Iterator

from benchmarks.speed.bench import Bench, note
from benchmarks.speed.detectors import settled_after
from benchmarks.speed.feeding import Feeder
from benchmarks.speed.programs import ARRAYS, logged_at, start_worker, warm_keys
from benchmarks.speed.reading import batches
from benchmarks.speed.report import Measure, Target, ratios
from benchmarks.speed.workload import PARTITIONS, Workload
from tests.support.pipeline import Pipeline, WorkerProcess, wait_until


def measure(bench: Bench) -> Iterator[Measure]:
    keys = bench.size(10_000, 500)
    restoring, reading = [], []
    with bench.pipeline() as pipeline:
        store_warm_keys(bench, pipeline, keys)
        for _ in bench.rounds(9):
            worker = resume(bench, pipeline, keys, **ARRAYS)
            restoring.append(keys / (logged_at(worker, "Restored ")[-1] - logged_at(worker, "Partitions assigned")[0]))
            worker.stop()
            reading.append(keys / _seconds_to_read(pipeline))
    yield Measure("restore: keys per second, from assignment", restoring)
    yield Measure("restore: keys per second, merely read", reading)
    yield Measure("restore: speed over merely reading", ratios(restoring, reading), "times", Target("at least", 0.5))


def store_warm_keys(bench: Bench, pipeline: Pipeline, keys: int) -> Workload:
    """Leaves them in the state topic, with no worker running. The workload goes on from there."""
    note(f"warming {keys:,} keys")
    feeder = Feeder(pipeline, start_worker(bench, pipeline, **ARRAYS), Workload(keys))
    feeder.warm_by_arrays(range(keys), settled_after())
    feeder.program.stop()
    return feeder.workload


def resume(bench: Bench, pipeline: Pipeline, keys: int, **sections: object) -> WorkerProcess:
    """A lone worker, once it has all the stored keys back."""
    worker = start_worker(bench, pipeline, **sections)
    worker.wait_for_log(rf"(?s)(Restored .*?){{{PARTITIONS}}}")  # asking for metrics would slow the restore
    worker.wait_until_ready(PARTITIONS)
    wait_until(lambda: warm_keys(worker) == keys, "every key to be restored warm", 10)
    return worker


def _seconds_to_read(pipeline: Pipeline) -> float:
    began = time.monotonic()
    for _ in batches(pipeline, pipeline.state, dict.fromkeys(range(PARTITIONS), 0)):
        ended = time.monotonic()  # closing the consumer is no part of reading
    return ended - began
