"""Confluent's framing: the id of a schema, in a header or in front of the payload."""

from uuid import UUID

from nougat_worker.formats.limits import RejectedError
from nougat_worker.formats.samples import Headers

VALUE_HEADER, KEY_HEADER = "__value_schema_id", "__key_schema_id"

SchemaId = int | UUID

_LONGEST_INDEXES = 256  # bytes
_APICURIO_HEADERS = ("apicurio.value.globalId", "apicurio.value.contentId")
_APICURIO_PREFIX = bytes(5)  # the magic byte, and the upper half of an 8-byte id


def refuse_apicurio(value: bytes, headers: Headers | None) -> None:
    """Its own framings hold a global id, under which its Confluent API may give another schema."""
    if not headers and not value.startswith(_APICURIO_PREFIX):
        return
    names = {name for name, _ in headers or ()}
    in_header = not names.isdisjoint(_APICURIO_HEADERS) and not value.startswith(b"{")
    if VALUE_HEADER not in names and (in_header or (value.startswith(_APICURIO_PREFIX) and any(value[5:9]))):
        raise RejectedError(
            "unsupported",
            "the value seems to have Apicurio's own framing; give its converter or serializer "
            "`apicurio.registry.as-confluent=true`, `apicurio.registry.headers.enabled=false` and "
            "`apicurio.registry.use-id=contentId`",
        )


def unframe(raw: bytes, headers: Headers | None, header: str) -> tuple[SchemaId | None, bytes]:
    """The schema's id, or None if there is no framing, and the payload. The header comes first."""
    for name, value in reversed(headers or ()):
        if name == header and value is not None:
            schema_id, _ = _split(value)
            if schema_id is None:
                raise RejectedError("malformed", f"the {header} header does not hold a schema's id")
            return schema_id, raw
    return _split(raw)


def indexes_in(headers: Headers, header: str) -> bytes:
    """What follows the schema's id in a header, which under Protobuf is the message indexes."""
    return next((_split(value)[1] for name, value in reversed(headers) if name == header and value is not None), b"")


def split_indexes(payload: bytes) -> tuple[tuple[int, ...], bytes]:
    """The path to a Protobuf type in its file, and the message. A count and each index are zigzag varints."""
    if payload.startswith(b"\0"):  # short for the first type
        return (0,), payload[1:]
    numbers: list[int] = []
    number = shift = 0
    for end, byte in enumerate(payload[:_LONGEST_INDEXES], 1):
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            if number & 1:  # negative
                break
            numbers.append(number >> 1)
            number = shift = 0
            if len(numbers) > numbers[0]:
                return tuple(numbers[1:]) or (0,), payload[end:]
    raise RejectedError("malformed", "the value has no Protobuf message indexes after its schema's id")


def _split(raw: bytes) -> tuple[SchemaId | None, bytes]:
    if len(raw) >= 5 and raw[0] == 0:
        return int.from_bytes(raw[1:5]), raw[5:]
    if len(raw) >= 17 and raw[0] == 1:
        return UUID(bytes=raw[1:17]), raw[17:]
    return None, raw
