"""How `paper` takes part in the life of an alarm."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.nougat.kernel import project
from nougat_worker.detection.nougat.windows import contrast
from nougat_worker.detection.state.key import Key, key_at
from nougat_worker.detection.state.plan import Plan, plan_at
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import entry


class PaperMethod:
    def points(self, key: Key, plan: Plan) -> NDArray[Any]:
        return key.paper.points if plan.scaled else key.rows.values

    def witness(self, key: Key, plan: Plan, start: int, split: int, end: int, stop: int) -> Floats:
        series = np.empty(stop - start)
        _witness(key.address, plan.address, self.points(key, plan), start, split, end, series)
        return series

    def on_raise(self, key: Key, plan: Plan) -> int:
        return 2 * plan.test

    def is_still_disturbed(self, key: Key) -> bool:
        return False  # `on_clear` makes the key rest until both windows are past it

    def on_clear(self, key: Key, plan: Plan, start: int, lasting: bool) -> None:
        key.paper.calm = -(plan.test // 4)
        key.paper.armed_row = key.windows.refit_row = key.episode.change_row + plan.test + plan.reference

    def await_cycle(self, key: Key, plan: Plan) -> None:
        key.paper.armed_row = key.rows.count + plan.test + plan.reference


@entry
def _witness(
    key_address: int, plan_address: int, points: Floats, start: int, split: int, end: int, out: Floats
) -> None:
    key, plan = key_at(key_address), plan_at(plan_address)
    contrast(key, plan, points, start, split, end, plan.vectors[2])
    project(key, plan, points, plan.vectors[2], start, start + len(out), out)
