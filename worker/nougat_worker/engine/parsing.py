"""The first step of any partition: parse its records, and set aside those that cannot be read."""

from collections.abc import Sequence
from operator import itemgetter, methodcaller

import numpy as np
from numpy.typing import NDArray

from nougat_worker.engine.output import DeadLetter, Output
from nougat_worker.formats.samples import KafkaRecord, Parser, Samples, headers_of


def read_records(parser: Parser, records: Sequence[KafkaRecord]) -> tuple[Samples, NDArray[np.int64], Output]:
    """The samples, each one's offset, and an output that holds the dead letters."""
    samples = parser.parse(records)
    output = Output()
    output.tally.records = len(records)
    output.tally.skipped.update(samples.skipped)
    for rejection in samples.rejections:
        reject(records[rejection.record], rejection.reason, rejection.detail, output)
    first, last = records[0].offset(), records[-1].offset()
    if last - first == len(records) - 1:
        return samples, samples.records + first, output
    return samples, np.array([record.offset() for record in records], np.int64)[samples.records], output


def reject(record: KafkaRecord, reason: str, detail: str, output: Output) -> None:
    letter = DeadLetter(record.key(), record.value(), headers_of(record), reason, detail, record.offset())
    output.dead_letters.append(letter)
    output.tally.rejected[reason] += 1
    output.tally.explanations[reason] = detail


def stamps_of(records: Sequence[KafkaRecord]) -> NDArray[np.int64]:
    """The records' own timestamps, in Unix milliseconds; -1 for none."""
    return np.fromiter(map(itemgetter(1), map(methodcaller("timestamp"), records)), np.int64, len(records))
