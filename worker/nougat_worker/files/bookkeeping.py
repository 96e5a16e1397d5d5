"""Telling the fields that number, name or date their records from those that measure something."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from decimal import Decimal
from itertools import pairwise

from nougat_worker.files.clues import UNIX_TIME, mostly, squeezed
from nougat_worker.files.numbers import read_written

_ROW_NUMBERS = ("", "index", "idx", "row", "rownum", "n", "no", "i", "seq", "sequence", "sample", "step", "unnamed0")
_IDENTIFIER = re.compile(r"(?:^|[\W_])(?i:id|uid|pk)$|[a-z](?:Id|ID)$")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_NUMBERINGS = frozenset({"num", "number", "no", "nr"})
_FILLERS = _NUMBERINGS | {"count", "cnt", "counter", "total"}
_TIME_UNITS = frozenset({"s", "sec", "secs", "seconds", "ms", "us", "ns", "min", "minutes", "h", "hours", "days"})
# By the last word of a name that is no filler or unit.
_LIFETIMES = frozenset({"resets", "reboots", "boots", "restarts", "bootcount", "resetcount"})
_EVENTS = frozenset({"reset", "reboot", "boot", "restart"})  # with a filler
_SEQUENCES = frozenset({"offset", "seq", "seqno", "seqnum", "sequence", "lsn", "scn", "index", "idx", "row", "line"})
_CLOCKS = frozenset({"uptime", "runtime", "elapsed", "tick", "ticks", "millis", "clock", "tow", "obt", "met", "sclk"})
_REFERENCES = frozenset(
    {"ref", "refno", "reference", "rrn", "stan", "serial", "invoice", "receipt", "authcode", "code"}
)
_MOMENTS = frozenset({"time", "timestamp", "datetime", "ts", "date", "at", "created", "updated", "epoch"})
_CALENDAR = frozenset({"year", "month", "week", "day", "doy", "weekday", "hour", "minute", "second"})
_DURATIONS = ("seconds", "minutes", "hours", "days")
_ENOUGH_CELLS = 10  # to judge a trend

Cell = tuple[Hashable, str]  # with the key of its row


def is_bookkeeping(name: str, cells: Sequence[Cell], others: Collection[str] = ()) -> bool:
    """Whether a field's drift would be a false alarm, by its name and first values. `others` stand beside it."""
    keyed = [(key, number) for key, cell in cells if (number := _unsigned(cell)) is not None]
    if 2 * len(keyed) <= len(cells):
        return False
    numbers = [number for _, number in keyed]
    are_whole = all(number == number.to_integral_value() for number in numbers)
    if are_whole and _names_rows(name, numbers, [cell for _, cell in cells]):
        return True
    words = [word.lower() for word in _WORD.findall(name)] or [""]
    stem = next((word for word in reversed(words) if word not in _FILLERS and word not in _TIME_UNITS), "")
    stem = "uptime" if stem == "time" and "up" in words else stem
    if stem in _MOMENTS and all(UNIX_TIME.fullmatch(f"{number:f}") for number in numbers):
        return True
    if are_whole and stem in ("offset", "partition") and "offset" in others and "partition" in others:
        return True
    if are_whole and squeezed(name) in _CALENDAR and len(_CALENDAR.intersection(map(squeezed, others))) > 1:
        return True
    if stem == "uptime" and max(numbers) > 100:  # or it may be a percentage
        return True
    if stem in _LIFETIMES or (stem in _EVENTS and not _FILLERS.isdisjoint(words)):
        return are_whole and _is_one_way(_rises(keyed))
    if len(numbers) < _ENOUGH_CELLS:
        return False
    if stem in _CLOCKS or stem in _MOMENTS or squeezed(name) in _DURATIONS or (stem in _SEQUENCES and are_whole):
        rises = _rises(keyed)
        return 2 * len(rises) > len(numbers) and _is_one_way(rises)
    is_reference = stem in _REFERENCES or (words[-1] in _NUMBERINGS and len(words) > 1)
    return is_reference and are_whole and len(set(numbers)) >= 0.9 * len(numbers)


def _unsigned(cell: str) -> Decimal | None:
    written = read_written(cell) if len(cell) < 100 else None
    if written is None or written.negative or len(written.exponent) > 4 or written.unit not in ("", *_TIME_UNITS):
        return None
    return Decimal(written.plain("." if written.fits(".") else ","))


def _names_rows(name: str, numbers: Sequence[Decimal], cells: Sequence[str]) -> bool:
    if _IDENTIFIER.search(name) or mostly([len(cell) >= 15 and cell.isdigit() for cell in cells]):
        return True
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    return squeezed(name) in _ROW_NUMBERS and len(numbers) > 2 and steps in ({1}, {-1})


def _rises(keyed: Iterable[tuple[Hashable, Decimal]]) -> list[bool]:
    """For each change within a key, whether it is upwards."""
    runs = defaultdict(list)
    for key, number in keyed:
        runs[key].append(number)
    return [later > earlier for run in runs.values() for earlier, later in pairwise(run) if later != earlier]


def _is_one_way(rises: Sequence[bool]) -> bool:
    """Either way, as a file may run newest first."""
    return 5 * min(sum(rises), len(rises) - sum(rises)) <= len(rises)


def left_out_remark(name: str) -> str:
    return (
        f"{name!r} numbers, names or dates the rows, so it is watched only if `input.features` or "
        "`detector.counters` names it."
    )
