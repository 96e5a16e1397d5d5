"""Runs the chosen parts on one broker, and prints their table."""

import argparse
import contextlib
import importlib
import os
import signal
import sys
import time
import traceback
from pathlib import Path

import yaml

from benchmarks.speed import report
from benchmarks.speed.bench import Bench, note
from benchmarks.speed.encodings import ENCODINGS
from benchmarks.speed.parts.throughput import ENTRANTS
from benchmarks.speed.tools import QUIX, kafka_version

# Those that write gigabytes come last, so that the disk is quiet for the others.
USUAL = ("vectorisation", "detector", "growth", "start", "latency", "arrays", "throughput", "state", "restore")
USUAL += ("formats", "packets", "files", "order", "rates", "network", "handover", "memory", "peaks")
ON_REQUEST = ("backlog", "snapshot", "small_keys", "million", "transfer", "soak", "profile", "tuning")


def main() -> int:
    options = _options()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    caption = f"{report.hardware()} Kafka {kafka_version()}, {QUIX.replace('==', ' ')}."
    caption += f" Load average beforehand: {os.getloadavg()[0]:.1f}."
    caption += "".join(f" With `{setting}`." for setting in options.set + options.bare)
    caption += " Quick form: the sizes are small, so the figures only show that it runs." * options.quick
    bare = {name: yaml.safe_load(value) for name, _, value in (each.partition("=") for each in options.bare)}
    measures: list[report.Measure] = []
    ticks = report.cpu_ticks()
    with contextlib.ExitStack() as cleanup:
        bench = Bench(cleanup, options.quick, options.rounds, options.only, options.set, bare)
        for name in options.parts or USUAL:
            try:
                _run_part(name, bench, measures)
            except KeyboardInterrupt:
                measures.append(report.Measure(f"{name}, interrupted", []))
                break
    caption += f" The hypervisor withheld {report.stolen_since(ticks)} of the CPU time."
    report.show(measures, caption)
    options.markdown.parent.mkdir(parents=True, exist_ok=True)
    options.markdown.write_text(report.markdown(measures, caption))
    print(f"The table is also in {options.markdown}.")
    return any(measure.result == "failed" for measure in measures)


def _run_part(name: str, bench: Bench, measures: list[report.Measure]) -> None:
    """One part's failure does not cost the others their figures."""
    print(name, file=sys.stderr)
    began, ticks = time.monotonic(), report.cpu_ticks()
    try:
        with contextlib.closing(importlib.import_module(f"benchmarks.speed.parts.{name}").measure(bench)) as rows:
            for row in rows:
                measures.append(row)
                note("  ".join(row.cells()))
    except Exception:
        traceback.print_exc()
        measures.append(report.Measure(name, []))
    note(f"took {time.monotonic() - began:.0f} s, with {report.stolen_since(ticks)} of the CPU time withheld")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.speed",
        description="Measures the worker on a local Kafka broker. Run it from the repository's root, on an idle "
        "machine with Java, Maven, 8 GB of free memory and 20 GB of free disk. It exits with 1 if a part fails to run.",
    )
    only = f"of throughput: {','.join(ENTRANTS)}; of formats: {','.join(ENCODINGS)}"
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"default: {', '.join(USUAL)}; also: {', '.join(ON_REQUEST)}")
    add("--quick", action="store_true", help="small sizes and one round, to see that it runs")
    add("--rounds", type=int, metavar="N", help="how often each measure is repeated")
    add("--only", type=lambda text: tuple(text.split(",")), default=(), help=only)
    add("--set", action="append", default=[], metavar="PATH=VALUE", help="a setting for each worker process")
    add("--bare", action="append", default=[], metavar="NAME=VALUE", help="the bare loop's style, batch or a property")
    add("--markdown", type=Path, default=Path("build/speed.md"), metavar="FILE", help="default: %(default)s")
    options = parser.parse_intermixed_args()
    if unknown := {*options.parts} - {*USUAL, *ON_REQUEST} or {*options.only} - {*ENTRANTS, *ENCODINGS}:
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    if options.rounds is not None and options.rounds < 1:
        parser.error("--rounds must be at least 1")
    return options


if __name__ == "__main__":
    sys.exit(main())
