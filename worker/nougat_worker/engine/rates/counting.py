"""Reduces records to counts for each slice and interval. Sums need no state, and no order."""

from collections import Counter
from collections.abc import Sequence
from operator import itemgetter
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import replace

from nougat_worker.engine.order.repartition import Mark
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.formats.conditions import Conditions
from nougat_worker.formats.keys import KeyHasher
from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.samples import KafkaRecord, Samples
from nougat_worker.formats.settings import InputSettings
from nougat_worker.printable import CARD_NUMBER
from nougat_worker.units import NO_TIME

LONGEST_VALUE = 64
_SHORTEST_CARD_NUMBER = 13
_MOST_ENTRIES = 5000  # of one record, about

_Count = Annotated[int, Meta(ge=0, le=2**40)]


class Part(Struct, array_like=True):
    """The events of one interval that are in the same shares."""

    interval: Annotated[int, Meta(ge=-(2**40), le=2**40)]  # its number, from 1970
    shares: list[str]
    total: _Count
    by: dict[str, dict[str, _Count]]  # by field and value


class Counts(Struct, array_like=True, tag=3):
    seconds: int  # of an interval
    parts: list[Part]


decode = msgspec.msgpack.Decoder(Counts | Mark).decode


class Counting:
    def __init__(self, given: InputSettings, rates: RatesSettings) -> None:
        self._rates, labels = rates, rates.labels()
        # A second reading of each record, for its time and these fields alone. An event counts whatever else it lacks.
        self._parser = make_parser(
            replace(
                given,
                **{"key": None, "key_secret": None, "actor": None, "missing": (), "separately": False},
                **{"features": (), "categories": labels, "interarrival": not labels, "skip_unmatched": True},
            )
        )
        self._columns = {name: itemgetter(place) for place, name in enumerate(labels)}
        self._conditions = [Conditions(each).labels for each in rates.conditions()]
        self._hasher = KeyHasher(given.key_secret) if given.key_secret else None
        self._hashed = set(given.key_fields()) if given.key_secret else set()
        self._totals: Counter[tuple[int, int]] = Counter()  # by interval, and a bit for each share
        self._values: dict[tuple[int, int], list[Counter[str | None]]] = {}

    def read(self, records: Sequence[KafkaRecord]) -> Samples:
        """It changes nothing, and may raise UnavailableError."""
        return self._parser.parse(records)

    def add(self, samples: Samples) -> None:
        rows, timed = samples.categories or [], np.flatnonzero(samples.times != NO_TIME)
        kinds = samples.times // self._rates.interval << len(self._conditions)
        for bit, wanted in enumerate(self._conditions):
            passes = [map(labels.__contains__, map(self._columns[name], rows)) for name, labels in wanted.items()]
            kinds += np.all([np.fromiter(each, bool, len(rows)) for each in passes], axis=0).astype(np.int64) << bit
        order = timed[np.argsort(kinds[timed], kind="stable")]
        for alike in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else ():
            kind = divmod(kinds.item(alike[0]), 1 << len(self._conditions))
            self._totals[kind] += len(alike)
            own = list(map(rows.__getitem__, alike.tolist())) if rows else []
            counters = self._values.setdefault(kind, [Counter() for _ in self._rates.fields])
            for counter, field in zip(counters, self._rates.fields, strict=True):
                counter.update(map(self._columns[field], own))

    def take(self) -> list[Counts]:
        """All that was added since the last time, in pieces that fit a record."""
        taken, size = list[Counts](), _MOST_ENTRIES
        for (interval, bits), total in self._totals.items():
            shares = [name for bit, name in enumerate(self._rates.shares) if bits >> bit & 1]
            fields = zip(self._rates.fields, self._values[interval, bits], strict=True)
            part = Part(interval, shares, total, {field: self._named(field, counts) for field, counts in fields})
            if size >= _MOST_ENTRIES:
                taken.append(Counts(self._rates.interval // 10**9, []))
                size = 0
            taken[-1].parts.append(part)
            size += 1 + sum(map(len, part.by.values()))
        self._totals, self._values = Counter(), {}
        return taken

    def _named(self, field: str, counts: Counter[str | None]) -> dict[str, int]:
        """Hashed if keys are, and never a whole card number."""
        counts.pop(None, None)
        values: list[str] = list(counts)  # type: ignore[arg-type]
        if self._hasher and field in self._hashed:
            names = self._hasher.hash_all(values)
        elif max(map(len, values), default=0) >= _SHORTEST_CARD_NUMBER:
            names = [CARD_NUMBER.sub("...", value)[:LONGEST_VALUE] for value in values]
        else:
            return counts  # type: ignore[return-value]
        named: Counter[str] = Counter()
        for name, count in zip(names, counts.values(), strict=True):
            named[name] += count
        return named
