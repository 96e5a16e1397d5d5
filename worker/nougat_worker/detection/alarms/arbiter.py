"""Acts on the rules' outcomes, so that one fault is one alarm. A key has one open alarm at most.

That alarm is either NOUGAT's episode, which the method judges, or one that the ledger describes, which has lasted if
its fault is not over by the time that it is judged.
"""

from collections.abc import Sequence

import numpy as np

from nougat_worker.detection.alarms import history
from nougat_worker.detection.alarms.clerk import Clerk
from nougat_worker.detection.alarms.following import Following
from nougat_worker.detection.alarms.onset import split_of
from nougat_worker.detection.alarms.reporter import Features, Outcome, Reporter
from nougat_worker.detection.alarms.rules import OpenAlarm, Rule, Scene, agreed_strength, rule_on
from nougat_worker.detection.alarms.strength import rounded
from nougat_worker.detection.alarms.tuning import GATHERING, ONSET
from nougat_worker.detection.changes.episode import Episode
from nougat_worker.detection.changes.watcher import findings_of
from nougat_worker.detection.findings import BAR, FARTHEST, Change, FeatureFinding, LongStay, Pulse
from nougat_worker.detection.memory.plateaus import learn_level
from nougat_worker.detection.memory.reports import FINDINGS, sightings
from nougat_worker.detection.nougat.method import Method
from nougat_worker.detection.results import RETURNS_AWAITED, Alarm, Ruling
from nougat_worker.detection.state.calls import DUE, FOUND, JUDGE, RAISE, RETURNED
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.ledger import has_open_alarm
from nougat_worker.detection.state.nougat import ALARMED
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import Split


