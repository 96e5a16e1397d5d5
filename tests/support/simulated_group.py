"""A group under `input.repartition`, in memory and on a simulated wall clock, with the real pacers and partitions."""

from collections import defaultdict

from nougat_worker.engine.order.pacing import Pacer, is_settled, read_report
from nougat_worker.engine.order.repartition import encode
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.output import Origin
from nougat_worker.engine.partition import Partition
from nougat_worker.formats.samples import PlainRecord
from tests.support.oracle import in_time_order
from tests.support.simulated_log import EVERYTHING, SimulatedLog, as_records

TURN = 100  # milliseconds


class SimulatedGroup:
    """Each input partition has a worker of its own, so that all they know of each other is what was committed."""

    def __init__(self, settings, inputs, targets=2):
        self.settings = settings
        self.inputs = dict(inputs)
        self.now = 1_800_000_000_000
        self.skew = defaultdict(int)  # of each worker's clock
        self.logs = defaultdict(list)
        self.targets = [SimulatedLog([], settings, Stage.REKEYED) for _ in range(targets)]
        self.pacers = {}
        self.most_held = 0
        self._positions = defaultdict(int)
        self._notes = {}
        for origin in self.origins:
            self.restart(origin)

    @property
    def origins(self):
        return [Origin(topic, number) for topic, count in self.inputs.items() for number in range(count)]

    @property
    def held(self):
        return sum(target.partition.held for target in self.targets)

    @property
    def published(self):
        return [(target.scores, target.alarms) for target in self.targets]

    def total(self, count):
        return sum(getattr(target.tally, count) for target in self.targets)

    def produce(self, origin, values):
        self.logs[origin] += as_records((("", value) for value in values), len(self.logs[origin]))

    def restart(self, origin):
        self.pacers[origin] = Pacer(self.inputs, self.settings.processing.input.reorder_span())
        self._listen(origin).start(origin)

    def abort(self, origin, count):
        """Its worker loses the partition before a transaction commits, and is given it again."""
        pacer, first = self.pacers[origin], self._positions[origin]
        if records := self.logs[origin][first : first + count]:
            pacer.on_read(origin, Partition(origin, self.settings, stage=Stage.INPUT).process(records).read, self.now)
        pacer.marks(self.now)
        pacer.stop(origin)
        pacer.start(origin)

    def rekey(self, origin, count=EVERYTHING):
        """One transaction of this partition's worker."""
        pacer, stamp = self._listen(origin), self.now + self.skew[origin]
        pacer.pace()
        first = self._positions[origin]
        if not pacer.feeds[origin].is_paused and (records := self.logs[origin][first : first + count]):
            output = Partition(origin, self.settings, stage=Stage.INPUT).process(records)
            self._positions[origin] += len(records)
            pacer.on_read(origin, output.read, stamp)
            for key, parcel in zip(output.rekeyed.keys, output.rekeyed.values, strict=True):
                self._append(self.targets[self._target_of(key)], parcel)
        if not pacer.is_settled and self._positions[origin] == len(self.logs[origin]):
            pacer.on_caught_up(origin, stamp)
        for mark in pacer.marks(stamp).values():
            self._notes[origin] = pacer.reports[origin].text()
            for target in self.targets:
                self._append(target, encode(mark))

    def turn(self, counts=None):
        """A tenth of a second, in which the workers in `counts`, or else all, read that many records."""
        self.now += TURN
        for origin, count in (dict.fromkeys(self.pacers, EVERYTHING) if counts is None else counts).items():
            self.rekey(origin, count)
        for target in self.targets:
            target.work().commit()
        self.most_held = max(self.most_held, self.held)

    def finish(self, counts=None):
        for _ in range(10_000):
            self.turn(counts)
            is_read = all(self._positions[origin] == len(log) for origin, log in self.logs.items())
            if is_read and is_settled(read_report(self._notes.get(origin)) for origin in self.origins):
                return self
        raise AssertionError("the group never settled")

    def expected(self):
        """What `published` would be, had the input been sorted by time."""
        parcels = defaultdict(list)
        for origin in filter(self.logs.get, self.origins):
            rekeyed = Partition(origin, self.settings, stage=Stage.INPUT).process(self.logs[origin]).rekeyed
            for key, parcel in zip(rekeyed.keys, rekeyed.values, strict=True):
                parcels[self._target_of(key)].append(parcel)
        results = []
        for number in range(len(self.targets)):
            outputs = list(in_time_order(parcels[number], self.settings))
            scores = [value for output in outputs for value in output.scores.values]
            results.append((scores, [value for output in outputs for value in output.alarms.values]))
        return results

    def _listen(self, origin):
        pacer = self.pacers[origin]
        for topic, count in self.inputs.items():
            pacer.grow(topic, count)
        for other, note in self._notes.items():
            pacer.hear(other, read_report(note))
        return pacer

    def _target_of(self, key):
        return sum(key) % len(self.targets)

    def _append(self, target, value):
        target.records.append(PlainRecord(len(target.records), value))
