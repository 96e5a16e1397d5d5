"""Values whose schemas live in a Schema Registry, fetched with Confluent's client, which an extra brings."""

import logging
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from nougat_worker.errors import UnavailableError, UsageError
from nougat_worker.formats.avro import AvroReader
from nougat_worker.formats.framing import SchemaId
from nougat_worker.formats.json_text import decode_json
from nougat_worker.formats.limits import RejectedError

if TYPE_CHECKING:
    from nougat_worker.formats.protobuf import RegisteredSchema

Decoder = Callable[[bytes], Any]
_References = dict[tuple[str, Any, Any], str]  # by the name that Protobuf imports it under, its subject and its version
_Name = tuple[SchemaId, str | None]

_DEFAULTS = {"timeout": 2, "max.retries": 0}  # the worker tries again by itself, and must keep polling meanwhile
_NUMERIC = (*_DEFAULTS, "retries.wait.ms", "retries.max.wait.ms", "cache.capacity", "cache.latest.ttl.sec")
_NO_SUCH_SCHEMA = 40403
_MOST_SCHEMAS = 1000
_MOST_REFERENCES = 200


class Registry:
    def __init__(self, properties: Mapping[str, object], *, is_protobuf: bool = False) -> None:
        """Protobuf is read only if asked for: under another format, a key in it stays the bytes that it is."""
        self._protobuf = _protobuf_reader() if is_protobuf else None
        self._format = "serialized" if is_protobuf else None
        for library in ("httpx", "httpx2"):  # they log each URL, which may hold a password
            logging.getLogger(library).setLevel(logging.WARNING)
        try:
            typed = {name: float(str(value)) if name in _NUMERIC else value for name, value in properties.items()}
            self._client = SchemaRegistryClient(_DEFAULTS | typed)
        except (ValueError, TypeError, OSError) as error:
            cause = "its url must start with http:// or https://" if "Invalid url" in str(error) else str(error)
            raise UsageError(f"`input.registry` cannot be used: {cause}") from None
        self._decoders: dict[_Name, Decoder] = {}
        self._unknown: set[_Name] = set()

    def forget_unknown(self) -> None:
        """Ask again for ids that the registry lacked. Call this between batches."""
        self._unknown.clear()

    def decode(
        self, schema_id: SchemaId, subject: str | None, payload: bytes, indexes: bytes = b"", message: str | None = None
    ) -> Any:
        """Raises RejectedError, or UnavailableError if the registry gives no answer to rely on.

        Under Protobuf, `indexes` are those from a header, and `message` is the only type that is wanted.
        """
        name = schema_id, subject  # each of a registry's contexts counts its own ids, and the subject tells which
        if name not in self._decoders:
            if len(self._decoders) >= _MOST_SCHEMAS:
                self._decoders.clear()
            self._decoders[name] = self._decoder(name)
        decoder = self._decoders[name]
        if self._protobuf and isinstance(decoder, self._protobuf[0]):
            return decoder(indexes + payload, message)
        return decoder(payload)

    def known(self, schema_id: SchemaId, subject: str | None) -> Decoder | None:
        """The schema's decoder, if it has been fetched."""
        return self._decoders.get((schema_id, subject))

    def _decoder(self, name: _Name) -> Decoder:
        fetched = None if name in self._unknown else self._fetch(*name)
        if fetched is None:
            self._unknown.add(name)
            raise RejectedError("unknown_schema", "the registry has no schema of that id; check `input.registry`")
        schema, references = fetched
        if schema.schema_type == "JSON":
            return decode_json
        text = schema.schema_str or ""
        try:
            if not _is_protobuf(schema):
                return AvroReader(text, references.values())
            if self._protobuf is None:
                return _refusing("the value's schema is Protobuf; set `input.format: protobuf`")
            reader, known = self._protobuf
            return reader(text, {name: each for (name, *_), each in references.items()}, known)
        except RejectedError as error:
            return _refusing(error.detail)

    def _fetch(self, schema_id: SchemaId, subject: str | None) -> tuple[Schema, _References] | None:
        if isinstance(schema_id, int) and not 0 < schema_id < 2**31:
            return None  # no registry gives out such an id, and one answers with a bare 404 if asked
        try:
            if isinstance(schema_id, int):
                schema = self._by_number(schema_id, subject)
            else:
                schema = self._client.get_schema_by_guid(str(schema_id), self._format)
            if not schema.schema_str:
                raise ValueError
            references: _References = {}
            if schema.schema_type in (None, "AVRO") or (self._protobuf and _is_protobuf(schema)):
                self._gather(schema, references)
            return schema, references
        except SchemaRegistryError as error:
            # Any other 404 may come from a proxy or a wrong path, and says nothing about the record.
            if error.error_code == _NO_SUCH_SCHEMA:
                return None
            refused = error.http_status_code in (401, 403)
            cause = f"answers HTTP {error.http_status_code}; check the {'credentials' if refused else 'url'}"
        except Exception as error:  # the client passes on whatever its HTTP library and its JSON parser raise
            cause = f"gives no usable answer ({type(error).__name__}); check the url"
        self._client.clear_caches()  # it keeps even an answer that holds no schema
        raise UnavailableError(f"The Schema Registry {cause} in `input.registry`.")

    def _by_number(self, schema_id: int, subject: str | None) -> Schema:
        try:
            return self._client.get_schema(schema_id, subject, self._format)
        except SchemaRegistryError as error:
            if subject is None or error.http_status_code != 404:
                raise
        return self._client.get_schema(schema_id, None, self._format)  # its producer does not name subjects by topic

    def _gather(self, schema: Schema, references: _References) -> None:
        for reference in schema.references or ():
            name = (str(reference.name) if _is_protobuf(schema) else "", reference.subject, reference.version)
            if name not in references and len(references) < _MOST_REFERENCES:
                subject, version = str(reference.subject), int(reference.version or 0)
                referred = self._client.get_version(subject, version, True, self._format).schema
                self._gather(referred, references)
                references[name] = referred.schema_str or ""


def _is_protobuf(schema: Schema) -> bool:
    return schema.schema_type not in (None, "AVRO", "JSON")


def _protobuf_reader() -> tuple[type["RegisteredSchema"], dict[str, bytes]]:
    """With Confluent's own files, which its serializers do not register."""
    from confluent_kafka.schema_registry.confluent import meta_pb2
    from confluent_kafka.schema_registry.confluent.type import decimal_pb2

    from nougat_worker.formats.protobuf import RegisteredSchema

    files = {"confluent/meta.proto": meta_pb2.DESCRIPTOR, "confluent/type/decimal.proto": decimal_pb2.DESCRIPTOR}
    return RegisteredSchema, {name: file.serialized_pb for name, file in files.items()}


def _refusing(detail: str) -> Decoder:
    def refuse(_: bytes) -> Any:
        raise RejectedError("unsupported", detail)

    return refuse
