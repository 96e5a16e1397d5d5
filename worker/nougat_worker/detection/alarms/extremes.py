"""From the memory's finding to an alarm: what it was, and where it began."""

import numpy as np

from nougat_worker.detection.memory.envelopes import home_of, width_of
from nougat_worker.detection.memory.findings import BACK, PAIR_WITHIN, STAY, UNSEEN
from nougat_worker.detection.memory.leaps import ALIKE, is_leap_back
from nougat_worker.detection.memory.levels import SETTLING
from nougat_worker.detection.memory.measures import (
    FIRST_LONG,
    LARGEST,
    LENGTHS,
    RAW,
    ROUGHNESS,
    SHORT_LEVEL,
    SHORT_STEP,
    STEP,
    TYPES,
)
from nougat_worker.detection.memory.shift import shift_of
from nougat_worker.detection.prepare.cycle import SETTLED_ROUNDS
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import Split, copy_rows
from nougat_worker.native.blocks import Floats

_LEAD = 8  # rows
_DWARFING = 4.0
NOISIER = (2 * (FIRST_LONG + ROUGHNESS), 2 * (FIRST_LONG + 3 + ROUGHNESS))  # the bounds of the two shorter lengths


def describe_finding(key: Key, plan: Plan) -> Split:
    """Writes what the memory has found into the key's incident."""
    incident, memory, stop = key.incident, key.memory, key.rows.count
    feature, bound, value = memory.found_feature, memory.found_bound, memory.found_value
    incident.feature, incident.bound, incident.value, incident.is_record = feature, bound, value, False
    incident.lowest, incident.highest = home_of(key, feature)
    start = max(stop - plan.test - key.windows.reference, stop - plan.ring + 1)
    earliest = max(start + 2, stop - 5 * plan.test // 2)  # so that rows from before it outlast the alarm
    series = series_of(key, feature, start, stop)
    if bound == STAY:
        length = key.stays.length.item(feature) + 1
        incident.before, incident.usual = length, key.stays.record.item(feature)
        return Split(start, max(stop - length, earliest), stop)
    if bound == BACK:
        incident.before = key.absence.wait
        return Split(start, max(stop - key.absence.wait, earliest), stop)
    if bound == UNSEEN:
        incident.before = incident.usual = key.levels.nearest.item(feature)
        earliest = max(earliest, stop - 3 * SETTLING) - start
        return Split(start, start + _best_split(-np.abs(series - value), earliest), stop)

    measure, sign = bound >> 1, -1 if bound & 1 else 1
    length, type_ = int(LENGTHS[measure]), TYPES[measure]
    reach = PAIR_WITHIN + 1 if measure == RAW else 2 * length if measure >= FIRST_LONG else plan.test // 4 + 3
    earliest = max(earliest, stop - reach) - start
    if measure == RAW:
        change = min(earliest + int(np.argmax(sign * series[earliest:])), len(series) - 2)
    elif measure < FIRST_LONG:  # older rows may be from elsewhere in a cycle
        first = max(earliest - _LEAD, 0)
        change = first + _best_split(sign * series[first:], earliest - first)
    else:
        changes = np.abs(np.diff(series, prepend=series[0]))
        change = _best_split(sign * (changes if type_ == ROUGHNESS else series), earliest)
    edge = sign * key.envelopes.edge.item(bound, feature)
    incident.before = float(np.median(series[max(change - max(length, 8), 0) : change]))
    incident.usual = incident.lasting_beyond = edge
    if type_ == STEP:
        now = float(series[-length:].mean() if measure >= FIRST_LONG else np.median(series[-3:]))
        incident.before, incident.value, incident.lasting_beyond = now - value, now, now - value / 2
    elif measure < FIRST_LONG:
        record = key.envelopes.record.item(bound & 1, feature)
        incident.is_record = sign * value > record > -LARGEST
        incident.usual = sign * record if incident.is_record else edge
    return Split(start, start + change, stop)


def is_gradual(bound: int) -> bool:
    """Whether it takes a while to show, so that it may be the late trace of an earlier change."""
    return bound >= 2 * FIRST_LONG and bound != STAY


def is_the_cycles_own(key: Key, plan: Plan) -> bool:
    """A cycle that was learned only lately has errors of its own, so then nothing but a gross finding counts."""
    feature, bound = key.memory.found_feature, key.memory.found_bound
    if not plan.bins or key.cycle.rounds_known >= SETTLED_ROUNDS or bound == STAY:
        return False
    if is_gradual(bound):
        return True
    excess = (-1 if bound & 1 else 1) * key.memory.found_value - key.envelopes.edge.item(bound, feature)
    return excess < width_of(key, feature, bound >> 1)


def mirrors_a_known_step(key: Key, plan: Plan) -> bool:
    """A key that has seen only half a turn of its cycle is about to see the way back."""
    incident, bound = key.incident, key.incident.bound
    if key.memory.count > 2 * plan.ring or bound >= STAY or TYPES[bound >> 1] != STEP:
        return False
    step, known = abs(incident.value - incident.before), key.envelopes.edge.item(bound ^ 1, incident.feature)
    leeway = ALIKE * step / 2
    return is_leap_back(known, -step) and incident.lowest - leeway < incident.value < incident.highest + leeway


def dwarfs_the_latest_rows(key: Key, plan: Plan) -> bool:
    """Whether what the memory has found is a leap far beyond all that the feature has done lately, fault and all."""
    stop = key.rows.count
    series = series_of(key, key.memory.found_feature, max(stop - plan.ring, 0), stop)
    is_short = SHORT_LEVEL <= key.memory.found_bound >> 1 <= SHORT_STEP
    is_short &= key.memory.count - key.memory.alarmed_at > plan.filter  # a median filter gives a leap a run-up
    return bool(is_short and abs(np.median(series[-3:]) - np.median(series[-8:-5])) > _DWARFING * np.ptp(series[:-5]))


def has_been_there(key: Key, plan: Plan, split: Split, rows: int, leeway: float) -> bool:
    """Whether what a short measure found is among the latest `rows` before it, or within `leeway` of their range."""
    incident = key.incident
    if incident.bound == STAY or split.stop - rows >= split.change:
        return False
    series = series_of(key, incident.feature, max(split.stop - rows, split.stop - plan.ring), split.change)
    sign = -1 if incident.bound & 1 else 1
    is_within = sign * incident.value <= (sign * series).max() + leeway * np.ptp(series)
    return bool(is_within or np.count_nonzero(abs(series - incident.value) < abs(series - incident.before)) > rows / 8)


def refined(key: Key, plan: Plan, split: Split) -> Split:
    """With all the rows since a lasting move of level. A median filter shows its start before its middle."""
    incident = key.incident
    if incident.bound >= STAY or TYPES[incident.bound >> 1] == ROUGHNESS:
        return split
    series = series_of(key, incident.feature, split.start, split.stop) * (-1 if incident.bound & 1 else 1)
    if plan.filter <= 1 and shift_of(incident.feature, series, split.change - split.start, False).leap:
        return split
    earliest, latest = max(split.change - plan.test - split.start, 1), incident.raised_row + plan.filter // 2 - 1
    return split._replace(change=split.start + _best_split(series, earliest, latest - split.start))


def series_of(key: Key, feature: int, start: int, stop: int) -> Floats:
    return copy_rows(key.rows.values[:, feature], start, stop).clip(-LARGEST, LARGEST)


def _best_split(series: Floats, earliest: int, latest: int | None = None) -> int:
    """Where the series rises most clearly, with at least two rows after it."""
    count = len(series)
    candidates = np.arange(min(earliest, count - 2), count - 1)
    candidates = candidates[candidates <= max(latest or count, candidates[0])]
    shortfall = np.cumsum(series.mean() - series)[candidates - 1]
    return int(candidates[np.argmax(shortfall / np.sqrt(candidates * (count - candidates)))])
