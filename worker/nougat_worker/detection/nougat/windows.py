"""The reference window and the test window that follows it, as sums of kernel vectors."""

from typing import Any

from numpy.typing import NDArray

from nougat_worker.detection.nougat.kernel import sum_rows
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.nougat import WARMING
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled
from nougat_worker.native.numerics import add_multiple, clear, padded


@compiled
def contrast(key: Key, plan: Plan, points: NDArray[Any], start: int, split: int, end: int, out: Floats) -> None:
    """The mean kernel vector of rows `split` to `end`, less that of the rows from `start` up to them."""
    sums, width = plan.vectors[1], padded(key.dictionary.size)
    clear(out, width)
    sum_rows(key, plan, points, start, split, sums)
    add_multiple(out, -1.0 / (split - start), sums, width)
    sum_rows(key, plan, points, split, end, sums)
    add_multiple(out, 1.0 / (end - split), sums, width)


@compiled
def is_sound(key: Key, plan: Plan) -> bool:
    size = key.dictionary.size
    if not 0 <= size <= min(plan.limit, len(key.windows.theta)):
        return False
    longest = min(plan.reference, key.rows.count - plan.test - (plan.lags - 1))
    return key.episode.phase == WARMING or (size >= 1 and 4 <= key.windows.reference <= longest)
