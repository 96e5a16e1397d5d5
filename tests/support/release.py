"""A release, installed from this repository's history beside the code under test."""

import fcntl
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.broker import CACHE
from tests.support.pipeline import COMMAND, ROOT

# By commit: the module that compiles it.
COMPILERS = {"4d88e5e": "warming", "dd39199": "compilation"}
FIRST, SECOND = COMPILERS


def _run(*command, **options):
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def release_command(commit=FIRST):
    """As `COMMAND`. The first call installs the release, which borrows this environment's dependencies."""
    folder = CACHE / f"release-{commit}"
    with_release = ["env", f"PYTHONPATH={folder}"]
    CACHE.mkdir(exist_ok=True)
    with (CACHE / "release.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            _install(commit, folder)
        # Compiling here keeps it out of the tests' waits.
        script = f"from nougat_worker.engine import {COMPILERS[commit]} as it; it.precompile(); print(it.__file__)"
        assert _run(*with_release, sys.executable, "-c", script).decode().startswith(str(folder))
    return [*with_release, *COMMAND]


def _install(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    assert archive.returncode == 0, f"the upgrade tests need commit {commit}: run `git fetch --unshallow`"
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        source, target = Path(scratch, "source"), Path(scratch, "target")
        source.mkdir()
        _run("tar", "-x", "-C", source, input=archive.stdout)
        _run(sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target, source)
        target.rename(folder)
