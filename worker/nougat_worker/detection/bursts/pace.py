"""How surprising it is that a run took so little time.

Real payments come in clumps, so Poisson's law would find bursts everywhere. The measure is the key's own record: one
run in as many as it has seen breaks that, and each further factor of speed is taken to be rarer by a fixed power.
"""

import math

from nougat_worker.detection.bursts.tuning import BUSY_DAY, LEAST_AGE, MOST_SLOWER, POWER_ON_THE_FIRST_DAY, POWERS
from nougat_worker.detection.state.bursts import DAY, LENGTHS, PACE, ROOM, SCALES, USUAL, Bursts
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import seconds_between
from nougat_worker.native.blocks import Integers
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import log
from nougat_worker.units import SECOND

_LEAST_SPAN = 1 / SECOND


@compiled
def span_of(times: Integers, start: int, stop: int) -> float:
    """In seconds. Steps back in time count too, so that disorder never looks like speed."""
    span = _LEAST_SPAN
    for place in range(start + 1, stop):
        span += seconds_between(times[place], times[place - 1])
    return span


@compiled
def learn_pace(own: Bursts, times: Integers) -> None:
    """A run is learned late, so that a burst is judged before it can set the record."""
    for scale in range(SCALES):
        length = LENGTHS[scale]
        newest = len(times) - length - max(length, LEAST_AGE)
        for start in range(newest if own.runs_seen[scale] else 0, newest + 1):
            if start < 0 or not _is_usual(own, start, start + length):
                continue
            span = span_of(times, start, start + length)
            if span < math.inf:
                own.shortest[scale] = min(own.shortest[scale], span) if own.runs_seen[scale] else span
                own.runs_seen[scale] += 1.0


@inlined
def _is_usual(own: Bursts, start: int, stop: int) -> bool:
    is_usual = True
    for place in range(start, stop):
        is_usual &= own.marks[place] == USUAL
    return is_usual


@compiled
def weigh_pace(own: Bursts, plan: Plan, times: Integers, scale: int) -> None:
    found, length = plan.evidence, LENGTHS[scale]
    known = scale if own.runs_seen[scale] else scale - 1  # a run is no faster than the fastest of its parts
    record = _record_gap(own, known) * (length - 1)
    span = span_of(times, len(times) - length, len(times))
    found.channels[PACE], found.span, found.record = 0.0, span, record
    if not (record > 0.0 and span < math.inf):
        return
    if span < record:
        found.span = span = max(span, min(_finest_step(times), record))
    rarity = log(max(float(own.runs_seen[known]) / length, 1.0))
    power = POWERS[scale]
    if span >= record:
        found.channels[PACE] = rarity - 2 * power * log(span / record)
    else:
        power *= POWER_ON_THE_FIRST_DAY if seconds_between(times[-1], own.first_time) < DAY else 1.0
        busy_day = max(min(BUSY_DAY[scale], record), span)
        found.channels[PACE] = rarity + log(record / busy_day) + power * log(busy_day / span)
    found.low[PACE] = found.high[PACE] = span / (length - 1)


@compiled
def _record_gap(own: Bursts, scale: int) -> float:
    """A key that sends in short spells may well fill a longer run in one, though it has not yet."""
    gap, factor = float(own.shortest[scale]) / (LENGTHS[scale] - 1), 1.0
    for shorter in range(scale - 1, -1, -1):
        factor *= MOST_SLOWER[shorter + 1]
        if own.shortest[shorter] > 2 * _LEAST_SPAN:  # equal times tell only of the clock
            gap = min(gap, factor * own.shortest[shorter] / (LENGTHS[shorter] - 1))
    return float(gap)


@compiled
def _finest_step(times: Integers) -> float:
    """A coarse clock, such as one of dates alone, gives equal times to samples that were far apart."""
    finest = math.inf
    for place in range(max(len(times) - ROOM, 1), len(times)):
        step = seconds_between(times[place], times[place - 1])
        finest = min(finest, step) if step > 0.0 else finest
    return finest
