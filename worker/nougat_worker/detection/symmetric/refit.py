"""Renews all that `symmetric` learns from a key's data: scale, autoregression, bandwidth, dictionary and sums.

It happens once in each reference window's worth of samples, so its cost per sample does not grow with the window. It
also discards whatever rounding the sliding updates have gathered.
"""

import math

from nougat_worker.detection.nougat import kernel
from nougat_worker.detection.nougat.kernel import evaluate
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.symmetric.whitening import fit_features, whiten_rows
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled
from nougat_worker.native.lanes import LANES, load, repeat, store
from nougat_worker.native.numerics import add_multiple, clear, padded

_CANDIDATES = 256
_PAIRED_ROWS = 32
_GOLDEN = 0.6180339887498949  # its multiples visit the rows evenly, in no order of time
_NARROWEST = 0.5  # of the bandwidth, on scaled features


@compiled
def add_squares(key: Key, plan: Plan, plus: Floats, other: Floats, sign: float) -> None:
    """matrix += plus plus' + sign other other', which keeps it symmetric to the last bit."""
    matrix, size = key.windows.matrix, key.dictionary.size
    for at in range(0, size, LANES):
        first, second = load(plus, at), load(other, at) * repeat(sign)
        for element in range(size):
            change = repeat(plus[element]) * first + repeat(other[element]) * second
            store(matrix[element], at, load(matrix[element], at) + change)


@compiled
def _forget_dictionary(key: Key) -> None:
    windows, capacity = key.windows, len(key.windows.theta)
    for vector in (windows.test_sum, windows.reference_sum, windows.theta):
        clear(vector, capacity)
    for lines in (windows.matrix, key.dictionary.elements):
        for line in range(len(lines)):
            clear(lines[line], capacity)


@compiled
def _choose_dictionary(key: Key, plan: Plan, start: int, count: int) -> None:
    """The coherence rule over both windows, so that the dictionary favours neither."""
    values = plan.vectors[1]
    key.dictionary.size, turn = 0, 0.0
    for _ in range(min(count, _CANDIDATES)):
        row = start + int(turn * count)
        evaluate(key, plan, key.whitening.points, row, values)
        if kernel.is_novel(key, plan, values):
            kernel.adopt(key, plan, key.whitening.points, row)
            if key.dictionary.size == plan.limit:
                break
        turn += _GOLDEN
        turn -= turn >= 1.0


@compiled
def _sum_scatter(key: Key, plan: Plan, start: int, count: int) -> None:
    """Leaves the two windows' sums, and in the matrix the scatter of k about its mean over both."""
    one, other, width = plan.vectors[1], plan.vectors[2], padded(key.dictionary.size)
    test, reference = key.windows.test_sum, key.windows.reference_sum
    clear(other, width)
    for at in range(count):
        values = other if at & 1 else one
        evaluate(key, plan, key.whitening.points, start + at, values)
        add_multiple(reference if at < key.windows.reference else test, 1.0, values, width)
        if at & 1:
            add_squares(key, plan, one, other, 1.0)
    if not count & 1:
        clear(one, width)
    for element in range(key.dictionary.size):
        other[element] = (test[element] + reference[element]) / math.sqrt(count)
    add_squares(key, plan, one, other, -1.0)


@compiled
def _invert(key: Key, plan: Plan) -> None:
    """matrix <- (matrix + ridge I)^-1, by the sweep operator."""
    matrix, column, size = key.windows.matrix, plan.vectors[1], key.dictionary.size
    width = padded(size)
    for element in range(size):
        matrix[element, element] += key.symmetric.ridge
    for pivot in range(size):
        line = matrix[pivot]
        root = 1.0 / math.sqrt(max(line[pivot], 0.5 * key.symmetric.ridge))
        clear(column, width)
        add_multiple(column, root, line, width)
        for element in range(size):
            add_multiple(matrix[element], -column[element], column, width)
        for element in range(size):
            line[element] = matrix[element, pivot] = column[element] * root
        line[pivot] = -root * root
    for element in range(size):
        for other in range(size):
            matrix[element, other] *= -1.0


@compiled
def refit(key: Key, plan: Plan, with_test: bool) -> None:
    """Fits the features to the reference window, so that a change in the test window is not explained away."""
    windows = key.windows
    count = windows.reference + plan.test
    start = key.rows.count - count
    first = start - (plan.lags - 1)
    fit_features(key, plan, first, key.rows.count if with_test else key.rows.count - plan.test)
    whiten_rows(key, plan, first, key.rows.count)
    bandwidth = plan.bandwidth
    if not bandwidth:
        bandwidth = kernel.median_distance(
            key, plan, key.whitening.points, start, key.rows.count - plan.test, _PAIRED_ROWS
        )
        if plan.scaled:
            bandwidth = min(max(bandwidth, _NARROWEST), 3.0 * math.sqrt(plan.features * plan.lags))
    kernel.set_bandwidth(key, bandwidth)

    _forget_dictionary(key)
    _choose_dictionary(key, plan, start, count)
    _sum_scatter(key, plan, start, count)
    key.symmetric.ridge = plan.regularization * count
    _invert(key, plan)
    windows.refit_row = key.rows.count + (plan.reference if windows.reference == plan.reference else count >> 1)
    if key.rows.count < key.whitening.plain_until:
        windows.refit_row = key.whitening.plain_until
