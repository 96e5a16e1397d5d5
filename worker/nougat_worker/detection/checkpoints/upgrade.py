"""Carries over what a key learned under the first rules of format 2, whose long memory kept envelopes.

The parts below name the sections of that memory that are still worth something. Stays, plateaus, swings and counts of
a converter have kept their sections, and need nothing.
"""

import functools

import numpy as np

from nougat_worker.detection.alarms.following import Following
from nougat_worker.detection.alarms.tuning import CRITICAL
from nougat_worker.detection.findings import BAR
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.habits import turn_of
from nougat_worker.detection.memory.tuning import SETTLING
from nougat_worker.detection.results import RETURNS_AWAITED
from nougat_worker.detection.returns.faults import Mark
from nougat_worker.detection.state.faults import (
    LEVEL_READING,
    MEAN_READING,
    ROUGHNESS_READING,
    SHARE_READING,
    STAY_READING,
)
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.ledger import OTHER_CHANGE, SWITCH
from nougat_worker.detection.state.memory import BLOCKS_KEPT, FIRST_ROUGH, PEAKS_KEPT, SCALES, MemoryPart
from nougat_worker.detection.state.nougat import ALARMED, WATCHING
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import LARGEST, series_of
from nougat_worker.detection.state.sizes import Sizes
from nougat_worker.native.blocks import Layout, Part, floats, integers

_MEASURES = 15  # each had two bounds: that of its values, and that of their negatives
_LEVEL, _STAY = 1, 2 * _MEASURES
_MEASURE_OF_GAUGE = (1, 1, 3, 6, 9, 5, 8)  # levels over 3, 16, 64 and 256 rows, and roughness over 16 and 64
_NEVER = 1e299


class _Incident(Part):
    is_waived: int
    bound: int
    lowest: float
    highest: float


class _Memory(MemoryPart):
    count: int
    gap_at: int
    alarmed_at: int


class _Measures(MemoryPart):
    level_sum = floats("features")
    levels = floats(4, "features", 8)
    changes = floats(4, "features", 4)


class _Envelopes(MemoryPart):
    generation_ends: int
    limit = floats(2 * _MEASURES, "features")
    peak = floats(2 * _MEASURES, "features")
    waiting = floats(2 * _MEASURES, "features")
    edge = floats(2 * _MEASURES, "features")
    mean = floats(_MEASURES, "features")
    deviation = floats(_MEASURES, "features")


class _Habits(MemoryPart):
    above = floats("features")
    above_twice = floats("features")


class _Repeats(MemoryPart):
    counted_at = integers("features")
    counts = floats("features", 3)  # switches up, switches down, and other changes
    unsettled_at = integers("features")


class _Departures(MemoryPart):
    count: int
    is_awaited = integers(RETURNS_AWAITED)
    id = integers(RETURNS_AWAITED)
    feature = integers(RETURNS_AWAITED)
    shift = floats(RETURNS_AWAITED, 5)  # the level and spread before, the same after, and a category's code
    home = floats(RETURNS_AWAITED, 2)


class Earlier(Part):
    incident: _Incident
    memory: _Memory
    measures: _Measures
    envelopes: _Envelopes
    habits: _Habits
    repeats: _Repeats
    departures: _Departures


def is_needed(contents: bytes) -> bool:
    return b" has_outlived:" in contents


@functools.lru_cache(maxsize=16)
def earlier_layout(sizes: Sizes) -> Layout[Earlier]:
    return Layout(Earlier, sizes)


def carry_over(old: Earlier, key: Key, plan: Plan) -> None:
    ledger = key.ledger
    ledger.is_reconsidered = old.incident.is_waived
    ledger.value = ledger.usual = 0.0
    if ledger.is_open and ledger.is_extreme and not ledger.ends:
        ledger.strength = ledger.raised_strength = CRITICAL
    if not plan.remembers or not 0 < old.memory.count <= key.rows.count:
        return
    key.blocks.count, key.blocks.gap_at = old.memory.count, old.memory.gap_at
    with np.errstate(all="ignore"):
        _carry_blocks(old, key, plan)
        _carry_envelopes(old, key)
        _carry_history(old, key)
        _carry_faults(old, key, plan)


