"""Deciding what each column of a table holds, and converting its cells to JSON values."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import msgspec

from nougat_worker.errors import UsageError
from nougat_worker.files import dates
from nougat_worker.files.clues import mostly, squeezed
from nougat_worker.files.dialect import clean
from nougat_worker.files.numbers import DecimalMark, Written, is_blank, proven_mark, read_written
from nougat_worker.files.prefixes import MULTIPLES, ratio
from nougat_worker.files.remarks import Remarks
from nougat_worker.formats.missing import MissingValues
from nougat_worker.formats.times import ISO

Converter = Callable[[Sequence[str], Sequence[int]], Sequence[object]]  # cells and their lines in, values out

_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_decode_numbers = msgspec.json.Decoder(list[float]).decode
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
_PLAIN_COUNTS: dict[DecimalMark, re.Pattern[str]] = {".": re.compile(r"0+(?:\.0+)?"), ",": re.compile("0+")}


def as_text(cells: Sequence[str], _: Sequence[int]) -> list[str]:
    cleaned = {cell: clean(cell) for cell in set(cells)}
    return list(map(cleaned.__getitem__, cells))


def means_missing(cell: str, missing: MissingValues) -> bool:
    """A cell such as 9,999, whose value depends on the decimal mark, is left for the parser to judge."""
    try:
        return float(cell) in missing.numbers
    except ValueError:
        cell = clean(cell)
    if number := read_written(cell):
        marks: tuple[DecimalMark, ...] = (".", ",")
        return cell in missing.texts or all(
            number.value(mark) in missing.numbers for mark in marks if number.fits(mark)
        )
    return cell in missing.texts


def blanking(convert: Converter, missing: MissingValues) -> Converter:
    """Empties the cells that mean no reading, before `convert` sees them."""

    def blank_first(cells: Sequence[str], lines: Sequence[int]) -> Sequence[object]:
        blanks = {cell for cell in set(cells) if means_missing(cell, missing)}
        return convert(["" if cell in blanks else cell for cell in cells] if blanks else cells, lines)

    return blank_first


def counting_blanks(convert: Converter, remarks: Remarks) -> Converter:
    """Counts the cells that say they have no value, as NaN and #N/A do. An empty one says nothing."""

    def count_after(cells: Sequence[str], lines: Sequence[int]) -> Sequence[object]:
        values: Sequence[Any] = convert(cells, lines)
        with suppress(TypeError):
            if math.isfinite(sum(values)):
                return values
        for cell, value in zip(cells, values, strict=True):
            if value in (None, "") or (type(value) is float and not math.isfinite(value)):
                remarks.blank_cells += bool(clean(cell))
        return values

    return count_after


@dataclass(frozen=True)
class Numbers:
    """The numbers among a column's first cells."""

    written: list[Written]
    unit: str
    is_numeric: bool

    @classmethod
    def among(cls, cells: Sequence[str]) -> "Numbers":
        written = [number for cell in cells if (number := read_written(cell))]
        unit = Counter(number.unit for number in written).most_common(1)[0][0] if written else ""
        return cls(written, unit, sum(ratio(number.unit, unit) is not None for number in written) * 2 > len(cells))


def choose_marks(
    columns: dict[str, Numbers], given: DecimalMark | None, separator: str, remarks: Remarks
) -> dict[str, DecimalMark]:
    """Each column's decimal mark: by its own cells, else by the other columns', else by the separator."""
    if given:
        return dict.fromkeys(columns, given)
    proven = {name: proven_mark(numbers.written) for name, numbers in columns.items()}
    usual = next((mark for mark, _ in Counter(filter(None, proven.values())).most_common(1)), None)
    if usual is None:
        signs = {sign for numbers in columns.values() for number in numbers.written for sign in number.digits}
        usual = "," if "," in signs and separator != "," else "."
        if "," in signs or ("." in signs and separator == ";"):
            used, other = ("comma", "point") if usual == "," else ("point", "comma")
            remarks.say(
                f"The numbers do not prove whether 1{'.,'[',' in signs]}234 has a decimal mark or a thousands mark. "
                f"They are read with a decimal {used}; if that is wrong, pass --decimal {other}."
            )
    return {name: mark or usual for name, mark in proven.items()}


