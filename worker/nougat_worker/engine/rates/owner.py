"""Adds up the counts of all input partitions, and closes an interval once every one of them has passed it."""

from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from nougat_worker.engine.order.frontier import Frontier
from nougat_worker.engine.order.repartition import Mark
from nougat_worker.engine.order.state import OrderState
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.parsing import reject
from nougat_worker.engine.rates.counting import Counts, Part, decode
from nougat_worker.engine.rates.tables import BY_MEASURE, row_type
from nougat_worker.engine.rates.watch import Watch
from nougat_worker.engine.settings import EngineSettings
from nougat_worker.formats.samples import KafkaRecord
from nougat_worker.units import NO_TIME, SECOND

MOST_OPEN = 20_000  # intervals
_LATENESS = 12  # an interval waits so small a part of itself for samples that are a little out of order
_LONGEST_GAP = 7 * 86_400 * SECOND  # that is taken for an outage, and not for a leap of the clock
_FOREIGN = "The rates topic holds a record that this pipeline did not write. Let nothing else write to `topics.rates`."

Open = dict[int, dict[tuple[str, ...], Part]]  # by interval, and by the shares that the events are in


class Rates:
    def __init__(self, settings: EngineSettings) -> None:
        processing = settings.processing
        self.watch = Watch(processing.rates, processing.input.zone(), settings.state.expiry())
        self.frontier = Frontier(OrderState(), waits_for_all=True)
        self.open: Open = {}

    def take(self, records: Sequence[KafkaRecord], output: Output) -> None:
        """Of the rates topic."""
        for record in records:
            try:
                content = decode(record.value() or b"")
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                reject(record, "not_rekeyed", _FOREIGN, output)
                continue
            if isinstance(content, Mark):
                # It asks for the time that most of its samples have reached, since the latest may be wrong.
                self.frontier.source(Origin(content.topic, content.partition)).newest = content.time
                self.close_until(self.frontier.advance(content)[0], output)
            else:
                self.add(content, output)

    def add(self, counts: Counts, output: Output) -> None:
        watch = self.watch
        for part in counts.parts if counts.seconds * SECOND == watch.rates.interval else ():
            if watch.closed is not None and part.interval <= watch.closed:
                watch.add_late(part)
                output.tally.too_late += part.total
            elif (known := self.open.setdefault(part.interval, {}).setdefault(tuple(part.shares), part)) is not part:
                known.total += part.total
                for field, values in part.by.items():
                    sums = known.by.setdefault(field, {})
                    for value, count in values.items():
                        sums[value] = sums.get(value, 0) + count
        while len(self.open) > MOST_OPEN:
            del self.open[max(self.open)]
            output.tally.notices["too_many_intervals"] = 1
            output.tally.explanations["too_many_intervals"] = (
                f"Over {MOST_OPEN:,} intervals wait to be closed, so the latest are not counted. An input partition "
                "has had no worker for long, or many times are far in the future."
            )

    def close_until(self, time: int, output: Output) -> None:
        if time != NO_TIME:
            length = self.watch.rates.interval
            for interval in self._due((time - length // _LATENESS) // length, _LONGEST_GAP // length):
                self.watch.close(interval, self.open.pop(interval, {}).values(), output)

    def follow(self, settings: EngineSettings, output: Output) -> "Rates":
        """Under new settings. Slices and shares that are as before keep what they have learned."""
        old, new = self.watch, Rates(settings)
        if new.watch.rates.interval != old.rates.interval:
            old.end(old.faults, output)
            return new
        before, after = (
            dict(zip(each.rates.measures, [{}, *each.rates.conditions()], strict=True)) for each in (old, new.watch)
        )
        kept = [name for name in after if before.get(name) == after[name]]
        old.end((each for each in old.faults if each.measure not in kept), output)
        old.end(
            (
                each
                for each in old.faults
                if each.limit and old.rates.limits[each.measure] != new.watch.rates.limits.get(each.measure)
            ),
            output,
        )
        old.keep(np.array([field in new.watch.rates.fields for field, _ in old.slices.names]), output)
        table, was = np.zeros(len(old.slices.names), row_type(len(after))), old.slices.table
        table["left_out"] = 1
        for column in was.dtype.names or ():
            if column not in BY_MEASURE:
                table[column] = was[column]
            for name in kept if column in BY_MEASURE else ():
                table[column][:, list(after).index(name)] = was[column][:, list(before).index(name)]
        new.watch.slices.replace(old.slices.names, table)
        new.watch.faults, new.watch.closed, new.watch.resumes = old.faults, old.closed, old.resumes
        new.watch.record = old.record
        new.frontier, new.open = self.frontier, self.open
        return new

    def _due(self, before: int, longest_gap: int) -> Iterator[int]:
        while True:
            closed = self.watch.closed
            if closed is not None and (closed + 1 in self.open or closed + 1 >= before):
                following = closed + 1
            else:
                # Times that are far from all the rest are wrong, or the clock has leapt.
                earliest = min(self.open, default=before)
                is_leap = closed is None or self.watch.resumes or earliest - closed > longest_gap
                following = earliest if closed is None or is_leap else closed + 1
            if following >= before:
                return
            yield following
