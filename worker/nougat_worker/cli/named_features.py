"""The features that the detector's settings name."""

from collections.abc import Container

from nougat_worker.config.settings import Config
from nougat_worker.detection.signals import INTERARRIVAL

_BY_FEATURE = ("log", "counters", "angles", "min_change", "direction", "limits")


def named_features(config: Config) -> list[tuple[str, str]]:
    """Each setting with each name in it, those of `overrides` too."""
    detectors = [config.detector, *(override.applied_to(config.detector) for override in config.overrides)]
    given = [(setting, getattr(detector, setting)) for detector in detectors for setting in _BY_FEATURE]
    pairs = ((setting, name) for setting, names in given if isinstance(names, tuple | dict) for name in names)
    return list(dict.fromkeys(pairs))


def unknown_features(config: Config, unseen: Container[str]) -> list[str]:
    """A sentence for each name that no sample had, as when it is misspelt."""
    unknown = [(setting, name) for setting, name in named_features(config) if name in unseen and name != INTERARRIVAL]
    return [f"`detector.{setting}` names {name!r}, which is not among the features." for setting, name in unknown]
