"""Where a key is in the life of an alarm, and why the compiled loop hands it to Python."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nougat_worker.detection.memory.measures import MEASURES
from nougat_worker.native.blocks import Part
from nougat_worker.native.compiler import compiled, inlined

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key
    from nougat_worker.detection.state.plan import Plan

WARMING, WATCHING, ALARMED = range(3)
NOTHING, NEEDS_ROOM, RAISE, JUDGE, NOTIFY, EXTREME, DUE = 0, 1, 2, 4, 8, 16, 32  # several can come at one sample
BURST_BEGINS, BURST_IS_OVER, BURST_LASTS = 64, 128, 256


class AlarmState(Part):
    """Of NOUGAT's episode."""

    phase: int
    origin_row: int  # the first that the alarm, or the warm-up, may look at
    change_row: int
    raised_row: int
    judge_row: int
    peak: float


class Incident(Part):
    """How the alarm that people see differs from NOUGAT's episode. With all zeros, it is that episode."""

    is_muted: int  # the episode belongs to a fault that has its alarm already
    has_outlived: int  # that alarm, which proved transient
    is_routine: int
    is_waived: int  # routine by `min_change` or `direction`
    ends: int  # one more than the id of the alarm that this one ends

    is_open: int  # an alarm that is not the episode's; the rest describe it
    is_extreme: int
    feature: int
    bound: int  # as the memory numbers them
    origin_row: int
    change_row: int
    raised_row: int
    judge_row: int
    id: int
    change_sample: int
    change_time: int
    peak: float
    before: float  # these three go into its summary
    value: float
    usual: float
    is_record: int
    lasting_beyond: float
    lowest: float  # the range of the level when it was raised
    highest: float


@inlined
def shown_phase(key: Key) -> int:
    if key.incident.is_open:
        return ALARMED
    is_hidden = key.incident.is_muted or key.incident.is_routine
    return WATCHING if key.alarm.phase == ALARMED and is_hidden else key.alarm.phase


@compiled
def is_sound(key: Key, plan: Plan) -> bool:
    alarm, rows, test, reach = key.alarm, key.rows.count, plan.test, plan.lags - 1
    own = key.incident
    if own.is_open and not (
        0 <= own.origin_row < own.change_row < own.raised_row <= rows < own.judge_row <= own.raised_row + 2 * test
        and 0 <= own.feature < plan.features
        and 0 <= own.bound <= 2 * MEASURES + 3
    ):
        return False
    if alarm.phase == WARMING:
        return 0 <= alarm.origin_row <= rows and rows - alarm.origin_row < reach + plan.first_reference + test
    if alarm.phase != ALARMED:
        return alarm.phase == WATCHING
    return (
        reach <= alarm.origin_row < alarm.change_row < alarm.raised_row <= rows
        and alarm.origin_row + test < alarm.raised_row
        and rows < alarm.judge_row <= alarm.raised_row + 2 * test + test // 2 + reach
    )
