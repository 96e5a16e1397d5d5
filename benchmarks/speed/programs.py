"""Starts the programs that are compared, and reads their use of CPU and memory from outside."""

import json
import os
import re
import sys
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks.speed import tools
from benchmarks.speed.bench import Bench
from benchmarks.speed.rivals.numpy_step import Tuning
from benchmarks.speed.workload import PARTITIONS
from tests.support.pipeline import Pipeline, WorkerProcess
from tests.support.release import SECOND, release_command

PEER_TUNING = Tuning()
# Worker settings for records that hold many samples.
ARRAYS: dict[str, Any] = {"input": {"samples": "samples"}, "output": {"scores_every": 0}}


def scores_topic(pipeline: Pipeline) -> str:
    return f"{pipeline.name}.scores"


def start_worker(bench: Bench, pipeline: Pipeline, **sections: Any) -> WorkerProcess:
    return pipeline.start(*(f"--set={setting}" for setting in bench.worker_settings), **sections)


def start_release(_: Bench, pipeline: Pipeline) -> WorkerProcess:
    return pipeline.start(command=release_command(SECOND))


def start_bare(bench: Bench, pipeline: Pipeline, changes: dict[str, Any] | None = None) -> WorkerProcess:
    command = [sys.executable, "-m", "benchmarks.speed.rivals.bare_loop"]
    return _start_rival(pipeline, command, json.dumps(bench.bare_settings | (changes or {})))


def start_streams(_: Bench, pipeline: Pipeline) -> WorkerProcess:
    # The collector for throughput, with a heap that it need not grow. Without perf data, a killed JVM leaves no file.
    options = ["-XX:+UseParallelGC", "-Xms1g", "-Xmx1g", "-XX:-UsePerfData"]
    return _start_peer(pipeline, ["java", *options, "-cp", tools.streams_classpath(), "StreamsApp"])


def start_quix(_: Bench, pipeline: Pipeline) -> WorkerProcess:
    python = tools.environment("quix", tools.QUIX, f"numpy=={version('numpy')}") / "python"
    return _start_peer(pipeline, [str(python), "-m", "benchmarks.speed.rivals.quix_app"])


def _start_peer(pipeline: Pipeline, command: list[str]) -> WorkerProcess:
    return _start_rival(pipeline, command, json.dumps(PEER_TUNING._asdict()), str(pipeline.folder / "state"))


def _start_rival(pipeline: Pipeline, command: list[str], *arguments: str) -> WorkerProcess:
    pipeline.create_topic(scores_topic(pipeline), PARTITIONS)
    command = [*command, pipeline.servers, pipeline.name, pipeline.input, scores_topic(pipeline), *arguments]
    pipeline.workers.append(WorkerProcess(command, pipeline.folder / "rival.log"))
    return pipeline.workers[-1]


def cpu_seconds(program: WorkerProcess) -> float:
    """User and system time of all its threads."""
    return cpu_seconds_in(Path(f"/proc/{program.process.pid}/stat"))


def cpu_seconds_in(stat: Path) -> float:
    user, system = stat.read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def resident_bytes(program: WorkerProcess) -> int:
    return _memory(program.process.pid, "VmRSS")


def allocated_bytes(program: WorkerProcess) -> int:
    return allocated_bytes_of(program.process.pid)


def allocated_bytes_of(pid: int) -> int:
    """Resident, less mapped files: the system may take those back at any time, which would hide growth."""
    return _memory(pid, "RssAnon")


def _memory(pid: int, name: str) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(status.partition(f"{name}:")[2].split()[0])


def warm_keys(worker: WorkerProcess) -> int:
    return round(worker.metric("nougat_keys") - worker.metric("nougat_keys", phase="warming"))


def logged_at(worker: WorkerProcess, pattern: str) -> list[float]:
    """When it logged each message that matches, by the wall clock. Waits for the first."""
    worker.wait_for_log(pattern)
    lines = [json.loads(line) for line in worker.log.splitlines() if re.search(pattern, line)]
    return [datetime.fromisoformat(line["time"]).timestamp() for line in lines]
