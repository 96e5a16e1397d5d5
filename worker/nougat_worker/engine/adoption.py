"""Moves a partition's keys to new settings a few at a time, so that other partitions keep working meanwhile."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from nougat_worker.engine.endings import Endings
from nougat_worker.engine.keys.live import KEYS_AT_ONCE
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.engine.output import Output
from nougat_worker.engine.settings import EngineSettings


@dataclass
class Adoption:
    endings: Endings  # of the partition under its old settings
    settings: EngineSettings  # the new ones
    saved: Callable[[KeyName], tuple[bytes, bytes]]  # takes a key's snapshot, as a state record
    outdated: list[KeyName] = field(default_factory=list)  # kept keys whose stored snapshots no longer do

    def steps(self) -> Iterator[Output]:
        """Drops the keys whose state does not serve the new settings."""
        keys, old, processing = self.endings.keys, self.endings.settings, self.settings.processing
        names = list(keys.entries)
        if self.endings.silences:
            yield from map(self._end_silences, _slices(names))
        yield from map(self._end_lost_limits, sorted(keys.breaches, key=lambda entry: split_name(keys.names[entry])))
        if processing.input.keeps_series_of(old.processing.input) and old.state.format > 1:
            # An earlier release's snapshots do not say that they serve another list of series.
            for some in _slices(names):
                yield Output(state=list(map(self.saved, some)))
        keys.groups.follow(processing, exactly=min(old.state.format, self.settings.state.format) == 1)
        dropped: list[KeyName] = []
        # In the order in which they were restored, so that what one key frees lies beside what the next does.
        for some in _slices(names):
            kept: list[KeyName] = []
            for name in some:
                (kept if keys.groups.would_keep(name, keys.group_of(keys.entries[name])) else dropped).append(name)
            self.outdated += self._move(kept)
            yield Output()
        alarmed = {name for name in dropped if keys.entries[name] in keys.alarm_ids}
        for some in _slices(sorted(alarmed, key=split_name) + [name for name in dropped if name not in alarmed]):
            yield self.endings.drop(some, "settings")

    def _end_silences(self, names: list[KeyName]) -> Output:
        """Those that are no longer watched. They are saved at once, so no stored silence outlives its setting."""
        output, silences = Output(), self.endings.silences
        for name in names:
            entry = self.endings.keys.entries[name]
            if silences and silences.is_lost_under(self.settings.processing, entry):
                self.endings.end_silence(entry, output)
                output.state.append(self.saved(name))
        return output

    def _end_lost_limits(self, entry: int) -> Output:
        output, name = Output(), self.endings.keys.names[entry]
        self.endings.end_limits(entry, output, self.settings.processing.detector_for(*split_name(name)).limits)
        output.state.append(self.saved(name))
        return output

    def _move(self, names: list[KeyName]) -> list[KeyName]:
        """Gives those that are outdated."""
        keys, version = self.endings.keys, self.settings.state.format
        entries = [keys.entries[name] for name in names]
        before = {entry: keys.group_of(entry).fingerprints.format1 for entry in entries}
        outdated = keys.regroup(entries)
        if version == 1 and self.endings.settings.state.format != 1:
            return names
        if version == 1:  # the first release takes any other fingerprint for damage
            outdated.update(entry for entry in entries if keys.group_of(entry).fingerprints.format1 != before[entry])
        return [keys.names[entry] for entry in entries if entry in outdated]


def _slices(names: list[KeyName]) -> Iterator[list[KeyName]]:
    return (names[first : first + KEYS_AT_ONCE] for first in range(0, len(names), KEYS_AT_ONCE))
