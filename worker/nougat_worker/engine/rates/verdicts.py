"""What verdicts do to rates."""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from nougat_worker.detection.alarms.tuning import SAME_SIZE
from nougat_worker.engine.rates.events import key_of
from nougat_worker.engine.rates.faults import Fault, latest
from nougat_worker.engine.rates.settings import COUNT, RatesSettings
from nougat_worker.engine.rates.tables import RING, Slices
from nougat_worker.engine.verdicts.verdict import Verdict

MOST_KEPT = 256  # alarms without a verdict, and as many with one
_DEVIATIONS = 3.0  # by which chance may make the same thing look worse
_LATEST = 15  # intervals over which a muted fault is seen to get worse


class Record(Struct):
    """The latest alarms of all slices."""

    cleared: list[Fault] = []
    heard: int = -1  # the number of the latest verdict that changed anything on arrival

    def keep(self, fault: Fault) -> None:
        self.cleared.append(fault)
        for is_judged in (False, True):
            for each in [each for each in self.cleared if (each.verdict is not None) == is_judged][:-MOST_KEPT]:
                self.cleared.remove(each)

    def precedent(self, fault: Fault) -> Fault | None:
        return next((each for each in reversed(self.cleared) if each.verdict and each.is_like(fault)), None)

    def is_harmless(self, fault: Fault) -> bool:
        earlier = self.precedent(fault)
        if not (earlier and earlier.verdict and earlier.verdict.word == "normal"):
            return False
        chance = _DEVIATIONS / math.sqrt(max(fault.expected if fault.measure == COUNT else 4 * fault.events, 1.0))
        return fault.size <= SAME_SIZE * earlier.size + min(chance, earlier.size / 2)


def covers(verdict: Verdict, fault: Fault, length: int) -> bool:
    is_in_span = fault.began * length <= verdict.end and verdict.start <= (fault.raised + 1) * length
    return is_in_span and verdict.covers((key_of(fault.slice), fault.measure))


def is_planned(plans: list[Verdict], fault: Fault, interval: int, length: int) -> bool:
    name = key_of(fault.slice), fault.measure
    return any(interval in intervals_of(plan, length) and plan.covers(name) for plan in plans)


def intervals_of(verdict: Verdict, length: int) -> range:
    """Those that it touches."""
    return range(verdict.start // length, max(verdict.end - 1, verdict.start) // length + 1)


def leave_out(plans: list[Verdict], slices: Slices, rates: RatesSettings, interval: int) -> None:
    """Before this interval is taken: a planned one that is about to be learned, and all of a span that has ended."""
    for plan in plans:
        own = intervals_of(plan, rates.interval)
        due = range(
            max(own.start, interval - RING), min(own.stop, interval if own.stop <= interval else interval - RING + 1)
        )
        for measure, name in enumerate(rates.measures if due else ()):
            rows = [row for row, each in enumerate(slices.names) if plan.covers((key_of(each), name))]
            slices.table["left_out"][:, measure][np.ix_(rows, np.array(due) % RING)] = 1


def lately(fault: Fault, slices: Slices, measure: int, interval: int) -> Fault:
    """As it has been in its latest few intervals."""
    span = min(_LATEST, interval + 1 - fault.began)
    events, seen, expected = (
        float(each.sum())
        for each in latest(slices.table[slices.row_of(fault.slice)], measure, interval, span, fault.usual)
    )
    return replace(fault, events=events, seen=seen, expected=expected, began=interval + 1 - span)
