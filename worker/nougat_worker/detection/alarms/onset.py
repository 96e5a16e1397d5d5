"""Where what the long memory has found began, and which rows show it."""

import numpy as np

from nougat_worker.detection.findings import FeatureFinding, LongStay, NewLevel, NewPlateau, NewRoughness, Pulse
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import SHAPE
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import Split, series_of
from nougat_worker.native.blocks import Floats


def split_of(key: Key, plan: Plan, finding: FeatureFinding, is_steady: bool) -> Split:
    """Unless the feature is steady, the rows before it are few, since older ones may be from elsewhere in a cycle."""
    oldest = max(key.rows.count - plan.ring, 0)
    stop = max(finding.stop, oldest + 4)
    change = max(_change_of(key, plan, finding, oldest, stop), stop - 3 * plan.test // 2, oldest + 1)
    return Split(
        max(change - (2 * plan.test if is_steady else plan.test // 2), oldest),
        change,
        change + 1 if isinstance(finding, Pulse) else stop,
    )


def _change_of(key: Key, plan: Plan, finding: FeatureFinding, oldest: int, stop: int) -> int:
    if isinstance(finding, LongStay | Pulse):
        return stop - finding.rows
    reach = min(max(2 * finding.rows, plan.test // 4), 3 * plan.test // 2)
    start = max(stop - reach - max(finding.rows, SHAPE), oldest)
    series, way = series_of(key.rows, finding.feature, start, stop), np.sign(finding.value - finding.usual)
    if isinstance(finding, NewPlateau):
        rising = -abs(series - finding.value)
    else:
        rising = way * (abs(np.diff(series, prepend=series[0])) if isinstance(finding, NewRoughness) else series)
    change = best_split(rising, max(len(series) - reach, 1))
    if isinstance(finding, NewLevel) and finding.rows == 1 and way * (np.median(series[change:]) - finding.usual) <= 0:
        change = len(series) - 3  # it crept over the edge, and only these are beyond
    return start + change


def best_split(series: Floats, earliest: int) -> int:
    """Where the series rises most clearly, with at least two rows after it."""
    count = len(series)
    candidates = np.arange(min(earliest, count - 2), count - 1)
    shortfall = np.cumsum(series.mean() - series)[candidates - 1]
    return int(candidates[np.argmax(shortfall / np.sqrt(candidates * (count - candidates)))])
