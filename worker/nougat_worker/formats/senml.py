"""SenML packs in JSON (RFC 8428), whose base fields hold for the entries after them."""

import math
from typing import Any

from nougat_worker.formats.entries import BARE_NUMBER, Entry, check_count
from nougat_worker.formats.limits import RejectedError
from nougat_worker.formats.times import Instant, Offset
from nougat_worker.formats.values import UNREAD, Unread, encodable, read_number
from nougat_worker.units import SECOND

_RELATIVE_BELOW = 2**28  # seconds; a smaller time counts from when the pack was sent
_BINARY = Unread("a SenML entry holds binary data, `vd`")


def senml_entries(document: Any) -> list[Entry]:
    """The base name is the key, and each name a series."""
    if type(document) is not list or any(type(item) is not dict for item in document):
        raise RejectedError("wrong_shape", "the value is not a SenML pack, an array of objects; check `input.format`")
    check_count(len(document))
    base: dict[str, Any] = {}
    entries = []
    for item in document:
        base = base | {name: item[name] for name in ("bn", "bt", "bv", "bs", "bu") if name in item}
        key, name = base.get("bn"), item.get("n") or BARE_NUMBER
        if type(name) is not str or not isinstance(key, str | None):
            raise RejectedError("wrong_shape", "a SenML name, `bn` or `n`, is not text")
        fields: dict[str, Any] = {name: item.get("vb", item.get("vs"))} if "vb" in item or "vs" in item else {}
        if "v" in item:
            fields[name] = read_number(base.get("bv", 0), "bv") + read_number(item["v"], "v")
        if "s" in item:
            fields[f"{name}.sum"] = read_number(base.get("bs", 0), "bs") + read_number(item["s"], "s")
        if "vd" in item:
            fields[UNREAD] = _BINARY
        entries.append(Entry(fields, base | item, _time(base, item), None, encodable(key) if key else None))
    return entries


def _time(base: dict[str, Any], item: dict[str, Any]) -> Instant | Offset | None:
    seconds = read_number(base.get("bt", 0), "bt") + read_number(item.get("t", 0), "t")
    if not math.isfinite(seconds * SECOND):
        raise RejectedError("bad_time", "a SenML time, `bt` or `t`, is not a number of seconds")
    nanoseconds = round(seconds * 1e6) * 1000
    return Instant(nanoseconds) if seconds >= _RELATIVE_BELOW else Offset(nanoseconds) if nanoseconds else None
