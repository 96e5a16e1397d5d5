"""Whether a finding is only more of a fault that is not over."""

import math

import numpy as np

from nougat_worker.detection.findings import Change, FeatureFinding, LongStay, NewLevel, NewPlateau
from nougat_worker.detection.prepare.blocks import mean_of
from nougat_worker.detection.returns.faults import FaultList
from nougat_worker.detection.returns.marks import levels_of
from nougat_worker.detection.returns.tuning import FARTHER, FIRST_TURNS, SHORT_PAUSE
from nougat_worker.detection.returns.watcher import hiding
from nougat_worker.detection.state.faults import (
    LEVEL_READING,
    MEAN_READING,
    ROUGHNESS_READING,
    SHARE_READING,
    STAY_READING,
)
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import SHAPE
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import series_of


def is_coming_back(key: Key, plan: Plan, finding: FeatureFinding) -> bool:
    """A mark that was away has gone home within the finding's rows, and its fault's level is home too."""
    own, marks = key.marks, FaultList(key, plan).marks_on(finding.feature)
    still_out = {own.fault[each] for each in marks if own.reads[each] == LEVEL_READING and own.is_away[each]}
    for mark in (each for each in marks if own.fault[each] not in still_out and not isinstance(finding, LongStay)):
        if own.is_away[mark]:
            if isinstance(finding, Change) and _is_heading_home(key, plan, mark, finding):
                return True
        elif own.came_at[mark] >= _start_of(finding) and (
            own.left_at[mark] < _start_of(finding) or _is_choppy(key, plan, mark)
        ):
            return True
    return False


def is_going_on(key: Key, plan: Plan, finding: FeatureFinding) -> bool:
    """A fault that is not over shows again after a short pause, or is carried to new levels by the key's cycle."""
    own, marks = key.marks, FaultList(key, plan).marks_on(finding.feature)
    if isinstance(finding, LongStay):
        return any(own.reads[each] == STAY_READING and own.point[each] == finding.value for each in marks)
    if not marks:
        return False
    level, is_of_level = mean_of(key, 0, finding.feature, 0), isinstance(finding, NewLevel | NewPlateau | Change)
    back_out = {
        own.fault[each] for each in marks if own.left_at[each] >= _start_of(finding) and _is_choppy(key, plan, each)
    }
    for mark in (each for each in marks if own.reads[each] == LEVEL_READING):
        fault, low, high, leap = (each.item(mark) for each in (own.fault, own.low, own.high, own.point))
        offset = leap + math.copysign(FARTHER * (high - low), leap)
        is_carried = is_of_level and own.is_away[mark] and low + min(offset, 0) <= level <= high + max(offset, 0)
        if is_carried and finding.since - key.faults.began_at[fault] < FIRST_TURNS * hiding(key, plan, fault):
            return True
        low, high = min(low, own.lowest[mark]), max(high, own.highest[mark])
        if fault in back_out and low - FARTHER * (high - low) <= level <= high + FARTHER * (high - low):
            return True
    return False


def _start_of(finding: FeatureFinding) -> int:
    """A little early, since a mark reads a median and a change is located only roughly."""
    return max(finding.since - SHAPE // 2, 1)


def _is_choppy(key: Key, plan: Plan, mark: int) -> bool:
    """Its fault has never paused for long."""
    return bool(key.faults.pause[key.marks.fault[mark]] <= SHORT_PAUSE * plan.test)


def _is_heading_home(key: Key, plan: Plan, mark: int, change: Change) -> bool:
    """A moving reading lags, so NOUGAT may see the way back before it does."""
    own, reads = key.marks, key.marks.reads[mark]
    values = series_of(key.rows, change.feature, change.stop - max(change.rows, 4), change.stop)
    levels = levels_of(key, plan, change.feature, values)
    if reads == SHARE_READING:
        reading = np.mean(abs(values - own.point[mark]) <= own.reach[mark])
    elif reads in (MEAN_READING, ROUGHNESS_READING):
        reading = np.mean(levels if reads == MEAN_READING else abs(np.diff(levels)))
    else:
        return False
    return bool(own.low[mark] <= reading <= own.high[mark])
