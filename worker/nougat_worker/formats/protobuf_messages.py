"""Protobuf messages, decoded by Google's library and given the same form as JSON."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass
from google.protobuf.unknown_fields import UnknownFieldSet

from nougat_worker.formats.limits import MAX_SAMPLES, RejectedError, over_limit
from nougat_worker.formats.protobuf_types import MONEY, well_known
from nougat_worker.formats.values import UNREAD, Unread

_Convert = Callable[[Any], Any]

_NOT_NUMBERS = (FieldDescriptor.CPPTYPE_BOOL, FieldDescriptor.CPPTYPE_ENUM, FieldDescriptor.CPPTYPE_STRING)
_MOST_ITEMS = 10 * MAX_SAMPLES  # an empty message takes two bytes, and gives a value for each of its fields
_UNKNOWN = Unread("the value has Protobuf fields that its schema lacks; bring `input.descriptors` up to date")
_REMEDY = "check `input.format` and `input.message`"


class MessageReader:
    """Reads the values of one type."""

    def __init__(self, descriptor: Any) -> None:
        self.name: str = descriptor.full_name
        self._parse = GetMessageClass(descriptor).FromString
        self._forms: dict[str, _Form] = {}
        self._items = 0  # of the value that is being read
        self._convert = self._of_message(descriptor)

    def __call__(self, payload: bytes) -> Any:
        try:
            message = self._parse(payload)
        except DecodeError:
            raise RejectedError("malformed", f"the value is damaged, or not of its Protobuf type; {_REMEDY}") from None
        self._items = 0
        return self._convert(message)

    def converter(self, field: Any) -> _Convert | None:
        """None for a value that serves as it is."""
        if not field.is_repeated:
            return self._of_one(field)
        is_map = field.message_type is not None and field.message_type.GetOptions().map_entry
        item = field.message_type.fields_by_name["value"] if is_map else field
        one, weight = self._of_one(item), 1 + len(item.message_type.fields if item.message_type else ())

        def convert(items: Any) -> Any:
            self._items += weight * len(items)
            if self._items > _MOST_ITEMS:
                raise over_limit("values in a Protobuf message's repeated fields", _MOST_ITEMS)
            if is_map:  # sorted, since the library's order differs from process to process
                return {str(name): one(items[name]) if one else items[name] for name in sorted(items, key=str)}
            return list(map(one, items) if one else items)

        return convert

    def _of_one(self, field: Any) -> _Convert | None:
        if field.enum_type is not None:
            names = {value.number: value.name for value in reversed(field.enum_type.values)}
            return lambda number: names.get(number) or str(number)
        return None if field.message_type is None else self._of_message(field.message_type)

    def _of_message(self, descriptor: Any) -> _Convert:
        if known := well_known(descriptor):
            return known.read
        return self._forms.setdefault(descriptor.full_name, _Form(descriptor, self)).read


class _Form:
    """How one type's fields become a dictionary. It is worked out at first use, since a type may hold itself."""

    def __init__(self, descriptor: Any, reader: MessageReader) -> None:
        self._descriptor, self._reader = descriptor, reader
        self._is_planned = False
        self._plain: list[str] = []
        self._converted: list[tuple[str, _Convert]] = []
        self._optional: list[tuple[str, _Convert | None, bool]] = []  # with whether it is a null while unset
        self._currencies: list[str] = []
        self._oneofs: list[str] = []

    def read(self, message: Any) -> dict[str, Any]:
        if not self._is_planned:
            self._plan()
        fields = {}
        for name in self._plain:
            fields[name] = getattr(message, name)
        for name, always in self._converted:
            fields[name] = always(getattr(message, name))
        for name, convert, is_nullable in self._optional:
            if message.HasField(name):
                fields[name] = convert(getattr(message, name)) if convert else getattr(message, name)
            elif is_nullable:
                fields[name] = None
        for path in self._currencies:
            fields[path] = attrgetter(path)(message)
        for name in self._oneofs:
            fields[name] = message.WhichOneof(name) or ""
        if len(unknown := UnknownFieldSet(message)):
            self._refuse_other_type(message, unknown)
            fields[UNREAD] = _UNKNOWN
        return fields

    def _refuse_other_type(self, message: Any, unknown: Any) -> None:
        """The library takes a field of the wrong wire type for an unknown one, and would give a zero in its place."""
        declared = (self._descriptor.fields_by_number.get(each.field_number) for each in unknown)
        clashes = any(field is not None and field.enum_type is None for field in declared)
        if clashes or (self._descriptor.full_name == self._reader.name and not message.ListFields()):
            raise RejectedError("wrong_shape", f"the value's fields are those of another Protobuf type; {_REMEDY}")

    def _plan(self) -> None:
        self._is_planned = True
        # The compiler wraps each `optional` field in a `oneof` of its own, whose name begins with an underscore.
        self._oneofs = [each.name for each in self._descriptor.oneofs if not each.name.startswith("_")]
        for field in self._descriptor.fields:
            convert, known = self._reader.converter(field), field.message_type and well_known(field.message_type)
            if field.has_presence:
                is_number = (
                    bool(known and known.is_number) if field.message_type else field.cpp_type not in _NOT_NUMBERS
                )
                is_choice = field.containing_oneof is not None and field.containing_oneof.name in self._oneofs
                self._optional.append((field.name, convert, is_number and not is_choice))
                if known and field.message_type.full_name == MONEY:
                    self._currencies.append(f"{field.name}.currency_code")
            elif convert:
                self._converted.append((field.name, convert))
            else:
                self._plain.append(field.name)
