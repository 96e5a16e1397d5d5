"""`detector.limits`. They are held against the input as it came, and know nothing of what a key has learned."""

import hashlib
import math
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import UNSET
from numpy.typing import NDArray

from nougat_worker.detection.alarms.tuning import PAST_A_LIMIT, PAST_A_WARNING
from nougat_worker.detection.limits import Bounds, Limit, Severity
from nougat_worker.engine.events import schema
from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.engine.output import Placed, Tally
from nougat_worker.engine.state.records import Breach
from nougat_worker.formats.samples import Samples

# An alarm ends once the feature has been inside for so many samples in a row: by a margin of several of its own steps,
# or else at all. So noise at the edge does not make it flap.
CLEARLY_INSIDE, MARGIN, BARELY_INSIDE = 8, 3.0, 256

Rows = NDArray[np.int64]
Value = float | str


class Moment(NamedTuple):
    sample: int
    time: int
    source: schema.Source


def watch_limits(
    keys: Keys,
    limits: dict[str, Limit],
    samples: Samples,
    rows: Rows,
    entries: Rows,
    is_planned: NDArray[np.bool_],
    moment_of: Callable[[int], Moment],
    tally: Tally,
) -> Iterator[Placed]:
    """`entries` and `is_planned` go by the batch's rows. Only keys that are near trouble are taken one by one."""
    for feature, limit in limits.items():
        own, values = _readings(samples, rows, feature)
        margins = {severity: _margins(bounds, values) for severity, bounds in limit.levels()}
        troubled = {*keys.breaches, *entries[own[np.minimum.reduce(list(margins.values())) < 0]].tolist()}
        for at in np.flatnonzero(np.isin(entries[own], list(troubled))).tolist() if troubled else ():
            row, value = own.item(at), values.item(at)
            entry, is_hidden = entries.item(row), False
            breaches = keys.breaches.setdefault(entry, {})
            for severity, bounds in limit.levels():
                name, margin = (feature, severity), margins[severity].item(at)
                if margin < 0 and name not in breaches:
                    breaches[name] = Breach(*moment_of(row)[:2], value)
                if (breach := breaches.get(name)) is None:
                    continue
                _follow(breach, value, margin)
                may_raise = not is_hidden and (severity == "critical" or not is_planned[row])
                if breach.told is None and may_raise and breach.outside >= limit.in_a_row:
                    breach.told = _raised(keys.names[entry], name, bounds, breach, value, moment_of(row))
                    tally.limits["raised"] += 1
                    yield row, split_name(keys.names[entry])[0].encode(), breach.told
                elif margin >= 0 and (breach.told is None or _is_over(breach, limit)):
                    del breaches[name]
                    if breach.told:
                        yield (
                            row,
                            *_cleared(
                                breach, "transient", moment_of(row), tally, f"{feature} is back within its limit"
                            ),
                        )
                is_hidden = name in breaches and breach.told is not None  # a warning adds nothing to a critical alarm
            if not breaches:
                del keys.breaches[entry]


def end_breaches(
    keys: Keys, entry: int, source: schema.Source, tally: Tally, kept: dict[str, Limit] | None = None
) -> Iterator[tuple[bytes, bytes]]:
    """Those of a key that is dropped; or, with `kept`, those whose limits are no longer set."""
    breaches = keys.breaches.get(entry, {})
    for (feature, severity), breach in sorted(breaches.items()):
        if kept and feature in kept and getattr(kept[feature], severity):
            continue
        del breaches[feature, severity]
        if breach.told:
            moment = Moment(breach.sample, keys.table["last_time"].item(entry), source)
            summary = None if kept is None else f"{feature} no longer has that limit"
            yield _cleared(breach, "transient" if summary else "unknown", moment, tally, summary)
    if not breaches:
        keys.breaches.pop(entry, None)


