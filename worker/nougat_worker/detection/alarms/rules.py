"""The arbiter's rules. The first in the table that applies to a finding decides what becomes of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from nougat_worker.detection.alarms.history import changes_like, has_changed_before
from nougat_worker.detection.alarms.precedents import is_a_known_fault, is_harmless
from nougat_worker.detection.alarms.tuning import AGREEING, CRITICAL, ONSET, SURE_ALONE, WORSE
from nougat_worker.detection.casebook import Casebook
from nougat_worker.detection.findings import (
    Burst,
    Change,
    FeatureFinding,
    Finding,
    LongStay,
    NewLevel,
    NewRoughness,
    NewShape,
    Pulse,
    Rate,
    Silence,
    Spikes,
)
from nougat_worker.detection.kinds import CATEGORY, LOGGED
from nougat_worker.detection.memory.habits import depends_on_its_past, fine_count_of, is_restless, one_count_of
from nougat_worker.detection.memory.plateaus import distance_from_known
from nougat_worker.detection.prepare.preparation import undo_log
from nougat_worker.detection.returns.coming_and_going import has_begun_anew, is_coming_back, is_going_on
from nougat_worker.detection.state.bursts import BURST_IS_ALARMED
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import sample_and_time, undelayed


class OpenAlarm(NamedTuple):
    id: int
    raised_row: int
    strength: float  # when it was raised


@dataclass(frozen=True, slots=True)
class Scene:
    """What a rule may look at besides the finding. A silence has no scene, and nor has a key that is still waiting."""

    key: Key
    plan: Plan
    open: OpenAlarm | None  # unless it is routine
    gathered: Sequence[FeatureFinding] = ()  # the findings that have waited together, if this is one of them
    book: Casebook | None = None


class Rule(NamedTuple):
    name: str
    outcome: Literal["alarm", "joined", "routine", "pending"]
    tests: dict[type[Finding], Callable[[Any, Any], bool]]  # by the kind of finding that it is about


def rule_on(finding: Finding, scene: Scene | None = None) -> Rule:
    for rule in RULES:
        for kind, applies in rule.tests.items():
            if isinstance(finding, kind) and applies(finding, scene):
                return rule
    return NEWS


def agreed_strength(findings: Sequence[FeatureFinding]) -> float:
    """Of a finding in each of several features."""
    return math.sqrt(math.fsum(each.strength * each.strength for each in findings))


def _is_in_a_burst(finding: FeatureFinding, scene: Scene) -> bool:
    """A burst's start and its end are changes too, and it stays in the windows for a while."""
    key, plan = scene.key, scene.plan
    if key.burst.phase == BURST_IS_ALARMED or not key.bursts.ended_at:
        return key.burst.phase == BURST_IS_ALARMED
    row, leeway = (finding.stop - finding.rows, plan.test) if isinstance(finding, Change) else (finding.since, 0)
    began = sample_and_time(key.rows, key.stream.samples, undelayed(key.rows, plan.filter, row))[0]
    return began - max(key.rows.count - plan.ring - row, 0) <= key.bursts.ended_at + leeway


def _is_the_way_back(finding: FeatureFinding, scene: Scene) -> bool:
    return not scene.gathered and is_coming_back(scene.key, scene.plan, finding)


def _is_going_on(finding: FeatureFinding, scene: Scene) -> bool:
    if scene.gathered or not is_going_on(scene.key, scene.plan, finding):
        return False
    return not (_was_called_a_fault(finding, scene) and has_begun_anew(scene.key, scene.plan, finding.feature))


