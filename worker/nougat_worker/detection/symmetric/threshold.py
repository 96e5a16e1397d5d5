"""The symmetric statistic's threshold, from the false-alarm budget.

With no change the statistic is a weighted chi-square. The weights are the eigenvalues of P C, where C is the kernel
vectors' scatter and P = (C + ridge I)^-1, and lie between 0 and 1. A chi-square with tr((P C)^2) degrees of freedom,
shifted to the mean tr(P C), has the same two moments and the same far tail. As the windows slide, the statistic moves
like the squared radius of an Ornstein-Uhlenbeck process, which first crosses a high level x at the rate

    2 beta (x - freedom + 2) density(x) exp(-0.583 sqrt(2 beta x))

Here 1 - beta is the correlation between successive differences of the windows, and the last factor corrects for a
walk in whole steps. Margins for dependence come on top. The constants below were set by simulation.
"""

import math

from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.numerics import dot, exp, log, padded

_OVERSHOOT = 0.583
_SLACK, _SLACK_SLOPE = 0.1, 0.09  # the formula overstates the log of the rate: at one in 1,000, and per log beyond
_LONE_ROWS = 0.8  # degrees of freedom lost to a direction that one row fills alone: it has a mean but no tail
_MODEL_MARGIN = 0.3  # for the errors of an autoregression, and for a key too young to have shown its dependence
_WANDER_MARGIN = 0.45
_WANDER_DOUBT = 1.5  # standard errors
_WANDER_BLOCKS = 64.0
_MOST_WANDER = 0.7  # of the statistic's range, so that a gross change is always found


@inlined
def _count_freedom(key: Key, plan: Plan) -> float:
    """Sets tr(P C), and returns tr((P C)^2)."""
    fit, size = key.symmetric, key.dictionary.size
    trace, squares = 0.0, 0.0
    for element in range(size):
        line = key.windows.matrix[element]
        trace += line[element]
        squares += dot(line, line, padded(size))
    fit.freedom = min(max(size - fit.ridge * trace, 1.0), size)
    return float(
        min(
            max(size - fit.ridge * (2.0 * trace - fit.ridge * squares), 1.0),
            fit.freedom,
        )
    )


@inlined
def _crossing_level(freedom: float, beta: float, every: float, slack: float) -> float:
    """Solves the module's formula for x, by Newton's method on the logarithm of the rate."""
    half = 0.5 * freedom
    log_gamma = (half - 0.5) * log(half) - half + 0.9189385332046727 + 1.0 / (12.0 * half)  # Stirling
    constant = log(beta * every) - log_gamma - slack
    least = freedom + 2.0 * math.sqrt(2.0 * freedom)
    x = 2.0 * least + 20.0
    for _ in range(3):
        excess = constant + log(x - freedom + 2.0) + (half - 1.0) * log(0.5 * x) - 0.5 * x
        excess -= _OVERSHOOT * math.sqrt(2.0 * beta * x)
        x = max(x + excess / max(0.5 - (half - 1.0) / x - 1.0 / (x - freedom + 2.0), 0.1), least)
    return x


@compiled
def renew_threshold(key: Key, plan: Plan) -> None:
    """Sets `limit`, on the statistic's scale, and `threshold`, on the score's."""
    windows, margins = key.windows, key.margins
    squared = _count_freedom(key, plan)
    if plan.threshold:
        windows.threshold, windows.limit, margins.allowance = (
            plan.threshold,
            plan.threshold * key.symmetric.freedom,
            1.0,
        )
        return
    per_test, per_reference, count = 1.0 / plan.test, 1.0 / windows.reference, plan.test + windows.reference
    beta = per_test + per_reference - per_test * per_reference / (per_test + per_reference)
    freedom = max(squared - _LONE_ROWS * key.symmetric.leverage, 0.3 * squared, 1.0)
    # Some of the slack comes from the discount for skew, which windows of equal length do not get.
    evenness = max(min(plan.test, windows.reference) / count - 0.2, 0.0)
    slack = _SLACK + _SLACK_SLOPE * log(plan.false_alarm_every / 1000.0) - 2.0 * evenness
    x = _crossing_level(freedom, beta, plan.false_alarm_every, slack) + key.symmetric.freedom - freedom

    # What dependence adds has a heavier tail than a chi-square, so its margins grow with the square of the rarity.
    rarity = log(2.0 + beta * plan.false_alarm_every)
    youth = (plan.first_reference + plan.test) / key.rows.count
    unsettled = plan.reference / (key.whitening.mean_weight + 1.0) / (1.0 + 0.1 * margins.wander_blocks)
    x += _MODEL_MARGIN * rarity * rarity * (key.whitening.persistence * (1.0 + unsettled) + 1.5 * youth * youth)
    doubt = _WANDER_DOUBT * math.sqrt(2.0 * squared / max(margins.wander_blocks, 1.0))
    wandering = _WANDER_MARGIN * rarity * rarity * max((margins.wander - 1.0) * key.symmetric.freedom - doubt, 0.0)

    # x is a likelihood ratio. The statistic is a share of the windows' own variance, and so cannot pass `count`.
    rows = max(count - 1.0 - 0.5 * key.symmetric.freedom, 1.0)
    plain = max(1.0 - exp(-x / rows), 1e-9)
    share = max(plain, min(1.0 - exp(-(x + wandering) / rows), _MOST_WANDER))
    margins.allowance = share / plain  # the second look guards against dependence too; do not charge it twice
    windows.limit = (count - 1) * share
    windows.threshold = windows.limit / key.symmetric.freedom


@inlined
def track_wander(key: Key, plan: Plan) -> None:
    """Follows the statistic's mean over its theoretical one, which is 1 unless some dependence is left.

    Each test window's mean waits one more window before it counts, so that an alarm can withdraw its own run-up.
    """
    margins = key.margins
    margins.block_sum += key.symmetric.statistic / key.symmetric.freedom
    margins.block_rows += 1
    if margins.block_rows >= plan.test:
        if margins.block_waiting > 0.0:
            margins.wander_blocks = min(margins.wander_blocks + 1.0, _WANDER_BLOCKS)
            margins.wander += (margins.block_waiting - margins.wander) / margins.wander_blocks
        margins.block_waiting, margins.block_sum, margins.block_rows = (
            margins.block_sum / plan.test,
            0.0,
            0,
        )
