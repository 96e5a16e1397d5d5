"""OpenTelemetry's metrics, in OTLP's binary form or its JSON. Needs the `otlp` extra."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from opentelemetry.proto.metrics.v1 import metrics_pb2
from opentelemetry.proto.resource.v1.resource_pb2 import Resource

from nougat_worker.formats.entries import Entry
from nougat_worker.formats.json_text import decode_json
from nougat_worker.formats.limits import MAX_SAMPLES, RejectedError, SkippedError, over_limit
from nougat_worker.formats.series import COUNT, MEAN, RATE, bounded
from nougat_worker.formats.times import Instant
from nougat_worker.formats.values import UNREAD, Unread

_DELTA = metrics_pb2.AGGREGATION_TEMPORALITY_DELTA
_NO_VALUE = metrics_pb2.DATA_POINT_FLAGS_NO_RECORDED_VALUE_MASK
# These describe a resource and do not tell it from another. A command line may also hold a password.
_DESCRIPTIVE = ("telemetry.", "process.command", "process.runtime.", "os.")
_LONGEST_REMEMBERED = 4096  # bytes of a resource
_IN_METRICS = str.maketrans("({", "__")  # which no valid name has
_UNKNOWN_KIND = Unread("an OTLP metric has no data of a kind that is known")
_QUANTILES = Unread("an OTLP summary is watched by its count and mean, and not by its quantiles")
_NOT_METRICS = "the value is not OTLP metrics; logs and traces are not read, so check `input.topics` and `input.format`"


def decode_otlp(raw: bytes) -> Any:
    """An export request and `MetricsData` are spelled alike. Raises RejectedError."""
    if raw.startswith(b"\n"):  # the tag of the first field, unless JSON begins with an empty line
        try:
            return metrics_pb2.MetricsData.FromString(raw)
        except DecodeError:
            pass
    if not raw.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        raise RejectedError("malformed", f"it is damaged, or {_NOT_METRICS}")
    document = decode_json(raw)
    if document and document.keys().isdisjoint(("resourceMetrics", "resource_metrics")):
        raise RejectedError("wrong_shape", _NOT_METRICS)
    try:
        return json_format.ParseDict(_with_quoted_nans(document), metrics_pb2.MetricsData(), ignore_unknown_fields=True)
    except Exception:  # it has no one type for JSON that does not fit, and its messages quote the payload
        raise RejectedError(
            "wrong_shape", "a field of the value's JSON does not have the type that OTLP gives it"
        ) from None


def _with_quoted_nans(node: Any) -> Any:
    """Protobuf's JSON takes a number that is not finite only as text."""
    if type(node) is dict:
        return {name: _with_quoted_nans(value) for name, value in node.items()}
    if type(node) is list:
        return list(map(_with_quoted_nans, node))
    return "NaN" if type(node) is float and not math.isfinite(node) else node


def otlp_entries(data: Any) -> list[Entry]:
    """One entry for each resource and time, oldest first, with the series of that time as its fields."""
    entries: list[Entry] = []
    count, unread = 0, None
    for block in data.resource_metrics:
        resource = block.resource.SerializeToString()
        key, attributes = (_known_resource if len(resource) <= _LONGEST_REMEMBERED else _resource)(resource)
        moments: dict[int, dict[str, Any]] = {}
        scopes: dict[str, int] = {}  # by metric: the first scope that has it
        for place, scope in enumerate(block.scope_metrics):
            for metric in scope.metrics:
                if not (name := metric.name):
                    raise RejectedError("wrong_shape", f"a metric has no name, or {_NOT_METRICS}")
                if (kind := metric.WhichOneof("data")) is None:
                    unread = _UNKNOWN_KIND
                    continue
                body = getattr(metric, kind)
                is_shared = scopes.setdefault(name, place) != place
                for point in body.data_points:
                    if (count := count + 1) > MAX_SAMPLES:
                        raise over_limit("samples in a record", MAX_SAMPLES)
                    fields = moments.setdefault(point.time_unix_nano, {})
                    series = _series(name, kind, body, point, ())
                    if is_shared and series[0][0] in fields:  # two libraries use one name
                        series = _series(name, kind, body, point, [("otel.scope.name", scope.scope.name)])
                    if series[0][0] in fields:
                        unread = Unread("an OTLP series has two points at one time, of which the last is read")
                    elif kind == "summary" and point.quantile_values:
                        unread = _QUANTILES
                    fields.update(series)
        entries += [Entry(moments[at], attributes, Instant(at) if at else None, None, key) for at in sorted(moments)]
    if not entries:
        raise RejectedError("unsupported", unread.what) if unread else SkippedError("empty")
    if unread:
        entries[0].fields[UNREAD] = unread
    return entries


def _series(metric: str, kind: str, body: Any, point: Any, more: Iterable[tuple[str, str]]) -> list[tuple[str, float]]:
    """The names and values that one point gives."""
    attributes = point.attributes
    labels = _spelled([*_pairs(attributes), *more]) if attributes or more else ""
    name, is_empty = _name(metric, labels), point.flags & _NO_VALUE
    if kind == "gauge" or kind == "sum":
        which = point.WhichOneof("value")
        is_total = kind == "sum" and body.is_monotonic and body.aggregation_temporality != _DELTA
        return [(f"{RATE}{name})" if is_total else name, math.nan if is_empty or not which else getattr(point, which))]
    count = math.nan if is_empty else point.count
    has_sum = kind == "summary" or point.HasField("sum")
    mean = point.sum / count if count else math.nan
    stem, brace, rest = name.partition("{")
    if kind != "summary" and body.aggregation_temporality == _DELTA:
        counted, averaged = f"{stem}{COUNT}{brace}{rest}", f"{stem}.mean{brace}{rest}"
    else:
        counted, averaged = f"{RATE}{stem}{COUNT}{brace}{rest})", f"{MEAN}{name})"
    return [(counted, count), (averaged, mean)] if has_sum else [(counted, count)]


def _name(metric: str, labels: str) -> str:
    if "(" in metric or "{" in metric:
        metric = metric.translate(_IN_METRICS)
    return bounded(f"{metric}{{{labels}}}" if labels else metric)


def _resource(serialized: bytes) -> tuple[str, dict[str, Any]]:
    """Its key, and its attributes, which must not be changed."""
    attributes = dict(_pairs(Resource.FromString(serialized).attributes))
    return bounded(_spelled(pair for pair in attributes.items() if not pair[0].startswith(_DESCRIPTIVE))), attributes


_known_resource = lru_cache(maxsize=4096)(_resource)


def _spelled(pairs: Iterable[tuple[str, str]]) -> str:
    return ",".join([f"{_escaped(name)}={_escaped(text)}" for name, text in sorted(pairs)])


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace(",", "\\,").replace("=", "\\=")


def _pairs(attributes: Any) -> Iterator[tuple[str, str]]:
    return ((each.key, each.value.string_value or _text(each.value)) for each in attributes)


def _text(value: Any) -> str:
    kind = value.WhichOneof("value")
    inside: Any = getattr(value, kind) if kind else ""
    if kind == "array_value":
        return f"[{','.join(map(_text, inside.values))}]"
    if kind == "kvlist_value":
        return f"[{','.join(f'{name}={text}' for name, text in sorted(_pairs(inside.values)))}]"
    return inside.hex() if kind == "bytes_value" else str(inside).lower() if kind == "bool_value" else str(inside)
