"""Whole workers on the same readings in each format: against plain JSON, or against the first release."""

import contextlib
from collections.abc import Iterator

from benchmarks.speed import programs
from benchmarks.speed.bench import Bench, note
from benchmarks.speed.detectors import settled_after
from benchmarks.speed.encodings import ENCODINGS, EncodedWorkload, register
from benchmarks.speed.feeding import Feeder
from benchmarks.speed.report import Measure, Target, figure, ratios
from benchmarks.speed.workload import KEYS
from tests.formats.registry_server import RegistryServer
from tests.support.pipeline import wait_until
from tests.support.release import release_command

_NEAR_JSON = ("avro", "debezium", "influx")
_FIELD_BY_FIELD = ("protobuf", "otlp")  # they have no fast path
_VERBOSE = ("connect", "yamcs")  # their bytes alone cost more than a record of plain JSON


def measure(bench: Bench) -> Iterator[Measure]:
    """Every worker stays up, and they take turns. `--only` chooses formats."""
    chosen = [name for name in ENCODINGS if name in bench.only or name == "json"] if bench.only else list(ENCODINGS)
    entrants = [(name, False) for name in chosen] + [(name, True) for name in chosen if name in _VERBOSE]
    keys, records = bench.size((KEYS, 100_000), (50, 5000))
    with contextlib.ExitStack() as stack:
        registry = stack.enter_context(contextlib.closing(RegistryServer()))
        register(registry)
        feeders = {each: _start(bench, stack, *each, registry.url, keys) for each in entrants}
        for feeder in feeders.values():
            feeder.burst(keys * settled_after(), "sweeps")
        speeds: dict[tuple[str, bool], list[float]] = {each: [] for each in entrants}
        for number in bench.rounds(5):
            for each in reversed(entrants) if number % 2 else entrants:
                speeds[each].append(feeders[each].burst(records).per_cpu_second)
                note(f"{each[0]}{', the first release' * each[1]}: {figure(speeds[each][-1])} a CPU-second")
        for each, feeder in feeders.items():
            sent = (keys * settled_after() + records * len(speeds[each])) * ENCODINGS[each[0]].samples
            wait_until(lambda f=feeder, n=sent: f.program.metric("nougat_samples_total") == n, "every sample", 10)
    for name in chosen:
        title, speed = ENCODINGS[name].title, speeds[name, False]
        yield Measure(f"{title}: records per CPU-second", speed)
        if name != "json":
            target = Target("at least", 0.5) if name in _NEAR_JSON else None
            yield Measure(f"{title}: over plain JSON", ratios(speed, speeds["json", False]), "times", target)
        if name in _FIELD_BY_FIELD:
            samples = [each * ENCODINGS[name].samples for each in speed]
            share = ratios(samples, speeds["json", False])
            yield Measure(f"{title}: samples over plain JSON's", share, "times", Target("at least", 0.4))
        if name in _VERBOSE:
            lead = ratios(speed, speeds[name, True])
            yield Measure(f"{title}: over the first release", lead, "times", Target("at least", 2))


def _start(bench: Bench, stack: contextlib.ExitStack, name: str, is_release: bool, url: str, keys: int) -> Feeder:
    encoding = ENCODINGS[name]
    settings = encoding.settings | ({"registry": {"url": url}} if name in ("avro", "protobuf") else {})
    pipeline = stack.enter_context(bench.pipeline()).configure(input=settings)
    worker = pipeline.start(command=release_command()) if is_release else programs.start_worker(bench, pipeline)
    return Feeder(pipeline, worker, EncodedWorkload(keys, encoding))
