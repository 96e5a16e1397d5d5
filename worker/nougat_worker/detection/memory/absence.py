"""The return that shows only by what no longer happens.

A fault on a cycle takes a feature somewhere new once in each turn, and may end unseen in between. It is over when the
feature has stayed away from there for longer than a turn. Only a key's latest departure is followed in this way.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from nougat_worker.detection.memory.departures import home_of, is_at_home, latest_place
from nougat_worker.detection.memory.habits import REMEMBERED_SWINGS
from nougat_worker.detection.memory.measures import MemoryPart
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
    low: float
    high: float
    is_new_inside: int  # else all that is outside those two is new
    first_turn_ends: int
    run: int
    has_visited: int
    seen_at: int  # the end of the latest visit, by the memory's count
    seen_sample: int
    seen_time: int


def follow_departure(key: Key, plan: Plan, alarm_id: int, feature: int, plateau: tuple[float, float] | None) -> None:
    """To a `plateau` between known levels, or else beyond them all."""
    own = key.absence
    turn = min(key.memory.count, REMEMBERED_SWINGS) / max(key.habits.swings.item(feature), 1.0)
    own.wait, own.id, own.feature = max(int(_TURNS * turn), 2 * plan.test), alarm_id, feature
    own.low, own.high = plateau or home_of(key, feature)
    own.is_new_inside = own.has_visited = plateau is not None
    own.run, own.seen_at, own.first_turn_ends = 0, key.memory.count, key.memory.count + own.wait
    own.seen_sample, own.seen_time = key.stream.samples - 1, key.stream.last_time


def is_followed(key: Key, feature: int) -> bool:
    return bool(key.absence.wait and key.absence.feature == feature)


def is_carried_along(key: Key, feature: int, level: float) -> bool:
    """Whether a level is only that of the usual cycle, moved by the departure, in its first turn since."""
    own, left = key.absence, key.departures
    if not is_followed(key, feature) or key.memory.count > own.first_turn_ends:
        return False
    place = latest_place(key)
    return bool(left.is_awaited[place]) and is_at_home(key, place, level - left.leap.item(place))


def is_heading_home(key: Key, feature: int, move: float) -> bool:
    own, (before, _, after, *_) = key.absence, key.departures.shift[latest_place(key)].tolist()
    left_by = key.departures.leap.item(latest_place(key)) or after - before
    return bool(is_followed(key, feature) and own.has_visited and not own.run and move * left_by < 0)


@compiled
def has_stayed_away(key: Key, newest: int) -> bool:
    """`newest` is that row's place in the ring."""
    own = key.absence
    is_new = (own.low <= key.rows.values[newest, own.feature] <= own.high) == own.is_new_inside
    own.run = own.run + 1 if is_new else 0
    away = key.memory.count - own.seen_at
    if own.run >= _VISIT:
        own.has_visited |= own.run >= _CLEAR_VISIT
        own.wait = max(own.wait, int(_TURNS * away))
        own.seen_at, own.seen_sample, own.seen_time = key.memory.count, key.stream.samples - 1, key.stream.last_time
    elif away > own.wait and not own.has_visited:
        own.wait = 0
    return bool(own.wait and away > own.wait and not is_new)
