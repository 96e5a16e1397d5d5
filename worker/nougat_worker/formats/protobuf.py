"""Protobuf schemas, from a file of descriptors or from a registry. Needs the `protobuf` extra."""

import base64
import importlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from nougat_worker.errors import UsageError
from nougat_worker.formats.framing import split_indexes
from nougat_worker.formats.limits import RejectedError
from nougat_worker.formats.protobuf_messages import MessageReader

_LARGEST_FILE = 64 * 2**20
_KNOWN_FILE = re.compile(r"(google/(?:protobuf|type)/\w+)\.proto")  # which serializers do not register
_COMPILE = "write it with `protoc --include_imports --descriptor_set_out=FILE`"


class _Pool:
    """Files and all that they import. Its methods raise ValueError with the cause."""

    def __init__(self, files: Iterable[FileDescriptorProto], known: Mapping[str, bytes]) -> None:
        self.pool: Any = DescriptorPool()
        self._files, self._known = {file.name: file for file in files}, known
        self._added: set[str] = set()

    def add(self, name: str) -> FileDescriptorProto:
        file = self._files.get(name) or self._well_known(name)
        if name not in self._added:
            self._added.add(name)
            for imported in file.dependency:
                self.add(imported)
            try:
                self.pool.Add(file)
            except TypeError:
                raise ValueError(f"has a file that is not valid, {name!r}") from None
        return file

    def _well_known(self, name: str) -> FileDescriptorProto:
        if name in self._known:
            return _named(self._known[name], name)
        if isinstance(name, str) and (match := _KNOWN_FILE.fullmatch(name)):
            try:
                module = importlib.import_module(f"{match[1].replace('/', '.')}_pb2")
                return _named(module.DESCRIPTOR.serialized_pb, name)
            except ImportError:
                pass
        raise ValueError(f"lacks the imported file {name!r}")


def _named(serialized: bytes, name: str) -> FileDescriptorProto:
    file = FileDescriptorProto.FromString(serialized)
    file.name = name
    return file


def _name_at(file: FileDescriptorProto, indexes: tuple[int, ...]) -> str | None:
    names, types = [file.package] if file.package else [], file.message_type
    for index in indexes:
        if index >= len(types):
            return None
        names.append(types[index].name)
        types = types[index].nested_type
    return ".".join(names)


class DescribedMessage:
    """Reads the one type that `input.descriptors` and `input.message` give."""

    def __init__(self, path: str, message: str) -> None:
        """Raises UsageError."""
        files = _read_set(path)
        pool = _Pool(files, {})
        try:
            for file in files:
                pool.add(file.name)
            descriptor = pool.pool.FindMessageTypeByName(message)
        except (ValueError, RecursionError) as error:
            raise UsageError(f"`input.descriptors` {error}; {_COMPILE}.") from None
        except KeyError:
            own = [file for file in files if not _KNOWN_FILE.fullmatch(file.name)]
            names = [str(_name_at(file, (at,))) for file in own for at in range(len(file.message_type))]
            raise UsageError(
                f"`input.message` is not in {path}. Give the full name, such as: {', '.join(names[-8:]) or 'none'}."
            ) from None
        self._name, self._file = message, pool.add(descriptor.file.name)
        self.read = MessageReader(descriptor)

    def read_indexed(self, payload: bytes) -> Any:
        """For a value that a registry's serializer wrote, with message indexes in front."""
        indexes, payload = split_indexes(payload)
        if _name_at(self._file, indexes) != self._name:
            raise RejectedError("wrong_shape", "the value's message indexes name another type than `input.message`")
        return self.read(payload)


def _read_set(path: str) -> list[FileDescriptorProto]:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise UsageError(f"`input.descriptors` is larger than {_LARGEST_FILE >> 20} MiB, the limit.")
        if files := list(FileDescriptorSet.FromString(data).file):
            return files
    except OSError as error:
        raise UsageError(f"Cannot read {path}, which `input.descriptors` names: {error.strerror}.") from None
    except DecodeError:
        pass
    raise UsageError(f"`input.descriptors` must name a compiled set of descriptors, not a .proto file; {_COMPILE}.")


class RegisteredSchema:
    """Reads the types of one registered file."""

    def __init__(self, schema: str, references: Mapping[str, str], known: Mapping[str, bytes]) -> None:
        """The schemas are in base64, and references go by the name that imports them. Raises RejectedError."""
        texts = {**references, "<registered>": schema}
        try:
            files = [_named(base64.b64decode(text, validate=True), name) for name, text in texts.items()]
        except (ValueError, DecodeError):
            raise RejectedError(
                "unsupported",
                "the registry does not give its Protobuf schema compiled, as `format=serialized` asks; "
                "set `input.descriptors` and `input.message` in place of `input.registry`",
            ) from None
        self._pool = _Pool(files, known)
        try:
            self._file = self._pool.add(files[-1].name)
        except ValueError as error:
            raise RejectedError("unsupported", f"the registry's Protobuf schema {error}") from None
        self._readers: dict[tuple[int, ...], MessageReader] = {}

    def __call__(self, payload: bytes, message: str | None = None) -> Any:
        """`payload` begins with the message indexes. `message` is the only type that is wanted."""
        indexes, payload = split_indexes(payload)
        if (reader := self._readers.get(indexes)) is None:
            if (name := _name_at(self._file, indexes)) is None:
                raise RejectedError("malformed", "the value's message indexes name no type of its Protobuf schema")
            reader = self._readers[indexes] = MessageReader(self._pool.pool.FindMessageTypeByName(name))
        if message is not None and reader.name != message:
            raise RejectedError("wrong_shape", "the value is of another Protobuf type than `input.message`")
        return reader(payload)
