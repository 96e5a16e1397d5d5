"""The worker against its last release, the bare loop, Kafka Streams and Quix Streams.

All start once and stay up. Each is warmed, keys and JIT alike, and then they take turns at a backlog. The worker paces
its snapshots evenly, so a short turn has its share of them; a row shows the share that the timed turns really had.
"""

import contextlib
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.speed import programs
from benchmarks.speed.bench import Bench, note
from benchmarks.speed.detectors import settled_after
from benchmarks.speed.feeding import Burst, Feeder
from benchmarks.speed.reading import Offsets, batches, ends_of
from benchmarks.speed.report import Measure, Target, figure, ratios
from benchmarks.speed.rivals.numpy_step import NumpyDetector
from benchmarks.speed.tools import BenchmarkError
from benchmarks.speed.workload import KEY_PREFIX, KEYS, TRACED_KEY, Order, Workload
from nougat_worker.config.settings import CheckpointSettings
from tests.support.pipeline import Pipeline, WorkerProcess


@dataclass(frozen=True)
class Entrant:
    title: str
    start: Callable[[Bench, Pipeline], WorkerProcess]
    warm_samples: int  # of each key
    untimed_turns: int
    turn: int  # records: a few seconds' work
    warm_order: Order = "sweeps"
    is_peer: bool = False


_LEADS = {"bare": 0.35, "release": 1, "streams": 2}
_PEER_WARM = 2 * programs.PEER_TUNING.window
ENTRANTS = {
    "bare": Entrant("bare loop", programs.start_bare, 1, 1, 1_000_000),
    "worker": Entrant("worker", programs.start_worker, settled_after(), 1, 400_000),
    "release": Entrant("last release", programs.start_release, settled_after(), 1, 400_000),
    # Its speed levels off after about 300,000 records, as the JIT compiler finishes.
    "streams": Entrant("Kafka Streams", programs.start_streams, _PEER_WARM, 3, 300_000, is_peer=True),
    # Grouped, it stores each key a few times and not once for each sample, which saves half a minute.
    "quix": Entrant("Quix Streams", programs.start_quix, _PEER_WARM, 1, 15_000, "grouped", is_peer=True),
}


class Runner:
    """One warm program, and its timed turns."""

    def __init__(self, bench: Bench, entrant: Entrant, pipeline: Pipeline) -> None:
        self.entrant, self.pipeline = entrant, pipeline
        self.bursts: list[Burst] = []
        self.surplus: list[int] = []  # committed outputs less records
        self.spans: list[tuple[float, float]] = []  # by the wall clock, as record timestamps are
        self._records = bench.size(entrant.turn, entrant.turn // 10)
        keys = bench.size(KEYS, 100)
        note(f"warming the {entrant.title}")
        self.feeder = Feeder(pipeline, entrant.start(bench, pipeline), Workload(keys))
        self.feeder.burst(keys * entrant.warm_samples, entrant.warm_order)
        for _ in range(bench.size(entrant.untimed_turns, 0)):
            self.feeder.burst(self._records)

    def take_turn(self) -> None:
        starts = ends_of(self.pipeline, programs.scores_topic(self.pipeline))
        burst = self.feeder.burst(self._records)
        self.spans.append((time.time() - burst.seconds, time.time()))
        self.bursts.append(burst)
        self.surplus.append(self._count_outputs(starts) - burst.records)
        note(f"{self.entrant.title}: {figure(burst.per_cpu_second)} a CPU-second, {figure(burst.per_second)} a second")

    @property
    def per_cpu_second(self) -> list[float]:
        return [burst.per_cpu_second for burst in self.bursts]

    def _count_outputs(self, starts: Offsets) -> int:
        count, traced = 0, []
        for batch in batches(self.pipeline, programs.scores_topic(self.pipeline), starts):
            count += len(batch)
            if self.entrant.is_peer:
                traced += [json.loads(message.value()) for message in batch if message.key() == TRACED_KEY]
        if self.entrant.is_peer:
            baseline = NumpyDetector(programs.PEER_TUNING)
            expected = [baseline.step(sample) for sample in self.feeder.workload.traced]
            if not all(np.isclose(event["score"], expected[event["sample"]], 0, 1e-9) for event in traced):
                raise BenchmarkError(f"{self.entrant.title} does not compute the paper's statistic")
        return count


def measure(bench: Bench) -> Iterator[Measure]:
    with contextlib.ExitStack() as stack:
        names = bench.only or ENTRANTS
        runners = {name: Runner(bench, ENTRANTS[name], stack.enter_context(bench.pipeline())) for name in names}
        take_turns(bench, list(runners.values()), 3 if bench.only else 5)
        for runner in runners.values():
            title = runner.entrant.title
            yield Measure(f"{title}: records per CPU-second", runner.per_cpu_second)
            yield Measure(f"{title}: records per second", [burst.per_second for burst in runner.bursts])
            yield Measure(f"{title}: committed outputs less records", runner.surplus, "", Target("exactly", 0, True))
        if worker := runners.pop("worker", None):
            for name, rival in runners.items():
                lead = ratios(worker.per_cpu_second, rival.per_cpu_second)
                target = Target("at least", _LEADS[name]) if name in _LEADS else None
                yield Measure(f"worker over {rival.entrant.title}, per CPU-second", lead, "times", target)
            yield from _work_done(worker)
        if peer := runners.get("streams") or runners.get("quix"):
            baseline = NumpyDetector(programs.PEER_TUNING)
            for sample in peer.feeder.workload.traced:
                baseline.step(sample)
            yield Measure("peers: dictionary elements of one key", [baseline.size])


def take_turns(bench: Bench, runners: list[Runner], usual_rounds: int) -> None:
    for number in bench.rounds(usual_rounds):
        for runner in reversed(runners) if number % 2 else runners:
            runner.take_turn()


def _work_done(worker: Runner) -> Iterator[Measure]:
    pipeline, process, keys = worker.pipeline, worker.feeder.program, worker.feeder.workload.keys
    elements = process.metric("nougat_dictionary_size_sum") / process.metric("nougat_dictionary_size_count")
    yield Measure("worker: dictionary elements of a key, on average", [elements])
    starts = dict.fromkeys(ends_of(pipeline, pipeline.state), 0)
    # Compaction may have removed some by now, so this is a lower bound.
    written = [
        message.timestamp()[1] / 1000
        for batch in batches(pipeline, pipeline.state, starts)
        for message in batch
        if KEY_PREFIX in message.key()
    ]
    timed = sum(began <= when <= ended for when in written for began, ended in worker.spans)
    due = keys * sum(burst.seconds for burst in worker.bursts) / CheckpointSettings().every_seconds
    yield Measure("worker: snapshots in the timed turns, over their share", [timed / due], "times")
