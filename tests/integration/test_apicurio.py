"""Protobuf that Confluent's serializer registers in a real Apicurio."""

import random

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient

from tests.formats.protobuf_schemas import SHOP, serializer
from tests.formats.reading import features, rejection
from tests.integration.debezium import apicurio
from tests.integration.examples import use_example
from tests.support.forked import ForkedCommand

START, CHANGE = 1_772_366_400, 500


def test_the_example_reads_a_schema_with_references(pipeline, tmp_path):
    rng, payment = random.Random(0), SHOP["Payment"]
    with apicurio(tmp_path) as address:
        url = f"{address}/apis/ccompat/v6"
        use_example(pipeline, "protobuf", input={"registry": {"url": url}})
        serialize = serializer(payment, url, pipeline.input)
        amounts = [{"units": round(rng.gauss(2800 if n < CHANGE else 2200, 50))} for n in range(CHANGE + 100)]
        payments = [payment(merchant="m-81", at={"seconds": START + n}, amount=x) for n, x in enumerate(amounts)]
        pipeline.create_topic().produce((b"m", serialize(each)) for each in payments)
        ForkedCommand(pipeline, "run")
        pipeline.catch_up()
    assert pipeline.ends(f"{pipeline.name}.dead-letters") == {0: 0}
    (alarm,) = [event for event in pipeline.events("alarms") if event["state"] == "raised"]
    assert (alarm["key"], alarm["features"][0]["name"]) == ("m-81", "amount")
    assert CHANGE <= alarm["sample"] < CHANGE + 64


def test_a_schema_that_was_registered_as_text_is_read_by_its_descriptors(tmp_path):
    text = 'syntax = "proto3"; package shop; message Sale { string merchant = 1; double amount = 3; }'
    with apicurio(tmp_path) as address:
        registry = {"url": f"{address}/apis/ccompat/v6"}
        number = SchemaRegistryClient(registry).register_schema("sales-value", Schema(text, "PROTOBUF"))
        value = b"\0" + number.to_bytes(4) + b"\0" + SHOP["Sale"](amount=2).SerializeToString()
        assert "set `input.descriptors`" in rejection(value, format="protobuf", registry=registry).detail
    descriptors = SHOP.write(tmp_path / "shop.desc")
    assert features(value, format="protobuf", descriptors=descriptors, message="shop.Sale") == {"amount": 2}
