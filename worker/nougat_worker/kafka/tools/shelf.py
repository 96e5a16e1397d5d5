"""A group's stored state, copied to a temporary file, so that only the keys' names take memory."""

import logging
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from nougat_worker.engine.keys.names import StateName
from nougat_worker.engine.output import Origin
from nougat_worker.engine.settings import ProcessingSettings
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.records import (
    PROGRESS_KEY,
    RATES_PREFIX,
    SETTINGS_KEY,
    VERDICT_PREFIX,
    Drop,
    Progress,
    SenderSnapshot,
    Snapshot,
    decode_state_name,
)
from nougat_worker.errors import DamagedStateError, NougatError
from nougat_worker.formats.samples import KafkaRecord

Take = Callable[[Iterable[KafkaRecord]], None]
_LENGTH_BITS = 32

log = logging.getLogger(__name__)


class Shelf:
    def __init__(self, folder: Path | None = None) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - `close` closes it
        self._places: dict[Origin, dict[bytes, int]] = {}  # a record's position and length, as one number

    def close(self) -> None:
        self._file.close()

    def taker(self, origin: Origin) -> Take:
        """For that partition's records, in the order of their offsets. It starts the partition afresh."""
        places = self._places[origin] = {}

        def take(records: Iterable[KafkaRecord]) -> None:
            position = self._file.seek(0, 2)
            for record in records:
                if (value := record.value()) is None:
                    places.pop(record.key() or b"", None)
                    continue
                try:
                    self._file.write(value)
                except OSError as error:
                    raise NougatError(f"Cannot copy the state to a temporary file: {error.strerror}.") from None
                places[record.key() or b""], position = position << _LENGTH_BITS | len(value), position + len(value)

        return take

    def progress(self, origin: Origin) -> Progress | None:
        data = self._read(origin, PROGRESS_KEY)
        return None if data is None else codec.decode_progress(data)

    def settings(self, origin: Origin) -> ProcessingSettings | None:
        data = self._read(origin, SETTINGS_KEY)
        return None if data is None else codec.decode_settings(data)

    def snapshot(self, origin: Origin, key: bytes) -> Snapshot | SenderSnapshot | None:
        try:
            state = None if (data := self._read(origin, key)) is None else codec.decode_key_state(data)
        except DamagedStateError as error:
            log.warning("A snapshot of %s is left out: %s.", origin, error)
            return None
        return None if isinstance(state, Drop) else state

    def rates(self, origin: Origin) -> dict[bytes, bytes]:
        """Their records."""
        keys = (key for key in self._places.get(origin, ()) if key.startswith(RATES_PREFIX))
        return {key: self._read(origin, key) or b"" for key in keys}

    def homes(self, key: bytes) -> list[Origin]:
        return [origin for origin, places in self._places.items() if key in places and self.snapshot(origin, key)]

    def names(self, origin: Origin) -> Iterator[tuple[bytes, StateName]]:
        for key in self._places.get(origin, ()):
            try:
                if key not in (PROGRESS_KEY, SETTINGS_KEY) and not key.startswith((RATES_PREFIX, VERDICT_PREFIX)):
                    yield key, decode_state_name(key)
            except DamagedStateError as error:
                log.warning("A record of the state of %s is left out: %s.", origin, error)

    def _read(self, origin: Origin, key: bytes) -> bytes | None:
        if (place := self._places.get(origin, {}).get(key)) is None:
            return None
        position, length = divmod(place, 1 << _LENGTH_BITS)
        self._file.seek(position)
        return self._file.read(length)
