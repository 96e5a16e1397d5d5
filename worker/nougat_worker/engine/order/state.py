"""What a buffer knows apart from the samples that it holds. It is stored in the progress record, by name."""

from msgspec import Struct

from nougat_worker.engine.order.clock import ClockState
from nougat_worker.units import NO_TIME


class Source(Struct, omit_defaults=True):
    """An input partition, as one partition of the repartition topic has heard of it."""

    topic: str
    partition: int
    watermark: int = NO_TIME
    newest: int = NO_TIME  # of its samples since its last mark
    stamp: int = 0  # of its last mark
    caught_up_at: int = 0
    heard: int = 0  # the tick of its last mark
    fresh: int = 0  # the tick at which `caught_up_at` last moved


class Request(Struct, frozen=True, array_like=True):
    """Samples up to `time` are waiting. A source that has caught up since need not reach that time itself."""

    time: int
    stamp: int
    tick: int


class OrderState(Struct, frozen=True, omit_defaults=True):
    passed: int = NO_TIME  # a sample before this time comes too late
    recent: tuple[tuple[int, int], ...] = ()  # offsets and times of the last records, under `input.reorder` alone
    tick: int = 0  # milliseconds for which marks have been coming
    sources: tuple[Source, ...] = ()
    requests: tuple[Request, ...] = ()
    clock: ClockState = ClockState()  # of the records as they come, under `input.reorder` alone


class OrderPoint(Struct, frozen=True):
    """An empty buffer that starts here, in this state, comes to hold just what the real one does."""

    offset: int
    state: OrderState
