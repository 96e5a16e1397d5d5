"""One member of the consumer group, from joining to a clean stop."""

import copy
import logging
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from nougat_worker.config.settings import Config
from nougat_worker.config.topic_names import topic_names
from nougat_worker.engine.compilation import precompile
from nougat_worker.engine.output import Origin
from nougat_worker.errors import ClusterError
from nougat_worker.kafka.client.brokers import check_broker_settings, require_fencing
from nougat_worker.kafka.client.clients import Clients
from nougat_worker.kafka.client.lookups import Lookups
from nougat_worker.kafka.client.topics import prepare_topics, record_limits
from nougat_worker.kafka.commit.outbox import Outbox
from nougat_worker.kafka.commit.transactions import Transactions
from nougat_worker.kafka.group.assignment import Assignment
from nougat_worker.kafka.group.end_offsets import EndOffsets
from nougat_worker.kafka.group.membership import Membership
from nougat_worker.kafka.group.tasks import Phase
from nougat_worker.kafka.status import Population, Status
from nougat_worker.units import SECOND

_REPORT_SECONDS = 0.5
_FAILING_AFTER_SECONDS = 5.0
_LEAVE_SECONDS = 3.0

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, config: Config, report: Callable[[Status], None]) -> None:
        """Raises UsageError. `report` is called from the loop about twice a second, and must not block."""
        self.is_compiling = False  # which cannot be interrupted; but it holds nothing yet, so its process may just end
        self._config = config
        self._names = topic_names(config)
        self._clients = Clients(config)
        self._report = report
        self._report_at = 0.0
        self._stop_by: float | None = None
        self._transactions: Transactions | None = None

    def stop(self) -> None:
        """Safe to call from a signal handler or another thread."""
        if self._stop_by is None:
            self._stop_by = time.monotonic() + self._config.checkpoint.handover_seconds
            if self._transactions is not None:
                self._transactions.deadline = self._stop_by

    def run(self) -> None:
        """Works until `stop`. Raises NougatError for what it cannot go on from."""
        clients, names = self._clients, self._names
        clients.try_settings()
        try:
            admin = clients.connect(lambda: self._stop_by is not None)
            require_fencing(clients, lambda: self._stop_by is not None)
        except ClusterError:
            if self._stop_by is None:
                raise
            return
        if self._config.topics.manage:  # otherwise it reads no settings, which the embedded broker would not answer
            check_broker_settings(admin, self._config)
        survey = prepare_topics(admin, self._config, names)
        lookups = Lookups(admin)
        limits = record_limits(admin, self._config, names.written)
        transactions = self._transactions = Transactions(clients, names, limits)
        outbox = Outbox(transactions)
        self._assignment = Assignment(
            clients, lookups, names, outbox, lambda: self._membership.metadata(), survey.partitions
        )
        self._end_offsets = EndOffsets(lookups, self._owned, Origin(names.inputs[0], 0))
        # Compiling inside the group would hold up its partitions. The other clients connect meanwhile.
        self.is_compiling = True
        if self._stop_by is None:
            precompile(self._config.engine_settings().processing)
        self.is_compiling = False
        if self._stop_by is not None:
            self._assignment.close()
            log.info("Stopped before joining the group.")
            return
        self._membership = Membership(clients, names.consumed, self)
        log.info("Joining the group %s.", names.group)
        try:
            while self._stop_by is None:
                self._membership.poll()
                self._assignment.step()
                self._on_turn()
            log.info("Stopping.")
            while not self._assignment.save(self._owned(), self._stop_by, self._on_turn):
                self._membership.poll()
            self._assignment.let_go(self._owned())
            self._report(self._status(time.monotonic()))
        finally:
            outbox.abandon()
            self._membership.leave(_LEAVE_SECONDS)
            self._assignment.close()
        log.info("Stopped.")

    def on_assigned(self, origins: list[Origin]) -> None:
        self._note("assigned", origins)
        for origin in origins:
            self._assignment.add(origin)

    def on_revoked(self, origins: list[Origin]) -> None:
        self._note("revoked", origins)
        deadline = self._stop_by or time.monotonic() + self._config.checkpoint.handover_seconds
        self._assignment.save(origins, deadline, self._on_turn)
        self._assignment.let_go(origins)

    def on_lost(self, origins: list[Origin]) -> None:
        self._note("lost", origins)
        self._assignment.remove(origins)

    def _note(self, event: str, origins: list[Origin]) -> None:
        self._assignment.totals.rebalances[event] += 1
        log.log(logging.WARNING if event == "lost" else logging.INFO, "Partitions %s: %s.", event, _listed(origins))

    def _owned(self) -> list[Origin]:
        return [*self._assignment.tasks, *self._assignment.restorer.remaining]

    def _on_turn(self) -> None:
        self._end_offsets.step()
        now = time.monotonic()
        if now >= self._report_at:
            self._report_at = now + _REPORT_SECONDS
            status = self._status(now)
            self._assignment.warnings.review(status.population, now)
            self._report(status)

    def _status(self, now: float) -> Status:
        assignment = self._assignment
        tasks = assignment.tasks
        settling = sum(task.phase is Phase.SETTLING for task in tasks.values())
        totals = copy.deepcopy(assignment.totals)
        totals.restore_records = assignment.restorer.records_read.copy()
        return Status(
            at=now,
            not_ready=self._why_not_ready(now, len(assignment.restorer) + settling),
            totals=totals,
            population=self._population(),
            partitions=Counter(restoring=len(assignment.restorer) + settling, live=len(tasks) - settling),
            lag={
                origin: max(0, end - tasks[origin].partition.position)
                for origin, end in self._end_offsets.last_stable.items()
                if origin in tasks
            },
            silence_clocks={
                origin: at / SECOND for origin, task in tasks.items() if (at := task.partition.silence_clock)
            },
            restore_remaining=sum(assignment.restorer.remaining.values()),
            checkpoint_age=max((task.checkpoint_age(now) for task in tasks.values()), default=0.0),
            replay_records=sum(task.partition.position - task.partition.replay_from for task in tasks.values()),
            held_samples=sum(task.partition.held for task in tasks.values()),
            paused_partitions=assignment.ordering.paused if assignment.ordering else 0,
        )

    def _why_not_ready(self, now: float, restoring: int) -> str | None:
        failing_since = self._assignment.failing_since
        if self._stop_by is not None:
            return "stopping"
        if not self._end_offsets.cluster_answers:
            return "the cluster does not answer"
        if not self._membership.has_joined:
            return "joining the group"
        if failing_since is not None and now - failing_since > _FAILING_AFTER_SECONDS:
            return "commits are failing"
        if self._assignment.awaits_verdicts:
            return "reading the verdicts"
        if self._assignment.intake.unavailable is not None:
            return "a service that is needed to read records is down"
        return f"restoring {restoring} partition(s)" if restoring else None

    def _population(self) -> Population:
        population, hold = Population(), int(self._config.notify.hold_seconds * SECOND)
        for task in self._assignment.tasks.values():
            population.state_bytes += task.partition.keys.table.nbytes
            population.changed += task.partition.still_changed(hold)
            if silences := task.partition.silences:
                population.state_bytes += silences.watch.nbytes
                population.silent += len(silences.watch.alarms)
            for census in task.partition.census():
                population.phases.update(warming=census.warming, watching=census.watching, alarmed=census.alarmed)
                population.state_bytes += census.state_bytes
                counts = np.bincount(census.dictionary_sizes)
                population.dictionary_sizes.update(
                    {size: int(counts[size]) for size in np.flatnonzero(counts).tolist()}
                )
        return population


def _listed(origins: list[Origin]) -> str:
    return ", ".join(map(str, origins))
