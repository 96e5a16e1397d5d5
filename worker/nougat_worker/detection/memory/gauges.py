"""The one test that the long memory makes: a *novelty*, over the usual worst of its kind.

A gauge takes a *look* whenever a block of its scale ends. The look's novelty is its distance from what is known. The
usual worst is the third highest peak of the earlier novelties, so no two faults can raise it. Peaks are kept in two
generations that grow with the key's age, so whatever happened only in its youth is forgotten.

Looks past the bar make an *excursion*. A modest one is learned like any other look. A wild one is not, until it has
gone on for a while or has come `routine_after` times.
"""

import math

from nougat_worker.detection.findings import BAR, FARTHEST
from nougat_worker.detection.memory.tuning import (
    ALIKE,
    CALM,
    FEWEST_LOOKS,
    GROUP,
    LEAST_PATIENCE,
    PATIENCE,
    STRONGER,
    WILD,
    YOUNGEST,
    YOUTH,
)
from nougat_worker.detection.prepare.blocks import rows_in
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import PEAKS_KEPT, SHAPE
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, entry, inlined
from nougat_worker.native.numerics import log

_DEFAULT_RARITY = math.log(100_000)
_OLDEST_LOOK = 1 << (SHAPE - 1)
_TINY = 1e-300


@entry
def bar_for(false_alarm_every: float) -> float:
    caution = max(log(false_alarm_every) / _DEFAULT_RARITY, 1.0)
    return BAR * caution * caution


@inlined
def unit_of(usual: float, floor: float, looks: int) -> float:
    """The novelty that has a strength of 1. It also runs as plain Python."""
    return max(usual, floor, _TINY) * (1.0 + YOUTH / max(looks, 1))


@inlined
def is_grown(key: Key, plan: Plan) -> bool:
    """Until then nothing is judged, so all that the key does is learned as normal."""
    return key.blocks.count >= YOUNGEST and key.rows.count >= plan.first_reference + plan.test


@inlined
def may_learn(key: Key, gauge: int, feature: int) -> bool:
    """The look of `SHAPE` blocks ago. Ask before the newest is taken."""
    return not key.gauges.unlearned[gauge, feature] & _OLDEST_LOOK


@inlined
def look(key: Key, plan: Plan, gauge: int, feature: int, scale: int, novelty: float, floor: float, looks: int) -> float:
    """Takes look number `looks`. Gives its strength if that is worth reporting, and else zero."""
    own, strength, is_held_back = key.gauges, 0.0, False
    if novelty > plan.bar * floor or own.began_at[gauge, feature]:
        fresh = looks * rows_in(scale) // max(rows_in(scale), plan.filter)  # a median filter makes them all alike
        if fresh >= FEWEST_LOOKS and is_grown(key, plan):
            strength = novelty / unit_of(own.usual[gauge, feature], floor, fresh)
        if strength >= plan.bar or own.began_at[gauge, feature]:
            is_held_back = _follow_excursion(key, plan, gauge, feature, scale, novelty, strength)
    own.unlearned[gauge, feature] = (own.unlearned[gauge, feature] << 1 | is_held_back) & 255
    if strength <= WILD:
        own.peak[gauge, feature] = max(own.peak[gauge, feature], novelty)
    if not looks % GROUP:
        _learn_peak(key, gauge, feature)
    strength = min(strength, FARTHEST)
    if strength < plan.bar or strength <= STRONGER * own.reported[gauge, feature]:
        return 0.0
    own.reported[gauge, feature] = strength
    return strength


