"""The compiled entries: the loop over a batch, and the few routines that judging an alarm needs."""

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection import kernel, paper, symmetric
from nougat_worker.detection.layout import (
    ALARMED,
    CACHE_LINE,
    NEEDS_ROOM,
    NOTHING,
    NOTIFY,
    VECTORS,
    WARMING,
    key_at,
    plan_at,
)
from nougat_worker.detection.preparation import prepare
from nougat_worker.native.compiler import compiled, entry, inlined
from nougat_worker.native.memory import Pointer, Record, floats_at, prefetch, shifted
from nougat_worker.native.numerics import add_multiple, clear, exp, padded

# The columns of a bank's table, which has a line for each slot. While a key merely holds its samples, ROOM is how
# many fit, and they lie at ADDRESS as rows of a time and the values. Afterwards ROOM is zero and a header lies there.
ADDRESS, SAMPLES, HELD, ROOM, PHASE, SIZE, BYTES, FIRST_ROW = range(8)
COLUMNS = 8
_MOST_FETCHED = 16_384  # bytes; past this the CPU's own prefetcher has caught on

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]


@entry
def enter(table: Integers, keys: Integers) -> None:
    """Writes the lines of keys that have a header. Each row of `keys` is a slot, an address and a size in bytes."""
    for row in range(len(keys)):
        slot, key = keys[row, 0], key_at(keys[row, 1])
        table[slot, ADDRESS], table[slot, BYTES] = keys[row, 1], keys[row, 2]
        table[slot, SAMPLES], table[slot, PHASE], table[slot, SIZE] = key.samples, key.phase, key.size
        table[slot, HELD] = table[slot, ROOM] = 0


@entry
def group_by_key(table: Integers, slots: Integers, following: Integers, order: Integers) -> bool:
    """Orders the rows so that each key's come together and its state is fetched once. False if a slot is not open."""
    for slot in slots:
        if not 0 <= slot < len(table) or table[slot, ADDRESS] == 0:
            return False
    for row in range(len(slots) - 1, -1, -1):
        following[row] = table[slots[row], FIRST_ROW] - 1
        table[slots[row], FIRST_ROW] = row + 1
    done = 0
    for slot in slots:
        row = table[slot, FIRST_ROW] - 1
        table[slot, FIRST_ROW] = 0
        while row >= 0:
            order[done] = row
            done, row = done + 1, following[row]
    return True


@inlined
def _fetch(address: int, length: int) -> None:
    for offset in range(0, length, CACHE_LINE):
        prefetch(address + offset)


@inlined
def _fetch_windows(plan: Record, address: int) -> None:
    """With many keys, waiting for memory costs more than the arithmetic. So ask for all that a step reads, early."""
    key = key_at(address)
    newest, point_bytes = key.rows % plan.ring, (8 if plan.paper else 4) * plan.features
    prefetch(address + plan.values + 8 * newest * plan.features)
    prefetch(address + plan.times + 8 * newest)
    prefetch(address + plan.ages + newest)
    for age in (0, plan.test, plan.test + key.reference):
        place = newest - age + (plan.ring if newest < age else 0)
        prefetch(address + plan.points + place * point_bytes)
        prefetch(address + plan.points + (place + 1) * point_bytes - 1)
    lines = VECTORS + plan.features * plan.lags + key.size
    _fetch(address + plan.elements, min(8 * lines * key.capacity, _MOST_FETCHED))


@compiled
def _advance(key: Record, plan: Record, sample: Pointer, time: int) -> tuple[int, bool]:
    """Takes one sample. Returns what Python must do, and whether the sample has a score."""
    if not key.half_done and not prepare(key, plan, sample, time):
        return NOTHING, False
    event = paper.step(key, plan) if plan.paper else symmetric.step(key, plan)
    key.half_done = event == NEEDS_ROOM
    if key.phase == ALARMED:
        key.peak = max(key.peak, key.score)
    return event, key.phase != WARMING


@entry
def run(
    plan_address: int,
    table: Integers,
    order: Integers,
    start: int,
    slots: Integers,
    values_address: int,
    times: Integers,
    samples: Integers,
    scores: Floats,
    thresholds: Floats,
) -> tuple[int, int]:
    """Works through `order` from `start`. Returns where it stopped and why; that row is done, unless it needs room."""
    plan = plan_at(plan_address)
    for position in range(start, len(order)):
        row = order[position]
        slot, sample = slots[row], shifted(floats_at(values_address), row * plan.features)
        samples[row], scores[row], thresholds[row] = table[slot, SAMPLES], np.nan, np.nan
        if table[slot, ROOM]:
            if table[slot, HELD] == table[slot, ROOM]:
                return position, NEEDS_ROOM
            held = shifted(floats_at(table[slot, ADDRESS]), table[slot, HELD] * (plan.features + 1))
            held[0] = np.int64(times[row]).view(np.float64)
            for feature in range(plan.features):
                held[feature + 1] = sample[feature]
            table[slot, HELD] += 1
            table[slot, SAMPLES] += 1
            continue

        if position + 2 < len(order):
            following, beyond = slots[order[position + 1]], slots[order[position + 2]]
            if beyond != following:
                _fetch(table[beyond, ADDRESS], min(plan.values, _MOST_FETCHED))
            if following != slot and table[following, PHASE] != WARMING:
                _fetch_windows(plan, table[following, ADDRESS])
        key = key_at(table[slot, ADDRESS])
        event, scored = _advance(key, plan, sample, times[row])
        if event == NEEDS_ROOM:
            return position, event
        samples[row] = key.samples - 1
        table[slot, SAMPLES], table[slot, PHASE], table[slot, SIZE] = key.samples, key.phase, key.size
        if scored:
            scores[row], thresholds[row] = key.score, key.threshold
        if event != NOTHING:
            return position, event
        if key.notices != key.notices_given:
            return position, NOTIFY
    return len(order), NOTHING


@entry
def witness(plan_address: int, key_address: int, start: int, split: int, end: int, stop: int, out_address: int) -> None:
    """For each row from `start` to `stop`, how much it resembles rows `split` to `end` and not those before them."""
    plan, key = plan_at(plan_address), key_at(key_address)
    sums, contrast, width = kernel.scratch_vector(plan, 1), kernel.scratch_vector(plan, 2), padded(key.size)
    clear(contrast, width)
    kernel.sum_rows(key, plan, start, split, sums)
    add_multiple(contrast, -1.0 / (split - start), sums, width)
    kernel.sum_rows(key, plan, split, end, sums)
    add_multiple(contrast, 1.0 / (end - split), sums, width)
    if not plan.paper:  # there the matrix is the inverse covariance, which makes this Fisher's discriminant
        clear(sums, width)
        for element in range(key.size):
            add_multiple(sums, contrast[element], shifted(kernel.matrix_of(key, plan), element * key.capacity), width)
        contrast = sums
    kernel.project(key, plan, contrast, start, stop, floats_at(out_address))


@entry
def undo_log(values: Floats) -> None:
    """Inverts the signed logarithm in place."""
    for at in range(len(values)):
        size = abs(values[at])
        size = size * (1.0 + size / 2 + size * size / 6) if size < 1e-4 else exp(size) - 1.0
        values[at] = size if values[at] >= 0.0 else -size
