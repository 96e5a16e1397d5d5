"""Many keys' detectors under one set of settings, advanced a batch at a time."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection import batch
from nougat_worker.detection.alarms.arbiter import Arbiter
from nougat_worker.detection.alarms.burst import BurstLife
from nougat_worker.detection.alarms.clerk import Clerk
from nougat_worker.detection.bursts.latest import hand_over
from nougat_worker.detection.casebook import Case, Casebook, Judgement
from nougat_worker.detection.checkpoints import format1
from nougat_worker.detection.checkpoints.snapshot import Snapshots
from nougat_worker.detection.checkpoints.upgrade import hand_back
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.memory.plateaus import learn_level
from nougat_worker.detection.memory.reports import forget_levels
from nougat_worker.detection.memory.watcher import needs_shapes
from nougat_worker.detection.methods import METHODS
from nougat_worker.detection.notices import take_notices
from nougat_worker.detection.planning import make_plan
from nougat_worker.detection.prepare.cycle import learn_cycle
from nougat_worker.detection.prepare.preparation import take_log, undo_log
from nougat_worker.detection.results import Alarm, Census, Scored
from nougat_worker.detection.settings import MOST_COORDINATES, MOST_FEATURES, DetectorSettings
from nougat_worker.detection.signals import signals_of
from nougat_worker.detection.state.bursts import BURST_IS_ALARMED
from nougat_worker.detection.state.calls import (
    BURST_BEGINS,
    BURST_IS_OVER,
    BURST_LASTS,
    NEEDS_ROOM,
    NEEDS_SHAPES,
    NOTHING,
)
from nougat_worker.detection.state.key import Key, WaitingKey
from nougat_worker.detection.state.layouts import Layouts
from nougat_worker.detection.state.ledger import has_open_alarm
from nougat_worker.detection.state.nougat import ALARMED, WARMING, WATCHING
from nougat_worker.errors import DamagedStateError, UsageError
from nougat_worker.native.blocks import Block
from nougat_worker.native.tables import grown
from nougat_worker.units import NO_TIME

_PHASES = {WARMING: "warming", WATCHING: "watching", ALARMED: "alarmed"}
_FIRST_DICTIONARY = 16  # room for one that grows


class DetectorBank:
    """Each open key has a slot. A key's results and dumps depend on its own samples and their order alone.

    One thread at a time may use a bank.
    """

    def __init__(self, settings: DetectorSettings, kinds: tuple[FeatureKind, ...], names: Sequence[str] = ()) -> None:
        """`names` are those of the features, for summaries and for the settings that name some."""
        _check_fit(settings, len(kinds))
        self._names = tuple(names) or tuple(f"x{index}" for index in range(len(kinds)))
        if len(self._names) != len(kinds):
            raise UsageError(f"`names` must hold one name for each of the {len(kinds)} features.")
        self.settings, self.kinds = settings, kinds
        self._method = METHODS[settings.method]
        self._plan = make_plan(settings, kinds, signals_of(settings, self._names, kinds))
        has_more = settings.remembers or settings.bursts or settings.min_change or settings.direction != "both"
        self._has_only_nougat = not has_more
        self._layouts = Layouts(settings, len(kinds))
        self._snapshots = Snapshots(self._plan, self._layouts)
        self._table = np.zeros(0, batch.LINE)
        # Owns the memory that the table points to. A waiting key is its bare block, to keep it small.
        self._keys: list[Key | Block | None] = []
        self._free: list[int] = []

    @property
    def budget(self) -> float:
        """The configured false alarms per scored sample."""
        return 1 / self.settings.false_alarm_every

    def open(self, first_sample: int = 0) -> int:
        """A slot for a new key, whose first sample will have this number."""
        key = self._layouts.waiting(0).new()
        key.samples = first_sample
        return self._install(self._take_slot(), key)

    def close(self, slot: int) -> Alarm | None:
        """Frees a slot. An alarm that is still raised is cleared, with the outcome `unknown`."""
        alarm = self.cut_short(slot)
        self._table[slot] = 0
        self._keys[slot] = None
        self._free.append(slot)
        return alarm

    def cut_short(self, slot: int) -> Alarm | None:
        """Clears the key's open alarm, if it has one, with the outcome `unknown`."""
        key = self._key(slot)
        if key.burst.phase == BURST_IS_ALARMED:
            (alarm,) = BurstLife(key, self._plan, self._names, -1).end("unknown")
        elif isinstance(key, Key) and has_open_alarm(key.ledger, key.episode):
            (arbiter := self._arbiter(key, -1)).give_way()
            (alarm,) = arbiter.alarms
        else:
            return None
        self._install(slot, key)
        return alarm

    def process(
        self,
        slots: NDArray[np.int64],
        values: NDArray[np.float64],
        times: NDArray[np.int64],
        book_at: Callable[[int], Casebook | None] = lambda row: None,
    ) -> Scored:
        """Takes samples in arrival order: slots (n,), finite values (n, features) and times in nanoseconds (n,).

        `book_at` gives the casebook of a row's key, if it keeps one.
        """
        slots, times = (np.require(each, np.int64, ["C", "A", "W"]) for each in (slots, times))
        values = np.require(values, np.float64, ["C", "A", "W"])
        count = len(slots)
        if values.shape != (count, len(self.kinds)) or not slots.shape == times.shape == (count,):
            raise UsageError(f"A batch needs one slot, one time and {len(self.kinds)} values for each sample.")
        if not np.isfinite(values).all():
            raise UsageError("A batch must hold finite values only.")
        scored = Scored(np.empty(count, np.int64), np.empty(count), np.empty(count), [], [])
        order = np.empty(count, np.int64)
        if not batch.group_by_key(self._table, slots, scored.samples, order):
            raise UsageError("A batch names a slot that is not open.")

        columns, position = (slots, values, times, scored.samples, scored.scores, scored.thresholds), 0
        while True:
            position, event = batch.run(self._plan.address, self._table, order, position, *columns)
            if event == NOTHING:
                break
            row = int(order[position])
            if event == NEEDS_ROOM:
                self._make_room(int(slots[row]))
            else:
                self._attend(int(slots[row]), event, row, scored, book_at(row))
                position += 1
        scored.alarms.sort(key=lambda alarm: alarm.row)
        scored.notices.sort(key=lambda notice: notice.row)
        scored.rulings.sort(key=lambda ruling: ruling.row)
        return scored

    def judge(
        self, slot: int, book: Casebook, verdict: Judgement, span: tuple[int, int], reads_rows: bool = True
    ) -> tuple[list[Case], Alarm | None]:
        """Gives the cases that get this verdict, and the end of the open alarm if it is among them and no fault."""
        clerk, ending = Clerk(book, self._key(slot), self._plan), None
        if cases := clerk.judge(verdict, *span, reads_rows):
            if verdict.word != "fault" and any(case.is_open for case in cases) and (ending := self.cut_short(slot)):
                ending = dataclasses.replace(clerk.note_alarm(ending), outcome="transient", precedent=verdict)
            clerk.settle(cases)
        return cases, ending

    def retract(self, slot: int, book: Casebook, verdict_id: str) -> bool:
        """Whether the key had that verdict."""
        return Clerk(book, self._key(slot), self._plan).retract(verdict_id)

    def dump(self, slot: int, version: int = 2) -> bytes:
        """In that state format."""
        return format1.dump(self._key(slot), self._plan) if version == 1 else self._snapshots.dump(self._key(slot))

    def load(self, data: bytes | memoryview) -> int:
        """A slot for a key dumped under settings with the same fingerprint. Raises DamagedStateError."""
        key = self._snapshots.load(memoryview(data).cast("B").toreadonly())
        if self._has_only_nougat and isinstance(key, Key):
            hand_back(key, self._plan)
        return self._install(self._take_slot(), key)

    def load_many(self, dumps: Iterable[memoryview]) -> list[int | DamagedStateError]:
        """As `load`, but a damaged dump gets its error in place of a slot."""
        slots: list[int | DamagedStateError] = []
        for data in dumps:
            try:
                slots.append(self.load(data))
            except DamagedStateError as error:
                slots.append(error.with_traceback(None))
        return slots

    def samples(self, slot: int) -> int:
        """The number that the key's next sample will have."""
        key = self._key(slot)
        return key.stream.samples if isinstance(key, Key) else key.samples

    def describe(self, slot: int) -> dict[str, Any]:
        """What a person may want to know of a key, as plain JSON values."""
        key, line = self._key(slot), self._table[slot]
        facts: dict[str, Any] = {
            "method": self.settings.method,
            "phase": _PHASES[ALARMED if line["has_burst"] else int(line["phase"])],
            "samples": self.samples(slot),
            "dictionary_size": int(line["size"]),
            "state_bytes": int(line["bytes"]),
        }
        if isinstance(key, Key) and key.episode.phase != WARMING:
            facts |= {
                "reference_window": key.windows.reference,
                "bandwidth": key.dictionary.bandwidth,
                "score": key.windows.score,
                "threshold": key.windows.threshold,
                "autoregression_orders": key.whitening.order.tolist() or [0] * len(self.kinds),
            }
        return facts

    def census(self) -> Census:
        table = self._table[: len(self._keys)]
        warm = table["phase"] != WARMING
        has_burst = table["has_burst"] != 0
        alarmed = int(np.count_nonzero((table["phase"] == ALARMED) | has_burst))
        past_warm_up = int(np.count_nonzero(warm | has_burst))
        return Census(
            warming=len(self._keys) - len(self._free) - past_warm_up,
            watching=past_warm_up - alarmed,
            alarmed=alarmed,
            dictionary_sizes=table["size"][warm].astype(np.int64),
            state_bytes=int(table["bytes"].sum()),
            relearning=int(np.count_nonzero(~warm & ~has_burst & (table["size"] > 0))) * bool(self._plan.bins),
        )

    def _key(self, slot: int) -> Key | WaitingKey:
        key = self._keys[slot] if 0 <= slot < len(self._keys) else None
        if key is None:
            raise UsageError(f"Slot {slot} is not open.")
        return key if isinstance(key, Key) else self._layouts.waiting_key_in(key)

    def _arbiter(self, key: Key, row: int, clerk: Clerk | None = None) -> Arbiter:
        return Arbiter(key, self._plan, self._method, self._names, row, clerk)

    def _take_slot(self) -> int:
        if self._free:
            return self._free.pop()
        if len(self._keys) == len(self._table):
            self._table = grown(self._table, len(self._table) * 3 // 2 + 4)
        self._keys.append(None)
        return len(self._keys) - 1

    def _install(self, slot: int, key: Key | WaitingKey) -> int:
        self._keys[slot] = key if isinstance(key, Key) else key.block
        batch.enter(self._table, slot, key.block, isinstance(key, WaitingKey))
        return slot

    def _make_room(self, slot: int) -> None:
        key = self._key(slot)
        if isinstance(key, Key):
            self._install(
                slot, key.moved_to(self._layouts.running(len(key.windows.theta), key.layout.sizes.has_shapes))
            )
        elif key.held < self._layouts.most_held:
            self._install(slot, key.moved_to(self._layouts.waiting(key.held)))
        else:
            self._start(slot, key)

    def _start(self, slot: int, waiting: WaitingKey) -> None:
        """Gives a key its full state, and passes the samples that it held through it. None of them has a score."""
        key = self._replay(slot, waiting, has_shapes=False)
        if not key.layout.sizes.has_shapes and needs_shapes(key, self._plan):
            key = self._replay(slot, waiting, has_shapes=True)
        hand_over(waiting, key)
        self._install(slot, key)

    def _replay(self, slot: int, waiting: WaitingKey, has_shapes: bool) -> Key:
        key, count = self._layouts.running(_FIRST_DICTIONARY, has_shapes).new(), waiting.held
        key.stream.samples, key.stream.last_time = waiting.samples - count, NO_TIME
        if self._plan.bins:
            learn_cycle(key, self._plan)
        key.notices.given = key.notices.due = ~0  # so that nothing interrupts; a cause that stays is met again
        self._install(slot, key)
        self._plan.bursts = False  # that watcher has seen these samples
        batch.run(
            self._plan.address, self._table, np.arange(count), 0, np.full(count, slot), waiting.values, waiting.times,
            np.empty(count, np.int64), np.empty(count), np.empty(count),
        )  # fmt: skip
        key.notices.given = key.notices.due = 0
        self._plan.bursts = self.settings.bursts
        return key

    def _attend(self, slot: int, calls: int, row: int, scored: Scored, book: Casebook | None) -> None:
        key = self._key(slot)
        if clerk := None if book is None else Clerk(book, key, self._plan):
            clerk.unlearn_faults()
        arbiter = self._arbiter(key, row, clerk) if isinstance(key, Key) else None
        alarms, rulings = (arbiter.alarms, arbiter.rulings) if arbiter else ([], [])
        if calls & BURST_BEGINS:
            ruling, raised = BurstLife(key, self._plan, self._names, row).begin(arbiter.scene() if arbiter else None)
            if raised and arbiter:
                arbiter.give_way()
            rulings.append(ruling)
            alarms += [raised] if raised else []
        elif calls & (BURST_IS_OVER | BURST_LASTS):
            ended = BurstLife(key, self._plan, self._names, row).end("lasting" if calls & BURST_LASTS else "transient")
            alarms += [] if arbiter and arbiter.is_busy else ended  # only a routine burst can end beside another alarm
        if isinstance(key, Key) and arbiter:
            scored.notices.extend(take_notices(key.notices, row))
            arbiter.attend(calls)
            if calls & NEEDS_SHAPES:
                key = key.moved_to(self._layouts.with_shapes(key))
                key.shapes.since = key.blocks.count
        scored.alarms.extend(map(clerk.note_alarm, alarms) if clerk else alarms)
        scored.rulings.extend(rulings)
        self._install(slot, key)


def _check_fit(settings: DetectorSettings, features: int) -> None:
    if not 1 <= features <= MOST_FEATURES:
        raise UsageError(
            f"A detector takes from 1 to {MOST_FEATURES} features, not {features}. Name them in `input.features`, "
            "or set `input.separately`."
        )
    coordinates = features * settings.lags
    if coordinates > MOST_COORDINATES:
        raise UsageError(f"`lags` times the {features} features must be at most {MOST_COORDINATES}.")
    if settings.dictionary and len(settings.dictionary[0]) != coordinates:
        raise UsageError(
            f"`dictionary` has rows of {len(settings.dictionary[0])} numbers, but {features} features with "
            f"`lags: {settings.lags}` need {coordinates}."
        )


def precompile() -> None:
    """Compiles all that any setting needs, or loads it from Numba's cache, so that no batch waits for the compiler."""
    step = np.repeat([0.0, 100.0], [96, 32])[:, None]  # its alarm reaches the entries that a quiet batch does not
    for settings in (DetectorSettings(method="paper", window=8, threshold=1.01), DetectorSettings(window=16)):
        bank = DetectorBank(settings, (FeatureKind.LOGGED,))
        bank.process(np.full(len(step), bank.open()), step, np.full(len(step), NO_TIME))
        bank.load(bank.dump(0))
        bank.load(bank.dump(0, version=1))
    take_log(np.ones(1))  # for a burst's explanation
    undo_log(np.ones(1))
    key = bank._layouts.running(0).new()
    learn_level(key, 0, 0.0)
    forget_levels(key, bank._plan, 0, 0.0, 0.0, 0.0)
