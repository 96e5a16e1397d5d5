"""What sets each value of `input.format` apart. Other code asks for a trait, and never for a format's name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from nougat_worker.formats.entries import Entry, debezium_entries, plain_entries
from nougat_worker.formats.influx import influx_entries
from nougat_worker.formats.senml import senml_entries
from nougat_worker.formats.yamcs import yamcs_entries

if TYPE_CHECKING:
    from nougat_worker.formats.settings import InputSettings

FormatName = Literal["json", "influx", "avro", "yamcs", "debezium", "protobuf", "otlp", "senml"]


@dataclass(frozen=True, kw_only=True)
class Traits:
    # Splits a record's decoded value, or its bytes under `is_line_protocol`. Raises RejectedError or SkippedError.
    entries: Callable[[Any, "InputSettings"], list[Entry]]
    # It has no envelope: `input.samples` applies, and a file's key and time are guessed.
    is_plain: bool = False
    # It is text of its own and not JSON. It takes no registry, and each line of a file is a record.
    is_line_protocol: bool = False
    # It is binary, and read by its schema. A file holds such records as JSON, and `feed` cannot write them.
    needs_schema: bool = False
    # Its schema is Protobuf's, from the registry or from `input.descriptors`.
    is_protobuf: bool = False
    # It is OpenTelemetry's: binary or JSON with no registry, and its series' names say how they are watched.
    is_otlp: bool = False
    # A record is an array whose items depend on each other, so a file must not be split into them.
    is_array: bool = False
    # Its entries bring a key, and their fields are series, so `input.separately` is always on.
    has_series: bool = False
    # Its entries bring a time, which serves where `input.time` names none.
    has_own_times: bool = False
    # The path from the envelope to an entry's fields, which a setting may put before a field's name.
    field_prefix: str = ""

    @property
    def has_shapes(self) -> bool:
        """Whether the fast path can learn its records."""
        return not (self.is_protobuf or self.has_series)


def _plain(document: Any, settings: "InputSettings") -> list[Entry]:
    return plain_entries(document, settings.samples)


def _otlp(data: Any, _: "InputSettings") -> list[Entry]:
    return _otlp_entries()(data)


@cache
def _otlp_entries() -> Callable[[Any], list[Entry]]:
    from nougat_worker.formats.otlp import otlp_entries  # it needs an extra

    return otlp_entries


FORMATS: dict[FormatName, Traits] = {
    "json": Traits(entries=_plain, is_plain=True),
    "influx": Traits(
        entries=lambda raw, settings: influx_entries(raw, settings.role_fields()),
        is_line_protocol=True,
        has_own_times=True,
    ),
    "avro": Traits(entries=_plain, is_plain=True, needs_schema=True),
    "yamcs": Traits(entries=lambda document, _: yamcs_entries(document), has_own_times=True),
    "debezium": Traits(
        entries=lambda document, settings: debezium_entries(document, settings.operations), field_prefix="after."
    ),
    "protobuf": Traits(entries=_plain, is_plain=True, needs_schema=True, is_protobuf=True),
    "otlp": Traits(entries=_otlp, is_otlp=True, has_series=True, has_own_times=True),
    "senml": Traits(
        entries=lambda document, _: senml_entries(document), is_array=True, has_series=True, has_own_times=True
    ),
}
