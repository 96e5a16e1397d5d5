"""`state export`, `state import` and `state move`."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NoReturn

from msgspec.structs import replace

from nougat_worker.detection.results import RULES_VERSION
from nougat_worker.engine.keys.names import Sender, StateName
from nougat_worker.engine.order.clock import ClockState
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.rates import saving
from nougat_worker.engine.settings import FORMAT_VERSION
from nougat_worker.engine.state.records import (
    Progress,
    SenderSnapshot,
    Snapshot,
    encode_name,
)
from nougat_worker.engine.transfer.archive import Learned, LearnedRates, read_archive, replacing, write_archive
from nougat_worker.engine.transfer.fitting import Fitter, fitted_rates, key_of, renamed, samples_of, without_alarms
from nougat_worker.errors import UsageError
from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.samples import KafkaRecord
from nougat_worker.kafka.client.creation import create_topics
from nougat_worker.kafka.client.lookups import wait_for
from nougat_worker.kafka.client.properties import batch_bytes
from nougat_worker.kafka.client.reader import Reader
from nougat_worker.kafka.client.topics import match_partitions, record_limits, survey_topics
from nougat_worker.kafka.tools.key_history import records_between
from nougat_worker.kafka.tools.one_transaction import one_transaction
from nougat_worker.kafka.tools.placement import Placement
from nougat_worker.kafka.tools.sampling import latest_records
from nougat_worker.kafka.tools.shelf import Shelf
from nougat_worker.kafka.tools.state_change import StateChange
from nougat_worker.kafka.tools.state_store import StateStore
from nougat_worker.printable import shown_key

_RECORDS_FOR_PLACEMENT = 100_000
_RECORDS_AT_ONCE = 2000

State = Snapshot | SenderSnapshot


class StateTransfers(StateStore):
    def export(self, path: Path) -> int:
        """The last checkpoints, so the group may be running. Gives the number of detectors."""
        with replacing(path) as file, self._shelved(self._origins(), path.parent) as shelf:
            return write_archive(file, self._learned(shelf))

    def import_from(self, path: Path, new_names: Mapping[str, list[str]], partitioner: str | None) -> int:
        """With `new_names`, the other keys replace none that the group has."""
        self._require_format_2()
        self._require_stopped()
        fitter, found, rates = Fitter(self._settings.processing), set[str](), dict[Origin, bytes]()
        survey = survey_topics(self._lookups.admin, self._config, self._names)
        placement = self._placement(survey.partitions, set(), partitioner)

        def arrivals() -> Iterator[tuple[StateName, State, Origin, bool]]:
            for learned in read_archive(path):
                if isinstance(learned, LearnedRates):
                    if self._names.rates and not new_names:
                        rates[Origin(self._names.rates, 0)] = fitted_rates(learned, self._settings)
                    continue
                old = key_of(learned.name)
                found.update({old} & new_names.keys())
                for key in new_names.get(old, [] if any(old in each for each in new_names.values()) else [old]):
                    if state := fitter.fitted(learned, name := renamed(learned.name, key)):
                        replaces = old in new_names or not new_names
                        yield name, without_alarms(state), placement.home(key) or _nowhere(key), replaces

        sizes = Counter(home for name, _, home, _ in arrivals() if not isinstance(name, Sender))
        if absent := new_names.keys() - found:
            raise UsageError(f"{path} has no key {shown_key(min(absent))}. Spell it as events do.")
        if max(sizes.values(), default=0) > self._config.state.max_keys:
            raise UsageError(f"A partition would get {max(sizes.values()):,} detectors. Raise `state.max_keys`.")
        create_topics(self._lookups.admin, survey.missing)
        with self._shelved(origins := self._grown_origins()) as shelf:
            self._save_all(shelf, origins)
            with self._changing(shelf, origins) as change:
                for name, state, home, replaces in arrivals():
                    homes = shelf.homes(encode_name(name))
                    if replaces or not homes:
                        change.put(name, state, home)
                        for other in set(homes) - {home}:
                            change.remove(name, other, ends_alarms=True)
                for origin, dump in rates.items():
                    change.put_rates(dump, origin)
        return change.detectors

    def move(self, partitioner: str | None) -> tuple[int, int]:
        """Gives the number of detectors that moved, and of those whose partition could not be told."""
        self._require_format_2()
        self._require_stopped()
        origins, lost = self._grown_origins(), 0
        with self._shelved(origins) as shelf:
            counts = {topic: wait_for(self._lookups.partitions(topic)) for topic in self._names.state}
            progress = filter(None, map(shelf.progress, origins))
            earlier = {count for each in progress for count in (each.partitions, each.first_partitions) if count}
            placement = self._placement(counts, earlier, partitioner)
            self._save_all(shelf, origins, placement)
            with self._changing(shelf, origins) as change:
                for origin in origins:
                    for key, name in shelf.names(origin):
                        home = placement.home(key_of(name), origin.topic)
                        if home == origin or not (state := shelf.snapshot(origin, key)):
                            continue
                        if home is None:
                            lost += isinstance(state, Snapshot)
                        elif self._has_learned_most(shelf, key, name, origin):
                            change.put(name, state, home, origin)
                        else:
                            change.remove(name, origin, ends_alarms=True)
        return change.detectors, lost

    def _learned(self, shelf: Shelf) -> Iterator[Learned | LearnedRates]:
        for origin in self._origins():
            settings = shelf.settings(origin) or self._settings.processing.storable()
            if records := shelf.rates(origin):
                yield LearnedRates(saving.from_records(records), settings)
            for key, name in shelf.names(origin):
                if (state := shelf.snapshot(origin, key)) and self._has_learned_most(shelf, key, name, origin):
                    yield Learned(name, state, settings)

    def _has_learned_most(self, shelf: Shelf, key: bytes, name: StateName, origin: Origin) -> bool:
        """Of the partitions that have state for this key."""

        def samples_in(home: Origin) -> int:
            return samples_of(shelf.settings(home) or self._settings.processing, name, shelf.snapshot(home, key))

        return len(homes := shelf.homes(key)) == 1 or max(homes, key=samples_in) == origin

    @contextlib.contextmanager
    def _shelved(self, origins: list[Origin], folder: Path | None = None) -> Iterator[Shelf]:
        with contextlib.closing(Shelf(folder)) as shelf:
            for origin in origins:
                self._restorer.pass_state_now(origin, shelf.taker(origin))
            yield shelf

    def _grown_origins(self) -> list[Origin]:
        self._origins()  # it refuses a group that has no state topics
        for topic, state in self._names.state.items():
            wait_for(match_partitions(self._lookups, topic, state, manage=self._config.topics.manage))
        return self._origins()

    def _placement(self, partitions: Mapping[str, int], earlier: set[int], partitioner: str | None) -> Placement:
        topics = () if self._names.repartition else self._names.inputs
        inputs = [Origin(topic, number) for topic in topics for number in range(partitions[topic])]
        sample = latest_records(self._clients, self._lookups, inputs, _RECORDS_FOR_PLACEMENT)
        return Placement(self._config, self._names, partitions, earlier, sample, partitioner)

    def _save_all(self, shelf: Shelf, origins: list[Origin], placement: Placement | None = None) -> None:
        """What a crash left unsaved. With `placement`, keys that leave first get their last records here."""
        for origin in origins:
            if shelf.settings(origin) not in (None, self._settings.processing.storable()):
                raise UsageError(
                    f"The state of {origin} was made under other settings. Give those, or run the workers with these "
                    "first."
                )
        for origin in origins:
            if (progress := shelf.progress(origin)) is None:
                continue
            committed = wait_for(self._restorer.offsets.committed(origin))
            start = progress.committed if committed is None else committed
            end = self._last_of_leavers(origin, start, placement) if placement else start
            is_holding = placement and progress.order and progress.order.offset < start
            if progress.floor < end or progress.committed != start or progress.drained or is_holding:
                self._work_until(origin, end, drains=bool(placement))
                self._restorer.pass_state_now(origin, shelf.taker(origin))

    def _last_of_leavers(self, origin: Origin, start: int, placement: Placement) -> int:
        """The offset after it."""
        if self._names.repartition or origin.topic in self._names.internal:
            return start
        parser, end = make_parser(self._config.input), start
        for records in self._records(origin, start, wait_for(self._lookups.last_stable(origin))):
            samples = parser.parse(records)
            for key, index in dict(zip(samples.keys, samples.records.tolist(), strict=True)).items():
                if placement.home(key, origin.topic) not in (None, origin):
                    end = max(end, records[index].offset() + 1)
        return end

    def _work_until(self, origin: Origin, end: int, *, drains: bool) -> None:
        restored = self._restorer.restore_now(origin)
        partition = restored.partition
        with self._writing() as write:
            self._save(write, restored, restored.corrections)
            for records in self._records(origin, partition.position, end):
                write(origin, [partition.process(records), partition.progress(restored.partitions)], partition.position)
            self._save(write, restored, Output())
            if partition.held and (drains or restored.changes_settings):
                self._save(write, restored, partition.drain())

    def _records(self, origin: Origin, start: int, end: int) -> Iterator[list[KafkaRecord]]:
        with contextlib.closing(Reader(self._clients)) as reader:
            records = records_between(reader, origin, start, end) if start < end else iter(())
            while batch := list(islice(records, _RECORDS_AT_ONCE)):
                yield batch

    @contextlib.contextmanager
    def _changing(self, shelf: Shelf, origins: list[Origin]) -> Iterator[StateChange]:
        starts = {origin: shelf.progress(origin) or self._first_progress(shelf, origin) for origin in origins}
        counts = Counter(origin.topic for origin in origins)
        starts = {origin: replace(each, partitions=counts[origin.topic]) for origin, each in starts.items()}
        limits = record_limits(self._lookups.admin, self._config, self._names.state.values())
        offsets: dict[Origin, int] = {}
        with one_transaction(
            self._clients, offsets, batch_bytes(self._config, min(limits.values(), default=None))
        ) as write:
            yield (change := StateChange(write, self._names, self._settings, shelf, starts))
            offsets.update(change.finish())
            self._require_stopped()

    def _first_progress(self, shelf: Shelf, origin: Origin) -> Progress:
        """All that a partition added later holds is new to the group."""
        of_first = shelf.progress(Origin(origin.topic, 0))
        first_partitions = of_first.first_partitions if of_first else wait_for(self._lookups.partitions(origin.topic))
        offset = wait_for(self._restorer.offsets.committed(origin))
        if offset is None:
            is_added = origin.partition >= first_partitions
            offset = wait_for(self._lookups.earliest(origin)) if is_added else self._fresh_start(origin)
        return Progress(offset, ClockState(), offset, offset, 0, first_partitions, rules=RULES_VERSION)

    def _require_format_2(self) -> None:
        if self._config.state.format < FORMAT_VERSION:
            raise UsageError("This needs `state.format: 2`. Finish the upgrade first.")


def _nowhere(key: str) -> NoReturn:
    raise UsageError(
        f"The input's latest records do not show in which partition the key {shown_key(key)} comes. Give "
        "--partitioner, key the records as `input.key` does, or set `input.repartition: true`."
    )
