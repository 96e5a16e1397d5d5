"""How far each measure has gone, and how much farther it may go without an alarm.

A measure has two *bounds*, one for its values and one for their negatives, so that every edge is a maximum. A value is
learned some time after it came, so that a change is judged before it is learned. Edges are kept in three generations
whose length doubles with the key's age, so whatever happened only once is forgotten in the end.

Past a bound's limit an *excursion* begins. A modest one is learned as soon as it ends. A wild one is not, until it has
happened `routine_after` times or has gone on for a good part of the key's life.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from nougat_worker.detection.memory.habits import ADRIFT_SWINGS, one_count_of
from nougat_worker.detection.memory.measures import (
    LENGTHS,
    LEVEL,
    MEASURES,
    RAW,
    ROUGHNESS,
    SHORT_LEVEL,
    STEP,
    TYPES,
    MemoryPart,
)
from nougat_worker.native.blocks import array, floats, integers
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import exp, log

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

BOUNDS = 2 * MEASURES  # a measure's own, and then that of its negative
# The bounds that a ramp or new noise keeps passing, and that one jump does not for long.
RESTLESS = sum(
    (3 if TYPES[measure] == STEP else 1) << 2 * measure
    for measure in range(MEASURES)
    if TYPES[measure] != LEVEL and LENGTHS[measure] <= 64
)
NEVER = 1e300  # a limit that nothing passes; less than zero, an edge that nothing has reached
_GENERATIONS = 3
_FIRST_GENERATION, _LONGEST_GENERATION = 256, 2**18  # rows
_SHORTEST_LAG, _LONGEST_LAG, _LAGS_IN_A_LIFE = 16, 2048, 8
_CALM = 64  # rows inside its limit that end an excursion
_LASTING_SHARE = 0.25  # of the key's life before it, after which an excursion is the way things are

# Margins at the default budget, in widths of an envelope. They grow with the square of the budget's logarithm.
_DEFAULT_RARITY = math.log(100_000)
_SHORT_MARGIN = 0.05  # the least for SHORT_LEVEL
_MARGINS = np.array([0.25, 0.15, 0.15])  # and for the other measures, by type
_MOST_NORMAL_MARGIN = 0.8  # a cycle has no tail, and must not be given a normal one
_TRIED_NORMAL_MARGIN = 0.3  # a real one needs no more after many swings
_ADRIFT_MARGIN = 6.0  # of a level that has never swung back, since it may yet go anywhere
LEAP = 0.7  # a short step as large as this is no drift
_LEAST_SHARE = np.array([0.02, 0.1, 0.2])  # by type; of the range of the feature's level
_MODEST = np.array([0.75, 1.25, 1.25])  # by type; a step across the whole range, as at a wrap, is modest
_NORMAL_WIDTH = 4.5  # deviations; an envelope that is narrower has firm edges, as a cycle does
_ROUNDING = 1e-12  # of a level
_LOOKS = 30.0  # the budget is shared by about so many bounds


class Envelopes(MemoryPart):
    """By bound and then by feature, so that the few short measures, which every row takes, share cache lines."""

    review_at: int
    generation_ends: int
    asked: float  # the budget that the limits were computed for
    limit = floats(BOUNDS, "features")
    peak = floats(BOUNDS, "features")  # since the last review, or in this excursion
    waiting = floats(BOUNDS, "features")  # between the two reviews before
    edge = floats(BOUNDS, "features")
    generations = floats("features", _GENERATIONS, BOUNDS)  # the newest first
    mean = floats(MEASURES, "features")
    deviation = floats(MEASURES, "features")  # the mean distance from the mean

    excursions = integers("features")  # a bit for each bound that has one going on
    restless_since = integers("features")
    accepted_at = integers("features")  # when an excursion last became the way things are
    calm = array(np.int32, BOUNDS, "features")  # rows since it was past the limit
    patience = array(np.int32, BOUNDS, "features")  # rows until it is the way things are
    wild = array(np.uint8, BOUNDS, "features")  # excursions that were not learned
    least_wild = floats(BOUNDS, "features")  # how far all of them went
    record = floats(2, "features")  # the highest value ever and the negative of the lowest, for summaries


@compiled
def start(key: Key) -> None:
    own = key.envelopes
    own.review_at, own.generation_ends = 2 * _SHORTEST_LAG, _FIRST_GENERATION
    for feature in range(len(own.excursions)):
        own.record[0, feature] = own.record[1, feature] = -NEVER
        for bound in range(BOUNDS):
            own.limit[bound, feature] = NEVER
            own.peak[bound, feature] = own.waiting[bound, feature] = own.edge[bound, feature] = -NEVER
            for generation in range(_GENERATIONS):
                own.generations[feature, generation, bound] = -NEVER


@inlined
def is_out(key: Key, feature: int, bound: int) -> bool:
    """On an excursion."""
    return bool(key.envelopes.excursions[feature] >> bound & 1)


@inlined
def width_of(key: Key, feature: int, measure: int) -> float:
    edge = key.envelopes.edge
    return float(max(edge[2 * measure, feature] + edge[2 * measure + 1, feature], 0.0))


def home_of(key: Key, feature: int, measure: int = SHORT_LEVEL) -> tuple[float, float]:
    """The lowest and the highest level that it has learned."""
    return -key.envelopes.edge.item(2 * measure + 1, feature), key.envelopes.edge.item(2 * measure, feature)


@compiled
def _range_of(key: Key, feature: int, type_: int) -> float:
    """Of the feature's level, with an excursion that is going on, on the scale of a type of measure."""
    own, span = key.envelopes, 0.0
    for bound in (2 * SHORT_LEVEL, 2 * SHORT_LEVEL + 1):
        span += max(own.edge[bound, feature], own.peak[bound, feature] if is_out(key, feature, bound) else -NEVER)
    return 0.5 * math.sqrt(max(span, 0.0)) if type_ == ROUGHNESS else max(span, 0.0)


