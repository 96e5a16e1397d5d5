"""The settings that decide what a partition's records turn into."""

import fnmatch
import unicodedata
from typing import Annotated, Final, Literal

import msgspec
from msgspec import Meta, Struct

from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.formats.series import RATE
from nougat_worker.formats.settings import InputSettings
from nougat_worker.units import parse_duration

FORMAT_VERSION: Final = 2  # of the state topic


class OutputSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is published besides alarms."""

    scores_every: Annotated[
        int, Meta(ge=0, le=10**12, description="Publish the score of every Nth sample of a key; 0 for none.")
    ] = 1
    values: Annotated[
        bool, Meta(description="Each score carries its sample's features, and each burst its latest samples.")
    ] = False
    routine: Annotated[bool, Meta(description="Publish routine changes too, with the severity `routine`.")] = False


class StateSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How much state is kept, and what happens when some of it cannot be had back."""

    max_keys: Annotated[
        int,
        Meta(
            ge=1,
            le=10**8,
            description="The most detectors in one input partition. Past it, keys are evicted, the young first.",
        ),
    ] = 100_000
    expire_after: Annotated[
        str | None,
        Meta(description="Forget a key that has been silent for this long in event time; `null` for never."),
    ] = "30d"
    on_loss: Annotated[
        Literal["continue", "stop"],
        Meta(description="On deleted input or a damaged snapshot: go on and report what was given up, or stop."),
    ] = "continue"
    format: Annotated[
        Literal[1, 2],
        Meta(
            description="The state format to write. With 1, workers of the first release can share the group or take "
            "it back, and a start rewrites what is stored in format 2."
        ),
    ] = FORMAT_VERSION

    def __post_init__(self) -> None:
        self.expiry()

    def expiry(self) -> int | None:
        return None if self.expire_after is None else parse_duration(self.expire_after, "expire_after")


class Rule(Struct, frozen=True):
    """An override, with the pipeline's detector settings filled in."""

    match: str
    detector: DetectorSettings


class ProcessingSettings(Struct, frozen=True):
    """All the settings that shape a key's state. A copy lives beside the state, since replay must follow it."""

    input: InputSettings
    detector: DetectorSettings
    rules: tuple[Rule, ...] = ()
    rates: RatesSettings = RatesSettings()
    verdicts: bool = False

    def detector_for(self, key: str, series: str | None) -> DetectorSettings:
        detector = self._chosen_for(key, series)
        is_total = series is not None and self.input.traits.is_otlp and series.startswith(RATE)
        return msgspec.structs.replace(detector, counters=True, angles=None) if is_total else detector

    def _chosen_for(self, key: str, series: str | None) -> DetectorSettings:
        if not self.rules:
            return self.detector
        names = [_composed(name) for name in ((key,) if series is None else (key, f"{key}/{series}"))]
        for rule in self.rules:
            if any(fnmatch.fnmatchcase(name, _composed(rule.match)) for name in names):
                return rule.detector
        return self.detector

    @property
    def detectors(self) -> tuple[DetectorSettings, ...]:
        return self.detector, *(rule.detector for rule in self.rules)

    @property
    def watches_silence(self) -> bool:
        return any(detector.silence for detector in self.detectors)

    @property
    def remembers(self) -> bool:
        return any(detector.remembers for detector in self.detectors)

    def storable(self) -> "ProcessingSettings":
        return msgspec.structs.replace(self, input=self.input.storable())


class EngineSettings(Struct, frozen=True):
    processing: ProcessingSettings
    output: OutputSettings = OutputSettings()
    state: StateSettings = StateSettings()

    @property
    def sends_marks(self) -> bool:
        """The first release would take marks for foreign records."""
        return self.processing.input.repartition and self.state.format > 1


def _composed(text: str) -> str:
    """An accented letter has two spellings, and no one can see which a key or a pattern uses."""
    return unicodedata.normalize("NFC", text)
