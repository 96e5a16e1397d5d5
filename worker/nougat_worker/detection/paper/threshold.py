"""The paper's threshold from a false-alarm budget, for independent samples.

With no change, theta is a linear filter of the kernel vectors. In the eigenbasis of H + nu I, mode i has the weights
w_i: 1/N_test over the test window and -1/N_ref over the reference, passed through mu / (1 - (1 - mu l_i) / z). With
S = H - h h', C_ij = S_ij sum w_i w_j and X_ij = S_ij mean(w_i over the test window):

    mean(g) = tr X        var(g) = h' C h + tr(C S) / N_test + tr(X X)

g is a quadratic form, so its tail is exponential, not Gaussian. Its
threshold is mean + sqrt(2 r var) + r scale, where r is the log of the budget in windows and scale the largest weight.
"""

import math

from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.nougat import WATCHING
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled
from nougat_worker.native.lanes import LANES, load, repeat, store
from nougat_worker.native.numerics import add_multiple, clear, log, padded

_SWEEPS = 4
_CAUTION = 1.5  # H comes from one window, and rare elements give g a heavier tail than its moments show
_LONGEST_REST = 64  # pairs of windows between two calibrations


@compiled
def _diagonalise(matrix: Floats, size: int, width: int, carried: Floats) -> None:
    """Jacobi's method, to the few digits needed here. `carried` is rotated into the eigenbasis too."""
    for _ in range(_SWEEPS):
        for p in range(size):
            for q in range(p):
                one, other = matrix[p], matrix[q]
                first, second, cross = one[p], other[q], one[q]
                if not cross * cross > 1e-3 * abs(first * second) + 1e-16:
                    continue
                ratio = (second - first) / (2.0 * cross)
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
                cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
                sine = tangent * cosine
                for at in range(0, width, LANES):
                    a, b = load(one, at), load(other, at)
                    store(one, at, repeat(cosine) * a - repeat(sine) * b)
                    store(other, at, repeat(sine) * a + repeat(cosine) * b)
                one[p], other[q], one[q], other[p] = first - tangent * cross, second + tangent * cross, 0.0, 0.0
                for at in range(size):
                    matrix[at, p], matrix[at, q] = one[at], other[at]
                a, b = carried[p], carried[q]
                carried[p], carried[q] = cosine * a - sine * b, sine * a + cosine * b


@compiled
def _calibrate(key: Key, plan: Plan, mu: float) -> None:
    size, width = key.dictionary.size, padded(key.dictionary.size)
    moments, products = plan.matrices[0], plan.matrices[1]
    mean, pole, weight = plan.vectors[1], plan.vectors[2], plan.vectors[3]
    test_mean = plan.vectors[4]
    for i in range(size):
        clear(moments[i], width)
        clear(products[i], width)
    for each in (mean, pole, weight, test_mean):
        clear(each, width)
    add_multiple(mean, 1.0 / plan.reference, key.windows.reference_sum, width)
    for i in range(size):
        line = key.windows.matrix[i]
        add_multiple(moments[i], 1.0 / plan.reference, line, width)
    _diagonalise(moments, size, width, mean)
    for i in range(size):
        pole[i] = min(max(1.0 - mu * (moments[i, i] + plan.regularization), -0.99), 1.0 - 1e-9)

    for age in range(plan.test + plan.reference):
        push = mu / plan.test if age < plan.test else -mu / plan.reference
        for i in range(size):
            weight[i] = pole[i] * weight[i] + push
        if age < plan.test:
            add_multiple(test_mean, 1.0 / plan.test, weight, width)
        for i in range(size):
            add_multiple(products[i], weight[i], weight, width)

    expected, variance, scale = 0.0, 0.0, 0.0
    for i in range(size):
        for j in range(size):
            both = pole[i] * pole[j]
            overlap = products[i, j] + weight[i] * weight[j] * both / (1.0 - both)
            covariance = (moments[i, i] if i == j else 0.0) - mean[i] * mean[j]
            if i == j:
                # A constant signal has no variance, yet one stray sample must not be an alarm.
                covariance = max(covariance, 0.0) + 1.0 / (plan.reference * size)
                expected += covariance * test_mean[i]
                scale = max(scale, covariance * (test_mean[i] + math.sqrt(abs(overlap) / plan.test)))
            variance += covariance * overlap * (mean[i] * mean[j] + covariance / plan.test)
            variance += covariance * covariance * test_mean[i] * test_mean[j]
    # Successive lag vectors overlap, so the windows hold up to `lags` times fewer independent rows.
    key.paper.null_mean, key.paper.null_scale = expected * plan.lags, scale * plan.lags
    key.paper.null_variance = max(variance, 0.0) * plan.lags


@compiled
def budget_threshold(key: Key, plan: Plan, mu: float) -> float:
    """xi - 1. The moments are renewed ever more rarely, and when the dictionary has grown or a change has passed."""
    paper, windows = key.paper, key.windows
    span = plan.test + plan.reference
    due = key.rows.count >= windows.refit_row or 4 * key.dictionary.size > 5 * paper.calibrated_size
    if paper.calibrated_size == 0 or (
        due and key.episode.phase == WATCHING and windows.score < 0.5 * windows.threshold
    ):
        _calibrate(key, plan, mu)
        paper.calibrated_size, windows.asked = key.dictionary.size, 0.0
        windows.refit_row = key.rows.count + min(key.rows.count, _LONGEST_REST * span)
    if windows.asked != plan.false_alarm_every:
        rarity = _CAUTION * log(2.0 + plan.false_alarm_every / plan.test)
        windows.limit = paper.null_mean + math.sqrt(2.0 * rarity * paper.null_variance) + rarity * paper.null_scale
        windows.asked = plan.false_alarm_every
    return float(windows.limit)
