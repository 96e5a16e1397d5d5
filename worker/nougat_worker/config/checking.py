"""Turns trees of text into a typed Config, with errors that name the setting as the user would write it."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
from msgspec import inspect

from nougat_worker.config.settings import Config
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.errors import UsageError

_CONFIG, _DETECTOR = inspect.multi_type_info([Config, DetectorSettings])
_CLIENT_PROPERTIES = ("kafka", "input.registry")  # their names have dots of their own
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_PLAIN_WORDS = {
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "str": "text",
    "array": "a list",
    "object": "a section of settings",
    "null": "nothing",
}


def checked_config(layers: Sequence[dict[str, Any]]) -> Config:
    """Later layers win, setting by setting."""
    tree: dict[str, Any] = {}
    for layer in layers:
        _merge(tree, _typed(layer, _CONFIG, ""))
    overrides = tree.get("overrides")
    for number, override in enumerate(overrides if isinstance(overrides, list) else ()):
        if isinstance(override, dict) and "detector" in override:
            place = f"overrides[{number}].detector"
            override["detector"] = _typed(override["detector"], _DETECTOR, place)
    try:
        config = msgspec.convert(tree, Config)
    except msgspec.ValidationError as error:
        raise _explained(error, "") from None
    for number, override in enumerate(config.overrides):
        try:
            override.applied_to(config.detector)
        except msgspec.ValidationError as error:
            raise _explained(error, f"overrides[{number}].detector") from None
    config.engine_settings()  # refuses what `state.format` cannot hold
    return config


def _merge(tree: dict[str, Any], layer: dict[str, Any]) -> None:
    for name, value in layer.items():
        if isinstance(value, dict) and isinstance(tree.get(name), dict):
            _merge(tree[name], value)
        else:
            tree[name] = value


def _choices(expected: inspect.Type) -> Iterator[inspect.Type]:
    if isinstance(expected, inspect.Metadata):
        yield from _choices(expected.type)
    elif isinstance(expected, inspect.UnionType):
        for member in expected.types:
            yield from _choices(member)
    else:
        yield expected


def _typed(node: Any, expected: inspect.Type, path: str) -> Any:
    """Reads text as the type that its setting has. What does not fit is left for msgspec to refuse."""
    choices = list(_choices(expected))
    if isinstance(node, dict):
        if path in _CLIENT_PROPERTIES:
            return dict(_flattened(node, path))
        for choice in choices:
            if isinstance(choice, inspect.StructType):
                return _section(node, choice, path)
            if isinstance(choice, inspect.DictType) and not isinstance(choice.value_type, inspect.AnyType):
                entries = _by_path(node, next(_choices(choice.value_type)))
                return {name: _typed(value, choice.value_type, f"{path}.{name}") for name, value in entries}
        return node
    if isinstance(node, str):
        for choice in choices:
            if (value := _scalar(node, choice)) is not None:
                return value
        if any(isinstance(choice, inspect.StrType) for choice in choices):
            return node
    for choice in choices:
        if isinstance(choice, inspect.VarTupleType) and isinstance(node, list | str):
            items = node if isinstance(node, list) else [node]
            return [_typed(item, choice.item_type, f"{path}[{number}]") for number, item in enumerate(items)]
        if isinstance(choice, inspect.LiteralType):
            raise UsageError(f"`{path}` must be one of: {', '.join(map(str, choice.values))}.")
    return node


def _scalar(text: str, expected: inspect.Type) -> Any:
    spelled = text.strip().lower()
    if isinstance(expected, inspect.BoolType):
        return _TRUTH.get(spelled)
    if isinstance(expected, inspect.LiteralType):
        return next((value for value in expected.values if str(value).lower() == spelled), None)
    if isinstance(expected, inspect.IntType | inspect.FloatType):
        try:
            number = float(spelled)
        except ValueError:
            return None
        if isinstance(expected, inspect.FloatType):
            return number
        return int(number) if number.is_integer() else None
    return None


def _plain_name(written: str, path: str) -> str:
    """In `{password:secret}` YAML takes the value for part of the name, which a message must then not quote."""
    name = written.strip().lower()
    if odd := re.search(r"[^\w.-]", name):
        place = f"{path}.{name[: odd.start()]}".lstrip(".")
        raise UsageError(f"`{place}` must be followed by a colon and a space, and then its value.")
    return name


def _flattened(properties: dict[str, Any], path: str, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in properties.items():
        full_name = prefix + _plain_name(name, path)
        if isinstance(value, dict):
            yield from _flattened(value, path, f"{full_name}.")
        elif value is None:
            raise UsageError(f"`{path}.{full_name}` has no value.")
        else:
            yield full_name, ",".join(map(str, value)) if isinstance(value, list) else value


def _by_path(table: dict[str, Any], expected: inspect.Type, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The names of features have dots, at which `--set` splits."""
    for name, value in table.items():
        is_value = not isinstance(value, dict) or isinstance(expected, inspect.DictType)
        if not is_value and isinstance(expected, inspect.StructType):
            fields = {field.encode_name for field in expected.fields}
            is_value = not (
                value and fields.isdisjoint(value) and all(isinstance(each, dict) for each in value.values())
            )
        yield from [(prefix + name, value)] if is_value else _by_path(value, expected, f"{prefix}{name}.")


def _section(node: dict[str, Any], expected: inspect.StructType, path: str) -> dict[str, Any]:
    fields = {field.encode_name: field.type for field in expected.fields}
    section = {}
    for written, value in node.items():
        name = _plain_name(written, path).replace("-", "_")
        place = f"{path}.{name}".lstrip(".")
        if name not in fields:
            raise UsageError(f"Unknown setting `{place}`. {_suggestion(name, path, list(fields))}")
        if name in section:
            raise UsageError(f"`{place}` is given twice.")
        empty_section = value is None and isinstance(fields[name], inspect.StructType | inspect.DictType)
        if not empty_section:
            section[name] = _typed(value, fields[name], place)
    return section


def _suggestion(name: str, path: str, siblings: list[str]) -> str:
    if nearest := difflib.get_close_matches(name, siblings, 1):
        return f"Did you mean `{f'{path}.{nearest[0]}'.lstrip('.')}`?"
    elsewhere = {
        field.name: f"{section.name}.{field.name}"
        for section in msgspec.structs.fields(Config)
        if isinstance(section.default, msgspec.Struct)
        for field in msgspec.structs.fields(section.default)
    }
    if nearest := difflib.get_close_matches(name, elsewhere, 1, cutoff=0.8):
        return f"Did you mean `{elsewhere[nearest[0]]}`?"
    return f"The settings there are: {', '.join(siblings)}."


def _explained(error: msgspec.ValidationError, prefix: str) -> UsageError:
    problem, _, location = str(error).partition(" - at `$")
    path = f"{prefix}{location.rstrip('`')}".lstrip(".")
    if mismatch := re.fullmatch(r"Expected `([^`]*)`(.*?)(?:, got `.*`)?", problem):
        kinds = " or ".join(_PLAIN_WORDS.get(kind, kind) for kind in mismatch[1].split(" | ") if kind != "null")
        return UsageError(f"`{path}` must be {kinds}{mismatch[2]}.")
    if path and problem.startswith("`") and not problem.startswith(f"`{path.split('.')[0]}."):
        # A section's own check names its setting without the section.
        return UsageError(f"`{path.removesuffix('.window')}.{problem[1:].rstrip('.')}.")
    problem = problem.replace("Object missing required field", "needs")
    return UsageError(f"`{path}`: {problem.rstrip('.')}." if path else problem)
