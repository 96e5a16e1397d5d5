"""Many keys' detectors under one set of settings, advanced a batch at a time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection import alarms, batch, snapshot
from nougat_worker.detection.batch import BYTES, COLUMNS, HELD, PHASE, ROOM, SAMPLES, SIZE
from nougat_worker.detection.blocks import BlockPool, Placed
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.layout import (
    ALARMED,
    DICTIONARY_FULL,
    JUDGE,
    NEEDS_ROOM,
    NOTHING,
    ORDER,
    PERIOD_WITHOUT_TIME,
    RAISE,
    UNSTABLE_STEP,
    WARMING,
    WATCHING,
    KeyState,
    Layout,
)
from nougat_worker.detection.results import Alarm, Census, Notice, Scored
from nougat_worker.detection.settings import MOST_COORDINATES, MOST_FEATURES, DetectorSettings
from nougat_worker.errors import DamagedStateError, UsageError
from nougat_worker.native import pages
from nougat_worker.units import NO_TIME

_PHASES = {WARMING: "warming", WATCHING: "watching", ALARMED: "alarmed"}
_FIRST_ROOM = 4
_OBJECT_BYTES = 200  # a NumPy array's own, and the key's line in the table
_NOTICES = {
    UNSTABLE_STEP: (
        "unstable_step",
        "`step_size` is past the stability bound for this key. Lower it or leave it out; if the scores run away, "
        "the key falls back to the automatic step.",
    ),
    DICTIONARY_FULL: (
        "dictionary_full",
        "The dictionary has reached `max_dictionary`, so the key may miss changes. Raise that or `bandwidth`, "
        "lower `coherence`, or use `method: symmetric`.",
    ),
    PERIOD_WITHOUT_TIME: (
        "period_without_time",
        "`period` is a duration but the samples have no time, so the cycle is not subtracted. Set `input.time`, or "
        "give `period` in samples.",
    ),
}


class DetectorBank:
    """Each open key has a slot. A key's results and dumps depend on its own samples and their order alone.

    One thread at a time may use a bank.
    """

    def __init__(self, settings: DetectorSettings, kinds: tuple[FeatureKind, ...]) -> None:
        _check_fit(settings, len(kinds))
        self.settings, self.kinds = settings, kinds
        self._layout = Layout(settings, kinds)
        self._table = np.zeros((0, COLUMNS), np.int64)
        self._blocks: list[NDArray[Any] | None] = []  # owns the memory that the table points to
        self._free: list[int] = []
        self._pool = BlockPool(self._layout)

    @property
    def budget(self) -> float:
        """The configured false alarms per scored sample."""
        return 1 / self.settings.false_alarm_every

    def open(self, first_sample: int = 0) -> int:
        """A slot for a new key, whose first sample will have this number."""
        slot = self._take_slot()
        self._hold(slot, snapshot.Held(first_sample, np.empty((0, len(self.kinds) + 1))))
        return slot

    def close(self, slot: int) -> Alarm | None:
        """Frees a slot. An alarm that is still raised is cleared, with the outcome `unknown`."""
        alarm = alarms.abandon(self._state(slot)) if self._line(slot)[PHASE] == ALARMED else None
        if not self._table[slot, ROOM]:
            self._pool.give_back(self._block(slot))
        self._table[slot] = 0
        self._blocks[slot] = None
        self._free.append(slot)
        return alarm

    def process(self, slots: NDArray[np.int64], values: NDArray[np.float64], times: NDArray[np.int64]) -> Scored:
        """Takes samples in arrival order: slots (n,), finite values (n, features) and times in nanoseconds (n,)."""
        slots, times = (np.require(each, np.int64, ["C", "A", "W"]) for each in (slots, times))
        values = np.require(values, np.float64, ["C", "A"])
        count = len(slots)
        if values.shape != (count, len(self.kinds)) or not slots.shape == times.shape == (count,):
            raise UsageError(f"A batch needs one slot, one time and {len(self.kinds)} values for each sample.")
        if not np.isfinite(values).all():
            raise UsageError("A batch must hold finite values only.")
        scored = Scored(np.empty(count, np.int64), np.empty(count), np.empty(count), [], [])
        order = np.empty(count, np.int64)
        if not batch.group_by_key(self._table, slots, scored.samples, order):
            raise UsageError("A batch names a slot that is not open.")

        inputs, position = (slots, values.ctypes.data, times), 0
        while True:
            position, event = batch.run(
                self._layout.address, self._table, order, position, *inputs, scored.samples, scored.scores,
                scored.thresholds,
            )  # fmt: skip
            if event == NOTHING:
                break
            row = int(order[position])
            if event == NEEDS_ROOM:
                self._make_room(int(slots[row]))
            else:
                self._attend(int(slots[row]), event, row, scored)
                position += 1
        scored.alarms.sort(key=lambda alarm: alarm.row)
        scored.notices.sort(key=lambda notice: notice.row)
        return scored

    def dump(self, slot: int) -> bytes:
        return snapshot.dump_held(self._held(slot)) if self._line(slot)[ROOM] else snapshot.dump(self._state(slot))

    def load(self, data: bytes | memoryview) -> int:
        """A slot for a key dumped under settings with the same fingerprint. Raises DamagedStateError."""
        (slot,) = self.load_many([memoryview(data).cast("B").toreadonly()])
        if isinstance(slot, DamagedStateError):
            raise slot
        return slot

    def load_many(self, dumps: Iterable[memoryview]) -> list[int | DamagedStateError]:
        """As `load`, but quicker, and a damaged dump gets its error in place of a slot. Takes read-only bytes."""
        slots: list[int | DamagedStateError] = []
        running = {}
        for loaded in snapshot.load(self._layout, self._pool, dumps):
            if isinstance(loaded, DamagedStateError):
                slots.append(loaded)
                continue
            slots.append(slot := self._take_slot())
            if isinstance(loaded, tuple):
                running[slot] = loaded
            else:
                self._hold(slot, loaded)
        self._install(running)
        return slots

    def samples(self, slot: int) -> int:
        """The number that the key's next sample will have."""
        return int(self._line(slot)[SAMPLES])

    def describe(self, slot: int) -> dict[str, Any]:
        """What a person may want to know of a key, as plain JSON values."""
        line = self._line(slot)
        facts: dict[str, Any] = {
            "method": self.settings.method,
            "phase": _PHASES[int(line[PHASE])],
            "samples": int(line[SAMPLES]),
            "dictionary_size": int(line[SIZE]),
            "state_bytes": int(line[BYTES]),
        }
        if line[PHASE] != WARMING:
            state = self._state(slot)
            facts["reference_window"] = int(state.header["reference"])
            facts |= {name: float(state.header[name]) for name in ("bandwidth", "score", "threshold")}
            facts["autoregression_orders"] = [int(order) for order in state.section("models")[:, ORDER]]
        return facts

    def census(self) -> Census:
        table = self._table[: len(self._blocks)]
        warm = table[:, PHASE] != WARMING
        alarmed, past_warm_up = int(np.count_nonzero(table[:, PHASE] == ALARMED)), int(np.count_nonzero(warm))
        return Census(
            warming=len(self._blocks) - len(self._free) - past_warm_up,
            watching=past_warm_up - alarmed,
            alarmed=alarmed,
            dictionary_sizes=table[warm, SIZE],
            state_bytes=int(table[:, BYTES].sum()),
        )

    def _line(self, slot: int) -> NDArray[np.int64]:
        if not 0 <= slot < len(self._blocks) or self._blocks[slot] is None:
            raise UsageError(f"Slot {slot} is not open.")
        line: NDArray[np.int64] = self._table[slot]
        return line

    def _take_slot(self) -> int:
        if self._free:
            return self._free.pop()
        if len(self._blocks) == len(self._table):
            more = np.zeros((len(self._table) // 2 + 4, COLUMNS), np.int64)
            self._table = np.concatenate([self._table, more])
        self._blocks.append(None)
        return len(self._blocks) - 1

    def _block(self, slot: int) -> NDArray[Any]:
        block = self._blocks[slot]
        assert block is not None
        return block

    def _state(self, slot: int) -> KeyState:
        return KeyState(self._layout, self._block(slot))

    def _held(self, slot: int) -> snapshot.Held:
        return snapshot.Held(int(self._table[slot, SAMPLES]), self._block(slot)[: self._table[slot, HELD]])

    def _hold(self, slot: int, held: snapshot.Held) -> None:
        count = len(held.rows)
        room = min(max(3 * count, _FIRST_ROOM), self._layout.sizes.held_samples)
        self._blocks[slot] = rows = np.empty((room, len(self.kinds) + 1))
        rows[:count] = held.rows
        self._table[slot] = (rows.ctypes.data, held.samples, count, room, WARMING, 0, rows.nbytes + _OBJECT_BYTES, 0)

    def _install(self, keys: dict[int, Placed]) -> None:
        """By slot."""
        lines: list[int] = []
        for slot, (block, address) in keys.items():
            self._blocks[slot] = block
            lines += slot, address, len(block) + 2 * _OBJECT_BYTES
        batch.enter(self._table, np.array(lines, np.int64).reshape(-1, 3))

    def _make_room(self, slot: int) -> None:
        if not self._table[slot, ROOM]:
            larger = self._state(slot).enlarged()
            self._install({slot: (larger.block, larger.address)})
        elif self._table[slot, HELD] < self._layout.sizes.held_samples:
            self._hold(slot, self._held(slot))
        else:
            self._start(slot, self._held(slot))

    def _start(self, slot: int, held: snapshot.Held) -> None:
        """Gives a key its full state, and passes the samples that it held through it. None of them has a score."""
        count = len(held.rows)
        capacity = self._layout.capacity_for(16)
        state = KeyState(self._layout, *self._pool.take(capacity))
        header = state.header
        header["capacity"] = capacity
        header["samples"], header["last_time"] = held.samples - count, NO_TIME
        alarms.learn_cycle(state)
        header["notices_given"] = header["notices"] = ~0  # so that nothing interrupts; a cause that stays is met again
        self._install({slot: (state.block, state.address)})
        values, times = np.ascontiguousarray(held.rows[:, 1:]), held.rows[:, 0].copy().view(np.int64)
        batch.run(
            self._layout.address, self._table, np.arange(count), 0, np.full(count, slot), values.ctypes.data, times,
            np.empty(count, np.int64), np.empty(count), np.empty(count),
        )  # fmt: skip
        header["notices_given"] = header["notices"] = 0

    def _attend(self, slot: int, event: int, row: int, scored: Scored) -> None:
        state = self._state(slot)
        header = state.header
        fresh = int(header["notices"]) & ~int(header["notices_given"])
        scored.notices.extend(Notice(row, *notice) for bit, notice in _NOTICES.items() if fresh & bit)
        header["notices_given"] = header["notices"]
        if event == RAISE:
            scored.alarms.append(alarms.raise_alarm(state, row))
        elif event == JUDGE and (cleared := alarms.judge(state, row)):
            scored.alarms.append(cleared)
        self._table[slot, PHASE] = header["phase"]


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
    bank = DetectorBank(DetectorSettings(method="paper", window=8, threshold=1.01), (FeatureKind.LOGGED,))
    step = np.repeat([0.0, 100.0], 32)[:, None]  # its alarm reaches the entries that a quiet batch does not
    bank.process(np.full(len(step), bank.open()), step, np.full(len(step), NO_TIME))
    bank.dump(0)
    pages.precompile()
