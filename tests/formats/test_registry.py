import contextlib
import json
import random
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from nougat_worker.errors import UnavailableError, UsageError
from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.samples import PlainRecord
from nougat_worker.formats.settings import InputSettings
from tests.formats.reading import NOON, Sample, assert_sound, features, outcomes, read, rejection
from tests.formats.registry_server import RegistryServer, avro, record_schema

MONEY = {"type": "bytes", "logicalType": "decimal", "precision": 10, "scale": 2}
PAYMENT = record_schema(
    "Payment",
    merchant="string",
    at={"type": "long", "logicalType": "timestamp-millis"},
    amount=MONEY,
    fee=["null", "double"],
    note=["null", "string"],
    risk={"type": "map", "values": "int"},
)
PAID = {"merchant": "m", "at": datetime(2026, 3, 1, 12, tzinfo=UTC), "amount": Decimal("-12.34"), "risk": {"x": 1}}
PAYLOAD = avro(PAYMENT, PAID | {"fee": None, "note": None})
EXPECTED = [Sample("m", NOON, {"amount": -12.34, "fee": None, "risk.x": 1})]


@pytest.fixture
def registry():
    with contextlib.closing(RegistryServer()) as server:
        yield server


@pytest.fixture
def settings(registry):
    return {"format": "avro", "registry": {"url": registry.url, "timeout": "30"}}


def test_the_id_may_be_in_a_prefix_or_a_header(registry, settings):
    settings |= {"key": "merchant", "time": "at"}
    for framing in registry.add(PAYMENT):
        assert read(framing + PAYLOAD, **settings) == EXPECTED
        assert read(PAYLOAD, headers=[("__value_schema_id", framing)], **settings) == EXPECTED


def test_the_header_wins_over_a_payload_that_looks_like_a_prefix(registry, settings):
    schema = record_schema("Zeros", **dict.fromkeys("abcde", "int"))
    headers = [("__value_schema_id", registry.add(schema)[0])]
    assert features(bytes(5), headers=headers, **settings) == dict.fromkeys("abcde", 0)


def test_framed_json_is_read_with_or_without_a_registry(registry, settings):
    value = registry.add({"type": "object"}, "JSON")[0] + b'{"v": 1}'
    assert features(value, **settings | {"format": "json"}) == features(value) == {"v": 1}


def test_avro_keys_are_decoded_and_binary_integers_are_left_alone(registry, settings):
    value = registry.add('"double"')[0] + avro("double", 1.5)
    key_schema = record_schema("Key", id="long")
    assert read(value, record_key=registry.add(key_schema)[0] + avro(key_schema, {"id": 7}), **settings)[0].key == "7"
    assert read(value, record_key=(200).to_bytes(8), **settings)[0].key == "base64:AAAAAAAAAMg="


