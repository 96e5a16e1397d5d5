"""A key's state as named sections of plain numbers, and back: state format 2.

A snapshot starts with its kind, the room that it needs, and a line of contents such as `rows(count:i values:F)`. The
sections follow in that order, as `packing` lays them out. A section that is absent starts empty and one that is not
known is passed over, so a part or a number can be added with no new format.
"""

import math
import re
import struct
from typing import Any

import numpy as np

from nougat_worker.detection.checkpoints import format1, packing, upgrade
from nougat_worker.detection.checkpoints.soundness import FAULTS, damage, is_sound
from nougat_worker.detection.state.key import Key, WaitingKey
from nougat_worker.detection.state.layouts import Layouts
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Layout, Section

_WAITING, _RUNNING = 2, 3  # format 1 has 0 and 1
_HEAD = struct.Struct("<BIH")  # the kind; held samples or dictionary elements; the length of the contents
_BYTES = np.dtype(np.uint8)
_MOST_PROGRAMS = 64
STORED_AS = {
    "episode": "alarm",
    "ledger": "incident",
    "plateaus": "levels",
}  # parts, by the names that format 2 began with

# By letter: a section's form and the type of its numbers.
_FORMS: dict[str, tuple[int, np.dtype[Any]]] = {
    "i": (packing.NUMBER, np.dtype("<i8")),
    "f": (packing.NUMBER, np.dtype("<f8")),
    "B": (packing.PLAIN, np.dtype("u1")),
    "W": (packing.PLAIN, np.dtype("<i4")),
    "I": (packing.PLAIN, np.dtype("<i8")),
    "S": (packing.PLAIN, np.dtype("<f4")),
    "F": (packing.PLAIN, np.dtype("<f8")),
    "M": (packing.SYMMETRIC, np.dtype("<f8")),
    "T": (packing.STEPS, np.dtype("<i8")),
}
_LETTERS = {form: letter for letter, form in _FORMS.items()}
_PACKINGS = {"": packing.PLAIN, "symmetric": packing.SYMMETRIC, "steps": packing.STEPS}
_PART = re.compile(r"([\w.]*)\(([^)]*)\)")


class Snapshots:
    """Of one bank's keys."""

    def __init__(self, plan: Plan, layouts: Layouts) -> None:
        self._plan, self._plan_address, self._layouts = plan, plan.address, layouts
        self._contents: dict[Layout[Any], bytes] = {}
        self._programs: dict[tuple[Layout[Any], bytes], packing.Program] = {}

    def dump(self, key: Key | WaitingKey) -> bytes:
        layout = key.layout
        if layout not in self._contents:
            self._contents[layout] = _contents_of(layout)
        contents = self._contents[layout]
        kind, room = (_RUNNING, key.dictionary.size) if isinstance(key, Key) else (_WAITING, key.held)
        data = np.empty(2 * layout.size + 16 * layout.root.arrays, np.uint8)
        end = packing.pack(self._program(layout, contents), key.block, data, 0)
        return b"".join((_HEAD.pack(kind, room, len(contents)), contents, data[:end].data))

    def load(self, data: memoryview) -> Key | WaitingKey:
        """Of either format, from read-only bytes. Raises DamagedStateError."""
        if len(data) < _HEAD.size or data[0] > _RUNNING:
            raise damage("its header is missing")
        key = self._unpack(data) if data[0] >= _WAITING else format1.load(data, self._plan, self._layouts)
        self._check(key)
        return key

    def _unpack(self, data: memoryview) -> Key | WaitingKey:
        kind, room, length = _HEAD.unpack_from(data)
        start = _HEAD.size + length
        contents, sections = bytes(data[_HEAD.size : start]), np.frombuffer(data, _BYTES)
        layout = (
            self._layouts.running(room, b")shapes(" in contents)
            if kind == _RUNNING
            else self._layouts.waiting(room - 1)
        )
        key: Key | WaitingKey = layout.new()
        end = packing.unpack(self._program(layout, contents), sections, start, key.block)
        if end != len(data):
            raise damage(FAULTS.get(end, "its length is wrong"))
        if isinstance(key, Key) and upgrade.is_needed(contents):
            earlier = upgrade.earlier_layout(layout.sizes).new()
            if (end := packing.unpack(self._program(earlier.layout, contents), sections, start, earlier.block)) < 0:
                raise damage(FAULTS[end])
            self._check(key)
            upgrade.carry_over(earlier, key, self._plan)
        return key

    def _check(self, key: Key | WaitingKey) -> None:
        if not is_sound(key.address, self._plan_address, isinstance(key, WaitingKey)):
            raise damage(FAULTS[packing.WRONG_COUNTS])

    def _program(self, layout: Layout[Any], contents: bytes) -> packing.Program:
        program = self._programs.get((layout, contents))
        if program is None:
            if len(self._programs) >= _MOST_PROGRAMS:
                self._programs.clear()
            program = self._programs[layout, contents] = _program_for(layout, contents.decode("latin-1"))
        return program


def _letter(section: Section) -> str:
    return _LETTERS[_PACKINGS[section.field.packing] if section.shape else packing.NUMBER, section.field.dtype]


def _stored(layout: Layout[Any]) -> dict[str, Section]:
    """By the names that they are stored under."""
    sections = {}
    for section in layout.sections:
        part, dot, name = section.name.rpartition(".")
        if section.is_used and all(section.shape):
            sections[STORED_AS.get(part, part) + dot + name] = section
    return sections


def _contents_of(layout: Layout[Any]) -> bytes:
    parts: dict[str, list[str]] = {}
    for path, section in _stored(layout).items():
        part, _, name = path.rpartition(".")
        parts.setdefault(part, []).append(f"{name}:{_letter(section)}")
    return "".join(f"{part}({' '.join(entries)})" for part, entries in parts.items()).encode()


def _program_for(layout: Layout[Any], contents: str) -> packing.Program:
    if _PART.sub("", contents):
        raise damage("its contents cannot be read")
    known, steps = _stored(layout), []
    for part, entries in _PART.findall(contents):
        for name, _, letter in (entry.partition(":") for entry in entries.split()):
            section = known.pop(f"{part}.{name}" if part else name, None)
            if letter not in _FORMS or (section and _letter(section) != letter):
                raise damage("a section has the wrong type")
            (form, dtype), (*outer, columns) = _FORMS[letter], section.shape if section and section.shape else (1,)
            offset = section.offset if section else packing.NOWHERE
            steps.append((form, dtype.itemsize, dtype.kind == "f", offset, math.prod(outer), columns))
    return np.array(steps, packing.STEP)