@compiled
def _follow_excursion(
    key: Key, plan: Plan, gauge: int, feature: int, scale: int, novelty: float, strength: float
) -> bool:
    """Whether this look must not be learned."""
    own, now, block = key.gauges, key.blocks.count, rows_in(scale)
    if strength < plan.bar:
        calm = now - own.out_at[gauge, feature]
        if calm >= SHAPE * block:
            own.reported[gauge, feature] = 0.0
        if calm >= max(SHAPE * block, CALM):
            _end_excursion(key, gauge, feature)
        return False
    own.began_at[gauge, feature], own.out_at[gauge, feature] = own.began_at[gauge, feature] or now, now
    if strength <= WILD:
        return False
    own.farthest[gauge, feature] = max(own.farthest[gauge, feature], novelty)
    repeats = own.wild_count[gauge, feature] if novelty <= ALIKE * own.wild_size[gauge, feature] else 0
    has_lasted = now - own.began_at[gauge, feature] >= max(PATIENCE * block, LEAST_PATIENCE)
    return not has_lasted and repeats + 1 < plan.routine_after


@inlined
def _end_excursion(key: Key, gauge: int, feature: int) -> None:
    own, farthest = key.gauges, key.gauges.farthest[gauge, feature]
    if farthest:
        repeats = own.wild_count[gauge, feature] if farthest <= ALIKE * own.wild_size[gauge, feature] else 0
        own.wild_count[gauge, feature] = min(repeats + 1, 255)
        own.wild_size[gauge, feature] = max(own.wild_size[gauge, feature], farthest)
    own.began_at[gauge, feature], own.out_at[gauge, feature], own.farthest[gauge, feature] = 0, 0, 0.0


@inlined
def rank_among(highest: Floats, value: float) -> None:
    """Puts a value among the highest, if it is one of them."""
    for place in range(len(highest)):
        highest[place], value = max(highest[place], value), min(highest[place], value)


@compiled
def _learn_peak(key: Key, gauge: int, feature: int) -> None:
    """That of the group before the one that has just ended, so that a fault is judged before it can count as usual."""
    own = key.gauges
    if own.waiting[gauge, feature] > own.peaks[gauge, feature, PEAKS_KEPT - 1]:
        rank_among(own.peaks[gauge, feature, :PEAKS_KEPT], own.waiting[gauge, feature])
        _renew_usual(key, gauge, feature)
    own.waiting[gauge, feature], own.peak[gauge, feature] = own.peak[gauge, feature], 0.0


@inlined
def _renew_usual(key: Key, gauge: int, feature: int) -> None:
    peaks, newer, older = key.gauges.peaks[gauge, feature], 0, PEAKS_KEPT
    for _ in range(PEAKS_KEPT):
        is_newer = peaks[newer] >= peaks[older]
        key.gauges.usual[gauge, feature] = peaks[newer if is_newer else older]
        newer, older = newer + is_newer, older + (not is_newer)


@compiled
def age_gauges(key: Key, feature: int, fades_repeats: bool) -> None:
    """Begins a generation."""
    own = key.gauges
    for gauge in range(len(own.usual)):
        peaks = own.peaks[gauge, feature]
        for place in range(PEAKS_KEPT):
            peaks[place], peaks[PEAKS_KEPT + place] = 0.0, peaks[place]
        _renew_usual(key, gauge, feature)
        own.wild_count[gauge, feature] >>= fades_repeats
        own.wild_size[gauge, feature] *= own.wild_count[gauge, feature] > 0


@compiled
def report(
    plan: Plan, sight: int, feature: int, strength: float, rows: int, reach: int, value: float, usual: float
) -> None:
    """`reach` is how many rows back its cause may lie."""
    found, place = plan.sightings, plan.sightings.count
    found.sight[place], found.feature[place], found.rows[place], found.reach[place] = sight, feature, rows, reach
    found.strength[place], found.value[place], found.usual[place] = min(strength, FARTHEST), value, usual
    found.count += 1


@inlined
def reach_of(key: Key, gauge: int, feature: int, scale: int) -> int:
    """Back to the oldest row that had not been learned when the gauge's excursion began."""
    return int(key.blocks.count - key.gauges.began_at[gauge, feature]) + (SHAPE + 1) * rows_in(scale)
