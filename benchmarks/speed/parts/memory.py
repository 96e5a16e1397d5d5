"""The worker's resident memory for each key, and a run with 100,000 warm keys.

A key's cost is the slope between two counts of keys, which leaves out the interpreter and the client's buffers.
"""

from collections.abc import Iterator

from benchmarks.speed.bench import Bench, note
from benchmarks.speed.detectors import settled_after
from benchmarks.speed.feeding import Feeder
from benchmarks.speed.programs import ARRAYS, allocated_bytes, resident_bytes, start_worker, warm_keys
from benchmarks.speed.report import Measure, Target
from benchmarks.speed.workload import FEATURES, Workload
from nougat_worker.detection.settings import DetectorSettings
from tests.support.pipeline import wait_until


def measure(bench: Bench) -> Iterator[Measure]:
    yield from _young_keys(bench)
    yield from _warm_keys(bench)


def _young_keys(bench: Bench) -> Iterator[Measure]:
    first, last = bench.size((50_000, 250_000), (20_000, 60_000))
    with bench.pipeline() as pipeline:
        worker = start_worker(bench, pipeline, **ARRAYS)
        feeder = Feeder(pipeline, worker, Workload(last))
        feeder.warm_by_arrays(range(first), 3, keys_at_once=10_000)
        before = allocated_bytes(worker)
        feeder.warm_by_arrays(range(first, last), 3, keys_at_once=10_000)
        each = (allocated_bytes(worker) - before) / (last - first)
        wait_until(lambda: worker.metric("nougat_keys", phase="warming") == last, "every key to be held", 10)
    yield Measure("memory: a key with three samples", [each / 1000], "KB", Target("at most", 1))


def _warm_keys(bench: Bench) -> Iterator[Measure]:
    first, second, last = bench.size((4000, 14_000, 100_000), (1000, 2000, 3000))
    at_once = bench.size(500, 100)
    with bench.pipeline() as pipeline:
        worker = start_worker(bench, pipeline, **ARRAYS)
        feeder = Feeder(pipeline, worker, Workload(last))
        feeder.warm_by_arrays(range(first), settled_after(), at_once)
        before = allocated_bytes(worker)
        feeder.warm_by_arrays(range(first, second), settled_after(), at_once)
        each = (allocated_bytes(worker) - before) / (second - first)
        wait_until(lambda: warm_keys(worker) == second, "every key to be warm", 10)
        yield Measure("memory: a warm key", [each / 1000], "KB", Target("at most", 48))
        yield Measure(
            "memory: a warm key, by its own metric", [worker.metric("nougat_state_bytes") / second / 1000], "KB"
        )

        note(f"taking the rest of {last:,} keys to their first score")
        feeder.warm_by_arrays(range(second, last), DetectorSettings().warm_up(len(FEATURES)) + 1, 2 * at_once)
        burst = feeder.timed(feeder.arrays(range(last), 1, 2))
        wait_until(lambda: worker.metric("nougat_records_total") == last + burst.records, "every record to count", 10)
        name = f"{last:,} keys"
        yield Measure(f"{name}: warm", [warm_keys(worker)], "", Target("exactly", last))
        yield Measure(f"{name}: resident memory", [resident_bytes(worker) / 1e9], "GB")
        yield Measure(f"{name}: records of one sample per CPU-second, scores off", [burst.per_cpu_second])
        yield Measure(f"{name}: oldest unsaved change", [worker.metric("nougat_checkpoint_age_seconds")], "s")
