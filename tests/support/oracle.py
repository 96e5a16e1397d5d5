"""The oracle: what is committed must equal one uninterrupted run over the same input, byte for byte and in order.

Under `input.repartition` that run has the input sorted by time, and owes nothing to the repartition topic's order.
"""

import hashlib
import json
import math
import random
import sys
from collections import Counter, defaultdict
from itertools import zip_longest

import msgspec
import numpy as np

from nougat_worker.config.loading import load_config
from nougat_worker.config.topic_names import topic_names
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.rates.counting import decode
from nougat_worker.engine.rates.owner import Rates
from nougat_worker.engine.state.records import VERDICT_PREFIX
from nougat_worker.engine.verdicts.journal import decode_entry
from nougat_worker.engine.verdicts.verdict import new_verdict
from nougat_worker.formats.samples import PlainRecord

BATCH = 5000
RATES = {"by": ["k", "g"], "shares": {"approved": {"r": "ok"}}}  # for traffic with `declines`
_OPEN_INTERVALS = 10  # at the end, which the group may or may not have closed


class Traffic:
    """Seeded records of many keys, whose levels step now and then. One in 200 is garbage.

    With `by_row`, the record key is a row's number, as from Debezium, and three records in a row share a time.
    With `declines`, each has a response, and now and then a few keys are declined for a while.
    """

    def __init__(self, keys=24, seed=0, step_every=400, by_row=False, declines=False):
        self._by_row, self._declines = by_row, declines
        self._rng = np.random.default_rng(seed)
        self._levels = np.zeros(keys)
        self._step_every = step_every
        self.count = 0

    def take(self, count):
        rng, levels = self._rng, self._levels
        keys, noise = rng.integers(len(levels), size=count), rng.normal(size=(count, 2)).round(4)
        steps = (rng.random(count) < 1 / self._step_every) * rng.choice([-6, 6], count)
        records = []
        for key, (x, y), step in zip(keys.tolist(), noise.tolist(), steps.tolist(), strict=True):
            levels[key] += step
            self.count += 1
            name, second = (b"%d" % self.count, self.count // 3) if self._by_row else (b"key-%d" % key, self.count)
            value = b'{"k":"key-%d","t":%d,"x":%.4f,"y":%.4f}' % (key, 1_772_366_400 + second, x + levels[key], y)
            if self._declines:
                is_declined = y > 1.5 or (self.count // 3000 % 4 == 3 and key % 4 == self.count // 12_000 % 4)
                value = value[:-1] + b',"g":"%d","r":"%b"}' % (key % 4, b"no" if is_declined else b"ok")
            records.append((name, value[: 1 + self.count % 29] if self.count % 200 == 0 else value))
        return records


class Operator:
    """Gives seeded verdicts on the latest of some traffic, and now and then takes one back."""

    def __init__(self, pipeline, traffic, seed=0):
        self._traffic, self._rng, self._given = traffic, random.Random(seed), []
        self._producer, self._topic = pipeline.producer(), f"{pipeline.name}.verdicts"

    def judge(self):
        rng, word = self._rng, self._rng.choice(["fault", "normal", "planned", None])
        if word or not self._given:
            start = 1_772_366_400 + self._traffic.count - rng.randrange(20_000)
            span = start * 10**9, (start + rng.randrange(25_000)) * 10**9
            self._given.append(
                verdict := new_verdict(word or "fault", [f"*{rng.randrange(10)}"], span, "a note", "ops")
            )
        else:
            verdict = msgspec.structs.replace(self._given.pop(rng.randrange(len(self._given))), is_removed=True)
        self._producer.produce(self._topic, msgspec.json.encode(verdict), f"{verdict.id}{word}".encode())
        self._producer.poll(0)

    def finish(self):
        assert not self._producer.flush(60)


class Digests:
    """A count and a hash for each stream of records, so that millions fit in memory. Those of `keep` are kept whole."""

    def __init__(self, keep=()):
        self.counts = Counter()
        self.kept = {stream: [] for stream in keep}
        self.rates, self.rates_until = [], 0
        self._hashes = defaultdict(hashlib.sha256)

    def add(self, kind, key, source, value):
        self.counts[kind, key, source] += 1
        self._hashes[kind, key, source].update(b"%d:%b" % (len(value), value))
        if (kind, key, source) in self.kept:
            self.kept[kind, key, source].append(value)

    def add_event(self, kind, key, value):
        if kind == "alarms" and b'"slice":' in value:
            self.rates.append(json.loads(value))
            return
        self.add(kind, key, value[value.rindex(b'"source"') : value.rindex(b',"offset"')], value)

    def add_parcel(self, key, value):
        """Whether it awaits a mark is left out, since that follows `state.format`."""
        fields = msgspec.msgpack.decode(value)[:7]
        self.add("repartition", key, tuple(fields[2:4]), msgspec.msgpack.encode(fields))

    def add_output(self, origin, output):
        for kind in ("scores", "alarms"):
            for key, value in zip(getattr(output, kind).keys, getattr(output, kind).values, strict=True):
                self.add_event(kind, key, value)
        for key, value in zip(output.rekeyed.keys, output.rekeyed.values, strict=True):
            self.add_parcel(key, value)
        for letter in output.dead_letters:
            content = json.dumps([letter.offset, letter.reason]).encode() + (letter.value or b"")
            self.add("dead-letters", letter.key, tuple(origin), content)

    def unlike(self, other):
        streams = self._hashes.keys() | other._hashes.keys()
        return [stream for stream in streams if self._hashes[stream].digest() != other._hashes[stream].digest()]

    def differences(self, other):
        found, right = (
            sorted((each for each in side.rates if each["sample"] < other.rates_until), key=lambda each: each["key"])
            for side in (self, other)
        )
        return [f"{len(found)} events of rates are not the {len(right)} that are right"] * (found != right) + [
            f"{stream}: {self.counts[stream]} records, where {other.counts[stream]} are right"
            for stream in self.unlike(other)
        ]

    def total(self, kind):
        return sum(count for stream, count in self.counts.items() if stream[0] == kind)


def as_released(parcel):
    """As the first release wrote it, so that it is scored as soon as it is read."""
    return msgspec.msgpack.encode(msgspec.msgpack.decode(parcel)[:7])


def in_time_order(parcels, settings):
    """The outputs of one partition that takes these by time, then topic, partition and offset."""

    def place(parcel):
        _, _, topic, partition, offset, _, samples, *_ = msgspec.msgpack.decode(parcel)
        return samples[0][0], sys.intern(topic), partition, offset

    parcels = sorted(parcels, key=place)
    partition = Partition(Origin("sorted", 0), settings, stage=Stage.REKEYED)
    for first in range(0, len(parcels), BATCH):
        batch = map(as_released, parcels[first : first + BATCH])
        yield partition.process([PlainRecord(offset, value) for offset, value in enumerate(batch, first)])


def _rates_of(counts, settings, expected):
    """One owner adds up all that the partitions counted, and only then closes intervals."""
    rates, output = Rates(settings), Output()
    for each in counts:
        rates.add(decode(each), output)
    expected.rates_until = max(rates.open) - _OPEN_INTERVALS
    rates.close_until(max(rates.open) * settings.processing.rates.interval, output)
    expected.add_output(None, output)


def _outputs(pipeline, topic, settings):
    """Verdicts come in where the group heard them, which its state topic records."""
    partitions, batches, heard = {}, defaultdict(list), defaultdict(dict)
    for each in pipeline.read(f"{pipeline.name}.state.{topic}") if settings.processing.verdicts else ():
        if each.key().startswith(VERDICT_PREFIX):
            entry = decode_entry(each.value())
            heard[each.partition()][entry.number] = entry

    def hear(number, offset):
        for entry in [each for each in heard[number].values() if each.offset <= offset]:
            if number in batches:
                yield work(number)
            partition_of(number).advance_to(entry.offset)
            yield Origin(topic, number), partition_of(number).hear(entry.number, entry.verdict)
            del heard[number][entry.number]

    def partition_of(number):
        if number not in partitions:
            partitions[number] = Partition(Origin(topic, number), settings, stage=Stage.INPUT)
        return partitions[number]

    def work(number):
        output = partition_of(number).process(batches.pop(number))
        output.counts = partitions[number].take_counts()
        return Origin(topic, number), output

    for message in pipeline.read(topic):
        yield from hear(message.partition(), message.offset())
        batches[message.partition()].append(message)
        if len(batches[message.partition()]) == BATCH:
            yield work(message.partition())
    yield from map(work, list(batches))
    for number in list(heard):
        yield from hear(number, math.inf)


def uninterrupted(pipeline, keep=()):
    config = load_config(pipeline.config_file())
    names, settings, expected = topic_names(config), config.engine_settings(), Digests(keep)
    # The cap and the expiry belong to a partition, so the keys are split as they were in the group.
    homes = {each.key(): each.partition() for each in pipeline.read(names.repartition)} if names.repartition else {}
    parcels, counts = defaultdict(list), []
    for topic in names.inputs:
        for origin, output in _outputs(pipeline, topic, settings):
            expected.add_output(origin, output)
            counts += output.counts
            for key, value in zip(output.rekeyed.keys, output.rekeyed.values, strict=True):
                parcels[homes.get(key)].append(value)
    if names.rates:
        _rates_of(counts, settings, expected)
    for home, of_home in parcels.items():
        for output in in_time_order(of_home, settings):
            expected.add_output(Origin(names.repartition, home), output)
    return expected


def committed(pipeline, keep=()):
    found = Digests(keep)
    for kind in ("scores", "alarms"):
        for message in pipeline.read(f"{pipeline.name}.{kind}"):
            found.add_event(kind, message.key(), message.value())
    if pipeline.settings["input"].get("repartition"):
        for message in pipeline.read(f"{pipeline.name}.repartition"):
            if message.key() is not None:  # marks have none
                found.add_parcel(message.key(), message.value())
    for message in pipeline.read(f"{pipeline.name}.dead-letters"):
        told = {name.removeprefix("nougat."): value.decode() for name, value in message.headers()}
        content = json.dumps([int(told["source.offset"]), told["reason"]]).encode() + (message.value() or b"")
        found.add("dead-letters", message.key(), (told["source.topic"], int(told["source.partition"])), content)
    return found


def differences(pipeline):
    return committed(pipeline).differences(uninterrupted(pipeline))


def where_they_part(found, expected):
    """Of one stream's records."""
    pairs = list(zip_longest(found, expected))
    places = [place for place, (one, other) in enumerate(pairs) if one != other]
    if not places:
        return "They agree when both are made again."
    how = "in order alone" if sorted(found) == sorted(expected) else "in content"
    first, right = pairs[places[0]]
    return f"They differ {how} at {len(places)} places, from {places[0]} to {places[-1]}:\n{first}\nand not\n{right}"


def explain(pipeline, streams):
    """Reads all again, for the records of these streams."""
    found, expected = committed(pipeline, streams).kept, uninterrupted(pipeline, streams).kept
    return [f"{stream}: {where_they_part(found[stream], expected[stream])}" for stream in streams]


def assert_exact(pipeline):
    """Waits for the group to finish its input first."""
    pipeline.catch_up()
    expected = uninterrupted(pipeline)
    assert all(expected.total(kind) for kind in ("scores", "alarms", "dead-letters")), "too little input to tell"
    assert committed(pipeline).differences(expected) == []
