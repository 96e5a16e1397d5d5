"""A partition's event-time clock, by which idle keys expire and silences are measured.

The clock measures time watched, and no sample moves it by more than half the expiry. Where the partition has several
keys, a long step also needs witnesses. So neither a wrong time nor an outage of the whole feed harms the keys in use.
"""

import zlib
from typing import NamedTuple

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from nougat_worker.engine.order import witnesses
from nougat_worker.engine.order.witnesses import AHEAD, BEHIND, CONTRADICTS, FAR_BEHIND, TICK
from nougat_worker.formats.samples import Samples
from nougat_worker.printable import shown_key
from nougat_worker.units import NO_TIME, SECOND, spell_duration

_JUMP_WITHOUT_EXPIRY = 15 * 86_400 * SECOND
_WORTH_TELLING = 600 * SECOND
_ROWS_BLAMED = 100  # the last of a batch that are out of line


class ClockState(Struct, frozen=True, omit_defaults=True):
    """Keys are given by a hash, and 0 is none."""

    latest: int = NO_TIME  # the latest time that was believed
    elapsed: int = 0  # milliseconds watched
    doubted: int = 0  # samples in a row that were far from `latest`
    only_key: int = 0  # -1 once a second has come
    steps: int = 0  # the usual step in milliseconds, times the number that are remembered
    # The run of samples that are far ahead: its length, its first time, its foremost key and time, and any other's.
    run: int = 0
    run_began: int = NO_TIME
    run_key: int = 0
    run_time: int = NO_TIME
    run_second: int = NO_TIME
    # One key may have moved the clock alone, from this time, and two others may have been left behind at that one.
    leader: int = 0
    led_from: int = witnesses.NOT_LED
    laggard: int = 0
    second_laggard: int = 0
    laggards_time: int = NO_TIME
    outvoted: int = 0


_ROW = np.dtype([(name, np.int64) for name in ClockState.__struct_fields__])


class Ticks(NamedTuple):
    elapsed: NDArray[np.int64]  # these two after each row's whole record
    latest: NDArray[np.int64]
    standing: NDArray[np.uint8]
    borne_out: NDArray[np.int64]  # milliseconds at the end of a step, in which samples came that were doubted
    far_future: int  # rows
    remark: str | None  # on a key whose clock is wrong

    def are_in_line(self, times: NDArray[np.int64], reorder: int) -> NDArray[np.bool_]:
        """Neither doubted, nor later than `reorder` allows while another key is on time."""
        is_late = (self.standing == BEHIND) & (times // 2 < self.latest // 2 - reorder // 2)
        return np.asarray(~is_late & (self.standing != AHEAD) & (self.standing != FAR_BEHIND))


class EventClock:
    def __init__(self, state: ClockState, expiry: int | None) -> None:
        self.state = state
        self.expiry = None if expiry is None else expiry // TICK
        self._largest_jump = (_JUMP_WITHOUT_EXPIRY if expiry is None else expiry // 2) // TICK
        self._suspect: tuple[str, int] | None = None  # the last key that was ahead or first, and its time

    def advance(self, samples: Samples, *, weighs_keys: bool = True) -> Ticks:
        """Without `weighs_keys` it runs as in earlier releases, as if all samples were one key's."""
        times, count = samples.times, len(samples.times)
        elapsed, latest, borne_out = np.zeros((3, count), np.int64)
        standing, clock = np.zeros(count, np.uint8), np.array([structs.astuple(self.state)], _ROW)
        if self.state.latest == NO_TIME and count:
            self._suspect = samples.keys[0], times.item(0)
        columns = self._largest_jump, times, samples.records, elapsed, latest
        far_future = 0
        if not (weighs_keys and witnesses.advance_in_line(clock, *columns)):  # hashing the keys is seldom needed
            clock = np.array([structs.astuple(self.state)], _ROW)
            hashes = _hashes(samples.keys) if weighs_keys else np.zeros(count, np.int64)
            far_future = witnesses.advance(clock, hashes, *columns, standing, borne_out)
        self.state = ClockState(*clock.item(0))
        remark = self._remark(samples, latest, standing) if count and standing.max() > BEHIND else None
        return Ticks(elapsed, latest, standing, borne_out, far_future, remark)

    def _remark(self, samples: Samples, latest: NDArray[np.int64], standing: NDArray[np.uint8]) -> str | None:
        wrong = None
        for row in np.flatnonzero(standing > BEHIND).tolist()[-_ROWS_BLAMED:]:
            own = samples.keys[row], samples.times.item(row)
            if standing[row] == AHEAD:
                self._suspect = own
            elif blamed := self._suspect if standing[row] == CONTRADICTS else own:
                lead = blamed[1] - latest.item(row)
                wrong = (blamed[0], lead) if abs(lead) >= _WORTH_TELLING else wrong
        if wrong is None:
            return None
        how = f"{spell_duration(abs(wrong[1]) / SECOND)} {'ahead of' if wrong[1] > 0 else 'behind'}"
        return (
            f"A time of the key {shown_key(wrong[0])} is {how} the other keys of its partition. Its samples are "
            "scored, and silence and expiry go by the others. Set that clock right."
        )


def _hashes(keys: list[str]) -> NDArray[np.int64]:
    known = {key: 1 + zlib.crc32(key.encode()) for key in set(keys)}
    return np.fromiter(map(known.__getitem__, keys), np.int64, len(keys))
