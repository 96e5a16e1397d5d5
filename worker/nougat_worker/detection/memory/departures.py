"""A key's latest lasting changes, so that the alarm for a return can name the alarm that left."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nougat_worker.detection.memory.habits import looks_independent
from nougat_worker.detection.memory.leaps import ALIKE, is_hidden_leap, is_leap_back, is_rare_leap
from nougat_worker.detection.memory.measures import FIRST_LONG, STEP, MemoryPart
from nougat_worker.detection.memory.shift import Shift, Stretch
from nougat_worker.detection.results import RETURNS_AWAITED
from nougat_worker.native.blocks import floats, integers

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

_LEAST_WIDENING = 1.3


class Departures(MemoryPart):
    count: int
    left_at = integers("features")  # the latest of each, by the memory's count
    is_awaited = integers(RETURNS_AWAITED)
    id = integers(RETURNS_AWAITED)
    feature = integers(RETURNS_AWAITED)
    shift = floats(RETURNS_AWAITED, 5)  # the level and spread before, the same after, and a category's code
    leap = floats(RETURNS_AWAITED)  # if it left by a rare one
    is_hidden = integers(RETURNS_AWAITED)  # that leap, by everyday moves
    home = floats(RETURNS_AWAITED, 2)  # the lowest and the highest level until then


class Return(NamedTuple):
    id: int
    shift: Shift


def latest_place(key: Key) -> int:
    return (key.departures.count - 1) % RETURNS_AWAITED


def is_at_home(key: Key, place: int, level: float) -> bool:
    """Of a departure by a leap."""
    (low, high), leeway = key.departures.home[place].tolist(), ALIKE * abs(key.departures.leap.item(place))
    return bool(leeway and low - leeway < level < high + leeway)


def note_departure(key: Key, alarm_id: int, shift: Shift, home: tuple[float, float]) -> None:
    own = key.departures
    place, own.count = own.count % RETURNS_AWAITED, own.count % 2**32 + 1
    own.is_awaited[place], own.id[place], own.feature[place] = True, alarm_id, shift.feature
    own.shift[place] = (*shift.before, *shift.after, shift.code or 0.0)
    own.leap[place] = shift.leap * is_rare_leap(key, shift)
    own.is_hidden[place] = own.leap[place] and is_hidden_leap(key, shift)
    own.home[place] = home
    own.left_at[shift.feature] = key.memory.count


def rows_since_leaving(key: Key, plan: Plan, feature: int) -> int | None:
    """None unless that was just now. It takes a while to see all that is new after a lasting change."""
    left_at = key.departures.left_at.item(feature)
    return key.memory.count - left_at if left_at and key.memory.count - left_at <= 2 * plan.reference else None


def take_return(key: Key, moved: list[int], shift_of: Callable[[int, float], Shift]) -> Return | None:
    """The latest departure that a change of these features undoes, if any."""
    own = key.departures
    for age in range(1, RETURNS_AWAITED + 1):
        place = (own.count - age) % RETURNS_AWAITED
        if not own.is_awaited[place] or own.feature[place] not in moved:
            continue
        *numbers, code = own.shift[place].tolist()
        now = shift_of(own.feature.item(place), code)
        has_leapt_home = is_leap_back(now.leap, own.leap.item(place)) and is_at_home(key, place, now.landing)
        home, away = Stretch(*numbers[:2]), Stretch(*numbers[2:])
        do_levels_tell = (now.leap or not own.is_hidden[place]) and not _is_everyday(key, now.feature, home, away)
        if has_leapt_home or (do_levels_tell and _undoes(now, home, away)):
            own.is_awaited[place], own.left_at[now.feature] = False, 0
            return Return(own.id.item(place), now)
    return None


def take_departure(key: Key, alarm_id: int) -> bool:
    """Whether its return was still awaited."""
    own = key.departures
    places = np.flatnonzero((own.id == alarm_id) & (own.is_awaited != 0))
    own.is_awaited[places] = own.left_at[own.feature[places]] = 0
    return len(places) > 0


def is_where_it_left_for(key: Key, shift: Shift) -> bool:
    """Whether a change begins at the level of a departure that has not been undone."""
    own = key.departures
    is_there = abs(own.shift[:, 2] - shift.before.level) < shift.before.spread
    return bool((is_there & (own.feature == shift.feature) & (own.is_awaited != 0)).any())


def await_again(key: Key, alarm_id: int) -> None:
    """Its return did not last."""
    key.departures.is_awaited[(key.departures.id == alarm_id) & key.departures.shift.any(axis=1)] = True


def forget_departures_like(key: Key, routine: Shift) -> None:
    """Once such switches are routine, the way back from an earlier one is no news either."""
    own = key.departures
    sizes = abs(own.shift[:, 2] - own.shift[:, 0])
    is_like = (own.feature == routine.feature) & (sizes < 1.5 * abs(routine.move)) & (abs(routine.move) < 1.5 * sizes)
    own.is_awaited[is_like & routine.is_switch] = False


def _is_everyday(key: Key, feature: int, home: Stretch, away: Stretch) -> bool:
    """As a young key's first turns of a cycle prove to be."""
    size = max(abs(away.level - home.level), abs(away.spread - home.spread))
    usual = key.envelopes.deviation.item(FIRST_LONG + 3 + STEP, feature)
    return size < 2 * usual and not looks_independent(key, feature)


def _undoes(now: Shift, home: Stretch, away: Stretch) -> bool:
    move, off = away.level - home.level, abs(now.after.level - home.level)
    if abs(move) > 0.5 * max(home.spread, away.spread):
        is_back = off < min(0.5 * abs(move), 2 * home.spread + 0.1 * abs(move)) and now.move / move < -0.25
        return is_back and now.after.spread < 2 * home.spread + 0.1 * abs(move)  # and not a lull in a mixture of both
    if max(home.spread, away.spread) <= _LEAST_WIDENING * min(home.spread, away.spread):
        return False
    widening = away.spread - home.spread
    is_as_wide = abs(now.after.spread - home.spread) < 0.5 * abs(widening) and abs(now.leap) <= 3 * home.spread
    return is_as_wide and (now.after.spread - now.before.spread) / widening < -0.25 and off <= 2 * now.spread
