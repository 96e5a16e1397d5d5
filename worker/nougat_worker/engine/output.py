"""What processing gives: records to publish, and counts of what was done."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.results import Alarm, Ruling
from nougat_worker.formats.samples import Headers, Samples

Placed = tuple[float, bytes, bytes]  # an alarm event's place among the rows of its batch, its record key, and the event

_unpack = msgspec.msgpack.Decoder(list[bytes]).decode


class Origin(NamedTuple):
    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.partition}"


class Read(NamedTuple):
    """The samples of a batch that was re-keyed."""

    offsets: NDArray[np.int64]
    samples: Samples
    weight: int


class Explained(NamedTuple):
    """A ruling, with what it takes to show it to a person."""

    key: str
    feature: str | None
    time: str | None
    ruling: Ruling


class Keyed:
    """Encoded records for one topic, in order."""

    __slots__ = ("_values", "keys")

    def __init__(self, keys: list[bytes] | None = None, values: list[bytes] | memoryview | None = None) -> None:
        """Values may come packed, as a MessagePack array of byte strings."""
        self.keys, self._values = keys or [], values or []

    @property
    def values(self) -> list[bytes]:
        self._values = self.passing_values()
        return self._values

    def passing_values(self) -> list[bytes]:
        """Packed values stay packed: objects that are held until a commit leave the CPU's cache, and cost more."""
        return self._values if isinstance(self._values, list) else _unpack(self._values)

    def add(self, key: bytes, value: bytes) -> None:
        self.keys.append(key)
        self.values.append(value)

    def extend(self, other: "Keyed") -> None:
        self.keys += other.keys
        self.values.extend(other.values)

    def __len__(self) -> int:
        return len(self.keys)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Keyed) and (self.keys, self.values) == (other.keys, other.values)


@dataclass(frozen=True, slots=True, repr=False)
class DeadLetter:
    key: bytes | None
    value: bytes | None
    headers: Headers
    reason: str
    detail: str
    offset: int


@dataclass(slots=True)
class Tally:
    records: int = 0
    samples: int = 0  # accepted by a detector
    scored: int = 0
    budgeted_alarms: float = 0.0  # the false alarms that the budget allows for the scored samples
    alarms: int = 0
    routine: int = 0  # changes that were no alarm
    silences: int = 0  # raised; they are in no other count of alarms, and so in no false-alarm rate
    missing: int = 0  # samples skipped for a missing value
    intervals: int = 0  # that the rates have closed
    planned: int = 0  # samples in a planned span
    retries: int = 0  # samples that count as their actor's earlier one
    ignored_fields: int = 0  # samples with a numeric field that their key does not watch
    too_late: int = 0  # samples that came after later ones had left the buffer
    overflows: int = 0  # of the buffer
    cleared: Counter[str] = field(default_factory=Counter)  # by outcome
    silences_cleared: Counter[str] = field(default_factory=Counter)  # by outcome
    rates: Counter[str] = field(default_factory=Counter)  # their events: raised, or by outcome
    limits: Counter[str] = field(default_factory=Counter)  # likewise, of `detector.limits`
    verdicts: Counter[str] = field(default_factory=Counter)  # alarms that got one, by its word
    rejected: Counter[str] = field(default_factory=Counter)  # by reason
    skipped: Counter[str] = field(default_factory=Counter)  # by reason
    odd_times: Counter[str] = field(default_factory=Counter)  # equal, late, far_future
    dropped: Counter[str] = field(default_factory=Counter)  # cap, idle, settings
    rulings: Counter[str] = field(default_factory=Counter)  # on findings, by rule
    notices: Counter[str] = field(default_factory=Counter)  # by kind
    explanations: dict[str, str] = field(default_factory=dict)  # the latest message for each reason and notice

    def count_alarm(self, alarm: Alarm, publishes_routine: bool) -> bool:
        """Whether to publish it. A routine change is in no count of alarms, and so in no false-alarm rate."""
        if alarm.severity == "routine":
            self.routine += alarm.outcome is None
            return publishes_routine
        if alarm.outcome is None:
            self.alarms += 1
        else:
            self.cleared[alarm.outcome] += 1
        return True

    @property
    def raised(self) -> int:
        """Alarms of every kind."""
        return self.alarms + self.silences + self.rates["raised"] + self.limits["raised"]

    @property
    def outcomes(self) -> Counter[str]:
        events = self.cleared + self.silences_cleared + self.rates + self.limits
        del events["raised"]
        return events

    def add(self, other: "Tally") -> None:
        for name in self.__slots__:
            mine, theirs = getattr(self, name), getattr(other, name)
            if not theirs:
                continue
            if isinstance(mine, dict):
                mine.update(theirs)
            else:
                setattr(self, name, mine + theirs)


@dataclass(slots=True, repr=False)
class Output:
    """Publish all of it in one transaction with the partition's offset, or none of it and restore."""

    scores: Keyed = field(default_factory=Keyed)
    alarms: Keyed = field(default_factory=Keyed)
    rekeyed: Keyed = field(default_factory=Keyed)
    read: Read | None = None
    marks: dict[int, bytes] = field(default_factory=dict)  # by partition of the repartition topic
    counts: list[bytes] = field(default_factory=list)  # for the rates topic
    note: str | None = None  # to commit with this offset and later ones
    dead_letters: list[DeadLetter] = field(default_factory=list)
    state: list[tuple[bytes, bytes | None]] = field(default_factory=list)  # for the state partition; None deletes
    new_keys: list[str | tuple[str, str]] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    explained: list[Explained] | None = None  # only for a partition that explains itself
    ends_with_progress: bool = False