def _readings(samples: Samples, rows: Rows, feature: str) -> tuple[Rows, NDArray[Any]]:
    """Those of the rows that have a value of this feature, whatever else they lack, and those values."""
    if samples.series is not None:
        rows = rows[[samples.series[row] == feature for row in rows.tolist()]]
    layouts = np.zeros(len(rows), np.int64) if samples.layout_of is None else samples.layout_of[rows]
    numbers, labels = np.full(len(rows), np.nan), np.full(len(rows), None, object)
    for index in np.unique(layouts).tolist():
        layout, places = samples.layouts[index], layouts == index
        names = layout.numbers, layout.categories
        of_numbers, of_labels = ((feature,) * len(each) for each in names) if samples.series is not None else names
        if feature in of_numbers:
            numbers[places] = samples.values[rows[places], of_numbers.index(feature)]
        elif feature in of_labels and samples.categories:
            labels[places] = [samples.categories[row][of_labels.index(feature)] for row in rows[places].tolist()]
    has_label, has_number = labels.astype(bool), ~np.isnan(numbers)
    return (rows[has_label], labels[has_label]) if has_label.any() else (rows[has_number], numbers[has_number])


def _margins(bounds: Bounds, values: NDArray[Any]) -> NDArray[np.float64]:
    """How far inside the limit each is."""
    if values.dtype == object:
        return np.array([-1.0 if each in bounds.among else math.inf for each in values])
    with np.errstate(over="ignore"):
        margins = np.minimum(values - bounds.low, bounds.high - values)
    return np.where(np.isin(values, list(map(_as_number, bounds.among))), -1.0, margins)


def _as_number(value: str) -> float:
    """Settings are read as text, so that a code such as 05 stays one."""
    try:
        return float({"true": "1", "false": "0"}.get(value.lower(), value))
    except ValueError:
        return math.nan


def _follow(breach: Breach, value: Value, margin: float) -> None:
    step = 0.0 if isinstance(value, str) or isinstance(breach.last, str) else abs(value - breach.last)
    # The largest step is left out, since it may be the leap back.
    breach.steps, breach.largest_step = breach.steps + min(step, breach.largest_step), max(step, breach.largest_step)
    breach.count, breach.last = breach.count + 1, value
    breach.outside, breach.inside = (breach.outside + 1, 0) if margin < 0 else (0, breach.inside + 1)
    breach.clear = breach.clear + 1 if margin >= MARGIN * breach.steps / max(breach.count - 2, 1) else 0


def _is_over(breach: Breach, limit: Limit) -> bool:
    return breach.inside >= limit.in_a_row and (breach.clear >= CLEARLY_INSIDE or breach.inside >= BARELY_INSIDE)


def _raised(
    name: KeyName, which: tuple[str, Severity], bounds: Bounds, breach: Breach, value: Value, now: Moment
) -> bytes:
    (key, series), (feature, severity) = split_name(name), which
    identity = [key, series, *which, now.source.topic, now.source.partition, now.source.offset, now.sample, now.time]
    if isinstance(value, str):
        score, threshold, said = 1.0, 0.0, f"{value}, which breaks its {severity} limit"
        before, after = schema.Summary(mix={}), schema.Summary(mix={value: 1.0})
    else:
        score, threshold = value, min(max(value, bounds.low), bounds.high)
        side = f"{'below' if value < threshold else 'above'} its {severity} limit of {threshold:.15g}"
        said = f"{value:.15g}, " + (side if value != threshold else f"which breaks its {severity} limit")
        before, after = schema.Summary(median=threshold), schema.Summary(median=value)
    event = schema.Alarm(
        id=hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:32],
        state="raised",
        key=key,
        series=UNSET if series is None else series,
        sample=now.sample,
        time=format_time(now.time),
        score=score,
        threshold=threshold,
        change=schema.Change(breach.sample, format_time(breach.time)),
        features=[schema.Feature(feature, 1.0, before, after)],
        source=now.source,
        kind="limit",
        severity=severity,
        summary=f"{feature} is {said}",
        strength=PAST_A_LIMIT if severity == "critical" else PAST_A_WARNING,
    )
    return msgspec.json.encode(event)


def _cleared(
    breach: Breach, outcome: Literal["transient", "unknown"], now: Moment, tally: Tally, summary: str | None
) -> tuple[bytes, bytes]:
    raised = msgspec.json.decode(breach.told or b"", type=schema.Alarm)
    tally.limits[outcome] += 1
    event = msgspec.structs.replace(
        raised,
        **{"state": "cleared", "outcome": outcome, "peak": raised.score, "summary": summary or raised.summary},
        **{"sample": max(now.sample, raised.sample), "time": format_time(now.time), "source": now.source},
    )
    return raised.key.encode(), msgspec.json.encode(event)
