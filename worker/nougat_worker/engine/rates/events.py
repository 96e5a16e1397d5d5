"""The two events of a rate's alarm."""

import hashlib
from collections.abc import Sequence
from typing import Any, Literal

import msgspec
from msgspec import UNSET

from nougat_worker.detection.alarms.strength import rounded, severity_of
from nougat_worker.engine.events import schema
from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.engine.rates.faults import Fault, latest
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.engine.rates.tables import RING, WHOLE, Slice
from nougat_worker.units import SECOND, spell_duration

Outcome = Literal["lasting", "transient", "unknown"]
_NO_RECORD = schema.Source("", 0, -1)  # it comes from many
_LATEST_TIME = 2**63 - 1


def key_of(name: Slice) -> str:
    return "all" if name == WHOLE else f"{name[0]}={name[1]}"


def event_of(
    fault: Fault, rates: RatesSettings, row: Any, interval: int, outcome: Outcome | None = None
) -> schema.Alarm:
    """At the end of this interval."""
    measure, identity = rates.measures.index(fault.measure), [fault.slice, fault.measure, fault.limit, fault.raised]
    minutes = max(fault.lasted, 1) * rates.interval / SECOND / 60
    base = max(fault.events, 1.0) if measure else minutes
    before, after = (schema.Summary(mean=round(each / base, 4)) for each in (fault.expected, fault.seen))
    strength = rounded(fault.strength)
    return schema.Alarm(
        id=hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:32],
        state="cleared" if outcome else "raised",
        key=key_of(fault.slice),
        series=fault.measure,
        sample=max(interval, 0),
        time=_time(interval + 1, rates),
        score=round(fault.evidence, 2),
        threshold=round(fault.threshold, 2),
        change=schema.Change(max(fault.began, 0), _time(fault.began, rates)),
        features=[schema.Feature(next(iter(rates.shares.get(fault.measure, [fault.measure]))), 1.0, before, after)],
        peak=round(fault.evidence, 2) if outcome else UNSET,
        outcome=outcome or UNSET,
        source=_NO_RECORD,
        kind="limit" if fault.limit else "rate",
        severity=severity_of(strength),
        summary=_sentence(fault, measure > 0, minutes, outcome),
        strength=strength,
        recent=_recent(fault, rates, row, measure, interval),
        slice={} if fault.slice == WHOLE else dict([fault.slice]),
        verdict=fault.verdict or UNSET,
    )


def _sentence(fault: Fault, is_share: bool, minutes: float, outcome: Outcome | None) -> str:
    side = "within" if outcome == "transient" else "below" if fault.is_fall else "above"
    limit = (
        f"{side} its {fault.limit} limit of " + (f"{100 * fault.usual:g}%" if is_share else f"{fault.expected:,.0f}")
        if fault.limit
        else ""
    )
    who = "the whole stream" if fault.slice == WHOLE else " ".join(fault.slice)
    is_whole = minutes < 120 and minutes.is_integer()
    span = f"{minutes:.0f} minute{'s' * (minutes > 1)}" if is_whole else spell_duration(60 * minutes)
    excess = f"about {_roughly(abs(fault.seen - fault.expected))} {'lost' if fault.is_fall else 'more'}"
    if not is_share:
        expected = f"about {_roughly(fault.expected)} are" if fault.expected >= 1.5 else "one or none is"
        usual = limit or f"where {expected} usual; {excess}"
        return f"{who} had {fault.seen:,.0f} payments in {span}, {usual}"
    seen, usual = _percents(fault.seen / max(fault.events, 1), fault.usual)
    verb = f"{fault.measure} {seen}" if fault.measure.endswith("ed") else f"had {fault.measure} in {seen}"
    return f"{who} {verb} of {fault.events:,.0f} payments in {span}, " + (limit or f"where {usual} is usual; {excess}")


def _percents(*shares: float) -> Sequence[str]:
    spelled = ([f"{share:.{digits}%}" for share in shares] for digits in range(3))
    return next((each for each in spelled if len(set(each)) > 1), [f"{share:.0%}" for share in shares])


def _roughly(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"


def _recent(fault: Fault, rates: RatesSettings, row: Any, measure: int, interval: int) -> list[schema.Recent]:
    span = int(min(RING, interval + 1 - row["born"], interval + 1))
    columns = (each.tolist() for each in latest(row, measure, interval, max(span, 0), fault.usual))
    recent = []
    for number, (events, seen, expected) in enumerate(zip(*columns, strict=True), interval + 1 - span):
        values: dict[str, float | str] = {"count": events, "expected": round(expected, 2)}
        if fault.limit:
            values["expected"] = round(fault.expected / fault.lasted, 2)
        if measure:
            shares = {fault.measure: round(seen / events, 4)} if events else {}
            values = {**shares, "expected": round(fault.usual, 4), "count": events}
        recent.append(schema.Recent(number, _time(number, rates), values))
    return recent


def _time(interval: int, rates: RatesSettings) -> str | None:
    return format_time(min(max(interval * rates.interval, -_LATEST_TIME), _LATEST_TIME))
