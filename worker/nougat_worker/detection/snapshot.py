"""A key's state as plain little-endian numbers, and back.

A key that merely holds its samples:  0, samples, rows held; then each row's time and values.
Any other key:                        1; then what `packing` lays out.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection import packing
from nougat_worker.detection.blocks import BlockPool, Placed
from nougat_worker.detection.layout import KEY, KeyState, Layout
from nougat_worker.errors import DamagedStateError

_HOLDING, _RUNNING = 0, 1
_BYTES = np.dtype(np.uint8)
_HOLDING_HEAD = struct.Struct("<Bqq")
_SIZE_AT = 1 + KEY.fields["size"][1]  # type: ignore[index]
_FAULTS = {
    packing.TOO_SHORT: "it is too short",
    packing.NOT_FINITE: "it holds a number that is not finite",
    packing.WRONG_COUNTS: "its counts are wrong",
    packing.IMPOSSIBLE_ORDER: "an autoregression has an impossible order",
}


@dataclass(frozen=True, slots=True)
class Held:
    """The samples of a key that is warming up. Each row is a time, as the bits of a float, and the values."""

    samples: int
    rows: NDArray[np.float64]


def dump_held(held: Held) -> bytes:
    return _HOLDING_HEAD.pack(_HOLDING, held.samples, len(held.rows)) + held.rows.tobytes()


def dump(state: KeyState) -> bytes:
    data = np.empty(1 + 2 * state.block.nbytes, np.uint8)
    data[0], room = _RUNNING, data[1:]
    room.flags.writeable = False  # as stored bytes are, so that one compiled form serves both directions
    length = packing.transfer(state.layout.address, state.address, int(state.header["capacity"]), room, False)
    _require(length >= 0, _FAULTS.get(length, ""))
    return data[: 1 + length].tobytes()


def load(layout: Layout, pool: BlockPool, dumps: Iterable[memoryview]) -> list[Held | Placed | DamagedStateError]:
    """What each dump holds, or why it cannot be used. The views must be of read-only bytes."""
    loaded: list[Held | Placed | DamagedStateError] = []
    grows, capacity, has_filter = layout.grows, layout.capacity_for(0), layout.sizes.filter
    for data in dumps:
        placed = None
        try:
            if len(data) <= KEY.itemsize or data[0] != _RUNNING:
                loaded.append(_load_held(layout, data))
                continue
            if grows:
                capacity = layout.capacity_for(int.from_bytes(data[_SIZE_AT : _SIZE_AT + 8], "little"))
            placed = pool.take(capacity)
            length = packing.transfer(layout.address, placed[1], capacity, np.frombuffer(data, _BYTES, -1, 1), True)
            if 1 + length != len(data):
                raise _damage(_FAULTS.get(length, "it is too long"))
            if has_filter:
                _index_heaps(KeyState(layout, *placed))
            loaded.append(placed)
        except DamagedStateError as error:
            if placed is not None:
                pool.give_back(placed[0])
            loaded.append(error.with_traceback(None))
    return loaded


def _load_held(layout: Layout, data: memoryview) -> Held:
    _require(len(data) >= _HOLDING_HEAD.size and data[0] == _HOLDING, "its header is missing")
    _, samples, count = _HOLDING_HEAD.unpack_from(data)
    sound = 0 <= count <= min(layout.sizes.held_samples, samples) and samples < packing.MOST_SAMPLES
    _require(sound, _FAULTS[packing.WRONG_COUNTS])
    _require(len(data) == _HOLDING_HEAD.size + 8 * count * (layout.features + 1), "its length is wrong")
    rows = np.frombuffer(data, "<f8", offset=_HOLDING_HEAD.size).reshape(count, layout.features + 1)
    _require(bool(np.isfinite(rows[:, 1:]).all()), _FAULTS[packing.NOT_FINITE])
    return Held(samples, rows)


def _index_heaps(state: KeyState) -> None:
    """Derives each slot's place in the median filter's heaps, which is not stored."""
    length = state.layout.sizes.filter
    held, upper = min(int(state.header["filtered"]), length), (length + 1) // 2
    used = np.concatenate([np.arange((held + 1) // 2), upper + np.arange(held // 2)])
    slots, places = state.section("heap_slots"), state.section("heap_places")
    _require(0 <= slots.min() <= slots.max() < length, "its median filter is out of order")
    for feature in range(state.layout.features):
        places[feature, slots[feature, used]] = used


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise _damage(problem)


def _damage(problem: str) -> DamagedStateError:
    return DamagedStateError(f"A detector's stored state cannot be used: {problem}.")
