"""Turns the partitions' counts into rows of the slices' table."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.output import Tally
from nougat_worker.engine.rates.counting import Part
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.engine.rates.tables import Slices


def open_slices(slices: Slices, parts: list[Part], rates: RatesSettings, interval: int, tally: Tally) -> None:
    """The busiest first, so that the outcome does not depend on the order in which counts came."""
    for field in rates.fields:
        known, new = slices.rows.setdefault(field, {}), Counter[str]()
        for counts in (part.by.get(field, {}) for part in parts):
            new.update({value: counts[value] for value in counts if value not in known})
        room = max(rates.max_slices - len(known), 0)
        for value in sorted(new, key=lambda value: (-new[value], value))[:room]:
            slices.open((field, value), interval)
        if len(new) > room:
            tally.notices["too_many_slices"] = 1
            tally.explanations["too_many_slices"] = (
                f"{field!r} has over {rates.max_slices:,} values, so further ones count only towards the "
                "whole stream. If it names a card or a payment, take it out of `rates.by`; or else raise "
                "`rates.max_slices`."
            )


def counted(slices: Slices, parts: Iterable[Part], rates: RatesSettings) -> NDArray[np.float32]:
    """By slice and measure."""
    counts = np.zeros((len(slices.names), len(rates.measures)))
    for part in parts:
        rows, amounts = [0], [part.total]
        for field, values in part.by.items():
            known = slices.rows.get(field, {})
            rows += [known.get(value, -1) for value in values]
            amounts += values.values()
        sums = np.bincount(np.array(rows) + 1, amounts, len(counts) + 1)[1:]
        for measure, name in enumerate(rates.measures):
            if not measure or name in part.shares:
                counts[:, measure] += sums
    return counts.astype(np.float32)
