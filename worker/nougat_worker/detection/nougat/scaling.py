"""A robust centre and spread, so that neither a feature's unit nor its outliers decide how much it counts."""

from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import select

FARTHEST = 1e6  # spreads from the centre; anything beyond is simply far
_ROUNDING = 1e-14  # a relative difference this small is arithmetic, not signal


@compiled
def copy_feature(key: Key, plan: Plan, feature: int, start: int, stop: int, out: Floats) -> None:
    values, place = key.rows.values, start % plan.ring
    for at in range(stop - start):
        out[at] = values[place, feature]
        place = place + 1 if place + 1 < plan.ring else 0


@inlined
def least_spread(centre: float) -> float:
    """The spread that a constant signal is given: any real move is far."""
    return _ROUNDING * abs(centre) + 1e-300


@compiled
def centre_and_spread(series: Floats, count: int) -> tuple[float, float]:
    """The median, and a spread that is positive and equals sigma for normal data. Overwrites the series."""
    centre = select(series, count, count >> 1)
    least = least_spread(centre)
    moved = 0
    for at in range(count):
        distance = min(abs(series[at] - centre), 1e308)
        series[moved] = distance
        moved += distance > least
    if moved == 0:
        return centre, least
    # Values that sit on the centre are left out, or a signal that is mostly constant would have no spread. The upper
    # quartile, unlike the median, is steady when two clusters hold half the values each.
    return centre, select(series, moved, (3 * (moved - 1)) >> 2) / 1.15
