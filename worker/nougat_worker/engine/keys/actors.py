"""Tells an actor's retries from new attempts."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.routing import Routed
from nougat_worker.engine.keys.table import KeyTable
from nougat_worker.engine.output import Tally
from nougat_worker.formats.samples import Samples
from nougat_worker.native import compiler
from nougat_worker.units import SECOND

_BITS, _REMEMBERED = 12, 4
_PAUSE = 1800 * SECOND  # after which the same actor makes a new attempt


def split_actors(samples: Samples, actor: str) -> NDArray[np.int64]:
    """Takes the digests out of the samples. Zero is none."""
    rows, has_one = samples.categories or [], [each.categories[-1:] == (actor,) for each in samples.layouts]
    samples.layouts = [
        dataclasses.replace(each, categories=each.categories[: len(each.categories) - has])
        for each, has in zip(samples.layouts, has_one, strict=True)
    ]
    if samples.layout_of is not None and not all(has_one):  # some were re-keyed under earlier settings
        rows = [row if has_one[at] else (*row, None) for row, at in zip(rows, samples.layout_of.tolist(), strict=True)]
    elif not all(has_one):
        return np.zeros(len(samples.keys), np.int64)
    samples.categories = [row[:-1] for row in rows]
    return np.fromiter((int(row[-1] or 0) for row in rows), np.int64, len(rows))


def drop_retries(
    keys: Keys, routed: Routed, actors: NDArray[np.int64], times: NDArray[np.int64], tally: Tally
) -> Routed:
    """With no entry for a retry, at keys that watch bursts."""
    entries = routed.entries.copy()
    groups = [number for number, group in keys.groups.by_number.items() if group.bank.settings.bursts]
    actors = actors * np.isin(keys.table["group"][entries], groups)
    tally.retries += _drop(keys.table, entries, actors, times, routed.previous_times)
    return dataclasses.replace(routed, entries=entries)


@compiler.entry
def _drop(
    table: KeyTable,
    entries: NDArray[np.int64],
    actors: NDArray[np.int64],
    times: NDArray[np.int64],
    previous_times: NDArray[np.int64],
) -> int:
    dropped = 0
    for row in range(len(entries)):
        if entries[row] < 0 or not actors[row]:
            continue
        key = table[entries[row]]
        if abs(times[row] // 2 - previous_times[row] // 2) > _PAUSE // 2:
            key.actors = 0
        is_retry = False
        for place in range(_REMEMBERED):
            is_retry |= key.actors >> _BITS * place & (1 << _BITS) - 1 == actors[row]
        if is_retry:
            entries[row], dropped = -1, dropped + 1
        else:
            key.actors = (key.actors << _BITS | actors[row]) & (1 << _BITS * _REMEMBERED) - 1
    return dropped
