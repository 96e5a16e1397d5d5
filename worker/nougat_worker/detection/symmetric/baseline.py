"""Notices when a key comes back to where it was before a lasting change.

A fault is often more erratic than normal running. The autoregression then learns to follow the signal anywhere, and
would follow it back to normal with no alarm. So a key that leaves a steady regime remembers it as its *baseline*, and a
CUSUM watches along the direction in which it left. When that says the key is back, what was learned of the fault's
dependence is dropped, and the ordinary statistic compares the windows as they are.
"""

import numpy as np

from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.nougat import WATCHING
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import copy_rows
from nougat_worker.native.compiler import inlined
from nougat_worker.native.numerics import clip

_STEADY = 0.3  # the persistence up to which the autoregression hides little of a change of level
_FAR = 4.0  # spreads; a value beyond counts no more
_LEAST_DISTANCE = 2.0  # in the baseline's standard deviations, like the next
_NEAR = 0.75


def remember_baseline(key: Key, plan: Plan, start: int, change: int, stop: int) -> None:
    """Makes rows `start` to `change` the baseline, if they were steady and the later ones lie well away from them."""
    baseline, split = key.baseline, change - start
    if key.whitening.persistence > _STEADY:
        return
    values = np.ascontiguousarray(np.clip(copy_rows(key.rows.values, start, stop).T, -1e300, 1e300))
    low, centre, high = np.sort(values[:, :split])[:, [split // 6, split // 2, split - 1 - split // 6]].T
    spread = np.maximum((high - low) / 2, 1e-14 * np.abs(centre) + 1e-300)
    reach = _FAR * spread[:, None]
    levels = np.clip(values - centre[:, None], -reach, reach) / spread[:, None]
    pull = levels[:, split:].mean(axis=1) - levels[:, :split].mean(axis=1)
    pull[plan.kinds == CATEGORY] = 0
    along = (pull[:, None] * levels).sum(axis=0)
    usual, distance = float(along[:split].mean()), float((pull * pull).sum())
    deviation = max(float(along[:split].std()), distance / 10, 1e-9)
    baseline.centre, baseline.spread, baseline.pull = centre, spread, pull / deviation
    baseline.away = distance >= _LEAST_DISTANCE * deviation
    baseline.edge, baseline.evidence = usual / deviation + _NEAR, 0


@inlined
def watch_for_return(key: Key, plan: Plan) -> None:
    """Takes the newest row. On a return, asks for a refit, which fits no autoregression until `plain_until`."""
    baseline, values, along = key.baseline, key.rows.values[(key.rows.count - 1) % plan.ring], 0.0
    for feature in range(plan.features):
        level = (values[feature] - baseline.centre[feature]) / baseline.spread[feature]
        along += baseline.pull[feature] * clip(level, _FAR)
    baseline.evidence = max(baseline.evidence + clip(baseline.edge - along, _FAR), 0.0)
    if baseline.evidence > _NEAR * _NEAR * plan.test:  # which takes three quarters of a window there
        baseline.away = 0
        if key.episode.phase == WATCHING and key.whitening.persistence > _STEADY:
            key.whitening.plain_until, key.windows.refit_row = key.rows.count + (plan.test >> 1), key.rows.count
            key.margins.wander = key.margins.wander_blocks = key.margins.block_waiting = 0.0
