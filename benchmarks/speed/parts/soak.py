"""Ten minutes of steady load. Memory is flat if the last fifth of the run is within 2% of the second."""

import statistics
import time
from collections.abc import Iterator

from benchmarks.speed.bench import Bench
from benchmarks.speed.feeding import SteadyLoad
from benchmarks.speed.parts.throughput import ENTRANTS, Runner
from benchmarks.speed.programs import allocated_bytes
from benchmarks.speed.report import Measure, Target

_READINGS = 100


def measure(bench: Bench) -> Iterator[Measure]:
    seconds, rate = bench.size((600, 20_000), (5, 2000))
    with bench.pipeline() as pipeline:
        feeder = Runner(bench, ENTRANTS["worker"], pipeline).feeder
        megabytes = []
        with SteadyLoad(pipeline, feeder.workload, rate) as load:
            for _ in range(_READINGS):
                time.sleep(seconds / _READINGS)
                megabytes.append(allocated_bytes(feeder.program) / 1e6)
        pipeline.catch_up()  # a worker that had stopped would be flat too
    fifth = _READINGS // 5
    growth = statistics.median(megabytes[-fifth:]) / statistics.median(megabytes[fifth : 2 * fifth]) - 1
    yield Measure(f"soak: records in {seconds} s", [load.sent])
    yield Measure("soak: allocated memory", megabytes, "MB")
    yield Measure("soak: growth in memory", [100 * growth], "%", Target("at most", 2))
