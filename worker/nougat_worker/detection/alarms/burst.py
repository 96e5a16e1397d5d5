"""From the burst watcher's finding to an alarm: where the burst began, what stood out, and its two events."""

import dataclasses
import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.alarms import sentences
from nougat_worker.detection.alarms.reporter import Features, Outcome
from nougat_worker.detection.alarms.rules import Scene, rule_on
from nougat_worker.detection.alarms.strength import rounded, severity_of
from nougat_worker.detection.alarms.tuning import CRITICAL
from nougat_worker.detection.bursts.repeats import count_pace, count_values
from nougat_worker.detection.bursts.tuning import BY_CHANCE, CLEARLY_FASTER, STANDS_OUT
from nougat_worker.detection.bursts.watcher import slowest_gap
from nougat_worker.detection.explanation import explain
from nougat_worker.detection.findings import Burst
from nougat_worker.detection.kinds import LOGGED
from nougat_worker.detection.prepare.preparation import take_log
from nougat_worker.detection.results import Alarm, Ruling, Wording
from nougat_worker.detection.state.bursts import (
    BURST_IS_ALARMED,
    HIDDEN,
    IN_A_PAST_BURST,
    IN_THIS_BURST,
    LONGEST_RUN,
    NO_BURST,
    PACE,
    ROUTINE,
    USUAL,
)
from nougat_worker.detection.state.key import Key, WaitingKey
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import seconds_between
from nougat_worker.units import spell_duration


