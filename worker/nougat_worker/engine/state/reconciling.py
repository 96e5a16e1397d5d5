"""Puts replayed keys right against what was published, when the rules have changed since.

A replay must give the alarms that were published the first time. Under other rules it may not: it may raise an alarm
that nobody has seen, or miss one that is open on somebody's pager.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec
from msgspec import UNSET
from msgspec.structs import replace

from nougat_worker.engine.events.decoding import decoded
from nougat_worker.engine.events.encoding import alarm_event
from nougat_worker.engine.events.schema import Alarm, Source
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.engine.output import Origin, Output
from nougat_worker.formats.samples import KafkaRecord


class _Saved(NamedTuple):
    """A key as its snapshot had it."""

    samples: int = 0
    alarm_id: str | None = None


class Reconciliation:
    """In order: `note_saved`, `take_replayed`, `take_published`, then `corrections`."""

    def __init__(self, origin: Origin, keys: Keys, is_rekeyed: bool) -> None:
        self._origin, self._keys, self._is_rekeyed = origin, keys, is_rekeyed
        self._saved: dict[KeyName, _Saved] = {}
        self._replayed: dict[KeyName, list[Alarm]] = defaultdict(list)
        self._published: dict[KeyName, list[Alarm]] = defaultdict(list)

    def note_saved(self, names: Iterable[KeyName]) -> None:
        keys = self._keys
        for name in names:
            entry = keys.entries[name]
            self._saved[name] = _Saved(
                keys.group_of(entry).bank.samples(keys.slot_of(entry)), keys.alarm_ids.get(entry)
            )

    def take_replayed(self, output: Output) -> None:
        _file((msgspec.json.decode(event, type=Alarm) for event in output.alarms.values), self._replayed)

    def take_published(self, records: Iterable[KafkaRecord]) -> None:
        """The latest of the alarms topic. A key of the same name may also live in another partition."""
        events = filter(None, (decoded(record, Alarm) for record in records))
        own = (
            each for each in events if self._is_rekeyed or (each.source.topic, each.source.partition) == self._origin
        )
        _file((each for each in own if _name_of(each) in self._keys.entries), self._published)

    def corrections(self, replayed: Iterable[KeyName]) -> Output:
        """Publish these with the keys' next snapshots."""
        output = Output()
        for name in sorted(replayed, key=split_name):
            for event in self._correct(name):
                output.alarms.add(event.key.encode(), msgspec.json.encode(event))
        return output

    def _correct(self, name: KeyName) -> list[Alarm]:
        saved, keys, entry = self._saved.get(name, _Saved()), self._keys, self._keys.entries[name]
        published = [
            each for each in self._published[name] if each.sample >= saved.samples or each.id == saved.alarm_id
        ]
        replayed = self._with_published_ids(entry, self._replayed[name], published)
        missing = list(_missing(replayed, published))
        events = [*published, *missing]
        raised = {each.id: each for each in events if each.state == "raised"}
        cleared = {each.id for each in events if each.state == "cleared"}

        open_id = keys.alarm_ids.get(entry)
        will_be_cleared = raised.keys() & {each.id for each in replayed}  # an unpublished routine change would not be
        if open_id in cleared or open_id not in (None, saved.alarm_id, *will_be_cleared):
            self._close_in_silence(entry)
        last = keys.group_of(entry).bank.samples(keys.slot_of(entry)) - 1
        for alarm_id, event in raised.items():
            if alarm_id not in cleared and alarm_id != keys.alarm_ids.get(entry):
                outcome = "unknown" if event.ends is UNSET else "lasting"
                missing.append(
                    replace(event, state="cleared", sample=max(last, event.sample), peak=event.score, outcome=outcome)
                )
        over = {each.id for each in events if each.outcome == "transient"} | {each.ends for each in events}
        if entry in keys.lasting:
            keys.lasting[entry] = tuple(each for each in keys.lasting[entry] if each[1] not in over)
        return missing

    def _with_published_ids(self, entry: int, replayed: list[Alarm], published: list[Alarm]) -> list[Alarm]:
        """The same fault is often raised a few samples apart, so the latest of either side are taken to be one."""
        ours, theirs, keys = _faults(replayed), _faults(published), self._keys
        unmatched = [each for each in ours if each not in theirs], [each for each in theirs if each not in ours]
        ids = dict(zip(*map(reversed, unmatched), strict=False))
        if (open_id := keys.alarm_ids.get(entry)) in ids:
            keys.alarm_ids[entry] = ids[open_id]
        if entry in keys.lasting:
            keys.lasting[entry] = tuple((sample, ids.get(old, old), time) for sample, old, time in keys.lasting[entry])
        return [
            replace(each, id=ids.get(each.id, each.id), ends=ids.get(each.ends or "", each.ends)) for each in replayed
        ]

    def _close_in_silence(self, entry: int) -> None:
        keys = self._keys
        if alarm := keys.group_of(entry).bank.cut_short(keys.slot_of(entry)):
            alarm_event(keys, entry, alarm, Source(*self._origin, 0))


def _missing(replayed: list[Alarm], published: list[Alarm]) -> Iterator[Alarm]:
    """The replay's events that nobody has seen, apart from those of what has come and gone unnoticed."""
    told = {(each.id, each.state) for each in published}
    ended = {each.ends for each in published if each.ends} | {
        each.id for each in published if each.outcome == "transient"
    }
    unseen = {each.id for each in replayed if each.state == "raised" and (each.id, "raised") not in told}
    passing = {each.id for each in replayed if each.outcome == "transient" or each.severity == "routine"}
    for event in replayed:
        is_needless = event.id in unseen and (event.id in passing or event.ends in ended)
        if (event.id, event.state) not in told and not is_needless:
            yield event


def _faults(events: list[Alarm]) -> list[str]:
    return [each.id for each in events if each.state == "raised" and each.severity != "routine" and each.ends is UNSET]


def _name_of(event: Alarm) -> KeyName:
    return event.key if event.series is UNSET else (event.key, event.series)


def _file(events: Iterable[Alarm], by_name: dict[KeyName, list[Alarm]]) -> None:
    """Silences and limits follow the same rules in every release."""
    for event in events:
        if event.kind not in ("silence", "limit"):
            by_name[_name_of(event)].append(event)
