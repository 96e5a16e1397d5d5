"""`rates.limits`. An alarm ends once the slice has been inside its limit for a whole span, so that it does not flap."""

import fnmatch
from collections.abc import Iterator

import numpy as np

from nougat_worker.detection.alarms.tuning import PAST_A_LIMIT, PAST_A_WARNING
from nougat_worker.engine.rates.events import Outcome, key_of
from nougat_worker.engine.rates.faults import Fault
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.engine.rates.tables import RING, Slices


def watch_limits(
    rates: RatesSettings, slices: Slices, faults: list[Fault], interval: int
) -> Iterator[tuple[Fault, Outcome | None]]:
    """Each alarm that is due, which the caller may add to `faults`, and each that is over."""
    table = slices.table
    for name, limit in rates.limits.items():
        measure, span = rates.measures.index(name), rates.span_of(limit)
        places = np.arange(interval + 1 - span, interval + 1) % RING
        events, seen = (table["seen"][:, each, places].sum(axis=1, dtype=np.float64) for each in (0, measure))
        is_judged = events >= limit.at_least if measure else interval - table["born"] >= span
        values = seen / np.maximum(events, 1) if measure else seen
        for severity, bounds in limit.levels():
            own = [each for each in faults if each.limit and each.measure == name and each.cleared is None]
            is_broken = is_judged & ((values < bounds.low) | (values > bounds.high))
            for fault in own:
                row = slices.row_of(fault.slice)
                if fault.limit == severity:
                    is_inside = bounds.low <= values[row] <= bounds.high and (events[row] > 0 or not measure)
                    fault.back = fault.back + 1 if is_inside else 0
                    if fault.back >= span:
                        fault.events, fault.seen = events.item(row), seen.item(row)
                        fault.expected = fault.usual * fault.events if measure else fault.expected
                        yield fault, "transient"
                    elif measure and interval - table["heard"][row] >= RING:
                        yield fault, "unknown"
                is_broken[row] &= fault.limit not in (severity, "critical")
            for row in sorted(np.flatnonzero(is_broken).tolist(), key=slices.names.__getitem__):
                if fnmatch.fnmatchcase(key_of(slices.names[row]), limit.match):
                    value = values.item(row)
                    edge = min(max(value, bounds.low), bounds.high)
                    fault = Fault(
                        slices.names[row],
                        name,
                        interval + 1 - span,
                        interval,
                        usual=edge if measure else 1.0,
                        level=value,
                        strength=PAST_A_LIMIT if severity == "critical" else PAST_A_WARNING,
                        evidence=value,
                        threshold=edge,
                        events=events.item(row),
                        seen=seen.item(row),
                        expected=edge * events.item(row) if measure else edge,
                        lasted=span,
                        limit=severity,
                    )
                    yield fault, None
