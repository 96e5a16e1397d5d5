"""From one of NOUGAT's changes to a finding for each feature that it moved."""

import math

import numpy as np

from nougat_worker.detection.changes.tuning import CLEAR_CUT, CREEPING_DAYS, EDGE_ROWS, MOST_MOVED, MOVED
from nougat_worker.detection.explanation import number_summary
from nougat_worker.detection.findings import BAR, STRONGEST, Change
from nougat_worker.detection.kinds import LOGGED
from nougat_worker.detection.results import CategorySummary, FeatureChange, NumberSummary
from nougat_worker.detection.state.bursts import DAY
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import Split, seconds_between, series_of


def strength_of(score: float, threshold: float) -> float:
    """The score is a square, so its root is what compares with a distance."""
    return min(BAR * math.sqrt(max(score / threshold, 1.0)), STRONGEST) if threshold > 0 else BAR


def findings_of(key: Key, plan: Plan, split: Split, features: tuple[FeatureChange, ...]) -> list[Change]:
    """A change is found as its score crosses the threshold, so it starts at the bar."""
    moved = [each for each in features[:MOST_MOVED] if each.share >= MOVED * features[0].share]
    return [_finding(key, plan, split, each) for each in moved]


def _finding(key: Key, plan: Plan, split: Split, moved: FeatureChange) -> Change:
    feature, before, after = moved.index, moved.before, moved.after
    series, at = series_of(key.rows, feature, split.start, split.stop), split.change - split.start
    if isinstance(before, CategorySummary) and isinstance(after, CategorySummary):
        code = max(after.shares, key=lambda each: each[1] - dict(before.shares)[each[0]])[0]
        series = 1.0 * (series == code)
        usual, value, spread = float(series[:at].mean()), float(series[at:].mean()), 0.25
    else:
        earlier, later = number_summary(series[:at]), number_summary(series[at:])
        usual, value, spread = earlier.median, later.median, max(earlier.spread, later.spread)
    jump = float(np.median(series[at : at + EDGE_ROWS]) - np.median(series[max(at - EDGE_ROWS, 0) : at]))
    is_switch = abs(value - usual) > CLEAR_CUT * spread and jump / (value - usual) > 0.5
    # A gradual change has no clear start, so it may have begun anywhere in the reference window.
    since = split.change if is_switch else split.start
    low, high = (edge.item(0, feature) if plan.remembers else 0.0 for edge in (key.ranges.low, key.ranges.high))
    where = (BAR, feature, split.stop, split.stop - split.change, since)
    if not isinstance(before, NumberSummary) or not isinstance(after, NumberSummary):
        return Change(*where, float(code), usual, low, high, is_switch, spread, 0.0, math.inf, 0.0, False)
    shift, widening = after.median - before.median, abs(after.spread - before.spread)
    if plan.remembers and not shift and not min(before.spread, after.spread):  # a flag, or a rare count
        shift, widening = after.mean - before.mean, 0.0
    if turn := plan.turn.item(feature):
        shift = (shift + turn / 2) % turn - turn / 2
    is_creeping = bool(plan.bursts and plan.kinds[feature] == LOGGED) and _is_creeping(key, plan, split, before, after)
    return Change(*where, value, usual, low, high, is_switch, spread, shift, widening, before.median, is_creeping)


def _is_creeping(key: Key, plan: Plan, split: Split, before: NumberSummary, after: NumberSummary) -> bool:
    took = seconds_between(*(key.rows.times.item(row % plan.ring) for row in (split.change, split.stop - 1)))
    low, high = sorted((before.median, after.median))
    is_of_level = high - low > 0.25 * max(before.spread, after.spread)
    return is_of_level and high < 2 * low and CREEPING_DAYS * DAY <= took < math.inf
