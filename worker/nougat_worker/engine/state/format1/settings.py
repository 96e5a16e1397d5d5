"""Settings in format 1. The first release refuses any that it does not know, and behaves as if those were off."""

import hashlib
from typing import Any, TypeVar

import msgspec
from msgspec import Struct, structs

from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.engine.settings import ProcessingSettings, Rule
from nougat_worker.errors import UsageError
from nougat_worker.formats.settings import InputSettings
from nougat_worker.formats.times import UNITS, read_iso

# A setting that came after format 1 is off in it. List those whose default is not off, with the value that is.
SWITCHED_OFF: dict[str, dict[str, Any]] = {"input": {}, "detector": {"memory": False}}

_KNOWN_FORMATS = ("json", "influx", "avro", "yamcs", "debezium")
_KNOWN_SETTINGS = {
    "input": (
        *("topics", "start", "format", "key", "time", "time_format", "time_epoch", "features", "categories"),
        *("decimals", "samples", "skip_unmatched", "operations", "registry", "key_secret", "interarrival"),
        *("separately", "repartition"),
    ),
    "detector": (
        *("method", "window", "false_alarm_every", "scale", "bandwidth", "step_size", "regularization", "coherence"),
        *("max_dictionary", "dictionary", "threshold", "log", "median_filter", "lags", "period", "gap"),
    ),
}

_Section = TypeVar("_Section", InputSettings, DetectorSettings)


def encode(settings: ProcessingSettings) -> bytes:
    rules = [{"match": rule.match, "detector": _known("detector", rule.detector)} for rule in settings.rules]
    sections = {"input": _known("input", settings.input.storable()), "detector": _known("detector", settings.detector)}
    return msgspec.json.encode(sections | {"rules": rules})


def decode(body: memoryview) -> ProcessingSettings:
    return restricted(msgspec.json.decode(body, type=ProcessingSettings))


def restricted(settings: ProcessingSettings) -> ProcessingSettings:
    """With every later setting off. Raises UsageError for one that was turned on."""
    if later := "verdicts" if settings.verdicts else "rates" * settings.rates.is_on:
        raise UsageError(f"`{later}` needs `state.format: 2`. Leave it out until every worker is upgraded.")
    if settings.input.format not in _KNOWN_FORMATS:
        raise UsageError(f"`input.format: {settings.input.format}` needs `state.format: 2`. Finish the upgrade first.")
    return ProcessingSettings(
        _switched_off("input", settings.input),
        _switched_off("detector", settings.detector),
        tuple(Rule(rule.match, _switched_off("detector", rule.detector)) for rule in settings.rules),
    )


def fingerprint(settings: InputSettings, detector_fingerprint: str) -> bytes:
    """As the first release computes it, whatever `InputSettings.sample_meaning` has gained since."""
    meaning = [
        *(settings.key_fields(), settings.features, settings.categories, settings.interarrival, settings.separately),
        sorted(settings.scales().items()),
        settings.time_format if settings.time_format in UNITS else None,
        read_iso(settings.time_epoch) if settings.time_epoch else None,
        settings.storable().key_secret,
    ]
    return hashlib.sha256(msgspec.json.encode([meaning, settings.repartition, detector_fingerprint])).digest()[:8]


def _switched_off(section: str, settings: _Section) -> _Section:
    later = {}
    for field in structs.fields(settings):
        if field.name in _KNOWN_SETTINGS[section]:
            continue
        default = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
        off = later[field.name] = SWITCHED_OFF[section].get(field.name, default)
        if getattr(settings, field.name) not in (default, off):
            raise UsageError(
                f"`{section}.{field.name}` needs `state.format: 2`. Leave it out, in `overrides` too, until every "
                "worker is upgraded; then remove `state.format: 1`."
            )
    return structs.replace(settings, **later)


def _known(section: str, settings: Struct) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in _KNOWN_SETTINGS[section]}