def _is_unwanted(finding: FeatureFinding, scene: Scene) -> bool:
    """By `direction` or `min_change`, or under `bursts` as the creep of prices."""
    key, plan, feature = scene.key, scene.plan, finding.feature
    direction, least, share = (each.item(feature) for each in (plan.direction, plan.least_change, plan.least_share))
    if isinstance(finding, Change):
        move, widening = abs(finding.shift), finding.widening
        is_other_way = finding.shift * direction < 0 and move > widening / 2
        return is_other_way or max(move, widening) < least + share * abs(finding.level) or finding.is_creeping
    is_its_trace = (
        isinstance(finding, NewShape | NewRoughness) and finding.since <= key.history.unwanted_row[feature] > 0
    )
    if finding.move * direction < 0 or is_its_trace:
        return True
    if isinstance(finding, LongStay) or not (least or share):
        return False
    mean = key.habits.mean.item(feature)
    ends = np.array([mean, finding.value if isinstance(finding, NewLevel) else mean + finding.value - finding.usual])
    if plan.kinds[feature] == LOGGED:
        undo_log(ends)
    return bool(abs(ends[1] - ends[0]) < least + share * abs(ends[0]))


def _is_the_same_fault(finding: FeatureFinding, scene: Scene) -> bool:
    """It may have been caused by what has had its alarm, in this feature or in one that moved at the same time."""
    key, plan, feature = scene.key, scene.plan, finding.feature
    if not plan.remembers:
        return False
    disturbed, alarmed = key.history.disturbed_row.item(feature), key.history.alarm_row
    if disturbed and (finding.since <= disturbed or (scene.open and disturbed >= scene.open.raised_row)):
        return True
    # A shape or a roughness may have begun anywhere in its rows, so only a short one can be placed.
    began = finding.stop - (ONSET if isinstance(finding, NewShape | NewRoughness) else finding.rows)
    began -= finding.rows * isinstance(finding, NewLevel)  # the block before may have held too little of it
    return alarmed > disturbed and began <= alarmed + ONSET


def _came_with_the_open_alarm(burst: Burst, scene: Scene | None) -> bool:
    return bool(scene and scene.open and scene.open.id >= burst.since_sample) and not burst.is_repeat


def _has_another_cause(rate: Rate, _: None) -> bool:
    return rate.is_explained


def _is_much_worse(finding: FeatureFinding, scene: Scene) -> bool:
    """A long measure gains strength merely by seeing more of a fault, so only a short one shows that it has grown."""
    key, plan = scene.key, scene.plan
    if not plan.remembers or not (scene.open or _is_the_same_fault(finding, scene)):
        return False
    told = scene.open.strength if scene.open else key.history.told.item(finding.feature)
    shows_growth = told < CRITICAL if isinstance(finding, LongStay) else finding.rows <= ONSET
    is_enough = (
        finding.strength >= max(WORSE * told, _needed(plan))
        and key.history.alarm_row + plan.filter // 2 < key.rows.count
    )
    return shows_growth and is_enough and (plan.spikes or not isinstance(finding, Pulse)) > 0


def _is_fresh(finding: FeatureFinding, scene: Scene) -> bool:
    """NOUGAT has weighed all the features together already, over a whole window."""
    return not scene.gathered and not isinstance(finding, Change)


def _is_a_lone_spike(pulse: Pulse, scene: Scene) -> bool:
    """Without `spikes`, it takes a second one or other features. A record that is wrong in all of them is corrupt."""
    key, plan = scene.key, scene.plan
    if plan.spikes or isinstance(pulse, Spikes):
        return False
    numbers = np.flatnonzero(plan.kinds != CATEGORY).tolist()
    return not AGREEING <= len(scene.gathered) < sum(depends_on_its_past(key, feature) for feature in numbers)


def _needed(plan: Plan) -> float:
    """A strength of s comes by chance about as 1 / s², so many features raise no more alarms than one."""
    return min(plan.bar * math.sqrt(plan.features), max(SURE_ALONE, plan.bar))


def _is_outvoted(finding: FeatureFinding, scene: Scene) -> bool:
    """Stays and changes allow for the number of features themselves."""
    if isinstance(finding, LongStay | Change):
        return False
    return len(scene.gathered) < AGREEING and agreed_strength(scene.gathered or [finding]) < _needed(scene.plan)


