"""Verdicts as CSV, with the columns match, from, to, verdict and note."""

import csv
import hashlib
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from msgspec.structs import replace

from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.engine.verdicts.verdict import MOST_VERDICTS, Verdict, new_verdict
from nougat_worker.errors import UsageError
from nougat_worker.formats.limits import RejectedError
from nougat_worker.formats.settings import InputSettings
from nougat_worker.formats.times import Clock
from nougat_worker.units import SECOND

_NEEDED = ("match", "from", "to", "verdict")
_LARGEST = 2**24
_SPREADSHEET_DATES = 100_000 * SECOND  # they count days, which would be read as seconds
_LIKE_A_FORMULA = re.compile(r"'*[=+\-@\t\r]")  # a spreadsheet would run it, unless a quote comes first


def require_dated(verdict: Verdict, given: InputSettings) -> Verdict:
    """For a live pipeline, whose samples are hardly from the first days of 1970. Raises UsageError."""
    if given.time_format is None and 0 < verdict.end < _SPREADSHEET_DATES:
        raise UsageError(
            "That span is in January 1970, so it may be a spreadsheet's date. Write it in ISO 8601, or else give "
            "`input.time_format`."
        )
    return verdict


def read_time(text: str, given: InputSettings, what: str) -> int:
    """As the input spells its times, or else in ISO 8601 or Unix time. Raises UsageError."""
    for clock in (Clock(given.time_format, given.time_epoch, given.zone()), Clock(zone=given.zone())):
        try:
            return clock.read(text.strip())
        except RejectedError:
            continue
    raise UsageError(f"{what} is no time. Write it in ISO 8601, such as 2026-03-01T12:00:00Z.")


def read_verdicts(path: Path, given: InputSettings, by: str) -> list[Verdict]:
    """A row's id follows from what it says, so the same row is never given twice. Raises UsageError."""
    text = _text_of(path)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    rows, verdicts = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True), []
    try:
        header = [name.strip().lower() for name in next(rows, [])]
        if any(header.count(name) != 1 for name in _NEEDED):
            raise UsageError(
                f"The first line must name each of the columns {', '.join(_NEEDED)} once, and may name note."
            )
        for cells in rows:
            if len(cells) > len(header):
                raise UsageError("It has more cells than there are columns. Put a note with commas in quotes.")
            if any(map(str.strip, cells)):
                verdicts.append(_verdict(dict(zip(header, map(_unguarded, cells), strict=False)), given, by))
            if len(verdicts) > MOST_VERDICTS:
                raise UsageError(f"A file may hold {MOST_VERDICTS:,} verdicts.")
    except (csv.Error, UsageError) as error:
        raise UsageError(f"{path}, line {max(rows.line_num, 1)}: {error}") from None
    return verdicts


def write_verdicts(file: TextIO, verdicts: Iterable[Verdict]) -> None:
    writer = csv.writer(file)
    writer.writerow([*_NEEDED, "note", "id", "by", "given"])
    for each in verdicts:
        for glob in each.match:
            cells = (
                glob,
                format_time(each.start),
                format_time(each.end),
                each.word,
                each.note,
                each.id,
                each.by,
                each.given,
            )
            writer.writerow(f"'{cell}" if _LIKE_A_FORMULA.match(cell or "") else cell for cell in cells)


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
        if len(data) > _LARGEST:
            raise UsageError(f"{path} is larger than the {_LARGEST >> 20} MiB that a file of verdicts may be.")
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise UsageError(f"{path} is not UTF-8. Save it as CSV in UTF-8.") from None


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _LIKE_A_FORMULA.match(cell) else cell


def _verdict(row: dict[str, str], given: InputSettings, by: str) -> Verdict:
    if not row.get("match", "").strip():
        raise UsageError("`match` is empty. Write * for every key.")
    start, end = (read_time(row.get(name, ""), given, f"`{name}`") for name in ("from", "to"))
    word, note = row.get("verdict", "").strip().lower(), row.get("note", "").strip()
    verdict = new_verdict(word, [row["match"].strip()], (start, end), note, row.get("by") or by)
    return replace(verdict, id=hashlib.sha256(repr((verdict.match, start, end, word, note)).encode()).hexdigest()[:12])
