"""What is known of each slice, as a row of one table. Row 0 is the whole stream."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.rates.tuning import SPANS
from nougat_worker.native.tables import grown

RING, HALF_HOURS = SPANS[-1], 336
Slice = tuple[str, str]  # a field and its value; both are empty for the whole stream
WHOLE: Slice = ("", "")
Table = NDArray[Any]
BY_MEASURE = ("seen", "left_out", "learned", "spreads")


def row_type(measures: int) -> np.dtype[Any]:
    """Measure 0 is the count, and the others are shares. Interval i lies at i % RING. Snapshots go by these names."""
    return np.dtype(
        [
            ("born", "<i8"),  # the first interval with an event, and the last
            ("heard", "<i8"),
            ("seen", "<f4", (measures, RING)),  # events: all, and those in each share
            ("left_out", "u1", (measures, RING)),  # part of a fault, or planned: neither judged again nor learned
            ("expected", "<f4", RING),  # by the week; -1 where that is not known
            ("week", "<f4", HALF_HOURS),  # events in an interval of each half hour, and how many intervals taught that
            ("taught", "<u2", HALF_HOURS),
            ("mean", "<f4"),  # events in an interval, at any time
            ("learned", "<f8", (measures, 2)),  # fading sums: of the count and what was expected; of a share and all
            ("spreads", "<f4", (measures, len(SPANS), 2)),  # fading sums: of what was seen of each, and of its weight
        ]
    )


class Slices:
    def __init__(self, measures: int) -> None:
        self.names: list[Slice] = [WHOLE]
        self.rows: dict[str, dict[str, int]] = {}  # by field and value
        self._table: Table = np.zeros(1, row_type(measures))

    @property
    def table(self) -> Table:
        return self._table[: len(self.names)]

    def open(self, name: Slice, interval: int) -> None:
        row = len(self.names)
        if row == len(self._table):
            self._table = grown(self._table, row + 16 + row // 4)
        self.names.append(name)
        self.rows.setdefault(name[0], {})[name[1]] = row
        self.begin(row, interval)

    def begin(self, row: int, interval: int) -> None:
        self._table["born"][row] = self._table["heard"][row] = interval
        self._table["left_out"][row], self._table["expected"][row] = 1, -1

    def row_of(self, name: Slice) -> int:
        return 0 if name == WHOLE else self.rows[name[0]][name[1]]

    def replace(self, names: list[Slice], table: Table) -> None:
        self.names, self._table, self.rows = names, table, {}
        for row, (field, value) in enumerate(names[1:], 1):
            self.rows.setdefault(field, {})[value] = row

    def keep(self, is_kept: NDArray[np.bool_]) -> None:
        self.replace([name for name, stays in zip(self.names, is_kept, strict=True) if stays], self.table[is_kept])
