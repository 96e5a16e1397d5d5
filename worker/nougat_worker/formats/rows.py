"""From entries to rows. This defines what a record means; the fast path only gets there sooner."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from nougat_worker.formats.conditions import Conditions
from nougat_worker.formats.entries import BARE_NUMBER, Entry
from nougat_worker.formats.fields import ABSENT, compile_globs, is_glob, numeric_fields
from nougat_worker.formats.keys import join_key
from nougat_worker.formats.limits import (
    MAX_FEATURES,
    MAX_NAMES,
    MAX_SAMPLES,
    MAX_SERIES,
    MAX_SOUGHT,
    RejectedError,
    SkippedError,
    over_limit,
)
from nougat_worker.formats.missing import Missing
from nougat_worker.formats.samples import FeatureLayout, KafkaRecord
from nougat_worker.formats.settings import InputSettings
from nougat_worker.formats.times import FARTHEST, Clock, Instant
from nougat_worker.formats.values import NOT_FINITE, UNREAD, encodable, read_label, read_number
from nougat_worker.units import NO_TIME

NUMBER_SERIES = FeatureLayout((BARE_NUMBER,))
CATEGORY_SERIES = FeatureLayout((), (BARE_NUMBER,))


class Row(NamedTuple):
    key: str
    time: int
    layout: FeatureLayout
    numbers: Sequence[float]
    categories: tuple[str | None, ...] = ()
    series: str = ""


class RowReader:
    def __init__(self, settings: InputSettings, record_key: Callable[[KafkaRecord], str]) -> None:
        self.settings = settings
        self.clock = Clock(settings.time_format, settings.time_epoch, settings.zone())
        self.conditions = Conditions(settings.conditions())
        self.key_fields = settings.key_fields()
        self.record_key = record_key
        globs = [name for name in settings.features or () if is_glob(name)]
        self.discovers = settings.features is None or bool(globs)
        self._globs = compile_globs(globs) if globs else None
        roles = settings.role_fields()
        self._other_roles = roles | {name.removeprefix(settings.traits.field_prefix) for name in roles}
        self.scales = settings.scales()
        self.missing = Missing(settings.missing)
        self.named = tuple(name for name in settings.features or () if not is_glob(name))
        # A base64 amount looks like text, so discovery needs to be told of it.
        self.sought = self.named + tuple(name for name in self.scales if self.discovers and self.admits(name))
        self.most_entries = min(MAX_SAMPLES, MAX_SOUGHT // max(len(self.sought) + len(settings.categories), 1))
        self._named_layout = FeatureLayout(self.named, settings.categories)
        self._discovered_layout = lru_cache(maxsize=256)(self._make_discovered_layout)
        self._has_series = settings.traits.has_series
        self._is_watched = lru_cache(maxsize=MAX_SERIES)(self._watches_series)

    def admits(self, name: str) -> bool:
        """Whether a numeric field that discovery meets is watched."""
        return name not in self._other_roles and (self._globs is None or self._globs.match(name) is not None)

    def read(self, record: KafkaRecord, entries: Sequence[Entry]) -> list[Row]:
        """Raises RejectedError or SkippedError, for the record as a whole."""
        if len(entries) > self.most_entries:
            raise over_limit(
                "samples in a record", self.most_entries, "the limit rises if the settings name fewer fields"
            )
        if self.conditions.labels and not (entries := list(filter(self.conditions.admit, entries))):
            raise SkippedError("where")
        rows: list[Row] = []
        sets: set[tuple[str, ...]] = set()
        names = 0
        for entry in entries:
            numbers = self.numbers(entry)
            categories = self._categories(entry) if self.settings.categories else {}
            if not numbers and not self._has_features(numbers, categories):
                continue
            try:
                key, time = self._key(record, entry), self._time(record, entry)
            except RejectedError as error:
                raise self._only_in_first(entries[0], entry) or error from None
            if self.settings.separately:
                rows += [Row(key, time, NUMBER_SERIES, (x,), (), encodable(name)) for name, x in numbers.items()]
                rows += [Row(key, time, CATEGORY_SERIES, (), (label,), name) for name, label in categories.items()]
                if len(rows) > MAX_SAMPLES:
                    raise over_limit("samples in a record", MAX_SAMPLES)
            else:
                layout = self.layout(tuple(numbers))
                if self.discovers and len(entries) > 1 and layout.numbers not in sets:
                    sets.add(layout.numbers)
                    if (names := names + len(layout.numbers)) > MAX_NAMES:
                        raise over_limit("features in a record's different sets of fields", MAX_NAMES)
                is_whole = len(numbers) == len(layout.numbers)
                values = list(numbers.values()) if is_whole else [numbers.get(n, math.nan) for n in self.named]
                labels = tuple(map(categories.get, layout.categories)) if layout.categories else ()
                rows.append(Row(key, time, layout, values, labels))
        if not rows:
            raise self._nothing_to_watch()
        if len(rows) > MAX_SERIES and len({row.series for row in rows}) > MAX_SERIES:
            raise over_limit("series in a record", MAX_SERIES)
        return rows

    def watched(self, entry: Entry) -> dict[str, Any]:
        """The features that an entry has, unread, in the order of their columns."""
        found: dict[str, Any] = {}
        if self.discovers:
            numeric = numeric_fields(entry.fields, self.missing.texts)
            if self.missing.is_by_feature and self.missing.texts:
                numeric = {name: value for name, value in numeric.items() if not self._is_text(value, name)}
            found = {name: value for name, value in numeric.items() if self.admits(name)}
            if entry.short_names:
                found = self._by_short_names(numeric, entry.short_names)
        for name in self.sought:
            if (value := entry.find(name)) is not ABSENT:
                found[name] = value
        return {name: found[name] for name in sorted(found)} if self.discovers else found

    def numbers(self, entry: Entry) -> dict[str, float]:
        if self._has_series:
            return self._series(entry)
        if not self.discovers:
            fields, floats = entry.fields, {}
            for name in self.named:
                if type(value := fields.get(name)) is float and math.isfinite(value):
                    floats[name] = value
                elif (value := entry.find(name)) is not ABSENT:
                    floats[name] = self.named_number(value, name)
            return floats
        found = self.watched(entry)
        if self.missing.texts:
            found = {name: None if self._is_blank(value, name) else value for name, value in found.items()}
        scale = self.scales.get
        # A discovered name is part of the payload, so no rejection may quote it.
        return {
            name: read_number(found[name], name if name in self.sought else "a field", scale(name)) for name in found
        }

    def _series(self, entry: Entry) -> dict[str, float]:
        """In the format's own order, which keeps a histogram's mean right after its count."""
        return {
            name: read_number(value, "a series")
            for name, value in entry.fields.items()
            if type(value) is not str and self._is_watched(name) and (type(value) is not bool or name in self.named)
        }

    def _watches_series(self, name: str) -> bool:
        return name != UNREAD and self.settings.watches_series(name, is_category=False)

    def _categories(self, entry: Entry) -> dict[str, str | None]:
        found = ((name, entry.find(name)) for name in self.settings.categories)
        return {name: read_label(value, name) for name, value in found if value is not ABSENT}

    def _is_blank(self, value: Any, name: str) -> bool:
        return type(value) is str and value in self.missing.of(name).texts

    def _is_text(self, value: Any, name: str) -> bool:
        """Whether discovery took it for a null only because it is one in another feature."""
        return type(value) is str and value not in NOT_FINITE and not self._is_blank(value, name)

    def _by_short_names(self, numeric: dict[str, Any], short_names: Mapping[str, str]) -> dict[str, Any]:
        """A setting may leave out the namespace. A field that it names is not discovered a second time."""
        found, taken = {}, {*self._other_roles, *self.named}
        for name, value in numeric.items():
            whole = name
            while whole not in short_names and "." in whole:  # a member of an aggregate
                whole = whole.rpartition(".")[0]
            short = short_names.get(whole, whole) + name[len(whole) :]
            if taken.isdisjoint((name, short)) and (self.admits(name) or self.admits(short)):
                found[name] = value
        return found

    def named_number(self, value: Any, name: str) -> float:
        """One field's value, as `numbers` reads it."""
        return math.nan if self._is_blank(value, name) else read_number(value, name, self.scales.get(name))

    def layout(self, names: tuple[str, ...]) -> FeatureLayout:
        if not self.discovers:
            return self._named_layout
        if len(names) + len(self.settings.categories) > MAX_FEATURES:
            raise over_limit("features", MAX_FEATURES, "name some in `input.features`, or set `input.separately`")
        return self._discovered_layout(names)

    def _make_discovered_layout(self, names: tuple[str, ...]) -> FeatureLayout:
        return FeatureLayout(tuple(map(encodable, names)), self.settings.categories, discovered=True)

    def _has_features(self, numbers: dict[str, float], categories: dict[str, str | None]) -> bool:
        if categories:
            return True
        only_interarrival = self.settings.features == () and not self.settings.categories
        return bool(numbers) or only_interarrival

    def _nothing_to_watch(self) -> Exception:
        if self.settings.skip_unmatched:
            return SkippedError("unmatched")
        if self.settings.features is None:
            remedy = "name fields that may be empty or text in `input.features`, or an array in `input.samples`"
            return RejectedError("no_features", f"the record has no numeric value; {remedy}")
        remedy = "correct them, or set `input.skip_unmatched` if the topic also carries other records"
        return RejectedError("no_features", f"the record has none of the fields in `input.features`; {remedy}")

    def _key(self, record: KafkaRecord, entry: Entry) -> str:
        if not self.key_fields:
            return entry.key or self.record_key(record)
        parts = []
        for name in self.key_fields:
            if (value := entry.find(name)) is ABSENT:
                raise _no_key(name)
            parts.append(read_label(value, name) or "")
        if not any(parts):
            raise _no_key(self.key_fields[0])
        return parts[0] if len(parts) == 1 else join_key(parts)

    def _only_in_first(self, first: Entry, entry: Entry) -> RejectedError | None:
        for name in filter(None, (*self.key_fields, self.settings.time)):
            if self.settings.traits.is_plain and entry.find(name) is ABSENT and first.find(name) is not ABSENT:
                return RejectedError(
                    "no_key" if name in self.key_fields else "bad_time",
                    f"{name!r} is in an array's first sample, and not in all; for SenML set `input.format: senml`, "
                    "and else put it in each sample, or beside the array under `input.samples`",
                )
        return None

    def _time(self, record: KafkaRecord, entry: Entry) -> int:
        name = self.settings.time
        if name is None:
            return record_time(record) if entry.time is None else self.clock.read(entry.time, stamp_of(record))
        value = entry.find(name)
        if value is ABSENT:
            raise RejectedError("bad_time", f"the time's field {name!r} is absent; check `input.time`")
        return self.clock.read(value, NO_TIME if type(value) is Instant else stamp_of(record))


def _no_key(name: str) -> RejectedError:
    return RejectedError("no_key", f"the key's field {name!r} is absent or empty; check `input.key`")


def stamp_of(record: KafkaRecord) -> int:
    kind, milliseconds = record.timestamp()
    return NO_TIME if not kind or milliseconds < 0 else milliseconds * 1_000_000


def record_time(record: KafkaRecord) -> int:
    if (stamp := stamp_of(record)) > FARTHEST:
        raise RejectedError("bad_time", "the record timestamp is past the year 2261; name a field in `input.time`")
    return stamp
