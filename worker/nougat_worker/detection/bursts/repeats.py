"""Tells a key's own batch runs from attacks: they recur.

Attacks may recur too, so a burst that stands out in several ways at once must also keep to a schedule.
"""

from nougat_worker.detection.bursts.tuning import FORGOTTEN_AFTER, SAME_PACE, SAME_TIME_OF_DAY
from nougat_worker.detection.state.bursts import DAY, HIGH, LAST_SEEN, LOW, PACE, TIMES_SEEN, Bursts
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import LARGEST
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.units import SECOND

_Range = tuple[float, float]


# These three also run as plain Python.
@inlined
def _is_remembered(repeat: Floats, now: float) -> bool:
    return bool(repeat[TIMES_SEEN] > 0 and abs(now - repeat[LAST_SEEN]) < FORGOTTEN_AFTER)


@inlined
def _is_like(repeat: Floats, low: float, high: float, now: float) -> bool:
    return bool(_is_remembered(repeat, now) and repeat[LOW] <= 0.5 * low + 0.5 * high <= repeat[HIGH])


@inlined
def _is_on_schedule(repeat: Floats, now: float) -> bool:
    since = abs(now - repeat[LAST_SEEN])
    return bool(since < DAY or (since + SAME_TIME_OF_DAY) % DAY < 2 * SAME_TIME_OF_DAY)


@compiled
def is_routine(own: Bursts, plan: Plan, channel: int, time: int, needs_schedule: bool) -> bool:
    found, now = plan.evidence, time / SECOND
    for place in range(own.repeats.shape[1] if len(own.repeats) else 0):
        repeat = own.repeats[channel, place]
        is_known = repeat[TIMES_SEEN] >= plan.routine_after and (not needs_schedule or _is_on_schedule(repeat, now))
        if is_known and _is_like(repeat, found.low[channel], found.high[channel], now):
            return True
    return False


def count_pace(own: Bursts, plan: Plan, gap: float, time: int, needs_schedule: bool) -> None:
    """`gap` is a burst's mean. Any slower one is like it."""
    _count(own, plan, PACE, (gap, gap), (gap / SAME_PACE, LARGEST), time, needs_schedule)


def count_values(own: Bursts, plan: Plan, channel: int, time: int, needs_schedule: bool) -> None:
    alike = plan.evidence.low.item(channel), plan.evidence.high.item(channel)
    _count(own, plan, channel, alike, alike, time, needs_schedule)


def _count(own: Bursts, plan: Plan, channel: int, seen: _Range, alike: _Range, time: int, needs_schedule: bool) -> None:
    if not len(own.repeats):
        return
    now = time / SECOND
    known = sorted(
        own.repeats[channel], key=lambda each: (_is_remembered(each, now), each[TIMES_SEEN], each[LAST_SEEN])
    )
    repeat = next((each for each in reversed(known) if _is_like(each, *seen, now)), None)
    if repeat is None:
        known[0][:] = (*alike, 1, now)
    elif not needs_schedule or _is_on_schedule(repeat, now):
        repeat[TIMES_SEEN], repeat[LAST_SEEN] = repeat[TIMES_SEEN] + 1, now
    elif repeat[TIMES_SEEN] < plan.routine_after:  # or else a look-alike would move the batch's schedule
        repeat[TIMES_SEEN], repeat[LAST_SEEN] = 1, now
