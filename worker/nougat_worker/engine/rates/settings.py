"""The `rates` section of the configuration."""

from typing import Annotated

from msgspec import Meta, Struct

from nougat_worker.detection.limits import Levels
from nougat_worker.engine.rates.tuning import SPANS
from nougat_worker.formats.settings import Field
from nougat_worker.units import SECOND, parse_duration

COUNT = "count"  # the name of the measure that is no share
HALF_HOUR = 1800 * SECOND
_MOST = 8  # fields, and shares

Wanted = dict[Field, str | tuple[str | None, ...] | None]


class RateLimit(Levels, frozen=True, kw_only=True):
    """Of a share, or of `count`, the events in `within`."""

    at_least: Annotated[int, Meta(ge=1, description="A share is judged only over this many events or more.")] = 20
    within: Annotated[str, Meta(description="The latest span that is judged, up to 120 intervals.")] = "10m"
    match: Annotated[str, Meta(description="A glob over the slices, which are named `all` and `FIELD=VALUE`.")] = "*"


class RatesSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """Counts and shares of events, for the whole stream and for each slice. It is off until one of these is set."""

    by: Annotated[
        tuple[Field, ...] | None,
        Meta(description="Up to 8 fields, each value of which is a slice; `[]` for the whole stream alone."),
    ] = None
    shares: Annotated[
        dict[Field, Wanted],
        Meta(max_length=_MOST, description="Up to 8 shares by name, each of the events that pass as in `input.where`."),
    ] = {}
    every: Annotated[str, Meta(description="The interval that is counted. It must divide half an hour.")] = "1m"
    max_slices: Annotated[int, Meta(ge=1, le=20_000, description="The most values of one field that are watched.")] = (
        5000
    )

    limits: Annotated[
        dict[str, RateLimit],
        Meta(description="Hard limits of `count` or a share, such as `{approved: {critical: {below: 0.5}}}`."),
    ] = {}

    def __post_init__(self) -> None:
        if HALF_HOUR % self.interval or self.interval % SECOND:
            raise ValueError("`every` must be whole seconds that divide half an hour, such as 10s, 1m or 5m")
        if len(self.fields) > _MOST or len(set(self.fields)) < len(self.fields):
            raise ValueError(f"`by` may name up to {_MOST} fields, each once")
        for name, wanted in self.shares.items():
            if name == COUNT or not wanted or () in wanted.values() or len(wanted) > _MOST:
                raise ValueError(
                    f"`shares` needs names other than `{COUNT}`, each with up to {_MOST} fields and their values, such "
                    'as {approved: {response: ["00"]}}'
                )
        for name, limit in self.limits.items():
            if name not in self.measures or any(bounds.among for _, bounds in limit.levels()):
                raise ValueError(f"`limits` may give `below` and `above` for `{COUNT}` and the names in `shares`")
            if not 1 <= self.span_of(limit) <= SPANS[-1]:
                raise ValueError(f"`limits`: `within` must be from 1 to {SPANS[-1]} times `every`")

    def span_of(self, limit: RateLimit) -> int:
        """In intervals."""
        return parse_duration(limit.within, "within") // self.interval

    @property
    def is_on(self) -> bool:
        return self != _OFF

    @property
    def fields(self) -> tuple[str, ...]:
        return self.by or ()

    @property
    def interval(self) -> int:
        """Nanoseconds."""
        return parse_duration(self.every, "every")

    @property
    def measures(self) -> tuple[str, ...]:
        return COUNT, *self.shares

    def conditions(self) -> list[dict[str, tuple[str | None, ...]]]:
        """Of each share."""
        return [
            {name: tuple(each) if isinstance(each, tuple | list) else (each,) for name, each in wanted.items()}
            for wanted in self.shares.values()
        ]

    def labels(self) -> tuple[str, ...]:
        """All fields that it reads."""
        return tuple(dict.fromkeys([*self.fields, *(name for wanted in self.shares.values() for name in wanted)]))


_OFF = RatesSettings()
