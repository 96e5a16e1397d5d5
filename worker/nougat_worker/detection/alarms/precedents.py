"""Whether a finding is like one that an operator has judged."""

import numpy as np

from nougat_worker.detection.alarms.tuning import ONSET, SAME_HEIGHT, SAME_SIZE
from nougat_worker.detection.casebook import Casebook, Range, Trait
from nougat_worker.detection.findings import Change, FeatureFinding, LongStay, NewLevel, NewPlateau, Pulse
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.tuning import WILD
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import series_of

SIGNS = (-1, 1)  # of the two sides of a range


def levels_in(key: Key, plan: Plan, feature: int, start: int, stop: int) -> Range | None:
    """The lowest and the highest median of three rows, of those that are still in the ring."""
    start = max(start, key.rows.count - plan.ring, 0)
    if stop - start < 3:
        return None
    values = series_of(key.rows, feature, start, stop)
    medians = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    return float(medians.min()), float(medians.max())


def size_of(finding: FeatureFinding, plan: Plan) -> tuple[str, float]:
    """Its sort, and a size that can be compared within that sort."""
    if plan.kinds[finding.feature] == CATEGORY:
        return f"{finding.kind} {finding.value:.0f}", finding.rows if isinstance(finding, LongStay) else 1.0
    if isinstance(finding, Change):
        return finding.kind, max(abs(finding.move), finding.spread)
    if isinstance(finding, LongStay):
        return finding.kind, finding.rows
    if isinstance(finding, Pulse | NewLevel):
        way = "up" if finding.move > 0 else "down"
        return (f"pulse {way}", abs(finding.move)) if isinstance(finding, Pulse) else (f"level {way}", finding.strength)
    return finding.kind, finding.strength


def departure(trait: Trait, side: int) -> tuple[float, float] | None:
    """The edge that the level left on this side and how far it went, if it did.

    A dip that the key has learned leaves no edge. It is then measured from the levels just before.
    """
    beyond = SIGNS[side] * (trait.reached[side] - trait.known[side])
    if beyond >= trait.least:
        return trait.known[side], beyond
    if trait.before:
        depth = SIGNS[side] * (trait.reached[side] - trait.before[side])
        if depth > max((trait.before[1] - trait.before[0]) / 2, -4 * beyond):
            return trait.before[side], depth
    return None


def is_harmless(book: Casebook, key: Key, plan: Plan, finding: FeatureFinding) -> bool:
    """By the latest verdict on anything like it. A lone pulse has only its height, so there a fault prevails."""
    if plan.features == 1 and isinstance(finding, Pulse) and is_a_known_fault(book, plan, finding):
        return False
    for case in reversed(book.cases):
        if case.verdict and (trait := case.traits.get(finding.feature)):
            if case.verdict.word == "normal" and _is_no_worse(trait, key, plan, finding):
                return True
            if case.verdict.word == "fault" and _is_as_bad(trait, plan, finding):
                return False
    return False


def is_a_known_fault(book: Casebook, plan: Plan, finding: FeatureFinding) -> bool:
    traits = (case.traits.get(finding.feature) for case in book.lessons("fault"))
    return any(trait and _is_as_bad(trait, plan, finding) for trait in traits)


def _levels_of(key: Key, plan: Plan, finding: FeatureFinding) -> Range:
    levels = levels_in(key, plan, finding.feature, finding.stop - finding.rows - ONSET, key.rows.count)
    return levels or (finding.value, finding.value)


def _is_as_bad(trait: Trait, plan: Plan, finding: FeatureFinding) -> bool:
    departures = [(side, found) for side in (0, 1) if (found := departure(trait, side))]
    if departures and not isinstance(finding, Pulse):
        moved = (
            finding.move * SIGNS[side] > 0 and SIGNS[side] * (finding.value - edge) >= 0
            for side, (edge, _) in departures
        )
        return isinstance(finding, NewLevel | Change) and any(moved)
    sort, size = size_of(finding, plan)
    return sort in trait.sizes and SAME_SIZE * size >= trait.sizes[sort]


def _is_the_same_again(trait: Trait, plan: Plan, finding: FeatureFinding) -> bool:
    sort, size = size_of(finding, plan)
    taught = trait.sizes.get(sort, -1.0)
    if isinstance(finding, Pulse):
        return taught / SAME_HEIGHT <= size <= taught * SAME_HEIGHT
    # The memory has learned a modest shape or level by itself, so another that stands out is a different one.
    return size <= SAME_SIZE * taught and (taught > WILD or isinstance(finding, Change | LongStay))


def _is_no_worse(trait: Trait, key: Key, plan: Plan, finding: FeatureFinding) -> bool:
    """Notes when it has gone where it went then, since the other findings of that moment are part of it."""
    is_no_larger = _is_the_same_again(trait, plan, finding)
    if isinstance(finding, LongStay) or plan.kinds[finding.feature] == CATEGORY:
        return is_no_larger
    levels, is_there, has_left = _levels_of(key, plan, finding), False, False
    for side, sign in enumerate(SIGNS):
        edge, depth = departure(trait, side) or ((finding.low, finding.high)[side], 0.0)
        allowed = max(SAME_SIZE * depth, depth + trait.least, sign * ((finding.low, finding.high)[side] - edge))
        if sign * (levels[side] - edge) > allowed:
            return False
        has_left |= depth > 0
        is_there |= depth > 0 and sign * (levels[side] - edge) > 0
    if is_there and (is_no_larger or isinstance(finding, NewLevel | NewPlateau | Change)):
        trait.met = key.rows.count
    return trait.met >= finding.since - ONSET or (is_no_larger and (not has_left or isinstance(finding, Pulse)))
