"""Empty parts of keys, C's NaN, SenML, sentinels by feature, and Avro's big-decimal."""

from contextlib import closing

import pytest

from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.samples import PlainRecord
from nougat_worker.formats.settings import InputSettings
from tests.formats.reading import NOON, Sample, encoded, features, outcomes, read, rejection
from tests.formats.registry_server import RegistryServer, avro, record_schema


def of_many(values, **settings):
    """What the last of many gives, once the fast path has had its chance."""
    parser = make_parser(InputSettings(**settings))
    records = [PlainRecord(offset, encoded(value)) for offset, value in enumerate(values * 2000)]
    parser.parse(records)
    return outcomes(parser.parse(records), len(records))[-len(values) :]


def test_an_empty_part_of_a_key_is_a_value_but_an_absent_one_and_an_empty_key_are_not():
    parts = [("h", "0"), ("h", ""), ("h", None), ("", "0")]
    found = of_many([{"a": a, "b": b, "v": 1} for a, b in parts], key=("a", "b"))
    assert [sample.key for (sample,) in found] == ["h/0", "h/", "h/", "/0"]
    assert rejection({"a": "h", "v": 1}, key=("a", "b")).reason == "no_key"
    assert rejection({"a": "", "b": None, "v": 1}, key=("a", "b")).reason == "no_key"


@pytest.mark.parametrize(
    "word", ["nan", "-nan", "-NaN", "NAN", "inf", "-inf", "+Inf", "-nan(ind)", "1.#INF", "-1.#IND00"]
)
def test_any_spelling_of_a_number_that_is_not_finite_is_missing(word):
    value = f'{{"v": 1, "w":{word}, "q": [{word},2], "c": "a \\" {word} b"}}'.encode()
    assert features(value, features=("v",)) == {"v": 1}
    assert features(value, categories=("c",)) == {"q.0": None, "q.1": 2, "v": 1, "w": None, "c": f'a " {word} b'}


@pytest.mark.parametrize("word", ["nano", "info", "1nan", "--nan"])
def test_other_bare_words_are_not_json(word):
    assert rejection(f'{{"v": 1, "w": {word}}}'.encode()).reason == "malformed"


def test_senml_carries_its_base_fields_on():
    pack = [
        {"bn": "a/", "bt": NOON // 10**9, "bv": 10, "n": "temp", "v": 1},
        {"n": "temp", "t": 0.5, "v": 2},
        {"n": "door", "vb": True},
        {"bn": "b/", "n": "energy", "s": 7},
    ]
    assert read(pack, format="senml", categories=("door",)) == [
        Sample("a/", NOON, {"temp": 11}),
        Sample("a/", NOON + 5 * 10**8, {"temp": 12}),
        Sample("a/", NOON, {"door": "true"}),
        Sample("b/", NOON, {"energy.sum": 7}),
    ]
    assert read([{"v": 1, "t": -2}], format="senml", milliseconds=5000) == [Sample("", 3 * 10**9, {"value": 1})]
    assert "record timestamp" in rejection([{"v": 1, "t": -2}], format="senml").detail
    for setting in ({"key": "bn"}, {"time": "bt"}):
        assert "first sample, and not in all; for SenML" in rejection(pack[:2], **setting).detail


@pytest.mark.parametrize("separately", [False, True])
@pytest.mark.parametrize("named", [None, ("humidity", "temp")])
def test_a_sentinel_holds_only_for_its_features(separately, named):
    def last(record, missing):
        (samples,) = of_many([record], missing=missing, features=named, categories=("mode",), separately=separately)
        return {name: value for sample in samples for name, value in sample.features.items()}

    record = {"temp": 85, "humidity": 85, "mode": "85", "note": "ERR"}
    assert last(record, {"temp": (85,)}) == {"temp": None, "humidity": 85, "mode": "85"}
    assert last(record, {"h*": (85,), "mode": (85,)}) == {"temp": 85, "humidity": None, "mode": None}
    assert last(record | {"temp": "ERR"}, {"temp": ("ERR",)}) == {"temp": None, "humidity": 85, "mode": "85"}


@pytest.mark.parametrize("named", [None, ("amount",)])
def test_avros_big_decimal_is_a_number(named):
    schema = record_schema("Row", amount=["null", {"type": "bytes", "logicalType": "big-decimal"}])
    amounts = [avro("bytes", (-1234).to_bytes(2, signed=True)) + avro("int", scale) for scale in (2, -1)]
    with closing(RegistryServer()) as registry:
        prefix, _ = registry.add(schema)
        values = [prefix + avro(schema, {"amount": amount}) for amount in (*amounts, None, b"\x7f")]
        *sound, damaged = of_many(values, format="avro", registry={"url": registry.url}, features=named)
    assert [sample.features["amount"] for (sample,) in sound] == [-12.34, -12340, None]
    assert damaged == ("bad_value", "an Avro big-decimal is damaged or too large")