@inlined
def _student(looks: float, rarity: float) -> float:
    """About the deviations that a normal measure passes once in exp(rarity) looks, going by so many earlier ones."""
    return math.sqrt(looks * (exp(min(2.0 * rarity / looks, 50.0)) - 1.0))


@compiled
def set_limits(key: Key, plan: Plan, feature: int, measure: int, has_leapt: bool) -> None:
    """A level may drift far, but it does not leap there."""
    own, type_, width = key.envelopes, TYPES[measure], width_of(key, feature, measure)
    length = max(LENGTHS[measure], plan.filter)
    looks = key.memory.count * (1.0 - 1.0 / _LAGS_IN_A_LIFE) / length - (type_ == STEP)
    if looks < 4.0 or own.edge[2 * measure, feature] == -NEVER or (type_ != LEVEL and length > LENGTHS[measure]):
        return
    caution = log(plan.false_alarm_every) / _DEFAULT_RARITY
    caution *= caution
    least = (_SHORT_MARGIN if measure == SHORT_LEVEL else _MARGINS[type_]) * width
    if type_ == LEVEL:
        adrift = min(_ADRIFT_MARGIN / (1.0 + key.habits.swings[feature]), 1.0 + 1000.0 / key.memory.count)
        least = max(least, width * (min(adrift, LEAP) if has_leapt else adrift))
    count = max(one_count_of(key, plan, feature), _ROUNDING * abs(own.mean[SHORT_LEVEL, feature]))
    least = max(
        caution * max(least, _range_of(key, feature, type_) * _LEAST_SHARE[type_]),
        0.5 * math.sqrt(count) if type_ == ROUGHNESS else 1.5 * count,
    )

    # Records alone say little of a normal tail, which is so thin that they keep being broken by a small margin.
    rarity = log(_LOOKS * plan.features * plan.false_alarm_every / max(length, 4) + 3.0)
    deviations = _student(looks, rarity)
    cap = min(_MOST_NORMAL_MARGIN, _TRIED_NORMAL_MARGIN + 2.0 * _ADRIFT_MARGIN / (1.0 + key.habits.swings[feature]))
    most = width * max(caution * cap, 0.5 * (deviations / math.sqrt(2.0 * log(looks + 1.0)) - 1.0))
    if measure == SHORT_LEVEL and key.habits.swings[feature] >= ADRIFT_SWINGS:
        most *= min(width / (_NORMAL_WIDTH * own.deviation[measure, feature]), 1.0) ** 2
    for bound in (2 * measure, 2 * measure + 1):
        mean = -own.mean[measure, feature] if bound & 1 else own.mean[measure, feature]
        normal = mean + 1.25 * deviations * own.deviation[measure, feature] - own.edge[bound, feature]
        margin, pending = max(min(normal, most), least), max(own.waiting[bound, feature], own.peak[bound, feature])
        if not is_out(key, feature, bound):  # a margin that shrinks must not make news of what has passed already
            is_past = pending > own.edge[bound, feature] + margin and not has_leapt
            own.limit[bound, feature] = (pending if is_past else own.edge[bound, feature]) + margin


@compiled
def renew_limits(key: Key, plan: Plan) -> None:
    key.envelopes.asked = plan.false_alarm_every
    for feature in range(plan.features):
        for measure in range(RAW + 1, MEASURES):
            set_limits(key, plan, feature, measure, False)


