"""The `detector:` settings: their limits, and what follows from them. Imports neither NumPy nor Numba."""

import hashlib
import itertools
import json
import math
from typing import Annotated, Literal

from msgspec import Meta, Struct, structs

from nougat_worker.detection.defaults import TRAITS
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.limits import Limit
from nougat_worker.detection.signals import Direction, check_signals
from nougat_worker.units import parse_duration

MOST_FEATURES = 256
MOST_COORDINATES = 4096  # features times lags
LONGEST_SPAN = 100_000  # of a window, a median filter or a period, in samples
LARGEST_DICTIONARY = 1024
OBJECT_BYTES = 260  # that a key takes beside its block: NumPy's objects and a line in its bank's table
_TYPICAL_GROWN_DICTIONARY = 56


def _check_range(setting: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not lowest <= value <= highest:
        raise ValueError(f"`{setting}` must be from {lowest:g} to {highest:g}")


class Windows(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The two adjacent windows that a detector compares."""

    reference: Annotated[int, Meta(description="Samples in the older window, from 8 to 400000.")]
    test: Annotated[int, Meta(description="Samples in the newer window, from 8 to 100000.")]

    def __post_init__(self) -> None:
        _check_range("window.reference", self.reference, 8, 4 * LONGEST_SPAN)
        _check_range("window.test", self.test, 8, LONGEST_SPAN)


class DetectorSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How each key is watched. A setting that is left out comes from the key's own data."""

    method: Annotated[
        Literal["symmetric", "paper"],
        Meta(description="`symmetric` keeps the false-alarm budget with no tuning; `paper` is Algorithm 1 exactly."),
    ] = "symmetric"
    window: Annotated[
        int | Windows,
        Meta(
            description="Samples in the test window, from 8 to 100000, or `{reference: 256, test: 64}`. A single "
            "number makes the reference four times as long under `symmetric`, and equal under `paper`."
        ),
    ] = 64
    false_alarm_every: Annotated[
        float,
        Meta(description="Samples of one key between false alarms, on average, from 100 to 1e12. Keeps state."),
    ] = 100_000
    scale: Annotated[
        bool | None,
        Meta(description="Put features on a common scale. Default: on under `symmetric`, off under `paper`."),
    ] = None
    bandwidth: Annotated[
        float | None,
        Meta(
            description="The Gaussian kernel's sigma, after scaling, from 1e-100 to 1e100. Default: from the median "
            "distance between samples."
        ),
    ] = None
    step_size: Annotated[
        float | None,
        Meta(
            description="The gradient step mu: above 0, up to 1 under `symmetric` and 1e6 under `paper`. Default: "
            "a stable one."
        ),
    ] = None
    regularization: Annotated[
        float | None,
        Meta(description="The ridge nu, up to 1000; it may be 0 only under `paper`. Default: the method's own."),
    ] = None
    coherence: Annotated[
        float | None,
        Meta(
            description="A sample may join the dictionary when no kernel value against it is above this; between 0 "
            "and 1. Default: the method's own."
        ),
    ] = None
    max_dictionary: Annotated[
        int | None,
        Meta(
            description="The most dictionary elements a key holds, from 2 to 1024. Default: 32 or half the test "
            "window if less under `symmetric`, which replaces stale ones; "
            "256 under `paper`, which reports reaching it."
        ),
    ] = None
    dictionary: Annotated[
        tuple[tuple[float, ...], ...] | None,
        Meta(
            description="A fixed dictionary for `paper`: up to 1024 rows of features times `lags` numbers, oldest "
            "lag first, as the kernel sees them (after `log` and `scale`). Default: learned by the coherence rule."
        ),
    ] = None
    threshold: Annotated[
        float | None,
        Meta(
            description="A fixed threshold, up to 1e12, in place of the budget's: the score's under `symmetric`, and "
            "xi (above 1) under `paper`. Keeps state."
        ),
    ] = None
    log: Annotated[
        bool | tuple[str, ...],
        Meta(description="Compress every numeric feature, or those named, by sign(x) log(1 + |x|). Suits amounts."),
    ] = False
    median_filter: Annotated[
        int,
        Meta(description="Replace each value by the median of this many latest ones, up to 100000; 1 is off."),
    ] = 1
    lags: Annotated[
        int,
        Meta(description="Compare vectors of this many successive samples, up to 64; 1 is off."),
    ] = 1
    period: Annotated[
        int | str | None,
        Meta(
            description="The length of a cycle that is no change, such as an orbit or a day: 2 to 100000 samples, or "
            "a duration such as `95m`. The cycle is learned and subtracted."
        ),
    ] = None
    gap: Annotated[
        str | bool | None,
        Meta(
            description="A silence at least this long, such as `10m`, separates two passes: lags and filters do not "
            "reach across it. `true` judges by the key's usual pace and `false` is off. Default: `true` under "
            "`symmetric`, `false` under `paper`."
        ),
    ] = None
    memory: Annotated[
        bool | None,
        Meta(
            description="Remember what each key has done: alarm on what it never has, and call its repeats routine. "
            "Default: on under `symmetric`, off under `paper`. Keeps state."
        ),
    ] = None
    routine_after: Annotated[
        int | None,
        Meta(description="Repeats after which a change is routine, from 1 to 100; `null` for never. Keeps state."),
    ] = 3
    spikes: Annotated[
        bool,
        Meta(description="One odd sample can be an alarm. It needs the memory. Keeps state."),
    ] = False
    bursts: Annotated[
        bool,
        Meta(
            description="For payments and other events: from a key's 24th sample on, alarm when it is far busier than "
            "ever, or its latest samples are unlike its earlier ones. Keeps state."
        ),
    ] = False
    min_change: Annotated[
        float | str | dict[str, float | str] | None,
        Meta(
            description="A smaller move is routine: a number in the feature's unit, a share of its level such as "
            "`10%`, or one of those for each feature by name. Keeps state."
        ),
    ] = None
    direction: Annotated[
        Direction | dict[str, Direction],
        Meta(
            description="A move of level the other way is routine: `up`, `down` or `both`, or one of those for each "
            "feature by name. Keeps state."
        ),
    ] = "both"
    counters: Annotated[
        bool | tuple[str, ...],
        Meta(description="Watch the rate of every numeric feature, or of those named, across resets and wraps."),
    ] = False
    angles: Annotated[
        float | dict[str, float] | None,
        Meta(description="The full turn, such as 360, of every numeric feature, or of each by name."),
    ] = None
    silence: Annotated[
        bool | str,
        Meta(
            description="Alarm while a key sends nothing: `true` once that is surprising for the key at that time of "
            "the week, or after a duration such as `15m`. Keeps state."
        ),
    ] = False

    limits: Annotated[
        dict[str, Limit],
        Meta(
            description="Hard limits by feature, such as `{vbatt: {warning: {below: 7.2}, critical: {below: 6.8}, "
            "for: 2}}` or `{mode: {critical: {is: [SAFE]}}}`. Keeps state."
        ),
    ] = {}

    def __hash__(self) -> int:
        return hash(
            tuple(frozenset(each.items()) if isinstance(each, dict) else each for each in structs.astuple(self))
        )

    def __post_init__(self) -> None:
        if self.method not in TRAITS:
            raise ValueError("`method` must be `symmetric` or `paper`")
        traits = TRAITS[self.method]
        if not isinstance(self.window, Windows):
            _check_range("window", self.window, 8, LONGEST_SPAN)
        _check_range("false_alarm_every", self.false_alarm_every, 100, 1e12)
        _check_range("bandwidth", self.bandwidth, 1e-100, 1e100)
        _check_range("step_size", self.step_size, 1e-12, traits.largest_step)
        _check_range("regularization", self.regularization, traits.least_regularization, 1000)
        _check_range("max_dictionary", self.max_dictionary, 2, LARGEST_DICTIONARY)
        _check_range("median_filter", self.median_filter, 1, LONGEST_SPAN)
        _check_range("lags", self.lags, 1, 64)
        _check_range("routine_after", self.routine_after, 1, 100)
        check_signals(self)
        if self.coherence is not None and not 0 < self.coherence < 1:
            raise ValueError("`coherence` must be above 0 and below 1")
        if self.threshold is not None and not traits.threshold_above < self.threshold <= 1e12:
            raise ValueError(
                f"`threshold` must be above {traits.threshold_above} under `method: {self.method}`, and up to 1e12"
            )
        if isinstance(self.period, str):
            parse_duration(self.period, "period")
        else:
            _check_range("period", self.period, 2, LONGEST_SPAN)
        if isinstance(self.gap, str):
            parse_duration(self.gap, "gap")
        if isinstance(self.silence, str):
            parse_duration(self.silence, "silence")
        if self.dictionary is not None:
            self._check_dictionary(self.dictionary)

    def _check_dictionary(self, rows: tuple[tuple[float, ...], ...]) -> None:
        if not TRAITS[self.method].grows_dictionary:
            raise ValueError("`dictionary` needs `method: paper`; `symmetric` keeps its own up to date")
        if not 1 <= len(rows) <= LARGEST_DICTIONARY:
            raise ValueError(f"`dictionary` must have from 1 to {LARGEST_DICTIONARY} rows")
        if len({len(row) for row in rows}) > 1 or not rows[0]:
            raise ValueError("`dictionary` must have rows of one length, with at least one number each")
        if not all(math.isfinite(value) and abs(value) <= 1e100 for row in rows for value in row):
            raise ValueError("`dictionary` must hold finite numbers, up to 1e100 in size")

    @property
    def test_window(self) -> int:
        return self.window.test if isinstance(self.window, Windows) else self.window

    @property
    def reference_window(self) -> int:
        """The reference window's full length."""
        if isinstance(self.window, Windows):
            return self.window.reference
        return TRAITS[self.method].reference_windows * self.window

    @property
    def scaled(self) -> bool:
        return TRAITS[self.method].scale if self.scale is None else self.scale

    @property
    def remembers(self) -> bool:
        return TRAITS[self.method].memory if self.memory is None else self.memory

    @property
    def dictionary_limit(self) -> int:
        if self.dictionary is not None:
            return len(self.dictionary)
        return self.max_dictionary or TRAITS[self.method].max_dictionary(self.test_window)

    @property
    def gap_rule(self) -> int | bool:
        """Nanoseconds, or True to judge by the key's pace, or False for none."""
        if isinstance(self.gap, str):
            return parse_duration(self.gap, "gap")
        return TRAITS[self.method].gap if self.gap is None else self.gap

    @property
    def silence_rule(self) -> int | bool:
        """Nanoseconds, or True to judge by the key's habits, or False for none."""
        return parse_duration(self.silence, "silence") if isinstance(self.silence, str) else self.silence

    @property
    def samples_before_a_score(self) -> int:
        """Leaving aside those that it takes to learn a cycle."""
        reference = TRAITS[self.method].first_reference(self.reference_window, self.test_window)
        return self.median_filter - 1 + self.lags - 1 + reference + self.test_window - 1

    def fingerprint(self) -> str:
        """Equal for two settings exactly when a key's stored state serves both. Stable across runs and releases."""
        return self._fingerprint(*(spellings[0] for spellings in self._spellings()))

    def format1_fingerprint(self) -> str:
        """State format 1 told a default that was written out from one that was left out."""
        return self._fingerprint(self.step_size, self.regularization, self.coherence)

    def fingerprints(self) -> set[str]:
        """All that a state which serves these settings may have been stored with."""
        return {self._fingerprint(*spelling) for spelling in itertools.product(*self._spellings())}

    def _spellings(self) -> list[tuple[float | None, ...]]:
        names, traits = ("step_size", "regularization", "coherence"), TRAITS[self.method]
        pairs = ((getattr(self, name), getattr(traits, name)) for name in names)
        return [(None, default) if given in (None, default) else (given,) for given, default in pairs]

    def _fingerprint(self, *tuning: float | None) -> str:
        numbers = (self.bandwidth, *tuning)
        shaping: list[object] = [
            self.method,
            self.reference_window,
            self.test_window,
            self.scaled,
            [None if number is None else float(number).hex() for number in numbers],
            self.dictionary_limit,
            [[float(value).hex() for value in row] for row in self.dictionary or ()],
            self.log if isinstance(self.log, bool) else sorted(set(self.log)) or False,
            self.median_filter,
            self.lags,
            f"{parse_duration(self.period, 'period')}ns" if isinstance(self.period, str) else self.period,
            self.gap_rule,
        ]
        if self.counters or self.angles:  # these came later, and without them a fingerprint must stay as it was
            turns = self.angles if isinstance(self.angles, dict) else {"": self.angles or 0}
            shaping.append(self.counters if isinstance(self.counters, bool) else sorted(set(self.counters)) or False)
            shaping.append(sorted((name, float(turn).hex()) for name, turn in turns.items()))
        return hashlib.sha256(json.dumps(shaping).encode()).hexdigest()[:16]

    def kinds(self, numbers: tuple[str, ...], categories: tuple[str, ...]) -> tuple[FeatureKind, ...]:
        """The kind of each feature, numbers first. A name in `log` that is not among them is left alone."""
        logged = (numbers if self.log else ()) if isinstance(self.log, bool) else self.log
        numeric = tuple(FeatureKind.LOGGED if name in logged else FeatureKind.NUMBER for name in numbers)
        return numeric + (FeatureKind.CATEGORY,) * len(categories)

    def warm_up(self, features: int) -> int:
        """Samples of a key that go by before its first score. A `period` given as a duration adds to this."""
        del features  # no method needs longer for more features
        cycle = self.period if isinstance(self.period, int) else 0
        return cycle + bool(self.counters) + self.samples_before_a_score

    def bytes_per_key(self, features: int) -> int:
        """Roughly the memory of a key that is past its warm-up. Under `paper` the dictionary's size is a guess."""
        from nougat_worker.detection.state.layouts import Layouts  # it imports Numba

        return Layouts(self, features).running(_TYPICAL_GROWN_DICTIONARY).size + OBJECT_BYTES
