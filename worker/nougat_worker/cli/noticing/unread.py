"""Records that give samples, and yet have a part that is not read."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from nougat_worker.formats.decoding import RecordDecoder
from nougat_worker.formats.entries import Entry
from nougat_worker.formats.fields import ABSENT, Route, is_glob, is_number_array, locate
from nougat_worker.formats.limits import RejectedError, SkippedError
from nougat_worker.formats.rows import RowReader
from nougat_worker.formats.samples import KafkaRecord
from nougat_worker.formats.settings import InputSettings
from nougat_worker.formats.values import Unread

_LOOKS_AN_OUTLINE = 20
_MOST_OUTLINES = 10_000
_MOST_REMARKS = 8
_NOT_OUTLINE = bytes(set(range(256)) - set(b"[]{}:"))
_PLAIN_NAME = re.compile(r"(?!.*\d{6})[\w.@$/-]{1,80}")  # any other may be data, such as a card's number


class UnreadParts:
    """Decoding is slow, so of JSON it looks at only the first few records that have each outline."""

    def __init__(self, settings: InputSettings) -> None:
        self._settings, self._decoder = settings, RecordDecoder(settings)
        self._reader = RowReader(settings, self._decoder.key)
        self._named = [name for name in settings.features or () if not is_glob(name)]
        self._looks: Counter[int] = Counter()
        self._places: dict[str, str] = {}  # by remark

    def add(self, records: Sequence[KafkaRecord], place_of: Callable[[int], str]) -> None:
        """Raises UnavailableError if a Schema Registry is down."""
        if self._settings.traits.is_line_protocol:
            return
        for at, record in enumerate(records):
            if self._is_worth_a_look(record.value() or b""):
                for remark in self._remarks(record):
                    if len(self._places) < _MOST_REMARKS:
                        self._places.setdefault(remark, place_of(at))

    def sentences(self) -> list[str]:
        return [f"Some records are read only in part, such as {at}: {what}." for what, at in self._places.items()]

    def _is_worth_a_look(self, value: bytes) -> bool:
        if not value.startswith((b"{", b"[")) or self._settings.traits.is_protobuf:
            return True
        if b"[" not in value:
            return False
        if len(self._looks) >= _MOST_OUTLINES:
            self._looks.clear()
        self._looks[outline := hash(value.translate(None, _NOT_OUTLINE))] += 1
        return self._looks[outline] <= _LOOKS_AN_OUTLINE

    def _remarks(self, record: KafkaRecord) -> Iterator[str]:
        reader = self._reader
        try:
            entries = self._decoder.entries(record)
            reader.read(record, entries)
        except (RejectedError, SkippedError):
            return  # it is reported as a whole
        entries = list(filter(reader.conditions.admit, entries))
        for entry in entries:
            yield from self._within(entry.fields, (), self._routes(entry.fields))
        if not self._settings.traits.is_plain:
            return
        if (outer := entries[0].outer) is not None:
            own = locate(outer, self._settings.samples or "")[0]
            yield from self._within(outer, (), self._routes(outer), own)
        if len(entries) > 1 and not self._settings.skip_unmatched and any(map(self._is_passed_over, entries)):
            yield "some samples of an array have none of the features; choose samples with `input.where`"

    def _is_passed_over(self, entry: Entry) -> bool:
        has_category = any(entry.find(name) is not ABSENT for name in self._settings.categories)
        return self._settings.features != () and not has_category and not self._reader.numbers(entry)

    def _routes(self, fields: dict[str, Any]) -> list[Route]:
        return [locate(fields, name)[0] for name in self._named]

    def _within(self, node: Any, route: Route, named: list[Route], samples: Route | None = None) -> Iterator[str]:
        if route == samples:
            return
        if type(node) is Unread:
            yield node.what
        elif type(node) is dict:
            for name, value in node.items():
                yield from self._within(value, (*route, name), named, samples)
        elif type(node) is list and not is_number_array(node):
            inward = [*named, *filter(None, [samples])]
            read = {each[len(route)] for each in inward if each[: len(route)] == route and len(each) > len(route)}
            others = [item for at, item in enumerate(node) if at not in read]
            if read and any(type(item) in (dict, list) for item in others):
                yield f"the settings reach only some items of {_shown(route)}; {self._remedy(route)}"
            elif not read and self._settings.features is None and any(map(_holds_number, others)):
                yield f"discovery leaves out the numbers in {_shown(route)}; {self._remedy(route)}"
            for at, item in enumerate(node):
                if at in read:
                    yield from self._within(item, (*route, at), named, samples)
                else:
                    yield from _marks(item)

    def _remedy(self, route: Route) -> str:
        if route[0] in ("resourceMetrics", "resource_metrics"):
            return "for OpenTelemetry set `input.format: otlp`"
        can_split = self._settings.traits.is_plain and self._settings.samples is None
        return "name them in `input.features`" + ", or the array in `input.samples`" * can_split


def _shown(route: Route) -> str:
    path = ".".join(map(str, route))
    return f"the array {path!r}" if _PLAIN_NAME.fullmatch(path) else "an array"


def _inside(node: Any) -> Iterator[Any]:
    if type(node) in (dict, list):
        for child in node.values() if type(node) is dict else node:
            yield from _inside(child)
    else:
        yield node


def _holds_number(node: Any) -> bool:
    return any(leaf is not None and is_number_array([leaf]) for leaf in _inside(node))


def _marks(node: Any) -> Iterator[str]:
    return (leaf.what for leaf in _inside(node) if type(leaf) is Unread)