class Arbiter:
    """Of one key, at one sample: the batch's row `batch_row`. What it decides gathers in `alarms` and `rulings`."""

    def __init__(
        self, key: Key, plan: Plan, method: Method, names: tuple[str, ...], batch_row: int, clerk: Clerk | None = None
    ) -> None:
        self._clerk = clerk
        self.alarms: list[Alarm] = []
        self.rulings: list[Ruling] = []
        self._key, self._plan, self._method, self._batch_row = key, plan, method, batch_row
        self._ledger, self._now, self._episode = key.ledger, key.rows.count, Episode(key, plan, method)
        self._reporter, self._faults = Reporter(key, plan, names, batch_row), Following(key, plan)

    def attend(self, calls: int) -> None:
        key = self._key
        if calls & DUE and self._ledger.is_open and self._ledger.judge_row <= self._now and self._judge_open_alarm():
            return
        if calls & JUDGE:
            self._judge_episode()
        if calls & FOUND:
            self._decide(sightings(key, self._plan))
        if key.history.due_row and (key.history.due_row <= self._now or calls & RAISE):
            self._decide(gathered := history.take_pending(key), gathered)
        if calls & RAISE:
            self._begin_episode()
        if calls & RETURNED and not self.is_busy and not any(each.state == "raised" for each in self.alarms):
            self._tell_of_return()

    @property
    def is_busy(self) -> bool:
        """With an open alarm, which may be routine."""
        return has_open_alarm(self._key.ledger, self._key.episode)

    def scene(self, gathered: Sequence[FeatureFinding] = ()) -> Scene:
        ledger, opened = self._ledger, None
        if ledger.is_open:
            opened = OpenAlarm(ledger.id, ledger.raised_row, max(ledger.raised_strength, BAR))
        elif self.is_busy and not ledger.is_routine:
            opened = OpenAlarm(self._reporter.episode_id, self._key.episode.raised_row, BAR)
        return Scene(self._key, self._plan, opened, gathered, self._clerk.book if self._clerk else None)

    def give_way(self) -> None:
        """Cuts the open alarm short, if there is one. Its fault goes on."""
        if not self.is_busy:
            return
        if self._ledger.is_open:
            self.alarms.append(self._reporter.of_ledger("unknown"))
        else:
            self._report_episode(self._now, "unknown")
        self._close()
        self._ledger.is_muted = self._key.episode.phase == ALARMED

    def _decide(self, findings: Sequence[FeatureFinding], gathered: Sequence[FeatureFinding] = ()) -> None:
        """Of the long memory's findings."""
        news = self._rule(findings, gathered)["alarm"]
        if news:
            lead = max(news, key=lambda each: each.strength)
            lead = max((each for each in news if each.feature == lead.feature), key=history.plainness)
            self.give_way()
            self._open(lead, news, split_of(self._key, self._plan, lead, self._faults.is_steady(lead.feature)))

    def _rule(
        self, findings: Sequence[FeatureFinding], gathered: Sequence[FeatureFinding] = ()
    ) -> dict[str, list[FeatureFinding]]:
        """Gives the findings by outcome, having acted on all but the alarms."""
        scene, sample = self.scene(gathered), self._key.stream.samples - 1
        outcomes: dict[str, list[FeatureFinding]] = {"alarm": [], "joined": [], "routine": [], "pending": []}
        for finding, rule in [(each, rule_on(each, scene)) for each in findings]:
            outcomes[rule.outcome].append(finding)
            ruling = Ruling(
                self._batch_row,
                sample,
                finding.kind,
                finding.feature,
                rounded(finding.strength),
                rule.name,
                rule.outcome,
            )
            self.rulings.append(ruling)
            if self._clerk and rule.name != "called_normal":
                self._clerk.note_finding(finding, rule.outcome == "joined")
            if self._plan.remembers:
                self._remember(finding, rule, scene)
        return outcomes

    def _remember(self, finding: FeatureFinding, rule: Rule, scene: Scene) -> None:
        own, feature = self._key.history, finding.feature
        if isinstance(finding, Pulse) and rule.outcome != "pending":
            self._faults.note_pulse(finding)
        if rule.outcome == "pending" and not isinstance(finding, Change):
            history.hold(
                self._key,
                finding,
                self._now + (self._plan.test // 4 if scene.gathered else GATHERING + self._plan.filter // 4),
            )
        elif rule.name == "unwanted" and finding.move * self._plan.direction[feature] < 0:
            own.unwanted_row[feature] = self._now
        elif rule.name == "way_back" and finding.rows <= ONSET and self._faults.note_leap_back(feature):
            own.disturbed_row[feature] = self._now
        elif rule.name == "going_on":
            self._faults.note_growth(finding)
        elif rule.name == "same_fault":
            self._faults.note_growth(finding)
            # NOUGAT's blame is loose, so its word alone does not draw another feature into an alarm.
            is_drawn_in = scene.open and own.disturbed_row[feature] < scene.open.raised_row
            if scene.open and not (is_drawn_in and isinstance(finding, Change)):
                if is_drawn_in:
                    own.disturbed_row[feature], own.told[feature] = scene.open.raised_row, scene.open.strength
                self._ledger.strength = max(self._ledger.strength, finding.strength)
                if (fault := self._faults.place_of(scene.open.id)) is not None:
                    self._faults.add(fault, finding)

    def _open(self, lead: FeatureFinding, news: Sequence[FeatureFinding], split: Split) -> None:
        key, ledger, is_extreme = self._key, self._ledger, not isinstance(lead, Change)
        ledger.is_open, ledger.is_extreme, ledger.id, ledger.feature = (
            True,
            is_extreme,
            key.stream.samples - 1,
            lead.feature,
        )
        ledger.origin_row, ledger.change_row, ledger.stop_row = split
        ledger.raised_row, ledger.judge_row = self._now, self._now + (self._plan.test if is_extreme else 1)
        ledger.peak, ledger.change_sample, ledger.change_time = (
            key.windows.score,
            *self._reporter.beginning(split.change),
        )
        if is_extreme:
            ledger.sight, ledger.rows, ledger.value, ledger.usual = (
                FINDINGS.index(type(lead)),
                lead.rows,
                lead.value,
                lead.usual,
            )
        if isinstance(lead, LongStay) and key.stays.length[lead.feature] >= lead.rows - 1:  # it may outlast the ring
            ledger.change_sample, ledger.change_time = (
                key.stays.since_sample[lead.feature],
                key.stays.since_time[lead.feature],
            )
        strongest = {each.feature: each for each in sorted(news, key=lambda each: each.strength)}
        strength = min(agreed_strength(list(strongest.values())), FARTHEST) if is_extreme else BAR
        self._begin_fault(ledger.id, strength, news)
        self.alarms.append(self._reporter.of_ledger(None))

    def _begin_fault(self, alarm_id: int, strength: float, news: Sequence[FeatureFinding]) -> None:
        if not self._plan.remembers:
            return
        own, fault = self._key.history, self._faults.begin(alarm_id, strength)
        self._ledger.strength = self._ledger.raised_strength = strength
        own.alarm_row = self._now
        for finding in news:
            own.disturbed_row[finding.feature], own.told[finding.feature] = self._now, strength
            self._faults.add(fault, finding)

    def _close(self) -> None:
        ledger = self._ledger
        for name in ledger.members.keys() - {"is_muted", "is_reconsidered"}:
            setattr(ledger, name, 0)
        self._faults.keep_latest(RETURNS_AWAITED)

    def _judge_open_alarm(self) -> bool:
        """Whether the key has begun to learn its cycle anew."""
        plan, ledger, faults = self._plan, self._ledger, self._faults
        outcome: Outcome = (
            "unknown" if ledger.is_extreme and not ledger.ends else "lasting"
        )  # if the memory has been switched off
        if (fault := faults.place_of(ledger.id)) is not None:
            before = range(max(self._now - plan.ring, 0), ledger.change_row)
            after = range(self._now - plan.test // 2 if ledger.is_extreme else ledger.change_row, self._now)
            faults.add_shifts(fault, np.flatnonzero(self._key.history.pending[:, 0] == 0).tolist(), before, after)
            over_at = faults.over_at(fault)
            if (
                ledger.is_extreme
                and not faults.shows(fault)
                and self._now < over_at <= ledger.raised_row + 2 * plan.test
            ):
                ledger.judge_row = over_at
                return False
            outcome = "transient" if ledger.is_extreme and over_at <= self._now else "lasting"
        is_unbroken = fault is not None and faults.shows(fault) and self._key.faults.home_at[fault] <= ledger.raised_row
        self.alarms.append(self._reporter.of_ledger(outcome, self._now if is_unbroken else None))
        if fault is not None and outcome == "transient":
            faults.end(fault, has_lasted=False)
        relearns = bool(outcome == "lasting" and ledger.is_extreme and plan.bins and not self._key.cycle.learning)
        self._close()
        if relearns:
            ledger.is_muted = ledger.is_reconsidered = False
            self._episode.learn_cycle_anew()
            self._doubt_the_marks()
        return relearns

    def _doubt_the_marks(self) -> None:
        """A cycle that is learned anew takes in the fault, which may then be unseen without being over."""
        self._key.faults.must_show_at[: len(self._faults)] = self._now + self._plan.test

    def _begin_episode(self) -> None:
        ledger, split = self._ledger, self._episode.begin()
        features, ledger.is_muted = self._explain(split), True  # it is no alarm until a rule makes it one
        outcomes = self._rule(findings_of(self._key, self._plan, split, features))
        if outcomes["alarm"]:
            ledger.is_muted = False
            self._begin_fault(self._reporter.episode_id, BAR, outcomes["alarm"])
        else:
            ledger.is_muted = bool(ledger.is_open or outcomes["joined"] or outcomes["pending"])
            ledger.is_routine = not ledger.is_muted
            ledger.is_reconsidered = not outcomes["joined"]
        if not ledger.is_muted:
            self.alarms.append(self._reporter.of_episode(split, features, None))

    def _judge_episode(self) -> None:
        key, plan, ledger, lasting = self._key, self._plan, self._ledger, self._episode.judge()
        if lasting is None:
            return
        split = self._episode.split(self._now if lasting else key.episode.raised_row)
        features = self._explain(split)
        changes = findings_of(key, plan, split, features)
        if not ledger.is_muted:
            self._clear_episode(split, features, changes, lasting)
        is_reconsidered, ledger.is_muted, ledger.is_reconsidered = ledger.is_reconsidered, False, False
        self._episode.end(lasting)
        if lasting and plan.bins:
            self._doubt_the_marks()
        # With all its rows in, a change that passed for routine or had to wait may prove to be news.
        if lasting and is_reconsidered and (news := self._rule(changes)["alarm"]):
            self._open(news[0], news, split)
        for change in changes if plan.remembers else ():
            history.count_change(key, plan, change.feature, change.is_switch)
            if change.is_switch:  # a short visit would not be remembered otherwise
                learn_level(key, change.feature, change.value)

    def _clear_episode(self, split: Split, features: Features, changes: list[Change], lasting: bool) -> None:
        faults, fault = self._faults, self._faults.place_of(self._reporter.episode_id)
        if fault is not None and lasting:
            moved = [each.feature for each in changes]
            faults.add_shifts(fault, moved, range(split.start, split.change), range(split.change, split.stop))
            if not faults.shows(fault) and all(map(faults.is_steady, moved)):
                faults.unmark(fault)  # what has changed is nothing that a mark reads, so none can say that it is back
        has_lasted = lasting or (fault is not None and faults.shows(fault))
        self.alarms.append(self._reporter.of_episode(split, features, "lasting" if has_lasted else "transient"))
        if fault is not None and not has_lasted:
            faults.end(fault, has_lasted=False)
        self._close()

    def _tell_of_return(self) -> None:
        if (fault := self._faults.latest_that_is_over()) is None:
            return
        if self._key.faults.away_at[fault] < self._key.faults.must_show_at[fault]:
            self._faults.unmark(fault)
            return
        feature = self._faults.features_of(fault)[0]
        self.alarms += self._reporter.of_return(fault, feature, self._faults.is_steady(feature))
        self._faults.end(fault, has_lasted=True)

    def _explain(self, split: Split) -> Features:
        return self._reporter.explain(split, self._method.points(self._key, self._plan))

    def _report_episode(self, stop: int, outcome: Outcome) -> None:
        split = self._episode.split(stop)
        self.alarms.append(self._reporter.of_episode(split, self._explain(split), outcome))
