"""A file as a stream of records, with the settings that read them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice

from msgspec.structs import replace

from nougat_worker.errors import UsageError
from nougat_worker.files import documents, otlp
from nougat_worker.files.numbers import DecimalMark
from nougat_worker.files.remarks import Remarks
from nougat_worker.files.roles import Roles
from nougat_worker.files.tables import CsvTable
from nougat_worker.files.text import TextFile
from nougat_worker.formats.samples import PlainRecord
from nougat_worker.formats.settings import InputSettings

_HEAD_LINES, _HEAD_CHARACTERS = 1000, 2**21
_BATCH_RECORDS, _PIPE_BATCH_RECORDS, _BATCH_BYTES = 4000, 250, 2**21
_TABLE_ENDINGS = (".csv", ".tsv", ".csv.gz", ".tsv.gz")

_Encoded = Iterator[tuple[list[bytes], Sequence[int]]]


@dataclass(frozen=True, repr=False)
class FileBatch:
    records: list[PlainRecord]  # their offsets count the file's records from 0
    lines: Sequence[int]  # where each one starts in the file


@dataclass(frozen=True, repr=False)
class FileSource:
    file: TextFile
    is_table: bool
    guessed: Roles
    settings: InputSettings  # those given, with the guesses filled in and a format that reads these records
    remarks: Remarks
    batches: Iterator[FileBatch]


@contextmanager
def open_source(
    path: str,
    settings: InputSettings,
    *,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    other_names: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> Iterator[FileSource]:
    """Reads only the first lines. This, and going through `batches`, raise UsageError. `labels` stay text."""
    remarks = Remarks()
    with TextFile(path, encoding, remarks) as file:
        size = _PIPE_BATCH_RECORDS if file.size is None else _BATCH_RECORDS
        if settings.traits.is_otlp and otlp.is_binary(file.start()):
            messages = otlp.each_message(file.name, file.start(), file.read)
            yield FileSource(file, False, Roles(), settings, remarks, _numbered(_in_batches(messages, size)))
            return
        pieces = file.pieces()
        head = _take_head(pieces)
        if not any(documents.significant(head)):
            raise UsageError(f"{file.name} is empty.")
        is_lines = settings.traits.is_line_protocol and not path.lower().endswith(_TABLE_ENDINGS)
        is_table = not is_lines and not documents.looks_like_json(head)
        spelled = "json" if settings.traits.needs_schema else settings.format
        settings = replace(settings, format=spelled, registry={}, descriptors=None, message=None)
        if is_table:
            samples, settings = settings.samples, replace(settings, format="json", samples=None)
            lines = file.lines(chain(head, pieces))
            table = CsvTable(
                file, list(islice(lines, len(head))), lines, settings, labels, other_names, decimal, remarks
            )
            if samples is not None and table.has_column(samples):  # its cells hold JSON
                settings = replace(settings, samples=samples)
            roles, encoded = table.roles, table.batches(size)
        else:
            if is_lines or documents.is_one_a_line(head):
                each = documents.each_line(file.lines(chain(head, pieces)))
            else:
                splits = not settings.traits.is_array or documents.is_array_of_arrays(head)
                each = documents.each_item(file, chain(head, pieces), splits=splits)
            first = _take(each, _HEAD_LINES)
            roles, each = documents.guess_fields(first, settings, other_names, remarks), chain(first, each)
            if roles.left_out:
                each = ((line, documents.as_text(value, roles.left_out)) for line, value in each)
            encoded = _in_batches(each, size)
        completed = replace(
            settings,
            key=roles.key or settings.key,
            time=roles.time or settings.time,
            time_format=roles.time_unit or settings.time_format,
        )
        yield FileSource(file, is_table, roles, completed, remarks, _numbered(encoded))


def _take_head(pieces: Iterator[str]) -> list[str]:
    head, characters = [], 0
    for piece in pieces:
        head.append(piece)
        characters += len(piece)
        if len(head) >= _HEAD_LINES or characters >= _HEAD_CHARACTERS:
            break
    return head


def _take(each: Iterator[documents.Document], most: int) -> list[documents.Document]:
    taken, size = [], 0
    for document in islice(each, most):
        taken.append(document)
        size += len(document[1])
        if size >= _BATCH_BYTES:
            break
    return taken


def _in_batches(each: Iterator[documents.Document], size: int) -> _Encoded:
    while batch := _take(each, size):
        yield [value for _, value in batch], [line for line, _ in batch]


def _numbered(encoded: _Encoded) -> Iterator[FileBatch]:
    offset = 0
    for values, lines in encoded:
        if values:
            yield FileBatch(list(map(PlainRecord, range(offset, offset + len(values)), values)), lines)
            offset += len(values)
