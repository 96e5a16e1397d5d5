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
from nougat_worker.native.lanes import LANES, decay, decay_three, differs, first_lanes, load, repeat, store
from nougat_worker.native.numerics import add_multiple, clear, dot, median, padded


@inlined
def _oldest_lag(key: Key, plan: Plan, row: int) -> int:
    """Where in the ring a row's lag vector starts. One that would span a gap repeats a vector from before it."""
    reach: int = plan.lags - 1
    if reach and row >= 2 * reach and key.rows.ages[row % plan.ring] < reach:
        row -= reach
    place: int = (row - reach) % plan.ring
    return place


@inlined
def _next_place(plan: Plan, place: int) -> int:
    return place + 1 if place + 1 < plan.ring else 0


@inlined
def _with_coordinate(sums: tuple[Any, Any], is_category: bool, own: float, theirs: Any) -> tuple[Any, Any]:
    """Adds to the squares, or to the mismatches."""
    if is_category:
        return sums[0], sums[1] + differs(repeat(own), theirs)
    return sums[0] + (repeat(own) - theirs) * (repeat(own) - theirs), sums[1]


@inlined
def _clear_padding(out: Floats, size: int) -> None:
    last = size - size % LANES
    if last < size:
        store(out, last, first_lanes(load(out, last), size - last))


@compiled
def evaluate(key: Key, plan: Plan, points: NDArray[Any], row: int, out: Floats) -> None:
    """The kernel values of a row against every element."""
    elements, features, size = key.dictionary.elements, plan.features, key.dictionary.size
    oldest = _oldest_lag(key, plan, row)
    for at in range(0, size, LANES):
        sums, place = (repeat(0.0), repeat(0.0)), oldest
        for lag in range(plan.lags):
            for feature in range(features):
                is_category, theirs = plan.kinds[feature] == CATEGORY, load(elements[lag * features + feature], at)
                sums = _with_coordinate(sums, is_category, points[place, feature], theirs)
            place = _next_place(plan, place)
        store(out, at, sums[0] * repeat(key.dictionary.gamma) + sums[1])
    for at in range(0, size, LANES):  # in a loop of their own, the CPU overlaps these long chains
        store(out, at, decay(load(out, at)))
    _clear_padding(out, size)


@compiled
def evaluate_three(
    key: Key, plan: Plan, points: NDArray[Any], rows: tuple[int, int, int], out: tuple[Floats, Floats, Floats]
) -> None:
    """As `evaluate` for each, to the last bit. One row alone leaves the CPU waiting on its own results."""
    elements, features, size = key.dictionary.elements, plan.features, key.dictionary.size
    oldest = _oldest_lag(key, plan, rows[0]), _oldest_lag(key, plan, rows[1]), _oldest_lag(key, plan, rows[2])
    for at in range(0, size, LANES):
        first = second = third = repeat(0.0), repeat(0.0)
        places = oldest
        for lag in range(plan.lags):
            for feature in range(features):
                is_category, theirs = plan.kinds[feature] == CATEGORY, load(elements[lag * features + feature], at)
                first = _with_coordinate(first, is_category, points[places[0], feature], theirs)
                second = _with_coordinate(second, is_category, points[places[1], feature], theirs)
                third = _with_coordinate(third, is_category, points[places[2], feature], theirs)
            places = _next_place(plan, places[0]), _next_place(plan, places[1]), _next_place(plan, places[2])
        gamma = repeat(key.dictionary.gamma)
        values = decay_three(first[0] * gamma + first[1], second[0] * gamma + second[1], third[0] * gamma + third[1])
        store(out[0], at, values[0])
        store(out[1], at, values[1])
        store(out[2], at, values[2])
    for each in out:
        _clear_padding(each, size)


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
                one, other = _next_place(plan, one), _next_place(plan, other)
            squares[pairs] = square
            pairs += square > 0.0
    return math.sqrt(median(squares, pairs)) if pairs else 0.0


@inlined
def set_bandwidth(key: Key, bandwidth: float) -> None:
    key.dictionary.bandwidth = min(max(bandwidth, 1e-150), 1e150)
    key.dictionary.gamma = 0.5 / (key.dictionary.bandwidth * key.dictionary.bandwidth)
