"""What `rates` with four fields costs a whole worker, and how much goes through its topic."""

import contextlib
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.speed import programs
from benchmarks.speed.bench import Bench
from benchmarks.speed.feeding import Feeder, SteadyLoad
from benchmarks.speed.reading import batches, ends_of
from benchmarks.speed.report import Measure, Target, ratios
from benchmarks.speed.workload import Order, Records, Workload
from tests.support.pipeline import Pipeline

PER_SECOND = 5000
_SETTINGS = {
    "input": {"key": "merchant", "features": ["amount"], "categories": ["response"]},
    "detector": {"log": ["amount"], "bursts": True, "silence": True},
}
_RATES = {"by": ["issuer", "bin", "route", "merchant"], "shares": {"approved": {"response": ["00"]}}}
_PAYMENT = b'{"time":%d,"merchant":"m%d","route":"r%d","issuer":"i%d","bin":"b%d","amount":%.2f,"response":"%02d"}'


class Payments(Workload):
    """Of 2,000 merchants of very unequal size, 40 issuers with five BINs each, and three routes."""

    def __init__(self) -> None:
        super().__init__(2000)
        self.step = 1000 / PER_SECOND
        self._sizes = self._random.lognormal(0, 1.7, self.keys)

    def records(self, count: int, order: Order = "random") -> Records:
        random, times = self._random, self.clock + self.step * np.arange(count)
        self.clock += self.step * count
        merchants, bins = (
            random.choice(self.keys, count, p=self._sizes / self._sizes.sum()),
            random.integers(200, size=count),
        )
        amounts, responses = random.lognormal(3, 0.7, count), 51 * (random.random(count) < 0.1)
        columns = times, merchants, merchants % 3, bins // 5, bins, amounts, responses
        values = [_PAYMENT % each for each in zip(*(column.tolist() for column in columns), strict=True)]
        return Records([b"m%d" % merchant for merchant in merchants.tolist()], values)


def measure(bench: Bench) -> Iterator[Measure]:
    records = bench.size(200_000, 5000)
    with contextlib.ExitStack() as stack:
        pipelines = [stack.enter_context(bench.pipeline()).configure(**_SETTINGS, rates=each) for each in ({}, _RATES)]
        workloads = [Payments(), Payments()]
        feeders = [
            Feeder(each, programs.start_worker(bench, each), load)
            for each, load in zip(pipelines, workloads, strict=True)
        ]
        for feeder in feeders:
            feeder.burst(3 * records)
        plain, rated = zip(
            *([each.burst(records).per_cpu_second for each in feeders] for _ in bench.rounds(5)), strict=True
        )
        yield Measure("with `rates`: records per CPU-second", list(rated))
        yield Measure("with `rates`: over without", ratios(rated, plain), "times", Target("at least", 0.6))

        pipeline = pipelines[1]
        starts = {topic: ends_of(pipeline, topic) for topic in (f"{pipeline.name}.rates", pipeline.input)}
        with SteadyLoad(pipeline, workloads[1], PER_SECOND):
            time.sleep(bench.size(10, 2))
        counts, payments = (_bytes(pipeline, *each) for each in starts.items())
    yield Measure("bytes of the rates topic, over the input's", [counts / payments], "times", Target("at most", 0.2))


def _bytes(pipeline: Pipeline, topic: str, starts: dict[int, int]) -> int:
    return sum(len(each.key() or b"") + len(each) for batch in batches(pipeline, topic, starts) for each in batch)
