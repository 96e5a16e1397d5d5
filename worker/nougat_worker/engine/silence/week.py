"""A busy key's rate in each half hour of the local week."""

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.silence.rows import HALF_HOUR, HALF_HOURS, Row
from nougat_worker.engine.silence.tuning import WEEKS_REMEMBERED
from nougat_worker.engine.silence.zone import offset_at
from nougat_worker.native import compiler

_FURTHEST = 4 * HALF_HOURS


@compiler.compiled
def count_sample(week: Row, zone: NDArray[np.int64], time: int) -> None:
    current = (time + offset_at(zone, time)[0]) // HALF_HOUR
    if current != week.current and week.count:
        passed = min(max(current - week.current, 1), _FURTHEST)  # clocks may go back
        for each in range(week.current, week.current + passed):
            weeks = min(week.closed // HALF_HOURS + 1, WEEKS_REMEMBERED)
            week.rates[each % HALF_HOURS] += (week.count - week.rates[each % HALF_HOURS]) / weeks
            week.count = 0
            week.closed += 1
    week.current = current
    week.count += 1


@compiler.inlined
def is_whole(week: Row) -> bool:
    return bool(week.closed >= HALF_HOURS)


@compiler.compiled
def expect(week: Row, zone: NDArray[np.int64], start: int, longest: int, most: float) -> tuple[int, float]:
    """Goes on from `start` for `longest`, or until `most` samples are expected, or for four weeks.

    Gives how far it went and the samples expected. A key may close an hour early or open an hour late: what is
    expected just before a quiet stretch does not count, and what is expected just after one counts only later.
    """
    time, expected, waiting = start, 0.0, 0.0
    offset, changes_at = offset_at(zone, time)
    for step in range(_FURTHEST):
        if time >= changes_at:
            offset, changes_at = offset_at(zone, time)
        current = (time + offset) // HALF_HOUR
        span = min((current + 1) * HALF_HOUR - offset, start + longest) - time
        rate = _rate(week, current)
        if step < 2 and _is_far_above(rate, min(_rate(week, current + 1), _rate(week, current + 2))):
            rate = 0.0
        more = rate * span / HALF_HOUR
        if step and _is_far_above(rate, min(_rate(week, current - 1), _rate(week, current - min(step, 2)))):
            waiting += more
        else:
            expected, waiting = expected + waiting, 0.0
            if expected >= most:
                break
            if expected + more >= most:
                return time - start + int((most - expected) / rate * HALF_HOUR), most
            expected += more
        time += span
        if time - start >= longest:
            break
    return time - start, expected


@compiler.inlined
def _rate(week: Row, half_hour: int) -> float:
    return np.float64(week.rates[half_hour % HALF_HOURS])


@compiler.inlined
def _is_far_above(rate: float, other: float) -> bool:
    return rate > 3 * other + 4
