"""Weighs pace, amounts and categories together at each sample, and says when a burst begins or is over."""

import math

from nougat_worker.detection.bursts.likeness import compared, weigh_feature
from nougat_worker.detection.bursts.pace import learn_pace, span_of, weigh_pace
from nougat_worker.detection.bursts.repeats import is_routine
from nougat_worker.detection.bursts.swells import discounted, follow_swells
from nougat_worker.detection.bursts.tuning import (
    BY_CHANCE,
    LASTING_SAMPLES,
    LASTING_UNTIMED_SAMPLES,
    LONGEST_PAUSE,
    SHARE_OF_THE_BUDGET,
    STANDS_OUT,
    STILL_ODD,
    TELLS_PACE,
    TELLS_SHARE,
    USUAL_IN_A_ROW,
)
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.state.bursts import (
    DAY,
    FIRST_JUDGED,
    IN_A_PAST_BURST,
    IN_THIS_BURST,
    LENGTHS,
    LONGEST_ODD_RUN,
    NO_BURST,
    PACE,
    ROUTINE,
    SCALES,
    Burst,
    Bursts,
)
from nougat_worker.detection.state.calls import BURST_BEGINS, BURST_IS_OVER, BURST_LASTS, NOTHING
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import seconds_between
from nougat_worker.native.blocks import Floats, Integers
from nougat_worker.native.compiler import compiled, entry, inlined
from nougat_worker.native.numerics import log
from nougat_worker.units import NO_TIME


@entry
def burst_threshold(false_alarm_every: float, features: int) -> float:
    """Each channel is tested at two lengths or so."""
    return log(2 * (1 + features) * false_alarm_every / SHARE_OF_THE_BUDGET)


@compiled
def watch(burst: Burst, own: Bursts, plan: Plan, times: Integers, values: Floats, sample: int) -> int:
    """The newest of `times` and `values` is the key's sample of that number. Gives what Python must do."""
    found = plan.evidence
    found.strongest = 0.0
    if not plan.bursts or len(times) < FIRST_JUDGED:
        return NOTHING if burst.phase == NO_BURST else BURST_IS_OVER  # it was switched off meanwhile
    own.first_time = own.first_time or times[0]
    learn_pace(own, times)
    if burst.phase != NO_BURST:
        if not _goes_on(burst, own, plan, times, values):
            return BURST_IS_OVER
        own.marks[len(times) - 1] = IN_THIS_BURST
    for feature in range(plan.features):
        found.undiscounted[feature] = 0.0
    for scale in range(1, SCALES):
        if LENGTHS[scale] >= len(times) or _reaches_a_past_burst(own, len(times), LENGTHS[scale]):
            break
        whole = _weigh(burst, own, plan, times, values, scale)
        found.strongest = max(found.strongest, whole)
        if (whole if burst.phase == NO_BURST else found.news * (burst.phase == ROUTINE)) > plan.burst_threshold:
            return BURST_BEGINS
        shows_its_pace = found.length == TELLS_PACE and found.channels[PACE] > plan.burst_threshold
        if burst.phase != NO_BURST and shows_its_pace:  # better than the first few samples did
            own.slowest = min(own.slowest or math.inf, slowest_gap(found.span, found.record, found.length))
    follow_swells(own, plan, burst.phase != NO_BURST)
    if burst.phase == NO_BURST:
        return NOTHING
    burst.peak = max(burst.peak, found.strongest)
    is_timed = times[-1] != NO_TIME and burst.change_time != NO_TIME
    is_long = sample - burst.change_sample >= (LASTING_SAMPLES if is_timed else LASTING_UNTIMED_SAMPLES)
    is_there_now = own.slowest > 0.0 or _is_odd(own, plan, values, len(values) - 1)
    return BURST_LASTS if is_long and is_there_now and seconds_between(times[-1], burst.change_time) >= DAY else NOTHING


