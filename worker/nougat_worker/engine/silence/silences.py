"""The silences of one partition: raises and clears them, and gives their state to be saved.

A key's `due` only moves on, and whatever moves it or raises its alarm marks the key as unsaved. So a replay that starts
before a key's snapshot was taken finds nothing to do again, and one that starts after it does the same as before.
"""

from collections.abc import Iterator, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.alarms.rules import rule_on
from nougat_worker.detection.findings import Silence
from nougat_worker.detection.results import Ruling
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.engine.events.schema import Alarm, Source
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.names import KeyName, Sender
from nougat_worker.engine.keys.routing import Retirement
from nougat_worker.engine.output import Explained, Output, Placed, Tally
from nougat_worker.engine.settings import ProcessingSettings
from nougat_worker.engine.silence import events, listening
from nougat_worker.engine.silence.owners import Detectors, Heard, Owners, Senders
from nougat_worker.engine.silence.rows import NEVER, UNSET, Pulse, SavedSilence
from nougat_worker.engine.silence.watch import Watch
from nougat_worker.engine.state.changes import ReplayPoint, UnsavedChanges
from nougat_worker.engine.state.records import Drop, SenderSnapshot
from nougat_worker.engine.verdicts.journal import Entry, Journal
from nougat_worker.engine.verdicts.verdict import Verdict

Column = NDArray[np.int64]
_NO_STAMPS = np.empty(0, np.int64)
_EXCUSES = ("lull", "first_weekend", "others_slowed")  # the rules that put a silence off, as `excuses_of` gives them
_MILLISECOND = 1_000_000


