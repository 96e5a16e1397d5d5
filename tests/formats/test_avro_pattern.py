"""Under random schemas, what the regular expression takes of Avro means the same as under the general reader."""

import contextlib
import random

import pytest

from nougat_worker.formats.fast.avro_pattern import AvroPattern
from nougat_worker.formats.parsers import RecordParser
from nougat_worker.formats.samples import PlainRecord
from nougat_worker.formats.settings import InputSettings
from tests.formats.reading import assert_sound, outcomes
from tests.formats.registry_server import RegistryServer, avro, record_schema
from tests.formats.test_fast_formats import AVRO_FIELDS, as_written

SCALARS = [each for name, each in AVRO_FIELDS.items() if name not in ("fee", "kind", "place")] + [
    ("string", ["a", "\n", "x" * 63, "x" * 64, "\0", "é" * 31]),
    ("long", [0, -1, 63, 64, -65, 2**62 - 1, -(2**62), 2**62, 2**63 - 1]),
    (["int", "null"], [1, None, -(2**31)]),
    ("float", [0.1, float("nan"), 1e-45]),
    ("boolean", [True, False]),
]
UNWATCHED = [
    ({"type": "array", "items": "string"}, [[], ["a"]]),
    ({"type": "map", "values": "long"}, [{}, {"a": 1}]),
    (["null", "long", "string"], [1, None, "a", 2**63 - 1]),
    ("null", [None]),
]


def random_fields(rng, path, kinds):
    """Each field's schema, and its values or its own fields."""
    fields = {}
    for name in (f"f{number}" for number in range(rng.randrange(3, 7))):
        own, kind = f"T{path}{name}", rng.random()
        if kind < 0.15 and len(path) < 4:
            inner = random_fields(rng, path + name, kinds)
            fields[name] = ["null", schema_of(own, inner)], inner
        elif kind < 0.25:
            symbols = [f"S{number}" for number in range(70)]
            fields[name] = {"type": "enum", "name": own, "symbols": symbols}, ["S0", "S5", "S46", "S63", "S64"]
        elif kind < 0.3:
            fields[name] = {"type": "fixed", "name": own, "size": 2}, [b"ab", b"\0\0", b"\xff\n"]
        else:
            fields[name] = rng.choice(kinds)
    return fields


def schema_of(name, fields):
    return record_schema(name, **{name: schema for name, (schema, _) in fields.items()})


def value_of(fields, pick):
    return {
        name: pick([value_of(values, pick), None]) if isinstance(values, dict) else pick(values)
        for name, (_, values) in fields.items()
    }


def scalar_paths(fields):
    for name, (schema, values) in fields.items():
        if isinstance(values, dict):
            yield from (f"{name}.{path}" for path in scalar_paths(values))
        elif (schema, values) not in UNWATCHED:
            yield name


@pytest.fixture(scope="module")
def registry():
    with contextlib.closing(RegistryServer()) as server:
        yield server


@pytest.fixture
def matched(monkeypatch):
    """The rows that each call of a pattern gave."""
    rows, call = [], AvroPattern.__call__

    def counted(pattern, values):
        cells = call(pattern, values)
        rows.append(cells.rows if cells else 0)
        return cells

    monkeypatch.setattr(AvroPattern, "__call__", counted)
    return rows


@pytest.mark.parametrize("seed", range(24))
def test_random_schemas(registry, matched, seed):
    rng, discovers = random.Random(seed), seed % 3 == 0
    fields = random_fields(rng, "", SCALARS if discovers else SCALARS + UNWATCHED) | {"x": AVRO_FIELDS["rate"]}
    fields |= {"t": AVRO_FIELDS["at"], "n": ("long", [3, -(2**40)]), "k": AVRO_FIELDS["merchant"]}
    fields = dict(rng.sample(list(fields.items()), len(fields)))
    others = [path for path in scalar_paths(fields) if path.startswith("f")]
    settings = {"key": rng.choice([None, "k"]), "time": "t", "categories": tuple(others[:: rng.randrange(1, 4)][:3])}
    settings |= {} if discovers else {"features": ("x", "n")}
    settings = InputSettings(format="avro", registry={"url": registry.url}, **settings)
    (prefix, _), written = registry.add(schema_of("Row", fields)), as_written(schema_of("Row", fields))

    def near_the_usual():
        raw = avro(written, value_of(fields, lambda values: rng.choice(values) if rng.random() < 0.1 else values[0]))
        at = rng.randrange(len(raw))
        damaged = [raw[:at], raw + b"\0", *(raw[:at] + rng.randbytes(1) + raw[at + skip :] for skip in (0, 1, 1, 1))]
        return PlainRecord(0, prefix + rng.choice([raw] * 14 + damaged))

    fast, general = RecordParser(settings, fast=True), RecordParser(settings, fast=False)
    usual = [PlainRecord(0, prefix + avro(written, value_of(fields, lambda values: values[0])))] * 40
    fast.parse(usual[:1])
    assert fast.parse(usual * max(3, 800 // len(usual[0].value()))).keys
    matched.clear()
    fast.parse(usual)
    assert matched == [40]
    for _ in range(12):  # one cell of the wrong type sends its whole batch to fastavro, so batches are small
        records = [near_the_usual() for _ in range(24)] + usual[:8]
        found = assert_sound(fast.parse(records), 32)
        assert repr(found) == repr(outcomes(general.parse(records), 32))
    assert sum(matched) > 100


def test_a_schema_that_doubles_at_every_level_is_left_to_fastavro(registry, matched):
    schema = record_schema("L0", a="string")
    for level in range(1, 25):
        schema = record_schema(f"L{level}", a=["null", schema], b=["null", f"L{level - 1}"])
    prefix, _ = registry.add(record_schema("Row", x="long", unwatched=schema))
    parser = RecordParser(InputSettings(format="avro", features=("x",), registry={"url": registry.url}), fast=True)
    for _ in range(2):
        assert parser.parse([PlainRecord(0, prefix + b"\2\0\0")] * 4000).values.tolist() == [[1]] * 4000
    assert not matched
