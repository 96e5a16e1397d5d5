"""Algorithm 1 of the NOUGAT paper (Ferrari, Richard, Bourrier and Bouchikhi), on sliding sums.

    theta <- theta - mu ((H + nu I) theta + h_ref - h_test)        g = theta' h_test        alarm when |g + 1| > xi

The key's matrix holds the reference window's sum of k k', which is N_ref H.
"""

from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.notices import DICTIONARY_FULL, UNSTABLE_STEP
from nougat_worker.detection.nougat import kernel
from nougat_worker.detection.nougat.kernel import evaluate
from nougat_worker.detection.nougat.scaling import FARTHEST, centre_and_spread, copy_feature
from nougat_worker.detection.paper.threshold import budget_threshold
from nougat_worker.detection.state.calls import JUDGE, NEEDS_ROOM, NOTHING, RAISE
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.nougat import ALARMED, PAIRED_ROWS, WARMING, WATCHING
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, inlined
from nougat_worker.native.lanes import LANES, load, repeat, store
from nougat_worker.native.numerics import add_multiple, clear, clip, dot, padded

_DIVERGED = 1e12  # |theta|^2


@compiled
def _scale_row(key: Key, plan: Plan, row: int) -> None:
    place = row % plan.ring
    for feature in range(plan.features):
        value = key.rows.values[place, feature]
        if plan.kinds[feature] != CATEGORY:
            value = clip((value - key.scale.centre[feature]) / key.scale.spread[feature], FARTHEST)
        key.paper.points[place, feature] = value


@compiled
def _choose_kernel(key: Key, plan: Plan, points: Floats) -> None:
    """Fixes the scale and the bandwidth for good, from the first two windows."""
    if plan.scaled:
        for feature in range(plan.features):
            copy_feature(key, plan, feature, 0, key.rows.count, plan.series[0])
            key.scale.centre[feature], key.scale.spread[feature] = centre_and_spread(plan.series[0], key.rows.count)
        for row in range(key.rows.count):
            _scale_row(key, plan, row)
    bandwidth = plan.bandwidth or kernel.median_distance(key, plan, points, plan.lags - 1, key.rows.count, PAIRED_ROWS)
    kernel.set_bandwidth(key, bandwidth or 1.0)


@compiled
def _sum_windows(key: Key, plan: Plan, points: Floats, stop: int, first_element: int) -> None:
    """Computes the sums of the elements from `first_element` on, over the windows that end before row `stop`."""
    values, matrix, width = plan.vectors[1], key.windows.matrix, padded(key.dictionary.size)
    for row in range(stop - plan.test - plan.reference, stop):
        evaluate(key, plan, points, row, values)
        in_test = row >= stop - plan.test
        sums = key.windows.test_sum if in_test else key.windows.reference_sum
        for element in range(first_element, key.dictionary.size):
            sums[element] += values[element]
            if not in_test:
                add_multiple(matrix[element], values[element], values, width)
    for element in range(first_element, key.dictionary.size):
        for other in range(first_element):
            matrix[other, element] = matrix[element, other]


@compiled
def _offer(key: Key, plan: Plan, points: Floats, row: int) -> bool:
    """Applies the coherence rule to a row, whose kernel values stay in scratch vector 2. False if room is needed."""
    evaluate(key, plan, points, row, plan.vectors[2])
    if len(plan.fixed_dictionary) or not kernel.is_novel(key, plan, plan.vectors[2]):
        return True
    if key.dictionary.size == plan.limit:
        key.notices.due |= DICTIONARY_FULL
        return True
    if key.dictionary.size == len(key.windows.theta):
        return False
    kernel.adopt(key, plan, points, row)
    return True


@compiled
def _start(key: Key, plan: Plan, points: Floats) -> bool:
    """Builds the dictionary and the sums of the first full windows. False if it needs room; it can then be repeated."""
    if key.dictionary.size == 0:
        _choose_kernel(key, plan, points)
    fixed = plan.fixed_dictionary
    for element in range(len(fixed)):
        for coordinate in range(fixed.shape[1]):
            key.dictionary.elements[coordinate, element] = fixed[element, coordinate]
    key.dictionary.size = max(key.dictionary.size, len(fixed))
    for row in range(plan.lags - 1, key.rows.count):
        if not _offer(key, plan, points, row):
            return False
    _sum_windows(key, plan, points, key.rows.count, 0)
    key.episode.phase, key.windows.reference = WATCHING, plan.reference
    return True


