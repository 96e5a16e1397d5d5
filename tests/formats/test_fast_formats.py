"""Change events, Connect's wrapper, Avro, Influx and Yamcs mean the same on the fast path as on the general one."""

import json
import random
from pathlib import Path

import fastavro
import pytest

from nougat_worker.errors import UnavailableError
from nougat_worker.formats.parsers import RecordParser
from nougat_worker.formats.samples import PlainRecord
from nougat_worker.formats.settings import EncodedDecimal, InputSettings
from tests.formats.reading import assert_sound, encoded, outcomes
from tests.formats.registry_server import RegistryServer, avro, record_schema
from tests.formats.test_any_record import RECORD_KEYS, SPLICES, varied

CAPTURED = Path(__file__).parents[1] / "captured"
RECORDS = 500


def captured(name, line=0):
    return json.loads((CAPTURED / name).read_bytes().splitlines()[line])


class Counting(RecordParser):
    general = 0

    def _parse_each(self, records, indexes):
        self.general += len(indexes)
        return super()._parse_each(records, indexes)


def assert_alike(settings, usual, make):
    """`usual` is a record that the fast path must take. Most that `make` gives are near it."""
    settings = InputSettings(**settings)
    fast, general = Counting(settings, fast=True), RecordParser(settings, fast=False)
    general.parse([usual])
    fast.parse([usual])
    fast.parse([usual] * max(101, 31_000 // len(usual.value())))
    fast.general = 0
    assert len(fast.parse([usual] * 40).keys) >= 40
    assert not fast.general
    rng = random.Random(repr(settings.features) + repr(settings.key) + repr(settings.where))
    records = [make(rng) if rng.random() < 0.85 else usual for _ in range(RECORDS)]
    found, expected = fast.parse(records), general.parse(records)
    for record, one, other in zip(records, assert_sound(found, RECORDS), outcomes(expected, RECORDS), strict=True):
        assert repr(one) == repr(other), record.value()
    assert found.skipped == expected.skipped
    assert 0 < fast.general < 0.95 * RECORDS


def record_of(value, rng):
    return PlainRecord(0, value, rng.choice(RECORD_KEYS), rng.choice([None, 5, 1772366400250]))


def changed(document, rng, values):
    """With a few leaves replaced by values that may well be of their own type."""
    document = json.loads(json.dumps(document))
    for _ in range(rng.randrange(3)):
        holder, name = None, None
        node = document
        while isinstance(node, dict | list) and node:
            holder, name = node, rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            name = "after" if isinstance(node, dict) and "after" in node and rng.random() < 0.7 else name
            node = holder[name]
        holder[name] = rng.choice([each for each in values if type(each) is type(node) or each is None])
    return document


LEAVES = [
    None,
    "",
    "NaN",
    "x",
    "c",
    "u",
    "d",
    "BNI=",
    " BNI=",
    "BNI",
    "/w==",
    "a/b",
    "k" * 600,
    "12",
    "INVALID",
    "FLOAT",
]
LEAVES += ["2026-03-01T12:00:00Z", 0, -7, 2**53 + 1, 2**62, 2**64, 1772366400250, 2.5, -9999.0, 1e300, True, False]


def json_near(document, rng):
    return varied(document, rng) if rng.random() < 0.4 else encoded(changed(document, rng, LEAVES))


EVENT = captured("debezium-bare.jsonl") | {"op": "c"}
SCHEMA = captured("debezium-with-schema.jsonl")["schema"]
AMOUNT = (EncodedDecimal("amount", 2),)
ROW_SETTINGS = [
    {"key": "merchant", "time": "at", "features": ("amount", "fee"), "decimals": AMOUNT},
    {"key": ("merchant", "id"), "time": "at_tz", "decimals": AMOUNT},
    {"time": "at_ms", "timezone": "Europe/Berlin", "separately": True, "missing": ("x", -7)},
    {
        "time": "day",
        "features": ("f?e", "id"),
        "categories": ("status", "absent"),
        "where": {"response": ("approved", None)},
    },
    {"features": ("id", "absent", "fee"), "separately": True, "where": {"id": ("3", "0")}},
]
EVENT_SETTINGS = [
    *ROW_SETTINGS,
    {"time": "source.ts_ms", "features": ("after.id", "id", "ts_us"), "key": "source.table", "operations": ("c", "d")},
]


@pytest.mark.parametrize("settings", EVENT_SETTINGS)
def test_change_events(settings):
    usual = PlainRecord(0, encoded(EVENT))
    assert_alike(settings | {"format": "debezium"}, usual, lambda rng: record_of(json_near(EVENT, rng), rng))


@pytest.mark.parametrize(
    ("schema", "payload", "settings"),
    [(SCHEMA, EVENT, each | {"format": "debezium"}) for each in EVENT_SETTINGS]
    + [(SCHEMA["fields"][1], EVENT["after"], each) for each in ROW_SETTINGS]
    + [(None, EVENT["after"], ROW_SETTINGS[1])],
)
def test_the_connect_wrapper(schema, payload, settings):
    start = b'{"schema":%b,"payload":' % json.dumps(schema).encode()

    def make(rng):
        end = rng.choice([b"}"] * 20 + [b"", b"} ", b',"more":1}', b',"payload":{"id":1}}'])
        return record_of(start + (json_near(payload, rng) or b"null") + end, rng)

    assert_alike(settings, PlainRecord(0, start + encoded(payload) + b"}"), make)


def parameter(name, value, **more):
    return {"id": {"name": name}, "generationTime": "2026-03-01T12:00:00.250Z", "engValue": value, **more}


FLOAT = {"type": "FLOAT", "floatValue": 1.5}
VALUES = [
    parameter("/S/volts", FLOAT, acquisitionStatus="ACQUIRED"),
    parameter("/S/energy", {"type": "UINT64", "uint64Value": "5001250024"}),
    parameter("/S/mode", {"type": "ENUMERATED", "stringValue": "SUN", "sint64Value": "0"}),
    parameter("/S/on", {"type": "BOOLEAN", "booleanValue": True}),
    parameter("/S/stale", FLOAT, acquisitionStatus="EXPIRED"),
    parameter("/S/never", None, acquisitionStatus="NOT_RECEIVED"),
    parameter("/S/panel", {"type": "AGGREGATE", "aggregateValue": {"name": ["x", "y"], "value": [FLOAT, FLOAT]}}),
    parameter("/S/cells", {"type": "ARRAY", "arrayValue": [FLOAT, {"type": "SINT64", "sint64Value": "-3"}]}),
]


@pytest.mark.parametrize(
    ("message", "settings"),
    [
        ({"values": VALUES}, {"separately": True}),
        (VALUES, {"features": ("/S/p*", "/S/on"), "key": "/S/mode", "missing": ("x",)}),
        (
            {"type": "parameters", "seq": 2, "data": {"@type": "x", "values": VALUES}},
            {"features": ("/S/cells.0", "/S/stale", "absent"), "categories": ("/S/mode", "/S/energy")},
        ),
    ],
)
def test_yamcs(message, settings):
    usual = PlainRecord(0, encoded(message))
    assert_alike(settings | {"format": "yamcs"}, usual, lambda rng: record_of(json_near(message, rng), rng))


INFLUX_FIELDS = {
    b"v": [b"28.1", b"-3", b"1e999", b"2E-3", b".5", b"nan", b"4i", b"1e"],
    b"n": [b"3i", b"-9007199254740993i", b"7u", b"99999999999999999999i", b"3"],
    b"on": [b"true", b"F", b"yes"],
    b"state": [b'"OK, \\"fine\\""', b'"NaN"', b'""', b'"x"', b'"a\nb"', b'"12"', b'"\xff"'],
}


def influx_line(rng):
    def pick(choices):
        return rng.choice(choices) if rng and rng.random() < 0.25 else choices[0]

    fields = [name + b"=" + pick(values) for name, values in INFLUX_FIELDS.items()]
    if rng and rng.random() < 0.3:
        rng.shuffle(fields)
        fields[0] = pick([fields[0], fields[1]])
    tag = pick([b"S1", b"a\\ b", b"a/b", b"k" * 1025, b"\xff", b"a=b", b"a\\"])
    time = pick([b" 1772366400250000000", b" 5", b"", b" -5", b" 9999999999999999999", b" 5\r", b", 5"])
    return pick([b"eps", b"adcs", b"#eps"]) + b",host=g,sat=" + tag + b" " + b",".join(fields) + time


@pytest.mark.parametrize(
    "settings",
    [
        {"key": "sat", "separately": True},
        {"key": ("measurement", "tags.sat"), "categories": ("state",), "missing": ("x", -3)},
        {"time": "n", "features": ("eps.v", "on", "adcs.v"), "where": {"sat": "S1"}},
        {"features": ("eps.?", "fields.on"), "where": {"n": "3"}, "time_format": "ns"},
    ],
)
def test_influx(settings):
    def make(rng):
        raw = b"\n".join(influx_line(rng) for _ in range(rng.choice([1, 1, 1, 3]))) + rng.choice([b"", b"\n"])
        at = rng.randrange(len(raw))
        return record_of(raw[:at] + rng.choice([*SPLICES, b" ", b"="]) + raw[at:] if rng.random() < 0.1 else raw, rng)

    assert_alike(settings | {"format": "influx"}, PlainRecord(0, influx_line(None)), make)


AVRO_FIELDS = {
    "merchant": (["null", "string"], ["m-1", None, "", "NaN", "a/b", "k" * 1025, "é"]),
    "card": ({"type": "string", "logicalType": "uuid"}, ["0" * 32, "x"]),
    "at": (["null", {"type": "long", "logicalType": "timestamp-micros"}], [1772366400250000, None, -5, 2**62]),
    "local": ({"type": "long", "logicalType": "local-timestamp-millis"}, [1792895400000, 5, 2**62]),
    "clock": (["null", {"type": "int", "logicalType": "time-millis"}], [5, 0, None]),
    "amount": (
        ["null", {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}],
        [b"\x04\xd2", None, b"", b"\xff", b"\x7f" * 128, b"\1" * 129],
    ),
    "rate": (["null", "double"], [1.5, None, float("nan"), float("inf"), -0.0, -7.0]),
    "count": ("long", [3, 2**53 + 1, -(2**63)]),
    "fee": (
        ["null", record_schema("VariableScaleDecimal", scale="int", value="bytes")],
        [{"scale": 3, "value": b"\x04"}, None, {"scale": 5000, "value": b""}],
    ),
    "kind": ({"type": "enum", "name": "Kind", "symbols": ["A", "NaN", "x"]}, ["A", "NaN", "x"]),
    "raw": (["null", "bytes"], [b"k", b"\xff", None]),
    "place": (
        ["null", record_schema("Place", x="float", ok=["null", "boolean"])],
        [{"x": 1, "ok": True}, None, {"x": 2}],
    ),
}
AVRO_SETTINGS = [
    {"key": "merchant", "time": "at", "features": ("amount", "rate", "fee")},
    {"key": ("card", "count"), "time": "local", "timezone": "Europe/Berlin"},
    {"separately": True, "missing": ("x", "00:00:00", -7), "where": {"merchant": ("m-1", None)}},
    {"key": "raw", "features": ("place.*", "count"), "categories": ("kind", "place.ok", "rate", "at")},
]


@pytest.fixture(scope="module")
def registry():
    server = RegistryServer()
    yield server
    server.close()


def as_written(schema):
    """fastavro would want each logical type's own Python type."""
    return fastavro.parse_schema(json.loads(json.dumps(schema).replace("logicalType", "comment")))


@pytest.mark.parametrize("is_event", [False, True])
@pytest.mark.parametrize("settings", AVRO_SETTINGS)
def test_avro(registry, settings, is_event):
    schema = record_schema("Row", **{name: kind for name, (kind, _) in AVRO_FIELDS.items()})
    if is_event:
        others = {"kind": ["null", "string"], "tags": {"type": "array", "items": "long"}}
        schema = record_schema("Envelope", before=["null", schema], after=["null", "Row"], op="string", **others)
    (prefix, guid), (key_prefix, _), written = registry.add(schema), registry.add('"string"'), as_written(schema)

    def payload(pick):
        row = {name: pick(values) for name, (_, values) in AVRO_FIELDS.items()}
        event = {"before": pick([None, row]), "after": pick([row, None]), "op": pick("cud"), "kind": "B"}
        return avro(written, event | {"tags": pick([[], [1]])} if is_event else row)

    def make(rng):
        raw = payload(lambda choices: rng.choice(choices) if rng.random() < 0.15 else choices[0])
        at = rng.randrange(len(raw))
        raw = rng.choice([raw] * 12 + [raw[:at], raw + b"\0", raw[:at] + rng.randbytes(1) + raw[at + 1 :], raw + raw])
        value, headers = rng.choice(
            [(prefix + raw, None)] * 6
            + [(raw, [("__value_schema_id", each)]) for each in (prefix, guid, b"x")]
            + [(prefix + raw, [(name, key_prefix)]) for name in ("trace", "__key_schema_id", "apicurio.value.globalId")]
        )
        return PlainRecord(0, value, rng.choice([*RECORD_KEYS, key_prefix + b"\2k", b"\2k", bytes(8)]), 5, headers)

    settings = settings | {"format": "debezium" if is_event else "avro", "registry": {"url": registry.url}}
    assert_alike(settings, PlainRecord(0, prefix + payload(lambda choices: choices[0])), make)


def test_json_with_a_registered_schema(registry):
    prefix, _ = registry.add("{}", kind="JSON")
    settings, row = ROW_SETTINGS[1] | {"registry": {"url": registry.url}}, EVENT["after"]
    usual = PlainRecord(0, prefix + encoded(row))
    assert_alike(settings, usual, lambda rng: record_of(prefix + (json_near(row, rng) or b""), rng))


@pytest.mark.parametrize("names", [("seconds", "nanos"), ("scale", "value")])
def test_a_structure_that_a_null_makes_into_one_value(registry, names):
    second = {"nanos": ("int", 5), "value": ("string", "BNI=")}[names[1]]
    inner = record_schema("Inner", **{names[0]: "long", names[1]: second[0]}, note=["null", "string"])
    schema = record_schema("Row", a="double", b=inner)
    prefix, _ = registry.add(schema)
    rows = [{"a": 1, "b": {names[0]: 1772366400, names[1]: second[1], "note": note}} for note in ("x", None)]
    records = [PlainRecord(0, prefix + avro(schema, row)) for row in rows] * 1000
    settings = InputSettings(format="avro", registry={"url": registry.url})
    fast, general = RecordParser(settings, fast=True), RecordParser(settings, fast=False)
    fast.parse(records)
    assert outcomes(fast.parse(records), 2000)[:2] == outcomes(general.parse(records[:2]), 2)


def test_a_key_whose_schema_cannot_be_fetched_holds_up_only_the_records_that_need_it():
    server = RegistryServer()
    schema = record_schema("Envelope", op="string", after=record_schema("Row", a="double"))
    (prefix, _), (key_prefix, _) = server.add(schema), server.add('"string"')
    created, updated = (prefix + avro(schema, {"op": op, "after": {"a": 1}}) for op in "cu")
    parser = RecordParser(InputSettings(format="debezium", registry={"url": server.url}), fast=True)
    for _ in range(2):
        parser.parse([PlainRecord(0, created)] * 2100)
    server.failure = 500, {}
    assert parser.parse([PlainRecord(0, updated, key_prefix + b"\2k")] * 100).skipped == {"operation": 100}
    with pytest.raises(UnavailableError):
        parser.parse([PlainRecord(0, created, key_prefix + b"\2k")] * 100)
    server.failure = None
    assert parser.parse([PlainRecord(0, created, key_prefix + b"\2k")] * 100).keys == ["k"] * 100
    server.close()
