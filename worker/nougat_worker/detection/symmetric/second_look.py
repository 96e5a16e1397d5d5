"""A second look at a statistic that has crossed its threshold, along the one direction theta that made it cross.

The threshold assumes that window means are Gaussian and rows independent. Projected on theta, the windows become one
series in which both can be checked. The result is a discount of at most 1 on the statistic.
"""

from nougat_worker.detection.nougat import kernel
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled
from nougat_worker.native.lanes import LANES, decay, first_lanes, load, repeat, total
from nougat_worker.native.numerics import exp, log

_NEWTON_STEPS = 16
_LONGEST_STRIDE = 4.0  # in log odds, for any row
_SURE = 3.5  # standard errors
_ESTIMATE_FREEDOM = 40.0  # a long-run variance is itself uncertain, which gives the ratio the tail of a Student t


@compiled
def _deviance(series: Floats, count: int, test: int) -> float:
    """Twice the log-likelihood ratio of the logistic regression of "is in the test window" on a centred series.

    It equals the statistic for Gaussian data, and stays chi-square where a few rare values carry the difference.
    """
    share, test_sum, reach = test / count, 0.0, 1e-300
    for at in range(count):
        reach = max(reach, abs(series[at]))
        test_sum += series[at] if at >= count - test else 0.0
    intercept, slope, one = log(share / (1.0 - share)), 0.0, repeat(1.0)
    for _ in range(_NEWTON_STEPS):
        mass = moment = weight = weighted = curvature = repeat(0.0)
        for at in range(0, count, LANES):
            value = first_lanes(load(series, at), count - at)
            chance = first_lanes(one / (one + decay(repeat(intercept) + repeat(slope) * value)), count - at)
            variance = chance * (one - chance)
            mass, moment, weight = mass + chance, moment + chance * value, weight + variance
            weighted, curvature = weighted + variance * value, curvature + variance * value * value
        lack, lag = test - total(mass), test_sum - total(moment)
        a, b, c = total(weight), total(weighted), total(curvature)
        determinant = a * c - b * b
        if not determinant > 1e-9 * a * c + 1e-200:
            break
        up, steeper = (c * lack - b * lag) / determinant, (a * lag - b * lack) / determinant
        damping = min(1.0, _LONGEST_STRIDE / (abs(up) + abs(steeper) * reach + 1e-300))
        intercept, slope = intercept + damping * up, slope + damping * steeper
        if up * lack + steeper * lag < 0.1:
            break

    gain = intercept * test + slope * test_sum - test * log(share) - (count - test) * log(1.0 - share)
    product = 1.0
    for at in range(count):
        product *= 1.0 + exp(intercept + slope * series[at])
        if product > 1e200 or at == count - 1:
            gain, product = gain - log(product), 1.0
    return max(2.0 * gain, 0.0)


@compiled
def _remove_step(series: Floats, count: int, test: int) -> None:
    """Takes the best single step out of a centred series, since a true change would look like dependence."""
    best, split, before, running = 0.0, count - test, 0.0, 0.0
    for at in range(1, count):
        running += series[at - 1]
        if at >= count - test - (test >> 1) and running * running > best * at * (count - at):
            best, split, before = running * running / (at * (count - at)), at, running
    for at in range(count):
        series[at] -= before / split if at < split else -before / (count - split)


@compiled
def _block_variance(series: Floats, count: int, block: int) -> float:
    """The variance per row of the sums of overlapping blocks; the same for any length if rows are independent."""
    running, squares = 0.0, 0.0
    for at in range(count):
        running += series[at] - (series[at - block] if at >= block else 0.0)
        squares += running * running if at >= block - 1 else 0.0
    return squares / (block * (count - block + 1) * max(1.0 - 2.0 * block / count, 0.5))


@compiled
def _long_run_variance(series: Floats, count: int, test: int) -> float:
    """Zero unless the series is surely dependent."""
    alone = _block_variance(series, count, 1)
    longest, block, dependent, shorter, longer = min(test, count >> 3), 1, False, alone, alone
    while block < longest:
        block = min(2 * block, longest)
        shorter, longer = longer, _block_variance(series, count, block)
        error_squared = 2.0 * (2 * block - 1) * (block - 1) / (3.0 * block * count)
        dependent |= (
            longer > alone and (longer - alone) * (longer - alone) > _SURE * _SURE * error_squared * alone * alone
        )
    return max(longer, shorter) if dependent else 0.0


@compiled
def discount(key: Key, plan: Plan) -> float:
    count, series = key.windows.reference + plan.test, plan.series[0]
    kernel.project(key, plan, key.whitening.points, key.windows.theta, key.rows.count - count, key.rows.count, series)
    mean, squares, test_sum = 0.0, 0.0, 0.0
    for at in range(count):
        mean += series[at] / count
    for at in range(count):
        series[at] -= mean
        squares += series[at] * series[at]
        test_sum += series[at] if at >= key.windows.reference else 0.0
    contrast = test_sum * test_sum * count / (key.windows.reference * plan.test)
    if not contrast > 1e-200:
        return 1.0
    statistic = contrast * (count - 1) / squares
    allowed = (count - 1) * (1.0 - exp(-_deviance(series, count, plan.test) / (count - 1)))

    _remove_step(series, count, plan.test)
    variance = _long_run_variance(series, count, plan.test)
    if variance > 0.0:
        allowed = min(allowed, _ESTIMATE_FREEDOM * log(1.0 + contrast / variance / _ESTIMATE_FREEDOM))
    return float(min(key.margins.allowance * allowed / statistic, 1.0))
