"""The published events. These types are the source of their JSON Schemas."""

from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from nougat_worker.detection.casebook import Judgement

Key = Annotated[str, Meta(description="The detector's key.")]
Series = Annotated[str, Meta(description="The feature, where a detector watches one of several.")]
Sample = Annotated[int, Meta(ge=0, description="The sample's number among its key's accepted samples, from 0.")]
Time = Annotated[str | None, Meta(description="The sample's time in UTC, as RFC 3339; null if the input has none.")]


class Source(Struct, frozen=True):
    """The input record that the event came from."""

    topic: str
    partition: int
    offset: int


class Score(Struct, frozen=True, kw_only=True):
    """How much a key's latest samples differ from those before them."""

    key: Key
    series: Series | UnsetType = UNSET
    sample: Sample
    time: Time
    score: float
    threshold: float
    values: Annotated[dict[str, float | str], Meta(description="The sample's features, with `output.values`.")] | (
        UnsetType
    ) = UNSET
    source: Source


class Change(Struct, frozen=True):
    """Where the change began."""

    sample: Sample
    time: Time


class Summary(Struct, frozen=True, kw_only=True):
    """A stretch of one feature: `median` and `spread` for a number, `mix` for a category."""

    median: float | UnsetType = UNSET
    spread: float | UnsetType = UNSET
    mean: (
        Annotated[float, Meta(description="With the memory: for a flag its share, and for a count its rate.")]
        | UnsetType
    ) = UNSET
    mix: Annotated[dict[str, float], Meta(description="The share of each value that matters.")] | UnsetType = UNSET


class Feature(Struct, frozen=True):
    """One feature's part in a change."""

    name: str
    share: Annotated[float, Meta(description="Its part of the change; the shares sum to 1.")]
    before: Summary
    after: Summary


class Recent(Struct, frozen=True):
    """One of the samples that led up to an alarm's event."""

    sample: Sample
    time: Time
    values: dict[str, float | str]


class Alarm(Struct, frozen=True, kw_only=True):
    """One change gives one `raised` event, and later one `cleared` event with the same `id`."""

    id: Annotated[str, Meta(description="A hash of the key, series, source and sample at which it was raised.")]
    state: Literal["raised", "cleared"]
    key: Key
    series: Series | UnsetType = UNSET
    sample: Sample
    time: Time
    score: float
    threshold: float
    change: Change
    features: Annotated[list[Feature], Meta(description="The feature that moved most comes first.")]
    peak: Annotated[float, Meta(description="When cleared: the highest score of the alarm.")] | UnsetType = UNSET
    outcome: Literal["lasting", "transient", "unknown"] | UnsetType = UNSET
    source: Source
    kind: Annotated[
        Literal["change", "extreme", "burst", "silence", "rate", "limit"],
        Meta(
            description="`change`: the two windows differ. "
            "`extreme`: a level, shape, spike or stay that is new for the key. "
            "`burst`: far busier than ever, or a run of samples unlike the earlier ones. "
            "`silence`: the key has stopped sending. "
            "`rate`: a slice's count or share is not as usual. "
            "`limit`: one that the settings give was passed."
        ),
    ] = "change"
    severity: Literal["critical", "warning", "routine"] = "warning"
    summary: Annotated[str, Meta(description="One sentence for a person, in the input's units.")] = ""
    strength: (
        Annotated[
            float,
            Meta(
                description="How many times as far out this is as the key's own usual worst, from 1 to 100. "
                "When cleared: its highest. From 5 the severity is `critical`."
            ),
        ]
        | UnsetType
    ) = UNSET
    ends: Annotated[str, Meta(description="On a return to how things were: the id of the alarm that left.")] | (
        UnsetType
    ) = UNSET
    recent: Annotated[list[Recent], Meta(description="The latest samples of a burst, or intervals of a rate.")] | (
        UnsetType
    ) = UNSET
    slice: Annotated[
        dict[str, str], Meta(description="Of a rate: its field and value; empty for the whole stream.")
    ] | (UnsetType) = UNSET
    verdict: (
        Annotated[
            Judgement,
            Meta(description="The one that ends this alarm; or, when raised, that on an earlier one of its kind."),
        ]
        | UnsetType
    ) = UNSET
    takes_verdicts: (
        Annotated[bool, Meta(description="Of a change, extreme or burst: its key keeps what a verdict needs.")]
        | UnsetType
    ) = UNSET
