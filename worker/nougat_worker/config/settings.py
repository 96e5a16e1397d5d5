"""The configuration file's types. The sections that belong to a lower layer are defined there."""

import re
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from nougat_worker.config.incidents import IncidentSettings
from nougat_worker.config.notify import NotifySettings
from nougat_worker.config.yamcs import YamcsSettings
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.engine.settings import EngineSettings, OutputSettings, ProcessingSettings, Rule, StateSettings
from nougat_worker.engine.state.format1.settings import restricted
from nougat_worker.errors import UsageError
from nougat_worker.formats.settings import InputSettings
from nougat_worker.units import SECOND, parse_duration


def _seconds(duration: str, setting: str) -> float:
    return parse_duration(duration, setting) / SECOND


class Override(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Other detector settings for some keys."""

    match: Annotated[str, Meta(description="A glob over KEY, or KEY/SERIES. Letter case counts, and `*` crosses `/`.")]
    detector: Annotated[dict[str, Any], Meta(description="The `detector` settings that differ for these keys.")]

    def applied_to(self, base: DetectorSettings) -> DetectorSettings:
        return msgspec.convert({**msgspec.to_builtins(base), **self.detector}, DetectorSettings, strict=False)


class CheckpointSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How often work is committed and state is saved."""

    every: Annotated[str, Meta(description="A changed key is snapshotted within this time.")] = "30s"
    max_replay: Annotated[
        int, Meta(ge=1, description="A changed key is also snapshotted within this many records of its partition.")
    ] = 1_000_000
    max_bytes: Annotated[
        int,
        Meta(ge=1, le=2**30, description="Snapshot bytes in one transaction. Past it, checkpoints fall behind."),
    ] = 8 * 2**20
    commit_every: Annotated[str, Meta(description="How often events and offsets are committed.")] = "100ms"
    handover: Annotated[
        str, Meta(description="The time given to saving every key when a partition moves or the worker stops.")
    ] = "10s"

    def __post_init__(self) -> None:
        for setting in ("every", "commit_every", "handover"):
            parse_duration(getattr(self, setting), setting)

    @property
    def every_seconds(self) -> float:
        return _seconds(self.every, "every")

    @property
    def commit_seconds(self) -> float:
        return _seconds(self.commit_every, "commit_every")

    @property
    def handover_seconds(self) -> float:
        return _seconds(self.handover, "handover")


class OAuthSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Where the tokens for an OAUTHBEARER login to Kafka come from."""

    callback: Annotated[
        str | None,
        Meta(description="`MODULE:FUNCTION`, which returns a token and its expiry in seconds since 1970."),
    ] = None
    msk_region: Annotated[
        str | None, Meta(description="Log in to Amazon MSK in this region with IAM. Needs the `msk` extra.")
    ] = None

    def __post_init__(self) -> None:
        if self.callback is not None and self.msk_region is not None:
            raise UsageError("set `callback` or `msk_region`, not both")
        if self.callback is not None and not re.fullmatch(r"\w+(\.\w+)*:\w+", self.callback):
            raise UsageError("`callback` must be MODULE:FUNCTION, such as company.kafka:token")
        if self.msk_region is not None and not re.fullmatch(r"[a-z]+(-[a-z]+)+-\d+", self.msk_region):
            raise UsageError("`msk_region` must be an AWS region, such as eu-west-1")

    @property
    def is_set(self) -> bool:
        return self.callback is not None or self.msk_region is not None


class TopicSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The topics that the worker writes."""

    manage: Annotated[bool, Meta(description="Create the topics that are missing and verify those that exist.")] = True
    replication_factor: Annotated[
        Annotated[int, Meta(ge=1)] | None,
        Meta(description="Of the topics created. Default: that of the first input topic."),
    ] = None
    scores: Annotated[str | None, Meta(description="Default: `NAME.scores`.")] = None
    alarms: Annotated[str | None, Meta(description="Default: `NAME.alarms`.")] = None
    dead_letters: Annotated[str | None, Meta(description="Default: `NAME.dead-letters`.")] = None
    repartition: Annotated[str | None, Meta(description="Default: `NAME.repartition`.")] = None
    rates: Annotated[str | None, Meta(description="Default: `NAME.rates`.")] = None
    verdicts: Annotated[str | None, Meta(description="Default: `NAME.verdicts`.")] = None
    state: Annotated[
        str | None,
        Meta(description="`{topic}` stands for the topic whose state it holds. Default: `NAME.state.{topic}`."),
    ] = None


class HttpSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The endpoint for Prometheus and probes."""

    listen: Annotated[
        str | None, Meta(description="HOST:PORT of `/metrics`, `/healthz` and `/readyz`; `null` for none.")
    ] = "127.0.0.1:9464"

    def __post_init__(self) -> None:
        if self.listen is not None:
            split_address(self.listen, "listen")


def split_address(address: str, setting: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or len(port) > 5 or int(port) > 65535:
        raise UsageError(f"`{setting}` must be HOST:PORT, such as 127.0.0.1:9464, or 0.0.0.0:9464 for every interface")
    return host.strip("[]"), int(port)


class LogSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The log, on standard error."""

    level: Annotated[Literal["debug", "info", "warning", "error"], Meta(description="The least that is logged.")] = (
        "info"
    )
    format: Annotated[
        Literal["auto", "text", "json"], Meta(description="`auto` is text on a terminal and JSON Lines elsewhere.")
    ] = "auto"


class Config(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One pipeline and one consumer group."""

    name: Annotated[str | None, Meta(description="The group id, and the prefix of its topics.")] = None
    kafka: Annotated[
        dict[str, str | int | float | bool],
        Meta(description="Any librdkafka property; one that would break the guarantees is refused."),
    ] = {}
    oauth: OAuthSettings = OAuthSettings()
    input: InputSettings = InputSettings()
    detector: DetectorSettings = DetectorSettings()
    overrides: Annotated[
        tuple[Override, ...], Meta(description="Detector settings by pattern. The first match wins.")
    ] = ()
    rates: RatesSettings = RatesSettings()
    verdicts: Annotated[bool, Meta(description="Take operators' verdicts, from a topic of their own. Keeps state.")] = (
        False
    )
    output: OutputSettings = OutputSettings()
    state: StateSettings = StateSettings()
    checkpoint: CheckpointSettings = CheckpointSettings()
    topics: TopicSettings = TopicSettings()
    incidents: IncidentSettings = IncidentSettings()
    notify: NotifySettings = NotifySettings()
    yamcs: YamcsSettings = YamcsSettings()
    http: HttpSettings = HttpSettings()
    log: LogSettings = LogSettings()

    def __post_init__(self) -> None:
        if self.input.actor in self.rates.labels():
            raise ValueError("`rates` cannot name the field of `input.actor`, which is never stored")
        if self.rates.is_on and self.input.traits.has_series:
            raise ValueError(f"`rates` counts events, and `input.format: {self.input.format}` holds measurements")

    def __repr__(self) -> str:
        return f"Config(name={self.name!r})"  # the rest may hold passwords

    def engine_settings(self) -> EngineSettings:
        rules = tuple(Rule(override.match, override.applied_to(self.detector)) for override in self.overrides)
        processing = ProcessingSettings(self.input, self.detector, rules, self.rates, self.verdicts)
        if self.state.format == 1:
            processing = restricted(processing)
        return EngineSettings(processing, self.output, self.state)