class Silences:
    def __init__(self, keys: Keys, processing: ProcessingSettings, pulse: Pulse | None = None) -> None:
        self.watch = Watch(processing.input.zone(), pulse or Pulse())
        self.dropped: list[tuple[Sender, Drop]] = []  # for the caller to record and remove
        self._processing = processing
        self._journal: Journal | None = None
        self._senders = Senders(keys) if processing.input.separately else None
        self._owners: Owners = Detectors(keys) if self._senders is None else self._senders

    def hear(
        self, heard: Heard, before: int, retired: Sequence[Retirement], journal: Journal | None, output: Output
    ) -> list[Placed]:
        """`before` is the clock before the batch. Call it before the retired entries are released."""
        batch, tally, placed, start = heard.batch, output.tally, [], 0
        self.watch.tables.head["now"], self._journal = before, journal
        slots, numbers = np.full((2, len(heard.entries)), -1)
        for entry, row, cause in [*retired, (-1, len(slots) - 1, "")]:
            stop = row if cause == "widened" else row + 1
            if start < stop:
                self._owners.place(heard, range(start, stop), slots, numbers)
                self.watch.make_room(len(self._owners))
                for place, event in self._listen(heard, range(start, stop), slots, numbers, output):
                    placed.append((place, *_published(event, tally)))
                start = stop
            if cause and (slot := self._owners.slot_that_ends_with(entry)) is not None:
                drop = Drop(batch.offsets.item(row), batch.turns.item(row))
                if ending := self._end(slot, batch.sources.of(row), drop, tally, 0 if cause == "widened" else None):
                    placed.append((stop - 0.5, *ending))
        return placed

    def drop(self, entry: int, now: int, source: Source, drop: Drop, tally: Tally) -> tuple[bytes, bytes] | None:
        """For a detector that is dropped between batches. Gives the event, if this ends an alarm."""
        slot = self._owners.slot_that_ends_with(entry)
        self.watch.tables.head["now"] = now
        return None if slot is None else self._end(slot, source, drop, tally)

    def is_lost_under(self, processing: ProcessingSettings, entry: int) -> bool:
        """Whether silence is watched along with this detector, and would not be under these settings."""
        slot = self._owners.slot_that_ends_with(entry)
        if slot is None or not (self._senders is not None or self.watch.holds(slot)):
            return False
        has_same_owner = processing.input.separately == self._processing.input.separately
        return not (has_same_owner and _settings_of(processing, self._owners.key_of(slot)).silence)

    def following(self, keys: Keys, processing: ProcessingSettings) -> "Silences":
        """New rules apply to each key from its next sample. Drop the silences that are lost first."""
        if processing.input.separately != self._processing.input.separately:
            return Silences(keys, processing, self.watch.pulse)
        self._processing = processing
        self.watch.set_zone(processing.input.zone())
        self.watch.tables.rows["rule"] = UNSET
        return self

    def saved_with(self, entry: int) -> SavedSilence | None:
        return self.watch.dump(entry) if self._senders is None else None

    def load_with(self, entry: int, saved: SavedSilence) -> None:
        if self._senders is None:
            self.watch.load(entry, saved)

    def snapshot(self, sender: Sender) -> SenderSnapshot:
        assert self._senders is not None
        last = self._senders.last[sender.key]
        return SenderSnapshot(last.offset, last.turn, last.series, last.samples, self.watch.dump(last.slot))

    def load(self, sender: Sender, snapshot: SenderSnapshot) -> None:
        if self._senders is not None:
            last = self._senders.open(sender.key)
            last.offset, last.turn, last.series, last.samples, saved = msgspec.structs.astuple(snapshot)
            if saved:
                self.watch.load(last.slot, saved)

    def is_live(self, sender: Sender) -> bool:
        return self._senders is not None and sender.key in self._senders.last

    def _listen(
        self, heard: Heard, rows: range, slots: Column, numbers: Column, output: Output
    ) -> Iterator[tuple[float, Alarm]]:
        watch, row = self.watch, rows.start
        stamps = _NO_STAMPS if heard.batch.stamps is None else heard.batch.stamps
        columns = slots, numbers, heard.batch.samples.records, heard.elapsed, heard.latest, heard.borne_out, stamps
        while True:
            row, why = listening.listen(watch.tables, *columns, row, rows.stop)
            if why == listening.ENDED:
                return
            slot = slots.item(row)
            if why == listening.FELL_DUE:
                for event in self._raise_due(heard, heard.batch.sources.of(row), output):
                    yield row + 0.25, event
                row += 1
            elif why == listening.HAS_NO_RULE:
                self._set_rule(slot)
            elif why == listening.GOT_BUSY:
                watch.give_week(slot)
            else:
                source = heard.batch.sources.of(row)
                yield row - 0.25, events.cleared(watch, slot, self._owners.key_of(slot), source, numbers.item(row))

    def _raise_due(self, heard: Heard, source: Source, output: Output) -> list[Alarm]:
        """By key, since slots differ after a restore."""
        watch, alarms = self.watch, []
        while (slot := listening.first_overdue(watch.tables)) >= 0:
            self._set_rule(slot)
            self._owners.mark_unsaved(slot, heard.changes, heard.since)
            if self._falls_silent(slot, output):
                alarms.append(events.raised(watch, slot, self._owners.key_of(slot), source))
        return sorted(alarms, key=lambda alarm: alarm.key)

    def _falls_silent(self, slot: int, output: Output) -> bool:
        """Of an overdue key. If not, the arbiter has given it more time."""
        dues = dict(zip(_EXCUSES, listening.excuses_of(self.watch.tables, slot), strict=True))
        dues["planned"] = self._due_after_plans(slot)
        finding = Silence(events.strength_of(self.watch, slot), *(due >= 0 for due in dues.values()))
        rule, sample = rule_on(finding), self.watch.tables.rows["sample"].item(slot)
        ruling = Ruling(-1, sample, finding.kind, None, finding.strength, rule.name, rule.outcome)
        output.tally.rulings[rule.name] += 1
        if output.explained is not None:
            output.explained.append(
                Explained(self._owners.key_of(slot), None, events.time_of(self.watch, slot), ruling)
            )
        listening.put_off(self.watch.tables, slot, dues.get(rule.name, -1), rule.name == "lull")
        return rule.outcome == "alarm"

    def _span_of(self, slot: int) -> tuple[int, int]:
        """From the key's last sample until it fell due, in nanoseconds of its own time."""
        heard, time, due = (self.watch.tables.rows[name].item(slot) for name in ("heard", "heard_time", "due"))
        return time * _MILLISECOND, (time + due - heard) * _MILLISECOND

    def _due_after(self, slot: int, verdict: Verdict) -> int:
        """It gets as long after the span as it had after its last sample, but no longer than the span itself."""
        last, due = self._span_of(slot)
        wait = min(due - last, verdict.end - verdict.start)
        return int(self.watch.tables.rows["due"].item(slot) + (verdict.end + wait - due) // _MILLISECOND + 1)

    def _due_after_plans(self, slot: int) -> int:
        """-1 unless it fell due in a planned span."""
        due, name = self._span_of(slot)[1], self._name_of(slot)
        plans = self._journal.touching(due, due) if self._journal else ()
        return max(
            (self._due_after(slot, each) for each in plans if each.word == "planned" and each.covers(name)), default=-1
        )

    def _name_of(self, slot: int) -> KeyName:
        return self._owners.key_of(slot) if self._senders is None else (self._owners.key_of(slot), "")

    def end_by(
        self, heard: Entry, is_replay: bool, source: Source, changes: UnsavedChanges, since: ReplayPoint, output: Output
    ) -> list[str]:
        """Ends the silences in a verdict's span, and gives their ids. A replay ends the same as before."""
        verdict, watch, ended = heard.verdict, self.watch, []
        for slot in sorted(watch.alarms, key=self._owners.key_of):
            last, due = self._span_of(slot)
            is_meant = (
                verdict.word != "fault" and not verdict.is_removed and verdict.start <= due and last <= verdict.end
            )
            if (
                watch.alarms[slot][0] in heard.silences
                if is_replay
                else is_meant and verdict.covers(self._name_of(slot))
            ):
                event = events.cleared(watch, slot, self._owners.key_of(slot), source, None)
                event = msgspec.structs.replace(event, outcome="transient", verdict=verdict.judgement)
                output.alarms.add(*_published(event, output.tally))
                output.tally.verdicts[verdict.word] += 1
                ended.append(event.id)
                listening.put_off(
                    watch.tables, slot, self._due_after(slot, verdict) if verdict.word == "planned" else NEVER, False
                )
                self._owners.mark_unsaved(slot, changes, since)
        return ended

    def _set_rule(self, slot: int) -> None:
        self.watch.set_rule(slot, _settings_of(self._processing, self._owners.key_of(slot)))

    def _end(
        self, slot: int, source: Source, drop: Drop, tally: Tally, returns_with: int | None = None
    ) -> tuple[bytes, bytes] | None:
        key, ending = self._owners.key_of(slot), None
        if slot in self.watch.alarms:
            ending = _published(events.cleared(self.watch, slot, key, source, returns_with), tally)
        self.watch.forget(slot)
        if self._senders is not None:
            self._senders.close(slot)
            self.dropped.append((Sender(key), drop))
        return ending


def _settings_of(processing: ProcessingSettings, key: str) -> DetectorSettings:
    """Under `separately`, a pattern for all of a key's series, such as `SAT1/*`, is one for the key."""
    return processing.detector_for(key, "" if processing.input.separately else None)


def _published(event: Alarm, tally: Tally) -> tuple[bytes, bytes]:
    if event.outcome is msgspec.UNSET:
        tally.silences += 1
    else:
        tally.silences_cleared[event.outcome] += 1
    return event.key.encode(), msgspec.json.encode(event)
