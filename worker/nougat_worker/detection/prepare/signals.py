"""Counters and angles: from what a device reports to what is worth watching."""

import math

import numpy as np

from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import clip
from nougat_worker.units import NO_TIME, SECOND

_WRAPS = np.array([2.0**bits for bits in (8, 16, 24, 31, 32, 64)])
_PLAUSIBLE_WRAP = 3.0  # times the last rate; a fall that would mean more is a reset
_LARGEST = 1e300


@inlined
def _rate(key: Key, feature: int, total: float, seconds: float) -> float:
    """After a reset nobody knows how much was counted, so the last rate stands."""
    before, rate = key.counters.total[feature], key.counters.rate[feature]
    if total >= before:
        return clip((total - before) / seconds, _LARGEST)
    for wrap in _WRAPS:
        if before < wrap:
            wrapped = (total + wrap - before) / seconds
            return float(wrapped if 0.0 <= wrapped <= _PLAUSIBLE_WRAP * rate else rate)
    return float(rate)


@compiled
def take_rates(key: Key, plan: Plan, values: Floats, time: int, elapsed: int) -> bool:
    """For each second, or for each sample if there are no times. False for the first sample, which has no rate."""
    own, has_rate = key.counters, bool(key.counters.started)
    own.started = 1
    for feature in range(plan.features):
        if plan.is_counter[feature]:
            total = clip(values[feature], _LARGEST)
            if has_rate and (elapsed or time == NO_TIME):
                own.rate[feature] = _rate(key, feature, total, elapsed / SECOND if elapsed else 1.0)
            if not has_rate or elapsed or time == NO_TIME:  # what comes at an equal time counts toward the next
                own.total[feature] = total
            values[feature] = own.rate[feature]
    return has_rate


@compiled
def unwrap_angles(key: Key, plan: Plan, values: Floats) -> None:
    """Adds the whole turns that bring each nearest to the median of the last three, which one glitch cannot move."""
    own = key.angles
    for feature in range(plan.features):
        turn = plan.turn[feature]
        if turn > 0.0:
            value, latest = clip(values[feature], 1e12 * turn), own.latest[feature]
            own.is_signed[feature] |= value < 0.0
            if not own.seen:
                latest[0] = latest[1] = latest[2] = value
            near = max(min(latest[0], latest[1]), min(max(latest[0], latest[1]), latest[2]))
            values[feature] = value + turn * math.floor(clip((near - value) / turn + 0.5, 1e15))
            latest[0], latest[1], latest[2] = values[feature], latest[0], latest[1]
    own.seen = 1
