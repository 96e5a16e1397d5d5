"""Files that hold records as they are: JSON Lines, one JSON array, indented JSON objects, or Influx lines."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from datetime import UTC, datetime
from functools import reduce
from operator import getitem
from typing import Any

import msgspec

from nougat_worker.errors import UsageError
from nougat_worker.files.bookkeeping import is_bookkeeping, left_out_remark
from nougat_worker.files.clues import mostly
from nougat_worker.files.numbers import is_blank, read_written
from nougat_worker.files.remarks import Remarks
from nougat_worker.files.roles import Roles, guess_roles
from nougat_worker.files.text import TextFile
from nougat_worker.formats.conditions import Conditions
from nougat_worker.formats.connect import is_wrapper, unpack
from nougat_worker.formats.entries import Entry
from nougat_worker.formats.fields import find, locate
from nougat_worker.formats.json_text import decode_json, unquote
from nougat_worker.formats.limits import MAX_RECORD_BYTES, RejectedError
from nougat_worker.formats.missing import Missing
from nougat_worker.formats.settings import InputSettings
from nougat_worker.formats.time_parts import is_likely_time
from nougat_worker.formats.times import Clock
from nougat_worker.formats.values import is_wrapped_number, read_number
from nougat_worker.units import SECOND

Document = tuple[int, bytes]  # with the line that it starts on

_NOT_DATA = ("//", "```", "#")
_JSON_START = re.compile(
    r'\{\s*(?:["}]|$)|\[\s*(?:"\{|[\[{]|\]|$|[-0-9][-+.0-9eE]*\s*[,\]])|"[\\"]*[\[{][\[{ ]*(?:\\+[nrt] *)*\\+"'
)
_BETWEEN_ITEMS = re.compile(r"(?:[\s,]++|(?://|```)[^\n]*+\n)*+")
_scan = json.JSONDecoder(parse_int=str, parse_float=str, strict=False).raw_decode


def significant(lines: Iterable[str]) -> Iterator[str]:
    return (line for line in lines if line.strip() and not line.lstrip().startswith(_NOT_DATA))


def looks_like_json(head: Sequence[str]) -> bool:
    return _JSON_START.match(next(significant(head), "").strip()) is not None


def is_one_a_line(head: Sequence[str]) -> bool:
    """A first line may be damaged, as after `tail`, so any whole one near the top will do."""
    lines = list(significant(head))[:20]
    if lines[0].lstrip().startswith("["):
        return len(lines) > 1 and _parsed(lines[0].strip().encode()) is not None
    unindented = [line for line in lines[1:] if line.startswith("{")]
    return any(_parsed(line.strip().rstrip(",").encode()) is not None for line in (lines[0], *unindented))


def is_array_of_arrays(head: Sequence[str]) -> bool:
    return re.match(r"\s*\[\s*\[", "".join(significant(head))) is not None


def each_line(lines: Iterable[str]) -> Iterator[Document]:
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if text and not text.startswith(_NOT_DATA):
            yield number, text.removesuffix(",").encode()


def each_item(file: TextFile, pieces: Iterator[str], *, splits: bool = True) -> Iterator[Document]:
    """Top-level values, however they are laid out over lines. With `splits`, an array gives its items."""
    text, position, line, counted = "", 0, 1, 0
    in_array = ended = False
    while True:
        blanks = _BETWEEN_ITEMS.match(text, position)
        position = blanks.end() if blanks else position
        line, counted = line + text.count("\n", counted, position), position
        if splits and text.startswith("]" if in_array else "[", position):
            in_array, position = not in_array, position + 1
            continue
        try:
            end = _scan(text, position)[1]
        except (ValueError, RecursionError):
            end = None
        # A number at the end of the text may go on in the next piece.
        if end is not None and (ended or end + 400 < len(text)):
            yield line, text[position:end].encode()
            position = end
        elif ended and position == len(text):
            if in_array:
                raise UsageError(f"{file.name} ends before its JSON array is closed, so it may have been cut short.")
            return
        elif ended or len(text) - position > MAX_RECORD_BYTES:
            raise UsageError(
                f"{file.name}, line {line:,}: the JSON item that starts here is not valid, or is longer than "
                f"{MAX_RECORD_BYTES // 2**20} MiB, the limit."
            )
        else:
            more = _read_on(pieces, max(len(text) - position, 2**16))
            ended = not more
            text, position, counted = text[position:] + (more or "\n"), 0, 0


def _read_on(pieces: Iterator[str], characters: int) -> str:
    taken = []
    for piece in pieces:
        taken.append(piece)
        characters -= len(piece)
        if characters <= 0:
            break
    return "".join(taken)


def guess_fields(
    documents: Sequence[Document], settings: InputSettings, other_names: Sequence[str], remarks: Remarks
) -> Roles:
    """The key and the time among the fields of plain JSON."""
    if not settings.traits.is_plain or settings.samples is not None:
        return Roles()
    cells: dict[str, list[str]] = {}
    numbers_as_text: dict[str, bool] = {}
    parsed = [_parsed(raw) for _, raw in documents]
    items = (unquote(item) for each in parsed for item in (each[:50] if type(each) is list else [each]))
    objects = [item for item in items if type(item) is dict]
    conditions = Conditions(settings.conditions())
    objects = [item for item in objects if conditions.admit(Entry(item))] or objects
    missing = Missing(settings.missing)
    found: dict[str, list[tuple[int, Any]]] = {}
    for at, item in enumerate(objects):
        for name, value in _leaves(item):
            if type(value) in (str, int, float) and name:
                found.setdefault(name, []).append((at, value))
                cells.setdefault(name, []).append(str(value))
                if value not in missing.of(name):
                    numbers_as_text[name] = numbers_as_text.get(name, True) and _is_number_in_text(value)
    common = {name: cells[name] for name in cells if name in numbers_as_text and len(cells[name]) * 2 > len(objects)}
    roles = guess_roles(common, settings)
    if roles.time and not _is_readable(common[roles.time][0], settings):
        remarks.say(f"{roles.time!r} looks like a time. To use it, set `input.time` and `input.time_format`.")
        roles = Roles(roles.key)
    used = {*roles.key, roles.time, *settings.key_fields(), settings.time, *settings.categories, *other_names}
    if settings.features is None:
        for name in sorted(name for name in common if numbers_as_text[name] and name not in used):
            remarks.say(f"{name!r} holds numbers as text, so it is watched only if `input.features` says.")
        keys = [tuple(str(find(item, name)) for name in (*settings.key_fields(), *roles.key)) for item in objects]
        for name in sorted(name for name in common if not numbers_as_text[name] and name not in used):
            blanks = missing.of(name)
            is_text = [type(value) is str for _, value in found[name] if value not in blanks and not _is_blank(value)]
            if all(is_text):
                if mostly([(number := read_written(cell)) and number.unit for cell in common[name]]):
                    remarks.say(f"{name!r} holds text with units, which is read as numbers only in a CSV file.")
            elif is_bookkeeping(name, [(keys[at], str(value)) for at, value in found[name]], common):
                remarks.say(left_out_remark(name))
                roles = replace(roles, left_out=(*roles.left_out, name))
            elif any(is_text):
                remarks.say(f"{name!r} is text in some records, which count only if `input.features` names it.")
    return roles


def as_text(value: bytes, names: Sequence[str]) -> bytes:
    """The record with the numbers in these fields quoted, which keeps them from being discovered as features."""
    try:
        document = decode_json(value)
    except RejectedError:
        return value
    document = deepcopy(unquote(document)) if type(document) is str else document
    payload = document
    if is_wrapper(document):  # its payload may be JSON as text
        payload = document["payload"] = deepcopy(unquote(document["payload"]))
    items: list[Any] = [item for item in (payload if type(payload) is list else [payload]) if type(item) is dict]
    found = [(item, *locate(item, name)) for item in items for name in names]
    places = [(item, route, text) for item, route, number in found if (text := _spelled(number))]
    for item, route, text in places:
        with suppress(TypeError):  # it lies inside a text already
            reduce(getitem, route[:-1], item)[route[-1]] = text
    try:
        return msgspec.json.encode(document) if places else value
    except (UnicodeEncodeError, OverflowError):
        return json.dumps(document, separators=(",", ":")).encode()


def _spelled(number: object) -> str | None:
    if type(number) is dict and len(number) == 1 and is_wrapped_number(number):
        return str(*number.values())
    return str(number) if type(number) in (int, float) else None


def _leaves(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in node.items():
        if type(value) in (dict, list) and (moment := _as_time(name, value)):
            yield prefix + name, moment
        elif type(value) is dict and len(value) == 1 and is_wrapped_number(value):
            with suppress(RejectedError):
                yield prefix + name, read_number(value, name)
        elif type(value) is dict:
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _as_time(name: str, value: Any) -> str | None:
    """A time that is written in parts, or as MongoDB does, in ISO 8601."""
    if is_likely_time(name, value) or "$date" in value:
        with suppress(RejectedError):
            return datetime.fromtimestamp(Clock().read(value) / SECOND, UTC).isoformat()
    return None


def _parsed(raw: bytes) -> Any:
    try:
        return unpack(decode_json(raw))
    except RejectedError:
        return None


def _is_blank(value: object) -> bool:
    return type(value) is str and is_blank(value)


def _is_number_in_text(value: object) -> bool:
    try:
        read_number(value, "")
    except RejectedError:
        return False
    return type(value) is str


def _is_readable(time: str, settings: InputSettings) -> bool:
    try:
        Clock(settings.time_format, settings.time_epoch).read(time)
    except RejectedError:
        return False
    return True
