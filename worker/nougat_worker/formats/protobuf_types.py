"""The well-known Protobuf messages that stand for one value."""

import math
from collections.abc import Callable
from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple

from google.protobuf import json_format

from nougat_worker.formats.limits import RejectedError
from nougat_worker.formats.times import Instant
from nougat_worker.formats.values import Unread, Unreadable, read_decimal, read_number
from nougat_worker.units import SECOND

MONEY = "google.type.Money"

_UNIX_DAY = date(1970, 1, 1).toordinal()
_PACKED = Unread("a Protobuf field of the type `Any` is not unpacked")
_NO_DECIMAL = Unreadable(RejectedError("bad_value", "a Protobuf decimal is not a number"))


class WellKnown(NamedTuple):
    fields: tuple[str, ...]  # that `read` needs
    read: Callable[[Any], Any]
    is_number: bool = False


def _date(message: Any) -> Instant | None:
    try:
        days = date(message.year, message.month, message.day).toordinal() - _UNIX_DAY
    except ValueError:  # a zero stands for a part that is not known
        return None
    return Instant(days * 86_400 * SECOND, is_local=True)


def _text_decimal(message: Any) -> float | Unreadable:
    try:
        return read_number(message.value, "")
    except RejectedError:
        return _NO_DECIMAL


def _binary_decimal(message: Any) -> float | Unreadable:
    number = read_decimal(message.value or b"\0", message.scale)
    return _NO_DECIMAL if number is None else number


def _as_json(message: Any) -> Any:
    try:
        return json_format.MessageToDict(message)
    except (ValueError, json_format.Error):  # JSON has no NaN
        return math.nan


_value = attrgetter("value")
_NUMBERS = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32")
_TYPES = {
    **{f"google.protobuf.{name}Value": WellKnown(("value",), _value, True) for name in _NUMBERS},
    **{f"google.protobuf.{name}Value": WellKnown(("value",), _value) for name in ("Bool", "String", "Bytes")},
    "google.protobuf.Timestamp": WellKnown(("seconds", "nanos"), lambda at: Instant(at.seconds * SECOND + at.nanos)),
    "google.protobuf.Duration": WellKnown(
        ("seconds", "nanos"), lambda d: (d.seconds * SECOND + d.nanos) / SECOND, True
    ),
    "google.protobuf.Struct": WellKnown(("fields",), _as_json),
    "google.protobuf.ListValue": WellKnown(("values",), _as_json),
    "google.protobuf.Value": WellKnown(("number_value",), _as_json),
    "google.protobuf.Any": WellKnown((), lambda _: _PACKED),
    MONEY: WellKnown(("currency_code", "units", "nanos"), lambda m: (m.units * 10**9 + m.nanos) / 10**9, True),
    "google.type.Decimal": WellKnown(("value",), _text_decimal, True),
    "google.type.Date": WellKnown(("year", "month", "day"), _date),
    "google.type.TimeOfDay": WellKnown(
        ("hours", "minutes", "seconds"), lambda at: f"{at.hours:02}:{at.minutes:02}:{at.seconds:02}"
    ),
    "confluent.type.Decimal": WellKnown(("value", "scale"), _binary_decimal, True),
}


def well_known(descriptor: Any) -> WellKnown | None:
    known = _TYPES.get(descriptor.full_name)
    return known if known and all(name in descriptor.fields_by_name for name in known.fields) else None
