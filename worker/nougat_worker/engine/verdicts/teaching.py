"""What verdicts do to a partition's keys."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import UNSET
from numpy.typing import NDArray

from nougat_worker.detection.casebook import Case, Casebook
from nougat_worker.engine.events import schema
from nougat_worker.engine.events.encoding import alarm_event
from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.names import split_name
from nougat_worker.engine.keys.routing import Routed
from nougat_worker.engine.output import Origin, Output, Tally
from nougat_worker.engine.verdicts.journal import Entry, Journal
from nougat_worker.engine.verdicts.verdict import Verdict
from nougat_worker.units import NO_TIME

MOST_READ = 1000  # detectors of a partition, whose latest samples a verdict is held against when it arrives


class Effects(NamedTuple):
    """Of the verdicts on one batch."""

    is_planned: NDArray[np.bool_]
    lessons: list[tuple[int, int, Verdict]]  # the row before which a key has passed the span, and the key's entry


def effects_on(journal: Journal, keys: Keys, routed: Routed, times: NDArray[np.int64]) -> Effects:
    effects, is_timed = Effects(np.zeros(len(times), bool), []), (routed.entries >= 0) & (times != NO_TIME)
    if not is_timed.any():
        return effects
    previous = np.where(is_timed & (routed.previous_times != NO_TIME), routed.previous_times, times)
    for verdict in journal.touching(int(np.minimum(previous, times)[is_timed].min()), int(times[is_timed].max())):
        if verdict.word == "planned":
            rows = np.flatnonzero(is_timed & (verdict.start <= times) & (times <= verdict.end))
        else:
            rows = np.flatnonzero(is_timed & (previous <= verdict.end) & (verdict.end < times))
        covered = [entry for entry in np.unique(routed.entries[rows]).tolist() if verdict.covers(keys.names[entry])]
        rows = rows[np.isin(routed.entries[rows], covered)]
        if verdict.word == "planned":
            effects.is_planned[rows] = True
        else:
            effects.lessons.extend((row, routed.entries.item(row), verdict) for row in rows.tolist())
    effects.lessons.sort(key=lambda lesson: lesson[0])
    return effects


def on_arrival(keys: Keys, heard: Entry, origin: Origin, output: Output) -> list[int]:
    """Gives the entries that changed. A key whose snapshot was taken later, as replay finds some, is left alone."""
    verdict, changed = heard.verdict, []
    names = sorted(filter(verdict.covers, keys.entries), key=split_name)
    for entry in map(keys.entries.__getitem__, names):
        book, offset = keys.books.get(entry), keys.table["offset"].item(entry)
        if offset >= heard.offset or (book and book.heard >= heard.number):
            continue
        if verdict.is_removed:
            has_changed = book is not None and keys.group_of(entry).bank.retract(keys.slot_of(entry), book, verdict.id)
        else:
            events = teach(
                keys,
                entry,
                verdict,
                schema.Source(*origin, offset),
                keys.table["last_time"].item(entry),
                output.tally,
                _reads_rows(heard, len(names)),
            )
            for event in events or ():
                output.alarms.add(*event)
            has_changed = events is not None
        if has_changed:
            keys.books[entry].heard = heard.number
            changed.append(entry)
    return changed


def _reads_rows(heard: Entry, matched: int) -> bool:
    """Decided once, since a replay may not have all the keys that there were."""
    if heard.reads_rows is None:
        heard.reads_rows = matched <= MOST_READ
    return heard.reads_rows


def teach(
    keys: Keys, entry: int, verdict: Verdict, source: schema.Source, now: int, tally: Tally, reads_rows: bool = True
) -> list[tuple[bytes, bytes]] | None:
    """Gives the events that end alarms; None if the key had nothing in that span."""
    book, bank = keys.books.get(entry) or Casebook(), keys.group_of(entry).bank
    cases, ending = bank.judge(keys.slot_of(entry), book, verdict.judgement, (verdict.start, verdict.end), reads_rows)
    if not cases:
        return None
    keys.books[entry], events = book, []
    tally.verdicts[verdict.word] += sum(case.alarm is not None for case in cases)
    if ending and entry in keys.alarm_ids:
        events.append(alarm_event(keys, entry, ending, source))
        tally.cleared["transient"] += 1
    for case in cases if verdict.word != "fault" else ():
        events += _ending_of_a_lasting_one(keys, entry, case, verdict, source, now)
    return events


def _ending_of_a_lasting_one(
    keys: Keys, entry: int, case: Case, verdict: Verdict, source: schema.Source, now: int
) -> Iterator[tuple[bytes, bytes]]:
    """It takes the form of a return, which is how every reader knows that a change no longer goes on."""
    (key, series), lasting = split_name(keys.names[entry]), keys.lasting.get(entry, ())
    for _, alarm_id, _ in (each for each in lasting if each[0] == case.alarm):
        keys.lasting[entry] = tuple(each for each in lasting if each[0] != case.alarm)
        sample = keys.group_of(entry).bank.samples(keys.slot_of(entry)) - 1
        time = format_time(now)
        raised = schema.Alarm(
            id=hashlib.sha256(f"{alarm_id} {verdict.id}".encode()).hexdigest()[:32],
            state="raised",
            key=key,
            series=UNSET if series is None else series,
            sample=sample,
            time=time,
            score=0.0,
            threshold=0.0,
            change=schema.Change(sample, time),
            features=[],
            source=source,
            kind=case.kind,
            summary=f"an operator has called it {verdict.word}",
            strength=1.0,
            ends=alarm_id,
            verdict=verdict.judgement,
        )
        for event in (raised, msgspec.structs.replace(raised, state="cleared", peak=0.0, outcome="lasting")):
            yield key.encode(), msgspec.json.encode(event)
