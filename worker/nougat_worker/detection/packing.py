"""Moves a key's header and the used part of each section to packed bytes, or back. This order is the stored format.

Other compiled code checks no bounds, so loading checks every number that steers an access.
"""

from typing import Any

import numpy as np
from numba import types

from nougat_worker.detection.layout import (
    ALARMED,
    DEPTH,
    KEY,
    MODEL_FIELDS,
    ORDER,
    STAGES,
    VECTORS,
    WARMING,
    Block,
    key_at,
    plan_at,
)
from nougat_worker.native.compiler import compiled, entry, inlined
from nougat_worker.native.memory import Record, floats_at, unaligned

# What `transfer` gives in place of a length.
TOO_SHORT, NOT_FINITE, WRONG_COUNTS, IMPOSSIBLE_ORDER = -1, -2, -3, -4

MOST_SAMPLES = 2**62
_HEADER_BYTES = KEY.itemsize
_FIRST_FLOAT = 8 * sum(KEY[name].kind == "i" for name in KEY.names or ())

# How a number is packed. The narrow ones take 64 bits in memory.
_BYTE, _FLOAT, _SINGLE, _NARROW_FLOAT, _NARROW_INTEGER = range(5)

_UNITS = np.array([1, 10**3, 10**6, 10**9])  # of times, in nanoseconds

_get_byte, _put_byte = unaligned(types.uint8)
_get_float, _put_float = unaligned(types.float64)
_get_narrow_float, _put_narrow_float = unaligned(types.float32)
_get_integer, _put_integer = unaligned(types.int64)
_get_narrow_integer, _put_narrow_integer = unaligned(types.int32)


@inlined
def _pack(at: int, place: int, count: int, kind: int) -> None:
    if kind == _BYTE:
        for index in range(count):
            _put_byte(at + index, _get_byte(place + index))
    elif kind == _FLOAT:
        for index in range(count):
            _put_float(at + 8 * index, _get_float(place + 8 * index))
    elif kind == _SINGLE:
        for index in range(count):
            _put_narrow_float(at + 4 * index, _get_narrow_float(place + 4 * index))
    elif kind == _NARROW_FLOAT:
        for index in range(count):
            _put_narrow_float(at + 4 * index, _get_float(place + 8 * index))
    else:
        for index in range(count):
            _put_narrow_integer(at + 4 * index, _get_integer(place + 8 * index))


@inlined
def _unpack(at: int, place: int, count: int, kind: int) -> bool:
    """Whether every float is finite."""
    finite = True
    if kind == _BYTE:
        _pack(place, at, count, kind)
    elif kind == _SINGLE:
        for index in range(count):
            single = _get_narrow_float(at + 4 * index)
            _put_narrow_float(place + 4 * index, single)
            finite &= single - single == 0.0
    elif kind == _NARROW_INTEGER:
        for index in range(count):
            _put_integer(place + 8 * index, _get_narrow_integer(at + 4 * index))
    else:
        for index in range(count):
            number = _get_float(at + 8 * index) if kind == _FLOAT else _get_narrow_float(at + 4 * index)
            _put_float(place + 8 * index, number)
            finite &= number - number == 0.0
    return finite


@compiled
def _move(packed: Any, at: int, place: int, count: int, kind: int) -> int:
    """Moves `count` numbers, and gives the next packed address. A fault is passed on."""
    end, loading = packed
    after = at + count * (1 if kind == _BYTE else 8 if kind == _FLOAT else 4)
    if at < 0 or after > end:
        return min(at, TOO_SHORT)
    if not loading:
        _pack(at, place, count, kind)
    elif not _unpack(at, place, count, kind):
        return NOT_FINITE
    return after


@inlined
def _pack_times(at: int, place: int, count: int) -> int:
    """A byte that names a unit; then each time less the one before, in that unit, as a zigzag varint."""
    unit = len(_UNITS) - 1
    for index in range(count):
        while _get_integer(place + 8 * index) % _UNITS[unit]:
            unit -= 1
    _put_byte(at, unit)
    last = 0
    for index in range(count):
        step = _get_integer(place + 8 * index) // _UNITS[unit] - last  # it may wrap, as the sum that undoes it will
        last, rest = last + step, (step << 1) ^ (step >> 63)
        while not 0 <= rest < 128:
            at += 1
            _put_byte(at, rest | 128)
            rest = (rest >> 7) & (2**57 - 1)
        at += 1
        _put_byte(at, rest)
    return at + 1


@inlined
def _unpack_times(at: int, end: int, place: int, count: int) -> int:
    if at < 0 or at >= end:
        return min(at, TOO_SHORT)
    unit, last = _get_byte(at), 0
    if unit >= len(_UNITS):
        return WRONG_COUNTS
    for index in range(count):
        zigzag, shift = 0, 0
        while shift == 0 or _get_byte(at) >= 128:
            at += 1
            if at >= end or shift > 63:
                return TOO_SHORT
            zigzag, shift = zigzag | (_get_byte(at) & 127) << shift, shift + 7
        last += ((zigzag >> 1) & (2**63 - 1)) ^ -(zigzag & 1)
        _put_integer(place + 8 * index, last * _UNITS[unit])
    return at + 1


