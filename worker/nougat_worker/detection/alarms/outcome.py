"""Whether what the memory found has lasted."""

import math

import numpy as np

from nougat_worker.detection.alarms.episode import is_still_above, lasted
from nougat_worker.detection.alarms.extremes import NOISIER, series_of
from nougat_worker.detection.memory.envelopes import is_out
from nougat_worker.detection.memory.findings import MOVE, STAY, UNSEEN
from nougat_worker.detection.memory.leaps import has_held, is_hidden_leap, is_rare_leap
from nougat_worker.detection.memory.levels import distance_from_known
from nougat_worker.detection.memory.measures import (
    FIRST_LONG,
    LENGTHS,
    ROUGHNESS,
    SHORT_LEVEL,
    TYPES,
)
from nougat_worker.detection.memory.shift import shift_of
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats

_NOISE_STEP = 0.7  # deviations; independent normal values move by 1.13


def has_lasted(key: Key, plan: Plan) -> bool:
    incident, stop = key.incident, key.rows.count
    if incident.bound == STAY:
        return bool(key.stays.length[incident.feature] >= stop - incident.raised_row)
    if incident.bound >= MOVE or (not plan.bins and _has_held_its_leap(key, plan)):
        return True
    if incident.bound == UNSEEN:
        now = float(np.median(series_of(key, incident.feature, stop - 8, stop)))
        reach = abs(incident.usual - incident.value) / 2
        return abs(now - incident.value) < reach or distance_from_known(key, incident.feature, now) > reach
    measure, sign = incident.bound >> 1, -1 if incident.bound & 1 else 1
    rows = min(max(plan.test // 4, 4, int(LENGTHS[measure])), stop - incident.change_row, plan.ring - 2)
    recent = series_of(key, incident.feature, stop - rows - 2, stop)
    medians = np.median([recent[2:], recent[1:-1], recent[:-2]], axis=0)
    if TYPES[measure] == ROUGHNESS:
        return sign * (math.sqrt(np.abs(np.diff(medians)).sum() / max(rows - 1, 1)) - incident.lasting_beyond) > 0
    if is_noisier_than_ever(key, plan, incident.feature):
        return True
    if plan.bins:
        before = series_of(key, incident.feature, max(incident.origin_row, stop - plan.ring), incident.change_row)
        return len(before) > 0 and is_still_above(sign * recent[2:], sign * float(np.median(before)))
    if _has_shifted(key, plan, sign):
        return True
    if measure >= FIRST_LONG:
        return sign * (float(medians.mean()) - incident.lasting_beyond) > 0
    if measure == SHORT_LEVEL and _is_on_a_moved_plateau(key, medians):
        return True
    # What a short measure found must be there at the very end, or its return would go unseen.
    is_beyond = sign * (recent - incident.lasting_beyond) > 0
    if measure == SHORT_LEVEL and is_beyond.mean() > 0.25 and is_beyond[-4:].any() and not is_beyond[:-4].all():
        return True  # mixed in among ordinary values
    is_there_now = sign * (medians.item(-1) - (incident.before + incident.lasting_beyond) / 2) > 0
    return bool(is_there_now and sign * (float(np.median(medians)) - incident.lasting_beyond) > 0)


def _is_on_a_moved_plateau(key: Key, medians: Floats) -> bool:
    """The cycle has gone on to its next plateau, which is not where it used to be either."""
    incident, now = key.incident, float(np.median(medians))
    reach, distance = abs(incident.value - incident.usual) / 2, distance_from_known(key, incident.feature, now)
    return bool(incident.lowest < now < incident.highest and np.ptp(medians) < reach < distance)


def _has_shifted(key: Key, plan: Plan, sign: int) -> bool:
    """A modest shift of noise passes the envelope only now and then."""
    incident, start = key.incident, max(key.incident.origin_row, key.rows.count - plan.ring)
    series, change = sign * series_of(key, incident.feature, start, key.rows.count), incident.change_row - start
    is_noise = change > 2 and np.abs(np.diff(series[:change])).mean() > _NOISE_STEP * series[:change].std()
    return bool(is_noise) and lasted(series, change, incident.raised_row - start, plan.test, False)


def _has_held_its_leap(key: Key, plan: Plan) -> bool:
    incident = key.incident
    start = max(incident.origin_row, key.rows.count - plan.ring)
    series, change = series_of(key, incident.feature, start, key.rows.count), incident.change_row - start
    shift = shift_of(incident.feature, series, max(change, 1), False)
    is_telling = change > 0 and is_hidden_leap(key, shift) and (incident.ends or is_rare_leap(key, shift))
    return bool(is_telling and has_held(series[change:], shift.leap))


def is_noisier_than_ever(key: Key, plan: Plan, feature: int) -> bool:
    """Right now, in both halves of the latest rows. Another measure may well have seen new noise first."""
    recent = series_of(key, feature, key.rows.count - min(19, plan.ring), key.rows.count)
    medians = np.median([recent[2:], recent[1:-1], recent[:-2]], axis=0)
    halves = np.array_split(np.abs(np.diff(medians)), 2)
    usual = key.envelopes.edge.item(NOISIER[0], feature)
    is_noisier = any(is_out(key, feature, bound) for bound in NOISIER)
    return bool(is_noisier and all(len(half) and half.mean() > 0.5 * usual * usual for half in halves))
