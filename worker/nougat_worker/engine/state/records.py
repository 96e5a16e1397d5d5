"""What the records of the state topic hold, and their keys. docs/state.md describes them.

The field names are those of format 2. A new field needs a default, which older records then get, and no new version.
"""

from collections.abc import Iterable

import msgspec
from msgspec import Struct

from nougat_worker.detection.casebook import Casebook
from nougat_worker.detection.limits import Severity
from nougat_worker.engine.keys.names import KeyName, Sender, StateName, split_name
from nougat_worker.engine.keys.table import SavedColumns
from nougat_worker.engine.order.clock import ClockState
from nougat_worker.engine.order.state import OrderPoint
from nougat_worker.engine.silence.rows import Pulse, SavedSilence
from nougat_worker.errors import DamagedStateError

# A user's key is stored as a JSON array, so it cannot equal these.
PROGRESS_KEY = b"#progress"
SETTINGS_KEY = b"#settings"
SENDER_PREFIX = b"#silence"
RATES_PREFIX = b"#rates"
VERDICT_PREFIX = b"#verdict"

_NAME = msgspec.json.Decoder(tuple[str, ...])


class Breach(Struct, omit_defaults=True):
    """A feature that is outside one of its limits, or has yet to be well inside it again."""

    sample: int  # at which it left
    time: int
    last: float | str
    told: bytes | None = None  # the event that raised its alarm
    count: int = 0  # samples since
    steps: float = 0.0  # the sum of those between them, but for the largest
    largest_step: float = 0.0
    outside: int = 0  # samples in a row
    inside: int = 0
    clear: int = 0


Breaches = dict[tuple[str, Severity], Breach]  # by feature


class Totals(Struct, array_like=True, frozen=True):
    """The latest point of a cumulative histogram."""

    time: int
    count: float
    sum: float


class Snapshot(SavedColumns, kw_only=True, tag=0):
    """One key's state after the record at `offset`."""

    fingerprint: bytes
    serves: bytes | None = None  # of a series: a fingerprint that leaves out which others are watched
    numbers: tuple[str, ...] = ()
    categories: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    alarm_id: str | None = None
    lasting: tuple[tuple[int, str, int], ...] = ()  # of each alarm that a return may yet end: sample, id, time
    silence: SavedSilence | None = None
    breaches: Breaches = {}  # noqa: RUF012 - msgspec copies it
    book: Casebook | None = None
    totals: Totals | None = None
    detector: memoryview


class SenderSnapshot(Struct, tag=3):
    """The silence of a key under `input.separately`, after its record at `offset`."""

    offset: int
    turn: int
    series: str  # the last that it sent
    samples: int  # of all its series
    silence: SavedSilence | None


class Drop(Struct, omit_defaults=True, tag=1):
    """The key was forgotten at this offset, so replay must not rebuild it from the records up to there."""

    offset: int
    turn: int = 0  # as in a snapshot


class Progress(Struct, frozen=True, omit_defaults=True, tag=2):
    floor: int  # the oldest offset that no snapshot covers
    clock: ClockState  # at the floor
    replay_end: int  # `committed`, unless the records in between were skipped
    committed: int
    partitions: int  # of the input topic; 0 after a reset
    first_partitions: int  # of the input topic, when the group began
    order: OrderPoint | None = None  # from where to read again the samples that were held at the floor
    drained: bool = False  # all that was held at `replay_end` has been scored, and some of its keys are unsaved
    pulse: Pulse | None = None  # at the floor, with `silence`
    rules: int = 0  # the version of the rules under which the records since the floor were published
    snapshots: int = 0  # that the state partition holds, at least


def encode_name(name: StateName) -> bytes:
    if isinstance(name, Sender):
        return SENDER_PREFIX + msgspec.json.encode((name.key,))
    return msgspec.json.encode((name,) if isinstance(name, str) else name)


def decode_state_name(key: bytes) -> StateName:
    name = decode_name(key.removeprefix(SENDER_PREFIX))
    return Sender(split_name(name)[0]) if key.startswith(SENDER_PREFIX) else name


def detector_records(records: Iterable[bytes]) -> list[bytes]:
    """Those of these record keys that are about one detector."""
    return [
        key
        for key in records
        if key not in (PROGRESS_KEY, SETTINGS_KEY) and not key.startswith((SENDER_PREFIX, RATES_PREFIX, VERDICT_PREFIX))
    ]


def decode_name(key: bytes) -> KeyName:
    try:
        parts = _NAME.decode(key)
    except (msgspec.DecodeError, UnicodeDecodeError):
        parts = ()
    if len(parts) not in (1, 2):
        raise DamagedStateError("its key is not one that the worker writes")
    return parts[0] if len(parts) == 1 else (parts[0], parts[1])
