"""How `symmetric` takes part in the life of an alarm."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.nougat.kernel import project
from nougat_worker.detection.nougat.windows import contrast
from nougat_worker.detection.state.key import Key, key_at
from nougat_worker.detection.state.nougat import WARMING
from nougat_worker.detection.state.plan import Plan, plan_at
from nougat_worker.detection.symmetric.baseline import remember_baseline
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import entry
from nougat_worker.native.numerics import add_multiple, clear, padded

_MARGINAL_PEAK = 1.5  # thresholds; an alarm that stays under this counts as the key's own wander


class SymmetricMethod:
    def points(self, key: Key, plan: Plan) -> NDArray[Any]:
        return key.whitening.points

    def witness(self, key: Key, plan: Plan, start: int, split: int, end: int, stop: int) -> Floats:
        series = np.empty(stop - start)
        _witness(key.address, plan.address, start, split, end, series)
        return series

    def on_raise(self, key: Key, plan: Plan) -> int:
        margins = key.margins
        margins.block_sum = margins.block_waiting = margins.block_rows = 0  # the run-up is not wander
        return plan.test + plan.test // 2

    def is_still_disturbed(self, key: Key) -> bool:
        return key.windows.score > key.windows.threshold

    def on_clear(self, key: Key, plan: Plan, start: int, lasting: bool) -> None:
        windows, alarm, stop = key.windows, key.episode, key.rows.count
        if lasting and alarm.peak > 2 * _MARGINAL_PEAK * windows.threshold and not plan.bins:
            remember_baseline(key, plan, start, alarm.change_row, stop)
        if alarm.peak < _MARGINAL_PEAK * windows.threshold:
            key.margins.block_waiting = windows.threshold
        if lasting or self.is_still_disturbed(key):  # the reference starts afresh; the next sample renews all else
            kept = stop - alarm.change_row - (plan.lags - 1) if lasting else plan.test
            windows.reference, windows.refit_row = min(max(kept - plan.test, plan.test // 2), windows.reference), 0
            key.whitening.mean_weight = 0

    def await_cycle(self, key: Key, plan: Plan) -> None:
        key.episode.phase, key.episode.origin_row = WARMING, key.rows.count


@entry
def _witness(key_address: int, plan_address: int, start: int, split: int, end: int, out: Floats) -> None:
    """The matrix is the inverse covariance, which makes this Fisher's discriminant."""
    key, plan = key_at(key_address), plan_at(plan_address)
    points, weights, difference = key.whitening.points, plan.vectors[1], plan.vectors[2]
    contrast(key, plan, points, start, split, end, difference)
    clear(weights, padded(key.dictionary.size))
    for element in range(key.dictionary.size):
        add_multiple(weights, difference[element], key.windows.matrix[element], padded(key.dictionary.size))
    project(key, plan, points, weights, start, start + len(out), out)
