"""Each message shape goes through real Kafka and the real worker to an alarm, under its example's settings."""

import base64
import contextlib
import hmac
import json
import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest
import yaml

from tests.formats.otlp_writing import Process, as_binary, as_json
from tests.formats.protobuf_schemas import SHOP, serializer
from tests.formats.registry_server import RegistryServer, avro, record_schema
from tests.support.forked import ForkedCommand

EXAMPLES = Path(__file__).parents[2] / "deploy" / "examples" / "formats"
SECRET = "a secret for this test"
START = 1_772_366_400
CHANGE = 500

MONEY = {"type": "bytes", "logicalType": "decimal", "precision": 10, "scale": 2}
ROW = record_schema("Row", merchant="string", at={"type": "long", "logicalType": "timestamp-micros"}, amount=MONEY)
ENVELOPE = record_schema("Envelope", before=["null", ROW], after=["null", "Row"], op="string")
CONNECT_FIELDS = [
    {"field": "amount", "type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}},
    {"field": "at", "type": "int64", "name": "org.apache.kafka.connect.data.Timestamp"},
]


def iso(n):
    return (datetime.fromtimestamp(START, UTC) + timedelta(seconds=n)).strftime("%Y-%m-%dT%H:%M:%S.000Z")


def unscaled(value):
    return base64.b64encode(round(value * 100).to_bytes(2, signed=True)).decode()


def row(n, value):
    return {"merchant": "m-81", "at": (START + n) * 10**6, "amount": Decimal(f"{value:.2f}")}


def in_fifties(points):
    return [points[at : at + 50] for at in range(0, len(points), 50)]


def nested_json(points, _):
    for n, value in points:
        yield b"m", {"merchant": {"id": "m-17"}, "created": iso(n), "amount": str(value), "card": {"country": "DE"}}


def array(points, _):
    for some in in_fifties(points):
        yield b"SAT1", [{"sat": "SAT1", "time": START + n + 0.0, "vbus": value} for n, value in some]


def samples(points, _):
    for frame, some in enumerate(in_fifties(points)):
        inside = [{"clock": (START - 946_728_000 + n) * 1000, "vbus": value} for n, value in some]
        yield b"SAT1", {"sat": "SAT1", "frame": frame, "points": inside}


def bare_number(points, _):
    return [(b"SAT1", value) for _, value in points]


def influx(points, _):
    for n, value in points:
        yield None, f'eps,sat=SAT1,mode=sun vbus={value},resets=3i,heater=true,state="OK" {START + n}000000000'.encode()


def telegraf_json(points, _):
    for n, value in points:
        yield None, {"name": "eps", "tags": {"sat": "SAT1"}, "fields": {"vbus": value}, "timestamp": START + n}


def yamcs(points, _):
    def message(name, n, value, status):
        entry = {"id": {"name": name}, "engValue": {"type": "FLOAT", "floatValue": value}, "generationTime": iso(n)}
        return b"SAT1", {"type": "parameters", "data": {"values": [entry | {"acquisitionStatus": status}]}}

    for n, value in points:
        yield message("/SAT1/EPS/BusVoltage", n, value, "ACQUIRED")
        yield message("/SAT1/EPS/BusVoltage", n, 0, "INVALID")
        yield message("/SAT1/TCS/Heater", n, value, "ACQUIRED")


def cosmos(points, _):
    for some in in_fifties(points):
        packets = [{"__type": "ITEMS", "__time": (START + n) * 10**9, "VBUS": value} for n, value in some]
        yield b"SAT1", [*packets, packets[-1] | {"VBUS": {"json_class": "Float", "raw": "NaN"}}]
        yield b"SAT1", []


def connect(points, _):
    key = json.dumps({"schema": {"type": "string"}, "payload": "m-81"}).encode()
    for n, value in points:
        payload = {"amount": unscaled(value), "at": (START + n) * 1000}
        yield key, {"schema": {"type": "struct", "fields": CONNECT_FIELDS}, "payload": payload}


def debezium(points, _):
    for n, value in points:
        key, after = b'{"id":%d}' % n, row(n, value) | {"id": n, "amount": unscaled(value)}
        yield key, {"before": None, "after": after, "op": "c"}
        yield key, {"before": after, "after": after, "op": "u"}
        yield key, None


def debezium_avro(points, registry):
    prefix, _ = registry.add(ENVELOPE)
    for n, value in points:
        yield None, prefix + avro(ENVELOPE, {"before": None, "after": row(n, value), "op": "c"})


def avro_rows(points, registry):
    by_number, by_guid = registry.add(ROW)
    for n, value in points:
        payload = avro(ROW, row(n, value))
        yield (b"m", payload, [("__value_schema_id", by_guid)]) if n % 2 else (b"m", by_number + payload)


def json_schema(points, registry):
    prefix, _ = registry.add({"type": "object"}, "JSON")
    for n, value in points:
        yield b"m", prefix + json.dumps(row(n, value) | {"amount": value}).encode()


def payments(points):
    for n, value in points:
        units, cents = divmod(round(value * 100), 100)
        yield SHOP["Payment"](
            merchant="m-81", at={"seconds": START + n}, amount={"units": units, "nanos": cents * 10**7}
        )


def protobuf(points, registry):
    serialize = serializer(SHOP["Payment"], registry.url)
    return [(b"m", serialize(payment)) for payment in payments(points)]


def protobuf_descriptors(points, _):
    return [(b"m", payment.SerializeToString()) for payment in payments(points)]


def otlp(points, _):
    """The second host's counter slows, and starts again from zero before that. Its first point has no rate."""
    steady = Process("a")
    for n, value in [(-1, 0), *points]:
        if n in (-1, 300):
            process = Process("b")
        steady.meter.create_gauge("cpu").set(0.5)
        process.meter.create_counter("requests").add(value)
        yield None, (as_json if n % 2 else as_binary)(*(each.export((START + n) * 10**9) for each in (steady, process)))


def senml(points, _):
    for n, value in points:
        yield None, [{"bn": "SAT1", "bt": START, "n": "mode", "vs": "sun"}, {"n": "vbus", "t": n, "v": value}]


SHAPES = {
    "nested-json": (nested_json, hmac.new(SECRET.encode(), b"m-17", "sha256").hexdigest()[:32], "amount"),
    "array": (array, "SAT1", "vbus"),
    "samples": (samples, "SAT1", "vbus"),
    "bare-number": (bare_number, "SAT1", "value"),
    "influx": (influx, "SAT1", "eps.vbus"),
    "telegraf-json": (telegraf_json, "SAT1/eps", "fields.vbus"),
    "yamcs": (yamcs, "SAT1", "/SAT1/EPS/BusVoltage"),
    "cosmos": (cosmos, "SAT1", "VBUS"),
    "connect": (connect, "m-81", "amount"),
    "debezium": (debezium, "m-81", "amount"),
    "debezium-avro": (debezium_avro, "m-81", "amount"),
    "avro": (avro_rows, "m-81", "amount"),
    "json-schema": (json_schema, "m-81", "amount"),
    "protobuf": (protobuf, "m-81", "amount"),
    "protobuf-descriptors": (protobuf_descriptors, "m-81", "amount"),
    "otlp": (otlp, "host.name=b,service.name=shop", "rate(requests)"),
    "senml": (senml, "SAT1", "vbus"),
}


@pytest.fixture
def registry():
    with contextlib.closing(RegistryServer()) as server:
        yield server


def start_example(name, pipeline, registry, **environment):
    rng = random.Random(0)
    points = [(n, round(rng.gauss(28 if n < CHANGE else 22, 0.5), 2)) for n in range(CHANGE + 100)]
    example = yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())
    pipeline.configure(**example | pipeline.settings | {"input": example["input"] | pipeline.settings["input"]})
    pipeline.create_topic().produce(SHAPES[name][0](points, registry))
    return ForkedCommand(
        pipeline, "run", environment=environment | {"KEY_SECRET": SECRET, "REGISTRY_URL": registry.url}
    )