def _is_at_a_new_level(change: Change, scene: Scene) -> bool:
    key, plan, feature = scene.key, scene.plan, change.feature
    distance = distance_from_known(key, feature, change.value)
    if plan.kinds[feature] == CATEGORY:
        return change.is_switch and not change.usual and distance > 0
    least = max(change.spread, plan.bar * one_count_of(key, plan, feature), abs(change.move) / 4)
    return change.is_switch and min(distance, abs(change.move)) > least


def _is_everyday(change: Change, scene: Scene) -> bool:
    """A feature that depends on its past moves all the time, and the long memory knows how far."""
    key, plan = scene.key, scene.plan
    if not plan.remembers or not depends_on_its_past(key, change.feature) or _is_at_a_new_level(change, scene):
        return False
    if change.is_switch and not is_restless(key, change.feature):
        return False  # its switches are all the dependence that it has
    return has_changed_before(key) and plan.routine_after < math.inf


def _is_repeated(change: Change, scene: Scene) -> bool:
    key, plan = scene.key, scene.plan
    if not plan.remembers or _is_at_a_new_level(change, scene):
        return False
    if 0 < abs(change.move) < plan.bar * fine_count_of(key, plan, change.feature):
        return True
    return changes_like(key, plan, change.feature, change.is_switch) >= plan.routine_after - 0.5


def _was_called_normal(finding: FeatureFinding, scene: Scene) -> bool:
    """Features that move together are judged together, or an event would lose the votes that make it an alarm."""
    if scene.book is None or (scene.plan.features > 1 and _is_fresh(finding, scene)):
        return False
    return all(is_harmless(scene.book, scene.key, scene.plan, each) for each in scene.gathered or [finding])


def _was_called_a_fault(finding: FeatureFinding, scene: Scene) -> bool:
    return scene.book is not None and not scene.open and is_a_known_fault(scene.book, scene.plan, finding)


RULES = (
    Rule("in_burst", "joined", {FeatureFinding: _is_in_a_burst}),
    Rule("way_back", "joined", {FeatureFinding: _is_the_way_back}),
    Rule("unwanted", "routine", {FeatureFinding: _is_unwanted}),
    Rule("planned", "pending", {Silence: lambda silence, _: silence.is_planned, Rate: lambda rate, _: rate.is_planned}),
    Rule("called_normal", "routine", {FeatureFinding: _was_called_normal, Rate: lambda rate, _: rate.is_harmless}),
    Rule("worse", "alarm", {FeatureFinding: _is_much_worse}),
    Rule(
        "same_fault",
        "joined",
        {FeatureFinding: _is_the_same_fault, Burst: _came_with_the_open_alarm, Rate: _has_another_cause},
    ),
    Rule("going_on", "joined", {FeatureFinding: _is_going_on}),
    Rule("gathering", "pending", {FeatureFinding: _is_fresh}),
    Rule("called_fault", "alarm", {FeatureFinding: _was_called_a_fault}),
    Rule("lone_spike", "routine", {Pulse: _is_a_lone_spike}),
    Rule("outvoted", "routine", {FeatureFinding: _is_outvoted}),
    Rule("everyday", "routine", {Change: _is_everyday}),
    Rule("repeated", "routine", {Change: _is_repeated, Burst: lambda burst, _: burst.is_repeat}),
    Rule("lull", "pending", {Silence: lambda silence, _: silence.is_in_a_lull}),
    Rule("first_weekend", "pending", {Silence: lambda silence, _: silence.is_first_weekend}),
    Rule("others_slowed", "pending", {Silence: lambda silence, _: silence.have_others_slowed}),
    Rule("queued", "pending", {FeatureFinding: lambda _, scene: scene.open is not None}),
)
NEWS = Rule("news", "alarm", {})
