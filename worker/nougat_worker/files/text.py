"""The one place where a file's bytes become text."""

import codecs
import gzip
import io
import os
import stat
import sys
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Self

from nougat_worker.errors import UsageError
from nougat_worker.files.remarks import Remarks
from nougat_worker.formats.limits import MAX_RECORD_BYTES

STANDARD_INPUT = "-"

_PIECE = 2**20  # characters; a JSON array may be a single line of any length
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "Parquet",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "HDF5",
    b"Obj\x01": "an Avro container",
    b"%PDF": "a PDF",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
}
# From the surrogate that stands for a byte which is not UTF-8, to that byte's meaning in Windows-1252.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


class TextFile:
    """A file or standard input, perhaps gzipped. Line ends, no-break spaces and accents each get one form."""

    def __init__(self, path: str, encoding: str | None, remarks: Remarks) -> None:
        self.path, self.encoding = path, encoding
        self.name = "standard input" if path == STANDARD_INPUT else path
        self._remarks = remarks
        self._closing = ExitStack()
        self._opened: tuple[bytes, BinaryIO] | None = None
        self.size: int | None = None  # known only for a regular file, which can also be read twice

    def __enter__(self) -> Self:
        try:
            self._raw: BinaryIO = sys.stdin.buffer
            if self.path != STANDARD_INPUT:
                self._raw = self._closing.enter_context(Path(self.path).open("rb"))
                status = os.fstat(self._raw.fileno())
                self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        except OSError as error:
            raise UsageError(f"Cannot read {self.name}: {error.strerror}.") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    @property
    def position(self) -> int:
        return 0 if self.size is None else self._raw.tell()

    def start(self) -> bytes:
        """The first bytes, after any unzipping. They are still to be read."""
        with self._explaining():
            return self._open()[0]

    def read(self, size: int) -> bytes:
        """For a binary file, in place of `pieces`."""
        with self._explaining():
            return self._open()[1].read(size)

    def pieces(self) -> Iterator[str]:
        """Lines with their newlines; a very long one comes in several pieces."""
        line, marked = 1, False
        try:
            reader = self._reader()
            while piece := reader.readline(_PIECE):
                if not piece.isascii():
                    mended = piece.translate(_WESTERN) if _has_stray_bytes(piece) else piece
                    if mended != piece and not marked:
                        marked = True
                        self._remarks.say(
                            f"Line {line:,} is not UTF-8, so such bytes are read as Windows-1252. "
                            "If names look wrong, give the file's encoding with --encoding."
                        )
                    piece = unicodedata.normalize("NFC", mended.lstrip("\ufeff").replace("\xa0", " "))
                yield piece
                line += "\n" in piece
        except UnicodeError:
            expected = self.encoding or "the encoding that it marks"
            raise UsageError(
                f"{self.name}, at or after line {line:,}: the text is not in {expected}. "
                "Give the right one with --encoding."
            ) from None
        except (OSError, EOFError, zlib.error) as error:
            raise UsageError(f"Cannot read {self.name} at line {line:,}: {error}.") from None

    def lines(self, pieces: Iterable[str]) -> Iterator[str]:
        start = ""
        number = 1
        for piece in pieces:
            if len(start) + len(piece) > MAX_RECORD_BYTES:
                raise UsageError(
                    f"{self.name}, line {number:,}: longer than {MAX_RECORD_BYTES // 2**20} MiB, the limit."
                )
            if "\n" in piece:
                yield start + piece
                start = ""
                number += 1
            else:
                start += piece
        if start:
            yield start

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, zlib.error) as error:
            raise UsageError(f"Cannot read {self.name}: {error}.") from None

    def _open(self) -> tuple[bytes, BinaryIO]:
        if self._opened is None:
            start, stream = _peek(self._raw)
            self._opened = _peek(gzip.GzipFile(fileobj=stream)) if start.startswith(b"\x1f\x8b") else (start, stream)
        return self._opened

    def _reader(self) -> io.TextIOWrapper:
        start, stream = self._open()
        for magic, kind in _NOT_TEXT.items():
            if start.startswith(magic):
                raise UsageError(f"{self.name} is {kind}. Save it as CSV or JSON Lines, plain or gzipped.")
        encoding = self.encoding or _marked_encoding(start)
        if encoding is None and sum(byte < 9 for byte in start) > len(start) // 20 + 1:
            raise UsageError(
                f"{self.name} is not text. Save it as CSV or JSON Lines, plain or gzipped. "
                "If it is OpenTelemetry's, set `input.format: otlp`."
            )
        try:
            return io.TextIOWrapper(stream, encoding or "utf-8", "strict" if encoding else "surrogateescape")
        except LookupError:
            raise UsageError("--encoding must name a text encoding, such as utf-8, cp1252 or shift_jis.") from None


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    evens, odds = start[::2].count(0), start[1::2].count(0)
    if max(evens, odds) > len(start) // 4 and min(evens, odds) <= len(start) // 50:  # ASCII as UTF-16 with no mark
        return "utf-16-be" if evens > odds else "utf-16-le"
    return None


def _has_stray_bytes(text: str) -> bool:
    try:
        text.encode()
    except UnicodeEncodeError:
        return True
    return False


def _peek(stream: Any) -> tuple[bytes, BinaryIO]:
    """The first bytes, and a stream that still has them. A pipe cannot be rewound."""
    start = stream.read(512)
    return start, io.BufferedReader(_Rejoined(start, stream), 2**16)


class _Rejoined(io.RawIOBase):
    def __init__(self, start: bytes, rest: Any) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._start.readinto(buffer) or int(self._rest.readinto1(buffer))
