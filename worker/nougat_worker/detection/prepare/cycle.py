"""Learns a cycle of known length and subtracts it.

The cycle is kept in bins of phase and learned in *rounds*. A round lasts one cycle, or as many as fill three test
windows, so that a change is found before it is learned. Each bin has its `usual` value, a mean over past rounds, and
its `latest`, from the last round. The latest is folded into the usual only in the next round, by when it is known
whether an alarm covered it. If one did, the bin is disputed, and the new samples decide which of the two was right.
So a passing fault does not echo a cycle later, and a lasting one is learned in one cycle.
"""

import numpy as np

from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.notices import PERIOD_WITHOUT_TIME
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import copy_rows
from nougat_worker.native.blocks import Floats, Integers
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import clip, select
from nougat_worker.units import NO_TIME

UNKNOWN = -1
_REMEMBERED_ROUNDS = 7
_MOST_VISITS = 32  # so that a bin's count fits a byte
_LARGEST = 1e300  # leaves room for sums and differences
_OUTLYING = 8.0  # mean absolute errors


@inlined
def _bin_of(key: Key, plan: Plan, time: int) -> int:
    phase = (time if plan.period_is_time else key.stream.samples) % plan.period
    if plan.period == plan.bins:
        return int(phase)
    return min(int(phase / plan.period * plan.bins), int(plan.bins) - 1)


@compiled
def _settle(key: Key, plan: Plan, here: int, sample: Floats) -> None:
    """Folds in what an earlier round left in this bin."""
    cycle = key.cycle
    counts, disputed = cycle.counts, cycle.disputes[here]
    usual = cycle.usual[here]
    latest = cycle.latest[here]
    visits = int(cycle.visits[here])
    count, replaced = min(int(counts[here]), _REMEMBERED_ROUNDS * visits) + visits, False
    for feature in range(plan.features):
        value, news = clip(sample[feature], _LARGEST), latest[feature] - usual[feature]
        advantage = abs(value - usual[feature]) - abs(value - latest[feature])  # of the latest
        # One sample cannot settle a small dispute, so the bins just before have a say.
        cycle.vote[feature] = (
            0.75 * cycle.vote[feature] + clip(advantage, _OUTLYING * cycle.noise[feature]) if disputed else 0.0
        )
        outlying = abs(news) > _OUTLYING * cycle.noise[feature]
        if count == visits or (advantage > 0.0 if outlying else disputed and cycle.vote[feature] > 0.0):
            usual[feature], replaced = latest[feature], True
        elif not outlying and not disputed:
            usual[feature] += news * (visits / count)
    if not disputed or replaced:
        counts[here] = visits if disputed else count


@compiled
def _interpolate(key: Key, plan: Plan, here: int) -> bool:
    """Guesses the usual value of a bin that no sample has hit from its neighbours, if it has some."""
    cycle = key.cycle
    visits, counts, back, ahead = cycle.visits, cycle.counts, 0, 0
    for distance in range(1, plan.bins // 8):
        back = back or distance * (visits[(here - distance) % plan.bins] > 0)
        ahead = ahead or distance * (visits[(here + distance) % plan.bins] > 0)
        if back and ahead:
            break
    if not back or not ahead:
        return False
    one, other = (here - back) % plan.bins, (here + ahead) % plan.bins
    before = cycle.usual[one] if counts[one] else cycle.latest[one]
    after = cycle.usual[other] if counts[other] else cycle.latest[other]
    for feature in range(plan.features):
        guess = before[feature] + (after[feature] - before[feature]) * (back / (back + ahead))
        cycle.usual[here, feature] = guess
    return True


@compiled
def _set_levels(key: Key, plan: Plan) -> None:
    """The cycle's median, which is added back so that explanations are in the signal's own range."""
    series = plan.series[1]
    for feature in range(plan.features):
        count = 0
        for here in range(plan.bins):
            series[count] = key.cycle.latest[here, feature]
            count += key.cycle.visits[here] > 0
        key.cycle.level[feature] = select(series, max(count, 1), count >> 1)


@compiled
def _keep_rounds(key: Key, plan: Plan, elapsed: int) -> None:
    cycle = key.cycle
    cycle.round_samples += 1
    # A wrong time must not end a round early.
    cycle.round_left -= (
        min(elapsed, plan.period // 8, cycle.round_left) if plan.period_is_time else cycle.round_left > 0
    )
    if cycle.round_left > 0 or cycle.disputing or not (cycle.learning or cycle.round_samples >= 3 * plan.test):
        return
    if cycle.learning:
        _set_levels(key, plan)
    cycle.round = cycle.round % 255 + 1
    cycle.round_left, cycle.round_samples, cycle.learning = plan.period, 0, 0


@compiled
def subtract_cycle(key: Key, plan: Plan, sample: Floats, time: int, elapsed: int) -> int:
    """Replaces the sample by its distance from the cycle, plus the cycle's level.

    Returns how many samples that estimate rests on, or UNKNOWN while the cycle is being learned.
    """
    cycle = key.cycle
    if plan.period_is_time and time == NO_TIME:
        key.notices.due |= PERIOD_WITHOUT_TIME
        return _MOST_VISITS
    _keep_rounds(key, plan, elapsed)
    here = _bin_of(key, plan, time)
    counts, visits = cycle.counts, cycle.visits
    rounds, disputes = cycle.rounds, cycle.disputes
    if rounds[here] != cycle.round:
        if visits[here]:
            _settle(key, plan, here, sample)
        rounds[here], visits[here], disputes[here] = cycle.round, 0, 0
    usable = not cycle.learning and (counts[here] > 0 or _interpolate(key, plan, here))
    visits[here] = min(visits[here] + 1, _MOST_VISITS)
    if cycle.learning or cycle.disputing:
        disputes[here] = 1

    usual = cycle.usual[here]
    latest = cycle.latest[here]
    for feature in range(plan.features):
        if plan.kinds[feature] == CATEGORY:
            continue
        value = clip(sample[feature], _LARGEST)
        latest[feature] = value if visits[here] == 1 else latest[feature] + (value - latest[feature]) / visits[here]
        if usable:
            error = abs(value - usual[feature])
            bounded = min(error, _OUTLYING * cycle.noise[feature]) if cycle.noise[feature] > 0.0 else error
            cycle.noise[feature] += (bounded - cycle.noise[feature]) / min(key.rows.count + 1, 64)
            sample[feature] = value - usual[feature] + cycle.level[feature]
    return max(int(counts[here]), 1) if usable else UNKNOWN


def learn_cycle(key: Key, plan: Plan) -> None:
    """Starts a round in which the key has no scores, since the shape of its cycle is not known."""
    key.cycle.learning, key.cycle.round = 1, key.cycle.round % 255 + 1
    key.cycle.round_left = plan.period + (not plan.period_is_time)


def bins_of_rows(key: Key, plan: Plan, start: int, stop: int) -> Integers:
    phases = copy_rows(key.rows.times if plan.period_is_time else key.rows.numbers, start, stop) % plan.period
    bins = phases if plan.period == plan.bins else (phases / plan.period * plan.bins).astype(np.int64)
    return np.asarray(np.minimum(bins, plan.bins - 1), np.int64)


def dispute_cycle(key: Key, plan: Plan, since_row: int) -> None:
    """Keeps these rows out of the learned cycle, until the next cycle confirms them."""
    key.cycle.disputes[bins_of_rows(key, plan, since_row, key.rows.count)] = 1
    key.cycle.disputing = 1


@compiled
def is_sound(key: Key, plan: Plan) -> bool:
    return 0 <= key.cycle.round_left <= plan.period + 1
