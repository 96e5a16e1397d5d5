"""Writes one end of an alarm, from a key's state and the rows on either side of its change."""

import dataclasses
import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.alarms import sentences
from nougat_worker.detection.alarms.onset import best_split
from nougat_worker.detection.alarms.strength import rounded, severity_of
from nougat_worker.detection.changes.watcher import strength_of
from nougat_worker.detection.explanation import explain
from nougat_worker.detection.findings import BAR, LongStay, NewRoughness, Pulse
from nougat_worker.detection.kinds import CATEGORY, LOGGED
from nougat_worker.detection.memory.reports import FINDINGS
from nougat_worker.detection.prepare.cycle import bins_of_rows
from nougat_worker.detection.prepare.preparation import undo_log
from nougat_worker.detection.results import Alarm, FeatureChange, NumberSummary, Wording
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import SHAPE
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import Split, copy_rows, sample_and_time, seconds_between, series_of, undelayed

Outcome = Literal["lasting", "transient", "unknown"]
Features = tuple[FeatureChange, ...]


class Reporter:
    """Of one key, at one sample: the batch's row `batch_row`."""

    def __init__(self, key: Key, plan: Plan, names: tuple[str, ...], batch_row: int) -> None:
        self._key, self._plan, self._names, self._batch_row = key, plan, names, batch_row

    def explain(self, split: Split, points: NDArray[Any], first: int | None = None) -> Features:
        key, plan, (start, change, stop) = self._key, self._plan, split
        before, after = copy_rows(key.rows.values, start, change), copy_rows(key.rows.values, change, stop)
        if self._shows_cycle(split):  # like with like: what came, and what the cycle has at the same phases
            after, usual = copy_rows(key.cycle.observed, change, stop), key.cycle.usual
            numeric, earlier = plan.kinds != CATEGORY, before[np.arange(len(after)) * len(before) // len(after)]
            before = np.where(numeric, usual[bins_of_rows(key, plan, change, stop)], earlier)
        features = explain(plan.kinds.tolist(), before, after, copy_rows(points, start, stop), change - start, first)
        return tuple(map(self._wrapped, features)) if plan.has_angles else features

    @property
    def episode_id(self) -> int:
        return self._sample_and_time(self._key.episode.raised_row - 1)[0]

    def beginning(self, change_row: int) -> tuple[int, int]:
        return self._sample_and_time(undelayed(self._key.rows, self._plan.filter, change_row))

    def of_episode(self, split: Split, features: Features, outcome: Outcome | None) -> Alarm:
        key, wording = self._key, sentences.of_change(self._moved(split, features))
        highest = max(strength_of(key.episode.peak, key.windows.threshold), key.ledger.strength)
        alarm = self._alarm(
            self.episode_id, self.beginning(split.change), features, wording, highest if outcome else BAR
        )
        severity = "routine" if key.ledger.is_routine else alarm.severity
        return _with_outcome(dataclasses.replace(alarm, severity=severity), outcome, key.episode.peak)

    def of_ledger(self, outcome: Outcome | None, stop: int | None = None) -> Alarm:
        """With a `stop`, the rows up to there are all of the fault."""
        key, ledger = self._key, self._key.ledger
        start = max(ledger.origin_row, key.rows.count - self._plan.ring)
        change = max(ledger.change_row, start + 1)
        stop = None if issubclass(FINDINGS[ledger.sight], Pulse) else stop  # its sentence is about its peak
        split = Split(start, change, max(stop or ledger.stop_row or ledger.raised_row, change + 1))
        features = self.explain(split, key.rows.values, ledger.feature)
        moved = self._moved(split, features)
        wording = (
            sentences.of_extreme(moved, self._sight())
            if ledger.rows and not moved.is_cyclic
            else sentences.of_change(moved)
        )
        began = ledger.change_sample, ledger.change_time
        alarm = self._alarm(ledger.id, began, features, wording, max(ledger.strength, BAR))
        return _with_outcome(
            dataclasses.replace(alarm, kind="extreme" if ledger.is_extreme else "change"), outcome, ledger.peak
        )

    def of_return(self, fault: int, feature: int, is_lagging: bool) -> list[Alarm]:
        """It is raised and cleared at once, since it is told only when it has held.

        `is_lagging` says that a moving mean showed it, so the feature came back some rows before that.
        """
        key, plan, now = self._key, self._plan, self._key.rows.count
        faults, oldest = key.faults, max(now - plan.ring, 0)
        away_at, began = faults.away_at.item(fault), (faults.away_sample.item(fault), faults.away_time.item(fault))
        start = max(min(away_at, now - plan.test) - plan.test, faults.began_at.item(fault) - 1, oldest)
        split = Split(start, max(min(away_at, now - 1), start + 1), now)
        if is_in_sight := start + 3 < away_at < now:
            first = max(start, away_at - (plan.test if is_lagging else SHAPE))
            series = series_of(key.rows, feature, first, min(away_at + SHAPE, now))
            change = first + best_split(series * np.sign(series[-3:].mean() - series[:3].mean()), 1)
            split = Split(start, min(change, away_at), min(away_at + plan.test // 2, now))
            began = self.beginning(split.change)
        features = self.explain(split, key.rows.values, feature)
        stretch = sentences.Stretch(key.stream.samples - began[0], seconds_between(key.stream.last_time, began[1]))
        wording = sentences.of_return(self._moved(split, features), is_in_sight, stretch)
        alarm = self._alarm(key.stream.samples - 1, began, features, wording, 1.0)
        alarm = dataclasses.replace(alarm, ends=faults.id.item(fault))
        return [alarm, _with_outcome(alarm, "lasting", alarm.score)]

    def _alarm(
        self, alarm_id: int, began: tuple[int, int], features: Features, wording: Wording, strength: float
    ) -> Alarm:
        key = self._key
        if self._plan.is_counter[wording.feature]:
            wording = dataclasses.replace(wording, template=wording.template.replace("{name}", "the rate of {name}"))
        return Alarm(
            row=self._batch_row,
            state="raised",
            sample=key.stream.samples - 1,
            time=key.stream.last_time,
            score=key.windows.score,
            threshold=key.windows.threshold,
            change_sample=began[0],
            change_time=began[1],
            features=features,
            id=alarm_id,
            severity=severity_of(rounded(strength)),
            summary=wording.filled(self._names[wording.feature], str(wording.code)),
            ends=key.ledger.ends - 1 if key.ledger.ends else None,
            wording=wording,
            strength=rounded(strength),
        )

    def _moved(self, split: Split, features: Features) -> sentences.Moved:
        key, plan, feature = self._key, self._plan, features[0].index
        values = series_of(key.rows, feature, split.start, split.stop)
        is_flag = not plan.is_counter[feature] and bool(np.isin(values, (0, 1)).all())
        times = [key.rows.times.item(row % plan.ring) for row in (split.change - 1, split.change)]
        follows_gap = not key.rows.ages[split.change % plan.ring] and plan.filter == 1
        gap = seconds_between(*times) if follows_gap else math.inf
        return sentences.Moved(features[0], self._shows_cycle(split), is_flag, gap)

    def _sight(self) -> sentences.Sight:
        key, plan, ledger = self._key, self._plan, self._key.ledger
        kind, feature, value, usual = FINDINGS[ledger.sight], ledger.feature, ledger.value, ledger.usual
        if kind is NewRoughness:
            value, usual = (
                (value, usual) if plan.kinds[feature] != LOGGED else (math.copysign(math.inf, value - usual), 0)
            )
        else:
            value, usual = self._shown(feature, value), usual if kind is LongStay else self._shown(feature, usual)
        is_in_ring = ledger.stop_row - ledger.rows >= max(key.rows.count - plan.ring, 0)
        first = key.rows.times.item((ledger.stop_row - ledger.rows) % plan.ring)
        last = key.rows.times.item((ledger.stop_row - 1) % plan.ring)
        seconds = seconds_between(ledger.change_time if kind is LongStay else first, last)
        return sentences.Sight(
            kind, sentences.Stretch(ledger.rows, seconds if is_in_ring or kind is LongStay else math.inf), value, usual
        )

    def _sample_and_time(self, row: int) -> tuple[int, int]:
        return sample_and_time(self._key.rows, self._key.stream.samples, row)

    def _shows_cycle(self, split: Split) -> bool:
        return bool(self._plan.remembers) and self._key.cycle.observed_rows >= self._key.rows.count - split.change

    def _shown(self, feature: int, level: float) -> float:
        if self._plan.kinds[feature] == LOGGED:
            undo_log(levels := np.array([level]))
            level = levels.item()
        return self._on_the_dial(feature, level)

    def _on_the_dial(self, feature: int, level: float) -> float:
        if not (turn := self._plan.turn.item(feature)):
            return level
        lowest = -turn / 2 if self._key.angles.is_signed[feature] else 0.0
        return float(f"{(level - lowest) % turn + lowest:.12g}")

    def _wrapped(self, change: FeatureChange) -> FeatureChange:
        before, after = (
            NumberSummary(
                self._on_the_dial(change.index, each.median), each.spread, self._on_the_dial(change.index, each.mean)
            )
            if isinstance(each, NumberSummary)
            else each
            for each in (change.before, change.after)
        )
        return FeatureChange(change.index, change.share, before, after)


def _with_outcome(alarm: Alarm, outcome: Outcome | None, peak: float) -> Alarm:
    return dataclasses.replace(alarm, state="cleared", outcome=outcome, peak=peak) if outcome else alarm
