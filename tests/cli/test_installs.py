"""The package as users get it, away from the checkout."""

import shutil
import subprocess
import sys
import sysconfig

from tests.support.pipeline import ROOT


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(folder, source):
    """An environment that has the package from `source`, and borrows this one's dependencies."""
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder.parent)
    (packages,) = folder.glob("lib/*/site-packages")
    python = folder / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps", source, cwd=folder)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert run(python, "-c", "import nougat_worker as n; print(n.__file__)", cwd=folder).startswith(str(folder))
    package = packages / "nougat_worker"
    return {path.relative_to(package): path.read_bytes() for path in shipped_files(package)}


def shipped_files(package):
    return [path for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts]


def lend_compiled_code(folder):
    """It is of the same bytes, and the image's build compiles an installed package from cold. Numba goes by times."""
    (package,), own = folder.glob("lib/*/site-packages/nougat_worker"), ROOT / "worker" / "nougat_worker"
    for path in shipped_files(own):
        shutil.copystat(path, package / path.relative_to(own))
    for path in own.rglob("__pycache__/*.nb[ic]"):
        (copy := package / path.relative_to(own)).parent.mkdir(exist_ok=True)
        shutil.copy(path, copy)


def test_the_wheel_and_a_git_url_install_the_whole_package_and_each_runs_the_demo(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "worker", source / "worker", ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    package = source / "worker" / "nougat_worker"
    expected = {path.relative_to(package): path.read_bytes() for path in shipped_files(package)}
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "source"]):
        run(*git, *step, cwd=source)
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, cwd=source)

    assert installed(tmp_path / "from-git", f"git+{source.as_uri()}") == expected
    assert installed(tmp_path / "from-wheel", next(tmp_path.glob("*.whl"))) == expected
    for folder in ("from-wheel", "from-git"):
        lend_compiled_code(tmp_path / folder)
        assert "Found 5 of 5" in run(tmp_path / folder / "bin" / "nougat-worker", "demo", cwd=tmp_path)


def test_help_imports_nothing_heavy():
    script = "import sys, nougat_worker.cli.main; print(*sys.modules)"
    assert not {"numpy", "numba", "confluent_kafka", "rich"} & set(run(sys.executable, "-c", script, cwd=ROOT).split())
