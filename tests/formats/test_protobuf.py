"""Protobuf, with bytes from Confluent's own serializer."""

import json
from contextlib import closing

import pytest
from confluent_kafka.schema_registry import header_schema_id_serializer

from nougat_worker.config.loading import load_config
from nougat_worker.engine.state import codec
from nougat_worker.errors import UsageError
from nougat_worker.formats.limits import MAX_RECORD_BYTES
from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.settings import InputSettings
from tests.formats.protobuf_schemas import FULL, SHOP, Shop, serializer
from tests.formats.reading import NOON, Sample, features, parse, read, rejection
from tests.formats.registry_server import RegistryServer
from tests.support.simulated_log import SimulatedLog, as_records, engine_settings

Payment, Sale = SHOP["Payment"], SHOP["Sale"]


@pytest.fixture(scope="module")
def registry():
    with closing(RegistryServer()) as server:
        yield server


@pytest.fixture
def registered(registry):
    return {"format": "protobuf", "registry": {"url": registry.url}, "topics": ("payments",)}


@pytest.fixture
def described(tmp_path):
    return {"format": "protobuf", "descriptors": SHOP.write(tmp_path / "shop.desc"), "message": "shop.Payment"}


@pytest.fixture(params=["prefix", "header", "descriptors", "descriptors of framed values"])
def sent(request, registry, registered, described):
    """From a payment to the arguments of `read`."""

    def send(message):
        if request.param == "descriptors":
            return {"value": message.SerializeToString(), **described}
        framing = {"schema.id.serializer": header_schema_id_serializer} if request.param == "header" else {}
        value = serializer(Payment, registry.url, **framing)(message, headers := [])
        return {"value": value, "headers": headers, **(described if "framed" in request.param else registered)}

    return send


def test_every_kind_of_field_is_read(sent):
    categories = {"status": "DECLINED", "method": "card", "place.country": "DE", "amount.currency_code": "EUR"}
    numbers = {"amount": -12.34, "items": 3, "place.distance": 2.5, "risk": 0.25, "tip": 1.5, "took": 1.5}
    numbers |= {"weights.0": 1, "weights.1": 2, "fees.bank": 0.5, "extra.score": 7}
    found = read(**sent(FULL), key="merchant", time="at", categories=tuple(categories))
    assert found == [Sample("m-4111", NOON + 5, numbers | categories)]
    assert read(**sent(FULL), time="due")[0].time == NOON - 12 * 3600 * 10**9
    lines = read(**sent(FULL), samples="lines", key="merchant")
    assert [each.features for each in lines] == [{"count": 1, "price": 4}, {"count": 0, "price": 5}]


def test_a_zero_is_a_value_and_what_is_unset_is_missing(sent):
    names = ("items", "risk", "tip", "amount", "points")
    empty = features(**sent(Payment()), features=names, categories=("status", "method"))
    assert empty == dict.fromkeys(names) | {"items": 0, "status": "APPROVED", "method": None}
    assert features(**sent(Payment(risk=0, tip={}, amount={}, points=0)), features=names) == dict.fromkeys(names, 0)


def test_an_enum_that_the_schema_lacks_is_its_number(sent):
    assert features(**sent(Payment(status=9)), features=(), categories=("status",)) == {"status": "9"}


def test_indexes_lead_to_the_first_and_to_a_nested_type_and_keys_are_decoded(registry, registered):
    key = serializer(SHOP["Id"], registry.url, part="key")(SHOP["Id"](id=7))
    (sale,) = read(serializer(Sale, registry.url)(Sale(amount=2)), record_key=key, **registered)
    assert (sale.key, sale.features) == ("7", {"amount": 2})
    line = SHOP["Payment.Line"]
    assert features(serializer(line, registry.url)(line(price=4)), **registered) == {"count": 0, "price": 4}


def test_a_schema_may_evolve(registry, registered, described):
    newer = Shop(items="int32")["Sale"]
    value = serializer(newer, registry.url)(newer(amount=2, items=3))
    assert features(value, **registered) == {"amount": 2, "items": 3}
    assert features(value, **described | {"message": "shop.Sale"}) == {"amount": 2}
    assert InputSettings(**registered).sample_meaning() == InputSettings(**described).sample_meaning()