def test_debezium_in_avro_with_a_referenced_row(registry, settings):
    row = record_schema(
        "Row", merchant="string", amount=MONEY, at={"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}
    )
    registry.add(row, subject="row")
    references = [{"name": "Row", "subject": "row", "version": 1}]
    framing, _ = registry.add(record_schema("Envelope", after=["null", "Row"], op="string"), references=references)
    event = {"after": {"merchant": "m", "amount": Decimal("1.28"), "at": 5}, "op": "c"}
    value = framing + avro(record_schema("Envelope", after=["null", row], op="string"), event)
    settings |= {"format": "debezium", "key": "merchant", "time": "at"}
    assert read(value, **settings) == [Sample("m", 5000, {"amount": 1.28})]


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


@pytest.mark.parametrize(
    ("schema", "value"),
    [
        (logical("bytes", "decimal", precision=2, scale=127), b"\1"),
        (logical("bytes", "decimal", precision=10, scale=-2), b"\1"),
        (logical("bytes", "decimal"), b"\1"),
        (logical("bytes", "decimal", precision="10", scale="2"), b"\1"),
        (logical("fixed", "decimal", name="F", size=1, precision=9), b"\1"),
        (logical("string", "decimal", precision=4), "1"),
        (logical("long", "timestamp-micros"), 9223372036825200000),
        (logical("long", "timestamp-millis"), -9223372036832400000),
        (logical("long", "local-timestamp-millis"), 253402300800000),
        (logical("int", "date"), 2**31 - 1),
        (logical("int", "time-millis"), 86_400_000),
        (logical("long", "time-micros"), -1),
        ({"type": "long", "connect.name": "io.debezium.time.MicroTime"}, 5),
        (logical("string", "uuid"), ""),
        (logical("string", "timestamp-millis"), "soon"),
        ({"type": "string"}, b"\xff"),
    ],
    ids=str,
)
def test_an_odd_field_that_is_not_watched_costs_nothing(registry, settings, schema, value):
    written = {name: schema[name] for name in ("type", "name", "size") if name in schema}
    payload = avro("bytes" if value == b"\xff" else written, value)
    for kind, before in ((schema, b""), (["null", schema], b"\2")):
        record = registry.add(record_schema("Row", odd=kind, v="int"))[0] + before + payload + avro("int", 1)
        assert features(record, **settings) == features(record, features=("v",), **settings) == {"v": 1}


def test_odd_fields_that_are_watched(registry, settings):
    number = logical("bytes", "decimal", precision=1, scale=-2)
    schema = record_schema("Row", n=number, at=logical("long", "timestamp-millis"))
    schema["fields"][0]["default"] = None
    record = registry.add(schema)[0] + avro("bytes", b"\7") + avro("long", 9223372036825200000)
    assert features(record, features=("n",), **settings) == {"n": 700}
    assert rejection(record, features=("n",), time="at", **settings).reason == "bad_time"


def test_each_topic_gets_the_schema_that_its_subject_has_under_the_id(registry, settings):
    class InTopic(PlainRecord):
        def topic(self):
            return ("cards", "fees")[self.offset()]

    framing = registry.add(record_schema("Other", fee="int", amount="int"))[0]
    own = json.dumps(record_schema("Card", amount="int", fee="int"))
    registry.answers["/schemas/ids/1?subject=cards-value"] = {"schema": own}
    value = framing + avro("int", 500) + avro("int", 3)
    assert features(value, topics=("cards",), **settings) == {"amount": 500, "fee": 3}
    samples = make_parser(InputSettings(topics=("cards", "fees"), **settings)).parse(
        [InTopic(0, value), InTopic(1, value)]
    )
    assert [each[0].features["amount"] for each in outcomes(samples, 2)] == [500, 3]


def test_apicurios_own_framings_name_the_converters_settings(registry, settings):
    registry.add(PAYMENT)
    in_header = [("apicurio.value.globalId", (1).to_bytes(8))]
    for refused in (
        rejection(b"\0" + (1).to_bytes(8) + PAYLOAD, **settings),
        rejection(b"\0" + (1).to_bytes(8) + PAYLOAD),
        rejection(PAYLOAD, headers=in_header, **settings),
    ):
        assert all(
            name in refused.detail for name in ("as-confluent=true", "headers.enabled=false", "use-id=contentId")
        )
    assert features(bytes(5) + b'{"v": 1}') == {"v": 1}


def test_refusals(registry, settings):
    def refusal(schema, kind="AVRO"):
        return rejection(registry.add(schema, kind)[0] + b"\xfe\xff\xff\xff\xff\x7f", **settings)

    assert "input.format: protobuf" in refusal('syntax = "proto3";', "PROTOBUF").detail
    assert "recursive" in refusal(record_schema("Node", next=["null", "Node"])).detail
    assert "no bytes" in refusal({"type": "array", "items": "null"}).detail
    assert refusal({"type": "nonsense"}).reason == "unsupported"
    assert refusal(PAYMENT).reason == "malformed"
    assert rejection(b"\0\0\0\7\7" + PAYLOAD, **settings).reason == "unknown_schema"
    assert "framing" in rejection(b'{"v": 1}', **settings).detail


@pytest.mark.parametrize(
    "failure", [(503, {"error_code": 50003}), (404, b"<html>a proxy</html>"), (200, b"<html>log in</html>"), (200, {})]
)
def test_an_outage_is_never_a_bad_record(registry, settings, failure):
    records = [PlainRecord(0, registry.add(PAYMENT)[0] + PAYLOAD)] * 3
    parser = make_parser(InputSettings(**settings))
    registry.failure = failure
    with pytest.raises(UnavailableError, match=r"input\.registry"):
        parser.parse(records)
    registry.failure = None
    registry.requests.clear()
    assert len(parser.parse(records).keys) == 3
    registry.close()
    assert len(parser.parse(records).keys) == 3
    assert len(registry.requests) == 1
    with pytest.raises(UnavailableError):
        make_parser(InputSettings(**settings)).parse(records)


def test_an_unknown_id_is_asked_for_once_a_batch(registry, settings):
    parser = make_parser(InputSettings(**settings))
    records = [PlainRecord(0, b"\0\0\0\0\1" + PAYLOAD)] * 50
    assert len(parser.parse(records).rejections) == 50
    assert len(registry.requests) == 1
    registry.add(PAYMENT)
    assert not parser.parse(records).rejections


def test_credentials_are_sent_and_never_shown(registry, settings):
    registry.login = "user:hunter2"
    value = registry.add(PAYMENT)[0] + PAYLOAD
    assert read(value, format="avro", registry={"url": registry.url, "basic.auth.user.info": registry.login})
    with pytest.raises(UnavailableError, match="credentials") as outage:
        read(value, format="avro", registry={"url": registry.url.replace("//", "//user:hunter3@")})
    with pytest.raises(UsageError, match="http://") as refusal:
        read(value, format="avro", registry={"url": "user:hunter3@127.0.0.1"})
    assert "hunter" not in f"{outage.value} {refusal.value}"


def test_damaged_avro_gives_samples_or_a_rejection(registry, settings):
    framing, rng = registry.add(PAYMENT)[0], random.Random(5)
    records = []
    for offset in range(3000):
        damaged = bytearray(PAYLOAD)
        at = rng.randrange(len(damaged))
        damaged[at : at + rng.randrange(3)] = rng.randbytes(rng.randrange(10))
        records.append(PlainRecord(offset, framing + damaged))
    samples = make_parser(InputSettings(key="merchant", time="at", **settings)).parse(records)
    assert_sound(samples, len(records))
    assert samples.keys
    assert samples.rejections
