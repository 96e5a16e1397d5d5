"""Pauses in the committed scores as a second worker joins, leaves and is killed, all at default settings.

There are 20,000 warm keys on four partitions, so 10,000 move. A steady load changes every key each two seconds, so
nearly all have to be saved. A partition's pause is the longest time in which a reader got no score from it.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.speed.bench import Bench, note
from benchmarks.speed.feeding import SteadyLoad
from benchmarks.speed.parts.restore import resume, store_warm_keys
from benchmarks.speed.programs import start_worker, warm_keys
from benchmarks.speed.reading import Arrival, ScoreWatcher
from benchmarks.speed.report import Measure, Target
from benchmarks.speed.workload import PARTITIONS, Workload
from tests.support.pipeline import Pipeline, WorkerProcess, wait_until

_SWEEP_SECONDS = 2
_CAUGHT_UP_SECONDS = 1
_PROTOCOLS = {"classic": "classic protocol", "consumer": "KIP-848"}


def measure(bench: Bench) -> Iterator[Measure]:
    with bench.pipeline() as pipeline:
        workload = store_warm_keys(bench, pipeline, bench.size(20_000, 1000))
        for protocol in _PROTOCOLS:
            yield from _under(protocol, bench, pipeline, workload)


def longest_pause(arrivals: list[Arrival], since: float) -> float:
    """Of the pauses that ended after `since`."""
    return max(later.at - earlier.at for earlier, later in pairwise(arrivals) if later.at > since)


def _under(protocol: str, bench: Bench, pipeline: Pipeline, workload: Workload) -> Iterator[Measure]:
    kafka = {"group.protocol": protocol}
    first = resume(bench, pipeline, workload.keys, kafka=kafka)
    load = SteadyLoad(pipeline, workload, workload.keys / _SWEEP_SECONDS, "sweeps")
    with load, ScoreWatcher(pipeline, load) as watcher:
        group = _Group(first, lambda: start_worker(bench, pipeline, kafka=kafka), watcher, workload.keys)
        for _ in bench.rounds(3):
            group.part_with(group.join(), killed=False)
            if protocol == "classic":  # the default; under KIP-848 a crash costs the broker's session timeout of 45 s
                group.part_with(group.join(), killed=True)
    first.stop()

    title, figures = _PROTOCOLS[protocol], group.figures
    target = Target("under", 5, every_time=True) if protocol == "classic" else None
    yield Measure(f"handover, {title}: keys that move", figures["keys"])
    yield Measure(f"handover, {title}: pause as a worker joins", figures["join"], "s", target)
    yield Measure(f"handover, {title}: pause as a worker leaves", figures["leave"], "s", target)
    stay = Target("under", 1, every_time=True)
    yield Measure(f"handover, {title}: pause of partitions that stay", figures["stay"], "s", stay)
    if figures["kill"]:
        yield Measure("SIGKILL: pause of its partitions", figures["kill"], "s")
        yield Measure(f"SIGKILL: until scores are under {_CAUGHT_UP_SECONDS} s old again", figures["recovery"], "s")
        yield Measure("SIGKILL: pause of the other partitions", figures["bystanders"], "s")


class _Group:
    """One worker that stays, and another that comes and goes."""

    def __init__(
        self, first: WorkerProcess, start: Callable[[], WorkerProcess], watcher: ScoreWatcher, keys: int
    ) -> None:
        self.figures: dict[str, list[float]] = defaultdict(list)
        self._first, self._start, self._watcher, self._keys = first, start, watcher, keys
        self._moved: set[int] = set()
        self._await_fresh_scores()

    def join(self) -> WorkerProcess:
        began = self._settle()
        second = self._start()
        second.wait_for_log(rf"(?s)(Restored .*?){{{PARTITIONS // 2}}}")
        second.wait_until_ready(PARTITIONS // 2)
        self._await_fresh_scores()
        self._moved = wait_until(lambda: len(owned := _owned(second)) == PARTITIONS // 2 and owned, "its partitions")
        self._record("join", "stay", began)
        wait_until(lambda: warm_keys(self._first) + warm_keys(second) == self._keys, "every key to be warm", 10)
        self.figures["keys"].append(warm_keys(second))
        return second

    def part_with(self, second: WorkerProcess, killed: bool) -> None:
        began = self._settle()
        if killed:
            second.kill()
        else:
            second.stop()
        recovered = self._await_fresh_scores()
        if killed:
            self.figures["recovery"].append(recovered - began)
        self._record(*(("kill", "bystanders") if killed else ("leave", "stay")), began)
        wait_until(lambda: warm_keys(self._first) == self._keys, "every key to be warm", 10)

    def _settle(self) -> float:
        time.sleep(_SWEEP_SECONDS)
        return time.monotonic()

    def _await_fresh_scores(self) -> float:
        """Until every partition gives scores for records produced from now on, with no backlog."""
        now, watcher = time.monotonic(), self._watcher

        def is_fresh(partition: int) -> bool:
            return watcher.has_passed(partition, max(now, time.monotonic() - _CAUGHT_UP_SECONDS))

        wait_until(lambda: all(map(is_fresh, range(PARTITIONS))), "fresh scores from every partition")
        return time.monotonic()

    def _record(self, moving: str, staying: str, since: float) -> None:
        def longest(partitions: Collection[int]) -> float:
            return max(longest_pause(self._watcher.arrivals[number][:], since) for number in partitions)

        self.figures[moving].append(longest(self._moved))
        self.figures[staying].append(longest(set(range(PARTITIONS)) - self._moved))
        note(f"{moving}: {self.figures[moving][-1]:.2f} s; the others {self.figures[staying][-1]:.2f} s")


def _owned(worker: WorkerProcess) -> set[int]:
    families = text_string_to_metric_families(worker.get("/metrics")[1])
    lags = next(family for family in families if family.name == "nougat_consumer_lag")
    return {int(sample.labels["partition"]) for sample in lags.samples}
