"""A batch's values and record keys, in the form that shapes take."""

from collections.abc import Sequence

from nougat_worker.errors import UnavailableError
from nougat_worker.formats.decoding import RecordDecoder
from nougat_worker.formats.framing import KEY_HEADER, VALUE_HEADER, refuse_apicurio, unframe
from nougat_worker.formats.keys import read_record_key
from nougat_worker.formats.limits import RejectedError
from nougat_worker.formats.samples import Headers, KafkaRecord, headers_of

_MOST_KEYS, _LONGEST_KEY = 50_000, 200  # that are remembered
_LONGEST_ID = 17  # bytes, with the first that tells its kind

_KeyName = bytes | tuple[bytes, bytes | None] | None  # all that a record key's meaning depends on


class PlainRecords(dict[bytes | None, str | None]):
    """It remembers a bounded number of short keys."""

    def values_of(self, records: Sequence[KafkaRecord]) -> list[bytes | None]:
        return [record.value() for record in records]

    def keys_of(self, records: Sequence[KafkaRecord]) -> list[str | None]:
        """Each record key as text, or None if the general reader must see to it."""
        return list(map(self.__getitem__, [record.key() for record in records]))

    def __missing__(self, raw: bytes | None) -> str | None:
        try:
            key = read_record_key(raw)
        except RejectedError:
            return None
        if len(self) >= _MOST_KEYS:
            self.clear()
        if len(raw or b"") <= _LONGEST_KEY:
            self[raw] = key
        return key


class RegisteredRecords(PlainRecords):
    """Under a registry, where a schema's id may be in a header, and means something only within its topic."""

    def __init__(self, decoder: RecordDecoder) -> None:
        super().__init__()
        self._decoder = decoder
        self._topic: list[str | None] = []  # the first that was seen
        self._has_headers = False  # of the latest batch
        self._known_keys: dict[_KeyName, str] = {}

    def values_of(self, records: Sequence[KafkaRecord]) -> list[bytes | None]:
        """Each with its schema's id in front, or None if the general reader must see to it."""
        topic = self._topic = self._topic or [record.topic() for record in records[:1]]
        values = [record.value() if record.topic() in topic else None for record in records]
        headers = list(map(headers_of, records))
        self._has_headers = any(headers)
        return list(map(_framed, values, headers)) if self._has_headers else values

    def keys_of(self, records: Sequence[KafkaRecord]) -> list[str | None]:
        """For records of the latest batch."""
        names: list[_KeyName] = list(map(_key_name, records)) if self._has_headers else [r.key() for r in records]
        keys = list(map(self._known_keys.get, names))
        try:
            if None in keys:
                keys = list(map(self._key, records, names))
        except UnavailableError:  # the general reader knows whether these keys are needed at all
            return [None] * len(records)
        return keys

    def _key(self, record: KafkaRecord, name: _KeyName) -> str | None:
        if (key := self._known_keys.get(name)) is not None:
            return key
        try:
            key = self._decoder.key(record)
        except RejectedError:
            return None
        if len(self._known_keys) >= _MOST_KEYS:
            self._known_keys.clear()
        raw = record.key()
        is_unframed = not raw or (raw[0] > 1 and name == raw)
        # A framed key that was not decoded may be later, once the registry has its schema.
        if len(raw or b"") <= _LONGEST_KEY and (is_unframed or key != self[raw]):
            self._known_keys[name] = key
        return key


def _key_name(record: KafkaRecord) -> _KeyName:
    ids = [value[:_LONGEST_ID] for name, value in headers_of(record) if name == KEY_HEADER and value is not None]
    return (ids[-1], record.key()) if ids else record.key()


def _framed(value: bytes | None, headers: Headers) -> bytes | None:
    if not value:
        return None
    try:
        refuse_apicurio(value, headers)
        schema_id, payload = unframe(value, headers, VALUE_HEADER)
    except RejectedError:
        return None
    if schema_id is None:
        return None
    return (b"\0" + schema_id.to_bytes(4) if isinstance(schema_id, int) else b"\1" + schema_id.bytes) + payload
