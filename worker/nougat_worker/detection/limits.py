"""The limits that an operator sets, under `detector.limits` and `rates.limits`."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

Severity = Literal["critical", "warning"]


class Bounds(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """What breaks a limit."""

    below: Annotated[float | None, Meta(description="A number under this.")] = None
    above: Annotated[float | None, Meta(description="A number over this.")] = None
    among: Annotated[tuple[str, ...], Meta(description="Any of these values.")] = field(default=(), name="is")

    def __post_init__(self) -> None:
        given = [each for each in (self.below, self.above) if each is not None]
        if not (given or self.among) or not all(map(math.isfinite, given)):
            raise ValueError("a limit needs a number in `below` or `above`, or values in `is`")
        if self.low > self.high:
            raise ValueError("a limit's `below` must not be more than its `above`, or every value would break it")

    @property
    def low(self) -> float:
        return -math.inf if self.below is None else self.below

    @property
    def high(self) -> float:
        return math.inf if self.above is None else self.above


class Levels(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    warning: Bounds | None = None
    critical: Bounds | None = None

    def __post_init__(self) -> None:
        if not (self.warning or self.critical):
            raise ValueError("a limit needs `warning` or `critical`, such as {critical: {below: 6.8}}")

    def levels(self) -> Iterator[tuple[Severity, Bounds]]:
        """The worse first."""
        if self.critical:
            yield "critical", self.critical
        if self.warning:
            yield "warning", self.warning


class Limit(Levels, frozen=True, kw_only=True):
    """Of one feature, in the input's units."""

    in_a_row: Annotated[int, Meta(ge=1, le=100_000, description="Samples in a row that must break it.")] = field(
        default=1, name="for"
    )
