"""Ends what a partition watches: the events that clear its alarms, and the records that say a key was dropped."""

from dataclasses import dataclass

from nougat_worker.detection.limits import Limit
from nougat_worker.engine.events.encoding import alarm_event
from nougat_worker.engine.events.schema import Source
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.names import KeyName
from nougat_worker.engine.limits import end_breaches
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.settings import EngineSettings
from nougat_worker.engine.silence.silences import Silences
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.changes import UnsavedChanges
from nougat_worker.engine.state.records import Drop, encode_name


@dataclass(frozen=True, slots=True)
class Endings:
    """Of one partition, at one moment."""

    origin: Origin
    settings: EngineSettings
    keys: Keys
    silences: Silences | None
    changes: UnsavedChanges
    now: int  # on the partition's clock
    here: Drop

    def drop(self, names: list[KeyName], cause: str) -> Output:
        keys, output = self.keys, Output()
        for name in names:
            entry = keys.entries[name]
            self.end_limits(entry, output)
            alarm = keys.close(entry)
            if alarm and entry in keys.alarm_ids and output.tally.count_alarm(alarm, self.settings.output.routine):
                output.alarms.add(*alarm_event(keys, entry, alarm, self._source_of(entry)))
            self.end_silence(entry, output)
            keys.retire(entry)
            keys.release(entry)
            self.record_drop(name, self.here, cause, output)
        return output

    def end_limits(self, entry: int, output: Output, kept: dict[str, Limit] | None = None) -> None:
        for event in end_breaches(self.keys, entry, self._source_of(entry), output.tally, kept):
            output.alarms.add(*event)

    def end_silence(self, entry: int, output: Output) -> None:
        if self.silences:
            if event := self.silences.drop(entry, self.now, self._source_of(entry), self.here, output.tally):
                output.alarms.add(*event)
            self.record_dropped_senders(self.silences, output)

    def record_drop(self, name: KeyName, drop: Drop, cause: str, output: Output) -> None:
        self._record(encode_name(name), drop, output)
        output.tally.dropped[cause] += 1
        if name not in self.keys.entries:
            self.changes.unsaved.pop(name, None)

    def record_dropped_senders(self, silences: Silences, output: Output) -> None:
        for sender, drop in silences.dropped:
            self._record(encode_name(sender), drop, output)
            if silences.is_live(sender):
                self.changes.came_back(sender)
            else:
                self.changes.unsaved.pop(sender, None)
        silences.dropped.clear()

    def _record(self, key: bytes, drop: Drop, output: Output) -> None:
        output.state.append((key, codec.encode(drop, self.settings.state.format)))
        self.changes.dropped(key, drop.offset)

    def _source_of(self, entry: int) -> Source:
        return Source(*self.origin, self.keys.table["offset"].item(entry))
