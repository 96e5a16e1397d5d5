"""What a bank of detectors is told about its features, and what it gives back."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.casebook import Judgement
from nougat_worker.detection.kinds import FeatureKind as FeatureKind

# A release that may raise other alarms from the same samples has another number, so that a replay can allow for it.
RULES_VERSION = 1
RETURNS_AWAITED = 4  # `ends` names one of a key's latest so many alarms that were not transient


@dataclass(frozen=True, slots=True)
class NumberSummary:
    """A stretch of one numeric feature, in the user's units."""

    median: float
    spread: float
    mean: float = field(default=0.0, compare=False)


@dataclass(frozen=True, slots=True)
class CategorySummary:
    """A stretch of one categorical feature: (code, share of the samples) for the few codes that matter most."""

    shares: tuple[tuple[int, float], ...]


@dataclass(frozen=True, slots=True)
class FeatureChange:
    index: int  # the feature's column
    share: float  # its part of the change; the shares of all features sum to 1
    before: NumberSummary | CategorySummary
    after: NumberSummary | CategorySummary


@dataclass(frozen=True, slots=True)
class Wording:
    """A summary that waits for its names. The template holds none of the user's text."""

    template: str = ""
    feature: int = 0
    code: int = 0  # of a category

    def filled(self, name: str, category: str) -> str:
        return self.template.format(name=name, category=category)


@dataclass(frozen=True, slots=True)
class Alarm:
    """One end of an alarm. All its numbers are finite."""

    row: int  # the row of the batch at which it happened; -1 from `close`
    state: Literal["raised", "cleared"]
    sample: int
    time: int
    score: float
    threshold: float
    change_sample: int
    change_time: int
    features: tuple[FeatureChange, ...]  # the largest share first
    peak: float | None = None  # when cleared
    outcome: Literal["lasting", "transient", "unknown"] | None = None  # when cleared
    id: int = 0  # the sample at which it was raised
    kind: Literal["change", "extreme", "burst"] = "change"
    severity: Literal["critical", "warning", "routine"] = "warning"
    summary: str = ""
    ends: int | None = None  # on a return to how things were: the id of the alarm that left
    wording: Wording = field(default=Wording(), repr=False)
    strength: float = 1.0  # how many times as far out as the key's usual worst, up to 100; when cleared, its highest
    precedent: Judgement | None = field(default=None, repr=False)  # the verdict on an earlier one of its kind
    # Of a burst: the times and the values of the latest samples, up to and with this one.
    recent: tuple[NDArray[np.int64], NDArray[np.float64]] | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, slots=True)
class Ruling:
    """What the arbiter made of one finding."""

    row: int
    sample: int
    finding: str  # its kind, such as `level`
    feature: int | None  # the feature's column, unless the finding is about the whole key
    strength: float
    rule: str  # from a small fixed set, since it becomes a metric label
    outcome: Literal["alarm", "joined", "routine", "pending"]


@dataclass(frozen=True, slots=True)
class Notice:
    """Something about a key's detector that its operator should hear of, such as an unstable step."""

    row: int
    kind: str  # from a small fixed set, since it becomes a metric label
    message: str  # names the setting to change; holds no value from the data


@dataclass(frozen=True, slots=True)
class Scored:
    """The result of one batch, row for row."""

    samples: NDArray[np.int64]  # each row's number among its key's samples, from 0
    scores: NDArray[np.float64]  # NaN where the row has no score, as in warm-up; otherwise finite
    thresholds: NDArray[np.float64]  # finite wherever the score is
    alarms: list[Alarm]  # in row order
    notices: list[Notice]
    rulings: list[Ruling] = field(default_factory=list)  # in row order


@dataclass(frozen=True, slots=True)
class Census:
    """A bank's open detectors, counted."""

    warming: int
    watching: int
    alarmed: int
    dictionary_sizes: NDArray[np.int64]  # one for each detector past its warm-up
    state_bytes: int
    relearning: int = 0  # those of the warming ones that have had scores, and are learning their cycle anew
