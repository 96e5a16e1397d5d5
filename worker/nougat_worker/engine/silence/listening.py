"""Goes through a batch's rows, learns from each, and stops wherever the caller has something to do."""

import math

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.silence.excuses import wait_for_monday, wait_for_the_others
from nougat_worker.engine.silence.gaps import (
    allowed_pause,
    evidence,
    is_clockwork,
    learn_gap,
    learn_surprise,
    longest_likely,
    mean_gap,
    with_slack,
)
from nougat_worker.engine.silence.queue import dequeue, enqueue, first_due
from nougat_worker.engine.silence.rows import DAY, LEARNED, NEVER, OFF, UNSET, Row, Tables
from nougat_worker.engine.silence.tuning import (
    BUSY_GAP,
    EVIDENCE_FOR_A_WEEK,
    LULLS_IN_GIVEN_WAIT,
    LULLS_IN_LEARNED_WAIT,
    MOMENTS_FOR_A_WEEK,
    MOMENTS_TO_JUDGE,
    MOST_EXCUSES,
    PART_OF_AN_OUTAGE,
    REPEATS_FOR_A_HABIT,
)
from nougat_worker.engine.silence.week import count_sample, expect, is_whole
from nougat_worker.native import compiler
from nougat_worker.units import NO_TIME

# Why `listen` stopped. For all but the first two, the row is yet to be heard.
ENDED, FELL_DUE, HAS_NO_RULE, RETURNED, GOT_BUSY = range(5)

_LEAST_PAUSE = 300_000
_LONGEST_WAIT = 36_500.0 * DAY


