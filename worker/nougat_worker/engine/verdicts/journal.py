"""The verdicts that a partition has heard, each with the offset from which it holds, so that replay is exact."""

from collections.abc import Iterable, Iterator

import msgspec
import numpy as np
from msgspec import Struct

from nougat_worker.engine.state import codec
from nougat_worker.engine.state.records import VERDICT_PREFIX
from nougat_worker.engine.verdicts.verdict import MOST_VERDICTS, Verdict, standing
from nougat_worker.errors import DamagedStateError


class Entry(Struct, omit_defaults=True):
    number: int  # its offset in the verdicts topic
    offset: int  # of the first input record that came after it
    verdict: Verdict
    silences: list[str] = []  # the ids of those that it ended
    reads_rows: bool | None = None  # it was held against the keys' latest samples too

    def record(self) -> tuple[bytes, bytes]:
        return b"%b%d" % (VERDICT_PREFIX, self.number), codec.sealed(msgspec.msgpack.encode(self))


def decode_entry(data: bytes) -> Entry:
    try:
        return msgspec.msgpack.decode(codec.unsealed(data), type=Entry)
    except msgspec.DecodeError:
        raise DamagedStateError("a verdict does not have the shape of its format") from None


class Journal:
    def __init__(self) -> None:
        self._heard: list[Entry] = []
        self._ahead: list[Entry] = []  # that replay has yet to come to; the last first
        self._standing: list[Verdict] | None = None
        self._spans = np.empty((0, 2), np.int64)

    @property
    def latest(self) -> int:
        """The number of the last one."""
        return self._heard[-1].number if self._heard else -1

    @property
    def next_offset(self) -> int | None:
        return self._ahead[-1].offset if self._ahead else None

    def load(self, entries: Iterable[Entry], floor: int) -> None:
        entries = sorted(entries, key=lambda each: each.number)
        self._heard = [each for each in entries if each.offset < floor]
        self._ahead, self._standing = [each for each in reversed(entries) if each.offset >= floor], None

    def take_due(self, offset: int) -> Iterator[Entry]:
        while self._ahead and self._ahead[-1].offset <= offset:
            self.add(entry := self._ahead.pop())
            yield entry

    def add(self, entry: Entry) -> None:
        self._heard.append(entry)
        self._standing = None

    def tombstones(self, floor: int) -> Iterator[tuple[bytes, None]]:
        """For those that no longer hold, and that no replay from the floor could need."""
        if len(self._heard) <= MOST_VERDICTS:
            return
        needed = sum(each.offset >= floor for each in self._heard) + MOST_VERDICTS
        while len(self._heard) > needed:
            yield self._heard.pop(0).record()[0], None

    def touching(self, first: int, last: int) -> list[Verdict]:
        """Those that hold and whose span meets this one."""
        if self._standing is None:
            self._standing = standing(each.verdict for each in self._heard[-MOST_VERDICTS:])
            self._spans = np.array([(each.start, each.end) for each in self._standing], np.int64).reshape(-1, 2)
        if not self._standing:
            return []
        meets = (self._spans[:, 0] <= last) & (first <= self._spans[:, 1])
        return [self._standing[at] for at in np.flatnonzero(meets).tolist()]
