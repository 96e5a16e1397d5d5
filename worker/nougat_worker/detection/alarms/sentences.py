"""An alarm in one sentence, in the input's units. Its `from` and `to` are those of the alarm's first feature."""

import math
from typing import NamedTuple

import numpy as np

from nougat_worker.detection.findings import FeatureFinding, LongStay, NewLevel, NewPlateau, NewRoughness, Pulse
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.results import CategorySummary, FeatureChange, NumberSummary, Wording
from nougat_worker.native.blocks import Floats
from nougat_worker.units import spell_duration

_CLEAR_WIDENING = 1.25
_CLEAR_SHARE = 0.02
_CLEAR_MOVE = 0.25  # spreads


class Stretch(NamedTuple):
    samples: int
    seconds: float  # infinite if that is not known

    def __str__(self) -> str:
        return f"{self.samples} samples" + (f" ({spell_duration(self.seconds)})" if 0 < self.seconds < math.inf else "")


class Moved(NamedTuple):
    change: FeatureChange
    is_cyclic: bool  # `before` is what the cycle has at the same phases
    is_flag: bool  # all its values are 0 or 1
    gap: float  # the seconds without a sample in which it moved; infinite if there was no such gap


class Sight(NamedTuple):
    """A finding of the long memory, in the input's units. A roughness that has none is infinite."""

    kind: type[FeatureFinding]
    stretch: Stretch
    value: float
    usual: float


def of_change(moved: Moved) -> Wording:
    change = moved.change
    before, after = change.before, change.after
    if isinstance(before, CategorySummary) and isinstance(after, CategorySummary):
        code, old, new = max(
            ((code, old, new) for (code, old), (_, new) in zip(before.shares, after.shares, strict=True)),
            key=lambda shares: shares[2] - shares[1],
        )
        return Wording(f"{{name}} was {{category}} in {_shares(old, new)}", change.index, code)
    assert isinstance(after, NumberSummary)
    level = _told_apart(after.median)[0]
    return Wording(
        _contrast(moved) or f"{{name}} changed its pattern, at about the same level of {level}", change.index
    )


def of_extreme(moved: Moved, sight: Sight) -> Wording:
    feature, before, after = moved.change.index, moved.change.before, moved.change.after
    if sight.kind is LongStay:
        is_number = isinstance(after, NumberSummary)
        usual = f"; its usual longest is {sight.usual:.0f}" if sight.usual else ", where it does not usually stay"
        text = (
            f"{{name}} has stayed at {f'{sight.value:.12g}' if is_number else '{category}'} for {sight.stretch}{usual}"
        )
        return Wording(text, feature, 0 if is_number else int(sight.value))
    assert isinstance(before, NumberSummary) and isinstance(after, NumberSummary)
    way = sight.value - sight.usual
    most, (value, usual) = "highest" if way > 0 else "lowest", _told_apart(sight.value, sight.usual)
    if sight.kind is NewRoughness:
        sizes = f": it moves by {value} a sample, and usually by {usual} at {'most' if way > 0 else 'least'}"
        text = f"{{name}} became {'noisier' if way > 0 else 'calmer'} than usual{sizes * math.isfinite(way)}"
    elif issubclass(sight.kind, Pulse):
        old, new = _told_apart(before.median, after.median)
        text = f"{{name}} {'spiked' if after.median > before.median else 'dipped'} from {old} to {new}, and came back"
        text += "" if sight.kind is Pulse else "; it is the second such sample"
    elif sight.kind is NewPlateau:
        new, usual = _told_apart(after.median, sight.usual)
        text = f"{{name}} settled at {new}, which is a new level; the nearest before was {usual}"
    elif sight.kind is NewLevel and sight.stretch.samples > 1:
        text = f"{{name}} averaged {value} over {sight.stretch}; its usual {most} such average is {usual}"
    elif sight.kind is NewLevel and (after.median - sight.usual) * way > 0:
        old, new, usual = _told_apart(before.median, after.median, sight.usual)
        move = (
            f"{_moved(way)} from {old} to {new}{_across(moved)}"
            if (after.median - before.median) * way > 0
            else f"was at {new}"
        )
        text = f"{{name}} {move}; its usual {most} is {usual}"
    elif contrast := _contrast(moved):
        text = f"{contrast}, in a way that is new for it"
    else:
        text = (
            f"{{name}} took a course over {sight.stretch} that is new for it, at about {_told_apart(after.median)[0]}"
        )
    return Wording(text, feature)


