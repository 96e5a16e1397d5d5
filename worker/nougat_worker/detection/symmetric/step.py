"""The symmetric, preconditioned NOUGAT.

With S the covariance of the kernel vectors over both windows and P = (S + nu I)^-1:

    theta <- theta - mu P ((S + nu I) theta + h_ref - h_test)        q = theta' (h_test - h_ref)

One row joins the windows and one leaves at each sample, so P is kept exact by two Sherman-Morrison updates. The step
is then theta + mu (P (h_test - h_ref) - theta), stable for any mu up to 1. The key's matrix holds P / N.
"""

import math

from nougat_worker.detection.nougat.kernel import evaluate_three
from nougat_worker.detection.state.calls import JUDGE, NOTHING, RAISE
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.nougat import ALARMED, WARMING, WATCHING
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.symmetric import second_look
from nougat_worker.detection.symmetric.baseline import watch_for_return
from nougat_worker.detection.symmetric.refit import add_squares, refit
from nougat_worker.detection.symmetric.threshold import renew_threshold, track_wander
from nougat_worker.detection.symmetric.whitening import whiten_rows
from nougat_worker.native.compiler import compiled
from nougat_worker.native.lanes import LANES, load, repeat, store
from nougat_worker.native.numerics import add_multiple, clear, dot, padded

_THRESHOLD_EVERY = 16  # rows
_JOINING, _LEAVING = 1, 2  # the scratch vectors that `_slide` leaves for `_descend`


@compiled
def _slide(key: Key, plan: Plan) -> None:
    """Moves the windows on by a row. The scatter gains joining joining' and loses leaving leaving'."""
    joining, leaving, middle = plan.vectors[_JOINING], plan.vectors[_LEAVING], plan.vectors[4]
    test, reference = key.windows.test_sum, key.windows.reference_sum
    count, full = key.windows.reference + plan.test, key.windows.reference == plan.reference
    newest = key.rows.count - 1
    rows = newest, newest - plan.test, newest - count if full else newest
    evaluate_three(key, plan, key.whitening.points, rows, (joining, middle, leaving))
    if not full:
        clear(leaving, padded(key.dictionary.size))
        key.windows.reference += 1
    root = math.sqrt(count / (count + 1.0))
    for at in range(0, key.dictionary.size, LANES):
        new, moved, old = load(joining, at), load(middle, at), load(leaving, at)
        both = load(test, at) + load(reference, at)
        store(joining, at, (new - both * repeat(1.0 / count)) * repeat(root))
        store(leaving, at, (old - (both + new) * repeat(1.0 / (count + 1))) * repeat(full / root))
        store(test, at, load(test, at) + (new - moved))
        store(reference, at, load(reference, at) + (moved - old))


@compiled
def _descend(key: Key, plan: Plan, mu: float) -> None:
    """Updates P, takes the step, and leaves the statistic on the scale of a chi-square."""
    fit, windows = key.symmetric, key.windows
    joining, leaving, difference = plan.vectors[_JOINING], plan.vectors[_LEAVING], plan.vectors[3]
    shrink, grow, target = plan.vectors[4], plan.vectors[5], plan.vectors[6]
    test, reference = windows.test_sum, windows.reference_sum
    theta, matrix, size = windows.theta, windows.matrix, key.dictionary.size
    width, per_test, per_reference = padded(size), repeat(1.0 / plan.test), repeat(1.0 / windows.reference)
    for at in range(0, size, LANES):
        store(difference, at, load(test, at) * per_test - load(reference, at) * per_reference)
    for at in range(0, size, LANES):
        first = second = third = repeat(0.0)
        for element in range(size):
            line = load(matrix[element], at)
            first = first + repeat(joining[element]) * line
            second = second + repeat(leaving[element]) * line
            third = third + repeat(difference[element]) * line
        store(shrink, at, first)
        store(grow, at, second)
        store(target, at, third)

    factor = repeat(1.0 / math.sqrt(max(1.0 + dot(joining, shrink, width), 1.0)))
    for at in range(0, size, LANES):
        store(shrink, at, load(shrink, at) * factor)
    add_multiple(grow, -dot(shrink, leaving, width), shrink, width)
    leverage = min(dot(leaving, grow, width), 1.0 - 1e-9)
    fit.leverage += 0.25 * (leverage * leverage - fit.leverage / (windows.reference + plan.test))  # over four spans
    factor = repeat(1.0 / math.sqrt(1.0 - leverage))
    for at in range(0, size, LANES):
        store(grow, at, load(grow, at) * factor)
    add_squares(key, plan, grow, shrink, -1.0)

    less, more = repeat(dot(shrink, difference, width)), repeat(dot(grow, difference, width))
    for at in range(0, size, LANES):
        solved = load(target, at) - less * load(shrink, at) + more * load(grow, at)
        store(theta, at, load(theta, at) * repeat(1.0 - mu) + solved * repeat(mu))
    count = windows.reference + plan.test
    fit.statistic = max(dot(theta, difference, width), 0.0) * windows.reference * plan.test * (count - 1) / count


@compiled
def step(key: Key, plan: Plan) -> int:
    """Scores the newest row."""
    fit, windows = key.symmetric, key.windows
    if key.episode.phase == WARMING:
        if key.rows.count - key.episode.origin_row < plan.lags - 1 + plan.first_reference + plan.test:
            return NOTHING
        key.episode.phase, windows.reference, windows.refit_row = WATCHING, plan.first_reference - 1, 0

    if key.baseline.away:
        watch_for_return(key, plan)
    renewed = key.episode.phase == WATCHING and key.rows.count >= windows.refit_row
    if renewed:
        windows.reference = min(windows.reference + 1, plan.reference)
        refit(key, plan, windows.refit_row == 0)
        clear(plan.vectors[_JOINING], padded(key.dictionary.size))
        clear(plan.vectors[_LEAVING], padded(key.dictionary.size))
        fit.discount, fit.check_row = 1.0, 0
    else:
        whiten_rows(key, plan, key.rows.count - 1, key.rows.count)
        _slide(key, plan)
    _descend(key, plan, 1.0 if renewed or not plan.step else plan.step)

    asked = plan.threshold or -plan.false_alarm_every  # a loaded key may have been stored under another
    if renewed or key.rows.count % _THRESHOLD_EVERY == 0 or windows.asked != asked:
        windows.asked = asked
        renew_threshold(key, plan)
    due = key.rows.count >= fit.check_row or fit.statistic * fit.discount > windows.limit
    crossing = key.episode.phase == WATCHING and fit.statistic > windows.limit
    if crossing and due and key.rows.count >= key.whitening.plain_until:
        fit.discount = second_look.discount(key, plan)
        fit.check_row = key.rows.count + ((windows.reference + plan.test) >> 5)
    windows.score = fit.statistic * fit.discount / fit.freedom

    if key.episode.phase == ALARMED:
        return JUDGE if key.rows.count >= key.episode.judge_row else NOTHING
    track_wander(key, plan)
    return RAISE if windows.score > windows.threshold else NOTHING
