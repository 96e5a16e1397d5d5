"""Where the watchers meet, so that one fault is one alarm. A key has one open alarm at most.

Whichever sees a fault first raises it, and what the other finds meanwhile belongs to it. A routine change is no fault,
so it gives way to one. So does a warning that a new leap dwarfs.
"""

from collections.abc import Iterator

from nougat_worker.detection.alarms import extremes
from nougat_worker.detection.alarms.burst import BurstLife
from nougat_worker.detection.alarms.episode import Episode
from nougat_worker.detection.alarms.outcome import has_lasted
from nougat_worker.detection.alarms.phases import (
    ALARMED,
    BURST_BEGINS,
    BURST_LASTS,
    DUE,
    EXTREME,
    JUDGE,
    RAISE,
    WARMING,
    WATCHING,
)
from nougat_worker.detection.alarms.reporter import Features, Outcome, Reporter
from nougat_worker.detection.alarms.returns import note_outcome
from nougat_worker.detection.alarms.routine import Triage, Verdict
from nougat_worker.detection.bursts.state import BURST_IS_ALARMED, HIDDEN
from nougat_worker.detection.memory.departures import take_departure
from nougat_worker.detection.memory.findings import BACK, MOVE, STAY, UNSEEN
from nougat_worker.detection.nougat.method import Method
from nougat_worker.detection.results import Alarm
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import Split


