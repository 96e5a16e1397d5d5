"""Protobuf types for tests, built with no compiler, and Confluent's serializer for them."""

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import any_pb2, duration_pb2, struct_pb2, timestamp_pb2, wrappers_pb2
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass
from google.type import date_pb2, money_pb2

_KNOWN = [
    FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
    for module in (any_pb2, duration_pb2, struct_pb2, timestamp_pb2, wrappers_pb2, date_pb2, money_pb2)
]


def add_message(siblings, name, /, **fields):
    """A field's type may begin with `optional`, `repeated` or `oneof`. A dot begins a full name."""
    message = siblings.add(name=name)
    for number, (field_name, spelled) in enumerate(fields.items(), 1):
        rule, _, kind = spelled.rpartition(" ")
        field = message.field.add(name=field_name, number=number, label=3 if rule == "repeated" else 1)
        if kind.startswith("."):
            field.type_name, field.type = kind, 14 if kind.endswith("Status") else 11
        else:
            field.type = FieldDescriptorProto.Type.Value(f"TYPE_{kind.upper()}")
        if rule == "optional":
            field.proto3_optional = True
        if rule == "optional" or (rule == "oneof" and not message.oneof_decl):
            message.oneof_decl.add(name=f"_{field_name}" if rule == "optional" else "method")
        if rule in ("optional", "oneof"):
            field.oneof_index = len(message.oneof_decl) - 1
    return message


class Shop:
    """shop.proto, which imports common.proto. `more` are further fields of its type `Sale`."""

    def __init__(self, **more):
        common = FileDescriptorProto(name="common.proto", package="common", syntax="proto3")
        add_message(common.message_type, "Place", country="string", distance="float")
        statuses = [{"name": name, "number": number} for number, name in enumerate(("APPROVED", "DECLINED"))]
        common.enum_type.add(name="Status", value=statuses)
        imports = [common.name, *(file.name for file in _KNOWN)]
        shop = FileDescriptorProto(name="shop.proto", package="shop", syntax="proto3", dependency=imports)
        at = ".google.protobuf.Timestamp"
        add_message(shop.message_type, "Sale", merchant="string", at=at, amount="double", **more)
        payment = add_message(
            shop.message_type,
            "Payment",
            merchant="string",
            at=at,
            amount=".google.type.Money",
            items="int32",
            status=".common.Status",
            place=".common.Place",
            card="oneof string",
            points="oneof sint64",
            risk="optional double",
            tip=".google.protobuf.DoubleValue",
            took=".google.protobuf.Duration",
            weights="repeated double",
            lines="repeated .shop.Payment.Line",
            fees="repeated .shop.Payment.FeesEntry",
            due=".google.type.Date",
            extra=".google.protobuf.Struct",
            packed=".google.protobuf.Any",
            parent=".shop.Payment",
        )
        add_message(payment.nested_type, "Line", price="double", count="uint64")
        add_message(payment.nested_type, "FeesEntry", key="string", value="double").options.map_entry = True
        add_message(shop.message_type, "Id", id="int64")
        self.files, self._pool = [*_KNOWN, common, shop], DescriptorPool()
        for file in self.files:
            self._pool.Add(file)

    def __getitem__(self, name):
        return GetMessageClass(self._pool.FindMessageTypeByName(f"shop.{name}"))

    def write(self, path, without=()):
        """As `protoc --descriptor_set_out` does."""
        path.write_bytes(FileDescriptorSet(file=[f for f in self.files if f.name not in without]).SerializeToString())
        return str(path)


SHOP = Shop()
FULL = SHOP["Payment"](
    merchant="m-4111",
    at={"seconds": 1_772_366_400, "nanos": 5},
    amount={"currency_code": "EUR", "units": -12, "nanos": -340_000_000},
    items=3,
    status="DECLINED",
    place={"country": "DE", "distance": 2.5},
    card="4111",
    risk=0.25,
    tip={"value": 1.5},
    took={"seconds": 1, "nanos": 500_000_000},
    weights=[1, 2],
    lines=[{"price": 4, "count": 1}, {"price": 5}],
    fees={"bank": 0.5},
    due={"year": 2026, "month": 3, "day": 1},
    extra={"score": 7},
)


def serializer(kind, url, topic="payments", part="value", **settings):
    """It registers the type's file and those that it imports."""
    serialize = ProtobufSerializer(kind, SchemaRegistryClient({"url": url}), settings)
    return lambda message, headers=None: serialize(message, SerializationContext(topic, part, headers))
