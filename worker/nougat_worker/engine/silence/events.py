"""The two events of a silence."""

import hashlib

import msgspec
from msgspec import UNSET

from nougat_worker.detection.alarms.strength import rounded, severity_of
from nougat_worker.detection.alarms.tuning import PAST_A_LIMIT
from nougat_worker.detection.findings import BAR
from nougat_worker.engine.events import schema
from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.engine.silence.tuning import CLOCKWORK, YOUNG
from nougat_worker.engine.silence.watch import Watch
from nougat_worker.units import spell_duration

_LATEST_TIME = 2**63 - 1
_TOLD = ("heard", "heard_time", "sample", "due")


def raised(watch: Watch, slot: int, key: str, source: schema.Source) -> schema.Alarm:
    """Keeps the alarm's id, so replay must call it too."""
    row = watch.tables.rows[slot]
    identity = [key, "silence", source.topic, source.partition, source.offset, int(row["heard_time"])]
    watch.alarms[slot] = hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:32], bool(row["rule"] > 0)
    return _event(watch, slot, key, source)


def cleared(watch: Watch, slot: int, key: str, source: schema.Source, returns_with: int | None) -> schema.Alarm:
    """`returns_with` is the number of the sample that ends the silence; None if the key is dropped instead."""
    event = _event(watch, slot, key, source)
    del watch.alarms[slot]
    watch.tables.rows["silent"][slot] = False
    event = msgspec.structs.replace(event, state="cleared", peak=event.score, outcome="unknown")
    if returns_with is None:
        return event
    summary = f"samples came again after {spell_duration(event.score)} of silence"
    return msgspec.structs.replace(event, outcome="transient", summary=summary, sample=max(event.sample, returns_with))


def strength_of(watch: Watch, slot: int) -> float:
    """It grows with the silence. A duration that the operator has given is a limit, so passing it is critical."""
    rows = watch.tables.rows
    is_given = watch.alarms[slot][1] if slot in watch.alarms else rows["rule"].item(slot) > 0
    weight, total, squares = rows["gaps"].item(slot)
    if not is_given and rows["age"].item(slot) < YOUNG and 2 * total * total <= CLOCKWORK * weight * squares:
        return 1.0  # for all that is known, it closes at night
    heard = rows["heard"].item(slot)
    overdue = (watch.tables.head["now"].item(0) - heard) / max(rows["due"].item(slot) - heard, 1)
    return rounded((PAST_A_LIMIT if is_given else BAR) * max(overdue, 1.0))


def time_of(watch: Watch, slot: int) -> str | None:
    """Now, by the key's own clock."""
    rows = watch.tables.rows
    return _time(rows["heard_time"].item(slot) + watch.tables.head["now"].item(0) - rows["heard"].item(slot))


def _event(watch: Watch, slot: int, key: str, source: schema.Source) -> schema.Alarm:
    heard, heard_time, sample, due = (watch.tables.rows[name].item(slot) for name in _TOLD)
    alarm_id, is_given = watch.alarms[slot]
    length = watch.tables.head["now"].item(0) - heard
    seconds, allowed = length / 1000, (due - heard) / 1000
    limit = (
        f"the limit is {spell_duration(allowed)}" if is_given else f"one was expected within {spell_duration(allowed)}"
    )
    return schema.Alarm(
        id=alarm_id,
        state="raised",
        key=key,
        series=UNSET,
        sample=sample,
        time=time_of(watch, slot),
        score=seconds,
        threshold=allowed,
        change=schema.Change(sample, _time(heard_time)),
        features=[],
        source=source,
        kind="silence",
        severity=severity_of(strength := strength_of(watch, slot)),
        strength=strength,
        summary=f"no sample for {spell_duration(seconds)}; {limit}",
    )


def _time(milliseconds: int) -> str | None:
    return format_time(min(max(milliseconds * 1_000_000, -_LATEST_TIME), _LATEST_TIME))