def of_return(moved: Moved, is_in_sight: bool, home: Stretch) -> Wording:
    """`is_in_sight` says that the rows before the change are those of the fault."""
    is_category = isinstance(moved.change.after, CategorySummary)
    if is_in_sight and (is_category or _contrast(moved)) and not moved.is_cyclic:
        wording = of_change(moved)
        return Wording(f"{wording.template}, and is back to how it was", wording.feature, wording.code)
    return Wording(f"{{name}} has been back to how it was for {home}", moved.change.index)


def _contrast(moved: Moved) -> str | None:
    """The plainest way in which a number differs from before, if any does."""
    before, after = moved.change.before, moved.change.after
    assert isinstance(before, NumberSummary) and isinstance(after, NumberSummary)
    move, narrow, wide = after.median - before.median, *sorted((before.spread, after.spread))
    old, new = _told_apart(before.median, after.median)
    if moved.is_flag and (wide or not move) and not moved.is_cyclic and abs(after.mean - before.mean) >= _CLEAR_SHARE:
        return f"{{name}} was 1 in {_shares(before.mean, after.mean)}"
    if (not narrow and not move) or (moved.is_cyclic and not move):  # most values are alike, so only the mean tells
        old, new = _told_apart(before.mean, after.mean)
        if old == new:
            return None
        if moved.is_cyclic:
            return f"{{name}} averaged {new}, where its cycle has {old}"
        return f"{{name}} {_moved(after.mean - before.mean)} from {old} to {new} on average"
    if wide > _CLEAR_WIDENING * narrow and wide - narrow > abs(move):
        old, new = _told_apart(before.spread, after.spread)
        return f"the spread of {{name}} {'grew' if after.spread == wide else 'shrank'} from {old} to {new}"
    if moved.is_cyclic:
        return f"{{name}} was about {new}, where its cycle has {old}"
    return f"{{name}} {_moved(move)} from {old} to {new}{_across(moved)}" if abs(move) > _CLEAR_MOVE * wide else None


def _across(moved: Moved) -> str:
    return f" across a gap of {spell_duration(moved.gap)}" if moved.gap < math.inf else ""


def _shares(old: float, new: float) -> str:
    if f"{new:.0%}" == f"{old:.0%}":
        return f"{new:.0%} of samples, as before"
    return f"{new:.0%} of samples, {'up' if new > old else 'down'} from {old:.0%}"


def of_odd_run(opening: str, feature: int, odd: Floats, length: int, usual: Floats, kind: int) -> Wording:
    """`odd` are those of a burst's `length` values that stand out."""
    if kind == CATEGORY:
        value, before, code = "{category}", f"in {np.mean(usual == odd[0]):.0%}", int(odd[0])
    else:
        now, middle = _told_apart(*(np.sort(each).item(len(each) // 2) for each in (odd, usual)))
        value, before, code = f"about {now}", f"about {middle}", 0
    text = f"{{name}} was {value} in {len(odd) / length:.0%} of the latest samples, and {before} before"
    return Wording(f"{opening}; {text}" if opening else text, feature, code)


def _moved(move: float) -> str:
    return "rose" if move > 0 else "fell"


def _told_apart(*numbers: float) -> list[str]:
    """With three digits, or as many more as show how they differ."""
    gaps = [abs(one - other) for one in numbers for other in numbers if one != other]
    largest, digits = max(map(abs, numbers)), 3
    while digits < 15 and gaps and (largest > min(gaps) * 10 ** (digits - 1) or 10**digits <= largest < 1e9):
        digits += 1
    return [f"{number + 0.0:.{digits}g}" for number in numbers]
