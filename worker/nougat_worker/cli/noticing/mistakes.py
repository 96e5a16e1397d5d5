"""Records that are read without complaint, but not as their writer meant."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from nougat_worker.cli.named_features import named_features
from nougat_worker.cli.wording import watched_names
from nougat_worker.config.settings import Config
from nougat_worker.files.bookkeeping import Cell, is_bookkeeping
from nougat_worker.files.tables import listed
from nougat_worker.formats.decoding import RecordDecoder
from nougat_worker.formats.json_text import unquote
from nougat_worker.formats.limits import RejectedError, SkippedError
from nougat_worker.formats.samples import KafkaRecord, Samples
from nougat_worker.formats.settings import InputSettings

_MOST_RECORDS, _MOST_VALUES = 50, 40_000  # that are looked at


def watched_bookkeeping(config: Config, samples: Samples) -> str | None:
    """A sentence, if discovery has taken up ids, clocks and the like."""
    if config.input.features is not None or config.input.traits.has_series or not samples.keys:
        return None
    named = {name for _, name in named_features(config)}
    cells: dict[str, list[Cell]] = {name: [] for name in watched_names(samples)}
    for row in range(min(len(samples.keys), _MOST_VALUES // max(samples.values.shape[1], 1))):
        layout = samples.layouts[0 if samples.layout_of is None else samples.layout_of.item(row)]
        for name, value in zip(layout.numbers, samples.values[row].tolist(), strict=False):
            if value == value:
                cell = np.format_float_positional(value, trim="-")
                cells.get(samples.series[row] if samples.series else name, []).append((samples.keys[row], cell))
    if idle := [name for name in cells if name not in named and is_bookkeeping(name, cells[name], cells)]:
        remedy = "List the others in `input.features`, or counters in `detector.counters`."
        return f"Watched, but numbering, naming or dating the records: {listed(idle)}. {remedy}"
    return None


def unopened_envelope(settings: InputSettings, records: Sequence[KafkaRecord]) -> str | None:
    """A sentence, if features are sought in plain records that mostly wrap the data."""
    if not settings.traits.is_plain or settings.samples is not None or settings.features is not None:
        return None
    decoder, sentences = RecordDecoder(settings), Counter[str | None]()
    for record in islice(records, _MOST_RECORDS):
        try:
            sentences[_envelope_of(decoder.entries(record)[0].fields)] += 1
        except (RejectedError, SkippedError):
            continue
    return sentences.most_common(1)[0][0] if sentences else None


def _envelope_of(fields: dict[str, Any]) -> str | None:
    if {"op", "source"} <= fields.keys() and not {"before", "after"}.isdisjoint(fields):
        return "The records look like Debezium's change events. Set `input.format: debezium` to watch their rows."
    if "resourceMetrics" in fields:
        return "The records look like OpenTelemetry's metrics. Set `input.format: otlp`."
    if "bn" in fields and not {"n", "v", "bt"}.isdisjoint(fields):
        return "The records look like SenML. Set `input.format: senml`."
    inner = fields["data"] if type(fields.get("data")) is dict else fields
    lists = [each for name in ("values", "value", "parameter") if type(each := inner.get(name)) is list and each]
    if any(type(each) is dict and "engValue" in each for each in (fields, *(items[0] for items in lists))):
        return "The records look like Yamcs parameter values. Set `input.format: yamcs`."
    for name, value in fields.items():
        if type(value) is str and type(unquote(value)) is dict:
            return f"{name!r} holds JSON as text. Name paths into it, or set `input.samples: {name}`."
    return None
