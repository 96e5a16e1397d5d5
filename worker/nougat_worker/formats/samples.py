"""What a parser takes and what it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import methodcaller
from typing import Any, Protocol, cast

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

Headers = list[tuple[str, bytes | None]]


class KafkaRecord(Protocol):
    """The part of a Kafka message that parsers read. The client's own messages fit it, so none is copied."""

    def key(self) -> bytes | None: ...
    def value(self) -> bytes | None: ...
    def headers(self) -> Headers | None: ...
    def topic(self) -> str | None: ...
    def offset(self) -> int: ...
    def timestamp(self) -> tuple[int, int]:
        """(kind, milliseconds since the epoch); kind 0 means that there is none."""


# The client returns a broken list with its error still set. A call from C checks for that; warm bytecode does not.
_call_headers = methodcaller("headers")


def headers_of(record: KafkaRecord) -> Headers:
    """Empty if a header's name is not UTF-8, since the Kafka client can then read none of them."""
    try:
        return _call_headers(record) or []
    except (SystemError, UnicodeDecodeError):
        cast("Any", record).set_headers([])  # the client has kept a broken list, which would crash the next call
        return []


class PlainRecord(Struct, gc=False):
    """A record that did not come from a broker. A Struct, since a file makes one for each row."""

    _offset: int
    _value: bytes | None
    _key: bytes | None = None
    _milliseconds: int | None = None
    _headers: Headers | None = None

    def __repr__(self) -> str:
        return f"<record {self._offset}>"  # and never its payload

    def key(self) -> bytes | None:
        return self._key

    def value(self) -> bytes | None:
        return self._value

    def headers(self) -> Headers | None:
        return self._headers

    def topic(self) -> str | None:
        return None

    def offset(self) -> int:
        return self._offset

    def timestamp(self) -> tuple[int, int]:
        return (0, -1) if self._milliseconds is None else (1, self._milliseconds)


@dataclass(frozen=True, slots=True)
class Rejection:
    record: int  # index into the records given
    reason: str  # from a small fixed set, since it becomes a metric label
    detail: str  # names the cause and the setting to change; holds nothing from the payload


@dataclass(frozen=True, slots=True)
class FeatureLayout:
    """The names of a sample's features, in the order of its columns."""

    numbers: tuple[str, ...]
    categories: tuple[str, ...] = ()
    discovered: bool = False  # the names came from the record and not from the settings, so the next may differ


@dataclass(slots=True, repr=False)
class Samples:
    """The samples of a run of records, one row each, in the records' order.

    Each record gives rows, or one rejection, or is skipped. What it gives depends on that record and the settings
    alone, never on its neighbours in the batch.
    """

    records: NDArray[np.int64]  # (rows,) index into the records given; never falls
    keys: list[str]  # each encodes as UTF-8; "" where a record has no key
    times: NDArray[np.int64]  # (rows,) nanoseconds, or NO_TIME
    values: NDArray[np.float64]  # (rows, widest layout) finite, or NaN for missing and for padding
    layouts: list[FeatureLayout]
    layout_of: NDArray[np.int64] | None = None  # (rows,) index into `layouts`; None when all rows have the first
    series: list[str] | None = None  # under `separately`: each row's one feature, in place of its layout's name
    categories: list[tuple[str | None, ...]] | None = None  # each row's categorical values; None for missing
    rejections: list[Rejection] = field(default_factory=list)  # in the records' order
    skipped: dict[str, int] = field(
        default_factory=dict
    )  # records with nothing to watch, such as tombstones, by reason


class Parser(Protocol):
    def parse(self, records: Sequence[KafkaRecord]) -> Samples:
        """Read any bytes without raising, except UnavailableError while a service that it needs is down."""
