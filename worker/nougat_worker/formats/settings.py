"""The `input` section of the configuration."""

import hmac
import math
import re
from datetime import datetime, tzinfo
from functools import lru_cache
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import force_setattr, replace

from nougat_worker.formats.fields import compile_globs, is_glob
from nougat_worker.formats.limits import MAX_FEATURES, MAX_SERIES, MAX_TEXT, RejectedError
from nougat_worker.formats.partial_dates import lack_of
from nougat_worker.formats.series import spellings
from nougat_worker.formats.times import UNITS, read_iso
from nougat_worker.formats.traits import FORMATS, FormatName, Traits
from nougat_worker.formats.zones import find_zone
from nougat_worker.units import parse_duration

_DIGEST = "digest-of-secret:"
_SHORTEST_SECRET = 16
_NO_WAIT = re.compile(r"0(ms|s|m|h|d)?")
_MOST_MISSING = 64
_MOST_CONDITIONS = 16
_USER_IN_URL = re.compile(r"//[^/]*@")

_matcher = lru_cache(8)(lambda names: compile_globs(names or ("",)))

Field = Annotated[str, Meta(min_length=1, max_length=MAX_TEXT)]
Blanks = Annotated[tuple[float | Field, ...], Meta(max_length=_MOST_MISSING)]


def _finite(values: Blanks) -> Blanks:
    """NaN and the infinities are always missing, and the stored settings, being JSON, could not hold them."""
    return tuple(value for value in values if isinstance(value, str) or math.isfinite(value))


class EncodedDecimal(Struct, frozen=True, forbid_unknown_fields=True):
    """An amount as Kafka Connect writes it: a big-endian integer in base64."""

    field: Annotated[str, Meta(min_length=1, max_length=MAX_TEXT, description="The field's path.")]
    scale: Annotated[int, Meta(ge=-100, le=100, description="The digits after the decimal point.")]


class InputSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Where records come from, and how samples are read out of them."""

    topics: Annotated[tuple[str, ...], Meta(description="The topics to watch.")] = ()
    start: Annotated[Literal["earliest", "latest"], Meta(description="Where a new group begins.")] = "earliest"
    format: Annotated[FormatName, Meta(description="How a record's value is encoded.")] = "json"
    key: Annotated[
        str | tuple[str, ...] | None,
        Meta(description="The field or fields that name a key; `[]` for none. Default: the record key."),
    ] = None
    time: Annotated[str | None, Meta(description="The field with the time. Default: the record timestamp.")] = None
    time_format: Annotated[
        str | None,
        Meta(
            description="The unit of a numeric time (s, ms, us or ns), or a strptime pattern such as %Y%m%d%H%M%S. "
            "Default: ISO 8601, or a number whose size tells its unit."
        ),
    ] = None
    time_epoch: Annotated[
        str | None,
        Meta(
            description="The ISO 8601 time from which a numeric time counts, as on an on-board clock; default 1970. "
            "For a pattern with no year, the earliest time."
        ),
    ] = None
    timezone: Annotated[
        str, Meta(description="The IANA zone of times that name none, and of days and weeks. Keeps state.")
    ] = "UTC"
    where: Annotated[
        dict[Field, str | tuple[str | None, ...] | None],
        Meta(
            max_length=_MOST_CONDITIONS,
            description="A value or a list of values for each of up to 16 fields. Other records are skipped. "
            "Keeps state.",
        ),
    ] = {}
    features: Annotated[
        tuple[Field, ...] | None,
        Meta(description="The numeric fields to watch; * and ? are wildcards. Default: every numeric field."),
    ] = None
    categories: Annotated[tuple[Field, ...], Meta(description="Categorical fields to watch, such as a country.")] = ()
    decimals: Annotated[
        tuple[EncodedDecimal, ...], Meta(description="Fields that hold a base64 decimal and come with no schema.")
    ] = ()
    missing: Annotated[
        Blanks | dict[Field, Blanks],
        Meta(
            description="Up to 64 numbers or texts that mean no reading in a feature or a category, such as -9999; "
            "or such a list for each name or pattern. Keeps state.",
        ),
    ] = ()
    samples: Annotated[str | None, Meta(description="The field that holds a record's array of samples.")] = None
    skip_unmatched: Annotated[
        bool, Meta(description="Skip a record that has none of the features, where it would be rejected.")
    ] = False
    operations: Annotated[
        tuple[Literal["c", "r", "u", "d"], ...],
        Meta(description="The Debezium operations that count as samples: create, snapshot read, update, delete."),
    ] = ("c",)
    registry: Annotated[
        dict[str, str | int | bool],
        Meta(description="Properties of Confluent's Schema Registry client, such as url and basic.auth.user.info."),
    ] = {}
    descriptors: Annotated[
        Field | None,
        Meta(description="A file of Protobuf descriptors from `protoc --descriptor_set_out`, in place of a registry."),
    ] = None
    message: Annotated[
        Field | None, Meta(description="The full name of the values' Protobuf type, such as shop.Payment.")
    ] = None
    key_secret: Annotated[
        str | None,
        Meta(description="Replace each key by its HMAC under this secret of 16 characters or more. Use ${NAME}."),
    ] = None
    actor: Annotated[
        Field | None,
        Meta(description="The field that says who makes an attempt. Under `bursts`, an actor's retries count once."),
    ] = None
    interarrival: Annotated[bool, Meta(description="Also watch the seconds between a key's samples.")] = False
    separately: Annotated[bool, Meta(description="Give each feature a detector of its own.")] = False
    repartition: Annotated[bool, Meta(description="Re-key the samples through an internal topic first.")] = False
    reorder: Annotated[
        str | None,
        Meta(description="Put samples in time order that come up to this late in their partition, such as 2h."),
    ] = None

    def __post_init__(self) -> None:
        if self.traits.has_series:
            force_setattr(self, "separately", True)
        self._check_schema()
        self._check_fields()
        self._check_clock()
        self.zone()
        force_setattr(self, "where", self.conditions())
        if empty := [name for name, values in self.where.items() if not values]:
            raise ValueError(f"`input.where` lists no value for {empty[0]!r}, so every record would be skipped")
        if _NO_WAIT.fullmatch(str(self.reorder)):
            force_setattr(self, "reorder", None)
        self.reorder_span()
        if isinstance(self.missing, dict):
            force_setattr(self, "missing", {name: _finite(values) for name, values in self.missing.items()} or ())
        else:
            force_setattr(self, "missing", _finite(self.missing))
        if self.samples is not None and not self.traits.is_plain:
            plain = ", ".join(f"`format: {name}`" for name, traits in FORMATS.items() if traits.is_plain)
            raise ValueError(f"`input.samples` applies only to {plain}")
        if not self.operations:
            raise ValueError("`input.operations` must list at least one of c, r, u and d")
        if self.key_secret is not None and len(self.key_secret) < _SHORTEST_SECRET:
            raise ValueError(f"`input.key_secret` must have at least {_SHORTEST_SECRET} characters")

    def __repr__(self) -> str:
        shown = self.storable()
        return f"InputSettings({', '.join(f'{name}={getattr(shown, name)!r}' for name in self.__struct_fields__)})"

    @property
    def traits(self) -> Traits:
        return FORMATS[self.format]

    def key_fields(self) -> tuple[str, ...]:
        return (self.key,) if isinstance(self.key, str) else self.key or ()

    def role_fields(self) -> set[str]:
        """Those that hold the key, the time or a category, and so are not discovered as features."""
        return {*self.key_fields(), *self.categories, *filter(None, [self.time, self.actor])}

    def zone(self) -> tzinfo:
        return find_zone(self.timezone)

    def conditions(self) -> dict[str, tuple[str | None, ...]]:
        listed = {name: each if isinstance(each, tuple | list) else (each,) for name, each in self.where.items()}
        return {name: tuple(None if v is None else str(v) for v in values) for name, values in listed.items()}

    def reorder_span(self) -> int:
        """Nanoseconds; 0 for none."""
        return parse_duration(self.reorder, "input.reorder") if self.reorder else 0

    def scales(self) -> dict[str, int]:
        return {decimal.field: decimal.scale for decimal in self.decimals}

    def storable(self) -> "InputSettings":
        """These settings with no secret in them, to be kept beside the state."""
        registry = {"url": _USER_IN_URL.sub("//", str(self.registry["url"]))} if self.registry else {}
        return replace(self, key_secret=self._secret_digest(), registry=registry)

    def with_secrets_of(self, current: "InputSettings") -> "InputSettings | None":
        """Stored settings made usable again; None if they need a secret that `current` no longer has."""
        if self.key_secret is not None and self._secret_digest() != current._secret_digest():
            return None
        return replace(
            self,
            key_secret=None if self.key_secret is None else current.key_secret,
            registry=(current.registry or self.registry) if self.registry else {},
            descriptors=self.descriptors and (current.descriptors or self.descriptors),  # the file may have moved
        )

    def sample_meaning(self) -> object:
        """Plain values that differ whenever a stored detector could not go on with samples read these ways."""
        unit = self.time_format if self.time_format in UNITS else None
        epoch = read_iso(self.time_epoch) if self.time_epoch else None
        watched = [self.key_fields(), self.features, self.categories, self.interarrival, self.separately]
        return [*watched, sorted(self.scales().items()), unit, epoch, self._secret_digest()]

    def keeps_series_of(self, earlier: "InputSettings") -> bool:
        """Whether both watch series, and list different ones."""
        is_same_list = (self.features, self.categories) == (earlier.features, earlier.categories)
        return self.separately and earlier.separately and not is_same_list

    def watches_series(self, name: str, *, is_category: bool) -> bool:
        """A setting may leave out the start of a name, such as its namespace."""
        if is_category or name in self.categories:
            return is_category and name in self.categories
        others = spellings(name) if self.traits.is_otlp else (name.rpartition("/")[2],)
        return self.features is None or any(_matcher(self.features).match(each) for each in (name, *others))

    def would_give(self, numbers: tuple[str, ...]) -> bool:
        """Whether a key that watches these numbers is one that these settings could have made."""
        named = [name for name in self.features or () if not is_glob(name)]
        if self.features is not None and len(named) == len(self.features):
            return set(numbers) == set(named)
        return all(self.watches_series(name, is_category=False) for name in numbers)

    def _secret_digest(self) -> str | None:
        if self.key_secret is None or self.key_secret.startswith(_DIGEST):
            return self.key_secret
        # 0xFF is in no key's UTF-8, so this is never the hash of a key.
        return _DIGEST + hmac.digest(self.key_secret.encode(errors="surrogatepass"), b"\xff", "sha256").hex()[:32]

    def _check_schema(self) -> None:
        traits = self.traits
        if (self.descriptors or self.message) and not traits.is_protobuf:
            raise ValueError("`input.descriptors` and `input.message` apply only to `format: protobuf`")
        if traits.is_protobuf and bool(self.descriptors) == bool(self.registry):
            raise ValueError("`input.format: protobuf` needs either `input.registry` or `input.descriptors`")
        if self.descriptors and not self.message:
            raise ValueError("`input.descriptors` needs `input.message`: the type's full name, such as shop.Payment")
        if ((traits.needs_schema and not self.descriptors) or self.registry) and not self.registry.get("url"):
            raise ValueError("`input.registry` needs a `url`: the address of the Schema Registry")
        if (traits.is_line_protocol or traits.has_series) and self.registry:
            raise ValueError(f"`input.registry` does not apply to `format: {self.format}`")

    def _check_fields(self) -> None:
        watched = [*(self.features or ()), *self.categories]
        most = MAX_SERIES if self.separately else MAX_FEATURES
        if len(watched) > most:
            raise ValueError(f"`input.features` and `input.categories` may name at most {most:,} fields together")
        if len(set(watched)) < len(watched):
            twice = next(name for name in watched if watched.count(name) > 1)
            raise ValueError(f"{twice!r} is named twice in `input.features` and `input.categories`")
        if self.actor and (self.separately or self.actor in (*watched, *self.key_fields(), self.time)):
            raise ValueError("`input.actor` must name a field with no other role, and does not go with `separately`")
        if self.features == () and not self.categories and not self.interarrival:
            raise ValueError("`input.features` is empty, so there is nothing to watch; leave it out to watch all")
        for setting, names in (("key", self.key_fields()), ("time", [self.time]), ("samples", [self.samples])):
            if "" in names:
                raise ValueError(f"`input.{setting}` must name a field")

    def _check_clock(self) -> None:
        if self.time_format is not None and self.time_format not in UNITS:
            try:
                example = datetime.fromisoformat("2026-03-01T12:00:00Z").strftime(self.time_format)
                datetime.strptime(example, self.time_format)
            except (ValueError, re.error):
                example = self.time_format
            if example == self.time_format:
                raise ValueError("`input.time_format` must be s, ms, us, ns or a strptime pattern such as %Y%m%d%H%M%S")
        if self.time_epoch is not None:
            if not self.time_format or (self.time_format not in UNITS and not lack_of(self.time_format)):
                raise ValueError(
                    "`input.time_epoch` needs the clock's unit in `input.time_format`: s, ms, us or ns; "
                    "or a pattern with no year"
                )
            try:
                epoch = read_iso(self.time_epoch)
            except RejectedError:
                epoch = None
            if epoch is None:
                raise ValueError("`input.time_epoch` must be an ISO 8601 time such as 2000-01-01T12:00:00Z")