class Lifecycle:
    """Of one key, at one sample."""

    def __init__(self, key: Key, plan: Plan, method: Method, reporter: Reporter) -> None:
        self._key, self._plan, self._method, self._reporter = key, plan, method, reporter
        self._incident, self._episode, self._stop = key.incident, Episode(key, plan, method), key.rows.count

    def attend(self, events: int) -> Iterator[Alarm]:
        if events & DUE and self._incident.is_open and not self._plan.remembers:  # switched off since it was raised
            yield self._clear_incident("unknown")
        if events & DUE and self._incident.is_open:  # a burst may have just taken its place
            is_lasting = has_lasted(self._key, self._plan)
            yield self._clear_incident("lasting" if is_lasting else "transient")
            self._incident.has_outlived = self._incident.is_muted and not is_lasting
            if is_lasting and self._plan.bins and not self._key.cycle.learning:
                self._incident.is_muted = False
                self._episode.learn_cycle_anew()
                return
        if events & JUDGE:
            yield from self._judge_episode()
        if events & EXTREME:
            yield from self._raise_return() if self._key.memory.found_bound == BACK else self._raise_extreme()
        if events & RAISE:
            yield from self._begin_episode()

    def admit_burst(self, raised: Alarm) -> Iterator[Alarm]:
        """An alarm that came since the burst began is for the same fault. An older one gives way."""
        if (ended := self.abandon()) and ended.severity != "routine" and ended.id >= raised.change_sample:
            self._key.burst.phase = HIDDEN
            return
        yield from self._cut_short()
        yield raised

    @property
    def has_open_alarm(self) -> bool:
        return bool(self._incident.is_open or (self._key.alarm.phase == ALARMED and not self._incident.is_muted))

    def abandon(self) -> Alarm | None:
        """The end of an alarm that is cut short."""
        if not self.has_open_alarm:
            return None
        if self._incident.is_open:
            return self._reporter.of_incident(self._incident_split(self._stop), "unknown")
        return self._report_episode(self._stop, "unknown")[0]

    def _cut_short(self) -> Iterator[Alarm]:
        if ended := self.abandon():
            yield ended
            incident = self._incident
            incident.is_muted = self._key.alarm.phase == ALARMED
            incident.is_open = incident.is_routine = incident.is_waived = incident.ends = 0

    def _belongs_to_a_burst(self, split: Split, leeway: int) -> bool:
        """Its start and its end are changes too, and it stays in the windows for a while."""
        ended_at = self._key.bursts.ended_at
        is_soon_after = ended_at and self._reporter.beginning(split)[0] <= ended_at + leeway
        return bool(self._key.burst.phase == BURST_IS_ALARMED or is_soon_after)

    def _begin_episode(self) -> Iterator[Alarm]:
        incident, split = self._incident, self._episode.begin()
        features = self._explain(split)
        triage, incident.has_outlived = Triage(self._key, self._plan, split, features), False
        if incident.is_open or self._belongs_to_a_burst(split, self._plan.test):
            incident.is_muted = True
            triage.count()
            return
        verdict = triage.verdict()
        self._accept(verdict, triage)
        yield self._reporter.of_episode(split, features, None)

    def _judge_episode(self) -> Iterator[Alarm]:
        incident, lasting = self._incident, self._episode.judge()
        if lasting is None:
            return
        if incident.is_muted:
            yield from self._end_muted_episode(lasting)
            return
        stop = self._stop if lasting else self._key.alarm.raised_row
        alarm, triage = self._report_episode(stop, "lasting" if lasting else "transient")
        yield alarm
        split, verdict = self._episode.split(stop), Verdict(None, bool(incident.is_waived))
        if lasting and incident.is_routine:
            verdict = triage.verdict(has_lasted=True, was_counted=not incident.is_waived)
        else:
            note_outcome(self._key, self._plan, alarm, triage)
        incident.is_routine = incident.is_waived = incident.ends = 0
        self._episode.end(lasting)
        yield from self._raise_late(verdict, triage, split)

    def _end_muted_episode(self, lasting: bool) -> Iterator[Alarm]:
        """A change that lasts, in another feature than that of a passing alarm, was a fault of its own."""
        incident, split = self._incident, self._episode.split(self._stop)
        is_orphaned = lasting and incident.has_outlived and not incident.is_open
        triage = Triage(self._key, self._plan, split, self._explain(split)) if is_orphaned else None
        incident.is_muted = incident.has_outlived = False
        self._episode.end(lasting)
        if triage and incident.feature not in triage.moved and not self._belongs_to_a_burst(split, self._plan.test):
            yield from self._raise_late(triage.verdict(has_lasted=True), triage, split)

    def _raise_late(self, verdict: Verdict, triage: Triage, split: Split) -> Iterator[Alarm]:
        if verdict.news is not None:
            self._incident.feature, self._incident.bound = verdict.news, MOVE
            self._accept(verdict, triage)
            yield self._open_incident(split, is_extreme=False)

    def _raise_extreme(self) -> Iterator[Alarm]:
        key, incident = self._key, self._incident
        if key.alarm.phase == WARMING or extremes.is_the_cycles_own(key, self._plan):
            return
        is_just_after = key.memory.alarmed_at and key.memory.count - key.memory.alarmed_at <= self._plan.test
        if is_just_after or (self.has_open_alarm and not incident.is_routine):
            is_critical = incident.is_open and incident.is_extreme and not incident.ends
            if is_critical or not extremes.dwarfs_the_latest_rows(key, self._plan):
                return
            yield from self._cut_short()  # since the finding is about to overwrite the incident
        split = extremes.describe_finding(key, self._plan)
        triage = Triage(key, self._plan, split, self._reporter.explain(split, key.rows.values, incident.feature))
        leeway = self._plan.ring if extremes.is_gradual(incident.bound) else 0
        if triage.is_aftermath() or self._belongs_to_a_burst(split, leeway):
            return
        undone = None if incident.bound == UNSEEN else triage.undone()
        ends = undone.id if undone else None
        if not undone and extremes.mirrors_a_known_step(key, self._plan):
            return
        if not undone and triage.is_step_home():
            if extremes.is_gradual(incident.bound):
                key.memory.was_return = True  # which is reported once the feature has stayed home for a turn
                return
            ends = key.absence.id if take_departure(key, key.absence.id) else None
        yield from self._cut_short()
        self._accept(Verdict(incident.feature, ends=ends), triage)
        yield self._open_incident(split, is_extreme=True)

    def _raise_return(self) -> Iterator[Alarm]:
        """The memory asks again at each row, so it can wait for an episode or an alarm to end."""
        key, incident = self._key, self._incident
        if incident.is_open or key.alarm.phase != WATCHING or key.burst.phase == BURST_IS_ALARMED:
            return
        if take_departure(key, key.absence.id):
            incident.ends = key.absence.id + 1
            yield self._open_incident(extremes.describe_finding(key, self._plan), is_extreme=False)
        key.absence.wait = 0

    def _accept(self, verdict: Verdict, triage: Triage) -> None:
        key, incident = self._key, self._incident
        incident.is_routine, incident.is_waived = verdict.news is None, verdict.is_waived
        incident.ends = 0 if verdict.ends is None else verdict.ends + 1
        if verdict.news is not None and self._plan.remembers:
            key.memory.alarmed_at = key.repeats.unsettled_at[triage.moved] = key.memory.count
            key.memory.was_return = verdict.ends is not None
            key.memory.has_fallen[triage.moved] = [triage.shift(each).move < 0 for each in triage.moved]

    def _open_incident(self, split: Split, is_extreme: bool) -> Alarm:
        key, incident, test = self._key, self._incident, self._plan.test
        incident.is_open, incident.is_extreme, incident.peak = True, is_extreme, key.windows.score
        incident.origin_row, incident.change_row, incident.raised_row = split.start, split.change, self._stop
        incident.judge_row = max(self._stop + test, split.change + test + test // 2) if is_extreme else self._stop + 1
        incident.id, began = key.stream.samples - 1, self._reporter.beginning(split)
        if incident.bound == STAY:  # it may be longer than the ring
            began = key.stays.since_sample.item(incident.feature), key.stays.since_time.item(incident.feature)
        elif incident.bound == BACK:
            began = key.absence.seen_sample, key.absence.seen_time
        incident.change_sample, incident.change_time = began
        return self._reporter.of_incident(split, None)

    def _clear_incident(self, outcome: Outcome) -> Alarm:
        key, incident = self._key, self._incident
        split = self._incident_split(self._stop if outcome == "lasting" else incident.raised_row)
        if outcome == "lasting" and (better := extremes.refined(key, self._plan, split)) != split:
            split, (incident.change_sample, incident.change_time) = better, self._reporter.beginning(better)
        alarm = self._reporter.of_incident(split, outcome)
        note_outcome(key, self._plan, alarm, Triage(key, self._plan, split, alarm.features))
        incident.is_open = incident.ends = 0
        return alarm

    def _incident_split(self, stop: int) -> Split:
        start = max(self._incident.origin_row, self._stop - self._plan.ring)
        change = max(self._incident.change_row, start + 1)
        return Split(start, change, max(stop, change + 1))

    def _explain(self, split: Split) -> Features:
        return self._reporter.explain(split, self._method.points(self._key, self._plan))

    def _report_episode(self, stop: int, outcome: Outcome) -> tuple[Alarm, Triage]:
        split = self._episode.split(stop)
        features = self._explain(split)
        return self._reporter.of_episode(split, features, outcome), Triage(self._key, self._plan, split, features)


def attend_to_burst(burst: BurstLife, events: int, others: Lifecycle | None) -> Iterator[Alarm]:
    """A key that still waits for its first score has no other watchers."""
    if events & BURST_BEGINS:
        if raised := burst.begin():
            yield from others.admit_burst(raised) if others else [raised]
        return
    ended = burst.end("lasting" if events & BURST_LASTS else "transient")
    if not (others and others.has_open_alarm):  # only a routine burst can end beside another alarm
        yield from ended


def hand_back(key: Key, plan: Plan) -> None:
    """For a key that goes on with NOUGAT alone, as in state format 1: its open alarm, and no other, is the episode."""
    incident, alarm, rows = key.incident, key.alarm, key.rows.count
    if incident.is_open and alarm.phase == WATCHING:
        alarm.phase, alarm.peak, alarm.origin_row = ALARMED, incident.peak, rows - plan.test - key.windows.reference
        alarm.raised_row, alarm.judge_row = rows, rows + plan.test
        alarm.change_row = max(incident.change_row, alarm.origin_row + 2)
    elif not incident.is_open and (incident.is_muted or incident.is_routine):
        alarm.phase, key.cycle.disputing = WATCHING, 0
    if incident.is_open or incident.is_muted or incident.is_routine or incident.ends:
        incident.is_open = incident.is_muted = incident.is_routine = incident.is_waived = incident.ends = 0
