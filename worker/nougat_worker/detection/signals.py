"""The settings that are given feature by feature: `counters`, `angles`, `min_change` and `direction`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from nougat_worker.detection.kinds import FeatureKind

Direction = Literal["up", "down", "both"]
INTERARRIVAL = "interarrival"  # a feature that the engine adds; only a setting that names it applies to it

_SIGNS = {"up": 1, "down": -1, "both": 0}
_Value = TypeVar("_Value")


class SignalSettings(Protocol):
    @property
    def counters(self) -> bool | tuple[str, ...]: ...
    @property
    def angles(self) -> float | dict[str, float] | None: ...
    @property
    def min_change(self) -> float | str | dict[str, float | str] | None: ...
    @property
    def direction(self) -> Direction | dict[str, Direction]: ...


class Signal(NamedTuple):
    is_counter: bool = False
    turn: float = 0.0
    least_change: float = 0.0
    least_share: float = 0.0
    direction: int = 0
    is_pace: bool = False


def signals_of(settings: SignalSettings, names: Sequence[str], kinds: Sequence[FeatureKind]) -> tuple[Signal, ...]:
    """A name in the settings that is not among these is left alone."""
    counters = settings.counters if isinstance(settings.counters, bool) else dict.fromkeys(settings.counters, True)
    return tuple(
        Signal()
        if kind == FeatureKind.CATEGORY
        else Signal(
            bool(_chosen(counters, name)),
            _chosen(settings.angles, name) or 0.0,
            *_least(_chosen(settings.min_change, name) or 0.0),
            _SIGNS[_chosen(settings.direction, name) or "both"],
            name == INTERARRIVAL,
        )
        for name, kind in zip(names, kinds, strict=True)
    )


def named_features(settings: SignalSettings) -> dict[str, Iterable[str]]:
    """By setting."""
    given = {name: getattr(settings, name) for name in ("counters", "angles", "min_change", "direction")}
    return {name: value for name, value in given.items() if isinstance(value, dict | tuple)}


def check_signals(settings: SignalSettings) -> None:
    """Raises ValueError that names the setting."""
    for least in _all(settings.min_change):
        _least(least)
    if not all(1e-100 <= turn <= 1e100 for turn in _all(settings.angles)):
        raise ValueError("`angles` must give the full turn as a number above zero, such as 360")
    if not set(_all(settings.direction)) <= _SIGNS.keys():
        raise ValueError("`direction` must be `up`, `down` or `both`")
    counters, angles = settings.counters, settings.angles
    if counters and angles and (counters is True or not isinstance(angles, dict) or angles.keys() & set(counters)):
        raise ValueError("`counters` and `angles` must name different features")


def _chosen(setting: _Value | Mapping[str, _Value] | None, name: str) -> _Value | None:
    if isinstance(setting, Mapping):
        return setting.get(name)
    return None if name == INTERARRIVAL else setting


def _all(setting: object) -> list[Any]:
    return list(setting.values()) if isinstance(setting, dict) else [] if setting is None else [setting]


def _least(given: float | str) -> tuple[float, float]:
    """A change, and a share of the level."""
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not 0 <= number <= 1e100:
        raise ValueError("`min_change` must be a number from zero up, or a share of the level such as `10%`")
    return (0.0, number / 100) if text.endswith("%") else (number, 0.0)
