"""The long memory as Python sees it: what it has found, and what it can be told to forget."""

import numpy as np

from nougat_worker.detection.findings import (
    FeatureFinding,
    LongStay,
    NewLevel,
    NewPlateau,
    NewRoughness,
    NewShape,
    Pulse,
    Spikes,
)
from nougat_worker.detection.memory.shapes import forget_shapes
from nougat_worker.detection.state.key import Key, key_at
from nougat_worker.detection.state.ledger import RELAPSE
from nougat_worker.detection.state.memory import FIRST_ROUGH, ROUGH_SCALES, SCALES
from nougat_worker.detection.state.plan import Plan, plan_at
from nougat_worker.native.compiler import entry

# By sight.
FINDINGS: tuple[type[FeatureFinding], ...] = (NewLevel, NewRoughness, NewShape, Pulse, LongStay, NewPlateau, Spikes)


def sightings(key: Key, plan: Plan) -> list[FeatureFinding]:
    """Of the newest row."""
    found, stop = plan.sightings, key.rows.count
    columns = (found.sight, found.feature, found.rows, found.reach, found.strength, found.value, found.usual)
    return [
        FINDINGS[sight](strength, feature, stop, rows, stop - reach, value, usual, *known_range(key, feature))
        for sight, feature, rows, reach, strength, value, usual in zip(
            *(column[: found.count].tolist() for column in columns), strict=True
        )
    ]


def known_range(key: Key, feature: int) -> tuple[float, float]:
    return key.ranges.low.item(0, feature), key.ranges.high.item(0, feature)


def forget_levels(key: Key, plan: Plan, feature: int, low: float, high: float, usual: float) -> None:
    """All that lie outside these two, as if a fault that has been learned had never been."""
    _narrow(key, slice(SCALES), feature, low, high)
    for novelties in (key.gauges.usual, key.gauges.peaks):
        novelties[0, feature] = novelties[0, feature].clip(max=usual)
    _forget_shapes(key.address, plan.address, feature)


def forget_repeats(key: Key, feature: int, height: float) -> None:
    """The counts that would make something routine, and the pulses from that height up."""
    if len(key.pulses.heights):
        heights = key.pulses.heights[feature]
        heights[:] = np.sort(heights * (heights < height))[::-1]
    key.gauges.wild_count[:, feature] = key.stays.too_long[feature] = key.history.repeats[feature, RELAPSE] = 0


def forget_excursion(key: Key, feature: int) -> None:
    """That the one which is going on has been reported."""
    key.gauges.began_at[:, feature] = key.gauges.reported[:, feature] = 0
    key.history.disturbed_row[feature] = key.history.alarm_row = 0


def forget_roughness(key: Key, feature: int, low: float, high: float) -> None:
    _narrow(key, slice(FIRST_ROUGH, FIRST_ROUGH + ROUGH_SCALES), feature, *np.sqrt(np.maximum([low, high], 0)))


def _narrow(key: Key, gauges: slice, feature: int, low: float, high: float) -> None:
    own = key.ranges
    for edges in (own.low, own.high, own.newer_low, own.newer_high):
        edges[gauges, feature] = edges[gauges, feature].clip(low, high)
    key.gauges.unlearned[gauges, feature] = 255  # the longer scales have yet to learn its last blocks


@entry
def _forget_shapes(key_address: int, plan_address: int, feature: int) -> None:
    forget_shapes(key_at(key_address), plan_at(plan_address), feature)
