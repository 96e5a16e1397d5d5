"""A partition's part in the rates: an input counts, the rates topic's adds up and watches, and a file does both."""

from collections.abc import Sequence

import msgspec
import numpy as np

from nougat_worker.engine.order.clock import ClockState, EventClock
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.order.watermark import RECENT_RECORDS, RecentTimes, trailing
from nougat_worker.engine.output import Output, Read
from nougat_worker.engine.rates import saving
from nougat_worker.engine.rates.counting import Counting
from nougat_worker.engine.rates.owner import Rates
from nougat_worker.engine.settings import EngineSettings
from nougat_worker.engine.verdicts.journal import Journal
from nougat_worker.formats.samples import KafkaRecord, Samples


class RatesStage:
    def __init__(self, settings: EngineSettings, stage: Stage, journal: Journal) -> None:
        self.owned = Rates(settings) if stage in (Stage.WHOLE, Stage.RATES) else None
        self._settings, self._stage, self._journal = settings, stage, journal
        self._show_verdicts()
        self._counting: Counting | None = None  # made at the first record, since stored settings may lack a secret
        self._recent, self._clock = RecentTimes(), EventClock(ClockState(), None)
        self._pieces = 0  # of the stored state

    def read(self, records: Sequence[KafkaRecord]) -> Samples | None:
        """It changes nothing, and may raise UnavailableError."""
        if self._stage is Stage.REKEYED:
            return None
        processing = self._settings.processing
        self._counting = self._counting or Counting(processing.input, processing.rates)
        return self._counting.read(records)

    def count(self, records: Sequence[KafkaRecord], samples: Samples, output: Output) -> None:
        assert self._counting is not None
        self._counting.add(samples)
        if self.owned is None:
            if output.read is None:
                output.read = Read(samples.records + records[0].offset(), samples, len(samples.keys))
            return
        for counts in self._counting.take():
            self.owned.add(counts, output)
        reorder = self._settings.processing.input.reorder_span()
        in_line = np.flatnonzero(self._clock.advance(samples).are_in_line(samples.times, reorder))
        for time in samples.times[in_line[-RECENT_RECORDS:]].tolist():
            self._recent.add(0, time)
        self.owned.close_until(trailing(self._recent.median, reorder), output)

    def take_counts(self) -> list[bytes]:
        return list(map(msgspec.msgpack.encode, self._counting.take())) if self._counting else []

    def take(self, records: Sequence[KafkaRecord]) -> Output:
        """Of the rates topic."""
        assert self.owned is not None
        self.owned.take(records, output := Output())
        return output

    def load(self, records: dict[bytes, bytes]) -> None:
        """Raises DamagedStateError."""
        self._pieces = len(records)
        if records and self.owned:
            saving.load(self.owned, saving.from_records(records))

    def saved(self) -> list[tuple[bytes, bytes | None]]:
        assert self.owned is not None
        records = saving.as_records(saving.dump(self.owned), self._pieces)
        self._pieces = sum(value is not None for _, value in records)
        return records

    def follow(self, settings: EngineSettings) -> Output:
        """Its state is saved at once, so that it is never stored beside settings that do not fit it."""
        assert self.owned is not None
        output = Output()
        self.owned, self._settings = self.owned.follow(settings, output), settings
        self._show_verdicts()
        output.state = self.saved()
        return output

    def forget(self) -> Output:
        output = Output()
        if self.owned:
            self.owned.watch.end(self.owned.watch.faults, output)
        return output

    def _show_verdicts(self) -> None:
        if self.owned and self._settings.processing.verdicts:
            self.owned.watch.journal = self._journal
