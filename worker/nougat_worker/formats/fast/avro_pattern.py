"""Avro values of one schema, each matched by one regular expression that captures only the fields that matter.

It takes the shortest spelling of each length and index, texts and bytes under 64 bytes long, and empty arrays and maps.
Other values are left to fastavro.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import msgspec
import numpy as np

from nougat_worker.formats.avro import AvroReader
from nougat_worker.formats.fast.plans import Column
from nougat_worker.formats.fast.structs import UnlearnableError
from nougat_worker.formats.fast.trees import Tree

_SMALL = [bytes([2 * number]) for number in range(64)]  # the lengths and indexes that take one byte
_LONGEST_INTEGER = 9  # bytes, of one that is read: 63 bits, so it cannot overflow
_MOST_VALUES, _LONGEST_PATTERN = 5000, 100_000  # or compiling it would hold up the loop

_Read = Callable[[Sequence[bytes]], list[Any]]


def _one_of(alternatives: Sequence[bytes]) -> bytes:
    """An index, and the alternative that it names."""
    if len(alternatives) > len(_SMALL):
        raise UnlearnableError
    return b"(?:%b)" % b"|".join(re.escape(index) + each for index, each in zip(_SMALL, alternatives, strict=False))


def _integers(cells: Sequence[bytes]) -> list[Any]:
    groups = np.array(cells, f"S{_LONGEST_INTEGER}").view(np.uint8).reshape(-1, _LONGEST_INTEGER) & 127
    zigzag = groups @ 128 ** np.arange(_LONGEST_INTEGER)
    return list(((zigzag >> 1) ^ -(zigzag & 1)).tolist())


def _fixed_width(dtype: str, cells: Sequence[bytes]) -> list[Any]:
    return list(np.frombuffer(b"".join(cells), dtype).tolist())


def _symbols(symbols: dict[bytes, str], cells: Sequence[bytes]) -> list[Any]:
    return list(map(symbols.__getitem__, cells))


_NOTHING = b"(?!)"
_ANY_INTEGER = rb"[\x80-\xff]{0,%d}[\x00-\x7f]" % _LONGEST_INTEGER
_INTEGER = rb"[\x80-\xff]{0,%d}[\x00-\x7f]" % (_LONGEST_INTEGER - 1)
_WITH_LENGTH = _one_of([b".{%d}" % length for length in range(len(_SMALL))])
_PRIMITIVES: dict[str, tuple[bytes, _Read]] = {
    "boolean": (rb"[\x00\x01]", partial(_fixed_width, "?")),
    "int": (_INTEGER, _integers),
    "long": (_INTEGER, _integers),
    "float": (b".{4}", partial(_fixed_width, "<f4")),
    "double": (b".{8}", partial(_fixed_width, "<f8")),
    "bytes": (_WITH_LENGTH, lambda cells: [cell[1:] for cell in cells]),
    "string": (_WITH_LENGTH, lambda cells: [cell[1:].decode() for cell in cells]),
}


class _Wanted(NamedTuple):
    """What a shape asks of one value."""

    attribute: str
    tree: Tree
    type: Any  # for msgspec


class _Group(NamedTuple):
    wanted: _Wanted
    read: _Read

    def values(self, cells: Sequence[bytes | None]) -> list[Any]:
        values = self.read([cell for cell in cells if cell is not None])
        if len(values) < len(cells):
            following = iter(values)
            values = [None if cell is None else next(following) for cell in cells]
        return msgspec.convert(values, list[self.wanted.type])  # type: ignore[name-defined]


@dataclass
class Matched:
    misfits: list[int]
    rows: int
    by_attribute: dict[str | None, list[Any]]
    counts: list[int] | None = None

    def column(self, column: Column) -> list[Any]:
        return self.by_attribute[column.attribute]


class AvroPattern:
    """Gives the cells that fastavro's value would, once converted to the shape's type."""

    def __init__(self, prefix: bytes, avro: AvroReader, tree: Tree, kind: Any) -> None:
        """`kind` is the type that `plan_tree` gave for `tree`. Raises UnlearnableError."""
        self._avro = avro
        self._groups: list[_Group] = []
        self._values_left = _MOST_VALUES
        pattern = re.escape(prefix) + self._pattern(avro.schema, _Wanted("", tree, kind))
        if len(pattern) > _LONGEST_PATTERN:
            raise UnlearnableError
        self._match = re.compile(pattern, re.DOTALL).fullmatch

    def __call__(self, values: list[bytes | None]) -> Matched | None:
        """None if any cell is not of its type, since only reading them one by one tells which."""
        match = self._match
        rows, misfits = [], []
        for position, value in enumerate(values):
            if found := match(value or b""):
                rows.append(found.groups())
            else:
                misfits.append(position)
        columns = zip(self._groups, zip(*rows, strict=True), strict=False)
        try:
            return Matched(misfits, len(rows), {each.wanted.attribute: each.values(cells) for each, cells in columns})
        except (msgspec.ValidationError, UnicodeDecodeError):
            return None

    def _pattern(self, schema: Any, wanted: _Wanted | None) -> bytes:
        """With `wanted` None, the value is passed over."""
        self._values_left -= 1
        if self._values_left < 0:
            raise UnlearnableError
        if isinstance(schema, list):
            return _one_of([self._pattern(branch, wanted) for branch in schema] or [_NOTHING])
        if schema == "null":
            return b"" if wanted is None or _takes(wanted.type, None) else _NOTHING
        if isinstance(schema, str) and schema not in _PRIMITIVES:
            (schema,) = self._avro.branches(schema)
        described = schema if isinstance(schema, dict) else {"type": schema}
        if described["type"] == "record":
            return self._record(described["fields"], wanted)
        if wanted is None and described["type"] in ("array", "map"):
            return re.escape(_SMALL[0])
        pattern, read = _scalar(described)
        if wanted is None:
            return _ANY_INTEGER if pattern == _INTEGER else pattern
        self._groups.append(_Group(wanted, read))
        return b"(%b)" % pattern

    def _record(self, fields: list[dict[str, Any]], wanted: _Wanted | None) -> bytes:
        members: dict[str, _Wanted] = {}
        if wanted is not None:
            if not isinstance(wanted.tree, dict):  # its fields are one value
                raise UnlearnableError
            for each in msgspec.structs.fields(wanted.type):
                if not _takes(each.type, []):  # as `Any` does, the type of all that does not matter
                    attribute = f"{wanted.attribute}.{each.name}".removeprefix(".")
                    members[each.encode_name] = _Wanted(attribute, wanted.tree[each.encode_name], each.type)
        return b"".join(self._pattern(field["type"], members.get(field["name"])) for field in fields)


def _scalar(schema: dict[str, Any]) -> tuple[bytes, _Read]:
    name = str(schema["type"])
    if name == "enum" and schema["symbols"]:
        symbols = dict(zip(_SMALL, schema["symbols"], strict=False))
        return b"[%b]" % re.escape(b"".join(symbols)), partial(_symbols, symbols)
    if name == "fixed" and type(schema["size"]) is int and 0 <= schema["size"] < len(_SMALL):
        return b".{%d}" % schema["size"], list
    if name not in _PRIMITIVES:
        raise UnlearnableError
    return _PRIMITIVES[name]


def _takes(kind: Any, value: Any) -> bool:
    try:
        msgspec.convert(value, kind)
    except msgspec.ValidationError:
        return False
    return True
