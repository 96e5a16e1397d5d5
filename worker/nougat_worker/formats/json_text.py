"""JSON as producers write it, which includes a bare NaN or -nan, a byte-order mark and text that is not UTF-8."""

import json
import re
from functools import lru_cache
from typing import Any

import msgspec

from nougat_worker.formats.limits import MAX_NESTING, RejectedError, over_limit

ALWAYS_SHALLOW = 2 * MAX_NESTING  # sound JSON of at most this many bytes cannot nest too deeply

_decode = msgspec.json.Decoder().decode
_MOST_QUOTINGS = 3
_QUOTED_START = re.compile(r'\s*(?:[{[]|"\s*[{[]|"\\")')
_INFLUX_LINE = re.compile(rb"[A-Za-z][^ \n]{0,1000} [^ =\n]{1,200}=")
# As C, Python, Go and Microsoft's runtime print them. A text is matched too, so that nothing in it is changed.
_TEXT_OR_NOT_FINITE = re.compile(
    r'("(?:[^"\\]++|\\.)*+"?)|(?<![\w.+-])[+-]?(?:[qs]?nan(?:\(\w{0,20}\))?|inf(?:inity)?|1\.#(?:inf|ind|[qs]nan)0*+)(?!\w)',
    re.IGNORECASE | re.DOTALL,
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1f]")
_FAULTS = ("trailing comma", "trailing characters", "truncated", "invalid escape")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_AS_STEPS = bytes.maketrans(b'[{]}"', b"\x01\x01\xff\xff\x00")  # as signed bytes: into a level, out of one, a quote


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) <= 4000 else float(digits)  # Python refuses to convert much longer integers


_decode_leniently = json.JSONDecoder(parse_int=_integer, strict=False).decode


def decode_json(raw: bytes) -> Any:
    """Raises RejectedError. It takes all that a typed msgspec decoder takes, which checks little in fields it skips."""
    if nests_too_deeply(raw):
        raise over_limit("levels of nesting", MAX_NESTING)
    try:
        return _decode(raw)
    except (msgspec.DecodeError, ValueError) as error:
        fault = next((f" ({known})" for known in _FAULTS if known in str(error)), "")
    try:
        text = raw.decode("utf-8-sig", "surrogateescape")
        return _decode_leniently(_TEXT_OR_NOT_FINITE.sub(lambda match: match[1] or "NaN", text))
    except ValueError:
        raise RejectedError("malformed", f"the value is not JSON{fault}; {_likely_cause(raw)}") from None


def unquote(value: Any) -> Any:
    """The object or array that a text holds as JSON, which must not be changed; any other value as it is."""
    return _unquoted(value) if type(value) is str and _QUOTED_START.match(value) else value


@lru_cache(maxsize=4)  # several paths often lead into one text
def _unquoted(text: str) -> Any:
    inside: Any = text
    for _ in range(_MOST_QUOTINGS):
        try:
            inside = decode_json(inside.encode(errors="surrogatepass"))
        except RejectedError:
            break
        if type(inside) is not str:
            return inside if type(inside) in (dict, list) else text
    return text


def _likely_cause(raw: bytes) -> str:
    if raw[0:1] in (b"\n", b"\x08", b"\r", b"\t") and _CONTROL.search(raw, 0, 200):
        return "it may be binary, as under `input.format: protobuf` or `otlp`"
    if _INFLUX_LINE.match(raw):
        return "it looks like Influx line protocol, for which set `input.format: influx`"
    return "check `input.format`"


def nests_too_deeply(raw: bytes) -> bool:
    if len(raw) <= ALWAYS_SHALLOW or raw.count(b"{") + raw.count(b"[") <= MAX_NESTING:
        return False
    if b"\\" in raw:
        raw = raw.replace(b"\\\\", b"").replace(b'\\"', b"")
    import numpy as np  # the settings import this module, and load without NumPy

    steps = np.frombuffer(raw.translate(_AS_STEPS, _NOT_STRUCTURE), np.int8)
    in_text = np.logical_xor.accumulate(steps == 0)
    return bool(steps[~in_text].cumsum().max(initial=0) > MAX_NESTING)
