"""Moves a block's sections to packed little-endian bytes, and back, by their shapes alone.

A number takes its eight bytes. An array is seen as lines of columns. It starts with the counts of the lines and the
columns that are stored, as varints; all past those is zero.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.native.blocks import WORD, Block, Floats, Integers
from nougat_worker.native.compiler import compiled, entry, inlined
from nougat_worker.native.memory import byte_at, copy_bytes

# A program has one of these for each section, in the order of the bytes.
STEP = np.dtype([(name, np.int64) for name in ("form", "item_bytes", "is_float", "offset", "lines", "columns")])
Program = NDArray[Any]
NUMBER, PLAIN, SYMMETRIC, STEPS = range(4)  # its lower triangle; each integer less the one before
NOWHERE = -1  # the offset of a section that the block has no place for

TOO_SHORT, NOT_FINITE, WRONG_COUNTS = -1, -2, -3  # in place of a position
_UNITS = np.array([1, 10**3, 10**6, 10**9])  # of steps: times are mostly whole seconds or milliseconds
_LARGEST_NUMBER = 1e305  # leaves room for sums


@inlined
def _put_varint(data: Block, at: int, number: int) -> int:
    while not 0 <= number < 128:
        data[at], number, at = number | 128, (number >> 7) & (2**57 - 1), at + 1
    data[at] = number
    return at + 1


@inlined
def _get_varint(data: Block, at: int) -> tuple[int, int]:
    number = shift = 0
    while 0 <= at < len(data) and shift < 64:
        byte: int = byte_at(data, at) & 255
        number, shift, at = number | (byte & 127) << shift, shift + 7, at + 1
        if byte < 128:
            return at, number
    return TOO_SHORT, 0


@entry
def pack_steps(data: Block, at: int, numbers: Integers) -> int:
    """A byte that names a unit; then each number less the one before, in that unit, as a zigzag varint."""
    unit = len(_UNITS) - 1
    for number in numbers:
        while number % _UNITS[unit]:
            unit -= 1
    data[at], at, last = unit, at + 1, 0
    for number in numbers:
        step = number // _UNITS[unit] - last  # it may wrap, as the sum that undoes it will
        last, at = last + step, _put_varint(data, at, (step << 1) ^ (step >> 63))
    return at


@entry
def unpack_steps(data: Block, at: int, count: int, numbers: Integers) -> int:
    """Passes over those for which `numbers` has no room."""
    at, unit = _get_varint(data, at)
    if not 0 <= unit < len(_UNITS):
        return WRONG_COUNTS
    last = 0
    for index in range(count):
        at, zigzag = _get_varint(data, at)
        if at < 0:
            break
        last += ((zigzag >> 1) & (2**63 - 1)) ^ -(zigzag & 1)
        if index < len(numbers):
            numbers[index] = last * _UNITS[unit]
    return at


@compiled
def _used(section: Block, line_bytes: int) -> tuple[int, int]:
    """The lines up to the last byte that is not zero, and the bytes of a line likewise."""
    end, width = len(section), 0
    while end and not byte_at(section, end - 1):
        end -= 1
    lines = -(-end // max(line_bytes, 1))
    for line in range(lines):
        reach = line_bytes
        while reach > width and not byte_at(section, line * line_bytes + reach - 1):
            reach -= 1
        width = reach
    return lines, width


@entry
def pack(program: Program, block: Block, data: Block, at: int) -> int:
    """Where the bytes end. `data` needs room for twice the block."""
    for step in program:
        if step.form == NUMBER:
            copy_bytes(data, at, block, step.offset, WORD)
            at += WORD
            continue
        item, line_bytes = step.item_bytes, step.item_bytes * step.columns
        section = block[step.offset : step.offset + step.lines * line_bytes]
        lines, width = _used(section, line_bytes)
        columns = lines if step.form == SYMMETRIC else -(-width // item)
        at = _put_varint(data, _put_varint(data, at, lines), columns)
        if step.form == STEPS:
            at = pack_steps(data, at, section.view(np.int64)[:columns])
            continue
        for line in range(lines):
            length = item * (line + 1 if step.form == SYMMETRIC else columns)
            copy_bytes(data, at, section, line * line_bytes, length)
            at += length
    return at


@inlined
def _is_finite(numbers: NDArray[Any]) -> bool:
    finite = True
    for index in range(len(numbers)):
        finite &= numbers[index] - numbers[index] == 0
    return finite


@inlined
def _mirror(matrix: Floats, size: int, columns: int) -> None:
    for line in range(size):
        for column in range(line):
            matrix[np.uint64(column * columns + line)] = matrix[np.uint64(line * columns + column)]


@compiled
def _unpack_array(step: Any, data: Block, at: int, block: Block) -> int:
    at, lines = _get_varint(data, at)
    at, columns = _get_varint(data, at)
    kept, item, line_bytes = step.offset != NOWHERE, step.item_bytes, step.item_bytes * step.columns
    if at < 0:
        return at
    most_lines, most_columns = (step.lines, step.columns) if kept else (len(data), len(data))
    if not (0 <= lines <= most_lines and 0 <= columns <= most_columns) or (step.form == SYMMETRIC and lines != columns):
        return WRONG_COUNTS
    section = block[step.offset : step.offset + lines * line_bytes] if kept else block[:0]
    if step.form == STEPS:
        return unpack_steps(data, at, columns, section.view(np.int64))
    end = at + item * (lines * (lines + 1) // 2 if step.form == SYMMETRIC else lines * columns)
    if end > len(data):
        return TOO_SHORT
    if not kept:
        return int(end)
    if step.form == PLAIN and columns == step.columns:
        copy_bytes(section, 0, data, at, end - at)
    else:
        for line in range(lines):
            length = item * (line + 1 if step.form == SYMMETRIC else columns)
            copy_bytes(section, line * line_bytes, data, at, length)
            at += length
    if step.form == SYMMETRIC:
        _mirror(section.view(np.float64), lines, step.columns)
    if step.is_float and not (
        _is_finite(section.view(np.float64)) if item == WORD else _is_finite(section.view(np.float32))
    ):
        return NOT_FINITE
    return int(end)


@entry
def unpack(program: Program, data: Block, at: int, block: Block) -> int:
    """Into a new block. Where the bytes end, or what is wrong with them."""
    for step in program:
        if step.form != NUMBER:
            at = _unpack_array(step, data, at, block)
            if at < 0:
                break
            continue
        if at + WORD > len(data):
            return TOO_SHORT
        if step.offset != NOWHERE:
            copy_bytes(block, step.offset, data, at, WORD)
            if step.is_float and not abs(block.view(np.float64)[step.offset // WORD]) < _LARGEST_NUMBER:
                return NOT_FINITE
        at += WORD
    return at
