"""The state of the silence watcher. Times and lengths are milliseconds, on the partition's clock unless they say.

The field names are those of state format 2. To add a number, add a line with a default; never change a default.
"""

import math
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

HOUR = 3_600_000
DAY = 24 * HOUR
HALF_HOUR = HOUR // 2
HALF_HOURS = 336  # of a week
NEVER = 2**62

UNSET, OFF, LEARNED = 0, -1, -2  # a row's `rule`, unless that is a duration

Row = Any  # one element of a structured array, whose fields compiled code reads by name

# Each with its type in a table.
Whole = Annotated[int, "<i8"]
Small = Annotated[int, "u1", Meta(ge=0, le=255)]
Real = Annotated[float, "<f4"]
# Fading sums over gaps: of 1, of their lengths, and of their squares.
Gaps = Annotated[tuple[float, float, float], [("weight", "<f4"), ("total", "<f4"), ("squares", "<f4")]]
Rates = Annotated[bytes, ("<f4", HALF_HOURS), Meta(min_length=4 * HALF_HOURS, max_length=4 * HALF_HOURS)]


class Pulse(Struct, frozen=True, omit_defaults=True):
    """Of the whole partition. A lull is a long step of its clock: a stretch in which no key sent."""

    samples: Whole = 0
    lull: Whole = 0  # the length of the latest
    lull_end: Whole = 0
    stamp: Whole = 0  # the latest timestamp of a record


class SavedRow(Struct, omit_defaults=True):
    heard: Whole = 0  # when the key last sent
    heard_time: Whole = 0  # the same moment as a Unix time
    heard_at_sample: Whole = 0  # and as a count of the partition's samples
    sample: Whole = 0  # the number of its own last sample
    due: Whole = NEVER  # once the clock has passed this, it is silent or excused
    excused_until: Whole = 0  # the end of the last lull that put `due` off
    gaps: Gaps = (0.0, 0.0, 0.0)
    others: Real = 0.0  # the other keys' samples in those gaps, fading alike
    age: Real = 0.0  # from its first sample to its last
    usual: Real = math.inf  # a longer gap than this, from `heard`, is surprising
    longest: Real = 0.0  # of the latest run of surprising gaps
    pause: Real = 0.0  # the longest that has come twice in that run
    since_run: Real = 0.0  # from the end of the run to `heard`
    moments: Small = 0  # at which it has sent, up to a limit; 0 if the row holds nothing
    surprises: Small = 0  # gaps in the run, up to a limit
    excuses: Small = 0  # how often a lull put `due` off


class SavedWeek(Struct):
    current: Whole  # the half hour being counted, from 1970 by the local clock
    closed: Whole  # half hours that have been counted
    count: Real
    gaps: Gaps  # measured in expected samples
    rates: Rates  # samples in each half hour, from Thursday's first


class SavedSilence(SavedRow):
    week: SavedWeek | None = None
    alarm: tuple[str, bool] | None = None  # if one is open: its id, and whether a duration was given


def _columns(saved: type[Struct]) -> list[tuple[str, Any]]:
    return [(name, hint.__metadata__[0]) for name, hint in get_type_hints(saved, include_extras=True).items()]


_WORKING: list[tuple[str, Any]] = [
    ("silent", "?"),  # its alarm is open
    ("surprise", "<f4"),  # the logarithm of `false_alarm_every`
    ("place", "<i4"),  # in the queue, from 1; 0 for none
    ("week", "<i4"),  # its row among the weeks, from 1; 0 for none
    ("rule", "<i8"),
]
ROW = np.dtype(_columns(SavedRow) + _WORKING, align=True)
WEEK = np.dtype(_columns(SavedWeek), align=True)
HEAD = np.dtype([*_columns(Pulse), ("now", "<i8"), ("queued", "<i8")])


class Tables(NamedTuple):
    head: NDArray[Any]  # one HEAD
    rows: NDArray[Any]  # of ROW, by slot
    queue: NDArray[np.int32]  # slots, as a binary heap by `due`, from index 1
    weeks: NDArray[Any]  # of WEEK
    zone: NDArray[np.int64]  # see `offsets_of`
