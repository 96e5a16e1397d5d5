"""One partition's detectors: records in; events, dead letters and snapshots out.

The engine assumes that all it gives out is committed, in order. Whoever cannot commit some output must re-send it, or
throw the partition away and restore it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from nougat_worker.detection.results import RULES_VERSION, Census
from nougat_worker.engine.adoption import Adoption
from nougat_worker.engine.endings import Endings
from nougat_worker.engine.events.encoding import Sources
from nougat_worker.engine.events.schema import Source
from nougat_worker.engine.keys import probation
from nougat_worker.engine.keys.actors import drop_retries, split_actors
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.names import ALL_RATES, KeyName, Sender, StateName, split_name
from nougat_worker.engine.keys.routing import Covered, KeyRouter
from nougat_worker.engine.order.buffer import DRAINED
from nougat_worker.engine.order.clock import ClockState, EventClock
from nougat_worker.engine.order.repartition import rekey
from nougat_worker.engine.order.rows import OrderedBatch, weight
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.order.state import OrderPoint, OrderState
from nougat_worker.engine.output import Origin, Output, Read
from nougat_worker.engine.parsing import read_records, stamps_of
from nougat_worker.engine.rates.stage import RatesStage
from nougat_worker.engine.scoring import RoutedBatch, score_batch
from nougat_worker.engine.settings import EngineSettings, OutputSettings
from nougat_worker.engine.silence.owners import Heard
from nougat_worker.engine.silence.silences import Silences
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.changes import ReplayPoint, UnsavedChanges
from nougat_worker.engine.state.records import (
    PROGRESS_KEY,
    SETTINGS_KEY,
    Drop,
    Progress,
    SenderSnapshot,
    Snapshot,
    encode_name,
)
from nougat_worker.engine.verdicts.journal import Entry, Journal
from nougat_worker.engine.verdicts.teaching import effects_on, on_arrival
from nougat_worker.engine.verdicts.verdict import Verdict
from nougat_worker.errors import NougatError
from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.samples import KafkaRecord, Parser
from nougat_worker.units import NO_TIME


class Partition:
    def __init__(
        self,
        origin: Origin,
        settings: EngineSettings,
        start: ReplayPoint | None = None,
        stage: Stage = Stage.WHOLE,
        on_batch: Callable[[OrderedBatch], None] | None = None,
    ) -> None:
        """`on_batch` is shown the samples as the detectors get them."""
        start = start or ReplayPoint(0, ClockState(), OrderPoint(0, OrderState()))
        self.origin = origin
        self.settings = settings
        self.position = start.offset  # the next offset to process
        self.keys = Keys(settings.processing)
        processing = settings.processing
        self.silences = Silences(self.keys, processing, start.pulse) if processing.watches_silence else None
        self.changes = UnsavedChanges()
        self.journal = Journal()
        self.settings_are_stored = False
        self.first_partitions = 0  # of its topic, when the group began
        self.explains = False  # each output lists the arbiter's rulings
        self.rules = RULES_VERSION  # that the unsaved changes were published under
        self._stage = stage
        self._on_batch = on_batch
        self._clock = EventClock(start.clock, settings.state.expiry())
        self._router = KeyRouter(self.keys, settings.state, self._clock.expiry)
        self._skipped_from: int | None = None
        self._has_drained = False  # and not all keys have been saved since
        self.rates = (
            RatesStage(settings, stage, self.journal) if processing.rates.is_on or stage is Stage.RATES else None
        )
        self._start_buffer(start.order.state if start.order else None)

    @cached_property
    def _parser(self) -> Parser:
        return make_parser(self.settings.processing.input, with_actors=True)

    @property
    def held(self) -> int:
        """The samples that wait for their turn in time order, by weight."""
        return self._buffer.held if self._buffer else 0

    @property
    def silence_clock(self) -> int | None:
        """The Unix time by which silences are judged, in nanoseconds; None if there is none to judge."""
        latest = self._clock.state.latest
        return latest if self.silences and self.keys and latest != NO_TIME else None

    def load(self, snapshots: dict[KeyName, Snapshot]) -> dict[KeyName, NougatError]:
        """Opens those that it can, and tells why not the others."""
        faults = self.keys.load(snapshots)
        if self.silences:
            for name, snapshot in snapshots.items():
                if snapshot.silence and name not in faults:
                    self.silences.load_with(self.keys.entries[name], snapshot.silence)
        return faults

    def process(self, records: Sequence[KafkaRecord]) -> Output:
        """Takes one or more records in offset order. After UnavailableError, nothing has changed."""
        return self._run(records, self.settings.output, None)

    def replay(self, records: Sequence[KafkaRecord], covered: Covered) -> Output:
        """Rebuilds state, skipping for each key the offsets up to the one in `covered`. Publish none of the output."""
        return self._run(records, self._without_scores, covered)

    def hear(self, number: int, verdict: Verdict) -> Output:
        """Between batches. Verdicts come in the order of their numbers, from the one after `journal.latest`."""
        self.journal.add(entry := Entry(number, self.position, verdict))
        output = self._apply(entry, is_replay=False)
        output.state += [entry.record(), *self.journal.tombstones(self.floor)]
        return output

    def replay_verdicts(self, offset: int) -> None:
        """Those that were heard before this record."""
        for entry in self.journal.take_due(offset):
            self.advance_to(entry.offset)
            self._apply(entry, is_replay=True)

    def _apply(self, entry: Entry, is_replay: bool) -> Output:
        output, since = Output(), self._replay_point()
        if self.rates and self.rates.owned and self.rates.owned.watch.hear(entry.number, entry.verdict, output):
            self.changes.changed(ALL_RATES, since)
        self.save_again(self.keys.names[each] for each in on_arrival(self.keys, entry, self.origin, output))
        if self.silences:
            self.silences.watch.tables.head["now"] = self._clock.state.elapsed
            source = Source(*self.origin, self.position - 1)
            entry.silences = self.silences.end_by(entry, is_replay, source, self.changes, since, output)
        return output

    def refill(self, records: Sequence[KafkaRecord]) -> None:
        """Takes records from before the floor, for their samples that were still held there."""
        if self._buffer:
            self._buffer.take(records)

    def drain(self, covered: Covered | None = None) -> Output:
        """Scores all that is held; in silence with `covered`. Save every key before, and before processing more."""
        since, output = self._replay_point(), Output(explained=[] if self.explains else None)
        if self._buffer and (batch := self._buffer.drain(self.position - 1)):
            self._has_drained = True
            self._score(
                batch, since, self.settings.output if covered is None else self._without_scores, covered, output
            )
        return output

    def must_drain_for(self, settings: EngineSettings) -> bool:
        """Whether a restore could not find the held samples again, once these settings are adopted."""
        stays = self._skipped_from is None and self._stage.holds_alike(self.settings, settings)
        return bool(self.held) and not stays

    def advance_to(self, offset: int) -> None:
        """Moves past offsets that hold nothing to process, such as transaction markers."""
        self.position = max(self.position, offset)

    def skip(self, start: int, end: int) -> None:
        """Moves past records that will never be processed. Drain and save every key before processing more."""
        self._skipped_from = start
        self.position = end

    @property
    def floor(self) -> int:
        return self.changes.floor(ReplayPoint(self.position, self._clock.state)).offset

    @property
    def replay_from(self) -> int:
        """The floor, or before it if samples were held there."""
        floor = self.changes.floor(self._replay_point())
        return (floor.order or floor).offset

    def checkpoint(self, at_least: int, before: int, byte_budget: int) -> Output:
        """Snapshots `at_least` keys, and all that are unsaved since an offset below `before`, the oldest first.

        It stops at the first snapshot that uses up `byte_budget`.
        """
        output = Output()
        saved: list[StateName] = []
        for name, since in self.changes.unsaved.items():
            if byte_budget <= 0 or (len(saved) >= at_least and since.offset >= before):
                break
            records = self.rates.saved() if self.rates and name is ALL_RATES else [self._saved(name)]
            output.state += records
            byte_budget -= sum(len(value or b"") for _, value in records)
            saved.append(name)
        for name in saved:
            del self.changes.unsaved[name]
        return output

    def progress(self, partitions: int) -> Output:
        """The partition's own records. They go last in every transaction that commits `position`."""
        output = Output(counts=self.take_counts(), ends_with_progress=True)
        if not self.settings_are_stored:
            output.state.append((SETTINGS_KEY, codec.encode(self.settings.processing, self._format)))
            self.settings_are_stored = True
        if not self.changes.unsaved:
            self._has_drained, self.rules = False, RULES_VERSION
            if not self.held:
                self._skipped_from = None
        floor = self.changes.floor(self._replay_point())
        output.state += self.changes.tombstones(floor.offset - self._has_drained)  # a drain counts as the offset before
        replay_end = self.position if self._skipped_from is None else self._skipped_from
        progress = Progress(
            *(floor.offset, floor.clock, replay_end, self.position, partitions, self.first_partitions),
            order=floor.order,
            drained=self._has_drained,
            pulse=floor.pulse,
            rules=self.rules,
            snapshots=self.keys.stored,
        )
        output.state.append((PROGRESS_KEY, codec.encode(progress, self._format)))
        return output

    def take_counts(self) -> list[bytes]:
        """For the rates topic, of all that was processed since the last time."""
        return self.rates.take_counts() if self.rates else []

    def save_again(self, names: Iterable[KeyName]) -> None:
        """Makes the snapshots of live keys due, though the keys have not changed."""
        now, unsaved = self._replay_point(), self.keys.table["unsaved"]
        for name in names:
            unsaved[self.keys.entries[name]] = True
            self.changes.changed(name, now)

    def adopt(self, settings: EngineSettings) -> Iterator[Output]:
        """Changes settings a few keys at a time, and drops the keys whose state does not serve the new ones.

        Before, drain if it must, and save every key. Until the end, process nothing; the old settings are still the
        stored ones, so the partition may be committed or given up at any pause. Afterwards, save every key before
        processing more.
        """
        keys, adoption = self.keys, Adoption(self._endings(), settings, self._saved)
        yield from adoption.steps()
        keeps_buffer = self.keeps_order and self._stage.holds_alike(self.settings, settings)
        self.settings = settings
        if not settings.processing.watches_silence:
            self.silences = None
        else:
            self.silences = (self.silences or Silences(keys, settings.processing)).following(keys, settings.processing)
        if not keeps_buffer:
            self._start_buffer(OrderState())
        self._router = KeyRouter(keys, settings.state, self._clock.expiry)
        self.__dict__.pop("_parser", None)
        self.settings_are_stored = False
        self._skipped_from = None
        self.save_again(adoption.outdated)
        if self.rates and self._stage is Stage.RATES:
            yield self.rates.follow(settings)
        else:
            self.rates = RatesStage(settings, self._stage, self.journal) if settings.processing.rates.is_on else None

    def forget(self, names: Iterable[KeyName]) -> Output:
        """Drops live keys at an operator's wish."""
        return self._endings().drop(sorted(names, key=split_name), "reset")

    def still_changed(self, within: int) -> int:
        """The keys with a lasting change, and no return, in the last `within` nanoseconds of the partition's time."""
        since = self._clock.state.latest - within
        return sum(changes[-1][2] >= since for changes in self.keys.lasting.values() if changes)

    def census(self) -> list[Census]:
        return [bank.census() for bank in self.keys.groups.banks.values()]

    @property
    def _without_scores(self) -> OutputSettings:
        return OutputSettings(scores_every=0, routine=self.settings.output.routine)

    @property
    def _format(self) -> int:
        return self.settings.state.format

    def _replay_point(self) -> ReplayPoint:
        order = self._buffer.point(self.position) if self._buffer and self.keeps_order else None
        return ReplayPoint(
            self.position, self._clock.state, order, self.silences.watch.pulse if self.silences else None
        )

    def _start_buffer(self, state: OrderState | None) -> None:
        state = state if self._stage.keeps_order(self.settings) else None
        self.keeps_order = state is not None
        self._buffer = self._stage.buffer(self.origin, self.settings, lambda: self._parser, state)

    def _run(self, records: Sequence[KafkaRecord], settings: OutputSettings, covered: Covered | None) -> Output:
        since, rates = self._replay_point(), self.rates
        if rates and self._stage is Stage.RATES:
            self.position = records[-1].offset() + 1
            self.changes.changed(ALL_RATES, since)
            return rates.take(records)
        counted = rates.read(records) if rates and covered is None else None
        batch, output = self._buffer.take(records) if self._buffer else self._as_they_come(records)
        self.position, output.explained = records[-1].offset() + 1, [] if self.explains else None
        if batch:
            self._score(batch, since, settings, covered, output)
        if rates and counted:
            rates.count(records, counted, output)
        return output

    def _as_they_come(self, records: Sequence[KafkaRecord]) -> tuple[OrderedBatch | None, Output]:
        samples, offsets, output = read_records(self._parser, records)
        if self._stage.only_rekeys(self.settings):
            output.rekeyed = rekey(self.origin, samples, offsets, self.settings.sends_marks)
            output.read = Read(offsets, samples, len(offsets) * max(map(weight, samples.layouts), default=1))
        elif len(offsets):
            stamps = (
                stamps_of(records)[samples.records] if self.silences and self.settings.processing.input.time else None
            )
            return OrderedBatch(samples, Sources(self.origin, offsets), offsets, np.zeros_like(offsets), stamps), output
        return None, output

    def _score(
        self, batch: OrderedBatch, since: ReplayPoint, settings: OutputSettings, covered: Covered | None, output: Output
    ) -> None:
        actors = None
        if actor := self.settings.processing.input.actor:
            actors = split_actors(batch.samples, actor)
        if self._on_batch:
            self._on_batch(batch)
        keys, changes, samples = self.keys, self.changes, batch.samples
        before = self._clock.state.elapsed
        # Format 1 has no room for all that the clock knows, and what an earlier release did is replayed as it did it.
        weighs_keys = self._format > 1 and (covered is None or self.rules == RULES_VERSION)
        elapsed, latest, _, borne_out, far_future, remark = self._clock.advance(samples, weighs_keys=weighs_keys)
        if remark:
            output.tally.notices["wrong_clock"], output.tally.explanations["wrong_clock"] = 1, remark
        routed = self._router.route(samples, batch.offsets, batch.turns, elapsed, covered)
        output.tally.odd_times.update(equal=routed.equal_times, late=routed.late_times, far_future=far_future)
        output.new_keys = routed.opened
        output.tally.missing = routed.empty
        if routed.unfit:
            output.tally.notices["unfit_features"] = len(routed.unfit)
            output.tally.explanations["unfit_features"] = routed.unfit[-1]
        if routed.failed_probation:
            output.tally.notices["features_gone"] = routed.failed_probation
            output.tally.explanations["features_gone"] = probation.NOTICE
        for entry in routed.changed:
            changes.changed(keys.names[entry], since)
        for entry, row, cause in routed.retired:
            if cause != "widened":
                drop = Drop(batch.offsets.item(row), batch.turns.item(row))
                self._endings().record_drop(keys.names[entry], drop, cause, output)
        for name in routed.opened:
            if name in keys.entries:
                changes.came_back(name)
        journal = self.journal if self.settings.processing.verdicts else None
        effects = effects_on(journal, keys, routed, samples.times) if journal else None
        scored = routed if actors is None else drop_retries(keys, routed, actors, samples.times, output.tally)
        if not self.silences:
            score_batch(keys, RoutedBatch(samples, scored, batch.sources, None, effects), settings, output)
            return
        heard = Heard(
            batch, routed.entries, np.full(len(elapsed), -1), elapsed, latest, borne_out, since, covered, changes
        )
        listen = partial(self.silences.hear, heard, before, routed.retired, journal, output)
        score_batch(keys, RoutedBatch(samples, scored, batch.sources, heard.numbers, effects), settings, output, listen)
        if self.silences.dropped:
            self._endings().record_dropped_senders(self.silences, output)

    def _saved(self, name: StateName) -> tuple[bytes, bytes]:
        return encode_name(name), codec.encode(self.take_snapshot(name), self._format)

    def take_snapshot(self, name: StateName) -> Snapshot | SenderSnapshot:
        if isinstance(name, Sender):
            assert self.silences is not None
            return self.silences.snapshot(name)
        entry = self.keys.entries[name]
        self.keys.note_saved(entry)
        snapshot = self.keys.snapshot(entry, self._format)
        if self.silences:
            snapshot.silence = self.silences.saved_with(entry)
        return snapshot

    def _endings(self) -> Endings:
        here, now = Drop(self.position - 1, DRAINED - 1 if self.keeps_order else 0), self._clock.state.elapsed
        return Endings(self.origin, self.settings, self.keys, self.silences, self.changes, now, here)
