"""One feature's part in a change, in the few numbers by which changes are told apart."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.memory.measures import LARGEST
from nougat_worker.native.blocks import Floats

_EDGE_ROWS = 8
_CLEAR_CUT = 2.0  # spreads
_ABRUPT = 4.0  # usual steps


class Stretch(NamedTuple):
    """For a category, the level is the share of the code that moved most."""

    level: float
    spread: float


class Shift(NamedTuple):
    feature: int
    before: Stretch
    after: Stretch
    jump: float  # between the few rows on either side of the change
    code: float | None = None
    leap: float = 0.0  # within three rows, if that is far more than in the rows around
    landing: float = 0.0  # the level just after that
    was_noise: bool = False  # the rows before it look independent

    @property
    def move(self) -> float:
        return self.after.level - self.before.level

    @property
    def spread(self) -> float:
        return max(self.before.spread, self.after.spread)

    @property
    def is_switch(self) -> bool:
        """From one level straight to another."""
        return abs(self.move) > _CLEAR_CUT * self.spread and self.jump / self.move > 0.5


def shift_of(feature: int, series: Floats, split: int, is_category: bool, code: float | None = None) -> Shift:
    series = series.clip(-LARGEST, LARGEST)
    if is_category:
        if code is None:
            codes, groups = np.unique(series, return_inverse=True)
            before, after = (np.bincount(each, minlength=len(codes)) / len(each) for each in np.split(groups, [split]))
            code = float(codes[np.argmax(after - before)])
        series = (series == code).astype(float)
    stretch = _share if is_category else _stretch
    near = stretch(series[max(split - _EDGE_ROWS, 0) : split]), stretch(series[split : split + _EDGE_ROWS])
    shift = Shift(feature, stretch(series[:split]), stretch(series[split:]), near[1].level - near[0].level, code)
    if is_category:
        return shift
    shift = shift._replace(was_noise=_is_noise(series[:split] > shift.before.level))
    return _with_leap(shift, series[:split][-2 * _EDGE_ROWS :], series[split:][:_EDGE_ROWS])


def _is_noise(is_above: NDArray[np.bool_]) -> bool:
    """Independent values cross their median at every second row."""
    crossings = int(np.count_nonzero(is_above[1:] != is_above[:-1]))
    return abs(2 * crossings - len(is_above)) < 3 * math.sqrt(len(is_above))


def _with_leap(shift: Shift, before: Floats, after: Floats) -> Shift:
    steps = np.abs(np.concatenate([each[3:] - each[:-3] for each in (before, after)]))
    landing = _stretch(after[:3]).level
    leap = landing - _stretch(before[-3:]).level
    is_abrupt = len(steps) and abs(leap) > _ABRUPT * _stretch(steps).level
    return shift._replace(leap=leap, landing=landing) if is_abrupt else shift


def _stretch(values: Floats) -> Stretch:
    ordered, last = np.sort(values), len(values) - 1
    tail = round(0.16 * last)
    middle = 0.5 * (ordered.item(last // 2) + ordered.item((last + 1) // 2))
    return Stretch(middle, 0.5 * (ordered.item(last - tail) - ordered.item(tail)))


def _share(hits: Floats) -> Stretch:
    share = int(np.count_nonzero(hits)) / len(hits)
    return Stretch(share, share * (1 - share))
