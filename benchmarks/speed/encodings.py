"""The workload's records as other producers would write them. Each holds the same key, time and four features."""

import base64
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from typing import Any, NamedTuple

import fastavro
import msgspec
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from benchmarks.speed.workload import FEATURES, Order, Records, Workload
from tests.formats.protobuf_schemas import Shop
from tests.formats.registry_server import RegistryServer, avro, record_schema

Row = dict[str, Any]

AVRO_PREFIX = b"\0\0\0\0\1"  # the first schema of a registry
AVRO_SCHEMA = record_schema(
    "Reading",
    id="string",
    time={"type": "long", "logicalType": "timestamp-millis"},
    **{name: ["null", "double"] for name in FEATURES},
    status=["null", "string"],
    note=["null", "string"],
)

_PROTOBUF_PREFIX = b"\0\0\0\0\3\0"  # the id that `register` gives it, and the index of a file's first type
_SHOP = Shop(**dict.fromkeys(FEATURES, "double"), status=".common.Status", note="optional string")
_SALE = _SHOP["Sale"]
_SCALE = 4
_DECIMAL = FEATURES[0]  # a NUMERIC column, as an amount would be
_SOURCE = {"version": "3.7.1.Final", "connector": "postgresql", "name": "shop", "ts_ms": 1798091436726}
_SOURCE |= {"snapshot": "false", "db": "shop", "sequence": '[null,"26781520"]', "ts_us": 1798091436726139}
_SOURCE |= {"ts_ns": 1798091436726139000, "schema": "public", "table": "readings", "txId": 729, "lsn": 26781520}
_SOURCE |= {"xmin": None}
_encode = msgspec.json.encode


def _field(name: str, kind: str, **more: Any) -> Row:
    return {"type": kind, **more, "optional": True, "field": name}


def _connect_schema() -> Row:
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "version": 1, "parameters": {"scale": str(_SCALE)}}
    columns = [_field("id", "string"), _field("time", "int64") | {"name": "io.debezium.time.Timestamp", "version": 1}]
    columns += [_field(name, "bytes") | decimal if name == _DECIMAL else _field(name, "double") for name in FEATURES]
    columns += [_field("status", "string"), _field("note", "string")]
    source = [_field(name, "string" if type(value) is str else "int64") for name, value in _SOURCE.items()]
    block = [_field("id", "string"), _field("total_order", "int64"), _field("data_collection_order", "int64")]
    parts = {"before": columns, "after": columns, "source": source, "transaction": block}
    fields = [_field(name, "struct", fields=members) for name, members in parts.items()]
    fields += [_field("op", "string"), *(_field(f"ts_{unit}", "int64") for unit in ("ms", "us", "ns"))]
    return {"type": "struct", "fields": fields, "optional": False, "name": "shop.public.readings.Envelope"}


_WRAPPER = b'{"schema":%b,"payload":' % _encode(_connect_schema())


def _other_columns(row: Row) -> Row:
    return {"status": "approved", "note": None if row["time"] % 4 else "retried"}


def _avro(row: Row) -> bytes:
    return AVRO_PREFIX + avro(_parsed_schema(), row | _other_columns(row))


@cache
def _parsed_schema() -> Any:
    return fastavro.parse_schema(AVRO_SCHEMA)


def register(registry: RegistryServer) -> None:
    """In a registry that is empty."""
    *_, common, shop = (base64.b64encode(file.SerializeToString()).decode() for file in _SHOP.files)
    reference = {"name": "common.proto", "subject": "common", "version": 1}
    prefixes = registry.add(AVRO_SCHEMA)[0], registry.add(shop, "PROTOBUF", references=[reference])[0] + b"\0"
    assert prefixes == (AVRO_PREFIX, _PROTOBUF_PREFIX)
    registry.add(common, "PROTOBUF", "common")


def _protobuf(row: Row) -> bytes:
    seconds, milliseconds = divmod(row["time"], 1000)
    at, numbers = {"seconds": seconds, "nanos": milliseconds * 10**6}, {name: row[name] for name in FEATURES}
    sale = _SALE(merchant=row["id"], at=at, note=_other_columns(row)["note"], **numbers)
    return _PROTOBUF_PREFIX + sale.SerializeToString()


def _otlp(row: Row) -> bytes:
    points = {name: {"time_unix_nano": row["time"] * 10**6, "as_double": row[name]} for name in FEATURES}
    metrics = [{"name": name, "gauge": {"data_points": [point]}} for name, point in points.items()]
    resource = {"attributes": [{"key": "host.name", "value": {"string_value": row["id"]}}]}
    return MetricsData(
        resource_metrics=[{"resource": resource, "scope_metrics": [{"metrics": metrics}]}]
    ).SerializeToString()


def _debezium(row: Row) -> bytes:
    amount = base64.b64encode(round(row[_DECIMAL] * 10**_SCALE).to_bytes(4)).decode()
    after, time = row | {_DECIMAL: amount} | _other_columns(row), row["time"]
    stamps = {"ts_ms": time, "ts_us": time * 1000, "ts_ns": time * 10**6}
    return _encode({"before": None, "after": after, "source": _SOURCE, "transaction": None, "op": "c", **stamps})


def _influx(row: Row) -> bytes:
    fields = ",".join(f"{name}={row[name]}" for name in FEATURES)
    return f"eps,host=gs1,id={row['id']} {fields},resets=3i,heater=true {row['time']}000000\n".encode()


def _yamcs(row: Row) -> bytes:
    time = datetime.fromtimestamp(row["time"] / 1000, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
    common = {"acquisitionTime": time, "generationTime": time, "acquisitionStatus": "ACQUIRED"}
    numbers = {name: {"type": "DOUBLE", "doubleValue": row[name]} for name in FEATURES}
    values = [{"id": {"name": f"/EPS/{name}"}, "rawValue": x, "engValue": x, **common} for name, x in numbers.items()]
    return _encode({"values": values})


class Encoding(NamedTuple):
    title: str
    write: Callable[[Row], bytes]
    settings: dict[str, Any]  # of `input`
    samples: int = 1  # of a record


_NAMED = {"time": "time", "features": list(FEATURES)}
_DECIMALS = {"decimals": [{"field": _DECIMAL, "scale": _SCALE}]}
ENCODINGS = {
    "json": Encoding("plain JSON", _encode, _NAMED),
    "avro": Encoding("Avro with nullable fields", _avro, _NAMED | {"format": "avro"}),
    "debezium": Encoding("Debezium JSON", _debezium, _NAMED | _DECIMALS | {"format": "debezium"}),
    "influx": Encoding("Influx lines", _influx, _NAMED | {"format": "influx", "time": None}),
    "connect": Encoding(
        "Debezium in the Connect wrapper", lambda row: _WRAPPER + _debezium(row) + b"}", _NAMED | {"format": "debezium"}
    ),
    "yamcs": Encoding("Yamcs", _yamcs, {"format": "yamcs", "time": None, "features": ["/EPS/*"]}),
    "protobuf": Encoding("Protobuf through a registry", _protobuf, _NAMED | {"format": "protobuf", "time": "at"}),
    "otlp": Encoding("Binary OTLP", _otlp, {"format": "otlp", "time": None, "features": None}, len(FEATURES)),
}


class EncodedWorkload(Workload):
    def __init__(self, keys: int, encoding: Encoding) -> None:
        super().__init__(keys)
        self._write = encoding.write

    def records(self, count: int, order: Order = "random") -> Records:
        keys, values = super().records(count, order)
        return Records(keys, list(map(self._write, map(msgspec.json.decode, values))))
