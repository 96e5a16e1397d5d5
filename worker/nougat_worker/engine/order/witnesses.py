"""Moves a partition's clock from sample to sample, by what several keys say."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.native import compiler
from nougat_worker.units import NO_TIME

TICK = 1_000_000  # nanoseconds; elapsed time is kept in milliseconds, so that it cannot overflow
_MINUTE = 60_000
_USUAL_STEPS = 16  # that make a long one, if that is over a minute
_STEPS_REMEMBERED = 64
# Samples in a row that bear out a long step: of several keys within a minute, or over a minute; and of one key alone.
_LONG_RUN, _SHORT_RUN, _LONE_RUN = 100, 4, 32
_LONE_STEPS = 3  # or so few, if they have gone on for long
_FURTHEST_LONE_RUN = 1440 * _MINUTE

IN_LINE, BEHIND, AHEAD, FAR_BEHIND, CONTRADICTS = range(5)  # the last is in line, and shows that those ahead were wrong
_Clock = Any  # one element of a structured array, whose fields compiled code reads by name


NOT_LED = 2**63 - 1


@compiler.entry
def advance_in_line(
    clocks: NDArray[Any],
    largest_jump: int,
    times: NDArray[np.int64],
    records: NDArray[np.int64],
    elapsed: NDArray[np.int64],
    latest: NDArray[np.int64],
) -> bool:
    """As `advance`, where it does not matter whose the samples are. False if it does."""
    clock = clocks[0]
    if clock.only_key >= 0 or clock.run or clock.doubted or clock.leader or clock.laggard or clock.outvoted:
        return False
    for row in range(len(times)):
        if times[row] != NO_TIME:
            step = _between(clock.latest, times[row])
            if abs(step) > min(_long_step(clock), largest_jump):
                return False
            if step > 0:
                _move(clock, times[row], largest_jump)
        elapsed[row], latest[row] = clock.elapsed, clock.latest
    _after_each_record(records, elapsed, latest)
    return True


@compiler.entry
def advance(
    clocks: NDArray[Any],
    keys: NDArray[np.int64],
    largest_jump: int,
    times: NDArray[np.int64],
    records: NDArray[np.int64],
    elapsed: NDArray[np.int64],
    latest: NDArray[np.int64],
    standing: NDArray[np.uint8],
    borne_out: NDArray[np.int64],
) -> int:
    clock, far_future, first = clocks[0], 0, 0
    for row in range(len(times)):
        time, key, first = times[row], keys[row], first if records[row] == records[first] else row
        if clock.latest == NO_TIME:
            clock.latest, clock.only_key = time, key
        elif time != NO_TIME:
            far_future += _between(clock.latest, time) > largest_jump
            if key and clock.only_key >= 0 and key != clock.only_key:
                _meet(clock, key, time, largest_jump)
            if key and clock.only_key < 0:
                before, began = clock.latest, clock.run_began
                standing[row] = _hear(clock, key, time, largest_jump)
                if standing[row] == AHEAD and before < began <= clock.latest:
                    borne_out[first] = _between(began, clock.latest)
            else:
                _hear_the_only_key(clock, time, largest_jump)
        elapsed[row], latest[row] = clock.elapsed, clock.latest
    _after_each_record(records, elapsed, latest)
    return far_future


@compiler.compiled
def _meet(clock: _Clock, key: int, time: int, largest_jump: int) -> None:
    """The first key has had the say so far, and may yet be outvoted."""
    if clock.only_key:
        clock.leader, clock.led_from = clock.only_key, NO_TIME
        if clock.elapsed <= _MINUTE and _between(clock.latest, time) > largest_jump:  # no time has truly passed
            clock.leader, clock.latest = key, time
    clock.only_key, clock.doubted = -1 if clock.only_key else key, 0


@compiler.compiled
def _hear_the_only_key(clock: _Clock, time: int, largest_jump: int) -> None:
    step = _between(clock.latest, time)
    clock.doubted = clock.doubted + 1 if abs(step) > largest_jump else 0
    if clock.doubted == _LONG_RUN or (clock.doubted == 0 and step > 0):
        _move(clock, time, largest_jump)
        clock.doubted = 0


@compiler.compiled
def _hear(clock: _Clock, key: int, time: int, largest_jump: int) -> int:
    """A short step is taken at once, and ends any run. A long one waits until its run has borne it out."""
    step, long_step = _between(clock.latest, time), min(_long_step(clock), largest_jump)
    if step < -long_step:
        return _hear_a_laggard(clock, key, time, largest_jump)
    clock.doubted = 0
    if step > long_step or (step > 0 and key == clock.outvoted):
        _hear_a_leader(clock, key, time, long_step, largest_jump)
        return AHEAD
    standing = IN_LINE
    if step > 0:
        _move(clock, time, largest_jump)
        standing, clock.run = CONTRADICTS if clock.run else IN_LINE, 0
    if key == clock.outvoted:
        clock.outvoted = 0
    if clock.laggard and not clock.leader:
        clock.leader = key
    elif clock.leader and key != clock.leader:  # a second key agrees with the clock
        _settle(clock)
    return standing


@compiler.compiled
def _hear_a_leader(clock: _Clock, key: int, time: int, long_step: int, largest_jump: int) -> None:
    if not clock.run or (clock.run_second == NO_TIME and _between(time, clock.run_began) > long_step):
        clock.run, clock.run_began, clock.run_key, clock.run_time, clock.run_second = 0, time, key, time, NO_TIME
    elif key == clock.run_key:
        clock.run_time = max(clock.run_time, time)
    elif time > clock.run_time:
        clock.run_key, clock.run_time, clock.run_second = key, time, clock.run_time
    else:
        clock.run_second = max(clock.run_second, time)
    clock.run += 1
    if clock.run_second != NO_TIME:
        span = _between(clock.run_began, clock.run_second)
        if clock.run >= _LONG_RUN or span >= (_MINUTE if clock.run >= _SHORT_RUN else long_step):
            agrees = _between(clock.run_second, clock.run_time) <= long_step
            _move(clock, clock.run_time if agrees else clock.run_second, largest_jump)
            _settle(clock)
            clock.run, clock.run_began, clock.run_second = int(not agrees), clock.run_time, NO_TIME
        return
    # It alone speaks. That is believed once it has gone on for a while against the size of the step.
    jump, span = _between(clock.latest, clock.run_began), _between(clock.run_began, time)
    is_talkative = clock.run >= _LONE_RUN and jump <= _FURTHEST_LONE_RUN and key != clock.outvoted
    has_lasted = span >= max(min(jump // 2, largest_jump), long_step)
    if is_talkative or (has_lasted and clock.run >= (_LONE_STEPS if span <= largest_jump else _LONG_RUN)):
        before = min(clock.led_from, clock.latest)
        _move(clock, time, largest_jump)
        _settle(clock)
        pace = 2 * span // clock.run  # it may be a heartbeat, whose later steps need not wait
        clock.steps = max(clock.steps, min(pace, largest_jump) * 2 * _STEPS_REMEMBERED // _USUAL_STEPS)
        clock.run, clock.leader, clock.led_from = 0, key, before


@compiler.compiled
def _hear_a_laggard(clock: _Clock, key: int, time: int, largest_jump: int) -> int:
    """Late samples are common, and move nothing. But keys that go on behind one leader outvote it."""
    is_far = _between(time, clock.latest) > largest_jump
    was_skipped = time >= clock.led_from and key != clock.leader
    if is_far and not was_skipped:
        clock.doubted += 1
        if clock.doubted == 1:
            clock.second_laggard = key
        if clock.doubted >= (_LONG_RUN if key != clock.second_laggard else _LONG_RUN**2):  # the clocks were set back
            clock.latest, clock.doubted, clock.run = time, 0, 0
            _settle(clock)
        return FAR_BEHIND
    clock.doubted = clock.doubted + 1 if was_skipped else 0
    if time <= clock.laggards_time or key == clock.leader:  # a clock that is stuck has no vote
        return FAR_BEHIND if is_far else BEHIND
    clock.laggards_time = time
    if clock.run and clock.run_key == clock.outvoted:
        clock.run = 0
    enough = _SHORT_RUN if clock.led_from == NO_TIME else _LONG_RUN  # of one key against one
    if not clock.laggard:
        clock.laggard, clock.second_laggard = key, 0
    elif clock.leader and (key != clock.laggard or clock.doubted >= enough):
        if was_skipped or (clock.second_laggard and key != clock.second_laggard):
            clock.outvoted, clock.run = clock.leader, 0
            clock.latest = time if was_skipped else clock.latest
            _settle(clock)
            return CONTRADICTS if was_skipped else BEHIND
        clock.second_laggard = key
    return BEHIND


@compiler.compiled
def _settle(clock: _Clock) -> None:
    clock.leader = clock.laggard = clock.second_laggard = 0
    clock.led_from, clock.laggards_time = NOT_LED, NO_TIME


@compiler.inlined
def _move(clock: _Clock, time: int, largest_jump: int) -> None:
    step = min(max(_between(clock.latest, time), 0), largest_jump)
    clock.steps += min(step, _long_step(clock)) - clock.steps // _STEPS_REMEMBERED
    clock.elapsed, clock.latest = clock.elapsed + step, time


@compiler.inlined
def _long_step(clock: _Clock) -> int:
    return int(max(_USUAL_STEPS * clock.steps // _STEPS_REMEMBERED, _MINUTE))


@compiler.inlined
def _between(earlier: int, later: int) -> int:
    return later // TICK - earlier // TICK


@compiler.compiled
def _after_each_record(records: NDArray[np.int64], elapsed: NDArray[np.int64], latest: NDArray[np.int64]) -> None:
    for row in range(len(records) - 2, -1, -1):
        if records[row] == records[row + 1]:
            elapsed[row], latest[row] = elapsed[row + 1], latest[row + 1]
