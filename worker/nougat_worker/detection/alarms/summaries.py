"""An alarm in one sentence, in the input's units."""

from collections.abc import Callable

import numpy as np

from nougat_worker.detection.alarms.phases import Incident
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.findings import BACK, PAIR_WITHIN, STAY, UNSEEN
from nougat_worker.detection.memory.measures import FIRST_LONG, LENGTHS, RAW, ROUGHNESS, STEP, TYPES
from nougat_worker.detection.results import CategorySummary, FeatureChange, NumberSummary, Wording
from nougat_worker.native.blocks import Floats

_CLEAR_WIDENING = 1.25


def of_change(change: FeatureChange, is_cyclic: bool) -> Wording:
    before, after = change.before, change.after
    if isinstance(before, CategorySummary) and isinstance(after, CategorySummary):
        code, old, new = max(
            ((code, old, new) for (code, old), (_, new) in zip(before.shares, after.shares, strict=True)),
            key=lambda shares: shares[2] - shares[1],
        )
        return Wording(f"{{name}} was {{category}} in {new:.0%} of samples, up from {old:.0%}", change.index, code)
    assert isinstance(before, NumberSummary) and isinstance(after, NumberSummary)
    move, narrow, wide = after.median - before.median, *sorted((before.spread, after.spread))
    has_widened = wide > _CLEAR_WIDENING * narrow and wide - narrow > abs(move)
    old_text, new_text = _told_apart(*((before.spread, after.spread) if has_widened else (before.median, after.median)))
    if is_cyclic and not has_widened:
        text = f"{{name}} was about {new_text}, where its cycle has {old_text}"
    elif has_widened:
        text = f"the spread of {{name}} {'grew' if after.spread == wide else 'shrank'} from {old_text} to {new_text}"
    elif abs(move) > 0.25 * wide:
        text = f"{{name}} {_moved(move)} from {old_text} to {new_text}"
    else:
        text = f"{{name}} changed its pattern, at about the same level of {after.median:.4g}"
    return Wording(text, change.index)


def of_extreme(incident: Incident, shown: Callable[[float], float], is_category: bool, is_plain: bool) -> Wording:
    """`shown` puts a level into the input's units. With `is_plain`, differences are in those units already."""
    feature, measure, sign = incident.feature, incident.bound >> 1, -1 if incident.bound & 1 else 1
    if incident.bound == STAY:
        value = "{category}" if is_category else f"{shown(incident.value):.12g}"
        usual = f"; before, {incident.usual:.0f} at most" if incident.usual else ", and was never there before"
        text = f"{{name}} has stayed at {value} for {incident.before:.0f} samples{usual}"
        return Wording(text, feature, int(incident.value) if is_category else 0)
    if incident.bound == BACK:
        return Wording(f"{{name}} has kept to its usual levels for {incident.before:.0f} samples", feature)
    before, value, usual = _told_apart(*map(shown, (incident.before, incident.value, incident.usual)))
    if incident.bound == UNSEEN:
        return Wording(
            f"{{name}} settled at {value}, where it has never been; the nearest level before was {usual}", feature
        )
    most, length = "highest" if sign > 0 else "lowest", LENGTHS[measure]
    limit = f"its {most} before was {usual}" if incident.is_record else f"its usual {most} is {usual}"
    if TYPES[measure] == ROUGHNESS:
        now, edge = _told_apart(incident.value * incident.value, incident.usual * incident.usual)
        sizes = f": it moves by {now} a sample, and usually by {edge} at {'most' if sign > 0 else 'least'}"
        text = f"{{name}} became {'noisier' if sign > 0 else 'calmer'} than ever{sizes if is_plain else ''}"
    elif TYPES[measure] == STEP:
        within = 2 * length if measure >= FIRST_LONG else length
        text = f"{{name}} {_moved(sign)} from {before} to {value} within {within} samples, which is unusually fast"
    elif measure >= FIRST_LONG:
        text = f"{{name}} averaged {value} over {length} samples; its usual {most} such average is {usual}"
    elif measure == RAW:
        text = f"{{name}} spiked twice within {PAIR_WITHIN} samples, to {value}; {limit}"
    else:
        text = f"{{name}} {_moved(sign)} {'' if before == value else f'from {before} '}to {value}; {limit}"
    return Wording(text, feature)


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
