"""How long a feature stays at one value. Far longer than ever is a frozen value; a category works the same way.

The few values at which it has stayed longest are its *rests*. A stay at another is held against the shortest of those.
A stay at a rest is held against the longest of all, or against its own once the feature has often been there.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.envelopes import width_of
from nougat_worker.detection.memory.habits import FINE, one_count_of
from nougat_worker.detection.memory.measures import SHORT_LEVEL, MemoryPart
from nougat_worker.native.blocks import floats, integers
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import log

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

_RESTS = 5
_SHORTEST_FROZEN, _SHORTEST_DUTY, SHORTEST_CATEGORY = 32, 16, 3  # rows
_FAMILIAR = 16  # stays
_FEWEST_STAYS = 8  # a feature that has hardly ever moved is not frozen
_LEAST_FACTOR = 1.5
_LOOKS = 300.0  # real stays have a heavier tail than that, so they get a small part of the budget


class Stays(MemoryPart):
    length = integers("features")  # of the present one, less its first row
    ended = integers("features")
    allowed = integers("features")  # for the present one, once it is long enough to ask
    record = integers("features")  # the stay that it is held against
    since_sample = integers("features")
    since_time = integers("features")
    rests = floats("features", _RESTS)
    longest = integers("features", _RESTS)  # at each rest
    visits = integers("features", _RESTS)
    rested = integers("features", _RESTS)  # rows, in all those


@compiled
def _note_stay(key: Key, feature: int, value: float, length: int) -> None:
    rests, longest, place = key.stays.rests[feature], key.stays.longest[feature], 0
    for at in range(_RESTS):
        if longest[at] and rests[at] == value:
            place = at
            break
        if longest[at] < longest[place]:
            place = at
    if rests[place] != value:
        if length <= longest[place]:
            return
        rests[place], key.stays.visits[feature, place], key.stays.rested[feature, place] = value, 0, 0
    longest[place] = max(longest[place], length)
    key.stays.visits[feature, place] += 1
    key.stays.rested[feature, place] += length


@inlined
def _stretch(key: Key, plan: Plan, stays: int) -> float:
    """Stays have about an exponential tail, so the longest grows with the logarithm of their number."""
    wanted = _LOOKS * plan.features * plan.false_alarm_every * stays / key.memory.count
    return max(log(wanted + 2.0) / log(stays + 2.0) * (1.0 + 1.0 / math.sqrt(stays + 1.0)), _LEAST_FACTOR)


@compiled
def _allow(key: Key, plan: Plan, feature: int, value: float, shortest: int) -> None:
    own, count = key.stays, one_count_of(key, plan, feature)
    is_fine = plan.kinds[feature] != CATEGORY and count < FINE * width_of(key, feature, SHORT_LEVEL)
    near = 1.5 * count if is_fine else 0.0
    is_rest, least, most = False, own.longest[feature, 0], 0
    for at in range(_RESTS):
        is_rest |= own.longest[feature, at] > 0 and abs(own.rests[feature, at] - value) <= near
        least, most = min(least, own.longest[feature, at]), max(most, own.longest[feature, at])
    ended = own.ended[feature]
    average = 0 if plan.kinds[feature] == CATEGORY else key.memory.count // max(ended, 1)
    record = max(most if is_rest else least, average)
    allowed = max(int(_stretch(key, plan, ended) * max(record + (record > 1), 1)), shortest)
    for at in range(_RESTS):
        longest, visits = own.longest[feature, at], own.visits[feature, at]
        if own.rests[feature, at] == value and visits >= _FAMILIAR:
            usual = own.rested[feature, at] / visits  # a duty cycle's stays are all near this, and have no long tail
            its_own = int(max(usual + _stretch(key, plan, visits) * (longest + 1 - usual), _LEAST_FACTOR * longest))
            if its_own < allowed:
                record, allowed = longest, max(its_own, _SHORTEST_DUTY)
    own.record[feature], own.allowed[feature] = record, allowed if ended >= _FEWEST_STAYS else 0


@inlined
def has_stayed_too_long(key: Key, plan: Plan, feature: int, value: float, previous: float, before: int) -> bool:
    """True once in a stay. `before` is the place in the ring of the row before this one."""
    own, is_category = key.stays, plan.kinds[feature] == CATEGORY
    length = own.length[feature] + 1
    if value != previous:
        if (length > 1 or is_category) and (own.ended[feature] or is_category):  # the first may have had any length
            _note_stay(key, feature, previous, length)
        own.ended[feature] += 1
        own.length[feature] = 0
        return False
    own.length[feature] = length
    if length == 1:
        own.since_sample[feature] = key.rows.numbers[before] if len(key.rows.numbers) else key.stream.samples - 2
        own.since_time[feature], own.allowed[feature] = key.rows.times[before], 0
    if length + 1 == (SHORTEST_CATEGORY if is_category else _SHORTEST_DUTY):
        _allow(key, plan, feature, value, SHORTEST_CATEGORY if is_category else _SHORTEST_FROZEN)
    return bool(length + 1 == own.allowed[feature])
