"""Reasons to give an overdue key more time, while it is too new to know its own week."""

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.silence.rows import DAY, Row
from nougat_worker.engine.silence.tuning import LONG_WEEKEND, SHORTEST_NIGHT
from nougat_worker.engine.silence.zone import offset_at
from nougat_worker.native import compiler

_TWO_WEEKENDS = 14 * DAY  # a pause is believed once it has come twice
_SATURDAY = 2  # 1970 began on a Thursday


@compiler.compiled
def wait_for_the_others(head: Row, key: Row) -> int:
    """How much longer to wait because the other keys have slowed too, as all shops do on their first night."""
    silent = head.now - key.heard
    came = head.samples - key.heard_at_sample
    wanted = float(key.usual) * float(key.others) / float(key.gaps.total)
    if came >= wanted or silent >= LONG_WEEKEND:
        return 0
    return int(silent * min(max(wanted / max(came, 1) - 1, 1 / 16), 1 / 4)) + 1


@compiler.compiled
def wait_for_monday(key: Row, zone: NDArray[np.int64]) -> int:
    """How much longer to wait because a key that closes at night has yet to show what it does at a weekend."""
    if key.age >= _TWO_WEEKENDS or key.pause < SHORTEST_NIGHT:
        return 0
    time = key.heard_time + key.due - key.heard
    days_past_friday = ((time + offset_at(zone, time)[0]) // DAY - _SATURDAY) % 7 + 1
    return int(3 - days_past_friday) * DAY if days_past_friday <= 2 else 0
