"""Which features moved, and from what to what. Runs once for each end of an alarm."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.prepare.preparation import undo_log
from nougat_worker.detection.results import CategorySummary, FeatureChange, NumberSummary
from nougat_worker.native.blocks import Floats

CODES_SHOWN = 5
_KNOWN_LEAD = 1.25
MOST_PAIRED_FEATURES = 32
_LARGEST = float(np.finfo(np.float64).max)


def explain(
    kinds: list[int], before: Floats, after: Floats, points: NDArray[Any], split: int, first: int | None = None
) -> tuple[FeatureChange, ...]:
    """Compares two stretches of rows, feature by feature. `first` is a feature that is known to have moved."""
    values = np.vstack([before, after]).T.copy()
    # Shares come from what the kernel saw: a feature that always wanders would otherwise take the blame.
    evidence = _evidence(points.astype(np.float64).T, kinds, split)
    if first is not None:  # a few rows are little evidence by their ranks, however far out they are
        evidence[first] = max(evidence[first], _KNOWN_LEAD * max(evidence[:first] + evidence[first + 1 :] + [1.0]))
    whole = math.fsum(evidence)
    changes = []
    for index, kind in enumerate(kinds):
        changes.append(FeatureChange(index, evidence[index] / whole, *_summaries(values[index], kind, len(before))))
    return tuple(sorted(changes, key=lambda change: -change.share))


def _evidence(points: Floats, kinds: list[int], split: int) -> list[float]:
    """For each feature, a chi-square statistic less what chance gives; always positive."""
    evidence = np.zeros(len(kinds))
    ranks = {}
    for index, kind in enumerate(kinds):
        _, groups, counts = np.unique(points[index], return_inverse=True, return_counts=True)
        if kind == FeatureKind.CATEGORY:
            evidence[index] = _mix_contrast(groups, counts, split)
        else:
            ranks[index] = (np.cumsum(counts) - counts / 2)[groups] / len(groups) - 0.5
            level, width = _contrast(np.array([ranks[index], ranks[index] * ranks[index]]), split)
            evidence[index] = level + width - 2 if len(counts) > 2 else level - 1
    if 1 < len(ranks) <= MOST_PAIRED_FEATURES:
        evidence[list(ranks)] += _pair_evidence(np.array(list(ranks.values())), split)
    return [max(float(each), 1e-3) for each in evidence]


def _pair_evidence(ranks: Floats, split: int) -> Floats:
    """Each feature's half of the clearest change in how it moves with another."""
    centred = np.hstack([part - part.mean(axis=1, keepdims=True) for part in np.hsplit(ranks, [split])])
    contrasts = np.array([_contrast(centred * line, split) for line in centred])
    np.fill_diagonal(contrasts, 0)
    halves: Floats = np.maximum(contrasts.max(axis=1) - 9, 0) / 2  # three sigma, since there are many pairs
    return halves


def _contrast(series: Floats, split: int) -> Floats:
    """For each line, the squared z-score of the difference between the means on the two sides of the split."""
    count = series.shape[1]
    difference = series[:, split:].mean(axis=1) - series[:, :split].mean(axis=1)
    squares: Floats = difference * difference * (split * (count - split) / count) / (series.var(axis=1) + 1e-12)
    return squares


def _mix_contrast(groups: NDArray[np.intp], counts: NDArray[np.intp], split: int) -> float:
    later = 1 - split / len(groups)
    surplus = np.bincount(groups[split:], minlength=len(counts)) - later * counts
    pearson = float((surplus * surplus / counts).sum()) / (later * (1 - later))
    freedom = len(counts) - 1
    return pearson - freedom - math.sqrt(2 * freedom)


def _summaries(
    values: Floats, kind: int, split: int
) -> tuple[NumberSummary, NumberSummary] | tuple[CategorySummary, CategorySummary]:
    if kind == FeatureKind.CATEGORY:
        return _category_summaries(values, split)
    if kind == FeatureKind.LOGGED:
        undo_log(values)
    digits = 12 if kind == FeatureKind.LOGGED else 17  # the way through the logarithm and back leaves rounding
    return number_summary(values[:split], digits), number_summary(values[split:], digits)


def number_summary(values: Floats, digits: int = 17) -> NumberSummary:
    """The spread is the distance from the 16th to the 84th percentile, halved: sigma, for normal data."""
    ordered, last = np.sort(values), len(values) - 1
    tail = round(0.16 * last)
    median = 0.5 * float(ordered[last // 2]) + 0.5 * float(ordered[(last + 1) // 2])
    spread = 0.5 * float(ordered[last - tail]) - 0.5 * float(ordered[tail])
    mean = median if ordered[0] == ordered[last] else math.fsum((0.5 / len(ordered) * ordered).tolist()) * 2
    numbers = (float(f"{each:.{digits}g}") for each in (median, spread, mean))
    return NumberSummary(*(max(-_LARGEST, min(each, _LARGEST)) for each in numbers))


def _category_summaries(values: Floats, split: int) -> tuple[CategorySummary, CategorySummary]:
    """Both sides list the same codes: those whose shares moved most."""
    codes, groups = np.unique(values, return_inverse=True)
    before, after = (np.bincount(side, minlength=len(codes)) / len(side) for side in (groups[:split], groups[split:]))
    shown = np.argsort(-np.abs(after - before), kind="stable")[:CODES_SHOWN]
    return (
        CategorySummary(tuple((int(codes[group]), float(before[group])) for group in shown)),
        CategorySummary(tuple((int(codes[group]), float(after[group])) for group in shown)),
    )
