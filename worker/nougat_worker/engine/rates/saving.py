"""The rates' state as records. Slices explain each other, so all are saved at one offset, in one transaction."""

import msgspec
import numpy as np
from msgspec import Struct
from zlib_ng import zlib_ng

from nougat_worker.engine.order.frontier import Frontier
from nougat_worker.engine.order.state import OrderState
from nougat_worker.engine.rates.counting import Part
from nougat_worker.engine.rates.faults import Fault
from nougat_worker.engine.rates.owner import Rates
from nougat_worker.engine.rates.tables import Slice, row_type
from nougat_worker.engine.rates.verdicts import Record
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.records import RATES_PREFIX
from nougat_worker.errors import DamagedStateError

_PIECE = 2**19  # bytes; under any broker's default limit


class SavedRates(Struct):
    names: list[Slice]
    columns: dict[str, bytes]  # of the table, by name; one that is absent starts as zeros
    closed: int | None
    faults: list[Fault] = []
    open: list[Part] = []
    order: OrderState = OrderState()
    resumes: bool = False
    record: Record = msgspec.field(default_factory=Record)


def dump(rates: Rates) -> bytes:
    watch, table = rates.watch, rates.watch.slices.table
    columns = {name: table[name].tobytes() for name in table.dtype.names or ()}
    parts = [part for of_interval in rates.open.values() for part in of_interval.values()]
    saved = SavedRates(
        watch.slices.names,
        columns,
        watch.closed,
        watch.faults,
        parts,
        rates.frontier.state(),
        watch.resumes,
        watch.record,
    )
    return zlib_ng.compress(msgspec.msgpack.encode(saved), 1)


def load(rates: Rates, data: bytes) -> None:
    """Raises DamagedStateError, and then changes nothing."""
    watch = rates.watch
    try:
        saved = msgspec.msgpack.decode(zlib_ng.decompress(data), type=SavedRates)
        table = np.zeros(len(saved.names), row_type(len(watch.rates.measures)))
        for name in saved.columns.keys() & set(table.dtype.names or ()):
            table[name] = np.frombuffer(saved.columns[name], table[name].dtype).reshape(table[name].shape)
    except (msgspec.DecodeError, zlib_ng.error, ValueError):  # type: ignore[misc]
        raise DamagedStateError("the rates do not have the shape of their format") from None
    watch.slices.replace(saved.names, table)
    watch.closed, watch.faults, watch.resumes = saved.closed, saved.faults, saved.resumes
    watch.record = saved.record
    rates.frontier = Frontier(saved.order, waits_for_all=True)
    for part in saved.open:
        rates.open.setdefault(part.interval, {})[tuple(part.shares)] = part


def as_records(data: bytes, earlier: int) -> list[tuple[bytes, bytes | None]]:
    """With tombstones for what is left of the `earlier` pieces."""
    pieces = [codec.sealed(data[start : start + _PIECE]) for start in range(0, len(data), _PIECE)]
    values = [*pieces, *[None] * (earlier - len(pieces))]
    return [(b"%b%06d" % (RATES_PREFIX, number), value) for number, value in enumerate(values)]


def from_records(records: dict[bytes, bytes]) -> bytes:
    return b"".join(codec.unsealed(records[key]) for key in sorted(records))