@inlined
def _lattice_depth(models: Any, features: int, highest: int) -> int:
    """The stages that some feature uses, or -1 if a count is impossible."""
    depth = 0
    for feature in range(features):
        for column in (ORDER, DEPTH, STAGES):
            count = models[feature * MODEL_FIELDS + column]
            if not 0 <= count <= highest:
                return -1
            depth = max(depth, int(count))
    return depth


@compiled
def _has_sound_counts(key: Record, plan: Record) -> bool:
    rows, test, reach = key.rows, plan.test, plan.lags - 1
    sound = (0 <= rows <= key.samples < MOST_SAMPLES) & (WARMING <= key.phase <= ALARMED)
    sound &= (0 <= key.size <= plan.limit) & (0 <= key.filtered < MOST_SAMPLES)
    sound &= (0 <= key.round_left <= plan.period + 1) & (key.half_done == key.capacity == 0)
    if key.phase == WARMING:
        sound &= (0 <= key.origin_row <= rows) & (rows - key.origin_row < reach + plan.first_reference + test)
        sound &= (plan.paper == 0) | (key.size == key.origin_row == 0)
    else:
        sound &= (plan.reference if plan.paper else 4) <= key.reference <= min(plan.reference, rows - test - reach)
        sound &= key.size >= max(plan.fixed, 1)
    if key.phase == ALARMED:
        sound &= reach <= key.origin_row < key.change_row < key.raised_row <= rows
        sound &= key.origin_row + test < key.raised_row
        sound &= rows < key.judge_row <= key.raised_row + 2 * test + test // 2 + reach
    return bool(sound)


@entry
def transfer(plan_address: int, block: int, capacity: int, data: Block, loading: bool) -> int:
    """How many bytes of `data` the key takes. Its block has room for `capacity` elements, no fewer than it has.

    To pack, `data` must be twice as long as the block.
    """
    start: Any = np.int64(data.ctypes.data)
    plan, key, packed = plan_at(plan_address), key_at(block), (start + len(data), loading)
    key.capacity = 0  # spare room is no part of the state
    at = _move(packed, start, block, _HEADER_BYTES, _BYTE)
    if loading and at >= 0:
        for place in range(block + _FIRST_FLOAT, block + _HEADER_BYTES, 8):
            if not abs(_get_float(place)) < 1e305:
                return NOT_FINITE
        if not _has_sound_counts(key, plan):
            return WRONG_COUNTS
    key.capacity = capacity
    features, rows, line_bytes = plan.features, min(key.rows, plan.ring), 8 * capacity
    seen = _FLOAT if plan.paper else _NARROW_FLOAT  # `symmetric` rounds what the kernel sees, so nothing is lost

    at = _move(packed, at, block + plan.models, features * MODEL_FIELDS, _FLOAT)
    at = _move(packed, at, block + plan.values, rows * features, _FLOAT)
    times = block + plan.times
    at = _unpack_times(at, packed[0], times, rows) if loading else _pack_times(at, times, rows)
    at = _move(packed, at, block + plan.numbers, 8 * rows * plan.renumbers, _BYTE)
    at = _move(packed, at, block + plan.ages, rows, _BYTE)
    at = _move(packed, at, block + plan.cycles, rows if plan.bins else 0, _BYTE)
    points = 0 if plan.points == plan.values else rows * features
    at = _move(packed, at, block + plan.points, points, _FLOAT if plan.paper else _SINGLE)
    if plan.order and at >= 0:
        depth = _lattice_depth(floats_at(block + plan.models), features, plan.order)
        if depth < 0:
            return IMPOSSIBLE_ORDER
        for line in range(3 * features):
            at = _move(packed, at, block + plan.lattices + 8 * line * plan.order, depth, _FLOAT)
    if plan.filter > 1:
        at = _move(packed, at, block + plan.heaps, features * plan.filter, _FLOAT)
        at = _move(packed, at, block + plan.heap_slots, features * plan.filter, _NARROW_INTEGER)
    if plan.bins:
        at = _move(packed, at, block + plan.cycle_features, 3 * features, _FLOAT)
        for section in (plan.cycle_usual, plan.cycle_latest):
            at = _move(packed, at, block + section, plan.bins * features, _FLOAT)
        for section in (plan.cycle_counts, plan.cycle_visits, plan.cycle_rounds, plan.cycle_disputes):
            at = _move(packed, at, block + section, plan.bins, _BYTE)

    lines = VECTORS + features * plan.lags
    for line in range(lines):
        at = _move(packed, at, block + plan.elements + line * line_bytes, key.size, _FLOAT if line < VECTORS else seen)
    # The matrix is symmetric to the last bit, so its lower triangle is enough.
    matrix = block + plan.elements + lines * line_bytes
    for line in range(key.size):
        at = _move(packed, at, matrix + line * line_bytes, line + 1, _FLOAT)
        for column in range(line if loading else 0):
            _put_float(matrix + column * line_bytes + 8 * line, _get_float(matrix + line * line_bytes + 8 * column))
    return int(at if at < 0 else at - start)
