"""Turns each feature into what its own past does not predict, on a common scale.

The threshold assumes independent samples, and telemetry is rarely so. Each feature has an autoregression, fitted by
Burg's method and of order zero where that finds nothing. It runs as a lattice filter, which can start afresh after a
gap: the first sample is predicted by order 0, the next by order 1, and so on.

A slowly wandering feature's predictor follows a jump in one sample, which would hide it. So a jump far beyond any seen
before is *held*: it is kept from the predictor and added to the residuals, for as long as the level stays there.
"""

import math

from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.nougat.scaling import FARTHEST, centre_and_spread, copy_feature, least_spread
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.nougat import HIGHEST_ORDER
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.lanes import LANES, load, repeat, store, total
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
def _standardised(key: Key, plan: Plan, feature: int, place: int, value: float) -> float:
    level = clip((value - key.scale.centre[feature]) / key.scale.spread[feature], FARTHEST)
    if plan.bins:  # a cycle learned from n repeats adds 1/n to the variance
        cycles = key.cycle.support[place]
        level *= math.sqrt(cycles / (cycles + 1.0))
    return level


@compiled
def _residual(key: Key, plan: Plan, feature: int, level: float) -> float:
    """Advances a feature's lattice by one standardised value."""
    model = key.whitening
    order, reflections, backward = model.order[feature], model.reflections[feature], model.backward[feature]
    depth = min(model.depth[feature], order)
    error = level
    for stage in range(depth):
        error -= reflections[stage] * backward[stage]

    held = model.held[feature]
    if depth < order or abs(error) < abs(error - held) or model.held_for[feature] >= 3 * plan.test:
        held = 0.0
    if depth == order and abs(error - held) > model.jump[feature]:
        held = error
    model.held[feature], model.held_for[feature] = held, model.held_for[feature] + 1 if held else 0

    forward = carried = level - held
    for stage in range(depth):
        previous, backward[stage] = backward[stage], carried
        carried = previous - reflections[stage] * forward
        forward -= reflections[stage] * previous
    if depth < order:
        backward[depth], model.depth[feature] = carried, depth + 1
        for stage in range(depth, order):  # the stages that cannot be used yet would have shrunk the error
            error *= math.sqrt(1.0 - reflections[stage] * reflections[stage])
    return float(error)


@inlined
def _point(key: Key, plan: Plan, feature: int, place: int) -> float:
    value, model = key.rows.values[place, feature], key.whitening
    if model.order[feature] and key.rows.ages[place] == 0:
        model.depth[feature] = 0
        if model.adrift[feature]:  # it may have gone anywhere during the gap
            key.scale.centre[feature] = value
    level = _standardised(key, plan, feature, place, value)
    return _residual(key, plan, feature, level) if model.order[feature] else level


@compiled
def whiten_rows(key: Key, plan: Plan, start: int, stop: int) -> None:
    """Writes the points of these rows, rounded to single precision so that snapshots can be small."""
    model, values = key.whitening, key.rows.values
    for feature in range(plan.features):
        place = start % plan.ring
        for _ in range(start, stop):
            if plan.kinds[feature] == CATEGORY:
                model.points[place, feature] = values[place, feature] % _CODES
            elif not plan.scaled and not model.order[feature]:
                model.points[place, feature] = clip(values[place, feature] - key.scale.centre[feature], 1e30)
            else:
                model.points[place, feature] = clip(model.gain[feature] * _point(key, plan, feature, place), 1e30)
            place = place + 1 if place + 1 < plan.ring else 0


@compiled
def _burg(key: Key, plan: Plan, feature: int, start: int, count: int, news: float) -> float:
    """Fits the series in scratch series 0, and chooses the order that best pays for its coefficients.

    One window is too short to pin down a slow signal, so each coefficient is averaged with those of earlier fits.
    `news` is how many of the rows those fits did not see. Returns the residuals' root mean square.
    """
    forward, backward, ages = plan.series[0], plan.series[1], key.rows.ages
    pass_starts, passes = plan.places, 0
    for at in range(count + 2 * LANES + HIGHEST_ORDER):
        forward[at] = backward[at] = forward[at] if at < count else 0.0
    place = start % plan.ring
    for at in range(count):
        pass_starts[passes] = at
        passes += at > 0 and ages[place] == 0
        place = place + 1 if place + 1 < plan.ring else 0

    order, profit, best, unexplained, left = 0, -_FIRST_PRICE, 0.0, 1.0, 1.0
    model = key.whitening
    reflections, weights = model.reflections[feature], model.weights[feature]
    for stage in range(min(HIGHEST_ORDER, max(count >> 3, min(model.order[feature], count >> 1)))):
        # Shifting the forward errors pairs each with the backward error of the sample before.
        forward, pairs = forward[1:], count - stage - 1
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
    model.order[feature] = order
    return math.sqrt(left)