class BurstLife:
    """Of one key, at one sample: the batch's row `batch_row`."""

    def __init__(self, key: Key | WaitingKey, plan: Plan, names: tuple[str, ...], batch_row: int) -> None:
        self._burst, self._own, self._plan, self._found = key.burst, key.bursts, plan, plan.evidence
        self._names, self._batch_row = names, batch_row
        held = key.latest if isinstance(key, Key) else key
        self._times, self._values = held.times[: held.held], held.values[: held.held]
        self._marks = key.bursts.marks[: held.held]
        self._sample = (key.stream.samples if isinstance(key, Key) else key.samples) - 1
        self._time = key.stream.last_time if isinstance(key, Key) else key.times.item(key.held - 1)

    def begin(self, scene: Scene | None) -> tuple[Ruling, Alarm | None]:
        """A routine burst has no event until it is over, so that it never stands in an alarm's way."""
        burst, own, found = self._burst, self._own, self._found
        evidence = found.channels * (found.is_news if burst.phase == ROUTINE else 1)  # the rest has been counted
        standing = np.flatnonzero(evidence >= min(STANDS_OUT, evidence.max())).tolist()
        for channel in set(standing) - {PACE}:
            count_values(own, self._plan, channel, self._time, int(np.sum(found.channels >= STANDS_OUT)) > 1)

        odd = max((each for each in standing if each != PACE), key=found.channels.item, default=None)
        is_fast = odd is None or (found.channels[PACE] >= STANDS_OUT and found.record >= CLEARLY_FASTER * found.span)
        own.slowest = slowest_gap(found.span, found.record, found.length) if is_fast else 0.0
        own.odd_feature, own.low, own.high = (0, 1, 0) if odd is None else (odd - 1, found.low[odd], found.high[odd])
        start = self._onset()
        self._marks[self._marks == IN_THIS_BURST] = IN_A_PAST_BURST
        self._marks[start:] = IN_THIS_BURST
        burst.id, burst.peak = self._sample, found.strongest
        burst.change_sample, burst.change_time = self._sample + 1 - (len(self._times) - start), self._times[start]
        burst.strength[0] = self._strength(is_fast)
        finding = Burst(burst.strength.item(), burst.change_sample, is_repeat=found.news <= self._plan.burst_threshold)
        rule = rule_on(finding, scene)
        burst.phase = {"alarm": BURST_IS_ALARMED, "joined": HIDDEN, "routine": ROUTINE}[rule.outcome]
        pace = ""
        if found.span < found.record and found.channels[PACE] > BY_CHANCE:
            span, record = spell_duration(found.span), spell_duration(found.record)
            pace = f"{found.length} samples came in {span}, where they never took less than {record}"
        ruling = Ruling(self._batch_row, self._sample, finding.kind, None, finding.strength, rule.name, rule.outcome)
        return ruling, self._alarm(pace, None) if rule.outcome == "alarm" else None

    def _strength(self, is_fast: bool) -> float:
        """How many times as fast as ever it is, or as common its odd values. Real payments seldom clump like this."""
        found, times = self._found, 0.0
        if self._has_odd_feature:
            is_odd, is_usual = self._is_odd(), self._marks == USUAL
            times = is_odd[self._marks == IN_THIS_BURST].mean() * (is_usual.sum() + 1) / ((is_odd & is_usual).sum() + 1)
        return rounded(max(found.record / found.span if is_fast else 0.0, times, CRITICAL))

    def end(self, outcome: Outcome) -> list[Alarm]:
        """What lasts is the key's new way, so its samples become usual ones."""
        burst, rows = self._burst, np.flatnonzero(self._marks == IN_THIS_BURST)
        extent, outcome = "", outcome if len(rows) else "unknown"
        if len(rows):
            if outcome == "transient" and not self._own.slowest:  # it took some usual samples to show that it was over
                last = rows[np.argmax(np.cumsum(self._is_odd()[rows] - 0.25))]
                self._marks[last + 1 :], rows = USUAL, rows[rows <= last]
            count = self._sample - burst.change_sample - (len(self._times) - 2 - rows[-1])
            span = seconds_between(self._times.item(rows[-1]), burst.change_time)
            extent = f"a burst of {count} samples" + (f" in {spell_duration(span)}" if span < math.inf else "")
            if self._own.slowest and span < math.inf:
                count_pace(self._own, self._plan, span / max(count - 1, 1), burst.change_time, self._has_odd_feature)
        events = []
        if burst.phase == ROUTINE:
            burst.id = self._sample
            events = [dataclasses.replace(self._alarm(extent, None), score=burst.peak), self._alarm(extent, outcome)]
        elif burst.phase == BURST_IS_ALARMED:
            events = [self._alarm(extent, outcome)]
            self._own.ended_at = self._sample if self._plan.bursts else 0  # once switched off, it is not stored
        self._marks[rows] = USUAL if outcome == "lasting" else IN_A_PAST_BURST
        burst.phase = NO_BURST
        return events

    @property
    def _has_odd_feature(self) -> bool:
        return self._own.low <= self._own.high

    def _is_odd(self) -> NDArray[np.bool_]:
        values = self._values[:, self._own.odd_feature]
        values = abs(values) if self._plan.kinds[self._own.odd_feature] == LOGGED else values
        return (self._own.low <= values) & (values <= self._own.high)

    def _onset(self) -> int:
        found, count = self._found, len(self._times)
        past = np.flatnonzero(self._marks == IN_A_PAST_BURST)
        earliest = max(count - LONGEST_RUN, past[-1] + 1 if len(past) else 1)
        gains = np.where(self._is_odd(), 2, -3 if self._own.slowest else -1) * self._has_odd_feature
        if self._own.slowest:  # a sample belongs to it if the next one comes soon
            pause, times = min(10 * found.low[PACE], self._own.slowest), self._times.tolist()
            belongs = np.array([*(seconds_between(*pair) <= pause for pair in pairwise(times)), 1])
            gains += np.where(belongs, 2, -8)
        return min(count - 1 - int(np.argmax(np.cumsum(gains[earliest:][::-1]))), count - 2)

    def _explain(self) -> Features:
        before, after = (self._values[np.flatnonzero(self._marks == mark)] for mark in (USUAL, IN_THIS_BURST))
        if not len(before) or not len(after):
            return ()
        values, kinds = np.vstack([before, after]), self._plan.kinds
        take_log(logged := values[:, kinds == LOGGED].flatten())
        values[:, kinds == LOGGED] = logged.reshape(len(values), -1)
        first = self._own.odd_feature if self._has_odd_feature else None
        return explain(kinds.tolist(), values[: len(before)], values[len(before) :], values, len(before), first)

    def _alarm(self, opening: str, outcome: Outcome | None) -> Alarm:
        burst, features = self._burst, self._explain()
        wording, strength = self._wording(opening, features), max(burst.strength.item(), CRITICAL)
        return Alarm(
            row=self._batch_row,
            state="raised" if outcome is None else "cleared",
            sample=self._sample,
            time=self._time,
            score=self._found.strongest if self._batch_row >= 0 else 0.0,
            threshold=self._plan.burst_threshold,
            change_sample=burst.change_sample,
            change_time=burst.change_time,
            features=features,
            peak=None if outcome is None else burst.peak,
            outcome=outcome,
            id=burst.id,
            kind="burst",
            severity="routine" if burst.phase == ROUTINE else severity_of(strength),
            strength=strength,
            summary=wording.filled(self._names[wording.feature], str(wording.code)),
            wording=wording,
            recent=(self._times[-LONGEST_RUN:].copy(), self._values[-LONGEST_RUN:].copy()),
        )

    def _wording(self, opening: str, features: Features) -> Wording:
        is_of_burst, feature = self._marks == IN_THIS_BURST, self._own.odd_feature
        if not features or not (is_of_burst & self._is_odd()).any():
            return Wording(opening or "a burst")
        odd, usual = (self._values[each, feature] for each in (is_of_burst & self._is_odd(), self._marks == USUAL))
        return sentences.of_odd_run(opening, feature, odd, int(is_of_burst.sum()), usual, self._plan.kinds[feature])
