"""Shapes for Avro. A value is read without its logical types, which are applied only where they matter."""

import contextlib
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from io import BytesIO
from typing import Annotated, Any

import fastavro
import msgspec
from fastavro.read import LOGICAL_READERS

from nougat_worker.formats.avro import AvroReader
from nougat_worker.formats.avro_types import decimal_scale, is_big_decimal, is_number
from nougat_worker.formats.fast.avro_pattern import AvroPattern
from nougat_worker.formats.fast.decoded import Decoded
from nougat_worker.formats.fast.plans import Lesson, Shape
from nougat_worker.formats.fast.probing import Scalar
from nougat_worker.formats.fast.structs import UnlearnableError
from nougat_worker.formats.fast.trees import OPAQUE, Tree, plan_tree, structure
from nougat_worker.formats.limits import MAX_SAMPLES
from nougat_worker.formats.rows import RowReader
from nougat_worker.formats.values import LONGEST_DECIMAL

_TYPES: dict[str, type] = {"int": int, "long": int, "float": float, "double": float, "boolean": bool}
_TYPES |= {"string": str, "enum": str, "bytes": bytes, "fixed": bytes}
_DIGITS = Annotated[bytes, msgspec.Meta(max_length=LONGEST_DECIMAL)]


def avro_lesson(prefix: bytes, avro: AvroReader, reader: RowReader) -> Lesson:
    """For values that begin with `prefix`, the id of the schema that `avro` reads."""
    tree = _Trees(avro).of(avro.schema)
    plan, kind = plan_tree(tree, reader, unread=Any)
    decoded = partial(Decoded, Shape(**vars(plan), decode=_decoder(prefix, avro, kind), unbounded=False))
    with contextlib.suppress(UnlearnableError):
        return Lesson(plan, [AvroPattern(prefix, avro, tree, kind), decoded])
    return Lesson(plan, [decoded])


def _decoder(prefix: bytes, avro: AvroReader, kind: Any) -> Callable[[bytes], Any]:
    named: dict[str, Any] = {}
    *_, schema = (fastavro.parse_schema(_without_logical_types(each), named) for each in avro.sources)
    start, read, convert = len(prefix), fastavro.schemaless_reader, msgspec.convert

    def decode(raw: bytes) -> Any:
        if not raw.startswith(prefix) or len(raw) > MAX_SAMPLES:  # so no array is past its limit
            raise ValueError
        stream = BytesIO(raw[start:])
        try:
            value = read(stream, schema, None)
        except Exception:  # fastavro has no one type for bytes that do not match
            raise ValueError from None
        if stream.read(1):
            raise ValueError
        return convert(value, kind)

    return decode


def _without_logical_types(schema: Any) -> Any:
    if isinstance(schema, list):
        return list(map(_without_logical_types, schema))
    if not isinstance(schema, dict):
        return schema
    own = {name: value for name, value in schema.items() if name != "logicalType"}
    return own | {
        name: _without_logical_types(own[name]) for name in ("type", "fields", "items", "values") if name in own
    }


class _Trees:
    """Follows `AvroReader`. A named type is built once, however often it is used."""

    def __init__(self, avro: AvroReader) -> None:
        self._avro = avro
        self._built: dict[int, Tree] = {}

    def of(self, schema: Any) -> Tree:
        branches = self._avro.branches(schema)
        if len(branches) != 1:
            return OPAQUE
        if id(only := branches[0]) not in self._built:
            self._built[id(only)] = self._build(only)
        return self._built[id(only)]

    def _build(self, schema: Any) -> Tree:
        drops_null = not is_number(schema)
        described = schema if isinstance(schema, dict) else {"type": schema}
        name = str(described["type"])
        if name == "record":
            members = {field["name"]: self.of(field["type"]) for field in described["fields"]}
            return structure(members, drops_null) if len(members) == len(described["fields"]) else OPAQUE
        if (kind := _TYPES.get(name)) is None or is_big_decimal(described):
            return OPAQUE
        logical: Any = LOGICAL_READERS.get(f"{name}-{described.get('logicalType')}")
        read = logical and partial(_read_logical, logical, described)
        if kind is bytes and read:
            return Scalar(_DIGITS, type(read(b"")) is Decimal, read, drops_null, decimal_scale(described))
        if kind in (int, float) and (read is None or type(read(0)) is int):
            return Scalar(kind, True, None, drops_null)
        return Scalar(kind, False, read, drops_null)


def _read_logical(logical: Any, schema: dict[str, Any], value: Any) -> Any:
    return logical(value, schema, None)
