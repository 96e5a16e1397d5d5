"""State format 1, which has no names: the order below is the format, and must never change.

A key that is waiting:  0, samples, samples held; then each one's time and values.
Any other key:          1, a header of 56 numbers, 14 numbers for each feature; then the used part of each array.
"""

import functools
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.checkpoints import packing
from nougat_worker.detection.checkpoints.soundness import FAULTS, damage
from nougat_worker.detection.state.key import Key, WaitingKey
from nougat_worker.detection.state.layouts import Layouts
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import WORD, Layout

_WAITING, _RUNNING = b"\0", b"\1"
_WAITING_HEAD = struct.Struct("<cqq")

# A dash stands for a number that says nothing.
_INTEGERS = """
    stream.samples rows.count episode.phase dictionary.size - windows.reference stream.half_done notices.due
    notices.given stream.last_time stream.pass_length median.count windows.refit_row whitening.fitted_row
    symmetric.check_row margins.block_rows paper.calibrated_size paper.diverged paper.calm paper.armed_row
    episode.origin_row episode.raised_row episode.change_row episode.judge_row baseline.away whitening.plain_until
    cycle.round cycle.round_left cycle.round_samples cycle.learning cycle.disputing
"""
_FLOATS = """
    stream.pace dictionary.bandwidth dictionary.gamma symmetric.ridge symmetric.freedom symmetric.leverage
    symmetric.discount margins.allowance whitening.persistence whitening.mean_weight margins.wander
    margins.wander_blocks margins.block_sum margins.block_waiting baseline.edge baseline.evidence paper.null_mean
    paper.null_variance paper.null_scale windows.asked symmetric.statistic windows.limit windows.score windows.threshold
    episode.peak
"""
_PER_FEATURE = """
    scale.centre scale.spread whitening.gain whitening.order whitening.jump whitening.held whitening.held_for
    whitening.depth - whitening.mean whitening.adrift baseline.centre baseline.spread baseline.pull
"""
_HEADER, _COLUMNS = (_INTEGERS + _FLOATS).split(), _PER_FEATURE.split()
_FIRST_FLOAT = len(_INTEGERS.split())
_ORDER, _DEPTH, _STAGES = 3, 7, 8  # among the columns; the last is how many stages of the lattice have been fitted


def dump(key: Key | WaitingKey, plan: Plan) -> bytes:
    if isinstance(key, WaitingKey):
        rows = np.column_stack([key.times.view(np.float64), key.values])[: key.held]
        return _WAITING_HEAD.pack(_WAITING, key.samples, key.held) + rows.tobytes()
    places, words, columns = _places(key.layout)
    header, models = np.zeros(len(_HEADER), "<i8"), np.zeros((plan.features, len(_COLUMNS)), "<f8")
    header[places] = key.block.view(np.int64)[words]
    for column, section in columns:
        models[:, column] = section.of(key.block)
    if key.whitening.weights.size:
        models[:, _STAGES] = np.count_nonzero(key.whitening.weights[:, ::-1].cumsum(axis=1), axis=1)
    pieces = [_RUNNING, header.tobytes(), models.tobytes()]
    for array, stored_as in _arrays(key, plan, models):
        if stored_as == "steps":
            data = np.empty(1 + 10 * len(array), np.uint8)
            pieces.append(data[: packing.pack_steps(data, 0, array)].tobytes())
        else:
            pieces.append(array.astype(stored_as).tobytes())
    return b"".join([*pieces, key.windows.matrix[_triangle(key.dictionary.size)].tobytes()])


def load(data: memoryview, plan: Plan, layouts: Layouts) -> Key | WaitingKey:
    """Its caller checks the counts that are not needed to read it."""
    reader = _Reader(data)
    key = _load_running(reader, plan, layouts) if data[:1] == _RUNNING else _load_waiting(reader, plan, layouts)
    if reader.at != len(data):
        raise damage("its length is wrong")
    return key


class _Reader:
    def __init__(self, data: memoryview) -> None:
        self.data, self.at = np.frombuffer(data, np.uint8), 1

    def take(self, stored_as: str, *shape: int) -> NDArray[Any]:
        try:
            array: NDArray[Any] = np.ndarray(shape, stored_as, self.data, self.at)
        except (TypeError, ValueError):
            raise damage(FAULTS[packing.TOO_SHORT]) from None
        self.at += array.nbytes
        return array

    def take_finite(self, stored_as: str, *shape: int) -> NDArray[Any]:
        array = self.take(stored_as, *shape)
        _require(np.isfinite(array).all(), packing.NOT_FINITE)
        return array


