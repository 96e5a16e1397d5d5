"""Guessing which fields hold the key and the time, when the settings do not say."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from nougat_worker.files.bookkeeping import is_bookkeeping
from nougat_worker.files.clues import UNIX_TIME, mostly, squeezed
from nougat_worker.files.dates import is_date
from nougat_worker.files.numbers import read_written
from nougat_worker.formats.settings import InputSettings
from nougat_worker.formats.times import UNITS

FirstValues = Mapping[str, Sequence[str]]  # by field: its first values, blanks left out

# Each in order of preference.
_THINGS = (
    *("key", "satellite", "sat", "spacecraft", "merchant", "device", "sensor", "terminal", "station", "host"),
    *("machine", "account", "customer", "card", "pan", "user", "entity"),
)
_SERIES = ("parameter", "param", "mnemonic", "metric", "series", "signal", "variable", "channel", "name")
_KEY_ENDINGS = ("", "id", "name", "key", "no", "number")
_TIMES = (
    *("timestamp", "datetime", "time", "eventtime", "generationtime", "ts", "epoch", "unixtime", "createdat"),
    *("created", "date", "datum", "zeit", "utc", "at", "t", "elapsed", "seconds", "day", "month", "year"),
)
_VAGUE_TIMES = _TIMES[_TIMES.index("t") :]
_FAMILIAR_TIMES = _TIMES[: _TIMES.index("utc")]  # `UTC` may stand in a row of units
_TIME_ENDINGS = ("", "utc", "unix", "epoch", "s", "sec", "seconds", "ms", "us", "ns")


@dataclass(frozen=True)
class Roles:
    """Only what was guessed."""

    key: tuple[str, ...] = ()
    time: str | None = None
    time_unit: str | None = None
    left_out: tuple[str, ...] = ()  # numeric fields of JSON that measure nothing


def _rank(name: str, stems: Sequence[str], endings: Sequence[str]) -> int | None:
    plain = squeezed(name.rpartition(".")[2] or name)
    matches = (rank for rank, stem in enumerate(stems) if plain.startswith(stem) and plain[len(stem) :] in endings)
    return next(matches, None)


def _ranked(names: Sequence[str], stems: Sequence[str], endings: Sequence[str]) -> list[str]:
    ranks = [(rank, name) for name in names if (rank := _rank(name, stems, endings)) is not None]
    return [name for _, name in sorted(ranks)]


def is_familiar(name: str) -> bool:
    return len(name) > 1 and bool(
        _ranked([name], _THINGS, _KEY_ENDINGS) or _ranked([name], _FAMILIAR_TIMES, _TIME_ENDINGS)
    )


def guess_roles(cells: FirstValues, settings: InputSettings) -> Roles:
    taken = {*settings.key_fields(), *(settings.features or ()), *settings.categories, settings.time, settings.actor}
    free = [name for name, values in cells.items() if values and name not in taken]
    time = _guess_time(cells, free) if settings.time is None else None
    key = _guess_key(cells, [name for name in free if name != time]) if settings.key is None else ()
    unit = re.split(r"[\W_]+", time.lower().strip(" )]"))[-1] if time and settings.time_format is None else None
    return Roles(key, time, unit if unit in UNITS else None)


def _guess_time(cells: FirstValues, free: list[str]) -> str | None:
    named = _ranked(free, _TIMES, _TIME_ENDINGS)
    dated = [name for name in (*named, *free) if mostly([is_date(cell) for cell in cells[name][:50]])]
    counted = [name for name in named if _is_clock(cells[name], strictly=bool(_ranked([name], _VAGUE_TIMES, ("",))))]
    leading = [name for name in list(cells)[:1] if name in free and _is_unix_time(cells[name])]
    return next(iter([name for name in named if name in dated] or counted or dated or leading), None)


def _is_unix_time(cells: Sequence[str]) -> bool:
    return all(map(UNIX_TIME.fullmatch, cells)) and list(cells) == sorted(cells) and cells[0] != cells[-1]


def _is_clock(cells: Sequence[str], strictly: bool) -> bool:
    """A field named `time` may also be a duration, and one named `t` a temperature. Neither keeps rising."""
    written = [read_written(cell) for cell in cells]
    numbers = [number.value("." if number.fits(".") else ",") for number in written if number]
    if not mostly(written):
        return False
    steps = [later - earlier for earlier, later in pairwise(numbers) if later != earlier]
    if strictly and len(steps) * 50 < len(numbers):
        return False
    return min(numbers) > 1e9 or sum(step > 0 for step in steps) >= (0.95 if strictly else 0.8) * len(steps)


def _guess_key(cells: FirstValues, free: list[str]) -> tuple[str, ...]:
    def repeats(name: str) -> bool:
        fractions = [(number := read_written(cell)) and number.fits(".") != number.fits(",") for cell in cells[name]]
        return len(set(cells[name])) * 2 <= len(cells[name]) and not mostly(fractions)

    def is_text(name: str) -> bool:
        return not mostly([read_written(cell) for cell in cells[name][:50]])

    # Numbers under `sensor` are its readings, and under `user` a share of the CPU.
    things = [
        name
        for name in _ranked(free, (*_THINGS, "id"), _KEY_ENDINGS)
        if repeats(name) and (is_text(name) or squeezed(name.rpartition(".")[2]) not in ("sensor", "user"))
    ]
    numeric = [name for name in cells if cells[name] and not is_text(name) and name not in things[:1]]
    values = [name for name in numeric if not _ranked([name], _TIMES, _TIME_ENDINGS)]
    # With a single column of values, a column such as `parameter` says what each row measures.
    series = [name for name in _ranked(free, _SERIES, _KEY_ENDINGS) if repeats(name) and is_text(name)]
    if series and len(values) > 1:
        labels = cells[series[0]]
        values = [name for name in values if not is_bookkeeping(name, [*zip(labels, cells[name], strict=False)], cells)]
    return (*things[:1], *(series[:1] if len(values) == 1 else ()))
