"""Turns each feature into what its own past does not predict, on a common scale.

The threshold assumes independent samples, and telemetry is rarely so. Each feature has an autoregression, fitted by
Burg's method and of order zero where that finds nothing. It runs as a lattice filter, which can start afresh after a
gap: the first sample is predicted by order 0, the next by order 1, and so on.

A slowly wandering feature's predictor follows a jump in one sample, which would hide it. So a jump far beyond any seen
before is *held*: it is kept from the predictor and added to the residuals, for as long as the level stays there.
"""

import math

from nougat_worker.detection.kernel import CATEGORY, scratch_series
from nougat_worker.detection.layout import (
    ADRIFT,
    CENTRE,
    DEPTH,
    GAIN,
    HELD,
    HELD_FOR,
    JUMP,
    MEAN,
    MODEL_FIELDS,
    ORDER,
    SPREAD,
    STAGES,
)
from nougat_worker.detection.scaling import FARTHEST, centre_and_spread, copy_feature, least_spread
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.lanes import LANES, load, repeat, store, total
from nougat_worker.native.memory import Pointer, Record, floats, integers, octets, shifted, singles
from nougat_worker.native.numerics import clear, clip, dot, log, padded, select

_WINSORISED = 4.0  # spreads; outliers must not steer the fit
_FINEST = 0.02  # of the spread: a residual smaller than this is the fit's own error
_FIRST_PRICE, _PRICE = 12.0, 4.0  # in log-likelihood ratio, for having a model at all and for each coefficient
_MEMORY = 4.0  # reference windows that the coefficients and the mean remember
_RETURNS = 30.0  # times that a feature must have come back to its mean before it is trusted to have one
_PATIENCE = 4  # orders tried on a feature that shows no dependence
_CODES = 16_777_213.0  # the largest prime that single precision holds
NO_JUMP = 1e30


@inlined
def _model(key: Record, plan: Record, feature: int) -> Pointer:
    return floats(key, plan.models + 8 * MODEL_FIELDS * feature)


@inlined
def _reflections(key: Record, plan: Record, feature: int) -> Pointer:
    """The lattice's coefficients. Its backward errors follow them, and then the rows behind each coefficient."""
    return floats(key, plan.lattices + 24 * plan.order * feature)


@inlined
def _standardised(key: Record, plan: Record, model: Pointer, place: int, value: float) -> float:
    level = clip((value - model[CENTRE]) / model[SPREAD], FARTHEST)
    if plan.bins:  # a cycle learned from n repeats adds 1/n to the variance
        cycles = octets(key, plan.cycles)[place]
        level *= math.sqrt(cycles / (cycles + 1.0))
    return level


@compiled
def _residual(plan: Record, model: Pointer, reflections: Pointer, level: float) -> float:
    """Advances a feature's lattice by one standardised value."""
    order, depth, backward = int(model[ORDER]), int(model[DEPTH]), shifted(reflections, plan.order)
    depth = min(depth, order)
    error = level
    for stage in range(depth):
        error -= reflections[stage] * backward[stage]

    held = model[HELD]
    if depth < order or abs(error) < abs(error - held) or model[HELD_FOR] >= 3 * plan.test:
        held = 0.0
    if depth == order and abs(error - held) > model[JUMP]:
        held = error
    model[HELD], model[HELD_FOR] = held, model[HELD_FOR] + 1.0 if held else 0.0

    forward = carried = level - held
    for stage in range(depth):
        previous, backward[stage] = backward[stage], carried
        carried = previous - reflections[stage] * forward
        forward -= reflections[stage] * previous
    if depth < order:
        backward[depth], model[DEPTH] = carried, depth + 1
        for stage in range(depth, order):  # the stages that cannot be used yet would have shrunk the error
            error *= math.sqrt(1.0 - reflections[stage] * reflections[stage])
    return float(error)