def _load_waiting(reader: _Reader, plan: Plan, layouts: Layouts) -> WaitingKey:
    samples, held = reader.take("<i8", 2).tolist()
    _require(0 <= held <= layouts.most_held, packing.WRONG_COUNTS)
    key, rows = layouts.waiting(held).new(), reader.take("<f8", held, 1 + plan.features)
    _require(np.isfinite(rows[:, 1:]).all(), packing.NOT_FINITE)
    key.samples, key.held, key.times[:held], key.values[:held] = samples, held, rows.view("<i8")[:, 0], rows[:, 1:]
    return key


def _load_running(reader: _Reader, plan: Plan, layouts: Layouts) -> Key:
    header, models = reader.take("<i8", len(_HEADER)), reader.take_finite("<f8", plan.features, len(_COLUMNS))
    _require((np.abs(header[_FIRST_FLOAT:].view("<f8")) < 1e305).all(), packing.NOT_FINITE)
    size = header.item(_HEADER.index("dictionary.size"))
    _require(0 <= size <= plan.limit, packing.WRONG_COUNTS)
    key = layouts.running(size).new()
    places, words, columns = _places(key.layout)
    key.block.view(np.int64)[words] = header[places]
    stages = models[:, [_ORDER, _DEPTH, _STAGES]]
    _require(0 <= stages.min() <= stages.max() <= key.whitening.weights.shape[1], packing.WRONG_COUNTS)
    _require(key.rows.count >= 0 and key.median.count >= 0, packing.WRONG_COUNTS)
    for column, section in columns:
        section.of(key.block)[:] = (
            models[:, column].clip(0, 2**31) if section.field.dtype.kind == "i" else models[:, column]
        )
    for array, stored_as in _arrays(key, plan, models):
        if stored_as == "steps":
            reader.at = packing.unpack_steps(reader.data, reader.at, len(array), array)
            _require(reader.at >= 0, reader.at)
        else:
            array[...] = reader.take_finite(stored_as, *array.shape)
    matrix, lower = key.windows.matrix, _triangle(size)
    matrix[lower] = matrix.T[lower] = reader.take_finite("<f8", len(lower[0]))
    if plan.filter > 1:
        _index_heaps(key, plan.filter)
    return key


def _arrays(key: Key, plan: Plan, models: NDArray[np.float64]) -> Iterator[tuple[NDArray[Any], str]]:
    """Those between the models and the matrix. One that these settings do not use is empty."""
    rows, cycle, whitening, windows = key.rows, key.cycle, key.whitening, key.windows
    used, size = min(rows.count, plan.ring), key.dictionary.size
    yield from ((rows.values[:used], "<f8"), (rows.times[:used], "steps"), (rows.numbers[:used], "<i8"))
    yield from ((rows.ages[:used], "u1"), (cycle.support[:used], "u1"))
    yield from ((key.paper.points[:used], "<f8"), (whitening.points[:used], "<f4"))
    if depth := int(models[:, [_ORDER, _DEPTH, _STAGES]].max()):
        for lattice in zip(whitening.reflections, whitening.backward, whitening.weights, strict=True):
            yield from ((line[:depth], "<f8") for line in lattice)
    if plan.filter > 1:
        yield from ((key.median.heaps, "<f8"), (key.median.slots, "<i4"))
    if plan.bins:
        for feature in range(plan.features):
            yield from ((each[feature : feature + 1], "<f8") for each in (cycle.level, cycle.noise, cycle.vote))
        yield from ((cycle.usual, "<f8"), (cycle.latest, "<f8"))
        yield from ((each, "u1") for each in (cycle.counts, cycle.visits, cycle.rounds, cycle.disputes))
    yield from ((each[:size], "<f8") for each in (windows.test_sum, windows.reference_sum, windows.theta))
    yield key.dictionary.elements[:, :size], "<f4" if whitening.points.size else "<f8"


@functools.lru_cache(maxsize=16)
def _places(layout: Layout[Key]) -> tuple[NDArray[np.intp], NDArray[np.intp], list[tuple[int, Any]]]:
    """The header's numbers that this layout uses, their words in a block, and the section of each used column."""
    used = {section.name: section for section in layout.sections if section.is_used}
    places = [place for place, name in enumerate(_HEADER) if name in used]
    words = [used[_HEADER[place]].offset // WORD for place in places]
    return np.array(places), np.array(words), [(at, used[name]) for at, name in enumerate(_COLUMNS) if name in used]


@functools.lru_cache(maxsize=64)
def _triangle(size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    return np.tril_indices(size)


def _index_heaps(key: Key, length: int) -> None:
    """Derives each slot's place in the median filter's heaps."""
    held, upper = min(key.median.count, length), (length + 1) // 2
    used = np.concatenate([np.arange((held + 1) // 2), upper + np.arange(held // 2)])
    _require(0 <= key.median.slots.min() <= key.median.slots.max() < length, packing.WRONG_COUNTS)
    for slots, places in zip(key.median.slots, key.median.places, strict=True):
        places[slots[used]] = used


def _require(condition: object, fault: int) -> None:
    if not condition:
        raise damage(FAULTS[fault])