@compiled
def _fit_residuals(key: Key, plan: Plan, feature: int, start: int, count: int) -> float:
    """Sets the size of a jump, and returns the residuals' spread."""
    model, series, sizes = key.whitening, plan.series[0], plan.series[1]
    for at in range(count):
        series[at] = _point(key, plan, feature, (start + at) % plan.ring)
        sizes[at] = abs(series[at])
    spread = max(centre_and_spread(series, count)[1], _FINEST)
    # The next jump must lie far beyond the tail of those seen: the heavier that tail, the farther.
    largest = max(select(sizes, count, count - 1), _FINEST)
    high = max(select(sizes, count, count - 1 - (count >> 6)), _FINEST)
    growth = high / max(select(sizes, count, count - 1 - (count >> 3)), _FINEST)
    model.jump[feature] = min(max(2.0 * largest, 3.0 * high, high * growth * growth * growth), NO_JUMP)
    return spread


@compiled
def fit_features(key: Key, plan: Plan, start: int, stop: int) -> None:
    """Fits each feature's scale and autoregression to these rows, and leaves its lattice ready to start."""
    count, series, model = stop - start, plan.series[0], key.whitening
    centre, spread = key.scale.centre, key.scale.spread
    model.persistence = 0.0
    news = float(min(max(stop - model.fitted_row, 1), count))
    for feature in range(plan.features):
        if plan.kinds[feature] == CATEGORY:
            continue
        copy_feature(key, plan, feature, start, stop, series)
        centre[feature], spread[feature] = centre_and_spread(series, count)
        copy_feature(key, plan, feature, start, stop, series)
        constant, mean = spread[feature] <= least_spread(centre[feature]), 0.0
        for at in range(count):
            series[at] = clip((series[at] - centre[feature]) / spread[feature], _WINSORISED)
            mean += series[at] / count
        remembered = clip((model.mean[feature] - centre[feature]) / spread[feature], _WINSORISED)
        mean += (remembered - mean) * (model.mean_weight / (model.mean_weight + news))
        model.mean[feature] = clip(centre[feature] + mean * spread[feature], 1.7e308)
        for at in range(count):
            series[at] = 0.0 if constant else series[at] - mean
        if key.rows.count < model.plain_until:
            for lattice in (model.reflections, model.backward, model.weights):
                clear(lattice[feature], HIGHEST_ORDER)
            clear(series, padded(count))
        left = _burg(key, plan, feature, start, count, news)

        model.jump[feature], model.depth[feature], residual = NO_JUMP, 0, 1.0
        if model.order[feature]:
            gain = 1.0  # of the filter, for a change of level
            for stage in range(model.order[feature]):
                gain *= 1.0 - model.reflections[feature, stage]
            model.persistence = max(model.persistence, 1.0 - gain)
            centre[feature], model.adrift[feature] = (
                model.mean[feature],
                gain * (model.mean_weight + news) < _RETURNS,
            )
            residual = max(_fit_residuals(key, plan, feature, start, count), left)
            centre[feature] = model.mean[feature]
        model.gain[feature] = 1.0 / residual if plan.scaled else spread[feature]
        model.depth[feature] = model.held[feature] = model.held_for[feature] = 0
        clear(model.backward[feature], HIGHEST_ORDER)
    model.mean_weight, model.fitted_row = (
        min(model.mean_weight + news, _MEMORY * plan.reference),
        stop,
    )


@compiled
def is_sound(key: Key) -> bool:
    model, sound = key.whitening, True
    for feature in range(len(model.order)):
        sound &= 0 <= model.order[feature] <= HIGHEST_ORDER and 0 <= model.depth[feature] <= HIGHEST_ORDER
    return sound
