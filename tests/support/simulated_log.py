"""One partition's topics in memory, with the commit and restore protocol of the real worker."""

import json
from bisect import bisect_left

import msgspec

from nougat_worker.config.settings import Config
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.output import Origin, Tally
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.state.latest import LatestRecords
from nougat_worker.engine.state.recovery import Offsets, Recovery
from nougat_worker.formats.samples import PlainRecord

ORIGIN = Origin("in", 0)
EVERYTHING = 2**62


def engine_settings(**sections):
    return msgspec.convert(sections, Config).engine_settings()


def as_records(values, first=0):
    """Each is (key, value); a value that is not bytes is written as JSON. Record timestamps are a second apart."""
    return [
        PlainRecord(
            offset,
            value if isinstance(value, bytes | None) else json.dumps(value).encode(),
            key.encode(),
            1_772_366_400_000 + 1000 * offset,
        )
        for offset, (key, value) in enumerate(values, first)
    ]


def process(values, **sections):
    """The output of one batch."""
    return Partition(ORIGIN, engine_settings(**sections)).process(as_records(values))


def decoded(events):
    return [json.loads(value) for value in events.values]


class SimulatedLog:
    def __init__(self, records, settings, stage=Stage.INPUT):
        self.records = records
        self.earliest = 0
        self.partitions = 1
        self.state, self._replaced = {}, {}
        self.committed = None
        self.scores, self.alarms, self.dead_letters = [], [], []
        self.tally = Tally()
        self.verdicts = []  # each with the offset at which it arrives
        self._stage = stage
        self.restart(settings)

    @property
    def published(self):
        return self.scores, self.alarms, self.dead_letters

    def restart(self, settings=None, replay_batch=1000):
        """As after a crash: whatever was not committed is gone."""
        self.settings = settings or self.settings
        self._held = []
        end = self.records[-1].offset() + 1 if self.records else 0
        offsets = Offsets(self.committed, self.earliest, end, self.partitions)
        # As a log that is not fully compacted: some keys still have an older record.
        records = LatestRecords()
        older = [(key, value) for key, value in self._replaced.items() if key in self.state]
        records.take(PlainRecord(0, value, key, 0) for key, value in [*older, *self.state.items()])
        recovery = Recovery(ORIGIN, self.settings, records, offsets, self._stage)
        list(recovery.load())
        wanted = [record for record in self.records if recovery.replay_from <= record.offset() < recovery.replay_end]
        for start in range(0, len(wanted), replay_batch):
            recovery.replay(wanted[start : start + replay_batch])
        self.partition, self.irregularities = recovery.finish(), recovery.irregularities
        if recovery.reconciliation:
            recovery.reconciliation.take_published(PlainRecord(0, event) for event in self.alarms)
            self._held.append(recovery.corrections())
        if recovery.must_settle:
            self.checkpoint()
        if recovery.changes_settings:
            if self.partition.must_drain_for(self.settings):
                self.drain().checkpoint()
            self._held += self.partition.adopt(self.settings)
            self.checkpoint()
        self.commit()
        return self

    def work(self, count=EVERYTHING):
        first = bisect_left(self.records, self.partition.position, key=PlainRecord.offset)
        batch = self.records[first : first + count]
        for number, (offset, verdict) in enumerate(self.verdicts):
            if number > self.partition.journal.latest and batch and offset <= batch[-1].offset():
                if earlier := [record for record in batch if record.offset() < offset]:
                    self._held.append(self.partition.process(earlier))
                batch = batch[len(earlier) :]
                self._held.append(self.partition.hear(number, verdict))
        if batch:
            self._held.append(self.partition.process(batch))
        return self

    def checkpoint(self, keys=EVERYTHING, byte_budget=EVERYTHING):
        self._held.append(self.partition.checkpoint(keys, 0, byte_budget))
        return self

    def drain(self):
        self._held.append(self.partition.drain())
        return self

    def abort(self):
        """A refused commit: its records, the partition's own among them, are re-sent with the next."""
        self._held.append(self.partition.progress(self.partitions))

    def commit(self):
        for output in [*self._held, self.partition.progress(self.partitions)]:
            self.tally.add(output.tally)
            self.scores += output.scores.values
            self.alarms += output.alarms.values
            self.dead_letters += [(letter.offset, letter.reason, letter.value) for letter in output.dead_letters]
            for key, value in output.state:
                if self._replaced.pop(key, None) is None and key in self.state:
                    self._replaced[key] = self.state[key]
                self.state[key] = value
                if value is None:
                    del self.state[key]
        self._held, self.committed = [], self.partition.position
        return self
