"""Learning from one record, in whichever way suits its format."""

import contextlib
from functools import partial
from typing import Any

import msgspec
import numpy as np

from nougat_worker.formats.decoding import RecordDecoder
from nougat_worker.formats.fast import connect
from nougat_worker.formats.fast.decoded import Decoded
from nougat_worker.formats.fast.influx import influx_lesson
from nougat_worker.formats.fast.learning import learn
from nougat_worker.formats.fast.plans import Cells, Lesson, Shape
from nougat_worker.formats.fast.structs import UnlearnableError
from nougat_worker.formats.fast.template import Template
from nougat_worker.formats.fast.yamcs import yamcs_shape
from nougat_worker.formats.framing import VALUE_HEADER, unframe
from nougat_worker.formats.json_text import decode_json, nests_too_deeply
from nougat_worker.formats.limits import MAX_RECORD_BYTES, RejectedError
from nougat_worker.formats.rows import RowReader
from nougat_worker.formats.samples import KafkaRecord

ROWS_A_TEMPLATE = 100_000  # decoded between tries, so that a stream with no usual spelling pays little


def lesson_from(record: KafkaRecord, value: bytes | None, reader: RowReader, decoder: RecordDecoder) -> Lesson | None:
    """`value` begins with its schema's id, if it has one."""
    if not value or len(value) > MAX_RECORD_BYTES:
        return None
    # ValueError is also how msgspec refuses a name that needs escaping.
    with contextlib.suppress(UnlearnableError, RejectedError, msgspec.DecodeError, ValueError, RecursionError):
        if reader.settings.traits.is_line_protocol:
            return influx_lesson(value, reader)
        if decoder.registry:
            return _registered_lesson(record, value, reader, decoder)
        if nests_too_deeply(value):
            return None
        if reader.settings.traits.has_own_times:
            shape = yamcs_shape(value, reader)
        elif connect.is_wrapped(value):
            shape = connect.wrapped_shape(value, reader)
        elif not reader.settings.traits.is_plain:
            shape = connect.bare_shape(value, reader)
        else:
            return _Spellings(plain).lesson() if (plain := learn(value, reader)) else None
        return Lesson(shape, [partial(Decoded, shape)])
    return None


def _registered_lesson(record: KafkaRecord, value: bytes, reader: RowReader, decoder: RecordDecoder) -> Lesson:
    """Only for a schema that the general reader has fetched, so that this never waits for the registry."""
    from nougat_worker.formats.avro import AvroReader  # these need the `avro` extra
    from nougat_worker.formats.fast.avro import avro_lesson

    schema_id, payload = unframe(value, None, VALUE_HEADER)
    prefix = value[: len(value) - len(payload)]
    if decoder.registry and schema_id and not reader.settings.traits.has_own_times:
        known = decoder.registry.known(schema_id, decoder.subject(record, "value"))
        if isinstance(known, AvroReader):
            return avro_lesson(prefix, known, reader)
        if known is decode_json:
            shape = connect.bare_shape(value, reader, prefix)
            return Lesson(shape, [partial(Decoded, shape)])
    raise UnlearnableError


class _Spellings:
    """A shape of plain JSON, and the template that most of its records match, if there is one."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._template: Template | None = None
        self._rows_until_template = 0

    def lesson(self) -> Lesson:
        return Lesson(self._shape, [self._scan, self._decode])

    def _scan(self, values: list[Any]) -> Cells | None:
        if self._template is None:
            return None
        cells = self._template.scan(values)
        if 2 * len(cells.misfits) > len(values):
            self._template = None
        return cells

    def _decode(self, values: list[Any]) -> Cells:
        cells = Decoded(self._shape, values)
        self._rows_until_template -= cells.rows
        if self._template is None and cells.rows and self._rows_until_template < 0:
            fitting = np.delete(np.arange(len(values)), cells.misfits)
            example = values[fitting[self._rows_until_template % len(fitting)]]
            self._rows_until_template = ROWS_A_TEMPLATE
            with contextlib.suppress(UnlearnableError):
                self._template = Template(self._shape, example or b"")
        return cells
