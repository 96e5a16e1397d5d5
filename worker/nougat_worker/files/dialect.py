"""Finding a table in the first lines of a file: its separator, its header, and where its data begins."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from nougat_worker.files.dates import is_date, is_time_of_day
from nougat_worker.files.numbers import DecimalMark, is_blank, read_written

SPACES = " "  # as a separator: any run of white space

Kind = Literal["blank", "number", "date", "word"]
CsvRow = list[str]

_SEPARATORS = "\t;|,"  # in a tie, a comma is the likeliest to be part of a value
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_ONE_DECIMAL = re.compile(r"[+-]?[0-9.]+(,[0-9]+)?([eE][+-]?[0-9]+)?")
_LONGEST_PREAMBLE = 200
_SAMPLED_ROWS = 100


@dataclass(frozen=True)
class Dialect:
    separator: str
    header: CsvRow | None  # one cell for each column; None if the file has none
    width: int
    preamble: int  # rows before the data, the header among them
    ignored: int  # those of them that hold something else, such as a title or units


def split_rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, CsvRow]]:
    """Each row with the number of its last line. Raises csv.Error."""
    if separator == SPACES:
        yield from enumerate(map(str.split, lines), 1)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def split_columns(lines: Sequence[str], separator: str, width: int) -> list[Sequence[str]] | None:
    """The cells that `split_rows` gives, by column; None unless each line is one whole row of `width` cells."""
    text = "".join(lines)
    if separator == SPACES:
        rows = list(map(str.split, lines))
    elif width > 1 and _needs_no_reader(text, separator) and max(map(len, lines)) <= csv.field_size_limit():
        # Each newline becomes a cell, and where those fall shows the rows' widths.
        cells = text.removesuffix("\n").replace("\n", f"{separator}\n{separator}").split(separator)
        step = width + 1
        is_even = len(cells) + 1 == step * len(lines) and cells[width::step].count("\n") + 1 == len(lines)
        return [cells[at::step] for at in range(width)] if is_even else None
    else:
        try:  # an open quote would swallow the added line
            *rows, last = csv.reader([*lines, "\n"], delimiter=separator, skipinitialspace=True)
        except csv.Error:
            return None
        if last or len(rows) < len(lines):
            return None
    return list(zip(*rows, strict=True)) if set(map(len, rows)) == {width} else None


def _needs_no_reader(text: str, separator: str) -> bool:
    """Whether no cell is quoted or begins with a space."""
    is_padded = " " in text and (f"{separator} " in text or "\n " in text or text.startswith(" "))
    return not ('"' in text or is_padded)


def clean(cell: str) -> str:
    return cell.replace("\0", "").strip()


def kind_of(cell: str) -> Kind:
    if is_blank(cell):
        return "blank"
    if read_written(cell):
        return "number"
    return "date" if is_date(cell) or is_time_of_day(cell) else "word"


def find_dialect(lines: Sequence[str], decimal: DecimalMark | None, is_familiar: Callable[[str], bool]) -> Dialect:
    """`is_familiar` knows the names that a header is likely to hold."""
    declared = _DECLARED.fullmatch(lines[0]) if lines else None
    separator = declared[1] if declared and declared[1] != '"' else _find_separator(lines, decimal)
    rows = _rows(lines, separator)
    filled = [(index, row) for index, row in enumerate(rows) if any(row) and not _is_markup(row, index)]
    body = _Body([row for _, row in filled[min(len(filled) // 2, _LONGEST_PREAMBLE) :][:_SAMPLED_ROWS]])
    first = next((place for place, (_, row) in enumerate(filled[:_LONGEST_PREAMBLE]) if body.resembles(row)), 1)
    if filled and _is_numbering(filled[0][1]):
        first, headers = 1, [0]
    else:
        headers = [place for place, (_, row) in enumerate(filled[:first]) if body.could_name(row, place == 0)]
    if not headers:
        first = min(first, len(filled))
        while first and body.has_values(filled[first - 1][1]) and not body.tally(filled[first - 1][1])[1]:
            first -= 1
        return Dialect(separator, None, body.width, filled[first][0] if first < len(filled) else len(rows), first)

    # Group names, the header and units stand on successive lines. Export details may stand apart, above them.
    wordy = [place for place in headers if not body.tally(filled[place][1])[0]] or headers
    block = wordy[-1:]
    while block[0] - 1 in wordy and filled[block[0] - 1][0] == filled[block[0]][0] - 1:
        block.insert(0, block[0] - 1)

    def merit(place: int) -> tuple[bool, int, int]:
        names = set(filled[place][1]) - {""}
        familiar = any(map(is_familiar, names))
        return familiar, len(names), place if familiar else -place

    best = max(block, key=merit)
    start = next((place for place in range(best + 1, first) if body.has_values(filled[place][1])), first)
    header = list(filled[best][1])
    if separator == SPACES and header[0] == "#":
        del header[0]
    header[0] = re.sub(r"^#\s*(?=\w)", "", header[0])
    if len(header) == body.width - 1 and body.counts_rows:  # R writes no name above its row names
        header.insert(0, "")
    return Dialect(separator, header, len(header), filled[start - 1][0] + 1, start - 1)


def _rows(lines: Sequence[str], separator: str) -> list[CsvRow]:
    rows = []
    try:
        for _, row in split_rows(lines, separator):
            rows.append(list(map(clean, row)))
    except csv.Error:
        pass  # the reading proper reports it, with its line
    return rows


def _is_markup(row: CsvRow, index: int) -> bool:
    return row[0].startswith("```") or (index == 0 and row[0].lower().startswith("sep="))


def _is_numbering(row: CsvRow) -> bool:
    """pandas names columns 0, 1, 2 when they have no names."""
    numbers = row[1:] if not row[0] else row
    return (len(row) > 2 or not row[0]) and numbers == [str(number) for number in range(len(numbers))]


def _find_separator(lines: Sequence[str], decimal: DecimalMark | None) -> str:
    lines = [line for line in lines if line.strip() and not line.startswith("```")][: 2 * _LONGEST_PREAMBLE]

    def merit(separator: str) -> tuple[int, int]:
        widths = Counter(len(row) for row in _rows(lines, separator) if len(row) > 1)
        return widths.total(), max(widths.values(), default=0)

    uncommented = [line.strip() for line in lines if not line.startswith("#")]
    best = max(_SEPARATORS, key=merit)
    if best == "," and merit(";")[0] >= 0.9 * merit(",")[0] and _has_more_values(lines, ";", ","):
        best = ";"  # decimal commas, and a comma in the title too
    if merit(best)[0] * 2 >= len(uncommented) > 0 or (merit(best)[0] > 2 and _rows(lines[-1:], best)[0][1:]):
        one_column = all(map(_ONE_DECIMAL.fullmatch, uncommented[1:])) and (decimal == "," or "," not in lines[0])
        return ";" if best == "," and one_column else best
    widths = [len(line.split()) for line in uncommented]
    if widths and widths[0] > 1 and widths.count(widths[0]) >= 0.9 * len(widths):
        return SPACES
    return ";"  # one column, in which a comma can only belong to a number


def _has_more_values(lines: Sequence[str], separator: str, rival: str) -> bool:
    def share(rows: list[CsvRow]) -> float:
        kinds = [kind_of(cell) for row in rows for cell in row]
        return sum(kind != "word" for kind in kinds) / max(len(kinds), 1)

    return share(_rows(lines[-20:], separator)) > share(_rows(lines[-20:], rival))


class _Body:
    """What rows look like well inside the table, to tell them from what stands above it."""

    def __init__(self, rows: Sequence[CsvRow]) -> None:
        self.width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        columns = [[row[at] for row in rows if at < len(row)] for at in range(self.width)]
        self._kinds: dict[int, Kind] = {}
        self._labels: dict[int, set[str]] = {}
        self._used = 0
        for at, cells in enumerate(columns):
            kinds = Counter(kind for kind in map(kind_of, cells) if kind != "blank")
            self._used += bool(kinds)
            if kinds and (usual := kinds.most_common(1)[0][0]) != "word":
                self._kinds[at] = usual
            elif kinds:
                self._labels[at] = set(cells) - {""}
        self._fewest = min((sum(map(bool, row)) for row in rows), default=0)
        firsts = columns[0] if columns else []
        self.counts_rows = all(map(str.isdigit, firsts)) and len(set(firsts)) == len(firsts)
        self._few_labels = [at for at, labels in self._labels.items() if len(labels) * 4 <= len(rows)]

    def tally(self, row: CsvRow) -> tuple[int, int]:
        """Of the cells in columns of numbers and dates: how many fit, and how many hold something else."""
        kinds = [(kind_of(row[at]), kind) for at, kind in self._kinds.items() if at < len(row)]
        fitting = sum(found == kind for found, kind in kinds)
        return fitting, sum(found != "blank" for found, _ in kinds) - fitting

    def _has_label(self, row: CsvRow) -> bool:
        return any(at < len(row) and row[at] in labels for at, labels in self._labels.items())

    def resembles(self, row: CsvRow) -> bool:
        fitting, others = self.tally(row)
        if not fitting or others or sum(map(bool, row)) < self._fewest or row[0].endswith(":"):
            return False
        # With one value and a label never seen again, this may well be a line such as "Rows,2000".
        return fitting > 1 or not self._few_labels or self._has_label(row)

    def has_values(self, row: CsvRow) -> bool:
        return self.tally(row)[0] > 0 or self._has_label(row) or (self.width == 1 and is_blank(row[0]))

    def could_name(self, row: CsvRow, is_first: bool) -> bool:
        fitting, others = self.tally(row)
        if not self._kinds:
            return True
        names = sum(map(bool, row))
        wide_enough = 2 * names >= self._used + (names == 1) or (len(row) == self.width - 1 and self.counts_rows)
        return wide_enough and others > 0 and (others >= fitting or is_first)