@inlined
def _point(key: Record, plan: Record, feature: int, place: int) -> float:
    value, model = floats(key, plan.values)[place * plan.features + feature], _model(key, plan, feature)
    if model[ORDER] and octets(key, plan.ages)[place] == 0:
        model[DEPTH] = 0.0
        if model[ADRIFT]:  # it may have gone anywhere during the gap
            model[CENTRE] = value
    level = _standardised(key, plan, model, place, value)
    return _residual(plan, model, _reflections(key, plan, feature), level) if model[ORDER] else level


@compiled
def whiten_rows(key: Record, plan: Record, start: int, stop: int) -> None:
    """Writes the points of these rows, rounded to single precision so that snapshots can be small."""
    for feature in range(plan.features):
        place, model = start % plan.ring, _model(key, plan, feature)
        for _ in range(start, stop):
            at = place * plan.features + feature
            if integers(plan, plan.kinds)[feature] == CATEGORY:
                singles(key, plan.points)[at] = floats(key, plan.values)[at] % _CODES
            elif not plan.scaled and not model[ORDER]:
                singles(key, plan.points)[at] = clip(floats(key, plan.values)[at] - model[CENTRE], 1e30)
            else:
                singles(key, plan.points)[at] = clip(model[GAIN] * _point(key, plan, feature, place), 1e30)
            place = place + 1 if place + 1 < plan.ring else 0


@compiled
def _burg(
    key: Record, plan: Record, start: int, count: int, news: float, model: Pointer, reflections: Pointer
) -> float:
    """Fits the series in scratch series 0, and chooses the order that best pays for its coefficients.

    One window is too short to pin down a slow signal, so each coefficient is averaged with those of earlier fits.
    `news` is how many of the rows those fits did not see. Returns the residuals' root mean square.
    """
    forward, backward, ages = scratch_series(plan, 0), scratch_series(plan, 1), octets(key, plan.ages)
    pass_starts, passes = integers(plan, plan.series + 16 * plan.series_length), 0
    for at in range(count + 2 * LANES + plan.order):
        forward[at] = backward[at] = forward[at] if at < count else 0.0
    place = start % plan.ring
    for at in range(count):
        pass_starts[passes] = at
        passes += at > 0 and ages[place] == 0
        place = place + 1 if place + 1 < plan.ring else 0

    order, profit, best, unexplained, left = 0, -_FIRST_PRICE, 0.0, 1.0, 1.0
    weights = shifted(reflections, 2 * plan.order)
    for stage in range(min(plan.order, max(count >> 3, min(int(model[ORDER]), count >> 1)))):
        # Shifting the forward errors pairs each with the backward error of the sample before.
        forward, pairs = shifted(forward, 1), count - stage - 1
        backward[pairs] = 0.0
        for each in range(passes):  # no pair may span a gap
            for at in range(max(pass_starts[each] - stage - 1, 0), min(pass_starts[each], pairs)):
                forward[at] = backward[at] = 0.0
        width = padded(pairs)
        energy = dot(forward, forward, width) + dot(backward, backward, width)
        if not energy > 1e-12:
            break
        seen = clip(2.0 * dot(forward, backward, width) / energy, 0.999999)
        # A few coinciding spikes are little evidence, however large the correlation that they give.
        products = repeat(0.0)
        for at in range(0, width, LANES):
            product = load(forward, at) * load(backward, at)
            products = products + product * product
        worth = min(0.5 * energy * energy / (pairs * total(products) + 1e-300), 1.0)
        known, weight = reflections[stage], min(weights[stage], _MEMORY * plan.reference)
        if abs(seen) > abs(known) and worth * pairs * (seen - known) * (seen - known) > 16.0 * (1.0 - known * known):
            weight = 0.0  # the signal has become more predictable: do not wait for the average
        weights[stage] = max(weight + worth * news, worth * pairs)
        reflection = reflections[stage] = known + (seen - known) * (1.0 - weight / weights[stage])
        model[STAGES] = max(model[STAGES], stage + 1)
        for at in range(0, width, LANES):
            ahead, behind = load(forward, at), load(backward, at)
            store(forward, at, ahead - repeat(reflection) * behind)
            store(backward, at, behind - repeat(reflection) * ahead)
        profit -= weights[stage] * log(1.0 - reflection * reflection) + _PRICE
        if profit > best:
            order, best = stage + 1, profit
            left = (dot(forward, forward, width) + dot(backward, backward, width)) / (2 * pairs)
        unexplained *= 1.0 - reflection * reflection
        if (order == 0 and stage + 1 >= _PATIENCE) or unexplained < 1e-8:
            break
    model[ORDER] = order
    return math.sqrt(left)


