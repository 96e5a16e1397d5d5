"""Turns what detectors give into events."""

import hashlib
from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec import UNSET, UnsetType
from numpy.typing import NDArray

from nougat_worker.detection import results
from nougat_worker.engine.events import schema
from nougat_worker.engine.events.score_lines import format_time, score_lines
from nougat_worker.engine.keys.groups import Group
from nougat_worker.engine.keys.labels import label_of
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.names import split_name
from nougat_worker.engine.output import Keyed, Origin

_encode = msgspec.json.encode
_FEATURES_OF_RECENT = 6
_LASTING_KEPT = 2 * results.RETURNS_AWAITED  # lasting bursts are among them, and await no return


@dataclass(frozen=True, slots=True)
class Sources:
    """Where each row of a batch came from."""

    origins: Origin | list[Origin]  # one for all rows, or one each
    offsets: NDArray[np.int64]

    def of(self, row: int) -> schema.Source:
        origin = self.origins[row] if isinstance(self.origins, list) else self.origins
        return schema.Source(origin.topic, origin.partition, self.offsets.item(row))


def is_awaited(keys: Keys, entry: int, alarm: results.Alarm) -> bool:
    """False for the end of an alarm that is not known to go on, as after an import or an upgrade."""
    if alarm.state == "cleared":
        return entry in keys.alarm_ids
    if alarm.ends is None:
        return True
    return any(sample == alarm.ends for sample, _, _ in keys.lasting.get(entry, ()))


def alarm_event(
    keys: Keys, entry: int, alarm: results.Alarm, source: schema.Source, with_values: bool = False
) -> tuple[bytes, bytes]:
    """The record key and the event. Keeps the key's open alarm id, so replay must call it too."""
    key, series = split_name(keys.names[entry])
    if alarm.state == "raised":
        identity = [key, series, source.topic, source.partition, source.offset, alarm.sample]
        alarm_id = keys.alarm_ids[entry] = hashlib.sha256(_encode(identity)).hexdigest()[:32]
    else:
        alarm_id = keys.alarm_ids.pop(entry)
    group, lasting = keys.group_of(entry), keys.lasting.get(entry, ())
    has_left = alarm.outcome in ("lasting", "unknown") and alarm.severity != "routine" and alarm.ends is None
    if has_left and group.bank.settings.remembers:
        keys.lasting[entry] = (*lasting, (alarm.id, alarm_id, alarm.time))[-_LASTING_KEPT:]
    elif alarm.outcome == "lasting" and alarm.ends is not None:
        keys.lasting[entry] = tuple(each for each in lasting if each[0] != alarm.ends)
    names, labels = group.column_names(series), list(keys.labels[entry])
    has_means = group.bank.settings.remembers
    event = schema.Alarm(
        id=alarm_id,
        state=alarm.state,
        key=key,
        series=UNSET if series is None else series,
        sample=alarm.sample,
        time=format_time(alarm.time),
        score=alarm.score,
        threshold=alarm.threshold,
        change=schema.Change(alarm.change_sample, format_time(alarm.change_time)),
        features=[
            schema.Feature(
                names[each.index],
                each.share,
                *(_summary(side, labels, has_means) for side in (each.before, each.after)),
            )
            for each in alarm.features
        ],
        peak=UNSET if alarm.peak is None else alarm.peak,
        outcome=alarm.outcome or UNSET,
        source=source,
        kind=alarm.kind,
        severity=alarm.severity,
        summary=alarm.wording.filled(names[alarm.wording.feature], label_of(alarm.wording.code, labels)),
        strength=alarm.strength,
        ends=next((left for sample, left, _ in lasting if sample == alarm.ends), UNSET),
        recent=_recent(alarm, names, len(names) - len(group.categories), labels) if with_values else UNSET,
        verdict=alarm.precedent or UNSET,
        takes_verdicts=entry in keys.books or UNSET,
    )
    return key.encode(), _encode(event)


def _recent(alarm: results.Alarm, names: list[str], numbers: int, labels: list[str]) -> list[schema.Recent] | UnsetType:
    if alarm.recent is None:
        return UNSET
    times, rows = (each.tolist() for each in alarm.recent)
    moved = [each.index for each in alarm.features[:_FEATURES_OF_RECENT]]
    return [
        schema.Recent(
            sample,
            format_time(time),
            {names[at]: row[at] if at < numbers else label_of(int(row[at]), labels) for at in moved},
        )
        for sample, (time, row) in enumerate(zip(times, rows, strict=True), max(alarm.sample + 1 - len(rows), 0))
    ]


def score_events(
    keys: Keys,
    rows: NDArray[np.int64],
    entries: NDArray[np.int64],
    times: NDArray[np.int64],
    scored: tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]],
    sources: Sources,
    values: list[bytes] | None,
) -> Keyed:
    """All but `sources` go row for row with `rows`; `scored` is their sample numbers, scores and thresholds."""
    for entry in set(entries[~keys.table["has_head"][entries]].tolist()):
        key, series = split_name(keys.names[entry])
        named = {"key": key} if series is None else {"key": key, "series": series}
        keys.heads[entry] = key.encode(), _encode(named)[:-1] + b',"sample":'
        keys.table["has_head"][entry] = True
    if isinstance(sources.origins, list):
        texts = {origin: _source_text(origin) for origin in set(sources.origins)}
        middles = [texts[sources.origins[row]] for row in rows.tolist()]
    else:
        middles = [_source_text(sources.origins)] * (1 if values is None else len(rows))
    if values is not None:
        middles = [b',"values":%b%b' % pair for pair in zip(values, middles, strict=True)]
    samples, scores, thresholds = scored
    heads = keys.heads[entries, 1].tolist()
    lines = score_lines(heads, samples, times, scores, thresholds, middles, sources.offsets[rows])
    return Keyed(keys.heads[entries, 0].tolist(), lines)


def value_objects(keys: Keys, group: Group, entries: NDArray[np.int64], values: NDArray[np.float64]) -> list[bytes]:
    """Each row's features as a JSON object."""
    first_category = values.shape[1] - len(group.categories)
    known = {
        entry: (group.column_names(split_name(keys.names[entry])[1]), list(keys.labels[entry]))
        for entry in set(entries.tolist())
    }
    objects = []
    for entry, row in zip(entries.tolist(), values.tolist(), strict=True):
        names, labels = known[entry]
        row[first_category:] = [label_of(int(code), labels) for code in row[first_category:]]
        objects.append(_encode(dict(zip(names, row, strict=True))))
    return objects


def _source_text(origin: Origin) -> bytes:
    return b',"source":%b,"offset":' % _encode(origin._asdict())[:-1]


def _summary(
    summary: results.NumberSummary | results.CategorySummary, labels: list[str], has_mean: bool
) -> schema.Summary:
    if isinstance(summary, results.NumberSummary):
        return schema.Summary(median=summary.median, spread=summary.spread, mean=summary.mean if has_mean else UNSET)
    mix: dict[str, float] = {}
    for code, share in summary.shares:
        label = label_of(code, labels)
        mix[label] = mix.get(label, 0.0) + share
    return schema.Summary(mix=mix)
