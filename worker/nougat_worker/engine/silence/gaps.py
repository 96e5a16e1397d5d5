"""How long a gap between a key's samples may be, going by its earlier gaps."""

import math

from nougat_worker.engine.silence.rows import Row
from nougat_worker.engine.silence.tuning import (
    CLOCKWORK,
    GAPS_REMEMBERED,
    MOST_EVIDENCE,
    PACE_LASTS,
    PAUSE_MARGIN,
    PAUSES_LAST,
    REPEATS_FOR_A_HABIT,
    RUN_GOES_ON,
    SLACK_SPELL,
    YOUNG,
)
from nougat_worker.native import compiler
from nougat_worker.native.numerics import exp


@compiler.inlined
def learn_gap(gaps: Row, length: float, took: float) -> float:
    """`length` is in the unit of `gaps`, and `took` in milliseconds. Gives the factor by which the sums faded."""
    kept = 1 / (1 + 1 / GAPS_REMEMBERED + took / PACE_LASTS)
    gaps.weight = kept * gaps.weight + 1
    gaps.total = kept * gaps.total + length
    gaps.squares = kept * gaps.squares + length * length
    return kept


@compiler.inlined
def evidence(gaps: Row) -> float:
    """As many gaps of a Poisson process would tell as much. Samples that come in a clump count as one."""
    total = float(gaps.total)
    return 2 * total * total / gaps.squares if total else 0.0


@compiler.compiled
def longest_likely(gaps: Row, surprise: float) -> float:
    """The length that the next gap passes with probability exp(-surprise).

    For a Poisson process whose rate is known from n gaps with a sum of T, a gap passes t with probability
    (1 + t / T) ** -n.
    """
    count = evidence(gaps)
    if not count:
        return math.inf
    trusted = min(count, MOST_EVIDENCE)
    return float(gaps.total) * trusted / count * (exp(min(surprise / trusted, 40.0)) - 1)


@compiler.inlined
def with_slack(length: float) -> float:
    """Trade may halve for a spell. That matters to a wait of minutes, which is also the cheapest to lengthen."""
    return length + min(length, SLACK_SPELL)


@compiler.inlined
def mean_gap(gaps: Row) -> float:
    return float(gaps.total) / float(gaps.weight) if gaps.weight else math.inf


@compiler.inlined
def is_clockwork(gaps: Row) -> bool:
    """Whether the gaps are within a third or so of their mean."""
    return bool(evidence(gaps) > CLOCKWORK * gaps.weight)


@compiler.compiled
def learn_surprise(key: Row, gap: float) -> bool:
    """Takes a surprising gap. Tells whether it is one of a run, as those between a satellite's passes are."""
    if key.since_run > max(RUN_GOES_ON, 2 * min(gap, key.longest)):
        key.longest = key.pause = key.surprises = 0
    key.surprises = min(key.surprises + 1, REPEATS_FOR_A_HABIT)
    kept = 1 / (1 + (key.since_run + gap) / PAUSES_LAST)
    # A young key has had no time to repeat itself, so its first night is believed at once.
    key.pause = max(kept * key.pause, gap if key.age < YOUNG else min(gap, key.longest))
    key.longest = max(kept * key.longest, gap)
    key.since_run = 0
    return bool(key.pause > 0)


@compiler.inlined
def allowed_pause(key: Row) -> float:
    return PAUSE_MARGIN * float(key.pause) if key.since_run <= max(RUN_GOES_ON, 2 * key.pause) else 0.0
