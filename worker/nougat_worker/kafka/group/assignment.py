"""The partitions that this worker owns: it restores them, feeds them, commits for them and hands them over."""

import logging
import math
import time
from collections.abc import Callable, Collection

from nougat_worker.config.topic_names import TopicNames
from nougat_worker.engine.output import Origin, Output, Tally
from nougat_worker.engine.state.recovery import partitions_added
from nougat_worker.kafka.client.clients import Clients
from nougat_worker.kafka.client.group_offsets import OffsetNotes
from nougat_worker.kafka.client.lookups import Lookups
from nougat_worker.kafka.client.reader import Chunk, Reader
from nougat_worker.kafka.commit.outbox import Outbox
from nougat_worker.kafka.commit.transactions import CommitResult
from nougat_worker.kafka.group.hearing import Hearing
from nougat_worker.kafka.group.intake import Intake
from nougat_worker.kafka.group.ordering import Ordering
from nougat_worker.kafka.group.tasks import Phase, Task
from nougat_worker.kafka.misconfiguration import MisconfigurationWarnings
from nougat_worker.kafka.restore.restorer import Restored, Restorer
from nougat_worker.kafka.status import COMMIT_BOUNDS, Totals

_HURRIED_SECONDS = 0.015  # between batches while keys are saved, unless their commit ends sooner
_RETRY_SECONDS = 0.05
_ADOPTION_SECONDS = 0.02  # of each turn, while keys move to new settings
_LONGEST_WORK_AHEAD = 0.5  # seconds of work whose output waits in memory for a commit

log = logging.getLogger(__name__)


