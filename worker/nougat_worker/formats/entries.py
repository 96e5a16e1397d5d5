"""Splitting a decoded record into entries: the fields of one key at one moment."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from nougat_worker.formats.fields import ABSENT, find
from nougat_worker.formats.json_text import decode_json, unquote
from nougat_worker.formats.limits import MAX_SAMPLES, RejectedError, SkippedError, over_limit
from nougat_worker.formats.values import is_wrapped_number

BARE_NUMBER = "value"  # the name of a number that comes with none


class Entry(NamedTuple):
    fields: dict[str, Any]  # where features are discovered
    outer: dict[str, Any] | None = None  # where a named field is sought next
    time: Any = None  # the format's own time, unread, for when `input.time` names none
    short_names: Mapping[str, str] | None = None  # of fields that have a namespace: what a pattern may match too
    key: str | None = None  # the format's own key, for when `input.key` names none

    def find(self, path: str) -> Any:
        if path in self.fields:
            return self.fields[path]
        value = find(self.fields, path)
        return find(self.outer, path) if value is ABSENT and self.outer is not None else value


def plain_entries(document: Any, samples: str | None) -> list[Entry]:
    """An object, a bare number or an array of either; or such an array in the field `samples`."""
    if samples is None and type(document) is dict and len(document) > 2:  # too many fields for a wrapped number
        return [Entry(document)]
    outer = None
    if samples is not None:
        outer, document = document, unquote(find(document, samples))
        if type(outer) is not dict or type(document) not in (list, dict):
            raise RejectedError("wrong_shape", f"there is no array in {samples!r}; check `input.samples`")
    if type(document) is not list:
        return [Entry(_as_object(document), outer)]
    check_count(len(document))
    return [Entry(_as_object(item), outer) for item in document]


def check_count(entries: int) -> None:
    if not entries:
        raise SkippedError("empty")
    if entries > MAX_SAMPLES:
        raise over_limit("samples in a record", MAX_SAMPLES)


def _as_object(item: Any) -> dict[str, Any]:
    inside = unquote(item)
    return inside if type(inside) is dict and not is_wrapped_number(inside) else {BARE_NUMBER: item}


def debezium_entries(document: Any, operations: tuple[str, ...]) -> list[Entry]:
    """The row of a change event. The envelope's own fields, such as `source.ts_ms`, can be named too."""
    operation = document.get("op") if type(document) is dict else None
    if type(operation) is not str:
        if type(document) is dict and document.keys() == {"ts_ms"}:
            raise SkippedError("empty")  # a heartbeat
        raise RejectedError(
            "wrong_shape", "the value has no `op`; for unwrapped Debezium rows use `input.format: json`"
        )
    if operation not in operations:
        raise SkippedError("operation")
    row = document.get("before" if operation == "d" else "after")
    if type(row) is str:  # the MongoDB connector sends each document as JSON text
        row = decode_json(row.encode(errors="surrogatepass"))
    if type(row) is not dict:
        raise RejectedError("wrong_shape", "the Debezium event has no row in `after`, or in `before` for a delete")
    return [Entry(row, document)]
