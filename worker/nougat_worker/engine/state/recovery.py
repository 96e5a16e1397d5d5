"""Rebuilds a partition from its state records and a replay of its input, and decides what to do when some are lost."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from nougat_worker.detection.results import RULES_VERSION
from nougat_worker.engine.keys.live import KEYS_AT_ONCE
from nougat_worker.engine.keys.names import KeyName, Sender, StateName
from nougat_worker.engine.keys.routing import Covered
from nougat_worker.engine.order.clock import ClockState
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.order.state import OrderPoint, OrderState
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.settings import EngineSettings, StateSettings
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.changes import ReplayPoint
from nougat_worker.engine.state.latest import LatestRecords
from nougat_worker.engine.state.reconciling import Reconciliation
from nougat_worker.engine.state.records import (
    PROGRESS_KEY,
    RATES_PREFIX,
    SETTINGS_KEY,
    VERDICT_PREFIX,
    Drop,
    Progress,
    SenderSnapshot,
    Snapshot,
    decode_state_name,
)
from nougat_worker.engine.verdicts.journal import decode_entry
from nougat_worker.errors import DamagedStateError, NougatError, StateError
from nougat_worker.formats.samples import KafkaRecord

IRREGULARITY_KINDS = (
    "damaged_state",
    "input_deleted",
    "no_progress",
    "offset_expired",
    "offset_moved",
    "partitions_added",
    "rules_changed",
    "secret_changed",
)
_RESET = "stop the group and run `nougat-worker state reset --all`"


@dataclass(frozen=True)
class Offsets:
    """What the cluster says of an input partition."""

    committed: int | None
    earliest: int
    end: int
    partitions: int  # of its topic
    first_partitions: int | None = None  # of its topic when the group began, if that is known


class Irregularity(NamedTuple):
    """Something irregular that the worker went on from."""

    kind: str  # one of IRREGULARITY_KINDS
    message: str


def report_loss(settings: StateSettings, kind: str, what: str, consequence: str) -> Irregularity:
    """Applies `state.on_loss`."""
    if settings.on_loss == "stop":
        raise StateError(f"{what} To go on without it, run once with `state.on_loss: continue`: {consequence}")
    return Irregularity(kind, f"{what} Going on: {consequence}")


def missing_progress(settings: StateSettings, origin: Origin) -> Irregularity:
    return report_loss(
        settings,
        "no_progress",
        f"The group has an offset for {origin}, but the state topic has no usable record of it.",
        "keys go on from their last snapshot, or warm up again if they have none.",
    )


def deleted_input(settings: StateSettings, origin: Origin, wanted: int, earliest: int) -> Irregularity:
    return report_loss(
        settings,
        "input_deleted",
        f"Offsets {wanted} to {earliest - 1} of {origin} were deleted while the worker still needed them.",
        "their samples are missing from the keys concerned. Lengthen the topic's `retention.ms`.",
    )


def check_not_past_end(origin: Origin, position: int, end: int) -> None:
    if position > end:
        raise StateError(
            f"The group had reached offset {position} of {origin}, but that partition ends at {end}: it was "
            f"truncated or made anew. To start afresh, {_RESET} with `--rewind`."
        )


def check_not_moved_back(origin: Origin, committed: int, progress: Progress) -> None:
    if committed < progress.committed:
        raise StateError(
            f"The group's offset for {origin} was moved back from {progress.committed} to {committed}, and the "
            f"state already holds those records. Move it to {progress.committed} again, or, to process them "
            f"anew, {_RESET}."
        )


class Recovery:
    """In order: `load` to its end, `replay` the records from `replay_from` up to `replay_end`, then `finish`.

    If it has a `reconciliation`, show that what was published, and then publish the `corrections`.
    """

    def __init__(
        self,
        origin: Origin,
        settings: EngineSettings,
        records: LatestRecords,
        offsets: Offsets,
        stage: Stage,
    ) -> None:
        """`load` uses up `records`. Raises StateError."""
        self.irregularities: list[Irregularity] = []
        self._origin = origin
        self._stage = stage
        self._state_settings = settings.state
        self._records = records
        self._outdated: list[KeyName] = []  # keys whose snapshots the first release could not use
        self._covered: Covered = {}
        self._is_new = offsets.committed is None
        self._damage: Counter[str] = Counter()

        progress = self._stored_progress()
        # All that a partition added later holds is new to the group, whatever `input.start` says.
        first_partitions = offsets.first_partitions or offsets.partitions
        from_latest = settings.processing.input.start == "latest" and stage not in (Stage.REKEYED, Stage.RATES)
        from_latest &= origin.partition < first_partitions
        self._resume_at = self._resume_point(progress, offsets, offsets.end if from_latest else offsets.earliest)
        progress = progress or Progress(
            self._resume_at, ClockState(), self._resume_at, self._resume_at, 0, first_partitions
        )
        check_not_past_end(origin, self._resume_at, offsets.end)
        self.replay_from = progress.order.offset if progress.order else progress.floor
        self.replay_end = progress.replay_end
        self._refill = range(self.replay_from, min(progress.floor, progress.replay_end))
        self._has_drained = progress.drained
        self._missing = progress.snapshots
        self._note_deleted_input(offsets.earliest)
        if 0 < progress.partitions < offsets.partitions:
            self.irregularities.append(partitions_added(origin.topic, progress.partitions, offsets.partitions))

        stored_format = codec.version_of(records.get(SETTINGS_KEY, b""))
        old_settings, unchanged = self._stored_settings(settings, must_exist=progress.partitions > 0)
        # Samples that were taken as they came are replayed so. Time order then begins as a new setting does.
        order = progress.order
        if order is None and progress.floor >= progress.replay_end:
            order = OrderPoint(progress.floor, OrderState())
        if unchanged and progress.order and not stage.keeps_order(settings):
            unchanged = False  # back to format 1
        if unchanged is False and stored_format > settings.state.format:
            # The older format may not hold all the state that the old settings need, should they be replayed again.
            state = msgspec.structs.replace(settings.state, format=stored_format)
            old_settings = msgspec.structs.replace(old_settings, state=state)
        start = ReplayPoint(progress.floor, progress.clock, order, progress.pulse)
        self.partition = Partition(origin, old_settings, start, stage)
        self.partition.first_partitions = progress.first_partitions
        self.partition.settings_are_stored = unchanged is not None and stored_format == old_settings.state.format
        self.changes_settings = unchanged is False or self.partition.keeps_order != stage.keeps_order(settings)
        self._must_rewrite = stored_format > settings.state.format
        self.reconciliation: Reconciliation | None = None
        is_replayed = self.replay_from < self.replay_end or self._has_drained
        if (
            progress.rules != RULES_VERSION
            and is_replayed
            and old_settings.processing.remembers
            and stage is not Stage.RATES
        ):
            self.reconciliation = Reconciliation(origin, self.partition.keys, stage is Stage.REKEYED)
            self.partition.rules = progress.rules

    def load(self) -> Iterator[None]:
        """Opens the snapshots, pausing after every few."""
        drops: list[tuple[int, bytes]] = []
        if self.partition.rates and self._stage is Stage.RATES:
            pieces = {key: self._records.pop(key) for key in list(self._records) if key.startswith(RATES_PREFIX)}
            try:
                self.partition.rates.load(pieces)
            except DamagedStateError as error:
                self._damage[str(error)] += 1
        self._load_verdicts()
        for records in self._records.drain(KEYS_AT_ONCE):
            drops += self._open(records)
            yield
        for offset, key in sorted(drops):
            self.partition.changes.dropped(key, offset)
        if self._missing > 0 and not any(each.kind == "damaged_state" for each in self.irregularities):
            self._damage["they were deleted from the state topic"] = self._missing
        for cause, count in self._damage.items():
            what = f"{count} snapshot(s) of {self._origin} cannot be used: {cause}."
            self._lose("damaged_state", what, "the keys concerned warm up again, and their open alarms never clear.")

    def replay(self, records: Sequence[KafkaRecord]) -> None:
        if held := [record for record in records if record.offset() in self._refill]:
            self.partition.refill(held)
            self._refill = range(held[-1].offset() + 1, self._refill.stop)
        partition = self.partition
        while wanted := [record for record in records if partition.position <= record.offset() < self.replay_end]:
            partition.replay_verdicts(wanted[0].offset())
            if (stop := partition.journal.next_offset) is not None:
                wanted = [record for record in wanted if record.offset() < stop]
            self._note_replayed(partition.replay(wanted, self._covered))

    def finish(self) -> Partition:
        self.partition.replay_verdicts(self.replay_end)
        self.partition.advance_to(self.replay_end)
        if self._has_drained:
            self._note_replayed(self.partition.drain(self._covered))
        self.partition.save_again(self._outdated)
        if self._resume_at > self.replay_end:
            self.partition.skip(self.replay_end, self._resume_at)
            self.changes_settings |= bool(self.partition.held)  # that is when a partition drains
        return self.partition

    @property
    def replayed_keys(self) -> list[KeyName]:
        """After `finish`."""
        return [name for name in self.partition.changes.unsaved if not isinstance(name, Sender)]

    def corrections(self) -> Output:
        return self.reconciliation.corrections(self.replayed_keys) if self.reconciliation else Output()

    def note_unreadable_alarms(self, topic: str) -> None:
        message = (
            f"The last records of {self._origin} were processed under an earlier release's rules, and this user may "
            f"not read {topic} to see what that published. An alarm from those records may come twice or never "
            "clear. Before an upgrade, stop the workers cleanly or give them Read on that topic."
        )
        self.irregularities.append(Irregularity("rules_changed", message))

    @property
    def must_settle(self) -> bool:
        """Whether to save every key before going live.

        That is when this restore could not be repeated later, or not by every release that may be in the group.
        """
        is_irregular = bool(self.irregularities) or self._resume_at > self.replay_end or self._has_drained
        is_irregular |= self.reconciliation is not None
        return self._is_new or self.changes_settings or is_irregular or self._must_rewrite or bool(self._outdated)

    def _load_verdicts(self) -> None:
        entries = []
        for key in [key for key in self._records if key.startswith(VERDICT_PREFIX)]:
            try:
                entry = decode_entry(self._records.pop(key))
            except DamagedStateError as error:
                self._damage[str(error)] += 1
            else:
                entries.append(msgspec.structs.replace(entry, offset=min(entry.offset, self.replay_end)))
        self.partition.journal.load(entries, self.partition.position)

    def _note_replayed(self, output: Output) -> None:
        if self.reconciliation:
            self.reconciliation.take_replayed(output)

    def _open(self, records: dict[bytes, bytes]) -> list[tuple[int, bytes]]:
        """Gives the offset and the record key of each that is to get a tombstone."""
        snapshots, record_keys, drops = {}, {}, []
        faults: dict[bytes, NougatError] = {}
        for key, value in records.items():
            try:
                name, state = decode_state_name(key), codec.decode_key_state(value)
                if not isinstance(state, Drop):
                    _check(name, state)
            except DamagedStateError as error:
                faults[key] = error
                continue
            if isinstance(state, Snapshot) and not isinstance(name, Sender):
                snapshots[name], record_keys[name] = state, key
                continue
            self._covered[name] = state.offset, state.turn
            if isinstance(state, SenderSnapshot) and isinstance(name, Sender) and self.partition.silences:
                self.partition.silences.load(name, state)
            else:
                drops.append((state.offset, key))
                self._must_rewrite |= codec.version_of(value) > self._state_settings.format
        self._missing -= len(snapshots) + len(faults)
        for name, fault in self.partition.load(snapshots).items():
            faults[record_keys[name]] = fault
            del snapshots[name]
        self._covered.update((name, (snapshot.offset, snapshot.turn)) for name, snapshot in snapshots.items())
        if self.reconciliation:
            self.reconciliation.note_saved(snapshots)
        if self.partition.settings.state.format == 1:
            keys = self.partition.keys
            self._outdated += [
                name
                for name, snapshot in snapshots.items()
                if codec.version_of(records[record_keys[name]]) != 1
                or snapshot.fingerprint != keys.group_of(keys.entries[name]).fingerprints.format1
            ]
        self._damage.update(map(str, faults.values()))
        return drops + [(-1, key) for key in faults]  # a tombstone keeps it from being reported at every restore

    def _lose(self, kind: str, what: str, consequence: str) -> None:
        self.irregularities.append(report_loss(self._state_settings, kind, what, consequence))

    def _stored_progress(self) -> Progress | None:
        data = self._records.pop(PROGRESS_KEY, None)
        try:
            return None if data is None else codec.decode_progress(data)
        except DamagedStateError:
            return None

    def _resume_point(self, progress: Progress | None, offsets: Offsets, fresh_start: int) -> int:
        origin, committed = self._origin, offsets.committed
        if progress is None:
            if committed is None and self._records:
                raise StateError(
                    f"{origin} has stored state but no record of how far it got, and the group has no offset for it. "
                    f"To start afresh, {_RESET}."
                )
            if committed is not None:
                self.irregularities.append(missing_progress(self._state_settings, origin))
            return fresh_start if committed is None else committed
        if committed is None:
            message = (
                f"The group's offset for {origin} has expired or was deleted. Going on from offset "
                f"{progress.committed}, which the state topic holds. To read the input again instead, {_RESET} "
                "with `--rewind`."
            )
            self.irregularities.append(Irregularity("offset_expired", message))
            return progress.committed
        check_not_moved_back(origin, committed, progress)
        if committed > progress.committed:
            message = (
                f"The group's offset for {origin} was moved on from {progress.committed} to {committed}. Keys keep "
                "their state, and the records in between are skipped."
            )
            self.irregularities.append(Irregularity("offset_moved", message))
        return committed

    def _note_deleted_input(self, earliest: int) -> None:
        needed = self.replay_from if self.replay_from < self.replay_end else self._resume_at
        if needed < earliest:
            self.irregularities.append(deleted_input(self._state_settings, self._origin, needed, earliest))
            self.replay_from = min(earliest, self.replay_end)
            self._resume_at = max(self._resume_at, earliest)

    def _stored_settings(self, settings: EngineSettings, must_exist: bool) -> tuple[EngineSettings, bool | None]:
        """Those to replay under, and whether they equal the current ones; None if none are stored."""
        data = self._records.pop(SETTINGS_KEY, None)
        if data is None:
            if must_exist:
                what = f"Older records of the state of {self._origin} were deleted; is its topic compacted?"
                self._lose("damaged_state", what, "keys whose snapshots went with them warm up again.")
            return settings, None
        try:
            processing = codec.decode_settings(data)
        except DamagedStateError as error:
            what = f"The settings stored for {self._origin} cannot be used: {error}."
            self._lose("damaged_state", what, "replay runs under the current settings.")
            return settings, None
        if processing == settings.processing.storable():
            return settings, True
        if usable := processing.input.with_secrets_of(settings.processing.input):
            processing = msgspec.structs.replace(processing, input=usable)
        elif self.replay_from < self.replay_end and self._stage not in (Stage.REKEYED, Stage.RATES):
            self._lose(
                "secret_changed",
                f"The last records of {self._origin} cannot be replayed, since the secret that hashes keys changed.",
                "alarms raised since the last checkpoint never clear, and samples held by `input.reorder` are lost.",
            )
            self.replay_from = self.replay_end
        return msgspec.structs.replace(settings, processing=processing), False


def _check(name: StateName, snapshot: Snapshot | SenderSnapshot) -> None:
    if isinstance(name, Sender) != isinstance(snapshot, SenderSnapshot):
        raise DamagedStateError("its key is not one that the worker writes")


def partitions_added(topic: str, before: int, now: int) -> Irregularity:
    return Irregularity(
        "partitions_added",
        f"{topic} has grown from {before} to {now} partitions. A key that now arrives in another partition warms up "
        "again there, until you stop the group and run `nougat-worker state move`. Under `input.repartition` keys do "
        "not move.",
    )


def first_partitions_in(records: dict[bytes, bytes]) -> int | None:
    """How many partitions the input had when the group began, by one partition's state records."""
    try:
        return codec.decode_progress(records.get(PROGRESS_KEY, b"")).first_partitions
    except DamagedStateError:
        return None
