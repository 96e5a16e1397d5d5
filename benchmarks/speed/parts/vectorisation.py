"""Reads the detector's compiled code for this CPU, x86-64 or AArch64, and counts its floating-point instructions."""

import gc
import re
from collections.abc import Iterator
from typing import NamedTuple

from numba.core.dispatcher import Dispatcher

from benchmarks.speed.bench import Bench
from benchmarks.speed.detectors import WarmBank
from benchmarks.speed.report import Measure, Target
from benchmarks.speed.tools import BenchmarkError
from nougat_worker.detection.settings import DetectorSettings

_PACKAGE = "nougat_worker.detection"
# The loops over the dictionary that every sample goes through.
_INNER_LOOPS = (
    "nougat.kernel.evaluate",
    "nougat.kernel.evaluate_three",
    "paper.step._slide",
    "paper.step._descend",
    "symmetric.step._slide",
    "symmetric.step._descend",
)

_VECTOR = re.compile(r"^\t(?:v?(?:add|sub|mul|div|fn?m\w+)p[ds]\t|f(?:add|sub|mul|div|ml[as])(?:\.\d|\t[vz]))", re.M)
_SCALAR = re.compile(r"^\t(?:v?(?:add|sub|mul|div|fn?m\w+)s[ds]\t|f(?:add|sub|mul|div|madd|msub)\t[ds])", re.M)
# An exponential ends by shifting a whole number into a double's exponent.
_VECTOR_EXPONENTIAL = re.compile(r"^\t(?:v?psllq\t\$52,|shl(?:\.2d\t|\tv).*#52)", re.M)
_LIBRARY_EXPONENTIAL = re.compile(r"[\t$](?:numba_)?exp(?:2|m1)?f?\b")


class Counts(NamedTuple):
    vector: int
    scalar: int
    vector_exponentials: int
    library_exponentials: int


def measure(_: Bench) -> Iterator[Measure]:
    for method in ("paper", "symmetric"):
        WarmBank(DetectorSettings(method=method), keys=1)
    entries = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    text = "\n".join(assembly(each) for each in entries if each.py_func.__module__.startswith(_PACKAGE))
    functions = {name.removeprefix(f"{_PACKAGE}."): counts for name, counts in count_by_function(text).items()}
    if missing := [name for name in _INNER_LOOPS if name not in functions]:
        raise BenchmarkError(f"the compiled code has no {', '.join(missing)}; bring _INNER_LOOPS up to date")
    for name in _INNER_LOOPS:
        share = 100 * functions[name].vector / max(1, functions[name].vector + functions[name].scalar)
        yield Measure(f"vector instructions in the arithmetic of `{name}`", [share], "%", Target("at least", 50))
    in_kernel = functions[_INNER_LOOPS[0]].vector_exponentials
    yield Measure("vector exponentials in the kernel", [in_kernel], "", Target("at least", 1))
    calls = sum(counts.library_exponentials for counts in functions.values())
    yield Measure("calls to the C library's scalar exponential", [calls], "", Target("exactly", 0))


def assembly(function: Dispatcher) -> str:
    # `inspect_asm` refuses code that came from the cache, and compiling afresh takes a minute. The cache also holds
    # the optimised module, from which the same back end gives the same instructions.
    libraries = [compiled.library for compiled in function.overloads.values()]
    return "\n".join(each.codegen._tm.emit_assembly(each._get_module_for_linking().clone()) for each in libraries)


def count_by_function(text: str) -> dict[str, Counts]:
    """Of a function that is compiled more than once, the largest copy."""
    pieces = re.split(r"^_ZN(\S+):.*$", text, flags=re.M)
    patterns = (_VECTOR, _SCALAR, _VECTOR_EXPONENTIAL, _LIBRARY_EXPONENTIAL)
    bodies = sorted(zip(pieces[1::2], pieces[2::2], strict=True), key=lambda each: len(each[1]))
    return {_dotted(symbol): Counts(*(len(each.findall(body)) for each in patterns)) for symbol, body in bodies}


def _dotted(symbol: str) -> str:
    """A mangled name is a run of words, each after its length."""
    words = []
    while length := re.match(r"\d+", symbol):
        end = length.end() + int(length[0])
        words.append(symbol[length.end() : end])
        symbol = symbol[end:]
    return ".".join(words)
