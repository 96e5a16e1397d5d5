"""Phrases that several commands print."""

import sys
from itertools import compress

import numpy as np

from nougat_worker.formats.samples import Samples
from nougat_worker.printable import printable

FIRST_SAMPLES = 4  # in which a key takes up the fields that it discovers

_UNITS = (("days", 86_400), ("hours", 3600), ("minutes", 60))


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, length in _UNITS:
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds" if seconds >= 2 else "a second or so"


def watched_names(samples: Samples) -> list[str]:
    """Of discovered features, only those that a key takes up: the ones with a value in its first samples."""
    if samples.series is not None or not samples.layouts[0].discovered:
        return feature_names(samples)
    taken: dict[str, tuple[int, set[str]]] = {}
    for row, key in enumerate(samples.keys):
        count, names = taken.get(key, (0, set()))
        if count < FIRST_SAMPLES:
            layout = samples.layouts[0 if samples.layout_of is None else samples.layout_of.item(row)]
            present = {*compress(layout.numbers, ~np.isnan(samples.values[row])), *layout.categories}
            taken[key] = count + bool(names or present), present if present > names else names
    watched = set().union(*(names for _, names in taken.values()))
    return [name for name in feature_names(samples) if name in watched]


def feature_names(samples: Samples) -> list[str]:
    named = [name for layout in samples.layouts for name in (*layout.numbers, *layout.categories)]
    return list(dict.fromkeys(named if samples.series is None else samples.series))


def rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10f}".rstrip("0").rstrip(".")