@compiled
def review(key: Key, plan: Plan, is_watching: bool) -> None:
    """Learns what came before the last review; or everything, if nothing could have been alarmed."""
    own, count = key.envelopes, key.memory.count
    own.review_at = count + min(max(count // _LAGS_IN_A_LIFE, _SHORTEST_LAG), _LONGEST_LAG)
    is_new_generation = count >= own.generation_ends
    if is_new_generation:
        own.generation_ends = count + min(count, _LONGEST_GENERATION)
    for feature in range(plan.features):
        generations, peak, waiting = own.generations[feature], own.peak[:, feature], own.waiting[:, feature]
        for bound in range(BOUNDS):
            if is_new_generation:
                for older in range(_GENERATIONS - 1, -1, -1):
                    generations[older, bound] = generations[older - 1, bound] if older else -NEVER
            latest = -NEVER if is_out(key, feature, bound) else peak[bound]
            generations[0, bound] = max(generations[0, bound], waiting[bound], -NEVER if is_watching else latest)
            waiting[bound], peak[bound] = latest, peak[bound] if is_out(key, feature, bound) else -NEVER
            edge = max(generations[0, bound], generations[1, bound], generations[2, bound])
            if edge > -NEVER:
                own.edge[bound, feature] = edge
        for side in range(2):
            own.record[side, feature] = max(own.record[side, feature], waiting[2 * RAW + side], own.edge[side, feature])
    renew_limits(key, plan)


@compiled
def begin_excursion(key: Key, feature: int, bound: int, value: float) -> None:
    own = key.envelopes
    if not own.excursions[feature] & RESTLESS:
        own.restless_since[feature] = key.memory.count
    own.excursions[feature] |= 1 << bound
    least = 2 * max(LENGTHS[bound >> 1], _CALM)
    own.patience[bound, feature] = max(int(_LASTING_SHARE * min(key.memory.count, _LONGEST_GENERATION)), least)
    own.waiting[bound, feature] = max(own.waiting[bound, feature], own.peak[bound, feature])
    own.peak[bound, feature] = value


@compiled
def learn(key: Key, plan: Plan, feature: int, bound: int, value: float) -> None:
    """At once, and ends the bound's excursion if it has one."""
    own = key.envelopes
    if is_out(key, feature, bound):
        own.excursions[feature] ^= 1 << bound
        own.peak[bound, feature], own.calm[bound, feature], own.patience[bound, feature] = -NEVER, 0, 0
    own.edge[bound, feature] = max(own.edge[bound, feature], value)
    own.generations[feature, 0, bound] = max(own.generations[feature, 0, bound], value)
    set_limits(key, plan, feature, bound >> 1, False)


@compiled
def follow_excursion(key: Key, plan: Plan, feature: int, bound: int, value: float) -> None:
    own, type_, length = key.envelopes, TYPES[bound >> 1], LENGTHS[bound >> 1]
    reach = own.peak[bound, feature] = max(own.peak[bound, feature], value)
    if bound >> 1 == SHORT_LEVEL:
        own.record[bound & 1, feature] = max(own.record[bound & 1, feature], reach)
    rows = max(length >> 2, 1)  # since the last look
    own.calm[bound, feature] = 0 if value > own.limit[bound, feature] else own.calm[bound, feature] + rows
    own.patience[bound, feature] -= rows
    if own.calm[bound, feature] > max(_CALM, length):
        scale = max(width_of(key, feature, bound >> 1), 0.0 if type_ == LEVEL else _usual_range(key, feature, type_))
        if reach - own.edge[bound, feature] > _MODEST[type_] * scale:
            repeats = min(own.wild[bound, feature] + 1, 255)
            least = reach if repeats == 1 else min(reach, own.least_wild[bound, feature])
            is_routine = repeats >= plan.routine_after
            own.wild[bound, feature], own.least_wild[bound, feature] = (0, 0.0) if is_routine else (repeats, least)
            reach = least if is_routine else -NEVER
        learn(key, plan, feature, bound, reach)
    elif own.patience[bound, feature] < 0:
        width = width_of(key, feature, bound >> 1)
        if width:  # the new way of things has been seen only briefly, so its margins grow with it
            own.deviation[bound >> 1, feature] *= 1.0 + min((reach - own.edge[bound, feature]) / width, 1e6)
        own.accepted_at[feature] = key.memory.count
        learn(key, plan, feature, bound, reach)


@inlined
def _usual_range(key: Key, feature: int, type_: int) -> float:
    span = width_of(key, feature, SHORT_LEVEL)
    return 0.5 * math.sqrt(span) if type_ == ROUGHNESS else span