def _carry_blocks(old: Earlier, key: Key, plan: Plan) -> None:
    own, now = key.blocks, key.rows.count
    own.sums, own.means[1:] = old.measures.level_sum, np.tile(old.measures.levels, 2)
    own.steps = np.tile(old.measures.changes[:2], 4)
    for feature in range(plan.features):
        values = series_of(key.rows, feature, now - BLOCKS_KEPT - 2, now)
        own.means[0, feature] = np.roll(np.median([values[2:], values[1:-1], values[:-2]], axis=0), own.count + 1)


def _carry_envelopes(old: Earlier, key: Key) -> None:
    """An excursion that is going on is learned, since it has had its alarm. A limit becomes the bar."""
    own, gauges, envelopes = key.ranges, key.gauges, old.envelopes
    reached = np.maximum.reduce([envelopes.edge, envelopes.waiting, envelopes.peak]).clip(-LARGEST, LARGEST)
    margins = np.where(abs(envelopes.limit) < _NEVER, envelopes.limit - envelopes.edge, 0).clip(0, LARGEST)
    for gauge, measure in enumerate(_MEASURE_OF_GAUGE):
        high, low = reached[2 * measure], -reached[2 * measure + 1]
        unmeasured = key.blocks.means[0, :, 0] * (gauge < FIRST_ROUGH)
        own.high[gauge], own.low[gauge] = (
            np.where(low <= high, high, unmeasured),
            np.where(low <= high, low, unmeasured),
        )
        gauges.usual[gauge] = np.maximum(margins[2 * measure], margins[2 * measure + 1]) / BAR
        gauges.peaks[gauge, :, PEAKS_KEPT:] = gauges.usual[gauge][:, None]
    own.newer_low, own.newer_high, gauges.generation_ends = own.low, own.high, envelopes.generation_ends
    own.drift[:] = (gauges.usual[:SCALES] / 2) * (key.blocks.count < SETTLING)
    key.habits.mean, key.habits.deviation = (
        envelopes.mean[_LEVEL].clip(-LARGEST, LARGEST),
        envelopes.deviation[_LEVEL].clip(0, LARGEST),
    )
    key.habits.swings *= 2  # only the wider ones were counted, so a turn was taken to be half as long
    share = old.habits.above.clip(0, 1)
    correlation = (old.habits.above_twice.clip(0, 1) - share * share) / np.maximum(share * (1 - share), 1e-3)
    key.habits.nearness = (correlation / 2).clip(-1, 1)


def _carry_history(old: Earlier, key: Key) -> None:
    own, repeats, start = key.history, old.repeats, key.rows.count - old.memory.count
    counts = repeats.counts.clip(0, LARGEST)
    own.repeats[:, SWITCH], own.repeats[:, OTHER_CHANGE] = counts[:, 0] + counts[:, 1], counts[:, 2]
    own.counted_row = start + repeats.counted_at.clip(0, old.memory.count)
    own.disturbed_row = (start + repeats.unsettled_at.clip(0, old.memory.count)) * (repeats.unsettled_at > 0)
    own.alarm_row, own.told[:] = (
        (start + old.memory.alarmed_at) * (0 < old.memory.alarmed_at <= old.memory.count),
        CRITICAL,
    )


