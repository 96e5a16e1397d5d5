"""Reads each mark at each row, and answers the one question: is this fault over?

A fault *shows* while any of its marks is away, or any of a later fault's on the same feature, so that a state which
the key has never been in ends nothing. It is over once it has not shown for a test window, or for longer if it may
only be hiding: in a part of the key's cycle, or in a pause like those that it has made before.
"""

import math

from nougat_worker.detection.prepare.blocks import copy_shape, counted, mean_of, observed, rows_in, value_of
from nougat_worker.detection.returns.tuning import ALIKE, LIFE_SHARE, PAUSES, SHORT_PAUSE
from nougat_worker.detection.state.faults import (
    FAULTS,
    LEVEL_READING,
    MEAN_READING,
    ROUGHNESS_READING,
    SHAPE_READING,
    SHARE_READING,
    STAY_READING,
)
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import SHAPE, SHAPE_SCALES
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.compiler import compiled, inlined


@inlined
def hiding(key: Key, plan: Plan, fault: int) -> int:
    """For how many rows it may not show without being over. It also runs as plain Python."""
    own = key.faults
    rows = min(max(own.turn[fault], PAUSES * own.pause[fault]), int(LIFE_SHARE * own.began_at[fault]))
    return int(max(rows, plan.test))


@compiled
def watch(key: Key, plan: Plan) -> bool:
    """Takes the newest row, and says whether a fault is over."""
    own, marks, now, newest = key.faults, key.marks, key.rows.count, (key.rows.count - 1) % plan.ring
    marked = showing = 0  # a bit for each fault
    for mark in range(marks.count):
        _read(key, plan, mark, newest)
        marked |= 1 << marks.fault[mark]
        showing |= marks.is_away[mark] << marks.fault[mark]
    if showing and showing != marked:
        showing |= _covered_by_later(key)
    is_any_over = False
    for fault in range(own.count):
        if showing >> fault & 1:
            own.pause[fault] = max(own.pause[fault], now - 1 - own.away_at[fault])
            own.away_at[fault], own.away_sample[fault] = now, key.stream.samples - 1
            own.away_time[fault] = key.stream.last_time
            own.turn[fault] *= now - own.home_at[fault] <= own.turn[fault]  # else no part of the cycle hides it
        else:
            own.home_at[fault] = now
            is_any_over |= bool(marked >> fault & 1) and now >= own.away_at[fault] + hiding(key, plan, fault)
    return is_any_over


@compiled
def _covered_by_later(key: Key) -> int:
    marks, covered = key.marks, 0
    for later in range(marks.count):
        for mark in range(marks.count if marks.is_away[later] and marks.fault[later] else 0):
            if marks.feature[mark] == marks.feature[later] and marks.fault[mark] < marks.fault[later]:
                covered |= 1 << marks.fault[mark]
    return covered


@inlined
def _read(key: Key, plan: Plan, mark: int, newest: int) -> None:
    own, feature, reads, reading = key.marks, key.marks.feature[mark], key.marks.reads[mark], key.marks.reading[mark]
    value, level = value_of(key, plan, feature, newest, 0), mean_of(key, 0, feature, 0)
    if reads == LEVEL_READING:
        reading = level
    elif reads == MEAN_READING:
        reading += (counted(key, plan, feature, level, value) - reading) / own.rows[mark]
    elif reads == ROUGHNESS_READING:
        reading += (abs(level - mean_of(key, 0, feature, 1)) - reading) / own.rows[mark]
    elif reads == SHARE_READING:
        reading += ((abs(value - own.point[mark]) <= own.reach[mark]) - reading) / own.rows[mark]
    elif reads == STAY_READING:
        reading = reading + 1.0 if observed(key, plan, feature, newest, 0) == own.point[mark] else 0.0
    else:
        reading = _distance_from_shape(key, plan, mark)
    is_away = not own.low[mark] <= reading <= own.high[mark]
    if reads == LEVEL_READING and own.point[mark] and not own.came_at[mark]:  # a leap within the range must be undone
        is_away |= (level - own.origin[mark]) / own.point[mark] > 0.5 and not has_leapt_back(key, mark)
    if is_away and not own.is_away[mark]:
        own.left_at[mark] = key.rows.count
    elif own.is_away[mark] and not is_away:
        own.came_at[mark] = key.rows.count
    own.is_away[mark], own.reading[mark] = is_away, reading
    if key.rows.count - key.faults.began_at[own.fault[mark]] <= SHORT_PAUSE * plan.test:
        late = mean_of(key, 0, feature, SHAPE)
        own.lowest[mark], own.highest[mark] = min(own.lowest[mark], late), max(own.highest[mark], late)
    if own.leap[mark] and not is_away and (level - mean_of(key, 0, feature, 3)) / own.leap[mark] > 1.0:
        key.faults.turn[own.fault[mark]] = 0


@inlined
def has_leapt_back(key: Key, mark: int) -> bool:
    """In the latest rows, by about as much as its fault began with. It also runs as plain Python."""
    feature, leap = key.marks.feature[mark], key.marks.point[mark]
    step = mean_of(key, 0, feature, 0) - mean_of(key, 0, feature, SHAPE // 2)
    return bool(abs(step + leap) < ALIKE * abs(leap))


@compiled
def _distance_from_shape(key: Key, plan: Plan, mark: int) -> float:
    own, scale, squares = key.marks, 0, 0.0
    while scale + 1 < SHAPE_SCALES and SHAPE * rows_in(scale) < own.rows[mark]:
        scale += 1
    copy_shape(key, scale, own.feature[mark], 0, plan.shape)
    for block in range(SHAPE):
        apart = plan.shape[block] - own.shape[mark, block]
        squares += apart * apart
    return math.sqrt(squares / SHAPE)


@compiled
def is_sound(key: Key, plan: Plan) -> bool:
    marks = key.marks
    if not (0 <= key.faults.count <= min(FAULTS, len(key.faults.id)) and 0 <= marks.count <= len(marks.fault)):
        return False
    sound = True
    for mark in range(marks.count):
        sound &= 0 <= marks.fault[mark] < key.faults.count and 0 <= marks.feature[mark] < plan.features
        sound &= LEVEL_READING <= marks.reads[mark] <= SHAPE_READING and marks.rows[mark] > 0
        sound &= 0 <= marks.is_away[mark] <= 1
    return sound
