"""`input.reorder` in one partition: a sample waits until the partition's own time is that far past it."""

from collections.abc import Callable, Sequence
from itertools import groupby

from nougat_worker.engine.order.buffer import Buffer
from nougat_worker.engine.order.clock import EventClock
from nougat_worker.engine.order.rows import Row, SortedRows, arrival_of, rows_of, weight_of
from nougat_worker.engine.order.state import OrderState
from nougat_worker.engine.order.watermark import WRONG_CLOCK, RecentTimes, trailing
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.parsing import read_records
from nougat_worker.formats.samples import KafkaRecord, Parser
from nougat_worker.units import NO_TIME


class Reorderer(Buffer):
    def __init__(self, origin: Origin, parser: Callable[[], Parser], span: int, state: OrderState) -> None:
        super().__init__()
        self._origin = origin
        self._parser = parser
        self._span = span
        self._rows = SortedRows()
        self._recent = RecentTimes(state.recent)
        self._passed = state.passed
        self._clock = EventClock(state.clock, None)

    def _read(self, records: Sequence[KafkaRecord]) -> Output:
        samples, offsets, output = read_records(self._parser(), records)
        held, recent, tally = self._rows, self._recent, output.tally
        is_in_line = self._clock.advance(samples).are_in_line(samples.times, self._span).tolist()
        for offset, rows in groupby(rows_of(self._origin, samples, offsets), arrival_of):
            for row in rows:
                held.add(row)
                self._came(1, weight_of(row))
                tally.too_late += NO_TIME < row[0] < self._passed
            if is_in_line[row[4]]:
                recent.add(offset, row[0])
            now = recent.median
            watermark = trailing(now, self._span)
            if not watermark < self._passed < now + WRONG_CLOCK:  # once a clock is set back, samples are not late
                self._passed = watermark
            if due := held.take_until(watermark) + held.take_strays(now + self._span, recent.first_offset):
                self._release(due, offset)
            self._keep_limit(offset, tally)
        return output

    def _take_all(self) -> list[Row]:
        return self._rows.take_all()

    def _state(self) -> OrderState:
        return OrderState(self._passed, self._recent.pairs(), clock=self._clock.state)
