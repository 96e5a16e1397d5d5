"""The Gaussian kernel between a key's rows and its dictionary: k(a, b) = exp(-|a - b|^2 / (2 sigma^2)).

A category that differs adds 1 to the exponent. Vectors over the dictionary are zero from its size to the next multiple
of the lane count. `points` is the method's ring of rows as the kernel sees them.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.lanes import LANES, decay, differs, first_lanes, load, repeat, store
from nougat_worker.native.numerics import add_multiple, clear, dot, median, padded


@inlined
def _oldest_lag(key: Key, plan: Plan, row: int) -> int:
    """Where in the ring a row's lag vector starts. One that would span a gap repeats a vector from before it."""
    reach: int = plan.lags - 1
    if reach and row >= 2 * reach and key.rows.ages[row % plan.ring] < reach:
        row -= reach
    place: int = (row - reach) % plan.ring
    return place


@compiled
def evaluate(key: Key, plan: Plan, points: NDArray[Any], row: int, out: Floats) -> None:
    """The kernel values of a row against every element."""
    kinds, elements, features, size = plan.kinds, key.dictionary.elements, plan.features, key.dictionary.size
    oldest = _oldest_lag(key, plan, row)
    for at in range(0, size, LANES):
        squares, mismatches = repeat(0.0), repeat(0.0)
        place = oldest
        for lag in range(plan.lags):
            for feature in range(features):
                own, theirs = repeat(points[place, feature]), load(elements[lag * features + feature], at)
                if kinds[feature] == CATEGORY:
                    mismatches = mismatches + differs(own, theirs)
                else:
                    squares = squares + (own - theirs) * (own - theirs)
            place = place + 1 if place + 1 < plan.ring else 0
        store(out, at, squares * repeat(key.dictionary.gamma) + mismatches)
    for at in range(0, size, LANES):  # in a loop of their own, the CPU overlaps these long chains
        store(out, at, first_lanes(decay(load(out, at)), size - at))


@inlined
def is_novel(key: Key, plan: Plan, values: Floats) -> bool:
    """The coherence rule, on a row's kernel values."""
    largest = 0.0
    for element in range(key.dictionary.size):
        largest = max(largest, values[element])
    novel: bool = largest <= plan.coherence
    return novel


@compiled
def adopt(key: Key, plan: Plan, points: NDArray[Any], row: int) -> None:
    """Makes a row the dictionary's next element. There must be room."""
    oldest = _oldest_lag(key, plan, row)
    for lag in range(plan.lags):
        for feature in range(plan.features):
            value = points[(oldest + lag) % plan.ring, feature]
            key.dictionary.elements[lag * plan.features + feature, key.dictionary.size] = value
    key.dictionary.size += 1


@compiled
def sum_rows(key: Key, plan: Plan, points: NDArray[Any], start: int, stop: int, out: Floats) -> None:
    """The sum of the kernel vectors of these rows."""
    values, width = plan.vectors[0], padded(key.dictionary.size)
    clear(out, width)
    for row in range(start, stop):
        evaluate(key, plan, points, row, values)
        add_multiple(out, 1.0, values, width)


@compiled
def project(key: Key, plan: Plan, points: NDArray[Any], weights: Floats, start: int, stop: int, out: Floats) -> None:
    """weights' k(row) for each of these rows."""
    values = plan.vectors[0]
    for row in range(start, stop):
        evaluate(key, plan, points, row, values)
        out[row - start] = dot(weights, values, padded(key.dictionary.size))


@compiled
def median_distance(key: Key, plan: Plan, points: NDArray[Any], start: int, stop: int, most: int) -> float:
    """The median trick over pairs of evenly spread rows, leaving out pairs that are equal. Zero if all are."""
    kinds, squares = plan.kinds, plan.series[0]
    chosen, places = min(stop - start, most), plan.places
    for at in range(chosen):
        places[at] = _oldest_lag(key, plan, start + at * (stop - start) // chosen)
    pairs = 0
    for first in range(chosen):
        for second in range(first):
            square, one, other = 0.0, places[first], places[second]
            for _ in range(plan.lags):
                for feature in range(plan.features):
                    if kinds[feature] != CATEGORY:
                        apart = np.float64(points[one, feature]) - np.float64(points[other, feature])
                        square += apart * apart
                one = one + 1 if one + 1 < plan.ring else 0
                other = other + 1 if other + 1 < plan.ring else 0
            squares[pairs] = square
            pairs += square > 0.0
    return math.sqrt(median(squares, pairs)) if pairs else 0.0


@inlined
def set_bandwidth(key: Key, bandwidth: float) -> None:
    key.dictionary.bandwidth = min(max(bandwidth, 1e-150), 1e150)
    key.dictionary.gamma = 0.5 / (key.dictionary.bandwidth * key.dictionary.bandwidth)
