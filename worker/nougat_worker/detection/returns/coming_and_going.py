"""Whether a finding is only more of a fault that is not over."""

import numpy as np

from nougat_worker.detection.findings import Change, FeatureFinding, LongStay
from nougat_worker.detection.prepare.blocks import mean_of
from nougat_worker.detection.returns.faults import FaultList
from nougat_worker.detection.returns.marks import levels_of
from nougat_worker.detection.returns.tuning import FARTHER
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


def is_coming_or_going(key: Key, plan: Plan, finding: FeatureFinding) -> bool:
    """A mark has gone home or away within the finding's rows, and the level is where it has been before."""
    marks, own = FaultList(key, plan).marks_on(finding.feature), key.marks
    if isinstance(finding, LongStay):  # the way back from another fault is no reason to freeze
        marks = [each for each in marks if own.reads[each] == STAY_READING and own.point[each] == finding.value]
    has_flipped = any(own.flipped_at[each] >= max(finding.since - SHAPE // 2, 1) for each in marks)
    if not has_flipped and isinstance(finding, Change):
        has_flipped = any(own.is_away[each] and _is_heading_home(key, plan, each, finding) for each in marks)
    levels = [each for each in marks if own.reads[each] == LEVEL_READING]
    return has_flipped and (not levels or any(_has_been_there(key, each, 0.0) for each in levels))


def is_in_first_turns(key: Key, plan: Plan, finding: FeatureFinding, turns: int) -> bool:
    """A fault on a cycle takes it to new levels for a turn or two, but not farther than the cycle is wide."""
    own, faults = key.marks, key.faults
    for mark in FaultList(key, plan).marks_on(finding.feature):
        fault = own.fault[mark]
        is_young = finding.since - faults.began_at[fault] < turns * faults.turn[fault]
        if own.reads[mark] == LEVEL_READING and is_young and _has_been_there(key, mark, own.high[mark] - own.low[mark]):
            return not isinstance(finding, LongStay) and faults.away_at[fault] >= finding.since
    return False


def _has_been_there(key: Key, mark: int, leeway: float) -> bool:
    own = key.marks
    low, high = min(own.low[mark], own.lowest[mark]), max(own.high[mark], own.highest[mark])
    leeway = max(leeway, FARTHER * (high - low))
    return bool(low - leeway <= mean_of(key, 0, own.feature[mark], 0) <= high + leeway)


def _is_heading_home(key: Key, plan: Plan, mark: int, change: Change) -> bool:
    """A moving reading lags, so NOUGAT may see the way back before it does."""
    own, reads = key.marks, key.marks.reads[mark]
    values = series_of(key.rows, change.feature, change.stop - max(change.rows, 4), change.stop)
    levels = levels_of(values, bool(plan.is_counter[change.feature]))
    if reads == SHARE_READING:
        reading = np.mean(abs(values - own.point[mark]) <= own.reach[mark])
    elif reads in (MEAN_READING, ROUGHNESS_READING):
        reading = np.mean(levels if reads == MEAN_READING else abs(np.diff(levels)))
    else:
        return False
    return bool(own.low[mark] <= reading <= own.high[mark])
