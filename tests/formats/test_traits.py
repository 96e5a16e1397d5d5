"""Every format does what its row in the table of traits says."""

from contextlib import closing
from typing import get_args

import pytest

from nougat_worker.formats.settings import InputSettings
from nougat_worker.formats.traits import FORMATS, FormatName
from tests.formats.protobuf_schemas import Shop, serializer
from tests.formats.reading import NOON, parse, read
from tests.formats.registry_server import RegistryServer, avro, record_schema

ROW = record_schema("Row", x="double")
SALE = Shop(x="double")["Sale"]
GAUGE = {"name": "x", "gauge": {"dataPoints": [{"timeUnixNano": NOON, "asDouble": 1.5}]}}
PARAMETER = {
    "id": {"name": "x"},
    "generationTime": "2026-03-01T12:00:00Z",
    "engValue": {"type": "DOUBLE", "doubleValue": 1.5},
}
# One sample, whose feature `x` is 1.5. It is at noon if the format can say so.
EXAMPLES = {
    "json": lambda _: {"x": 1.5},
    "influx": lambda _: b"m x=1.5 %d" % NOON,
    "avro": lambda registry: registry.add(ROW)[0] + avro(ROW, {"x": 1.5}),
    "yamcs": lambda _: {"values": [PARAMETER]},
    "debezium": lambda _: {"op": "c", "after": {"x": 1.5}},
    "protobuf": lambda registry: serializer(SALE, registry.url)(SALE(x=1.5)),
    "otlp": lambda _: {"resourceMetrics": [{"scopeMetrics": [{"metrics": [GAUGE]}]}]},
    "senml": lambda _: [{"n": "x", "v": 1.5, "t": NOON // 10**9}],
}


@pytest.fixture(scope="module")
def registry():
    with closing(RegistryServer()) as server:
        yield server


def needed(name, registry):
    return {"format": name, "registry": {"url": registry.url} if FORMATS[name].needs_schema else {}}


def is_accepted(**settings):
    try:
        InputSettings(**settings)
    except ValueError:
        return False
    return True


def test_every_format_has_traits_and_an_example():
    assert set(get_args(FormatName)) == set(FORMATS) == set(EXAMPLES)


@pytest.mark.parametrize("name", FORMATS)
def test_a_sample_has_its_own_time_or_the_records(name, registry):
    (sample,) = read(EXAMPLES[name](registry), milliseconds=7, features=("x",), **needed(name, registry))
    assert sample.features == {"x": 1.5}
    assert sample.time == (NOON if FORMATS[name].has_own_times else 7_000_000)


@pytest.mark.parametrize("name", FORMATS)
def test_a_field_may_be_named_from_the_envelope(name, registry):
    path = FORMATS[name].field_prefix + "x"
    (sample,) = read(EXAMPLES[name](registry), features=(path,), **needed(name, registry))
    assert sample.features == {path: 1.5}


@pytest.mark.parametrize("name", FORMATS)
def test_only_a_plain_format_reads_a_bare_object(name, registry):
    value = EXAMPLES[name if FORMATS[name].needs_schema else "json"](registry)
    assert bool(parse(value, **needed(name, registry)).keys) == FORMATS[name].is_plain


def test_settings_that_do_not_apply_are_refused(registry):
    url = {"url": registry.url}
    assert {name for name in FORMATS if not is_accepted(format=name)} == {"avro", "protobuf"}
    assert {name for name in FORMATS if not is_accepted(format=name, registry=url)} == {"influx", "otlp", "senml"}
    assert {name for name in FORMATS if is_accepted(samples="s", **needed(name, registry))} == {
        "json",
        "avro",
        "protobuf",
    }
