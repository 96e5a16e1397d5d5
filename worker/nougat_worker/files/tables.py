"""A CSV file's rows as JSON objects."""

import csv
import difflib
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count, islice

import msgspec

from nougat_worker.errors import UsageError
from nougat_worker.files.bookkeeping import is_bookkeeping, left_out_remark
from nougat_worker.files.clues import mostly, squeezed
from nougat_worker.files.columns import (
    Converter,
    NumberColumn,
    Numbers,
    as_text,
    blanking,
    choose_marks,
    count_column,
    counting_blanks,
    means_missing,
    time_column,
)
from nougat_worker.files.dates import is_date, is_time_of_day
from nougat_worker.files.dialect import CsvRow, clean, find_dialect, split_columns, split_rows
from nougat_worker.files.numbers import DecimalMark, is_blank
from nougat_worker.files.remarks import Remarks
from nougat_worker.files.roles import guess_roles, is_familiar
from nougat_worker.files.text import TextFile
from nougat_worker.formats import influx
from nougat_worker.formats.conditions import Conditions
from nougat_worker.formats.entries import Entry
from nougat_worker.formats.fields import is_glob
from nougat_worker.formats.limits import MAX_SERIES
from nougat_worker.formats.missing import Missing
from nougat_worker.formats.settings import InputSettings
from nougat_worker.formats.times import UNITS

