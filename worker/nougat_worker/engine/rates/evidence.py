"""Takes one interval into every slice, and weighs the latest against what is usual. Evidence is in nats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.rates import tuning
from nougat_worker.engine.rates.tables import RING, Table
from nougat_worker.engine.rates.tuning import SPANS
from nougat_worker.native import compiler
from nougat_worker.native.numerics import log

# Of each slice and measure: the span with most evidence, and what is usual in the latest interval.
WEIGHED = np.dtype(
    [
        ("evidence", "<f8"),  # allowing for the spread that the slice has
        ("plain", "<f8"),  # as if chance were all
        ("span", "<i8"),
        ("events", "<f8"),
        ("seen", "<f8"),
        ("expected", "<f8"),
        ("usual", "<f8"),  # a share; for a count, by how much today is busier than the week says
        ("spread", "<f8"),  # over that span: times the variance that chance gives
    ]
)
_Row = Any


@compiler.entry
def take(
    table: Table, interval: int, seconds: float, counts: NDArray[np.float32], half_hour: int, half_hour_leaving: int
) -> None:
    """The interval that leaves the ring is learned."""
    at, most = interval % RING, tuning.WEEKS_REMEMBERED * int(1800 / seconds)
    for number in range(len(table)):
        row = table[number]
        events, expected = float(row.seen[0, at]), float(row.expected[at])
        for measure in range(counts.shape[1]):
            kept = 1 / (1 + seconds / (tuning.SHARES_FADE if measure else max(tuning.SCALE_FADES, 2 * RING * seconds)))
            is_learned = not row.left_out[measure, at] and (measure > 0 or expected >= 0)
            row.learned[measure, 0] = kept * row.learned[measure, 0] + is_learned * row.seen[measure, at]
            row.learned[measure, 1] = kept * row.learned[measure, 1] + is_learned * (events if measure else expected)
        if not row.left_out[0, at]:
            row.taught[half_hour_leaving] = taught = min(row.taught[half_hour_leaving] + 1, most)
            row.week[half_hour_leaving] += (events - row.week[half_hour_leaving]) / taught
            row.mean += (events - row.mean) / min(interval - RING - row.born + 1, 7 * 86_400 / seconds)
        for measure in range(counts.shape[1]):
            row.seen[measure, at], row.left_out[measure, at] = counts[number, measure], 0
        # A half hour is known once most of it was seen in an earlier week.
        is_known = 2 * row.taught[half_hour] * seconds > 1800 and (interval - row.born) * seconds >= 7 * 86_400
        row.expected[at] = row.week[half_hour] if is_known else -1.0
        if counts[number, 0]:
            row.heard = interval


@compiler.entry
def weigh(table: Table, interval: int, seconds: float, half_hour: int, out: Table, sums: NDArray[np.float64]) -> None:
    """`sums` is scratch space, of three numbers for each span."""
    for measure in range(out.shape[1]):
        for number in range(len(table)):
            row, found = table[number], out[number, measure]
            _sum_up(row, measure, interval, sums)
            found.evidence = found.plain = found.events = found.seen = found.expected = 0.0
            if measure:
                _weigh_share(row, measure, sums, out[0, measure].usual if number else -1.0, found)
            else:
                _weigh_count(row, sums, max(row.taught[half_hour] * seconds / 1800, 1.0), found)


@compiler.compiled
def _sum_up(row: _Row, measure: int, interval: int, sums: NDArray[np.float64]) -> None:
    """What was seen and its base in each span, and in how many intervals. The base of a count is what was expected."""
    seen, base, counted, age, at = 0.0, 0.0, 0.0, 0, interval % RING
    for scale in range(len(SPANS)):
        while age < SPANS[scale]:
            own = row.seen[0, at] if measure else row.expected[at]
            if not row.left_out[measure, at] and own >= 0:
                seen, base, counted = seen + row.seen[measure, at], base + own, counted + 1
            age, at = age + 1, at - 1 if at else RING - 1
        sums[scale, 0], sums[scale, 1], sums[scale, 2] = seen, base, counted


@compiler.compiled
def _weigh_share(row: _Row, measure: int, sums: NDArray[np.float64], whole: float, found: _Row) -> None:
    borrowed, prior = (tuning.BORROWED, whole) if whole >= 0 else (1.0, 0.5)
    for scale in range(len(SPANS) - 1, -1, -1):
        seen, events = sums[scale, 0], sums[scale, 1]
        earlier = row.learned[measure, 1] + sums[len(SPANS) - 1, 1] - events + borrowed
        usual = (row.learned[measure, 0] + sums[len(SPANS) - 1, 0] - seen + borrowed * prior) / earlier
        usual = min(max(usual, 0.5 / earlier), 1 - 0.5 / earlier) if earlier > 1 else 0.5
        if not found.evidence:
            found.usual = usual
        if not events:
            continue
        share = seen / events
        apart = _times_log(share, usual) + _times_log(1 - share, 1 - usual)
        evidence = apart / (1 / events + 1 / earlier + 1 / tuning.MOST_EVENTS)
        own = row.spreads[measure, scale]
        clumping = max(_mean_of(own, tuning.FIRST_CLUMPING), 1.0)
        if events * min(usual, 1 - usual) >= 1 and sums[scale, 2] == SPANS[scale]:
            _learn(own, min(2 * evidence, tuning.MOST_SURPRISE * clumping), 1.0)
        if evidence / clumping > found.evidence:
            found.evidence, found.plain, found.span = evidence / clumping, events * apart, SPANS[scale]
            found.events, found.seen, found.expected = events, seen, events * usual
            found.usual, found.spread = usual, clumping * events * apart / evidence


@compiler.compiled
def _weigh_count(row: _Row, sums: NDArray[np.float64], weeks: float, found: _Row) -> None:
    """By the negative binomial: chance, and a spread that grows with the count."""
    found.usual, doubt = 1.0, 1 + 1 / weeks  # the week is itself known only from a sample
    for scale in range(len(SPANS)):
        seen, base, counted = sums[scale, 0], sums[scale, 1], sums[scale, 2]
        earlier_seen = row.learned[0, 0] + sums[len(SPANS) - 1, 0] - seen + tuning.SCALE_BORROWED
        today = earlier_seen / (row.learned[0, 1] + sums[len(SPANS) - 1, 1] - base + tuning.SCALE_BORROWED)
        if not counted:
            continue
        expected, own = today * base, row.spreads[0, scale]
        variance = max(_mean_of(own, tuning.FIRST_SPREAD**2), tuning.LEAST_SPREAD**2)
        if expected >= 1 and counted == SPANS[scale]:
            surprise = min((seen - expected) ** 2, tuning.MOST_SURPRISE * (doubt * expected + variance * expected**2))
            weight = (expected / (expected + tuning.TELLING_COUNT)) ** 2
            _learn(own, (surprise - doubt * expected) / expected**2, weight)
        # Any slice may have an event at an odd hour, so a rise is held against no less than its week and its mean.
        against = max(expected, base, counted * row.mean, 1.0) if seen > expected else expected
        if not against or expected < seen <= against:
            continue
        size = doubt / variance
        evidence = (_times_log(seen, against) - _times_log(seen + size, against + size)) / doubt
        if evidence > found.evidence:
            found.evidence, found.plain, found.span = evidence, _times_log(seen, against) - seen + against, SPANS[scale]
            found.events, found.seen, found.expected = seen, seen, expected
            found.usual, found.spread = today, doubt + variance * expected


@compiler.inlined
def _times_log(seen: float, usual: float) -> float:
    return seen * log(seen / usual) if seen > 0 else 0.0


@compiler.inlined
def _mean_of(sums: NDArray[np.float32], first: float) -> float:
    return float((sums[0] + tuning.SPREADS_BORROWED * first) / (sums[1] + tuning.SPREADS_BORROWED))


@compiler.inlined
def _learn(sums: NDArray[np.float32], value: float, weight: float) -> None:
    kept = 1 - weight / tuning.SPREADS_FADE
    sums[0], sums[1] = kept * sums[0] + weight * value, kept * sums[1] + weight
