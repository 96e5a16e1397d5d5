"""From a record's bytes to entries and a key, in the configured format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from nougat_worker.errors import UsageError
from nougat_worker.formats import connect
from nougat_worker.formats.entries import Entry
from nougat_worker.formats.framing import KEY_HEADER, VALUE_HEADER, indexes_in, refuse_apicurio, unframe
from nougat_worker.formats.json_text import decode_json
from nougat_worker.formats.keys import read_decoded_key, read_record_key
from nougat_worker.formats.limits import MAX_RECORD_BYTES, RejectedError, SkippedError, over_limit
from nougat_worker.formats.samples import KafkaRecord, headers_of
from nougat_worker.formats.settings import InputSettings

if TYPE_CHECKING:
    from nougat_worker.formats.protobuf import DescribedMessage
    from nougat_worker.formats.registry import Registry


class RecordDecoder:
    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self._traits = settings.traits
        self.registry = _connect_registry(settings) if settings.registry else None
        self._only_subject = f"{settings.topics[0]}-value" if len(settings.topics) == 1 else None
        self._described = _describe(settings.descriptors, settings.message or "") if settings.descriptors else None
        self._decode_otlp = _otlp_decoder() if self._traits.is_otlp else None

    def entries(self, record: KafkaRecord) -> list[Entry]:
        """Raises RejectedError, SkippedError or UnavailableError."""
        value = record.value()
        if value is None or not (value or self._is_all_zeros(record)):
            raise SkippedError("tombstone" if value is None else "empty")
        if len(value) > MAX_RECORD_BYTES:
            raise over_limit("bytes in a record", MAX_RECORD_BYTES)
        if self._described:
            document = _read_described(self._described, record, value)
        elif self._decode_otlp:
            document = self._decode_otlp(value)
        elif self._traits.is_protobuf:
            document = self._document(record, value)
        else:
            document = value if self._traits.is_line_protocol else connect.unpack(self._document(record, value))
        if document is None:
            raise SkippedError("tombstone")
        return self._traits.entries(document, self._settings)

    def key(self, record: KafkaRecord) -> str:
        raw = record.key()
        if raw and self.registry:
            try:
                schema_id, payload = unframe(raw, headers := headers_of(record), KEY_HEADER)
                if schema_id is not None:
                    subject, indexes = self.subject(record, "key"), indexes_in(headers, KEY_HEADER)
                    return read_decoded_key(self.registry.decode(schema_id, subject, payload, indexes))
            except RejectedError:
                pass  # a binary integer starts with a zero too; the bytes themselves still tell keys apart
        return read_record_key(raw)

    def subject(self, record: KafkaRecord, part: str) -> str | None:
        topics = self._settings.topics
        topic = topics[0] if len(topics) == 1 else record.topic()
        return f"{topic}-{part}" if topic else None

    def _is_all_zeros(self, record: KafkaRecord) -> bool:
        """Whether an empty value is a Protobuf message, which leaves out each field that is zero."""
        return self._traits.is_protobuf and bool(self._described or indexes_in(headers_of(record), VALUE_HEADER))

    def _document(self, record: KafkaRecord, value: bytes) -> Any:
        if self.registry:
            headers = headers_of(record)
            refuse_apicurio(value, headers)
            schema_id, payload = unframe(value, headers, VALUE_HEADER)
            if schema_id is not None:
                subject = self._only_subject or self.subject(record, "value")
                indexes = indexes_in(headers, VALUE_HEADER) if headers else b""
                return self.registry.decode(schema_id, subject, payload, indexes, self._settings.message)
            if self._traits.needs_schema:
                raise RejectedError("malformed", "the value has no Schema Registry framing; check `input.format`")
        elif value[0] <= 1:  # framed JSON can be read with no schema
            try:
                return decode_json(unframe(value, None, VALUE_HEADER)[1])
            except RejectedError:
                refuse_apicurio(value, None)
                remedy = "if it is Avro or Protobuf, set `input.format` and `input.registry`"
                raise RejectedError("malformed", f"the value is binary, not JSON; {remedy}") from None
        return decode_json(value)


def _read_described(described: "DescribedMessage", record: KafkaRecord, value: bytes) -> Any:
    """No message begins with a 0 or a 1, so a registry's framing is told from it, and passed over."""
    headers = headers_of(record)
    if not headers and value[:1] > b"\1":
        return described.read(value)
    schema_id, payload = unframe(value, headers, VALUE_HEADER)
    if schema_id is None:
        return described.read(value)
    return described.read_indexed(indexes_in(headers, VALUE_HEADER) + payload)


@contextmanager
def _needing(extra: str, setting: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise UsageError(f"`{setting}` needs an extra: pip install 'nougat-worker[{extra}]'") from None


def _connect_registry(settings: InputSettings) -> "Registry":
    is_protobuf = settings.traits.is_protobuf
    with _needing("protobuf" if is_protobuf else "avro", "input.registry"):
        from nougat_worker.formats.registry import Registry

        return Registry(settings.registry, is_protobuf=is_protobuf)


def _describe(path: str, message: str) -> "DescribedMessage":
    with _needing("protobuf", "input.descriptors"):
        from nougat_worker.formats.protobuf import DescribedMessage
    return DescribedMessage(path, message)


def _otlp_decoder() -> Callable[[bytes], Any]:
    with _needing("otlp", "input.format: otlp"):
        from nougat_worker.formats.otlp import decode_otlp
    return decode_otlp
