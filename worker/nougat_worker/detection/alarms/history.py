"""What the arbiter remembers of a key: findings that are pending, and how often things have happened."""

from dataclasses import astuple, replace

import numpy as np

from nougat_worker.detection.alarms.tuning import FADING
from nougat_worker.detection.findings import FeatureFinding, LongStay, NewLevel, Pulse
from nougat_worker.detection.memory.reports import FINDINGS
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.ledger import OTHER_CHANGE, SWITCH
from nougat_worker.detection.state.plan import Plan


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


def changes_like(key: Key, plan: Plan, feature: int, is_switch: bool | None) -> float:
    """How many NOUGAT has lately found in this feature: switches, others, or with None both."""
    counts = key.history.changes[feature] * _left(key, plan, feature)
    return float(counts.sum() if is_switch is None else counts[SWITCH if is_switch else OTHER_CHANGE])


def count_change(key: Key, plan: Plan, feature: int, is_switch: bool) -> None:
    _fade(key, plan, feature)
    key.history.changes[feature, SWITCH if is_switch else OTHER_CHANGE] += 1


def count_relapse(key: Key, plan: Plan, feature: int) -> float:
    """Gives how many lasting faults have lately come and gone in this feature, with this one."""
    _fade(key, plan, feature)
    key.history.relapses[feature] += 1
    return float(key.history.relapses[feature])


def _fade(key: Key, plan: Plan, feature: int) -> None:
    own, left = key.history, _left(key, plan, feature)
    own.changes[feature] *= left
    own.relapses[feature] *= left
    own.counted_row[feature] = key.rows.count


def _left(key: Key, plan: Plan, feature: int) -> float:
    """Nearly an exponential, in arithmetic that is the same on every machine.

    What comes no more often than the budget allows must not become routine, so counts fade at least that fast.
    """
    age = max(key.rows.count - key.history.counted_row.item(feature), 0) / min(
        FADING * plan.test, plan.false_alarm_every
    )
    return float(1 / (1 + age * (1 + age * (1 / 2 + age / 6))))