def test_keys_keep_their_state_when_the_type_gains_a_field_and_the_descriptors_move(tmp_path):
    newer = Shop(items="int32")
    sales = [Sale(amount=at % 7) if at < 20 else newer["Sale"](amount=at % 7, items=1) for at in range(300)]
    old, new = (
        engine_settings(
            input={"format": "protobuf", "descriptors": shop.write(tmp_path / name), "message": "shop.Sale"}
        )
        for shop, name in ((SHOP, "old"), (newer, "new"))
    )
    log = SimulatedLog(as_records([("m", sale.SerializeToString()) for sale in sales]), old)
    log.work(10).checkpoint().commit().work(10).commit()
    (tmp_path / "old").unlink()
    assert json.loads(log.restart(new).work().commit().scores[-1])["sample"] == 299


def test_stored_settings_have_the_new_ones_only_when_they_are_on(described):
    assert not {"descriptors", "message"} & json.loads(bytes(codec.unsealed(stored())))["input"].keys()
    given = described | {"missing": {"a": (1.0, "x")}}
    assert codec.decode_settings(stored(**given)).input == InputSettings(**given)


def stored(**settings):
    return codec.encode(engine_settings(input=settings).processing, 2)


def test_what_cannot_be_read_is_rejected_with_its_cause(registry, registered, described):
    sale = serializer(Sale, registry.url)(Sale(merchant="4111", amount=2))
    deep = inner = Payment()
    for _ in range(150):
        inner = inner.parent
    inner.items = 1
    unreferenced = registry.add(registry.answers[f"/schemas/ids/{sale[4]}"]["schema"], "PROTOBUF")[0]
    for value, settings, reason, cause in [
        (FULL.SerializeToString()[:-3], described, "malformed", "damaged"),
        (deep.SerializeToString(), described, "malformed", "damaged"),
        (b"\n" * (MAX_RECORD_BYTES + 1), described, "over_limit", "bytes in a record"),
        (b"\x6a\0" * 400_000, described, "over_limit", "repeated fields"),
        (sale[6:], described, "wrong_shape", "another Protobuf type"),
        (b"\xf8\x07\x01", described, "wrong_shape", "another Protobuf type"),
        (sale, described, "wrong_shape", "input.message"),
        (sale, registered | {"message": "shop.Payment"}, "wrong_shape", "input.message"),
        (sale[:5] + b"\x02\x7e" + sale[6:], registered, "malformed", "name no type"),
        (sale[:5], registered, "malformed", "message indexes"),
        (sale[6:], registered, "malformed", "no Schema Registry framing"),
        (sale, registered | {"format": "avro"}, "unsupported", "input.format: protobuf"),
        (sale, {}, "malformed", "Protobuf"),
        (unreferenced + sale[5:], registered, "unsupported", "lacks the imported file 'common.proto'"),
        (registry.add('syntax = "proto3";', "PROTOBUF")[0] + b"\0", registered, "unsupported", "input.descriptors"),
    ]:
        refused = rejection(value, **settings)
        assert refused.reason == reason and cause in refused.detail and "4111" not in refused.detail, refused
    assert parse(None, **described).skipped == {"tombstone": 1}


def test_descriptors_that_cannot_serve_are_refused(tmp_path, described):
    (text := tmp_path / "shop.proto").write_text('syntax = "proto3";\nmessage Payment {}\n')
    for change, cause in [
        ({"descriptors": str(tmp_path / "absent")}, "Cannot read .* `input.descriptors`"),
        ({"descriptors": str(text)}, "not a .proto file"),
        ({"descriptors": SHOP.write(tmp_path / "part", ["common.proto"])}, "'common.proto'.*--include_imports"),
        ({"message": "Payment"}, "full name.*shop.Payment"),
    ]:
        with pytest.raises(UsageError, match=cause):
            make_parser(InputSettings(**described | change))
    lean = SHOP.write(tmp_path / "lean", ["google/type/money.proto", "google/protobuf/timestamp.proto"])
    assert features(FULL.SerializeToString(), **described | {"descriptors": lean})["amount"] == -12.34


@pytest.mark.parametrize(
    ("assignments", "cause"),
    [
        (["format=protobuf"], "either `input.registry` or `input.descriptors`"),
        (["format=protobuf", "descriptors=a"], "needs `input.message`"),
        (["message=a"], "only to `format: protobuf`"),
    ],
)
def test_settings_that_are_not_whole_are_refused(assignments, cause):
    with pytest.raises(UsageError, match=cause):
        load_config(None, [f"input.{each}" for each in assignments])
