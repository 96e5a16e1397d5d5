"""Any bytes give samples or one rejection, and the fast path gives exactly what the general reader does."""

import copy
import json
import random
from contextlib import closing

import pytest
from google.protobuf.json_format import ParseDict
from hypothesis import given
from hypothesis import strategies as st
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from nougat_worker.formats.fast.path import FastPath
from nougat_worker.formats.keys import read_record_key
from nougat_worker.formats.parsers import RecordParser, make_parser
from nougat_worker.formats.rows import RowReader
from nougat_worker.formats.samples import PlainRecord
from nougat_worker.formats.settings import EncodedDecimal, InputSettings
from tests.formats.protobuf_schemas import FULL, SHOP, serializer
from tests.formats.reading import assert_sound, encoded
from tests.formats.registry_server import RegistryServer

FLAT = {"k": "m-1", "t": "2026-03-01T12:00:00.250Z", "a": 1.5, "b": 2, "c": "DE", "ok": True}
NESTED = {"m": {"id": 7, "x.y": 1}, "t": 1772366400250, "q": [1, 2], "tags": ["x"], "a": None, "amount": "BNI="}
PARAMETER = {
    "id": {"name": "/S/a"},
    "generationTime": "2026-03-01T12:00:00Z",
    "engValue": {"type": "AGGREGATE", "aggregateValue": {"name": ["x"], "value": [{"type": "FLOAT", "floatValue": 1}]}},
}
POINT = {"timeUnixNano": "1772366400000000000", "attributes": [{"key": "a", "value": {"intValue": "1"}}]}
METRICS = [
    {"name": "a", "sum": {"isMonotonic": True, "dataPoints": [POINT | {"asInt": "3"}]}},
    {"name": "b", "histogram": {"dataPoints": [POINT | {"count": "3", "sum": 1.5}]}},
]
RESOURCE = {"resource": {"attributes": POINT["attributes"]}, "scopeMetrics": [{"metrics": METRICS}]}
DECIMAL = {"field": "a", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
PLAIN = [
    (FLAT, {"key": "k", "time": "t"}),
    (FLAT, {}),
    (FLAT, {"key": ("k", "c"), "time": "t", "features": ("b", "a", "absent")}),
    (FLAT, {"features": ("a", "ok"), "categories": ("c", "b"), "key_secret": "s" * 16}),
    (FLAT, {"features": (), "categories": ("c",), "skip_unmatched": True}),
    (FLAT, {"key": "k", "separately": True}),
    (FLAT, {"features": ("a", "absent"), "separately": True}),
    (FLAT | {"t": 1772366400.25}, {"time": "t", "features": ("?",), "categories": ("c",)}),
    (FLAT | {"t": "1772366400250", "a": "12.34"}, {"time": "t", "features": ("a",)}),
    (NESTED, {"key": "m.id", "time": "t", "decimals": (EncodedDecimal("amount", 2),)}),
    (NESTED, {"key": "m.id", "features": ("m.x.y", "a")}),
    (NESTED, {"features": ("q.1", "m.x.y", "m.absent")}),
    ({"value": {"scale": 2, "value": "BNI="}}, {"features": ("value",)}),
    ({"payload": {"a": 1}, "k": "x"}, {"features": ("payload.a",)}),
    ([FLAT, FLAT], {"key": "k", "time": "t"}),
    ([FLAT, FLAT | {"more": 1}], {"time": "t", "features": ("a", "b")}),
    ([FLAT, FLAT], {"separately": True}),
    ({"k": "S", "n": 1, "in": {"s": [{"t": 1, "a": 1}] * 2}}, {"samples": "in.s", "key": "k", "time": "t"}),
    ({"t": 5, "n": 1, "s": [{"a": 1}] * 2}, {"samples": "s", "time": "t", "features": ("a", "n")}),
    (FLAT, {"key": "k", "missing": (7, 2.5, "x")}),
    (FLAT | {"q": [1, 2], "o": [{}]}, {"separately": True, "missing": (2, "x")}),
    (FLAT | {"a": "12.34"}, {"features": ("a", "b"), "categories": ("c",), "missing": (7, 12.5, "x")}),
    (FLAT, {"key": "k", "time": "t", "where": {"c": ("DE", "x", None), "ok": "true"}}),
    (FLAT, {"key": "k", "where": {"k": "x", "b": ("7", str(2**53 + 1))}}),
    (FLAT, {"features": ("a",), "categories": ("c",), "where": {"c": "DE", "b": "2", "absent": None}}),
    (NESTED, {"features": ("absent",), "separately": True, "where": {"m.id": "0"}}),
    ([FLAT, FLAT | {"c": "FR"}], {"separately": True, "where": {"c": "FR"}}),
    ({"k": "S", "s": [{"a": 1}, {"a": 7}]}, {"samples": "s", "where": {"k": "S", "a": "7"}}),
    (FLAT | {"t": "2026-10-25 02:30:00"}, {"time": "t", "timezone": "Europe/Berlin"}),
    (FLAT | {"at": [1, 3, 2, 12, 0], "date": [1, 3, 2]}, {"key": "k"}),
    (FLAT | {"at": [1, 3, 2, 12, 0, 0, 0, 61, 0]}, {}),
    (FLAT | {"t": "1224120000"}, {"time": "t"}),
    (FLAT | {"t": "/Date(1772366400000)/"}, {"time": "t"}),
]
OTHERS = [
    ({"type": "parameters", "data": {"values": [PARAMETER] * 2}}, {"format": "yamcs", "separately": True}),
    ({"k": json.dumps(FLAT), "a": 1}, {"features": ("a", "k.a"), "categories": ("k",)}),
    (FLAT, {"features": ("a", "c.a")}),
    ({"t": {"$timestamp": {"t": 5}}, "a": 1, "b": {"seconds": 5}}, {"time": "t"}),
    ({"a": 1, "b": {"seconds": 5}}, {}),
    ({"a": 1, "b": {"year": 1, "month": 3, "day": 2}}, {}),
    ([PARAMETER | {"id": {"name": "V", "namespace": "/A"}}] * 2, {"format": "yamcs", "features": ("V*",)}),
    ({"t": [2026, 3, 2, 12, 0], "a": {"$numberLong": "5"}, "b": {"seconds": 5, "nanos": 1}}, {}),
    ({"t": [2026, 3, 2, 12, 0], "m": {"type": "x", "data": [1]}}, {"time": "t", "features": ("t.?", "m.*")}),
    ({"resourceMetrics": [RESOURCE] * 2}, {"format": "otlp"}),
    ([{"bn": "d", "bt": 1772366400, "n": "a", "v": 1}, {"n": "b", "t": 1, "s": 2}], {"format": "senml"}),
    (FLAT | {"e": ""}, {"key": ("k", "e", "c")}),
    (FLAT, {"categories": ("c",), "missing": {"a": (7, 2.5), "?": (0,)}}),
    (FLAT, {"categories": ("c",), "missing": {"a": ("x",), "c": (7,)}}),
    ({"op": "c", "after": FLAT}, {"format": "debezium", "key": "k", "time": "t"}),
    ({"schema": {"type": "struct", "fields": [DECIMAL]}, "payload": {"a": "BNI="}}, {}),
    (b'eps,sat=S\\ 1 a=1.5,b=3i,c="x\\"y" 1772366400\nb v=t,w=1', {"format": "influx", "separately": True}),
]
NAMES = ["a", "b", "k", "t", "m.id", "m.x", "m.x.y", "x", "x.y", "absent", "schema", "scale", "value", "raw", "in.s"]
VALUES = [
    *(None, True, 0, 7, -0.0, 2.5, 2**53 + 1, 2**63, 2**64 + 1, -(2**63), 10**400, 1e308, 1772366400250000001),
    *("", "x", "NaN", "12.5", "a/b", "é", "\ud800", "k" * 600, "k" * 1025, "BNI=", "2026-02-30T00:00:00.000Z"),
    *("2016-12-31T23:59:60.500Z", [], [1], [None, 2], ["x"], [[1]], {}, {"y": 3}, {"id": 1}, float("nan")),
    *({"scale": 2, "value": "BNI="}, {"json_class": "Float", "raw": "NaN"}, {"schema": None, "payload": {"a": 4}}),
    *(
        2026,
        2026.0,
        "0302120000",
        '{"a": 3}',
        "Buffer",
        1772366400,
        {"$date": 5},
        {"$numberLong": "5"},
        [2026, 3, 2, 12, 0],
    ),
]
SPLICES = [
    *(b"-0", b"1e999", b"\xff", b"\n", b"\\", b'"', b",", b"}", b'"a":9,', b'"u":"\xff",', b'"u":1e999,'),
    *(b'"u":"\\udc00",', b'"u":' + b"9" * 5000 + b",", b'"u":"\x01",', b'"\\u0061":3,', b'"u":"\\q",', b'"u":01,'),
    *(b'"u":' + b"[" * depth + b"]" * depth + b"," for depth in (99, 100, 5000)),
]
RECORD_KEYS = [None, b"", b"k", b"\xff", b"k" * 1025, b'{"schema":null,"payload":"k"}']


def containers(node):
    if isinstance(node, dict | list):
        yield node
        for child in node.values() if isinstance(node, dict) else node:
            yield from containers(child)


def varied(example, rng):
    """A record that is much like the example, and so is likely to test the edge of a learned shape."""
    document = example if isinstance(example, bytes) else json.loads(json.dumps(example))
    for _ in range(0 if isinstance(example, bytes) else rng.randrange(3)):
        node, value = rng.choice(list(containers(document))), copy.deepcopy(rng.choice(VALUES))
        places = list(node) if isinstance(node, dict) else range(len(node))
        action = rng.random()
        if places and action < 0.5:
            node[rng.choice(places)] = value
        elif places and action < 0.7:
            del node[rng.choice(places)]
        elif isinstance(node, dict):
            node[rng.choice(NAMES)] = value
        else:
            node.append(value)
    raw = encoded(document)
    if isinstance(example, bytes) or rng.random() < 0.2:
        at = rng.choice([1, rng.randrange(len(raw) + 1)])
        raw = raw[:at] + rng.choice(SPLICES) + raw[at + rng.randrange(2) * (at > 1) :]
    return None if rng.random() < 0.01 else raw


def records_like(example, rng, count):
    values = [varied(example, rng) if rng.random() < 0.7 else encoded(example) for _ in range(count)]
    return [
        PlainRecord(
            offset, value, rng.choice(RECORD_KEYS), rng.choice([None, -1, 5, 2**62, 1772366400250, 1798113600000])
        )
        for offset, value in enumerate(values)
    ]


@pytest.mark.parametrize(("example", "settings"), PLAIN + OTHERS, ids=range(len(PLAIN + OTHERS)))
def test_a_record_means_the_same_on_either_path_and_among_any_neighbours(example, settings):
    rng = random.Random(repr(settings))
    settings = InputSettings(**settings)
    fast, general = make_parser(settings), RecordParser(settings, fast=False)
    fast.parse([PlainRecord(0, encoded(example))] * (2000 if settings.traits.has_shapes else 1))
    for size in (1500, 1, 40, 400):
        records = records_like(example, rng, size)
        alone = [assert_sound(general.parse([record]), 1)[0] for record in records]
        together = assert_sound(fast.parse(records), size)
        for record, found, expected in zip(records, together, alone, strict=True):
            assert repr(found) == repr(expected), record.value()


def damaged(value, rng):
    raw = bytearray(value)
    for _ in range(rng.randrange(4)):
        at = rng.randrange(len(raw) + 1)
        raw[at : at + rng.choice([0, 1, 1, 1, 8, 500])] = rng.randbytes(rng.choice([0, 1, 1, 1, 8]))
    return bytes(raw)


@pytest.mark.parametrize("kind", ["registry", "descriptors", "lines", "otlp"])
def test_a_damaged_binary_record_gives_samples_or_one_rejection_among_any_neighbours(kind, tmp_path):
    rng = random.Random(kind)
    with closing(RegistryServer()) as registry:
        described = {"format": "protobuf", "descriptors": SHOP.write(tmp_path / "shop.desc"), "message": "shop.Payment"}
        framed = serializer(SHOP["Payment"], registry.url)(FULL)
        head, example, settings = {
            "registry": (framed[:5], framed[5:], {"format": "protobuf", "registry": {"url": registry.url}}),
            "descriptors": (b"", FULL.SerializeToString(), described | {"time": "at", "categories": ("status",)}),
            "lines": (b"", FULL.SerializeToString(), described | {"samples": "lines", "key": "merchant"}),
            "otlp": (
                b"",
                ParseDict({"resourceMetrics": [RESOURCE]}, MetricsData()).SerializeToString(),
                {"format": "otlp"},
            ),
        }[kind]
        records = [PlainRecord(offset, head + damaged(example, rng)) for offset in range(3000)]
        parser, other = (make_parser(InputSettings(**settings)) for _ in range(2))
        together = assert_sound(parser.parse(records), len(records))
        alone = [assert_sound(other.parse([record]), 1)[0] for record in reversed(records)]
    assert repr(together) == repr(alone[::-1])
    assert 500 < sum(isinstance(each, tuple) for each in together) < 2500


@pytest.mark.parametrize(("example", "settings"), PLAIN, ids=range(len(PLAIN)))
def test_the_fast_path_takes_regular_records(example, settings):
    path = FastPath(RowReader(InputSettings(**settings), lambda record: read_record_key(record.key())))
    assert path.read([PlainRecord(0, encoded(example))] * 2000)[1] == []


def test_the_fast_path_learns_each_of_several_shapes():
    path = FastPath(RowReader(InputSettings(separately=True), lambda _: ""))
    records = [PlainRecord(0, encoded(FLAT | {f"packet{n % 4}": n})) for n in range(2000)]
    assert [len(path.read(records)[1]) for _ in range(4)] == [1500, 1000, 500, 0]


@given(st.permutations(list(FLAT.items())))
def test_the_order_of_fields_changes_nothing(items):
    parser = make_parser(InputSettings(key="k", time="t"))
    first, second = assert_sound(parser.parse([PlainRecord(0, encoded(each)) for each in (FLAT, dict(items))]), 2)
    assert repr(first) == repr(second)


documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from([*NAMES, "op", "data"]), inner),
    max_leaves=8,
)


@pytest.mark.parametrize("format_name", ["json", "influx", "yamcs", "debezium", "otlp", "senml"])
@given(st.lists(st.tuples(st.binary() | documents.map(encoded), st.none() | st.binary()), max_size=4), st.booleans())
def test_any_bytes_give_samples_or_one_rejection(format_name, pairs, separately):
    records = [PlainRecord(offset, *pair) for offset, pair in enumerate(pairs)]
    assert_sound(make_parser(InputSettings(format=format_name, separately=separately)).parse(records), len(records))