def _carry_faults(old: Earlier, key: Key, plan: Plan) -> None:
    faults, left, ledger = Following(key, plan), old.departures, key.ledger
    for place in ((left.count + age) % RETURNS_AWAITED for age in range(RETURNS_AWAITED)):
        feature = left.feature.item(place)
        if left.is_awaited[place] and 0 <= feature < plan.features:
            fault = faults.begin(left.id.item(place), CRITICAL)
            marks = _marks(
                key, plan, feature, left.home[place].tolist(), *left.shift[place].clip(-LARGEST, LARGEST).tolist()
            )
            for mark in marks:
                faults.mark(fault, mark, turn_of(key, feature))
    if ledger.ends or ledger.is_routine:
        return
    if ledger.is_open:
        fault, feature = faults.begin(ledger.id, CRITICAL), ledger.feature
        if old.incident.bound == _STAY:
            value, rows = (
                key.rows.values.item((ledger.raised_row - 1) % plan.ring, feature),
                key.stays.length.item(feature),
            )
            faults.mark(
                fault, Mark(feature, STAY_READING, rows + 1, 0, ledger.raised_row - ledger.change_row - 1, point=value)
            )
        if plan.kinds[feature] != CATEGORY:
            faults.mark(
                fault, _level_mark(key, feature, [old.incident.lowest, old.incident.highest]), turn_of(key, feature)
            )
    elif key.episode.phase == ALARMED and not ledger.is_muted:
        faults.begin(key.stream.samples - 1 - (key.rows.count - key.episode.raised_row), BAR)


def _level_mark(key: Key, feature: int, home: list[float]) -> Mark:
    (low, high), leeway = np.clip(home, -LARGEST, LARGEST).tolist(), key.gauges.usual.item(0, feature)
    level = key.blocks.means.item(0, feature, key.blocks.count % BLOCKS_KEPT)
    return Mark(feature, LEVEL_READING, level, low - leeway, high + leeway, reach=leeway)


def _marks(
    key: Key,
    plan: Plan,
    feature: int,
    home: list[float],
    was: float,
    spread: float,
    now: float,
    new_spread: float,
    code: float,
) -> list[Mark]:
    """None for a fault that its level and spread do not show, since nothing could then say that it is over."""
    half, rows = abs(now - was) / 2, plan.test // 2
    if plan.kinds[feature] == CATEGORY:
        return [Mark(feature, SHARE_READING, now, was - half, was + half, rows, code)]
    marks = [_level_mark(key, feature, home)]
    if not marks[0].low <= now <= marks[0].high:
        return marks
    if not Following(key, plan).is_steady(feature):  # a new plateau, unless the cycle goes there itself
        return [*marks, Mark(feature, SHARE_READING, 1.0, 0.0, 0.5, BLOCKS_KEPT, now, min(half, 3 * new_spread))]
    if half > max(spread, new_spread) / 4:
        return [*marks, Mark(feature, MEAN_READING, now, was - half, was + half, rows)]
    step = float(key.blocks.steps[1, feature].mean())
    if not min(spread, new_spread) or max(spread, new_spread) < 1.3 * min(spread, new_spread):
        return []
    before = step * min(spread / new_spread, 1e6)
    return [
        *marks,
        Mark(feature, ROUGHNESS_READING, step, before - abs(step - before) / 2, before + abs(step - before) / 2, rows),
    ]


def hand_back(key: Key, plan: Plan) -> None:
    """For a key that goes on with NOUGAT alone, as in state format 1: its open alarm, and no other, is the episode."""
    ledger, episode, rows = key.ledger, key.episode, key.rows.count
    if ledger.is_open and episode.phase == WATCHING:
        episode.phase, episode.peak, episode.origin_row = ALARMED, ledger.peak, rows - plan.test - key.windows.reference
        episode.raised_row, episode.judge_row = rows, rows + plan.test
        episode.change_row = max(ledger.change_row, episode.origin_row + 2)
    elif not ledger.is_open and (ledger.is_muted or ledger.is_routine):
        episode.phase, key.cycle.disputing = WATCHING, 0
    if ledger.is_open or ledger.is_muted or ledger.is_routine or ledger.strength or ledger.ends:
        for name in ledger.members:
            setattr(ledger, name, 0)
