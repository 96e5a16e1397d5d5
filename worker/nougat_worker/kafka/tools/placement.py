"""In which partition a key's next record will come. That is its producer's choice, so it is read off the input."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from confluent_kafka import consistent, fnv1a, murmur2

from nougat_worker.config.settings import Config
from nougat_worker.config.topic_names import TopicNames
from nougat_worker.engine.output import Origin
from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.samples import KafkaRecord

Partitioner = Callable[[bytes, int], int]
PARTITIONERS: dict[str, Partitioner] = {"murmur2": murmur2, "crc32": consistent, "fnv1a": fnv1a}
# How a record's key may follow from its detector's: it is all of that, or its first part.
_SPELLINGS: tuple[Callable[[str], bytes], ...] = (str.encode, lambda key: key.partition("/")[0].encode())
_AGREEING = 0.9

log = logging.getLogger(__name__)


class Placement:
    def __init__(
        self,
        config: Config,
        names: TopicNames,
        partitions: Mapping[str, int],
        earlier: set[int],
        sample: Mapping[Origin, Sequence[KafkaRecord]],
        partitioner: str | None,
    ) -> None:
        """`earlier` has the numbers of partitions that the input may have had before."""
        self._partitions, self._topic = partitions, names.repartition or names.inputs[0]
        self._seen = {} if names.repartition else _latest_of_each_key(config, sample)
        fits = Counter(
            name
            for _, origin, record_key in self._seen.values()
            for name, choose in PARTITIONERS.items()
            if record_key
            and any(choose(record_key, n) == origin.partition for n in {partitions[origin.topic], *earlier})
        )
        found = next((name for name, count in fits.most_common(1) if count >= _AGREEING * len(self._seen)), None)
        self.partitioner = "murmur2" if names.repartition else partitioner or (found if self._seen else "murmur2")
        self._spelling = next(filter(self._spells_most, _SPELLINGS), None)
        if not (self._seen or names.repartition):
            log.warning(
                "The input has no records to show where keys come, so they are placed as by %s of the whole key. If "
                "its producer places them otherwise, run `state move` once it has sent some.",
                self.partitioner,
            )

    def home(self, key: str, topic: str | None = None) -> Origin | None:
        """None if that cannot be told."""
        seen = self._seen.get(key)
        topic = topic or (seen[1].topic if seen else self._topic)
        record_key = seen[2] if seen else self._spelling and self._spelling(key)
        if self._partitions[topic] == 1:
            return Origin(topic, 0)
        if self.partitioner and record_key is not None:
            return Origin(topic, PARTITIONERS[self.partitioner](record_key, self._partitions[topic]))
        return seen[1] if seen and seen[1].topic == topic else None

    def _spells_most(self, spelling: Callable[[str], bytes]) -> bool:
        return sum(spelling(key) == seen[2] for key, seen in self._seen.items()) >= _AGREEING * len(self._seen)


def _latest_of_each_key(
    config: Config, sample: Mapping[Origin, Sequence[KafkaRecord]]
) -> dict[str, tuple[int, Origin, bytes | None]]:
    """Its record's timestamp, partition and key."""
    parser, seen = make_parser(config.input), dict[str, tuple[int, Origin, bytes | None]]()
    for origin, records in sample.items():
        samples = parser.parse(records)
        for key, index in dict(zip(samples.keys, samples.records.tolist(), strict=True)).items():
            stamp = records[index].timestamp()[1]
            if key not in seen or stamp > seen[key][0]:
                seen[key] = stamp, origin, records[index].key()
    return seen