class Assignment:
    def __init__(
        self,
        clients: Clients,
        lookups: Lookups,
        names: TopicNames,
        outbox: Outbox,
        membership: Callable[[], object],
        partition_counts: dict[str, int],
    ) -> None:
        self._partition_counts = dict(partition_counts)
        self.tasks: dict[Origin, Task] = {}
        self.restorer = Restorer(clients, lookups, names)
        self.intake = Intake(Reader(clients), self._process)
        self.totals = Totals()
        self.warnings = MisconfigurationWarnings(clients.config, time.monotonic())
        self._settings = clients.config.checkpoint
        self._commit_seconds = self._settings.commit_seconds
        self._engine_settings = clients.config.engine_settings()
        self.ordering: Ordering | None = None
        if self._engine_settings.sends_marks or self._engine_settings.processing.rates.is_on:
            notes, reorder = OffsetNotes(clients, lookups), clients.config.input.reorder_span()
            self.ordering = Ordering(lookups, notes, self.intake, names, partition_counts, reorder)
        self._hearing = Hearing(clients.config) if clients.config.verdicts else None
        self._outbox = outbox
        self._membership = membership
        self._leaving: set[Origin] = set()
        self._failing_since: float | None = None
        self._commit_at = 0.0
        self._worked = 0.0  # `intake.worked` when all output was last in a commit

    @property
    def failing_since(self) -> float | None:
        """When the oldest commit began that has not succeeded so far."""
        commit = self._outbox.under_way
        return self._failing_since or (commit.began if commit else None)

    @property
    def awaits_verdicts(self) -> bool:
        return self._hearing is not None and not self._hearing.has_caught_up

    def add(self, origin: Origin) -> None:
        self.restorer.begin(origin)

    def remove(self, origins: Collection[Origin]) -> None:
        """Whatever they have not committed is thrown away."""
        self._finish_commit()
        self._outbox.withdraw(origins)
        for origin in origins:
            self.restorer.cancel(origin)
            self._stop_reading(origin)
            self.tasks.pop(origin, None)
            self._leaving.discard(origin)

    def save(self, origins: Collection[Origin], deadline: float, on_turn: Callable[[], None]) -> bool:
        """Commits their work, saves their keys and lets them go, while the other partitions keep working.

        False if the group refused a commit: it has moved on, and will not listen until this worker has polled it.
        """
        self._leaving.update(origins)
        for origin in origins:
            self.restorer.cancel(origin)
            if origin in self.tasks:
                self._stop_feeding(origin)
        while not self.tasks.keys().isdisjoint(origins) and time.monotonic() < deadline:
            self.step()
            on_turn()
            if self._outbox.is_refused:
                return False
        return True

    def let_go(self, origins: Collection[Origin]) -> None:
        """After `save`, whether or not it finished."""
        self._finish_commit()
        if unsaved := sorted(self.tasks.keys() & origins):
            log.warning(
                "Some keys of %s were not saved: `checkpoint.handover` ran out, or the group moved on. Their next "
                "owner replays them.",
                ", ".join(map(str, unsaved)),
            )
        self.remove(origins)

    def step(self) -> None:
        """One turn: a slice of restoring and of changing settings, one batch, and a commit if one is due."""
        outbox = self._outbox
        if not outbox.prepare():
            self._failing_since = self._failing_since or time.monotonic()
            return
        if self.restorer:
            for restored in self.restorer.step():
                self._take(restored)
        if self.ordering:
            self.ordering.step()
        hurried = any(task.phase is not Phase.LIVE for task in self.tasks.values())
        now, commit = time.monotonic(), outbox.under_way
        if outbox.is_stalled:
            time.sleep(_RETRY_SECONDS)
        elif outbox.waiting and self.intake.worked - self._worked > outbox.share * _LONGEST_WORK_AHEAD:
            outbox.wait(_RETRY_SECONDS)
        elif self.awaits_verdicts:
            time.sleep(_RETRY_SECONDS)
        elif self._hearing and self._hear_verdicts(self._hearing):
            outbox.wait(_HURRIED_SECONDS)
        elif self._adopt_settings() or self.restorer:
            self.intake.feed(now)
        elif hurried:
            outbox.wait(_HURRIED_SECONDS)
            self.intake.feed(now)
        else:
            # Time order pauses and resumes partitions between batches, so it keeps them short.
            self.intake.feed(math.inf if commit else self._commit_at, 0.0 if self.ordering else self._commit_at)
        if commit and commit.outcome.done():
            self._finish_commit()
        elif outbox.is_stalled:
            self._start_commit()
            self._finish_commit()
        if not (outbox.under_way or outbox.is_stalled) and (
            hurried or outbox.waiting or time.monotonic() >= self._commit_at
        ):
            self._start_commit()

    def close(self) -> None:
        self.restorer.close()
        self.intake.close()
        if self._hearing:
            self._hearing.close()
        if self.ordering:
            self.ordering.close()

    def _take(self, restored: Restored) -> None:
        origin, irregularities = restored.partition.origin, restored.irregularities
        known = self._partition_counts.get(origin.topic, restored.partitions)
        self._partition_counts[origin.topic] = max(known, restored.partitions)
        if known < restored.partitions and not any(each.kind == "partitions_added" for each in irregularities):
            irregularities = [*irregularities, partitions_added(origin.topic, known, restored.partitions)]
        self.tasks[origin] = Task(restored, self._settings, time.monotonic())
        if restored.corrections.alarms:
            self._outbox.send(origin, restored.corrections)
        if not restored.must_settle:
            self._start_reading(origin)
        self.totals.restores += 1
        for irregularity in irregularities:
            self.totals.irregularities[irregularity.kind] += 1
            log.warning(irregularity.message)

    def _adopt_settings(self) -> bool:
        """Works on one partition that is ready for new settings, if there is any."""
        for origin, task in self.tasks.items():
            if task.changes_settings and task.phase is Phase.SETTLING and task.is_saved:
                self._outbox.send(origin, task.adopt(self._engine_settings, time.monotonic() + _ADOPTION_SECONDS))
                return True
        return False

    def _hear_verdicts(self, hearing: Hearing) -> bool:
        """Whether there were any. No batch is processed until all have been heard."""
        has_heard = False
        for origin, task in self.tasks.items():
            if task.phase is Phase.LIVE:
                for number, verdict in hearing.after(task.partition.journal.latest):
                    self._outbox.send(origin, task.partition.hear(number, verdict))
                    has_heard = True
        return has_heard

    def _start_reading(self, origin: Origin) -> None:
        partition = self.tasks[origin].partition
        self.intake.start(origin, partition.position)
        if self.ordering:
            self.ordering.start(partition)

    def _stop_reading(self, origin: Origin) -> None:
        self.intake.stop(origin)
        if self.ordering:
            self.ordering.stop(origin)

    def _stop_feeding(self, origin: Origin) -> None:
        self._stop_reading(origin)
        self.tasks[origin].phase = Phase.SAVING

    def _process(self, origin: Origin, chunk: Chunk) -> None:
        partition = self.tasks[origin].partition
        if chunk.records:
            output = partition.process(chunk.records)
            self._outbox.send(origin, output)
            if self.ordering:
                self.ordering.on_output(origin, output)
            if output.new_keys:
                self._look_for_misplaced_keys(origin, output)
        partition.advance_to(chunk.reached)
        if chunk.out_of_range:
            log.warning("Offset %d of %s no longer exists, so the partition restores.", partition.position, origin)
            self._stop_feeding(origin)

    def _look_for_misplaced_keys(self, origin: Origin, output: Output) -> None:
        siblings = (task for other, task in self.tasks.items() if other.topic == origin.topic and other != origin)
        if misplaced := {name for task in siblings for name in task.partition.keys.entries.keys() & output.new_keys}:
            self.totals.misplaced_keys += len(misplaced)
            self.warnings.on_misplaced_key()

    def _start_commit(self) -> None:
        began, outbox = time.monotonic(), self._outbox
        # A commit that is a little late does not delay the next.
        self._commit_at = min(max(self._commit_at, began - self._commit_seconds / 2), began) + self._commit_seconds
        if not outbox.is_stalled:
            self._checkpoint(began)
            if self.ordering:
                self.ordering.send_marks(outbox.send)
        for origin in list(outbox.waiting):
            outbox.admits(origin)
        last_held, offsets = outbox.last_held(), {}
        for origin, task in self.tasks.items():
            if origin not in last_held and not task.has_news:
                continue
            if not outbox.admits(origin):
                outbox.send(origin, Output())  # so that it has a place in the queue
                continue
            offsets[origin] = task.partition.position
            # A re-sent transaction may end with the right progress record already, and marks alone need none.
            last = last_held.get(origin)
            is_told = last and last.ends_with_progress and task.offered == offsets[origin]
            if not is_told and (task.has_news or not (last and last.note)):
                outbox.send(origin, task.partition.progress(self._partition_counts[origin.topic]))
            task.on_offer()
        if not outbox.waiting:
            self._worked = self.intake.worked
        if offsets:
            outbox.start(offsets, self._membership(), began)
        else:
            self._on_committed()

    def _finish_commit(self) -> None:
        """Waits for the one that is under way, if any."""
        if (commit := self._outbox.under_way) is None:
            return
        outcome = self._outbox.finish()
        if outcome is CommitResult.COMMITTED:
            self._count(commit.outputs, commit.seconds)
            for origin in commit.offsets:
                self.tasks[origin].on_commit()
            self._on_committed()
            return
        self._failing_since = self._failing_since or commit.began
        self.totals.aborts[outcome.name.lower()] += 1
        if outcome is CommitResult.UNKNOWN:
            self._restore_again(commit.offsets)

    def _checkpoint(self, now: float) -> None:
        budget = math.ceil(self._outbox.share * self._settings.max_bytes)
        # The partition that is furthest behind gets the byte budget first.
        by_need = sorted(
            self.tasks.items(), key=lambda item: (item[1].phase is Phase.LIVE, -item[1].checkpoint_age(now))
        )
        for origin, task in by_need:
            if origin in self._outbox.waiting:
                continue
            output = task.checkpoint(now, budget)
            budget -= sum(len(value or b"") for _, value in output.state)
            if output.state:
                self._outbox.send(origin, output)

    def _on_committed(self) -> None:
        self._failing_since = None
        waiting = {*self._outbox.waiting, *self._outbox.last_held()}
        for origin, task in list(self.tasks.items()):
            if origin in waiting:
                continue
            if task.phase is Phase.SETTLING and task.is_settled:
                task.phase = Phase.LIVE
                self._start_reading(origin)
            elif task.phase is Phase.SAVING and task.is_saved and not task.has_news:
                self._restore_again([origin])

    def _restore_again(self, origins: Collection[Origin]) -> None:
        staying = set(origins) - self._leaving
        self.remove(origins)
        for origin in sorted(staying):
            self.add(origin)

    def _count(self, outputs: list[Output], seconds: float) -> None:
        work, totals = Tally(), self.totals
        for output in outputs:
            work.add(output.tally)
            totals.checkpoint_bytes += sum(len(value or b"") for _, value in output.state)
        totals.work.add(work)
        totals.commit_seconds += seconds
        totals.commits[next(bound for bound in COMMIT_BOUNDS if seconds <= bound)] += 1
        self.warnings.on_commit(work)
