"""Writes one end of an alarm, from a key's state and the rows on either side of its change."""

import dataclasses
import functools
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.alarms import summaries
from nougat_worker.detection.alarms.explanation import explain
from nougat_worker.detection.kinds import CATEGORY, LOGGED
from nougat_worker.detection.memory.findings import MOVE
from nougat_worker.detection.prepare.cycle import bins_of_rows
from nougat_worker.detection.prepare.preparation import undo_log
from nougat_worker.detection.results import Alarm, FeatureChange, NumberSummary, Wording
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import Split, copy_rows, undelayed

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

    def sample_and_time(self, row: int) -> tuple[int, int]:
        rows, place = self._key.rows, row % self._plan.ring
        sample = rows.numbers.item(place) if len(rows.numbers) else self._key.stream.samples - (rows.count - row)
        return sample, rows.times.item(place)

    def beginning(self, split: Split) -> tuple[int, int]:
        return self.sample_and_time(undelayed(self._key.rows, self._plan.filter, split.change))

    def of_episode(self, split: Split, features: Features, outcome: Outcome | None) -> Alarm:
        key, wording = self._key, summaries.of_change(features[0], self._shows_cycle(split))
        alarm_id = self.sample_and_time(key.alarm.raised_row - 1)[0]
        return self._alarm(alarm_id, self.beginning(split), features, wording, key.alarm.peak, outcome, False)

    def of_incident(self, split: Split, outcome: Outcome | None) -> Alarm:
        plan, incident = self._plan, self._key.incident
        feature = incident.feature
        features = self.explain(split, self._key.rows.values, feature)
        if incident.bound == MOVE or plan.bins:
            wording = summaries.of_change(features[0], self._shows_cycle(split))
        else:
            shown, kind = functools.partial(self._shown, feature), plan.kinds[feature]
            wording = summaries.of_extreme(incident, shown, kind == CATEGORY, kind != LOGGED)
        began = incident.change_sample, incident.change_time
        return self._alarm(incident.id, began, features, wording, incident.peak, outcome, bool(incident.is_extreme))

    def _alarm(
        self,
        alarm_id: int,
        began: tuple[int, int],
        features: Features,
        wording: Wording,
        peak: float,
        outcome: Outcome | None,
        is_extreme: bool,
    ) -> Alarm:
        key, ends = self._key, self._key.incident.ends
        template = wording.template + (", and is back to how it was" if ends else "")
        if self._plan.is_counter[wording.feature]:
            template = template.replace("{name}", "the rate of {name}")
        wording = dataclasses.replace(wording, template=template)
        return Alarm(
            row=self._batch_row,
            state="raised" if outcome is None else "cleared",
            sample=key.stream.samples - 1,
            time=key.stream.last_time,
            score=key.windows.score,
            threshold=key.windows.threshold,
            change_sample=began[0],
            change_time=began[1],
            features=features,
            peak=None if outcome is None else peak,
            outcome=outcome,
            id=alarm_id,
            kind="extreme" if is_extreme else "change",
            severity="routine" if key.incident.is_routine else "critical" if is_extreme and not ends else "warning",
            summary=wording.filled(self._names[wording.feature], str(wording.code)),
            ends=ends - 1 if ends else None,
            wording=wording,
        )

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
            NumberSummary(self._on_the_dial(change.index, each.median), each.spread)
            if isinstance(each, NumberSummary)
            else each
            for each in (change.before, change.after)
        )
        return FeatureChange(change.index, change.share, before, after)
