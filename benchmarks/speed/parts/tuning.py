"""Tries the bare loop with one setting changed at a time.

A second, unchanged copy shows the noise. A change that gains more than that belongs in the loop's `BEST`.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks.speed.bench import Bench
from benchmarks.speed.parts.throughput import ENTRANTS, Runner, take_turns
from benchmarks.speed.programs import start_bare
from benchmarks.speed.report import Measure, ratios
from benchmarks.speed.rivals.bare_loop import BEST, STYLES

_CHOICES = {
    "style": STYLES,
    "batch": (200, 500, 2000),
    "linger.ms": (5, 50),
    "batch.num.messages": (1000,),
    "queued.min.messages": (2000, 10_000, 100_000),
    "max.partition.fetch.bytes": (2**16, 2**18, 2**20),
}


def measure(bench: Bench) -> Iterator[Measure]:
    usual = replace(
        ENTRANTS["bare"], turn=bench.size(400_000, ENTRANTS["bare"].turn), untimed_turns=0, warm_samples=100
    )
    tried = [(name, value) for name, values in _CHOICES.items() for value in values if BEST.get(name) != value]
    entrants = [usual, replace(usual, title="bare loop unchanged")] + [
        replace(usual, title=f"bare loop with {name}={value}", start=partial(start_bare, changes={name: value}))
        for name, value in tried
    ]
    with contextlib.ExitStack() as stack:
        runners = [Runner(bench, entrant, stack.enter_context(bench.pipeline())) for entrant in entrants]
        take_turns(bench, runners, 9)
    for runner in runners[1:]:
        gain = ratios(runner.per_cpu_second, runners[0].per_cpu_second)
        yield Measure(f"{runner.entrant.title}: over its usual, per CPU-second", gain, "times")
