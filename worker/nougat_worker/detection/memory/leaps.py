"""Abrupt moves. A cycle goes on turning during a fault, so there a leap says more than the levels around it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nougat_worker.detection.memory.measures import FIRST_LONG, SHORT_STEP, STEP
from nougat_worker.detection.memory.shift import Shift
from nougat_worker.native.blocks import Floats

if TYPE_CHECKING:
    from nougat_worker.detection.state.key import Key

ALIKE = 0.3  # of a leap
_HOLDING = 16  # rows


def is_rare_leap(key: Key, shift: Shift) -> bool:
    """Unlike the feature's own largest step the other way, which would soon seem to undo it."""
    return bool(shift.leap) and not is_leap_back(_largest_step_back(key, shift, SHORT_STEP), -abs(shift.leap))


def is_hidden_leap(key: Key, shift: Shift) -> bool:
    """Whether the feature's everyday moves may well take its level back to where it was."""
    everyday = max(_largest_step_back(key, shift, FIRST_LONG + STEP + 3 * scale) for scale in range(2))
    return 0 < abs(shift.leap) < 2 * everyday


def is_leap_back(step: float, leap: float) -> bool:
    return abs(step + leap) < ALIKE * abs(leap)


def has_held(after: Floats, leap: float) -> bool:
    """Whether the rows after a leap have neither faded back at once nor leapt back."""
    has_faded = (np.median(after[:3]) - np.median(after[:_HOLDING])) / leap > 1 - ALIKE
    return not has_faded and not any(is_leap_back(step, leap) for step in (after[3:] - after[:-3]).tolist())


def _largest_step_back(key: Key, shift: Shift, measure: int) -> float:
    return float(key.envelopes.edge.item(2 * measure + (shift.leap > 0), shift.feature))
