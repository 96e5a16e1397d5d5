"""Keys that are one thing spelled in two ways, and keys that merge several streams."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from nougat_worker.formats.decoding import RecordDecoder
from nougat_worker.formats.entries import Entry
from nougat_worker.formats.limits import RejectedError, SkippedError
from nougat_worker.formats.rows import RowReader
from nougat_worker.formats.samples import KafkaRecord
from nougat_worker.formats.settings import InputSettings
from nougat_worker.printable import shown_key
from nougat_worker.units import NO_TIME

_MOST_ENTRIES = 2000
_LEAST_MOMENTS = 5
_MOST_FIELDS = 3
_UNSEEN = str.maketrans("", "", "\0\u200b\ufeff")

_Labels = dict[str, str | int]


class Merged(NamedTuple):
    sentence: str
    is_sure: bool  # tags name a series by definition; another field may only describe its sample


def respelled(keys: Iterable[str]) -> list[str]:
    """A sentence, if some keys differ only in spaces or letter case, or have spaces around them."""
    firsts: dict[str, str] = {}
    padded = None
    for key in sorted(keys):
        trimmed = "/".join(" ".join(part.translate(_UNSEEN).split()) for part in key.split("/"))
        if (first := firsts.setdefault(unicodedata.normalize("NFKC", trimmed).casefold(), key)) != key:
            return [
                f"The keys {shown_key(first)} and {shown_key(key)} differ only in spaces or letter case, and each has "
                "its own detector. If they are one, spell them alike at the source."
            ]
        padded = padded or (key if key != key.strip() else None)
    return [f"The key {shown_key(padded)} has spaces around it, which count as part of it."] if padded else []


def merged_streams(settings: InputSettings, records: Iterable[KafkaRecord]) -> Merged | None:
    """Whether most samples share their key, time and features with another, and some fields tell those apart."""
    moments = _by_moment(settings, records)
    shared = [each for each in moments if len(each) > 1]
    entries = sum(map(len, shared))
    if len(shared) < _LEAST_MOMENTS or 2 * entries <= sum(map(len, moments)):
        return None
    labelled = Counter(pair for each in shared for labels in each for pair in labels.items())
    # An id tells all records apart, but names no stream.
    sizes = Counter(name for name, _ in labelled)
    # A whole number may name a core or a channel, if it has no more values than there are streams.
    numbered, streams = {name for name, label in labelled if type(label) is int}, max(map(len, shared))
    naming = [name for name, size in sizes.items() if size <= (streams if name in numbered else entries / 3)]
    candidates = sorted(naming, key=lambda name: ("tags." not in name, name in numbered, name))
    chosen: list[str] = []

    def apart(*more: str) -> int:
        return sum(len({tuple(map(labels.get, (*chosen, *more))) for labels in each}) for each in shared)

    while candidates and len(chosen) < _MOST_FIELDS and apart() < 0.95 * entries:
        chosen.append(max(candidates, key=apart))
    if apart() < 0.95 * entries:
        return None
    names = [name.removeprefix("tags.") if settings.traits.is_line_protocol else name for name in chosen]
    return Merged(
        f"Several streams merge into one key: its samples share their times, and {' and '.join(map(repr, names))} "
        f"tells them apart. Set `input.key: [{', '.join([*settings.key_fields(), *names])}]`, or choose one stream "
        "with `input.where`.",
        all(name.startswith("tags.") for name in chosen),
    )


def _by_moment(settings: InputSettings, records: Iterable[KafkaRecord]) -> Sequence[list[_Labels]]:
    decoder = RecordDecoder(settings)
    reader = RowReader(settings, decoder.key)
    moments: dict[object, list[_Labels]] = defaultdict(list)
    count, watched = 0, {*settings.categories, *(settings.features or ())}
    for record, entry in _entries(decoder, records):
        if (count := count + 1) > _MOST_ENTRIES:
            break
        try:
            rows = reader.read(record, [entry])
        except (RejectedError, SkippedError):
            continue
        if rows[0].time != NO_TIME:
            labels = dict(_labels(entry.fields))
            if settings.traits.is_line_protocol:
                labels = dict(_labels({"tags": entry.find("tags"), "measurement": entry.find("measurement")}))
            labels = {name: text for name, text in labels.items() if name not in watched}
            moments[rows[0].key, rows[0].time, rows[0].layout, tuple(row.series for row in rows)].append(labels)
    return list(moments.values())


def _entries(decoder: RecordDecoder, records: Iterable[KafkaRecord]) -> Iterator[tuple[KafkaRecord, Entry]]:
    for record in records:
        try:
            entries = decoder.entries(record)
        except (RejectedError, SkippedError):
            continue
        yield from ((record, entry) for entry in entries)


def _labels(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str | int]]:
    for name, value in node.items():
        if type(value) is dict:
            yield from _labels(value, f"{prefix}{name}.")
        elif type(value) in (str, int):
            yield prefix + name, value
