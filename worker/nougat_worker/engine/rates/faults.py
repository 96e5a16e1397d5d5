"""A slice's count or share that is not as usual: whether it is back, and whether it explains another's."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from nougat_worker.detection.alarms.tuning import CRITICAL
from nougat_worker.detection.casebook import Judgement
from nougat_worker.detection.limits import Severity
from nougat_worker.engine.rates import tuning
from nougat_worker.engine.rates.settings import COUNT
from nougat_worker.engine.rates.tables import RING, WHOLE, Slice, Slices

Floats = NDArray[np.float64]
_SUREST = 0.01  # no level counts as nearer than this to all or nothing


class Fault(Struct, omit_defaults=True):
    slice: Slice
    measure: str
    began: int  # intervals, from 1970
    raised: int
    usual: float  # a share; for a count, by how much that day was busier than the week says
    level: float  # a share; for a count, its part of what was expected
    strength: float
    evidence: float
    threshold: float
    events: float  # from where it began, and to where it was last seen to go on
    seen: float
    expected: float
    lasted: int = 0  # intervals
    back: float = 0.0  # evidence that it is over
    cleared: int | None = None  # it is kept for a while, since it still explains what it did to other slices
    limit: Severity | None = None  # if it is a limit that was passed
    is_muted: bool = False  # by a verdict: it has no events, but still explains what it does to other slices
    verdict: Judgement | None = None

    @property
    def is_fall(self) -> bool:
        return self.seen < self.expected

    @property
    def size(self) -> float:
        """Its excess, as a part of the events or of those that were expected."""
        return abs(self.seen - self.expected) / max(self.expected if self.measure == COUNT else self.events, 1.0)

    def is_like(self, other: "Fault") -> bool:
        return (self.slice, self.measure, self.is_fall) == (other.slice, other.measure, other.is_fall)


def latest(row: Any, measure: int, interval: int, span: int, usual: float) -> tuple[Floats, Floats, Floats]:
    """Of the latest intervals, the oldest first: all events, those of the measure, and how many were expected."""
    places = np.arange(interval + 1 - span, interval + 1) % RING
    events, seen = (row["seen"][each, places].astype(np.float64) for each in (0, measure))
    if measure:
        return events, seen, usual * events
    expected = row["expected"][places].astype(np.float64)
    return events, seen, np.where(expected >= 0, usual * expected, seen)


def evidence_for(level: float, usual: float, events: Floats, seen: Floats, expected: Floats, is_share: bool) -> Floats:
    """Of each interval: for this level, and against the usual one."""
    if not is_share:
        level = max(level, _SUREST)
        return seen * math.log(level) - expected * (level - 1)
    level = min(max(level, _SUREST * usual), 1 - _SUREST * (1 - usual))
    return seen * math.log(level / usual) + (events - seen) * math.log((1 - level) / (1 - usual))


def fault_of(slices: Slices, row: int, measure: int, name: str, found: Any, interval: int, threshold: float) -> Fault:
    """It began where the evidence for its level, summed back from now, is greatest."""
    table, span, usual = slices.table, int(found["span"]), float(found["usual"])
    is_counted = table["left_out"][row, measure, np.arange(interval + 1 - span, interval + 1) % RING] == 0
    columns = [each * is_counted for each in latest(table[row], measure, interval, span, usual)]
    level = found["seen"] / (found["events"] if measure else max(found["expected"], 0.5))
    gains = evidence_for(level, usual, columns[0], columns[1], columns[2], measure > 0)
    lasted = 1 + int(np.argmax(np.cumsum(gains[::-1])))
    events, seen, expected = (float(each[-lasted:].sum()) for each in columns)
    return Fault(
        slices.names[row],
        name,
        interval + 1 - lasted,
        interval,
        usual,
        level=seen / max(events, 1) if measure else seen / max(expected, 0.5),
        strength=CRITICAL * max(float(found["evidence"]) / threshold, 1.0),
        evidence=float(found["evidence"]),
        threshold=threshold,
        events=events,
        seen=seen,
        expected=expected,
        lasted=lasted,
    )


def is_explained(
    slices: Slices, row: int, measure: int, found: Any, interval: int, causes: Iterable[Fault], whole: Any
) -> bool:
    """Whether other slices' faults can account for this one's excess.

    Which events two slices share is not counted. But a cause cannot take more from another slice than it has lost, nor
    a larger part than it has lost of its own. And what the whole stream has lost beyond the causes is nobody's yet.
    """
    table, name, span = slices.table, slices.names[row], int(found["span"])
    is_counted = table["left_out"][row, measure, np.arange(interval + 1 - span, interval + 1) % RING] == 0
    excess, is_fall = abs(found["seen"] - found["expected"]), found["seen"] < found["expected"]

    def excess_of(other: int, usual: float) -> tuple[float, float]:
        """And that as a part of the base."""
        events, seen, expected = (
            each[is_counted].sum() for each in latest(table[other], measure, interval, span, usual)
        )
        own = max(expected - seen if is_fall else seen - expected, 0.0)
        return own, own / max(events if measure else expected, 1.0)

    base, allowed, of_all, is_whole = found["events" if measure else "expected"], 0.0, 0.0, False
    for cause in causes:
        is_recent = cause.cleared is None or cause.cleared > interval - span
        if is_recent and cause.is_fall == is_fall and cause.slice != name:
            own, part = excess_of(slices.row_of(cause.slice), cause.usual)
            is_whole |= cause.slice == WHOLE and own > 0
            of_all += own
            allowed += min(own, part * base) if cause.slice[0] != name[0] else 0.0
    if is_whole and not measure:
        return True  # on a holiday some close and others stay open
    deviation = math.sqrt(found["spread"] * max(_variance(found, found["events"], measure), 1.0))
    if excess - allowed >= max(tuning.OWN_PART * excess, tuning.OWN_DEVIATIONS * deviation) or not allowed:
        return False
    left = excess_of(0, whole["usual"])[0] - of_all
    events = latest(table[0], measure, interval, span, whole["usual"])[0][is_counted].sum()
    noise = math.sqrt(max(whole["spread"], 1.0) * max(_variance(whole, events, measure), 1.0))
    return bool(is_whole or left < max(tuning.OWN_PART * excess, tuning.OWN_DEVIATIONS * noise))


def would_explain(
    slices: Slices, fault: Fault, measure: int, found: NDArray[Any], interval: int, causes: list[Fault]
) -> bool:
    """A slice whose own evidence falls short is still the cause of one that it alone accounts for."""
    is_fresh = slices.table["left_out"][:, measure, interval % RING] == 0
    return any(
        not is_explained(slices, row, measure, found[row], interval, causes, found[0])
        and is_explained(slices, row, measure, found[row], interval, [*causes, fault], found[0])
        for row in np.flatnonzero((found["evidence"] > fault.threshold) & is_fresh).tolist()
    )


def _variance(found: Any, events: float, measure: int) -> float:
    return float(events * found["usual"] * (1 - found["usual"]) if measure else max(events, found["expected"]))