def assert_one_alarm(name, pipeline):
    pipeline.catch_up()
    _, key, feature = SHAPES[name]
    (alarm,) = [event for event in pipeline.events("alarms") if event["state"] == "raised"]
    moved = alarm["features"][0]
    assert (alarm["key"], moved["name"]) == (key, feature)
    assert CHANGE <= alarm["sample"] < CHANGE + 64
    assert moved["before"]["median"] == pytest.approx(28, abs=0.5)
    assert moved["after"]["median"] == pytest.approx(22, abs=1)
    is_counter = name == "otlp"  # it has one point more, before the others, and its scores carry its totals
    assert name == "bare-number" or alarm["time"] == iso(alarm["sample"] - is_counter)
    drawn = [score["values"][feature] for score in pipeline.events("scores") if feature in score["values"]]
    assert drawn[-1] - is_counter * drawn[-2] == pytest.approx(22, abs=2)
    assert pipeline.ends(f"{pipeline.name}.dead-letters") == {0: 0}


def test_every_example_is_run():
    assert {path.stem for path in EXAMPLES.iterdir()} == set(SHAPES)


@pytest.mark.parametrize("name", SHAPES)
def test_the_example_reaches_an_alarm(name, pipeline, registry, tmp_path):
    start_example(name, pipeline, registry, DESCRIPTORS=SHOP.write(tmp_path / "payments.desc"))
    assert_one_alarm(name, pipeline)


def test_the_worker_waits_out_a_registry_that_is_down(pipeline, registry):
    registry.failure = 503, {"error_code": 50003, "message": "no leader"}
    worker = start_example("avro", pipeline, registry)
    worker.wait_for_log("Schema Registry answers HTTP 503")
    assert not any(pipeline.committed().values())
    registry.failure = None
    assert_one_alarm("avro", pipeline)
