"""Keys that are one thing spelled in two ways, and keys that merge several streams."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from nougat_worker.files.clues import squeezed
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
_LEAST_SAMPLES = 20
_THING = re.compile(
    r"(?:store|shop|dept|department|branch|outlet|site|plant|warehouse|region|district|zone|item|sku|product|"
    r"unit|engine|turbine|meter|building|room|node|core|channel)(?:id|no|nr|nbr|num|number|code)?"
)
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
    """Whether some fields tell apart streams that have one key: by their times, or failing that by their names."""
    if settings.traits.has_series and settings.key is None:
        return None
    moments = _by_moment(settings, records)
    numbering = _numbering([labels for each in moments for labels in each], settings)
    if merged := _sharing_times(settings, moments, numbering):
        return merged
    if not numbering or settings.features is not None:
        return None
    return Merged(
        f"Watched as measurements, but seeming to number things: {' and '.join(map(repr, numbering))}. If so, set "
        f"`input.key: [{', '.join([*settings.key_fields(), *numbering])}]`, or list the others in `input.features`.",
        False,
    )


def _numbering(samples: Sequence[_Labels], settings: InputSettings) -> list[str]:
    """The fields that are named like a thing, and hold whole numbers that repeat."""
    found = []
    for name in samples[0] if len(samples) >= _LEAST_SAMPLES else ():
        if _THING.fullmatch(squeezed(name.rpartition(".")[2])) and name not in settings.role_fields():
            values = [labels.get(name) for labels in samples]
            if all(type(value) is int for value in values) and 2 * len(set(values)) <= len(values):
                found.append(name)
    return found


def _sharing_times(settings: InputSettings, moments: Sequence[list[_Labels]], numbering: list[str]) -> Merged | None:
    """Whether most samples share their key, time and features with another, and some fields tell those apart."""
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
    # In a file that is sorted by store and department, the first rows show only one store.
    chosen = [*numbering, *(name for name in chosen if name not in numbering)] if {*numbering} & {*chosen} else chosen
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
        labels = dict(_labels(entry.outer or {} if settings.traits.has_series else entry.fields))
        if settings.traits.is_line_protocol:
            labels = dict(_labels({"tags": entry.find("tags"), "measurement": entry.find("measurement")}))
        moment = rows[0].key, rows[0].time, rows[0].layout, tuple(row.series for row in rows)
        labels = {name: text for name, text in labels.items() if name not in watched}
        moments[count if rows[0].time == NO_TIME else moment].append(labels)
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
        elif type(value) is float and value.is_integer():  # as a table's numbers all are
            yield prefix + name, int(value)
