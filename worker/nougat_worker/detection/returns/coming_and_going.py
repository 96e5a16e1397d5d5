"""Whether a finding is only more of a fault that is not over."""

import numpy as np

from nougat_worker.detection.findings import Change, FeatureFinding, LongStay, NewLevel, NewPlateau, NewShape
from nougat_worker.detection.prepare.blocks import mean_of
from nougat_worker.detection.returns.faults import FaultList
from nougat_worker.detection.returns.marks import levels_of
from nougat_worker.detection.returns.tuning import ALIKE, CREEP, FARTHER, FIRST_TURNS, SHORT_PAUSE
from nougat_worker.detection.returns.watcher import has_leapt_back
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
    """A fault's level is home, and has leapt there or has a mark that went home within the finding's rows."""
    own, marks, start = key.marks, FaultList(key, plan).marks_on(finding.feature), _start_of(finding)
    if not marks or isinstance(finding, LongStay | NewPlateau):
        return False
    still_out = {own.fault[each] for each in marks if own.reads[each] == LEVEL_READING and own.is_away[each]}
    for mark in (each for each in marks if own.fault[each] not in still_out):
        if own.is_away[mark]:
            if isinstance(finding, Change) and _is_heading_home(key, plan, mark, finding):
                return True
        elif own.came_at[mark] >= start and (own.left_at[mark] < start or _is_choppy(key, plan, own.fault[mark])):
            return True
    return bool(faults_leaping_back(key, plan, finding.feature))


def faults_leaping_back(key: Key, plan: Plan, feature: int) -> list[int]:
    """Those that began with a leap which the latest rows undo. A cycle may keep the level home all the while."""
    own, marks = key.marks, FaultList(key, plan).marks_on(feature)
    levels = (each for each in marks if own.reads[each] == LEVEL_READING and not own.is_away[each])
    return [own.fault.item(mark) for mark in levels if has_leapt_back(key, mark)]


def is_going_on(key: Key, plan: Plan, finding: FeatureFinding) -> bool:
    """A fault that is not over shows again after a short pause, or is carried to new levels by the key's cycle."""
    own, faults, marks = key.marks, key.faults, FaultList(key, plan).marks_on(finding.feature)
    if isinstance(finding, LongStay):
        return any(own.reads[each] == STAY_READING and own.point[each] == finding.value for each in marks)
    for mark in (each for each in marks if own.reads[each] == LEVEL_READING):
        fault, level = own.fault.item(mark), mean_of(key, 0, finding.feature, 0)
        low, high = min(own.low[mark], own.lowest[mark]), max(own.high[mark], own.highest[mark])
        leeway = FARTHER * (high - low)
        is_back_out = (
            _is_choppy(key, plan, fault) and _start_of(finding) <= faults.home_at[fault] < faults.away_at[fault]
        )
        if is_back_out and low - leeway <= level <= high + leeway:
            return True
        if _is_creeping_on(key, plan, mark, finding):
            return True
        # A cycle that has been moved keeps its shapes. One that has shrunk has new ones, but within its old range.
        is_young = finding.since - faults.began_at[fault] < FIRST_TURNS * faults.cycle[fault]
        if is_young and isinstance(finding, NewShape) and faults.away_at[fault] >= finding.since:
            if own.low[mark] <= level <= own.high[mark] and finding.strength < faults.strength[fault]:
                return True
        elif is_young and isinstance(finding, NewLevel | NewPlateau | Change):
            down, up = min(own.lowest[mark] - own.origin[mark], 0), max(own.highest[mark] - own.origin[mark], 0)
            if own.low[mark] + (1 + 2 * FARTHER) * down <= level <= own.high[mark] + (1 + 2 * FARTHER) * up:
                return True
    return False


def has_begun_anew(key: Key, plan: Plan, feature: int) -> bool:
    """After a long pause, the latest rows repeat the leap with which a fault began. No cycle does that."""
    own, step = key.marks, mean_of(key, 0, feature, 0) - mean_of(key, 0, feature, SHAPE // 2)
    return any(
        own.reads[mark] == LEVEL_READING
        and abs(step - own.point[mark]) < ALIKE * abs(own.point[mark])
        and not _is_choppy(key, plan, own.fault[mark])
        for mark in FaultList(key, plan).marks_on(feature)
    )


def _is_creeping_on(key: Key, plan: Plan, mark: int, finding: FeatureFinding) -> bool:
    """As a drift does, which keeps reaching new levels with no leap."""
    own, fault, level = key.marks, key.marks.fault[mark], mean_of(key, 0, finding.feature, 0)
    if key.rows.count - key.faults.grown_at[fault] > CREEP * plan.test or key.faults.away_at[fault] < finding.since:
        return False
    if isinstance(finding, Change):
        return not finding.is_switch and not key.faults.cycle[fault]  # a restless feature has such changes all the time
    leap, gone = level - mean_of(key, 0, finding.feature, SHAPE), level - own.origin.item(mark)
    is_gradual = finding.rows > SHAPE or (isinstance(finding, NewLevel) and abs(leap) < ALIKE * abs(gone))
    return is_gradual and finding.move * gone > 0


def _start_of(finding: FeatureFinding) -> int:
    """A little early, since a mark reads a median and a change is located only roughly."""
    return max(finding.since - SHAPE // 2, 1)


def _is_choppy(key: Key, plan: Plan, fault: int) -> bool:
    """It has never paused for long."""
    return bool(key.faults.pause[fault] <= SHORT_PAUSE * plan.test)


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
