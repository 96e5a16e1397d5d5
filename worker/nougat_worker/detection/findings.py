"""What watchers report. A finding says what was seen and how strongly, and nothing of whether it is an alarm."""

from dataclasses import dataclass
from typing import ClassVar

BAR = 1.5  # the strength from which a thing is worth reporting, at the default budget
STRONGEST = 100.0  # that an alarm shows
FARTHEST = 1e4  # that a finding has, so that a fault can be seen to grow even past that


@dataclass(frozen=True, slots=True)
class Finding:
    kind: ClassVar[str]
    strength: float  # how many times as far out this is as the key's own usual worst


@dataclass(frozen=True, slots=True)
class FeatureFinding(Finding):
    """About one feature. Rows are the key's, and `stop` is one past the row in which it was found."""

    feature: int
    stop: int
    rows: int  # that were measured
    since: int  # the earliest row that may have caused it
    value: float
    usual: float
    low: float  # the range of levels that the feature was known to have
    high: float

    @property
    def move(self) -> float:
        """Of the level, with its sign."""
        return self.value - self.usual


@dataclass(frozen=True, slots=True)
class NewLevel(FeatureFinding):
    """The mean of `rows` rows is `value`, and the nearest that it is known to have been is `usual`."""

    kind = "level"


@dataclass(frozen=True, slots=True)
class NewRoughness(FeatureFinding):
    """The mean step between rows is `value`, and the nearest that it is known to have been is `usual`."""

    kind = "roughness"

    @property
    def move(self) -> float:
        return 0.0


@dataclass(frozen=True, slots=True)
class NewShape(FeatureFinding):
    """The feature has come from about `usual` to `value`, along a path that is unlike all that are known."""

    kind = "shape"


@dataclass(frozen=True, slots=True)
class Pulse(FeatureFinding):
    """It leapt from `usual` at row `since`, was at `value` in the first of the `rows` rows, and is back."""

    kind = "pulse"


@dataclass(frozen=True, slots=True)
class Spikes(Pulse):
    """The second of two pulses that both left the feature's range, of which one was the highest ever."""

    kind = "spikes"


@dataclass(frozen=True, slots=True)
class LongStay(FeatureFinding):
    """It has been exactly `value` for `rows` rows, where `usual` rows is the longest that is known."""

    kind = "stay"

    @property
    def move(self) -> float:
        """Resting at an end of its range, it has moved that way. Frozen anywhere else, it has not moved."""
        half = (self.high - self.low) / 2
        return half if self.value >= self.high else -half if self.value <= self.low else 0.0


@dataclass(frozen=True, slots=True)
class NewPlateau(FeatureFinding):
    """It has settled at `value`, between known levels of which `usual` is the nearest."""

    kind = "plateau"


@dataclass(frozen=True, slots=True)
class Change(FeatureFinding):
    """NOUGAT tells the latest `rows` rows from those before. This feature's median has gone from `usual` to `value`.

    For a category, `value` is the code whose share has grown most, and `usual` is its share before.
    """

    kind = "change"
    is_switch: bool  # from one level straight to another
    spread: float  # the wider, of before and after
    shift: float  # of the level in the input's units, with its sign
    widening: float  # of the spread, in those units
    level: float  # before, in those units
    is_creeping: bool  # a modest move of an amount that took weeks to show


@dataclass(frozen=True, slots=True)
class Burst(Finding):
    """The key is far busier than ever, or its latest samples are unlike its earlier ones."""

    kind = "burst"
    since_sample: int
    is_repeat: bool  # all that stands out in it has come `routine_after` times before


@dataclass(frozen=True, slots=True)
class Silence(Finding):
    """The key has sent nothing for longer than it should."""

    kind = "silence"
    is_in_a_lull: bool  # the whole partition paused for much of the time, so the feed may be the cause
    is_first_weekend: bool  # it closes at night, and has yet to show what it does at a weekend
    have_others_slowed: bool  # while it is too new to know its own week
    is_planned: bool = False


@dataclass(frozen=True, slots=True)
class Rate(Finding):
    """A slice's count or share is far from what is usual for it."""

    kind = "rate"
    is_explained: bool  # by the fault of another slice, with which it shares events
    is_planned: bool = False
    is_harmless: bool = False  # no worse than one that an operator has called normal
