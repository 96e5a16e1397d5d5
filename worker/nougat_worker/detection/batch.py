"""The compiled loop over a batch."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection import methods
from nougat_worker.detection.bursts import watcher as bursts
from nougat_worker.detection.bursts.latest import hold
from nougat_worker.detection.memory import watcher as memory
from nougat_worker.detection.memory.habits import older_row
from nougat_worker.detection.memory.plateaus import BLOCK
from nougat_worker.detection.prepare.preparation import prepare
from nougat_worker.detection.returns import watcher as returns
from nougat_worker.detection.settings import OBJECT_BYTES
from nougat_worker.detection.state.bursts import BURST_IS_ALARMED
from nougat_worker.detection.state.calls import DUE, NEEDS_ROOM, NOTHING, NOTIFY, RETURNED
from nougat_worker.detection.state.key import Key, key_at, waiting_key_at
from nougat_worker.detection.state.ledger import has_open_alarm
from nougat_worker.detection.state.nougat import ALARMED, WARMING, WATCHING
from nougat_worker.detection.state.plan import Plan, plan_at
from nougat_worker.native.blocks import CACHE_LINE, WORD, Block, Floats, Integers
from nougat_worker.native.compiler import compiled, entry, inlined
from nougat_worker.native.memory import address_of, prefetch

# A bank's table has a line for each slot, so that it can count its keys without visiting them.
LINE = np.dtype(
    [(name, np.int64) for name in ("address", "bytes", "first_row")]
    + [("size", np.int32)]
    + [(name, np.int8) for name in ("is_waiting", "phase", "has_burst")],
    align=True,
)
Lines = NDArray[Any]

_MOST_FETCHED = 16_384  # bytes; past this the CPU's own prefetcher has caught on
_NUMBER_BYTES = WORD * (1 + Key.words)


@inlined
def shown_phase(key: Key) -> int:
    if key.ledger.is_open:
        return ALARMED
    is_hidden = key.ledger.is_muted or key.ledger.is_routine
    return WATCHING if key.episode.phase == ALARMED and is_hidden else key.episode.phase


@entry
def enter(table: Lines, slot: int, block: Block, is_waiting: bool) -> None:
    line = table[slot]
    line.address, line.is_waiting, line.bytes = address_of(block), is_waiting, len(block) + OBJECT_BYTES
    line.has_burst = key_at(line.address).burst.phase == BURST_IS_ALARMED  # a waiting key has it in the same place
    if not is_waiting:
        line.phase, line.size = shown_phase(key_at(line.address)), key_at(line.address).dictionary.size


@entry
def group_by_key(table: Lines, slots: Integers, following: Integers, order: Integers) -> bool:
    """Orders the rows so that each key's come together and its state is fetched once. False if a slot is not open."""
    for slot in slots:
        if not 0 <= slot < len(table) or table[slot].address == 0:
            return False
    for row in range(len(slots) - 1, -1, -1):
        following[row] = table[slots[row]].first_row - 1
        table[slots[row]].first_row = row + 1
    done = 0
    for slot in slots:
        row = table[slot].first_row - 1
        table[slot].first_row = 0
        while row >= 0:
            order[done] = row
            done, row = done + 1, following[row]
    return True


@inlined
def _fetch(address: int, length: int) -> None:
    for offset in range(0, min(length, _MOST_FETCHED), CACHE_LINE):
        prefetch(address + offset)


@inlined
def _fetch_row(ring: NDArray[Any], place: int) -> None:
    if len(ring):
        prefetch(address_of(ring) + place * ring.strides[0])
        prefetch(address_of(ring) + (place + 1) * ring.strides[0] - 1)


@inlined
def _fetch_windows(key: Key, plan: Plan) -> None:
    """With many keys, waiting for memory costs more than the arithmetic. So ask for what a step reads, early."""
    newest, windows = key.rows.count % plan.ring, key.windows
    _fetch_row(key.rows.values, newest)
    _fetch_row(key.rows.times, newest)
    _fetch_row(key.rows.ages, newest)
    for age in (0, plan.test, plan.test + windows.reference):
        place = newest - age + (plan.ring if newest < age else 0)
        if len(key.whitening.points):
            _fetch_row(key.whitening.points, place)
        else:
            _fetch_row(key.paper.points if plan.scaled else key.rows.values, place)
    for vector in (windows.test_sum, windows.reference_sum, windows.theta):
        _fetch(address_of(vector), vector.nbytes)
    _fetch(address_of(key.dictionary.elements), key.dictionary.elements.nbytes)


@inlined
def _fetch_memory(key: Key, plan: Plan) -> None:
    """It arrives while NOUGAT takes its step."""
    _fetch(address_of(key.habits.mean), address_of(key.stays.allowed) - address_of(key.habits.mean))
    scales, line = 1 + 2 * (not (key.blocks.count + 1) & 3), WORD * plan.features
    _fetch(address_of(key.blocks.means), scales * key.blocks.means.strides[0])
    _fetch(address_of(key.rows.values) + (key.rows.count - 6) % plan.ring * line, 5 * line)
    _fetch_row(key.rows.values, (key.rows.count - 1 - older_row(key, plan)) % plan.ring)
    for gauges in (key.gauges.peak, key.ranges.low, key.ranges.high, key.ranges.newer_low, key.ranges.newer_high):
        _fetch(address_of(gauges), scales * line)
    _fetch(address_of(key.ranges.drift), scales * line)
    _fetch(address_of(key.gauges.began_at), scales * line)
    _fetch(address_of(key.gauges.unlearned), key.gauges.unlearned.nbytes)
    if scales > 1:
        _fetch(address_of(key.blocks.steps), key.blocks.steps.strides[0])
    if len(key.shapes.used):
        _fetch(address_of(key.shapes.known), min(scales, 2) * plan.features * key.shapes.known.strides[0])
    if not key.rows.count % BLOCK:
        _fetch(address_of(key.plateaus.low), key.plateaus.low.nbytes)
        _fetch(address_of(key.plateaus.high), key.plateaus.high.nbytes)
        _fetch(address_of(key.rows.values) + key.rows.count % plan.ring * line, BLOCK * line)