@compiler.entry
def listen(
    tables: Tables,
    slots: NDArray[np.int64],
    numbers: NDArray[np.int64],
    records: NDArray[np.int64],
    elapsed: NDArray[np.int64],
    latest: NDArray[np.int64],
    borne_out: NDArray[np.int64],
    stamps: NDArray[np.int64],
    start: int,
    stop: int,
) -> tuple[int, int]:
    """Gives a row and why it stopped there. A slot of -1 is no key; a sample number of -1 keeps the one before."""
    head = tables.head[0]
    for row in range(start, stop):
        now, slot = elapsed[row], slots[row]
        step, head.now = now - head.now, now
        # A pause in the records that their times do not show is a backlog: samples that late are still to come.
        pause = stamps[row] - head.stamp if len(stamps) and head.stamp else 0
        late = min(pause - step, stamps[row] - latest[row] // 1_000_000) if pause > _LEAST_PAUSE else 0
        heard_for = min(borne_out[row], step)
        lull, end = (late, now + late) if late > max(step, _LEAST_PAUSE) else (step - heard_for, now - heard_for)
        if lull and (lull >= head.lull or now - head.lull_end > LULLS_IN_LEARNED_WAIT * head.lull):
            head.lull, head.lull_end = lull, end
        if len(stamps):
            head.stamp = max(head.stamp, stamps[row])
        if slot >= 0 and latest[row] != NO_TIME:
            key = tables.rows[slot]
            if key.rule == UNSET:
                return row, HAS_NO_RULE
            if key.silent:
                return row, RETURNED
            if key.rule == LEARNED and not key.week and _is_busy(key):
                return row, GOT_BUSY
            if key.rule != OFF:
                key.sample = max(key.sample, numbers[row])
                _hear(tables, slot, now, latest[row] // 1_000_000)
                key.heard_at_sample = head.samples + 1
        head.samples += 1
        if first_due(tables) < now and (row + 1 == len(records) or records[row + 1] != records[row]):
            return row, FELL_DUE
    return stop, ENDED


@compiler.entry
def first_overdue(tables: Tables) -> int:
    """The slot of a key whose time has passed, or -1."""
    return int(tables.queue[1]) if first_due(tables) < tables.head[0].now else -1


@compiler.entry
def excuses_of(tables: Tables, slot: int) -> tuple[int, int, int]:
    """When this overdue key would be due after a lull, after its first weekend, and with the others slowed.

    Each is -1 where that has not happened.
    """
    head, key, after_lull = tables.head[0], tables.rows[slot], -1
    lulls, excuses = (LULLS_IN_LEARNED_WAIT, MOST_EXCUSES) if key.rule == LEARNED else (LULLS_IN_GIVEN_WAIT, 1)
    since = max(key.heard, key.excused_until)
    if key.excuses < excuses and head.lull_end > since and lulls * head.lull > key.due - since:
        resumed = key.heard_time + head.lull_end - key.heard
        afresh = head.lull_end + _wait(tables, key, _usual_gap(tables, key, resumed))
        after_lull = max(key.due, min(key.due + head.lull, afresh))
    if key.rule != LEARNED or not math.isfinite(key.usual) or _knows_its_week(tables, key):
        return after_lull, -1, -1
    weekend, more = wait_for_monday(key, tables.zone), wait_for_the_others(head, key)
    return after_lull, key.due + weekend if weekend else -1, head.now + more if more else -1


@compiler.entry
def put_off(tables: Tables, slot: int, due: int, is_for_a_lull: bool) -> None:
    """With a `due` of -1, the key falls silent instead."""
    key = tables.rows[slot]
    if is_for_a_lull:
        key.excuses, key.excused_until = key.excuses + 1, tables.head[0].lull_end
    key.due, key.silent = max(key.due, due), due < 0
    _requeue(tables, slot)


@compiler.entry
def requeue(tables: Tables, slot: int) -> None:
    """After the row was loaded or emptied."""
    _requeue(tables, slot)


@compiler.compiled
def _requeue(tables: Tables, slot: int) -> None:
    key = tables.rows[slot]
    if key.moments and not key.silent and key.due < NEVER:
        enqueue(tables, slot)
    else:
        dequeue(tables, slot)


@compiler.inlined
def _is_busy(key: Row) -> bool:
    return bool(key.moments >= MOMENTS_FOR_A_WEEK and mean_gap(key.gaps) < BUSY_GAP)


@compiler.compiled
def _hear(tables: Tables, slot: int, now: int, time: int) -> None:
    key = tables.rows[slot]
    if key.moments and now == key.heard:
        return
    if key.moments and key.rule == LEARNED and now > key.heard:  # the clock starts again if progress is lost
        _learn(tables, key, now - key.heard, time)
    key.moments = min(key.moments + 1, MOMENTS_FOR_A_WEEK if key.rule == LEARNED else max(key.moments, 1))
    key.heard, key.heard_time, key.excuses, key.excused_until = now, time, 0, 0
    key.usual = usual = _usual_gap(tables, key, time)
    key.due = min(now + _wait(tables, key, usual), NEVER)
    _requeue(tables, slot)


@compiler.compiled
def _learn(tables: Tables, key: Row, gap: int, time: int) -> None:
    """A surprising gap counts as a shorter one, so that an outage does not hide the next."""
    counted = min(float(gap), key.usual)
    if gap <= key.usual:
        key.since_run += gap
    elif learn_surprise(key, float(gap)):
        counted = 0.0  # the pause stands for it
    key.age += gap
    if counted:
        others = max(tables.head[0].samples - key.heard_at_sample, 0) * counted / gap
        key.others = learn_gap(key.gaps, counted, counted) * key.others + others
    if key.week:
        week = tables.weeks[key.week - 1]
        if is_whole(week):
            _, expected = expect(week, tables.zone, key.heard_time, gap, longest_likely(week.gaps, key.surprise))
            if gap > key.usual and _knows(week):
                expected = expected * PART_OF_AN_OUTAGE if counted else 0.0
            if expected:
                learn_gap(week.gaps, expected, counted)
        count_sample(week, tables.zone, time)


@compiler.inlined
def _knows(week: Row) -> bool:
    return evidence(week.gaps) >= EVIDENCE_FOR_A_WEEK


@compiler.inlined
def _knows_its_week(tables: Tables, key: Row) -> bool:
    return bool(key.week > 0 and _knows(tables.weeks[key.week - 1]))


@compiler.compiled
def _usual_gap(tables: Tables, key: Row, time: int) -> float:
    """The longest gap from this Unix time on that would be no surprise."""
    if key.rule != LEARNED or key.moments < MOMENTS_TO_JUDGE:
        return math.inf
    if _knows_its_week(tables, key):
        week = tables.weeks[key.week - 1]
        most = longest_likely(week.gaps, key.surprise)
        if _can_be_judged(key, most * mean_gap(key.gaps)):
            length, expected = expect(week, tables.zone, time, int(_LONGEST_WAIT), most)
            if expected >= most:
                return with_slack(float(length))
    usual = longest_likely(key.gaps, key.surprise)
    return with_slack(usual) if _can_be_judged(key, usual) else math.inf


@compiler.inlined
def _can_be_judged(key: Row, usual: float) -> bool:
    """Where it takes days to miss a key, a holiday or a late batch looks the same. A timer knows neither."""
    return usual <= DAY or is_clockwork(key.gaps)


@compiler.compiled
def _wait(tables: Tables, key: Row, usual: float) -> int:
    if key.rule > 0:
        return int(key.rule)
    has_habit = key.surprises >= REPEATS_FOR_A_HABIT or not _knows_its_week(tables, key)
    return int(max(usual, allowed_pause(key) if has_habit else 0.0)) if usual < _LONGEST_WAIT else NEVER
