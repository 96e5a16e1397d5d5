"""State records as bytes: the envelope that all formats share, and the bodies of the current one."""

from collections.abc import Callable
from typing import TypeVar

import msgspec
from zlib_ng.zlib_ng import crc32  # ten times as fast as the standard library's

from nougat_worker.engine.settings import FORMAT_VERSION, ProcessingSettings
from nougat_worker.engine.state.format1 import records as records1
from nougat_worker.engine.state.format1 import settings as settings1
from nougat_worker.engine.state.records import Drop, Progress, SenderSnapshot, Snapshot
from nougat_worker.errors import DamagedStateError, StateError

_SOUND_CRC = 0x2144DF1C  # of any bytes that end with the CRC-32 of the rest

_LATER_INPUT_SETTINGS = ("actor", "descriptors", "message")
_LATER_DETECTOR_SETTINGS = ("spikes", "limits")

_Stored = TypeVar("_Stored")

_KEY_STATE = msgspec.msgpack.Decoder(Snapshot | SenderSnapshot | Drop)
_PROGRESS = msgspec.msgpack.Decoder(Progress)
_SETTINGS = msgspec.json.Decoder(ProcessingSettings)


def encode(record: Snapshot | SenderSnapshot | Drop | Progress | ProcessingSettings, version: int) -> bytes:
    """The version byte, the body, and the CRC-32 of both. A snapshot must have been taken for this version."""
    if isinstance(record, ProcessingSettings):
        body = settings1.encode(record) if version == 1 else _encode_settings(record)
    elif version == 1:
        assert not isinstance(record, SenderSnapshot)  # `silence` needs format 2
        body = records1.encode(record)
    else:
        body = msgspec.msgpack.encode(record)
    return sealed(body, version)


def sealed(body: bytes, version: int = FORMAT_VERSION) -> bytes:
    head = bytes([version])
    return b"".join((head, body, crc32(body, crc32(head)).to_bytes(4, "little")))


def _encode_settings(settings: ProcessingSettings) -> bytes:
    """A worker refuses a setting that it does not know, so those that came after format 2 are left out while off."""
    plain = msgspec.to_builtins(settings.storable())
    for detector in (plain["detector"], *(rule["detector"] for rule in plain["rules"])):
        for name in _LATER_DETECTOR_SETTINGS:
            if not detector[name]:
                del detector[name]
    if not settings.rates.is_on:
        del plain["rates"]
    if not settings.verdicts:
        del plain["verdicts"]
    for name in _LATER_INPUT_SETTINGS:
        if not plain["input"][name]:
            del plain["input"][name]
    return msgspec.json.encode(plain)


def version_of(data: bytes) -> int:
    """To be believed once the record has been decoded."""
    return data[0] if data else 0


def decode_key_state(data: bytes) -> Snapshot | SenderSnapshot | Drop:
    return _decode(data, records1.decode_key_state if version_of(data) == 1 else _KEY_STATE.decode)


def decode_progress(data: bytes) -> Progress:
    return _decode(data, records1.decode_progress if version_of(data) == 1 else _PROGRESS.decode)


def decode_settings(data: bytes) -> ProcessingSettings:
    body = unsealed(data)
    try:
        return settings1.decode(body) if version_of(data) == 1 else _SETTINGS.decode(body)
    except msgspec.DecodeError:
        raise _too_new("settings that this release does not know") from None


def _decode(data: bytes, decode: Callable[[memoryview], _Stored]) -> _Stored:
    try:
        return decode(unsealed(data))
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise DamagedStateError("it does not have the shape of its format") from None


def unsealed(data: bytes) -> memoryview:
    # The checksum comes first, so that a flipped version byte counts as damage and not as a newer release.
    if len(data) < 6 or crc32(data) != _SOUND_CRC or data[0] == 0:
        raise DamagedStateError("its checksum is wrong")
    if data[0] > FORMAT_VERSION:
        raise _too_new(f"format version {data[0]}, and this release reads up to {FORMAT_VERSION}")
    return memoryview(data)[1:-4]


def _too_new(what: str) -> StateError:
    return StateError(
        f"The state was written by a newer release: it has {what}. Upgrade this worker, or stop the group and "
        "forget the state with `nougat-worker state reset --all`."
    )
