"""What the arbiter remembers of a key: findings that are pending, and how often things have happened."""

from dataclasses import astuple, replace

import numpy as np

from nougat_worker.detection.alarms.tuning import OTHERS_FADE, SWITCHES_FADE
from nougat_worker.detection.findings import FeatureFinding, LongStay, NewLevel, Pulse
from nougat_worker.detection.memory.reports import FINDINGS
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.ledger import OTHER_CHANGE, RELAPSE, SWITCH
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats


def hold(key: Key, finding: FeatureFinding, until: int) -> None:
    """A feature has one pending finding: the plainest of those that came, with the strength of the strongest."""
    own = key.history
    if other := _pending(key, finding.feature):
        strength = max(finding.strength, other.strength)
        finding = replace(max(other, finding, key=plainness), strength=strength)
    own.pending[finding.feature] = (1 + FINDINGS.index(type(finding)), *astuple(finding))
    own.due_row = min(own.due_row or until, until)


def take_pending(key: Key) -> list[FeatureFinding]:
    own = key.history
    findings = [_pending(key, feature) for feature in np.flatnonzero(own.pending[:, 0]).tolist()]
    own.pending[:], own.due_row = 0.0, 0
    return [finding for finding in findings if finding]


def plainness(finding: FeatureFinding) -> tuple[int, float]:
    """Which of two findings makes the better sentence."""
    is_plain = isinstance(finding, LongStay) or (isinstance(finding, NewLevel) and finding.rows == 1)
    return 2 if is_plain else type(finding) is not Pulse, finding.strength


def _pending(key: Key, feature: int) -> FeatureFinding | None:
    sight, strength, _, stop, rows, since, *levels = key.history.pending[feature].tolist()
    return FINDINGS[int(sight) - 1](strength, feature, int(stop), int(rows), int(since), *levels) if sight else None


def changes_like(key: Key, plan: Plan, feature: int, is_switch: bool) -> float:
    """How many NOUGAT has lately found in this feature."""
    kind = SWITCH if is_switch else OTHER_CHANGE
    return float(key.history.repeats[feature, kind] * _left(key, plan, feature)[kind])


def has_changed_before(key: Key) -> bool:
    return bool(key.history.repeats[:, [SWITCH, OTHER_CHANGE]].any())


def count_change(key: Key, plan: Plan, feature: int, is_switch: bool) -> None:
    _count(key, plan, feature, SWITCH if is_switch else OTHER_CHANGE)


def count_relapse(key: Key, plan: Plan, feature: int) -> float:
    """Gives how many lasting faults have lately come and gone in this feature, with this one."""
    return _count(key, plan, feature, RELAPSE)


def _count(key: Key, plan: Plan, feature: int, kind: int) -> float:
    own = key.history
    own.repeats[feature] *= _left(key, plan, feature)
    own.repeats[feature, kind] += 1
    own.counted_row[feature] = key.rows.count
    return float(own.repeats[feature, kind])


def _left(key: Key, plan: Plan, feature: int) -> Floats:
    """Of each kind's count: nearly an exponential, in arithmetic that is the same on every machine.

    What comes no more often than the budget allows must not become routine, so counts fade at least that fast.
    """
    spans = np.minimum(np.array([SWITCHES_FADE, OTHERS_FADE, SWITCHES_FADE]) * plan.test, plan.false_alarm_every)
    age = max(key.rows.count - key.history.counted_row.item(feature), 0) / spans
    left: Floats = 1 / (1 + age * (1 + age * (1 / 2 + age / 6)))
    return left