class NumberColumn:
    """A cell that is no number stays text, for the parser to treat as it would in a record."""

    def __init__(self, name: str, mark: DecimalMark, unit: str, remarks: Remarks, *, sure: bool, named: bool) -> None:
        self._is_kelvin = any(word in name.lower() for word in ("temp", "kelvin"))
        unit = "" if unit in MULTIPLES and not self._is_kelvin else unit  # so that a plain number stays as it is
        self._name, self._mark, self._unit, self._remarks = name, mark, unit, remarks
        self._sure = sure  # false if its first cells were all blank
        self._named = named

    def __call__(self, cells: Sequence[str], lines: Sequence[int]) -> Sequence[object]:
        joined = ",".join(cells)
        if self._mark == "." and len(numbers := _json_numbers(joined)) == len(cells):
            return numbers
        if "_" not in joined and (self._mark == "." or "." not in joined):
            try:
                return list(map(float, cells if self._mark == "." else [cell.replace(",", ".") for cell in cells]))
            except ValueError:
                pass
        return list(map(self._convert, cells, lines))

    def _convert(self, cell: str, line: int) -> object:
        if "_" not in cell and (self._mark == "." or "." not in cell):
            try:
                return float(cell if self._mark == "." else cell.replace(",", "."))
            except ValueError:
                pass
        cell = clean(cell)
        if is_blank(cell):
            return None if self._sure else ""
        number = read_written(cell)
        if number and number.fits(self._mark):
            if number.unit in ("", self._unit) or (self._is_kelvin and number.unit == "K" and not self._unit):
                return number.value(self._mark)
            if factor := ratio(number.unit, self._unit):
                target = self._unit or "plain numbers"
                self._remarks.count(f"Cells of {self._name!r} converted from {number.unit} to {target}", line)
                return float(Decimal(number.plain(self._mark)) * factor)
        if self._named and cell.lower() in _TRUTH:
            return _TRUTH[cell.lower()]
        if self._sure:
            self._remarks.count(f"Cells of {self._name!r} that are not numbers like the rest", line)
            self._remarks.unread_cells[self._name] += 1
        return cell


def _json_numbers(joined: str) -> list[float]:
    """Several times as fast as `float`. Empty unless all are spelled as in JSON."""
    try:
        return _decode_numbers(f"[{joined}]")
    except (msgspec.DecodeError, ValueError):
        return []


def time_column(
    name: str, first_cells: Sequence[str], all_cells: Callable[[], Iterable[str]], mark: DecimalMark, remarks: Remarks
) -> Converter:
    """What rewrites this column's times so that the parser reads them with no `input.time_format`."""
    if mostly([ISO.fullmatch(cell) for cell in first_cells]) or not first_cells:
        return _rewriting(lambda cell: dates.to_iso(cell, None), unless=ISO)
    if mostly([dates.is_date(cell) for cell in first_cells]):
        order = _order_of(name, first_cells, all_cells)
        return _rewriting(lambda cell: dates.to_iso(cell, order))
    written = [number for cell in first_cells if (number := read_written(cell)) and number.fits(mark)]
    digits = [cell for cell in first_cells if cell.isdigit()]
    if len(digits) == len(written) > 0 and dates.are_digit_dates(digits):
        remarks.say(f"The digits in {name!r} are read as year, month and day. If they count, set `input.time_format`.")
        return _rewriting(dates.from_digits)
    if squeezed(name) == "year" and all(len(cell) == 4 for cell in digits):
        return _rewriting(dates.from_year)
    counts = [number.value(mark) for number in written]
    if counts and dates.could_be_serials(counts):
        if any(word in squeezed(name) for word in ("date", "datum", "day")) or dates.are_whole_seconds_as_days(counts):
            remarks.say(f"The numbers in {name!r} are read as a spreadsheet's days. If not, set `input.time_format`.")
            return _rewriting(lambda cell: _serial(cell, mark))
        remarks.say(f"The numbers in {name!r} are read as seconds. If they are a spreadsheet's days, name it `date`.")
    return count_column(mark)


def count_column(mark: DecimalMark) -> Converter:
    return _rewriting(lambda cell: _plain_count(cell, mark), unless=_PLAIN_COUNTS[mark])


def _rewriting(rewrite: Callable[[str], str], unless: re.Pattern[str] | None = None) -> Converter:
    """`unless` matches cells that would stay as they are, with each digit as a zero: a column has few such forms."""

    def convert(cells: Sequence[str], _: Sequence[int]) -> Sequence[object]:
        if unless and (joined := "\n".join(cells)).isascii() and joined.count("\n") < len(cells):
            forms = set(joined.encode().translate(_ZEROED).decode().split("\n"))
            if all(unless.fullmatch(form) and form == clean(form) for form in forms):
                return cells
        return [rewrite(clean(cell)) for cell in cells]

    return convert


def _plain_count(cell: str, mark: DecimalMark) -> str:
    """It stays text, which keeps every digit of a time in nanoseconds."""
    number = None if cell.isdigit() else read_written(cell)
    if number is None or not number.fits(mark) or number.unit not in ("", "s"):
        return cell
    return number.plain(mark)


def _serial(cell: str, mark: DecimalMark) -> str:
    number = read_written(cell)
    return dates.from_serial(number.value(mark)) if number and number.fits(mark) else cell


def _order_of(name: str, first_cells: Sequence[str], all_cells: Callable[[], Iterable[str]]) -> dates.Order | None:
    if not any(map(dates.needs_order, first_cells)):
        return None
    order, doubtful = dates.find_order(first_cells)
    if order is None:
        order, later = dates.find_order(all_cells())
        doubtful = doubtful or later
    if order is None and doubtful:
        day_first, month_first = (dates.pattern_for(doubtful, each) for each in ("day first", "month first"))
        raise UsageError(
            f"The dates in {name!r}, such as {doubtful}, could have the day or the month first. Say which with "
            f"--set 'input.time_format=\"{day_first}\"' or --set 'input.time_format=\"{month_first}\"'."
        )
    return order