_SUMMARIES = frozenset({"total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "average", "mean"})
_MANY_LINES = 5  # in one row; more suggests a quote that was never closed
_CELLS_A_BATCH = 50_000
_CELLS_TO_JUDGE = 40_000


class CsvTable:
    def __init__(
        self,
        file: TextFile,
        head: list[str],
        rest: Iterator[str],
        settings: InputSettings,
        labels: Sequence[str],
        other_names: Sequence[str],
        decimal: DecimalMark | None,
        remarks: Remarks,
    ) -> None:
        """`head` is the file's first lines. `other_names` are fields that other sections of the settings name."""
        self._file, self._settings, self._remarks = file, settings, remarks
        time = [settings.time] if settings.time else []
        self._features = [name for name in settings.features or () if not is_glob(name)]
        self._compared = [*settings.where, *labels, *filter(None, [settings.actor])]
        wanted = [*settings.key_fields(), *time, *self._features, *settings.categories, *self._compared]
        known = set(map(squeezed, wanted))
        self._dialect = find_dialect(head, decimal, lambda name: is_familiar(name) or squeezed(name) in known)
        if self._dialect.width > MAX_SERIES:
            raise UsageError(f"{file.name} has more than {MAX_SERIES:,} columns, the limit.")
        if not self._dialect.width:
            raise UsageError(f"{file.name} has no table that can be read. A quote may have been left open.")
        if influx.is_line(next((line for line in head if line.strip() and line[0] != "#"), "")):
            raise UsageError(f"{file.name} looks like Influx line protocol, for which set `input.format: influx`.")
        self._names = self._name_columns(wanted, other_names)
        self._other_names = other_names
        self._labels: set[str] = set()
        self._lines = chain(head, rest)
        self._first_rows = self._judge_first_rows(head)
        self._first_rows = self._wanted_among(self._first_rows) or self._first_rows
        self._missing = Missing(settings.missing)
        self._written = {
            name: [cell for row in self._first_rows if not is_blank(cell := clean(row[at]))]
            for at, name in enumerate(self._names)
        }
        self._cells = {name: self._readings(name, cells) for name, cells in self._written.items()}
        unnamed = {name for name, written in zip(self._names, self._dialect.header or (), strict=False) if not written}
        self.roles = guess_roles(self._cells, settings)
        self._converters = self._plan(decimal, unnamed)
        self._clock = self._clock_column()

    def has_column(self, name: str) -> bool:
        return name in self._cells

    def batches(self, size: int) -> Iterator[tuple[list[bytes], Sequence[int]]]:
        """Encoded rows, and the line of each."""
        encode = _object_encoder([name for name, _ in self._converters.values()])
        for lines, cells in self._stretches(max(min(size, _CELLS_A_BATCH // len(self._names)), 1)):
            if self._clock:
                day, hour, target = self._clock
                cells[target] = [f"{a.strip()} {b.strip()}" for a, b in zip(cells[day], cells[hour], strict=True)]
            yield encode([convert(cells[at], lines) for at, (_, convert) in self._converters.items()]), lines

    def _wanted_among(self, rows: list[CsvRow]) -> list[CsvRow]:
        """Rows that `input.where` skips may use the columns for other things."""
        conditions = Conditions(self._settings.conditions())
        if not conditions.labels:
            return rows
        return [row for row in rows if conditions.admit(Entry(dict(zip(self._names, map(clean, row), strict=True))))]

    def _readings(self, name: str, cells: list[str]) -> list[str]:
        missing = self._missing.of(name)
        return [cell for cell in cells if not means_missing(cell, missing)] if missing else cells

    def _name_columns(self, wanted: list[str], other_names: Sequence[str]) -> list[str]:
        """Each column's name: the header's, or a setting's spelling of it."""
        dialect = self._dialect
        if dialect.ignored:
            self._remarks.say(f"Rows above the data that are neither header nor data are left out: {dialect.ignored}.")
        if dialect.header is None:
            names = ["value"] if dialect.width == 1 else [f"column_{at + 1}" for at in range(dialect.width)]
            self._remarks.say(f"There is no header, so the names are made up: {listed(names)}.")
        else:
            names, seen = [], set()
            for at, written in enumerate(dialect.header or ()):
                name = " ".join(written.split()) or f"column_{at + 1}"
                while name in seen:
                    name = f"{name}_{at + 1}"
                    self._remarks.say(f"Column {at + 1} repeats a name, so it is called {name!r}.")
                names.append(name)
                seen.add(name)
        spelled = {*wanted, *other_names}
        for name in dict.fromkeys([*wanted, *other_names]):
            if name in names:
                continue
            alike = [at for at, each in enumerate(names) if squeezed(each) == squeezed(name) and each not in spelled]
            if len(alike) == 1:
                names[alike[0]] = name
            elif name in wanted and not any(name.startswith(f"{each}.") for each in names):  # or a path into JSON
                nearest = difflib.get_close_matches(name, names, 1)
                hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Its columns are {listed(names)}."
                raise UsageError(f"{self._file.name} has no column {name!r}, which the `input` settings name. {hint}")
        return names

    def _judge_first_rows(self, head: list[str]) -> list[CsvRow]:
        width = len(self._names)
        try:
            raw = [row for _, row in islice(split_rows(head, self._dialect.separator), self._dialect.preamble, None)]
        except csv.Error:
            return []  # reported with its line when the rows are read
        raw = [row for row in raw if any(map(clean, row))]
        if len(raw) > 1 and mostly([any(map(clean, row[width:])) for row in raw]):
            raise UsageError(
                f"{self._file.name}: most rows have more cells than the header's {width}. If numbers have decimal or "
                "thousands commas, quote them or save the file with semicolons."
            )
        self._labels = {label for label, times in Counter(clean(row[0]) for row in raw).items() if times > 2}
        return [row for _, row in islice(self._data_rows(iter(head), Remarks()), max(_CELLS_TO_JUDGE // width, 20))]

    def _stretches(self, size: int) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """The data rows of about `size` lines at a time: the line of each, and their cells by column."""
        done = 0
        while stretch := list(islice(self._lines, size)):
            if done and (cells := self._regular_cells(stretch)):
                yield range(done + 1, done + 1 + len(stretch)), cells
                done += len(stretch)
                continue
            taken = count(done)
            counted = (line for line, _ in zip(chain(stretch, self._lines), taken, strict=False))
            found = list(self._data_rows(counted, self._remarks, after=done, until=done + len(stretch)))
            done = next(taken)
            if found:
                lines, rows = zip(*found, strict=True)
                yield lines, list(zip(*rows, strict=True))

    def _regular_cells(self, lines: list[str]) -> list[Sequence[str]] | None:
        """By column, if each line is a row that `_data_rows` would pass on with no closer look."""
        if (cells := split_columns(lines, self._dialect.separator, len(self._names))) is None:
            return None
        firsts, header = cells[0], self._dialect.header or [""]
        if min(firsts) >= "0" and max(firsts)[0] <= "9" and header[0] not in firsts:
            return cells
        return None if any(self._is_odd_start(clean(first)) for first in set(firsts)) else cells

    def _data_rows(
        self, lines: Iterator[str], remarks: Remarks, after: int = 0, until: float = math.inf
    ) -> Iterator[tuple[int, CsvRow]]:
        """`lines` follow the line `after`, which is 0 or ends a row. It stops with the row that reaches `until`."""
        dialect, width = self._dialect, len(self._names)
        header, last, preamble = dialect.header or [], after, 0 if after else dialect.preamble
        verdicts: dict[str, bool] = {}  # by first cell: whether the row needs a closer look
        try:
            rows = split_rows(lines, dialect.separator)
            while (last < until or preamble >= 0) and (taken := next(rows, None)):
                line, last, row, preamble = last + 1, after + taken[0], taken[1], preamble - 1
                if preamble >= 0 or not row:
                    continue
                if last - line >= _MANY_LINES:
                    remarks.count("Rows that span many lines, as when a quote is left open", line)
                first = row[0]
                if len(row) == width and first[:1].isdigit() and row != header:
                    yield line, row
                    continue
                if first not in verdicts:
                    if len(verdicts) > 10_000:
                        verdicts.clear()
                    verdicts[first] = self._is_odd_start(clean(first))
                if (verdicts[first] or len(row) != width) and not self._is_data(row, line, remarks):
                    continue
                yield line, row if len(row) == width else [*row, *[""] * width][:width]
        except csv.Error:
            raise UsageError(
                f"{self._file.name}, line {last + 1:,}: a cell runs past {csv.field_size_limit():,} characters, the "
                "limit. A quote may have been left open."
            ) from None

    def _is_odd_start(self, cell: str) -> bool:
        header = self._dialect.header or [""]
        return cell in ("", header[0]) or cell.startswith(("#", "```")) or squeezed(cell) in _SUMMARIES

    def _is_data(self, row: CsvRow, line: int, remarks: Remarks) -> bool:
        cells = list(map(clean, row))
        filled = [cell for cell in cells if cell]
        is_comment = cells[0].startswith(("# ", "```")) or (cells[0].startswith("#") and len(row) < len(self._names))
        if not filled or is_comment or cells == self._dialect.header:
            return False
        if squeezed(filled[0]) in _SUMMARIES and filled[0] not in self._labels:
            remarks.count("Rows of totals left out", line)
            return False
        if any(cells[len(self._names) :]):
            remarks.count("Rows left out for having more cells than the header", line)
            remarks.rows_left_out += 1
            return False
        return True

    def _clock_column(self) -> tuple[int, int, int] | None:
        """Where a date and a time of day stand apart: their columns, and the one that is to hold both."""
        time = self._settings.time or self.roles.time
        firsts = {name: cells[:20] for name, cells in self._cells.items()}
        days = [name for name, cells in firsts.items() if mostly([is_date(c) and ":" not in c for c in cells])]
        hours = [name for name, cells in firsts.items() if mostly([is_time_of_day(cell) for cell in cells])]
        if len(days) != 1 or len(hours) != 1 or time not in (*days, *hours):
            return None
        return self._names.index(days[0]), self._names.index(hours[0]), self._names.index(time)

    def _plan(self, decimal: DecimalMark | None, unnamed: set[str]) -> dict[int, tuple[str, Converter]]:
        settings = self._settings
        time = settings.time or self.roles.time
        texts = {*settings.key_fields(), *self.roles.key, *settings.categories, *settings.scales()}
        texts.update(name for name in self._compared if name not in self._features)
        numbers = {name: Numbers.among(cells) for name, cells in self._cells.items() if name not in texts}
        numeric = {name: each for name, each in numbers.items() if each.is_numeric or name in self._features}
        marks = choose_marks(numeric, decimal, self._dialect.separator, self._remarks)
        usual: DecimalMark = decimal or ("," if "," in marks.values() else ".")
        plan: dict[int, tuple[str, Converter]] = {}
        for at, (name, cells) in enumerate(self._cells.items()):
            named = name in self._features
            if name == time:
                plan[at] = name, self._time_converter(name, marks.get(name, usual))
            elif name in texts or (cells and name not in numeric):
                plan[at] = name, as_text
                if name in numbers and len(numbers[name].written) == len(cells) and settings.features is None:
                    self._remarks.say(f"{name!r} is not watched, as its numbers have different units.")
            elif not (named or name in self._other_names) and self._is_bookkeeping(at, "" if name in unnamed else name):
                plan[at] = name, as_text
                if settings.features is None:
                    self._remarks.say(left_out_remark(name))
            elif cells or name not in unnamed:
                mark, unit = marks.get(name, usual), numbers[name].unit
                column = NumberColumn(name, mark, unit, self._remarks, sure=bool(cells) or named, named=named)
                is_watched = settings.watches_series(name, is_category=False)
                plan[at] = name, counting_blanks(column, self._remarks) if is_watched else column
            if (missing := self._missing.of(name)) and at in plan and name != time and name not in texts:
                plan[at] = name, blanking(plan[at][1], missing)
        return plan

    def _is_bookkeeping(self, at: int, heading: str) -> bool:
        key_fields = (*self._settings.key_fields(), *self.roles.key)
        parts = [self._names.index(name) for name in key_fields if name in self._cells]
        written = [(tuple(row[part] for part in parts), clean(row[at])) for row in self._first_rows]
        written = [(key, cell) for key, cell in written if not is_blank(cell)]
        if is_bookkeeping(heading, written, self._cells):
            return True
        readings = set(self._cells[self._names[at]])
        has_blanks = bool(self._missing.of(self._names[at]))
        return has_blanks and is_bookkeeping(heading, [x for x in written if x[1] in readings], self._cells)

    def _time_converter(self, name: str, mark: DecimalMark) -> Converter:
        stated = self._settings.time_format or self.roles.time_unit
        if stated in UNITS:
            return count_column(mark)
        if stated:
            return as_text
        clock = self._clock_column()
        dated = self._names[clock[0]] if clock else name
        firsts = self._cells[dated]
        if clock:
            firsts = [f"{clean(row[clock[0]])} {clean(row[clock[1]])}" for row in self._first_rows]
        elif mostly([is_time_of_day(cell) for cell in firsts]):
            raise UsageError(
                f"{name!r} holds times of day with no date. Say so with --set 'input.time_format=\"%H:%M:%S\"'."
            )
        return time_column(name, firsts, lambda: self._all_cells(self._names.index(dated)), mark, self._remarks)

    def _all_cells(self, at: int) -> Iterator[str]:
        """A second pass over one column, with no repeats in a row. A pipe allows none."""
        if self._file.size is not None:
            with TextFile(self._file.path, self._file.encoding, Remarks()) as again:
                previous = ""
                for _, row in self._data_rows(again.lines(again.pieces()), Remarks()):
                    if row[at][:6] != previous:
                        previous = row[at][:6]
                        yield clean(row[at])


def _object_encoder(names: list[str]) -> Callable[[list[Sequence[object]]], list[bytes]]:
    """From columns to a JSON object for each row."""
    encode = msgspec.json.Encoder().encode
    fields = {f"f{at}": name for at, name in enumerate(names)}
    try:
        row_type = msgspec.defstruct("Row", list(fields), rename=fields, gc=False)
    except ValueError:  # a name that needs escaping
        return lambda columns: [encode(dict(zip(names, row, strict=True))) for row in zip(*columns, strict=True)]
    return lambda columns: list(map(encode, map(row_type, *columns))) if columns else []


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
