"""The Gaussian kernel between a key's rows and its dictionary: k(a, b) = exp(-|a - b|^2 / (2 sigma^2)).

A category that differs adds 1 to the exponent. Vectors over the dictionary are zero from its size to the next multiple
of the lane count.
"""

import math

from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.layout import VECTORS
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.lanes import LANES, decay, differs, first_lanes, load, repeat, store
from nougat_worker.native.memory import Pointer, Record, floats, integers, octets, singles
from nougat_worker.native.numerics import add_multiple, clear, dot, median, padded

CATEGORY = int(FeatureKind.CATEGORY)
PAIRED_ROWS = 64  # the median trick looks at every pair of this many rows, at most


@inlined
def vector(key: Record, plan: Record, line: int) -> Pointer:
    return floats(key, plan.elements + 8 * line * key.capacity)


@inlined
def matrix_of(key: Record, plan: Record) -> Pointer:
    return vector(key, plan, VECTORS + plan.features * plan.lags)


@inlined
def scratch_vector(plan: Record, number: int) -> Pointer:
    """Room for a value per element. Number 0 belongs to this module."""
    return floats(plan, plan.vectors + 8 * number * padded(plan.limit))


@inlined
def scratch_series(plan: Record, number: int) -> Pointer:
    """Room for a value per row."""
    return floats(plan, plan.series + 8 * number * plan.series_length)


@inlined
def _seen(key: Record, plan: Record, at: int) -> float:
    """One number of the ring of points."""
    number: float = floats(key, plan.points)[at] if plan.paper else singles(key, plan.points)[at]
    return number


@inlined
def _oldest_lag(key: Record, plan: Record, row: int) -> int:
    """Where in the ring a row's lag vector starts. One that would span a gap repeats a vector from before it."""
    reach: int = plan.lags - 1
    if reach and row >= 2 * reach and octets(key, plan.ages)[row % plan.ring] < reach:
        row -= reach
    place: int = (row - reach) % plan.ring
    return place


@compiled
def evaluate(key: Record, plan: Record, row: int, out: Pointer) -> None:
    """The kernel values of a row against every element."""
    if plan.paper:  # `_seen` would ask in the innermost loop
        _evaluate(key, plan, floats(key, plan.points), row, out)
    else:
        _evaluate(key, plan, singles(key, plan.points), row, out)


@inlined
def _evaluate(key: Record, plan: Record, points: Pointer, row: int, out: Pointer) -> None:
    kinds, elements = integers(plan, plan.kinds), vector(key, plan, VECTORS)
    features, capacity, size = plan.features, key.capacity, key.size
    oldest = _oldest_lag(key, plan, row)
    for at in range(0, size, LANES):
        squares, mismatches = repeat(0.0), repeat(0.0)
        place, line = oldest, at
        for _ in range(plan.lags):
            for feature in range(features):
                own, theirs = repeat(points[place * features + feature]), load(elements, line)
                if kinds[feature] == CATEGORY:
                    mismatches = mismatches + differs(own, theirs)
                else:
                    squares = squares + (own - theirs) * (own - theirs)
                line += capacity
            place = place + 1 if place + 1 < plan.ring else 0
        store(out, at, first_lanes(decay(squares * repeat(key.gamma) + mismatches), size - at))


@inlined
def is_novel(key: Record, plan: Record, values: Pointer) -> bool:
    """The coherence rule, on a row's kernel values."""
    largest = 0.0
    for element in range(key.size):
        largest = max(largest, values[element])
    novel: bool = largest <= plan.coherence
    return novel


@compiled
def adopt(key: Record, plan: Record, row: int) -> None:
    """Makes a row the dictionary's next element. There must be room."""
    oldest = _oldest_lag(key, plan, row)
    for lag in range(plan.lags):
        for feature in range(plan.features):
            value = _seen(key, plan, (oldest + lag) % plan.ring * plan.features + feature)
            vector(key, plan, VECTORS + lag * plan.features + feature)[key.size] = value
    key.size += 1


@compiled
def sum_rows(key: Record, plan: Record, start: int, stop: int, out: Pointer) -> None:
    """The sum of the kernel vectors of these rows."""
    values, width = scratch_vector(plan, 0), padded(key.size)
    clear(out, width)
    for row in range(start, stop):
        evaluate(key, plan, row, values)
        add_multiple(out, 1.0, values, width)


@compiled
def project(key: Record, plan: Record, weights: Pointer, start: int, stop: int, out: Pointer) -> None:
    """weights' k(row) for each of these rows."""
    values = scratch_vector(plan, 0)
    for row in range(start, stop):
        evaluate(key, plan, row, values)
        out[row - start] = dot(weights, values, padded(key.size))


@compiled
def median_distance(key: Record, plan: Record, start: int, stop: int, most: int) -> float:
    """The median trick over pairs of evenly spread rows, leaving out pairs that are equal. Zero if all are."""
    kinds, squares = integers(plan, plan.kinds), scratch_series(plan, 0)
    chosen, places = min(stop - start, most), integers(plan, plan.series + 8 * plan.series_length)
    for at in range(chosen):
        places[at] = _oldest_lag(key, plan, start + at * (stop - start) // chosen)
    pairs = 0
    for first in range(chosen):
        for second in range(first):
            square, one, other = 0.0, places[first], places[second]
            for _ in range(plan.lags):
                left, right = one * plan.features, other * plan.features
                for feature in range(plan.features):
                    if kinds[feature] != CATEGORY:
                        apart = _seen(key, plan, left + feature) - _seen(key, plan, right + feature)
                        square += apart * apart
                one = one + 1 if one + 1 < plan.ring else 0
                other = other + 1 if other + 1 < plan.ring else 0
            squares[pairs] = square
            pairs += square > 0.0
    return math.sqrt(median(squares, pairs)) if pairs else 0.0


@inlined
def set_bandwidth(key: Record, bandwidth: float) -> None:
    key.bandwidth = min(max(bandwidth, 1e-150), 1e150)
    key.gamma = 0.5 / (key.bandwidth * key.bandwidth)
