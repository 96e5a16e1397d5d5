"""The file of `state export` and `detect --save-state`. docs/state.md describes it."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from zlib_ng.zlib_ng import crc32

from nougat_worker.engine.keys.names import StateName
from nougat_worker.engine.settings import FORMAT_VERSION, ProcessingSettings
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.records import (
    RATES_PREFIX,
    SETTINGS_KEY,
    Drop,
    SenderSnapshot,
    Snapshot,
    decode_state_name,
    encode_name,
)
from nougat_worker.errors import DamagedStateError, StateError, UsageError

_MAGIC, _VERSION = b"nougat-worker state\n", 1
_END = b"#end"
_LARGEST_PIECE = 2**30


class Learned(NamedTuple):
    name: StateName
    snapshot: Snapshot | SenderSnapshot
    settings: ProcessingSettings  # that it was learned under


class LearnedRates(NamedTuple):
    dump: bytes
    settings: ProcessingSettings


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that only its owner may read, which takes that name once it is whole. Raises UsageError."""
    if path.exists() and not path.is_file():
        raise UsageError(f"Cannot write {path}: the state needs a regular file.")
    try:
        descriptor, partial = tempfile.mkstemp(dir=path.parent, prefix=".nougat-")
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)


def write_archive(file: BinaryIO, learned: Iterable[Learned | LearnedRates]) -> int:
    """Gives the number of detectors."""
    file.write(head := _MAGIC + bytes([_VERSION]))
    checksum, detectors, settings = crc32(head), 0, None

    def put(*pieces: bytes) -> None:
        nonlocal checksum
        framed = b"".join(part for piece in pieces for part in (len(piece).to_bytes(4, "little"), piece))
        file.write(framed)
        checksum = crc32(framed, checksum)

    for each in learned:
        if each.settings is not settings:
            put(SETTINGS_KEY, codec.encode(settings := each.settings, FORMAT_VERSION))
        if isinstance(each, LearnedRates):
            put(RATES_PREFIX, each.dump)
            continue
        put(encode_name(each.name), codec.encode(each.snapshot, FORMAT_VERSION))
        detectors += isinstance(each.snapshot, Snapshot)
    put(_END)
    file.write(checksum.to_bytes(4, "little"))
    return detectors


def read_archive(path: Path) -> Iterator[Learned | LearnedRates]:
    """Raises UsageError, perhaps only at the end. So go through it once before you use any of it."""
    try:
        if path.exists() and not path.is_file():
            raise UsageError(f"Cannot read {path}: the state must be a regular file, as it is read twice.")
        with path.open("rb") as file:
            head = file.read(len(_MAGIC) + 1)
            if head[:-1] != _MAGIC:
                raise UsageError(f"{path} was not written by `state export` or `detect --save-state`.")
            if head[-1] != _VERSION:
                raise UsageError(f"{path} has version {head[-1]}, and this release reads {_VERSION}. Upgrade it.")
            yield from _entries(file, crc32(head))
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}.") from None
    except DamagedStateError as error:
        raise UsageError(f"{path} is damaged: {error}. Make it again.") from None
    except StateError:
        raise UsageError(f"{path} was written by a newer release. Upgrade this one.") from None


def _entries(file: BinaryIO, checksum: int) -> Iterator[Learned | LearnedRates]:
    def piece() -> bytes:
        nonlocal checksum
        length = int.from_bytes(size := file.read(4), "little")
        if len(size) < 4 or length > _LARGEST_PIECE or len(data := file.read(length)) < length:
            raise DamagedStateError("it is cut short")
        checksum = crc32(data, crc32(size, checksum))
        return data

    settings = None
    while (key := piece()) != _END:
        if key == SETTINGS_KEY:
            settings = codec.decode_settings(piece())
            continue
        if key == RATES_PREFIX and settings:
            yield LearnedRates(piece(), settings)
            continue
        name, state = decode_state_name(key), codec.decode_key_state(piece())
        if settings is None or isinstance(state, Drop) or key.startswith(b"#") != isinstance(state, SenderSnapshot):
            raise DamagedStateError("it holds a record that does not belong there")
        yield Learned(name, state, settings)
    if file.read(5) != checksum.to_bytes(4, "little"):
        raise DamagedStateError("its checksum is wrong")
