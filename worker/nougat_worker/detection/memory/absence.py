"""The return that shows only by what no longer happens.

A fault on a cycle takes a feature somewhere new in each turn, and may end unseen in between. It is over when the
feature has stayed away from there for longer than a turn. Only a key's latest departure is followed in this way.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from nougat_worker.detection.memory.departures import is_at_home, latest_place
from nougat_worker.detection.memory.envelopes import home_of
from nougat_worker.detection.memory.habits import ADRIFT_SWINGS, REMEMBERED_SWINGS
from nougat_worker.detection.memory.measures import FIRST_LONG, MemoryPart, latest_mean
from nougat_worker.native.compiler import compiled

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

_VISIT, _CLEAR_VISIT = 3, 16  # rows in a row
_TURNS = 1.25


class Absence(MemoryPart):
    wait: int  # rows; zero if no departure is followed
    id: int
    feature: int
    way: float  # that it left, by its sign
    low: float  # what is outside these two is new
    high: float
    plateau: float  # and so is what lies within `reach` of this
    reach: float
    is_averaged: int  # for a shift within the noise
    began_at: int  # by the memory's count
    run: int  # rows of the present visit to what is new
    is_confirmed: int  # by a clear visit, late enough to be no passing thing
    seen_at: int  # the end of the latest visit
    seen_sample: int
    seen_time: int


def follow_departure(key: Key, plan: Plan, level: float, way: float, reach: float) -> None:
    """The latest: to a `level` beyond the known ones or their means, or with a `reach`, to a plateau among them."""
    own, left, place = key.absence, key.departures, latest_place(key)
    own.id, own.feature = left.id.item(place), left.feature.item(place)
    turn = min(key.memory.count, REMEMBERED_SWINGS) / max(key.habits.swings.item(own.feature), 1.0)
    own.wait = max(int(_TURNS * turn), 2 * plan.test)
    own.low, own.high = left.home[place].tolist()
    lowest, highest = home_of(key, own.feature, FIRST_LONG)
    own.is_averaged = not reach and own.low <= level <= own.high and not lowest <= level <= highest
    if own.is_averaged:
        own.low, own.high = lowest, highest
    own.way, own.plateau, own.reach, own.is_confirmed, own.run = way, level, reach, False, 0
    own.began_at = own.seen_at = key.memory.count


def is_carried_along(key: Key, feature: int, level: float) -> bool:
    """Whether a level is only that of the usual cycle, moved by the departure's leap, in the first turn since."""
    place = latest_place(key)
    return _is_within_turns(key, feature, 1) and is_at_home(key, place, level - key.departures.leap[place])


def is_heading_home(key: Key, feature: int, move: float) -> bool:
    is_home = key.absence.is_confirmed and not key.absence.run
    return bool(_is_followed(key, feature) and is_home and move * key.absence.way < 0)


def is_still_leaving(key: Key, feature: int, move: float) -> bool:
    """A fault on a cycle shows in full only after a turn or two."""
    return _is_within_turns(key, feature, 2) and move * key.absence.way > 0


def _is_within_turns(key: Key, feature: int, turns: int) -> bool:
    """Since the departure. A feature that has seldom swung has no turn to speak of, and gets the length of the ring."""
    is_cyclic = key.habits.swings[feature] >= ADRIFT_SWINGS
    rows = turns * key.absence.wait if is_cyclic else len(key.rows.values)
    return _is_followed(key, feature) and key.memory.count - key.absence.began_at <= rows


def _is_followed(key: Key, feature: int) -> bool:
    return bool(key.absence.wait and key.absence.feature == feature and key.departures.is_awaited[latest_place(key)])


@compiled
def has_stayed_away(key: Key, newest: int) -> bool:
    """`newest` is that row's place in the ring."""
    own, count = key.absence, key.memory.count
    level = latest_mean(key, own.feature) if own.is_averaged else key.rows.values[newest, own.feature]
    is_new = not own.low <= level <= own.high or abs(level - own.plateau) < own.reach
    own.run = own.run + 1 if is_new else 0
    away = count - own.seen_at
    if own.run >= _VISIT:
        own.is_confirmed |= own.run >= _CLEAR_VISIT and 4 * (count - own.began_at) > own.wait
        own.wait = max(own.wait, int(_TURNS * away))
        own.seen_at, own.seen_sample, own.seen_time = count, key.stream.samples - 1, key.stream.last_time
    elif away > own.wait and not own.is_confirmed:
        own.wait = 0
    return bool(own.wait and away > own.wait and not is_new)