@inlined
def slowest_gap(span: float, record: float, length: int) -> float:
    """Between a burst's mean gap and the key's record. It also runs as plain Python."""
    return 1.5 * math.sqrt(span * record) / (length - 1)


@inlined
def _reaches_a_past_burst(own: Bursts, stop: int, length: int) -> bool:
    reaches = False
    for place in range(stop - length, stop):
        reaches |= own.marks[place] == IN_A_PAST_BURST
    return reaches


@compiled
def _weigh(burst: Burst, own: Bursts, plan: Plan, times: Integers, values: Floats, scale: int) -> float:
    """All the evidence. Features may move together, so the best of each kind counts."""
    found = plan.evidence
    found.length, began = LENGTHS[scale], times[-1] if burst.phase == NO_BURST else burst.change_time
    weigh_pace(own, plan, times, scale)
    standing = int(found.channels[PACE] >= STANDS_OUT)
    for feature in range(plan.features):
        found.channels[1 + feature] = 0.0
        if found.length <= LONGEST_ODD_RUN:
            weigh_feature(own, plan, values, found.length, feature)
            found.channels[1 + feature] = discounted(own, plan, feature, found.channels[1 + feature])
        standing += found.channels[1 + feature] >= STANDS_OUT
    numbers = categories = new_numbers = new_categories = 0.0
    for channel in range(1 + plan.features):
        surplus, needs_schedule = _surplus(plan, channel), channel != PACE and standing > 1
        found.is_news[channel] = surplus > 0.0 and not is_routine(own, plan, channel, began, needs_schedule)
        if channel != PACE and plan.kinds[channel - 1] == CATEGORY:
            categories, new_categories = max(categories, surplus), max(new_categories, surplus * found.is_news[channel])
        elif channel != PACE:
            numbers, new_numbers = max(numbers, surplus), max(new_numbers, surplus * found.is_news[channel])
    pace = _surplus(plan, PACE)
    found.news = BY_CHANCE + pace * found.is_news[PACE] + new_numbers + new_categories
    return BY_CHANCE + pace + numbers + categories


@inlined
def _surplus(plan: Plan, channel: int) -> float:
    return float(max(plan.evidence.channels[channel] - BY_CHANCE, 0.0))


@compiled
def _goes_on(burst: Burst, own: Bursts, plan: Plan, times: Integers, values: Floats) -> bool:
    stop, pause = len(times), seconds_between(times[-1], times[-2])
    if own.slowest:
        start = _start_of_latest(own, stop, TELLS_PACE)
        is_fast = span_of(times, start, stop) <= own.slowest * (stop - start - 1)
        return bool(is_fast and pause <= LONGEST_PAUSE * own.slowest)
    start, odd, since_odd = _start_of_latest(own, stop, TELLS_SHARE), 0, 0
    for place in range(start, stop):
        is_odd = _is_odd(own, plan, values, place)
        odd, since_odd = odd + is_odd, 0 if is_odd else since_odd + 1
    is_still_odd = odd > STILL_ODD * (stop - start) and since_odd < USUAL_IN_A_ROW
    return bool(is_still_odd and pause <= max(seconds_between(times[-2], burst.change_time), DAY))


@inlined
def _start_of_latest(own: Bursts, stop: int, most: int) -> int:
    """Of the newest sample and those of the burst before it."""
    start = stop - 2
    while start > max(stop - most, 0) and own.marks[start - 1] == IN_THIS_BURST:
        start -= 1
    return start


@inlined
def _is_odd(own: Bursts, plan: Plan, values: Floats, place: int) -> bool:
    return bool(own.low <= compared(plan, own.odd_feature, values[place, own.odd_feature]) <= own.high)


@compiled
def is_sound(burst: Burst, own: Bursts, plan: Plan) -> bool:
    return NO_BURST <= burst.phase <= ROUTINE and 0 <= own.odd_feature < plan.features
