"""The features that settings name one by one."""

from collections.abc import Container

from nougat_worker.config.settings import Config
from nougat_worker.detection.signals import INTERARRIVAL
from nougat_worker.formats.fields import is_glob

_BY_FEATURE = ("log", "counters", "angles", "min_change", "direction", "limits")


def named_features(config: Config) -> list[tuple[str, str]]:
    """Each setting with each name in it, those of `overrides` too."""
    detectors = [config.detector, *(override.applied_to(config.detector) for override in config.overrides)]
    given = [(setting, getattr(detector, setting)) for detector in detectors for setting in _BY_FEATURE]
    pairs = [(f"detector.{each}", name) for each, names in given if isinstance(names, tuple | dict) for name in names]
    if isinstance(config.input.missing, dict):
        pairs += [("input.missing", name) for name in config.input.missing if not is_glob(name)]
    return list(dict.fromkeys(pairs))


def unknown_features(config: Config, unseen: Container[str]) -> list[str]:
    """A sentence for each name that no sample had, as when it is misspelt."""
    unknown = [(setting, name) for setting, name in named_features(config) if name in unseen and name != INTERARRIVAL]
    return [f"`{setting}` names {name!r}, which is not among the features." for setting, name in unknown]
