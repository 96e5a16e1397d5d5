"""A field's value as a number or as a label, in every spelling that producers use."""

import base64
import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from nougat_worker.formats.limits import MAX_TEXT, RejectedError, over_limit
from nougat_worker.formats.times import Instant

NOT_FINITE = frozenset({"NaN", "Infinity", "-Infinity"})  # how Jackson and Protobuf's JSON write these floats
MISSING = frozenset({"", "nan", "-nan", "null", "none", "na", "n/a"}) | {
    sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")
}
BINARY_PREFIX = "base64:"

_NUMBER = re.compile(r"[+-]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
LONGEST_DECIMAL = 128  # bytes; a double holds no larger integer
LARGEST_SCALE = 1000
_MONGO_NUMBERS = frozenset({"$numberDecimal", "$numberDouble", "$numberInt", "$numberLong"})
_MONGO_LABELS = _MONGO_NUMBERS | {"$oid", "$uuid"}
_MONGO_OTHERS = frozenset({"$date", "$timestamp", "$minKey", "$maxKey"})


class NamedOnly(Decimal):
    """A number that discovery leaves out."""


class PartOfTime(int):
    """A count since midnight, or a year, which discovery leaves out."""


@dataclass(frozen=True, slots=True)
class Unreadable:
    """Stands for a number that could not be decoded. It rejects its record only if it is watched."""

    error: RejectedError


@dataclass(frozen=True, slots=True)
class Unread:
    """Stands for a part of a record that no setting can reach. `check` and `detect` remark on it."""

    what: str  # holds nothing from the payload


UNREAD = ""  # the name of the field that holds it, where it has none of its own


def read_number(value: object, field: str, scale: int | None = None) -> float:
    """A finite number, or NaN for a missing one. `scale` says that text is a base64 decimal."""
    if type(value) is float:
        return value if math.isfinite(value) else math.nan
    number = _read_number(value, scale)
    if number is None:
        remedy = "name it in `input.categories` if it is a label, or in `input.decimals` if it is a base64 amount"
        raise RejectedError("bad_value", f"{field!r} is not a number; {remedy}")
    return number if math.isfinite(number) else math.nan


def _read_number(value: Any, scale: int | None) -> float | None:
    if value is None:
        return math.nan
    if isinstance(value, int | Decimal):
        try:
            return float(value)
        except OverflowError:
            return math.nan
    if isinstance(value, str):
        text = value.strip()
        if scale is not None and text:
            return read_decimal(text, scale)
        if _NUMBER.fullmatch(text):
            return float(text)
        return math.nan if text.lower() in MISSING else None
    if isinstance(value, bytes) and scale is not None:
        return read_decimal(value, scale)
    if isinstance(value, dict) and is_wrapped_number(value):
        if len(value) == 1:
            (inside,) = value.values()
            return float(inside) if type(inside) is float else _read_number(inside, None)
        return math.nan if "raw" in value else read_decimal(value["value"], value["scale"])
    if isinstance(value, Unreadable):
        raise value.error
    return None


def is_wrapped_number(value: dict[str, Any]) -> bool:
    """Whether an object is Debezium's decimal of variable scale, MongoDB's number, or the NaN or infinity of COSMOS."""
    if len(value) != 2:
        return len(value) == 1 and not _MONGO_NUMBERS.isdisjoint(value)
    if "raw" in value:
        return value.get("json_class") == "Float"
    return type(value.get("scale")) is int and isinstance(value.get("value"), str | bytes)


def is_wrapped_other(value: dict[str, Any]) -> bool:
    """Whether an object is one value whose numbers are no readings: MongoDB's time, or bytes from COSMOS or Node.js."""
    if len(value) != 2:
        return len(value) == 1 and not _MONGO_OTHERS.isdisjoint(value)
    return ("raw" in value and value.get("json_class") == "String") or (
        value.get("type") == "Buffer" and type(value.get("data")) is list
    )


def may_be_wrapped(node: dict[str, Any]) -> bool:
    """Whether an object with these names, and other texts in them, could be wrapped in one of the ways above."""
    if len(node) == 1:
        return next(iter(node)).startswith("$")
    return node.keys() == {"type", "data"} and type(node["data"]) is list


def read_decimal(unscaled: str | bytes, scale: int) -> float | None:
    """Kafka Connect's decimal: a big-endian signed integer, in base64 if it is text. None if it is not one."""
    try:
        digits = base64.b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
    except ValueError:
        return None
    if not 0 < len(digits) <= LONGEST_DECIMAL or abs(scale) > LARGEST_SCALE:
        return None
    return float(f"{int.from_bytes(digits, signed=True)}e{-scale}")


def read_label(value: object, field: str) -> str | None:
    """A key's part or a category as text, so that 5, 5.0 and "5" are one label. None for a missing one."""
    if isinstance(value, str):
        return encodable(value) or None
    if value is None:
        return None
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, bytes):
        return text_of(value) or None
    if isinstance(value, Instant):
        return str(value.nanoseconds)
    if isinstance(value, float | Decimal):
        if not math.isfinite(value):
            return None
        return str(int(value)) if value == int(value) else repr(float(value))
    if isinstance(value, int):
        if value.bit_length() > 3 * MAX_TEXT:
            raise _too_long()
        return str(value)
    if isinstance(value, Unreadable):
        raise value.error
    if isinstance(value, dict) and len(value) == 1 and not _MONGO_LABELS.isdisjoint(value):
        return read_label(next(iter(value.values())), field)
    raise RejectedError("bad_value", f"{field!r} is an object or an array; name a field inside it")


def text_of(raw: bytes) -> str:
    """Bytes as text, and no two alike: UTF-8 as it is, anything else in base64 behind a prefix."""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = BINARY_PREFIX
    if text.startswith(BINARY_PREFIX):
        text = BINARY_PREFIX + base64.b64encode(raw).decode()
    if len(text) > MAX_TEXT:
        raise _too_long()
    return text


def encodable(text: str) -> str:
    """The text, unless it holds bytes or half characters that UTF-8 cannot; then a form that loses nothing."""
    if len(text) > MAX_TEXT:
        raise _too_long()
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:
            return text_of(text.encode(errors="surrogatepass"))
    return text


def _too_long() -> RejectedError:
    return over_limit("characters in a key, a category or a field's name", MAX_TEXT)
