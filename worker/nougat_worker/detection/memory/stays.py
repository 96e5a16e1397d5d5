"""How long a feature stays at one value. Far longer than ever is a frozen value; a category works the same way.

The few values at which it has stayed longest are its *rests*. A stay at another is held against the shortest of those.
A stay at a rest is held against the longest of all, or against its own once the feature has often been there.
"""

import math

from nougat_worker.detection.findings import BAR
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.gauges import report
from nougat_worker.detection.memory.habits import fine_count_of
from nougat_worker.detection.memory.tuning import (
    FAMILIAR,
    FEWEST_STAYS,
    NEVER_STAYED,
    SHORTEST_CATEGORY,
    SHORTEST_DUTY,
    SHORTEST_FROZEN,
    STAY_LOOKS,
    TOLD_AGAIN,
)
from nougat_worker.detection.prepare.blocks import observed, value_of
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import RESTS, STAY
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import log


@compiled
def _note_stay(key: Key, feature: int, value: float, length: int) -> None:
    rests, longest, place = key.stays.rests[feature], key.stays.longest[feature], 0
    for at in range(RESTS):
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
    wanted = STAY_LOOKS * plan.features * plan.false_alarm_every * stays / key.blocks.count
    return max(log(wanted + 2.0) / log(stays + 2.0) * (1.0 + 1.0 / math.sqrt(stays + 1.0)), BAR)


@compiled
def _allow(key: Key, plan: Plan, feature: int, value: float, shortest: int) -> None:
    own, near = key.stays, BAR * fine_count_of(key, plan, feature)
    is_rest, least, most = False, own.longest[feature, 0], 0
    for at in range(RESTS):
        is_rest |= own.longest[feature, at] > 0 and abs(own.rests[feature, at] - value) <= near
        least, most = min(least, own.longest[feature, at]), max(most, own.longest[feature, at])
    ended = own.ended[feature]
    average = 0 if plan.kinds[feature] == CATEGORY else key.blocks.count // max(ended, 1)
    record = max(most if is_rest else least, average)
    allowed = max(int(_stretch(key, plan, ended) * max(record + (record > 1), 1)), shortest)
    for at in range(RESTS):
        longest, visits = own.longest[feature, at], own.visits[feature, at]
        if own.rests[feature, at] == value and visits >= FAMILIAR:
            usual = own.rested[feature, at] / visits  # a duty cycle's stays are all near this, and have no long tail
            its_own = int(max(usual + _stretch(key, plan, visits) * (longest + 1 - usual), BAR * longest))
            if its_own < allowed:
                record, allowed = longest, max(its_own, SHORTEST_DUTY)
    if ended < FEWEST_STAYS:  # too few to tell how long one may be, but not too few to know a new category
        allowed = shortest if plan.kinds[feature] == CATEGORY and ended and not is_rest else 0
    own.record[feature], own.allowed[feature] = record, allowed


@inlined
def watch_stay(key: Key, plan: Plan, feature: int, newest: int) -> None:
    own, is_category = key.stays, plan.kinds[feature] == CATEGORY
    value, previous = observed(key, plan, feature, newest, 0), observed(key, plan, feature, newest, 1)
    length, has_moved = own.length[feature] + 1, value != previous
    if plan.bins and not is_category:  # where its cycle is flat too, a stay is what is expected
        has_moved |= value_of(key, plan, feature, newest, 0) == value_of(key, plan, feature, newest, 1)
    if has_moved:
        if is_category or length > 1:
            _end_stay(key, plan, feature, previous, length)
        own.ended[feature] += 1
        own.length[feature] = 0
        return
    own.length[feature] = length
    if length == 1:
        before = newest - 1 if newest else plan.ring - 1
        own.since_sample[feature] = key.rows.numbers[before] if len(key.rows.numbers) else key.stream.samples - 2
        own.since_time[feature], own.allowed[feature] = key.rows.times[before], 0
    rows = length + 1
    if rows == (SHORTEST_CATEGORY if is_category else SHORTEST_DUTY):
        _allow(key, plan, feature, value, SHORTEST_CATEGORY if is_category else SHORTEST_FROZEN)
    allowed, record = own.allowed[feature], own.record[feature]
    if rows == allowed or (rows == TOLD_AGAIN * allowed and allowed < TOLD_AGAIN * record):
        report(plan, STAY, feature, rows / max(record, NEVER_STAYED), rows, rows, value, record)


@inlined
def _end_stay(key: Key, plan: Plan, feature: int, value: float, length: int) -> None:
    """One that was too long is not learned, until that has happened `routine_after` times."""
    own = key.stays
    if length > 1 and 0 < own.allowed[feature] <= length:
        own.too_long[feature] += 1
        if own.too_long[feature] < plan.routine_after:
            return
    _note_stay(key, feature, value, length)
