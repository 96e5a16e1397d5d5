"""The peak memory and the time of `state import` and `state export`, for ten times the keys."""

import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import Bench
from benchmarks.speed.report import Measure, Target
from benchmarks.speed.tools import BenchmarkError
from benchmarks.speed.workload import FEATURES
from nougat_worker.config.loading import load_config
from nougat_worker.engine.output import Origin
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.transfer.archive import write_archive
from nougat_worker.engine.transfer.fitting import learned_by
from tests.support.pipeline import COMMAND, Pipeline
from tests.support.simulated_log import as_records


def measure(bench: Bench) -> Iterator[Measure]:
    peaks: dict[str, list[float]] = {"import": [], "export": []}
    for keys in bench.size((10_000, 100_000), (100, 1000)):
        with bench.pipeline() as pipeline:
            _write_warm_keys(pipeline, path := pipeline.folder / "state", keys)
            yield Measure(f"{keys:,} warm keys: the file", [path.stat().st_size / 1e6], "MB")
            for command, found in peaks.items():
                began = time.monotonic()
                found.append(_peak_of([*COMMAND, "state", command, str(path), "-c", str(pipeline.config_file())]))
                yield Measure(f"{keys:,} warm keys: `state {command}` takes", [time.monotonic() - began], "s")
                yield Measure(f"{keys:,} warm keys: its peak memory", [found[-1]], "MB")
    for command, (few, many) in peaks.items():
        yield Measure(
            f"`state {command}`: memory for ten times the keys", [many / few], "times", Target("at most", 1.2)
        )


def _write_warm_keys(pipeline: Pipeline, path: Path, keys: int) -> None:
    partition = Partition(Origin("", 0), load_config(pipeline.config_file()).engine_settings())
    values = np.random.default_rng(0).normal(size=(1000, len(FEATURES))).tolist()
    partition.process(
        as_records(("", {"time": n, **dict(zip(FEATURES, x, strict=True))}) for n, x in enumerate(values))
    )
    (one,) = learned_by(partition)
    with path.open("wb") as file:
        write_archive(file, (one._replace(name=f"key-{number}") for number in range(keys)))


def _peak_of(command: list[str]) -> float:
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise BenchmarkError(f"`state {command[4]}` failed")
    return usage.ru_maxrss / 1024