@inlined
def _next_matrix(table: Lines, order: Integers, slots: Integers, position: int) -> tuple[int, int, int]:
    """The next key's position, its matrix's address, and the bytes of that to fetch with each sample until then.

    A CPU drops requests past a few dozen lines, so a matrix must be asked for a piece at a time.
    """
    upcoming = position + 1
    while upcoming < len(order) and slots[order[upcoming]] == slots[order[position]]:
        upcoming += 1
    if upcoming == len(order) or table[slots[order[upcoming]]].phase == WARMING:
        return upcoming, 0, 0
    matrix = key_at(table[slots[order[upcoming]]].address).windows.matrix
    return upcoming, address_of(matrix), matrix.nbytes // (upcoming - position)


@compiled
def _advance(key: Key, plan: Plan, sample: Floats, time: int, ahead: int, piece: int) -> tuple[int, bool]:
    """Takes one sample, and fetches a piece from `ahead`. Returns what Python must do, and whether there is a score."""
    if not key.stream.half_done and not prepare(key, plan, sample, time):
        return NOTHING, False
    if plan.remembers:
        _fetch_memory(key, plan)
    event = methods.step(key, plan)
    _fetch(ahead, piece // 2)
    key.stream.half_done = event == NEEDS_ROOM
    if event == NEEDS_ROOM:
        return event, False
    if key.episode.phase == ALARMED:
        key.episode.peak = max(key.episode.peak, key.windows.score)
    if plan.remembers:
        event |= memory.watch(key, plan, key.episode.phase != WARMING)
        event |= DUE * (0 < key.history.due_row <= key.rows.count and key.episode.phase != WARMING)
        if key.faults.count and returns.watch(key, plan) and key.episode.phase != WARMING:
            is_busy = has_open_alarm(key.ledger, key.episode) or key.burst.phase == BURST_IS_ALARMED
            event |= RETURNED * (not is_busy)
    _fetch(ahead + piece // 2, piece // 2)
    if key.ledger.is_open:
        key.ledger.peak = max(key.ledger.peak, key.windows.score)
        event |= DUE * (key.rows.count >= key.ledger.judge_row)
    return event, key.episode.phase != WARMING


@compiled
def _watch_for_bursts(key: Key, plan: Plan, sample: Floats, time: int) -> int:
    if plan.bursts:
        hold(key, sample, time)
    times, values = key.latest.times[: key.latest.held], key.latest.values[: key.latest.held]
    return bursts.watch(key.burst, key.bursts, plan, times, values, key.stream.samples - 1)


@entry
def run(
    plan_address: int,
    table: Lines,
    order: Integers,
    start: int,
    slots: Integers,
    values: Floats,
    times: Integers,
    samples: Integers,
    scores: Floats,
    thresholds: Floats,
) -> tuple[int, int]:
    """Works through `order` from `start`. Returns where it stopped and why; that row is done, unless it needs room."""
    plan, upcoming, ahead, piece = plan_at(plan_address), start, 0, 0
    for position in range(start, len(order)):
        row = order[position]
        line = table[slots[row]]
        scores[row] = thresholds[row] = np.nan
        if line.is_waiting:
            waiting = waiting_key_at(line.address)
            if waiting.held == len(waiting.times):
                return position, NEEDS_ROOM
            samples[row], waiting.times[waiting.held] = waiting.samples, times[row]
            for feature in range(plan.features):
                waiting.values[waiting.held, feature] = values[row, feature]
            waiting.held += 1
            waiting.samples += 1
            if plan.bursts or waiting.burst.phase:
                held_times, held_values = waiting.times[: waiting.held], waiting.values[: waiting.held]
                event = bursts.watch(waiting.burst, waiting.bursts, plan, held_times, held_values, samples[row])
                if event != NOTHING:
                    return position, event
            continue

        if position + 2 < len(order):
            following, beyond = table[slots[order[position + 1]]], table[slots[order[position + 2]]]
            _fetch_row(values, order[position + 1])
            if beyond.address != following.address:
                _fetch(beyond.address, _NUMBER_BYTES + 2 * CACHE_LINE * plan.features)
            if following.address != line.address and following.phase != WARMING:
                _fetch_windows(key_at(following.address), plan)
        if upcoming <= position:
            upcoming, ahead, piece = _next_matrix(table, order, slots, position)
        key = key_at(line.address)
        event, scored = _advance(key, plan, values[row], times[row], ahead, piece)
        ahead += piece
        if event == NEEDS_ROOM:
            return position, event
        if plan.bursts or key.burst.phase:
            event |= _watch_for_bursts(key, plan, values[row], times[row])
        samples[row], line.phase, line.size = key.stream.samples - 1, shown_phase(key), key.dictionary.size
        if scored:
            scores[row], thresholds[row] = key.windows.score, key.windows.threshold
        if event != NOTHING:
            return position, event
        if key.notices.due != key.notices.given:
            return position, NOTIFY
    return len(order), NOTHING
