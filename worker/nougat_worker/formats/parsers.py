"""The parser for a pipeline's `input` settings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from zlib import crc32

from msgspec.structs import replace

from nougat_worker.formats import batches
from nougat_worker.formats.decoding import RecordDecoder
from nougat_worker.formats.fast.path import FastPath
from nougat_worker.formats.keys import KeyHasher
from nougat_worker.formats.limits import RejectedError, SkippedError
from nougat_worker.formats.rows import Row, RowReader
from nougat_worker.formats.samples import KafkaRecord, Parser, Rejection, Samples
from nougat_worker.formats.settings import InputSettings

# So few that a digest tells nothing of a card's number, and enough to tell a key's last few actors apart.
_DIGEST_COUNT = 4095
_DIGESTS = [str(number + 1) for number in range(_DIGEST_COUNT)]


def make_parser(settings: InputSettings, *, with_actors: bool = False) -> Parser:
    """Raises UsageError for settings that cannot work here. It opens no connection.

    `with_actors` adds `input.actor` as the last category, with a short digest in place of each value.
    """
    if with_actors and settings.actor:
        return _ActorParser(settings)
    return RecordParser(settings, fast=True)


class RecordParser:
    def __init__(self, settings: InputSettings, *, fast: bool) -> None:
        """`fast` changes no result."""
        self._settings = settings
        self._decoder = RecordDecoder(settings)
        self._reader = RowReader(settings, self._decoder.key)
        missing = self._reader.missing
        # A shape knows only texts that are missing in every feature.
        fast = fast and settings.traits.has_shapes and not (missing.is_by_feature and missing.texts)
        self._fast_path = FastPath(self._reader, self._decoder) if fast else None
        self._hasher = KeyHasher(settings.key_secret) if settings.key_secret else None

    def parse(self, records: Sequence[KafkaRecord]) -> Samples:
        if self._decoder.registry:
            self._decoder.registry.forget_unknown()
        parts, left = self._fast_path.read(records) if self._fast_path else ([], range(len(records)))
        skipped: Counter[str] = Counter()
        for part in parts:
            skipped.update(part.skipped)
        if left or not parts:
            rest = self._parse_each(records, left)
            samples = batches.merge([rest, *parts])
            samples.rejections = rest.rejections
            skipped.update(rest.skipped)
        else:
            samples = batches.merge(parts)
        samples.skipped = dict(skipped)
        samples.values += 0.0  # decoders disagree on the sign of "-0"
        self._reader.missing.blank(samples)
        if self._settings.key == ():
            samples.keys = [""] * len(samples.keys)
        elif self._hasher:
            samples.keys = self._hasher.hash_all(samples.keys)
        return samples

    def _parse_each(self, records: Sequence[KafkaRecord], indexes: Iterable[int]) -> Samples:
        rows: list[Row] = []
        sources: list[int] = []
        rejections = []
        skipped: Counter[str] = Counter()
        rows_of, entries_of = self._reader.read, self._decoder.entries
        for index in indexes:
            record = records[index]
            try:
                read = rows_of(record, entries_of(record))
            except RejectedError as error:
                rejections.append(Rejection(index, error.reason, error.detail))
            except SkippedError as error:
                skipped[error.reason] += 1
            else:
                rows += read
                sources += [index] * len(read)
        samples = batches.from_rows(sources, rows, self._settings)
        samples.rejections, samples.skipped = rejections, dict(skipped)
        return samples


class _ActorParser(RecordParser):
    def __init__(self, settings: InputSettings) -> None:
        super().__init__(replace(settings, actor=None, categories=(*settings.categories, settings.actor)), fast=True)

    def parse(self, records: Sequence[KafkaRecord]) -> Samples:
        samples = super().parse(records)
        if rows := samples.categories:
            samples.categories = [
                (*row[:-1], row[-1] and _DIGESTS[crc32(row[-1].encode()) % _DIGEST_COUNT]) for row in rows
            ]
        return samples
