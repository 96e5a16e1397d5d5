"""Runs `nougat-worker` in forks of a process that has loaded it already, since the tests start it hundreds of times."""

import multiprocessing
import os
import subprocess
import sys
import threading

from nougat_worker.cli.main import main
from tests.support.pipeline import WorkerProcess, wait_until

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.support.loaded"])
_lock = threading.Lock()  # starting one process polls all the others, and a status can be read only once


def _run(arguments, paths, environment):
    for descriptor, path in enumerate(paths, 1):
        with path.open("a") as file:
            os.dup2(file.fileno(), descriptor)
    os.environ.clear()
    os.environ.update({name: value for name, value in environment.items() if value is not None})
    sys.argv = ["nougat-worker", *map(str, arguments)]
    main()


class _Fork:
    """As much of subprocess.Popen as WorkerProcess uses."""

    def __init__(self, *arguments):
        self._process = _context.Process(target=_run, args=arguments, daemon=True)
        self.kill = self._process.kill
        with _lock:
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with _lock:
            return self._process.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)

    def wait(self, seconds=90):
        wait_until(lambda: self.poll() is not None, "the command to end", seconds)
        return self.poll()


class ForkedCommand(WorkerProcess):
    """Its log holds both standard output and standard error. It ends with its pipeline."""

    def __init__(self, pipeline, *arguments, environment=None, settings_file=None, **sections):
        settings_file = settings_file or pipeline.config_file(**sections)
        self.log_path = pipeline.folder / f"{pipeline.name}-{os.urandom(4).hex()}.log"
        self.log_path.touch()
        self.process = _Fork([*arguments, "-c", settings_file], [self.log_path] * 2, os.environ | (environment or {}))
        pipeline.workers.append(self)


def completed(arguments, folder):
    """As `subprocess.run`, with both outputs captured."""
    paths = [folder / f"{os.urandom(4).hex()}.{name}" for name in ("out", "err")]
    process = _Fork(arguments, paths, dict(os.environ))
    try:
        return subprocess.CompletedProcess(arguments, process.wait(300), *(path.read_text() for path in paths))
    finally:
        process.kill()
