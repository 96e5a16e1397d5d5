"""OpenTelemetry's metrics, as its SDK writes them."""

import json

import pytest
from opentelemetry.proto.logs.v1.logs_pb2 import LogsData
from opentelemetry.proto.trace.v1.trace_pb2 import TracesData
from opentelemetry.sdk.metrics import Counter, Histogram
from opentelemetry.sdk.metrics.export import AggregationTemporality
from opentelemetry.sdk.metrics.view import ExponentialBucketHistogramAggregation

from nougat_worker.config.loading import load_config
from nougat_worker.errors import UsageError
from tests.formats.otlp_writing import Process, as_binary, as_json
from tests.formats.reading import NOON, parse, read, rejection

A, B = "host.name=a,service.name=shop", "host.name=b,service.name=shop"
either_form = pytest.mark.parametrize("encode", [as_binary, as_json])


def request(host, **reader_settings):
    process = Process(host, **reader_settings)
    process.meter.create_gauge("cpu").set(0.5, {"state": "a,b", "core": 0})
    process.meter.create_up_down_counter("queue").add(0)
    process.meter.create_counter("requests").add(7, {"route": "/pay"})
    latency = process.meter.create_histogram("latency")
    for seconds in (1, 2):
        latency.record(seconds)
    return process.export(NOON)


def series(value, **settings):
    samples = read(value, format="otlp", **settings)
    found = {(each.key, name): number for each in samples for name, number in each.features.items()}
    assert len(found) == len(samples) and {each.time for each in samples} == {NOON}
    return found


def point(kind, **body):
    body["dataPoints"] = [{"timeUnixNano": str(NOON)} | body.pop("point")]
    return {"resourceMetrics": [{"scopeMetrics": [{"metrics": [{"name": "m", kind: body}]}]}]}


@either_form
def test_each_resource_is_a_key_and_each_metric_with_its_attributes_a_series(encode):
    own = {r"cpu{core=0,state=a\,b}": 0.5, "queue": 0, "rate(requests{route=/pay})": 7}
    own |= {"rate(latency.count)": 2, "mean(latency)": 1.5}
    expected = {(key, name): number for key in (A, B) for name, number in own.items()}
    assert series(encode(request("a"), request("b"))) == expected


@either_form
def test_deltas_are_watched_as_they_come(encode):
    delta = dict.fromkeys((Counter, Histogram), AggregationTemporality.DELTA)
    buckets = {Histogram: ExponentialBucketHistogramAggregation()}
    value = encode(request("a", preferred_temporality=delta, preferred_aggregation=buckets))
    expected = {(A, "requests{route=/pay}"): 7, (A, "latency.count"): 2, (A, "latency.mean"): 1.5}
    assert series(value, features=("requests", "latency")) == expected


def test_settings_choose_the_key_the_resources_and_the_metrics():
    value = as_binary(request("a"), request("b"))
    found = series(value, key="host.name", where={"host.name": "b"}, features=("req*", "mean(latency)"))
    assert list(found) == [("b", "rate(requests{route=/pay})"), ("b", "rate(latency.count)"), ("b", "mean(latency)")]


def test_two_libraries_that_use_one_name_and_long_names_stay_apart():
    process = Process("h" * 2000)
    for library in ("x", "y"):
        process.provider.get_meter(library).create_gauge("cpu").set(ord(library))
    for last in "ab":
        process.meter.create_gauge("long").set(1, {"path": "p" * 2000 + last})
    found = series(as_binary(process.export(NOON)))
    assert len(found) == 4 and max(len(text) for pair in found for text in pair) <= 1024
    assert {name: x for (_, name), x in found.items() if "cpu" in name} == {"cpu": 120, "cpu{otel.scope.name=y}": 121}


def test_points_that_the_sdk_does_not_write():
    assert series(point("gauge", point={"asInt": "5", "flags": 1})) == {("", "m"): None}
    assert series(point("gauge", point={"asDouble": float("-inf")})) == {("", "m"): None}
    assert series(point("gauge", point={"asDouble": 1, "exemplars": [{"traceId": "ab" * 16}]})) == {("", "m"): 1}
    assert series(point("histogram", point={"count": 3}, aggregationTemporality=1)) == {("", "m.count"): 3}
    assert series(point("summary", point={"count": "2", "sum": 5})) == {("", "rate(m.count)"): 2, ("", "mean(m)"): 2.5}
    assert series(b"\n" + json.dumps(point("gauge", point={"asInt": 5})).encode()) == {("", "m"): 5}
    assert parse({"resourceMetrics": []}, format="otlp").skipped == {"empty": 1}


def test_what_cannot_be_read_is_rejected_with_its_cause():
    logs = LogsData(resource_logs=[{"scope_logs": [{"log_records": [{"time_unix_nano": 4111}]}]}])
    spans = TracesData(resource_spans=[{"scope_spans": [{"spans": [{"trace_id": b"\xff" * 16, "name": "4111"}]}]}])
    for value, reason, cause in [
        (as_binary(request("4111"))[:-3], "malformed", "damaged"),
        (logs.SerializeToString(), "wrong_shape", "logs and traces"),
        (spans.SerializeToString(), "malformed", "logs and traces"),
        ({"resourceLogs": [4111]}, "wrong_shape", "logs and traces"),
        (point("gauge", point={"asDouble": "x4111"}), "wrong_shape", "type that OTLP gives"),
        (point("gauge", point={"asInt": 1, "timeUnixNano": str(2**64 - 1)}), "bad_time", "2261"),
        (point("sketch", point={}), "unsupported", "kind that is known"),
    ]:
        refused = rejection(value, format="otlp")
        assert refused.reason == reason and cause in refused.detail and "4111" not in refused.detail, refused
    assert "otlp" in rejection(as_binary(request("a"))).detail


@pytest.mark.parametrize("setting", ["state.format=1", "rates.by=host.name"])
def test_settings_that_cannot_serve_it_are_refused(setting):
    with pytest.raises(UsageError, match=r"input\.format: otlp"):
        load_config(None, ["input.format=otlp", setting])