@compiled
def _fit_residuals(key: Record, plan: Record, feature: int, start: int, count: int) -> float:
    """Sets the size of a jump, and returns the residuals' spread."""
    model, series, sizes = _model(key, plan, feature), scratch_series(plan, 0), scratch_series(plan, 1)
    for at in range(count):
        series[at] = _point(key, plan, feature, (start + at) % plan.ring)
        sizes[at] = abs(series[at])
    spread = max(centre_and_spread(series, count)[1], _FINEST)
    # The next jump must lie far beyond the tail of those seen: the heavier that tail, the farther.
    largest = max(select(sizes, count, count - 1), _FINEST)
    high = max(select(sizes, count, count - 1 - (count >> 6)), _FINEST)
    growth = high / max(select(sizes, count, count - 1 - (count >> 3)), _FINEST)
    model[JUMP] = min(max(2.0 * largest, 3.0 * high, high * growth * growth * growth), NO_JUMP)
    return spread


@compiled
def fit_features(key: Record, plan: Record, start: int, stop: int) -> None:
    """Fits each feature's scale and autoregression to these rows, and leaves its lattice ready to start."""
    count, series = stop - start, scratch_series(plan, 0)
    key.persistence = 0.0
    news = float(min(max(stop - key.fitted_row, 1), count))
    for feature in range(plan.features):
        if integers(plan, plan.kinds)[feature] == CATEGORY:
            continue
        model, reflections = _model(key, plan, feature), _reflections(key, plan, feature)
        copy_feature(key, plan, feature, start, stop, series)
        model[CENTRE], model[SPREAD] = centre_and_spread(series, count)
        copy_feature(key, plan, feature, start, stop, series)
        constant, mean = model[SPREAD] <= least_spread(model[CENTRE]), 0.0
        for at in range(count):
            series[at] = clip((series[at] - model[CENTRE]) / model[SPREAD], _WINSORISED)
            mean += series[at] / count
        remembered = clip((model[MEAN] - model[CENTRE]) / model[SPREAD], _WINSORISED)
        mean += (remembered - mean) * (key.mean_weight / (key.mean_weight + news))
        model[MEAN] = clip(model[CENTRE] + mean * model[SPREAD], 1.7e308)
        for at in range(count):
            series[at] = 0.0 if constant else series[at] - mean
        if key.rows < key.plain_until:
            clear(reflections, 3 * plan.order)
            clear(series, padded(count))
        left = _burg(key, plan, start, count, news, model, reflections)

        model[JUMP], model[DEPTH], spread = NO_JUMP, 0.0, 1.0
        if model[ORDER]:
            gain = 1.0  # of the filter, for a change of level
            for stage in range(int(model[ORDER])):
                gain *= 1.0 - reflections[stage]
            key.persistence = max(key.persistence, 1.0 - gain)
            model[CENTRE], model[ADRIFT] = model[MEAN], gain * (key.mean_weight + news) < _RETURNS
            spread = max(_fit_residuals(key, plan, feature, start, count), left)
            model[CENTRE] = model[MEAN]
        model[GAIN] = 1.0 / spread if plan.scaled else model[SPREAD]
        model[DEPTH] = model[HELD] = model[HELD_FOR] = 0.0
        for stage in range(plan.order, 2 * plan.order):
            reflections[stage] = 0.0
    key.mean_weight, key.fitted_row = min(key.mean_weight + news, _MEMORY * plan.reference), stop
