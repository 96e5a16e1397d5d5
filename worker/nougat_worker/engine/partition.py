"""One partition's detectors: records in; events, dead letters and snapshots out.

The engine assumes that all it gives out is committed, in order. Whoever cannot commit some output must re-send it, or
throw the partition away and restore it.
"""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from functools import cached_property

import msgspec

from nougat_worker.detection.results import Census
from nougat_worker.engine import stored
from nougat_worker.engine.admission import Admission
from nougat_worker.engine.clock import EventClock, Reading
from nougat_worker.engine.events import Source
from nougat_worker.engine.keys import LAST_OFFSET, UNSAVED, Keys
from nougat_worker.engine.ledger import Ledger, Mark
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.reading import read_records
from nougat_worker.engine.rekeying import ParcelParser, rekey
from nougat_worker.engine.reporting import Sources, alarm_event
from nougat_worker.engine.scoring import Batch, score_batch
from nougat_worker.engine.settings import EngineSettings, OutputSettings, Recipe
from nougat_worker.engine.stored import KeyName, split_name
from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.samples import Parser, Record

_SILENT = OutputSettings(scores_every=0)


class Stage(Enum):
    WHOLE = auto()  # all the input at once, as a file is: it needs no re-keying
    INPUT = auto()  # of an input topic: it only re-keys under `input.repartition`
    REKEYED = auto()  # of the repartition topic


