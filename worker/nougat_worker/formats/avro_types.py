"""Avro's logical types. fastavro's own readers fail a whole record for one odd value, so these take their place."""

import io
import math
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID

from fastavro import parse_schema, schemaless_reader
from fastavro.read import LOGICAL_READERS

from nougat_worker.formats import connect
from nougat_worker.formats.limits import RejectedError
from nougat_worker.formats.times import Instant
from nougat_worker.formats.values import LARGEST_SCALE, LONGEST_DECIMAL, NamedOnly, Unreadable
from nougat_worker.units import SECOND

_OWN_TYPE, _DECLARED = "nougat", "nougat.declared"
_NUMBERS = ("int", "long", "float", "double")
_PARTS_OF_A_SECOND = {"millis": 1_000_000, "micros": 1000, "nanos": 1}
_INSTANTS = {("int", "date"): (86_400 * SECOND, True)} | {
    ("long", f"{local}timestamp-{name}"): (unit, bool(local))
    for local in ("", "local-")
    for name, unit in _PARTS_OF_A_SECOND.items()
}
_TIMES_OF_DAY = {("int", "time-millis"): 1000, ("long", "time-micros"): 1}  # in microseconds
_BIG_DECIMAL = "big-decimal"  # its bytes are Avro too, and hold the scale
_BIG_DECIMAL_PARTS = parse_schema(
    {
        "type": "record",
        "name": "Parts",
        "fields": [{"name": "digits", "type": "bytes"}, {"name": "scale", "type": "int"}],
    }
)


def prepared(schema: Any) -> Any:
    """With its logical types sent to the readers here, and no defaults, which do not matter and are often invalid."""
    if isinstance(schema, list):
        return list(map(prepared, schema))
    if not isinstance(schema, dict):
        return schema
    own = {name: value for name, value in schema.items() if name not in ("default", "logicalType", _DECLARED)}
    own.update({name: prepared(own[name]) for name in ("type", "fields", "items", "values") if name in own})
    if "logicalType" in schema or "connect.name" in schema:
        declared = str(schema.get("logicalType")), own.pop("precision", None), own.pop("scale", 0)
        own |= {"logicalType": _OWN_TYPE, _DECLARED: declared}
    return own


def is_number(schema: Any) -> bool:
    """Whether discovery watches the values of a prepared schema."""
    if not isinstance(schema, dict):
        return schema in _NUMBERS
    if str(schema.get("name")).endswith(".VariableScaleDecimal"):
        return True
    if schema["type"] in _NUMBERS:
        return _DECLARED not in schema or type(_read_integer(0, schema, None)) is int
    if is_big_decimal(schema):
        return True
    return schema["type"] in ("bytes", "fixed") and _DECLARED in schema and _is_valid_decimal(schema)


def is_big_decimal(schema: dict[str, Any]) -> bool:
    return bool(schema["type"] == "bytes" and _DECLARED in schema and schema[_DECLARED][0] == _BIG_DECIMAL)


def decimal_scale(schema: dict[str, Any]) -> int | None:
    """Of a prepared schema of bytes."""
    name, _, scale = schema[_DECLARED]
    return scale if name == "decimal" and type(scale) is int and abs(scale) <= LARGEST_SCALE else None


def _read_integer(value: int, schema: dict[str, Any], _: Any) -> object:
    kind = schema["type"], schema[_DECLARED][0]
    if kind in _INSTANTS:
        unit, is_local = _INSTANTS[kind]
        return Instant(value * unit, is_local)
    if kind in _TIMES_OF_DAY:
        seconds, fraction = divmod(value * _TIMES_OF_DAY[kind], 10**6)
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}" + f".{fraction:06}" * bool(fraction)
    return connect.read_integer(value, schema.get("connect.name"))


def _read_bytes(value: bytes, schema: dict[str, Any], _: Any) -> object:
    if is_big_decimal(schema):
        return _read_big_decimal(value)
    if (scale := decimal_scale(schema)) is None:
        return value
    if len(value) > LONGEST_DECIMAL:
        return Unreadable(RejectedError("bad_value", f"an Avro decimal has more than {LONGEST_DECIMAL} bytes"))
    return (Decimal if _is_valid_decimal(schema) else NamedOnly)(f"{int.from_bytes(value, signed=True)}e{-scale}")


def _read_big_decimal(value: bytes) -> Decimal | Unreadable:
    stream = io.BytesIO(value)
    with suppress(Exception):  # fastavro has no one type for bytes that do not match
        parts: Any = schemaless_reader(stream, _BIG_DECIMAL_PARTS, None)
        digits, scale = parts["digits"], parts["scale"]
        if stream.tell() == len(value) and len(digits) <= LONGEST_DECIMAL and abs(scale) <= LARGEST_SCALE:
            return Decimal(f"{int.from_bytes(digits, signed=True)}e{-scale}")
    return Unreadable(RejectedError("bad_value", "an Avro big-decimal is damaged or too large"))


def _is_valid_decimal(schema: dict[str, Any]) -> bool:
    name, precision, scale = schema[_DECLARED]
    if name != "decimal" or not type(precision) is type(scale) is int:
        return False
    fits = schema["type"] != "fixed" or precision <= math.log10(2) * (8 * schema["size"] - 1)
    return bool(fits and precision > 0 and 0 <= scale <= precision)


def _read_text(value: str, schema: dict[str, Any], _: Any) -> str:
    try:
        return str(UUID(value)) if schema[_DECLARED][0] == "uuid" else value
    except ValueError:
        return value


_READERS: dict[str, Any] = {
    "int": _read_integer,
    "long": _read_integer,
    "bytes": _read_bytes,
    "fixed": _read_bytes,
    "string": _read_text,
}
LOGICAL_READERS.update({f"{kind}-{_OWN_TYPE}": reader for kind, reader in _READERS.items()})
