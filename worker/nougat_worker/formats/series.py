"""The names of OpenTelemetry's series. A name says how its values are watched, since only it is stored."""

import hashlib

from nougat_worker.formats.limits import MAX_TEXT

RATE = "rate("  # a running total, which its detector takes as a counter
MEAN = "mean("  # a histogram's mean since its start, from which the engine takes that of each interval
COUNT = ".count"

_LONGEST = MAX_TEXT - 32  # leaves room for the words around a name


def bounded(name: str) -> str:
    """A digest keeps long names apart."""
    if len(name) <= _LONGEST:
        return name
    return f"{name[: _LONGEST - 17]}~{hashlib.sha256(name.encode()).hexdigest()[:16]}"


def count_of(mean: str) -> str:
    """The series that counts what `mean` averages."""
    metric, brace, attributes = mean[len(MEAN) : -1].partition("{")
    return f"{RATE}{metric}{COUNT}{brace}{attributes})"


def spellings(series: str) -> tuple[str, ...]:
    """What `input.features` may call it, besides its full name. A histogram's count and mean go by the same names."""
    inner = series[len(RATE) : -1] if series.startswith((RATE, MEAN)) else series
    metric, brace, attributes = inner.partition("{")
    stem = metric.removesuffix(COUNT).removesuffix(".mean")
    names = (inner, metric, stem, f"{stem}{brace}{attributes}")
    # A mean cannot be had without its count.
    return (*names, f"{MEAN}{stem}{brace}{attributes})") if series.startswith(RATE) and stem != metric else names