class Partition:
    def __init__(
        self,
        origin: Origin,
        settings: EngineSettings,
        start: Mark | None = None,
        stage: Stage = Stage.WHOLE,
        keys: Keys | None = None,
    ) -> None:
        start = start or Mark(0, Reading())
        self.origin = origin
        self.settings = settings
        self.position = start.offset  # the next offset to process
        self.keys = Keys(settings.recipe) if keys is None else keys
        self.ledger = Ledger()
        self.recipe_is_stored = False
        self.first_partitions = 0  # of its topic, when the group began
        self._stage = stage
        self._clock = EventClock(start.clock, settings.state.expiry())
        self._admission = Admission(self.keys, settings.state.max_keys, self._clock.expiry)
        self._skipped_from: int | None = None

    @cached_property
    def _parser(self) -> Parser:
        settings = self.settings.recipe.input
        return ParcelParser(settings) if self._stage is Stage.REKEYED else make_parser(settings)

    def process(self, records: Sequence[Record]) -> Output:
        """Takes one or more records in offset order. After UnavailableError, nothing has changed."""
        return self._run(records, self.settings.output, None)

    def replay(self, records: Sequence[Record], covered: dict[KeyName, int]) -> None:
        """Rebuilds state in silence, skipping for each key the offsets up to the one in `covered`."""
        self._run(records, _SILENT, covered)

    def advance_to(self, offset: int) -> None:
        """Moves past offsets that hold nothing to process, such as transaction markers."""
        self.position = max(self.position, offset)

    def skip_to(self, offset: int) -> None:
        """Moves past records that will never be processed. Save every key before processing more."""
        self._skipped_from = self.position
        self.position = offset

    @property
    def floor(self) -> int:
        return self.ledger.floor(self._mark()).offset

    def checkpoint(self, at_least: int, before: int, byte_budget: int) -> Output:
        """Snapshots `at_least` keys, and all that are unsaved since an offset below `before`, the oldest first.

        It stops at the first snapshot that uses up `byte_budget`.
        """
        output = Output()
        saved: list[KeyName] = []
        for name, since in self.ledger.unsaved.items():
            if byte_budget <= 0 or (len(saved) >= at_least and since.offset >= before):
                break
            entry = self.keys.entries[name]
            snapshot = stored.encode(self.keys.snapshot(entry))
            output.state.append((stored.encode_name(name), snapshot))
            self.keys.table[entry, UNSAVED] = 0
            byte_budget -= len(snapshot)
            saved.append(name)
        for name in saved:
            del self.ledger.unsaved[name]
        return output

    def progress(self, partitions: int) -> Output:
        """The partition's own records. They go last in every transaction that commits `position`."""
        output = Output(ends_with_progress=True)
        if not self.recipe_is_stored:
            output.state.append((stored.RECIPE_KEY, stored.encode(self.settings.recipe)))
            self.recipe_is_stored = True
        if not self.ledger.unsaved:
            self._skipped_from = None
        floor = self.ledger.floor(self._mark())
        output.state += self.ledger.tombstones(floor.offset)
        replay_end = self.position if self._skipped_from is None else self._skipped_from
        progress = stored.Progress(
            floor.offset, floor.clock, replay_end, self.position, partitions, self.first_partitions
        )
        output.state.append((stored.PROGRESS_KEY, stored.encode(progress)))
        return output

    def adopt(self, recipe: Recipe) -> Output:
        """Changes settings, and drops the keys whose state does not serve the new ones. Every key must be saved."""
        output = Output()
        old, self.keys = self.keys, Keys(recipe)
        fingerprints: dict[object, bytes] = {}
        kept = []
        for name in sorted(old.entries, key=split_name):
            detector = recipe.detector_for(*split_name(name))
            if detector not in fingerprints:
                fingerprints[detector] = recipe.fingerprint(detector)
            if fingerprints[detector] == old.group_of(old.entries[name]).fingerprint:
                kept.append(name)
            else:
                self._drop(old, name, "settings", output)
        self.keys.copy_from(old, kept)
        self.settings = msgspec.structs.replace(self.settings, recipe=recipe)
        self._admission = Admission(self.keys, self.settings.state.max_keys, self._clock.expiry)
        self.__dict__.pop("_parser", None)
        self.recipe_is_stored = False
        return output

    def forget(self, names: Iterable[KeyName]) -> Output:
        """Drops live keys at an operator's wish."""
        output = Output()
        for name in sorted(names, key=split_name):
            self._drop(self.keys, name, "reset", output)
        return output

    def census(self) -> list[Census]:
        return [bank.census() for bank in self.keys.groups.banks.values()]

    def _mark(self) -> Mark:
        return Mark(self.position, self._clock.reading)

    def _run(self, records: Sequence[Record], settings: OutputSettings, covered: dict[KeyName, int] | None) -> Output:
        parser = self._parser
        samples, offsets, output = read_records(parser, records)
        since = self._mark()
        self.position = records[-1].offset() + 1
        if isinstance(parser, ParcelParser):
            output.tally.records = 0  # counted once, where they were re-keyed
        if not len(offsets):
            return output
        if self._stage is Stage.INPUT and self.settings.recipe.input.repartition:
            output.rekeyed = rekey(self.origin, samples, offsets)
            return output

        keys, ledger = self.keys, self.ledger
        elapsed, far_future = self._clock.advance(samples.times, samples.records)
        admitted = self._admission.admit(samples, offsets, elapsed, covered)
        output.tally.odd_times.update(equal=admitted.equal_times, late=admitted.late_times, far_future=far_future)
        output.new_keys = admitted.opened
        output.tally.missing = admitted.empty
        if admitted.unfit:
            output.tally.notices["unfit_features"] = len(admitted.unfit)
            output.tally.explanations["unfit_features"] = admitted.unfit[-1]
        for entry in admitted.changed:
            ledger.changed(keys.names[entry], since)
        for entry, row, cause in admitted.retired:
            if cause != "widened":
                self._record_drop(keys.names[entry], offsets.item(row), cause, output)
        for name in admitted.opened:
            if name in keys.entries:
                ledger.came_back(name)

        sources = parser.sources if isinstance(parser, ParcelParser) else Sources(self.origin, offsets)
        score_batch(keys, Batch(samples, admitted, sources), settings, output)
        return output

    def _drop(self, keys: Keys, name: KeyName, cause: str, output: Output) -> None:
        entry = keys.entries[name]
        if alarm := keys.close(entry):
            source = Source(*self.origin, keys.table.item(entry, LAST_OFFSET))
            output.alarms.add(*alarm_event(keys, entry, alarm, source))
            output.tally.cleared["unknown"] += 1
        keys.retire(entry)
        keys.release(entry)
        self._record_drop(name, self.position - 1, cause, output)

    def _record_drop(self, name: KeyName, offset: int, cause: str, output: Output) -> None:
        key = stored.encode_name(name)
        output.state.append((key, stored.encode(stored.Drop(offset))))
        output.tally.dropped[cause] += 1
        self.ledger.dropped(key, offset)
        if name not in self.keys.entries:
            self.ledger.unsaved.pop(name, None)
