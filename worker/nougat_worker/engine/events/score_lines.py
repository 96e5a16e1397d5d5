"""Writes score events as JSON a batch at a time: there is one for each sample, so this is the hot path.

msgspec spells the floats, and compiled code puts the pieces together, so that a piece needs no Python object.
"""

from typing import Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from nougat_worker.native.blocks import Block, Floats, Integers
from nougat_worker.native.compiler import compiled, entry, inlined
from nougat_worker.native.memory import copy_bytes
from nougat_worker.units import NO_TIME, SECOND

_TIME, _NULL, _SCORE, _THRESHOLD, _END = (
    np.frombuffer(text, np.uint8) for text in (b',"time":', b"null", b',"score":', b',"threshold":', b"}}")
)
_QUOTE, _MINUS, _T, _COLON, _DOT, _Z, _ZERO = b'"-T:.Z0'
_MOST_BESIDE_TEXTS = 128  # bytes of an event: its header, two integers, the time and the names above
_ARRAY, _BYTES, _HEADER = 0xDD, 0xC6, 5  # of MessagePack: two kinds of header, and the length of either


class _Texts(NamedTuple):
    letters: NDArray[np.uint8]
    bounds: Integers  # each text lies between two of these places


def score_lines(
    heads: list[bytes],
    samples: Integers,
    times: Integers,
    scores: Floats,
    thresholds: Floats,
    middles: list[bytes],
    offsets: Integers,
) -> memoryview:
    """One event for each of one or more rows, packed as `Keyed` takes them.

    A head runs up to the value of `sample`. A middle runs from after `threshold` up to the value of `offset`; a single
    one serves all rows. Neither holds a newline.
    """
    count = len(heads)
    texts = _joined(heads), _spelled(scores), _spelled(thresholds), _joined(middles)
    integers = np.array([samples, times, offsets], np.int64)
    # Compiled code checks no bounds.
    assert integers.shape == (3, count) and len(middles) in (1, count)
    assert [len(each.bounds) - 1 for each in texts] == [count, count, count, len(middles)]
    room = sum(len(each.letters) * count // (len(each.bounds) - 1) + 1 for each in texts)
    out = np.empty(_HEADER + room + count * _MOST_BESIDE_TEXTS, np.uint8)
    return out[: _write(out, *texts, integers)].data


def format_time(time: int) -> str | None:
    """As score events spell it: UTC, with 3, 6 or 9 decimals."""
    if time == NO_TIME:
        return None
    unit: Literal["ms", "us", "ns"] = "ns" if time % 1000 else "us" if time % 1_000_000 else "ms"
    return f"{np.datetime_as_string(np.datetime64(time, 'ns'), unit)}Z"


def _joined(texts: list[bytes]) -> _Texts:
    return _between(b"\n", b"\n".join([b"", *texts, b""]))


def _spelled(numbers: Floats) -> _Texts:
    return _between(b",", b",%b," % msgspec.json.encode(numbers.tolist())[1:-1])


def _between(separator: bytes, text: bytes) -> _Texts:
    letters = np.frombuffer(text, np.uint8)
    return _Texts(letters, np.flatnonzero(letters == ord(separator)))


@inlined
def _put(out: Block, at: int, letters: NDArray[np.uint8]) -> int:
    copy_bytes(out, at, letters, 0, len(letters))
    return at + len(letters)


@inlined
def _put_text(out: Block, at: int, texts: _Texts, row: int) -> int:
    return _put(out, at, texts.letters[texts.bounds[row] + 1 : texts.bounds[row + 1]])


@inlined
def _put_header(out: Block, at: int, kind: int, length: int) -> None:
    out[at] = kind
    for place in range(1, _HEADER):
        out[at + place] = length >> 8 * (_HEADER - 1 - place)


@inlined
def _put_digits(out: Block, at: int, number: int, width: int) -> int:
    rest, ten = np.uint64(number), np.uint64(10)  # unsigned, as that spares the checks for a negative number
    for place in range(width):
        out[np.uint64(at + width - 1 - place)], rest = np.uint64(_ZERO) + rest % ten, rest // ten
    return at + width


@compiled
def _put_integer(out: Block, at: int, number: int) -> int:
    out[at] = _MINUS
    width, rest = 1, np.uint64(abs(number))
    while rest >= np.uint64(10):
        width, rest = width + 1, rest // np.uint64(10)
    return _put_digits(out, at + (number < 0), abs(number), width)


@inlined
def _put_field(out: Block, at: int, separator: int, number: int, width: int) -> int:
    out[at] = separator
    return _put_digits(out, at + 1, number, width)


@inlined
def _date(days: int) -> tuple[int, int, int]:
    """Of a day since 1970. Years are counted from March of year 0, which puts each leap day at the end of its span."""
    century, quarters = divmod(4 * (days + 719_468) + 3, 146_097)
    year, quarters = divmod(quarters | 3, 1461)
    month, fifths = divmod(5 * (quarters // 4) + 2, 153)
    return 100 * century + year + (month >= 10), (month + 2) % 12 + 1, fifths // 5 + 1


@compiled
def _put_time(out: Block, at: int, time: int) -> int:
    if time == NO_TIME:
        return _put(out, at, _NULL)
    seconds, fraction = divmod(time, SECOND)
    year, month, day = _date(seconds // 86_400)
    at = _put_field(out, at, _QUOTE, year, 4)
    at = _put_field(out, at, _MINUS, month, 2)
    at = _put_field(out, at, _MINUS, day, 2)
    at = _put_field(out, at, _T, seconds // 3600 % 24, 2)
    at = _put_field(out, at, _COLON, seconds // 60 % 60, 2)
    at = _put_field(out, at, _COLON, seconds % 60, 2)
    at = _put_field(out, at, _DOT, fraction // 1_000_000, 3)
    if fraction % 1_000_000:
        at = _put_digits(out, at, fraction // 1000 % 1000, 3)
    if fraction % 1000:
        at = _put_digits(out, at, fraction % 1000, 3)
    out[at], out[at + 1] = _Z, _QUOTE
    return at + 2


@entry
def _write(out: Block, heads: _Texts, scores: _Texts, thresholds: _Texts, middles: _Texts, integers: Integers) -> int:
    """Where the bytes end."""
    samples, times, offsets = integers[0], integers[1], integers[2]
    _put_header(out, 0, _ARRAY, len(samples))
    at = _HEADER
    for row in range(len(samples)):
        start = at + _HEADER
        at = _put_integer(out, _put_text(out, start, heads, row), samples[row])
        at = _put_time(out, _put(out, at, _TIME), times[row])
        at = _put_text(out, _put(out, at, _SCORE), scores, row)
        at = _put_text(out, _put(out, at, _THRESHOLD), thresholds, row)
        at = _put_text(out, at, middles, min(row, len(middles.bounds) - 2))
        at = _put(out, _put_integer(out, at, offsets[row]), _END)
        _put_header(out, start - _HEADER, _BYTES, at - start)
    return at