@compiled
def _slide(key: Key, plan: Plan, points: Floats, moving: bool) -> None:
    """Moves the windows on by a row, if asked, and leaves N_ref H theta in scratch vector 5."""
    newest, middle, oldest = plan.vectors[2], plan.vectors[3], plan.vectors[4]
    test, reference = key.windows.test_sum, key.windows.reference_sum
    theta, matrix, size = key.windows.theta, key.windows.matrix, key.dictionary.size
    if moving:
        evaluate(key, plan, points, key.rows.count - 1 - plan.test, middle)
        evaluate(key, plan, points, key.rows.count - 1 - plan.test - plan.reference, oldest)
    else:
        clear(newest, padded(size))
        clear(middle, padded(size))
        clear(oldest, padded(size))
    for at in range(0, size, LANES):
        joining, leaving, product = load(middle, at), load(oldest, at), repeat(0.0)
        store(test, at, load(test, at) + (load(newest, at) - joining))
        store(reference, at, load(reference, at) + (joining - leaving))
        for element in range(size):
            change = repeat(middle[element]) * joining - repeat(oldest[element]) * leaving
            line = load(matrix[element], at) + change
            store(matrix[element], at, line)
            product = product + repeat(theta[element]) * line
        store(plan.vectors[5], at, product)


@inlined
def step_size(key: Key, plan: Plan) -> float:
    if plan.step and not key.paper.diverged:
        return float(plan.step)
    trace = 0.0  # bounds the largest eigenvalue, so this step is at most half the stability limit
    for element in range(key.dictionary.size):
        trace += key.windows.matrix[element, element]
    return float(1.0 / (max(trace / plan.reference, 1.0) + plan.regularization))


@compiled
def _descend(key: Key, plan: Plan, mu: float) -> bool:
    """The gradient step and the statistic. False while theta is running away."""
    test, reference = key.windows.test_sum, key.windows.reference_sum
    theta, product, width = key.windows.theta, plan.vectors[5], padded(key.dictionary.size)
    nu, length = plan.regularization, dot(theta, theta, width)
    # A Rayleigh quotient above 2 / mu proves that the step is past the stability bound.
    stable = mu * (dot(theta, product, width) / plan.reference + nu * length) <= 2.0 * length
    per_reference, per_test = repeat(1.0 / plan.reference), repeat(1.0 / plan.test)
    for at in range(0, width, LANES):
        slope = (load(product, at) + load(reference, at)) * per_reference - load(test, at) * per_test
        store(theta, at, load(theta, at) - repeat(mu) * (slope + repeat(nu) * load(theta, at)))
    if not stable:
        key.notices.due |= UNSTABLE_STEP
    if not dot(theta, theta, width) < _DIVERGED:
        clear(theta, width)
        key.paper.diverged, key.windows.refit_row = 1, 0
    key.windows.score = dot(theta, test, width) / plan.test
    return bool(stable)


@compiled
def step(key: Key, plan: Plan) -> int:
    """Scores the newest row. After NEEDS_ROOM it is called again for the same row."""
    paper, windows = key.paper, key.windows
    points = paper.points if plan.scaled else key.rows.values
    if key.episode.phase == WARMING:
        if key.rows.count < plan.lags - 1 + plan.reference + plan.test:
            return NOTHING
        if not _start(key, plan, points):
            return NEEDS_ROOM
        moving = False
    else:
        known = key.dictionary.size
        if plan.scaled:
            _scale_row(key, plan, key.rows.count - 1)
        if not _offer(key, plan, points, key.rows.count - 1):
            return NEEDS_ROOM
        if key.dictionary.size > known:
            _sum_windows(key, plan, points, key.rows.count - 1, known)
            evaluate(key, plan, points, key.rows.count - 1, plan.vectors[2])
        moving = True
    _slide(key, plan, points, moving)
    mu = step_size(key, plan)
    stable = _descend(key, plan, mu)
    windows.threshold = plan.threshold - 1.0 if plan.threshold else budget_threshold(key, plan, mu)

    crossed = abs(windows.score + 1.0) > (plan.threshold or windows.threshold + 1.0)
    rested = paper.calm >= 0 and key.rows.count >= paper.armed_row
    if key.episode.phase == ALARMED:
        return JUDGE if key.rows.count >= key.episode.judge_row else NOTHING
    if crossed and rested and stable:
        return RAISE
    if paper.calm < 0:  # after an alarm, g must stay down for a while: one change gives one alarm
        paper.calm = -(plan.test >> 2) if crossed else paper.calm + 1
    return NOTHING


@compiled
def is_sound(key: Key, plan: Plan) -> bool:
    if key.episode.phase == WARMING:
        return key.dictionary.size == key.episode.origin_row == 0
    return key.windows.reference == plan.reference and key.dictionary.size >= len(plan.fixed_dictionary)
