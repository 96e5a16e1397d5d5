"""Closes one interval after another, and raises and clears the slices' alarms."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from nougat_worker.detection.alarms.rules import rule_on
from nougat_worker.detection.findings import Rate
from nougat_worker.detection.results import Ruling
from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.engine.output import Explained, Output
from nougat_worker.engine.rates import evidence, tuning, verdicts
from nougat_worker.engine.rates.counting import Part
from nougat_worker.engine.rates.events import Outcome, event_of, key_of
from nougat_worker.engine.rates.faults import Fault, evidence_for, fault_of, is_explained, latest, would_explain
from nougat_worker.engine.rates.filling import counted, open_slices
from nougat_worker.engine.rates.limits import watch_limits
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.engine.rates.tables import RING, WHOLE, Slices
from nougat_worker.engine.verdicts.journal import Journal
from nougat_worker.engine.verdicts.verdict import Verdict
from nougat_worker.units import SECOND

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY = 86_400


class Watch:
    def __init__(self, rates: RatesSettings, zone: tzinfo, expiry: int | None) -> None:
        self.rates, self.zone = rates, zone
        self.slices = Slices(len(rates.measures))
        self.faults: list[Fault] = []
        self.closed: int | None = None  # the latest interval
        self.record, self.journal = verdicts.Record(), Journal()
        self._plans: list[Verdict] = []  # that touch the ring
        self.resumes = False  # after an import, so the time until the next event was no outage
        self._seconds = rates.interval / SECOND
        self._expiry = math.inf if expiry is None else expiry // rates.interval

    def close(self, interval: int, parts: Iterable[Part], output: Output) -> None:
        """The one after the last, or any later after a leap in time."""
        if self.closed is None:
            self.slices.begin(0, interval)
        elif interval != self.closed + 1:
            self.slices.table["left_out"] = 1
            self.slices.table["heard"] += interval - self.closed
        self.closed, parts = interval, list(parts)
        output.tally.intervals += 1
        open_slices(self.slices, parts, self.rates, interval, output.tally)
        self._follow_verdicts(output)
        table, half_hour = self.slices.table, self._half_hour(interval)
        counts = counted(self.slices, parts, self.rates)
        evidence.take(table, interval, self._seconds, counts, half_hour, self._half_hour(interval - RING))
        if self.resumes:
            self.resumes, table["left_out"][:, 0, interval % RING] = False, 1  # only a part of it was counted
        for fault in self.faults:
            if fault.cleared is None and not fault.limit:
                self._follow(fault, output)
        found = np.zeros((len(table), len(self.rates.measures)), evidence.WEIGHED)
        evidence.weigh(table, interval, self._seconds, half_hour, found, np.zeros((len(tuning.SPANS), 3)))
        for measure in range(found.shape[1]):
            self._judge(measure, found[:, measure], output)
        for fault, outcome in watch_limits(self.rates, self.slices, self.faults, interval):
            if outcome:
                self.publish(fault, outcome, output)
            elif fault.limit == "critical" or not verdicts.is_planned(
                self._plans, fault, interval, self.rates.interval
            ):
                self.faults.append(fault)
                self.publish(fault, None, output)
        self.faults = [each for each in self.faults if each.cleared is None or interval - each.cleared < RING]
        if not interval % RING:
            self.keep(interval - table["heard"] <= self._expiry, output)

    def add_late(self, part: Part) -> bool:
        """To an interval that is closed. False if it is too long ago."""
        if self.closed is None or not self.closed - RING < part.interval <= self.closed:
            return False
        self.slices.table["seen"][:, :, part.interval % RING] += counted(self.slices, [part], self.rates)
        return True

    def keep(self, is_kept: NDArray[np.bool_], output: Output) -> None:
        is_kept[0] = True
        if not is_kept.all():
            self.end((each for each in self.faults if not is_kept[self.slices.row_of(each.slice)]), output)
            self.slices.keep(is_kept)

    def end(self, faults: Iterable[Fault], output: Output, outcome: Outcome = "unknown") -> None:
        """And forgets them."""
        for fault in list(faults):
            if fault.cleared is None:
                self.publish(fault, outcome, output)
            self.faults.remove(fault)

    def publish(self, fault: Fault, outcome: Outcome | None, output: Output) -> None:
        assert self.closed is not None
        fault.cleared = self.closed if outcome else None
        if fault.is_muted:
            return
        shown = (
            fault
            if outcome or not (earlier := self.record.precedent(fault))
            else replace(fault, verdict=earlier.verdict)
        )
        event = event_of(shown, self.rates, self.slices.table[self.slices.row_of(fault.slice)], self.closed, outcome)
        output.alarms.add(event.key.encode(), msgspec.json.encode(event))
        output.tally.rates[outcome or "raised"] += 1
        if outcome and not fault.limit:
            self.record.keep(replace(fault))

    def hear(self, number: int, verdict: Verdict, output: Output) -> bool:
        """False if the rates had it before they were saved."""
        if number <= self.record.heard:
            return False
        self.record.heard = number
        if not verdict.is_removed:
            self._teach(verdict, output)
        for fault in (*self.faults, *self.record.cleared) if verdict.is_removed else ():
            if fault.verdict and fault.verdict.id == verdict.id:
                fault.verdict = None
        return True

    def _teach(self, verdict: Verdict, output: Output) -> None:
        going_on = [each for each in self.faults if each.cleared is None and not (each.limit or each.is_muted)]
        for fault in (*self.record.cleared, *going_on):
            if fault.verdict != verdict.judgement and verdicts.covers(verdict, fault, self.rates.interval):
                fault.verdict = verdict.judgement
                output.tally.verdicts[verdict.word] += 1
                if fault.cleared is None and verdict.word != "fault":
                    self.publish(fault, "transient", output)
                    fault.cleared, fault.is_muted = None, True

    def _follow_verdicts(self, output: Output) -> None:
        """Before the latest interval is taken."""
        assert self.closed is not None
        length, now = self.rates.interval, self.closed * self.rates.interval
        touching = self.journal.touching(now - RING * length, now + length)
        self._plans = [each for each in touching if each.word == "planned"]
        verdicts.leave_out(self._plans, self.slices, self.rates, self.closed)
        for verdict in touching:
            if verdict.word != "planned" and now - length <= verdict.end < now:
                self._teach(verdict, output)

    def _is_still_excused(self, fault: Fault, measure: int) -> bool:
        """Of a muted fault."""
        assert self.closed is not None
        lately = verdicts.lately(fault, self.slices, measure, self.closed)
        if verdicts.is_planned(self._plans, fault, self.closed, self.rates.interval):
            return True
        return self.record.is_harmless(lately if lately.is_fall == fault.is_fall else fault)

    def _half_hour(self, interval: int) -> int:
        try:
            local = (_EPOCH + timedelta(seconds=interval * self._seconds)).astimezone(self.zone)
        except OverflowError:
            return 0
        return 48 * local.weekday() + 2 * local.hour + local.minute // 30

    def _follow(self, fault: Fault, output: Output) -> None:
        assert self.closed is not None
        number, measure = self.slices.row_of(fault.slice), self.rates.measures.index(fault.measure)
        table, interval = self.slices.table, self.closed
        if fault.is_muted and not self._is_still_excused(fault, measure):
            fault.cleared = interval - RING  # so that it explains nothing more, and what follows is judged afresh
            return
        is_holiday = fault.slice == WHOLE and not measure  # no slice's count says anything of its week then
        table["left_out"][slice(None) if is_holiday else number, measure, interval % RING] = 1
        last = latest(table[number], measure, interval, 1, fault.usual)
        halfway = (fault.level + (fault.usual if measure else 1)) / 2  # so that a fault that only eases is not over
        against = evidence_for(halfway, fault.usual, *last, measure > 0).item()
        fault.back = max(fault.back - min(max(against, -tuning.BACK / 2), tuning.BACK), 0.0)
        if not fault.back:
            fault.lasted = interval + 1 - fault.began
            fault.events, fault.seen, fault.expected = (
                total + each.item()
                for total, each in zip((fault.events, fault.seen, fault.expected), last, strict=True)
            )
        if fault.back >= tuning.BACK:
            self.publish(fault, "transient", output)
        elif measure and interval - table["heard"][number] >= RING:
            self.publish(fault, "unknown", output)  # it has no events left to have a share
        elif (interval - fault.raised) * self._seconds >= tuning.LASTING and not (
            (measure and fault.is_fall) or verdicts.is_planned(self._plans, fault, interval, self.rates.interval)
        ):
            self.publish(fault, "lasting", output)
            self._take_for_usual(number, measure, fault)

    def _take_for_usual(self, row: int, measure: int, fault: Fault) -> None:
        """So that it is not raised again at once. A week keeps its shape, as a holiday would teach a wrong one."""
        table = self.slices.table
        if measure:
            table["learned"][row, measure] = fault.seen, fault.events
            return
        rows = slice(row, row + 1) if row else slice(None)
        expected = table["mean"][rows] * (tuning.LASTING / self._seconds)
        table["learned"][rows, 0] = np.outer(expected, (fault.usual * fault.seen / max(fault.expected, 1.0), 1.0))
        table["left_out"][rows, 0] = 1

    def _judge(self, measure: int, found: NDArray[Any], output: Output) -> None:
        """The slice that holds most of an effect with the least dilution is its cause, so it is ruled on first."""
        assert self.closed is not None
        threshold, name = tuning.EVIDENCE + math.log(len(found)), self.rates.measures[measure]
        if found["evidence"].max() <= threshold:
            return
        near = np.flatnonzero(found["evidence"] > threshold / 2).tolist()
        near.sort(key=lambda row: (-found["plain"].item(row), self.slices.names[row]))
        for row in near:
            causes = [each for each in self.faults if each.measure == name and not each.limit]
            if self.slices.table["left_out"][row, measure, self.closed % RING]:  # it is part of a fault already
                continue
            fault = fault_of(self.slices, row, measure, name, found[row], self.closed, threshold)
            is_weak = found["evidence"][row] <= threshold
            if is_weak and not would_explain(self.slices, fault, measure, found, self.closed, causes):
                continue
            is_part = is_explained(self.slices, row, measure, found[row], self.closed, causes, found[0])
            is_planned = verdicts.is_planned(self._plans, fault, self.closed, self.rates.interval)
            excuses = is_planned, self.record.is_harmless(fault)
            rule = rule_on(finding := Rate(fault.strength, is_part, *(each and not is_part for each in excuses)))
            fault.is_muted = rule.outcome != "alarm"
            self._note(
                fault, Ruling(-1, self.closed, finding.kind, None, fault.strength, rule.name, rule.outcome), output
            )
            since = self.closed + 1 - int(found["span"][row]) if is_part else fault.began
            rows = row if is_part or row or measure else slice(None)
            self.slices.table["left_out"][rows, measure, np.arange(since, self.closed + 1) % RING] = 1
            if not is_part:
                self.faults.append(fault)
                self.publish(fault, None, output)

    def _note(self, fault: Fault, ruling: Ruling, output: Output) -> None:
        output.tally.rulings[ruling.rule] += 1
        if output.explained is not None:
            time = format_time((fault.raised + 1) * self.rates.interval)
            output.explained.append(Explained(key_of(fault.slice), fault.measure, time, ruling))
