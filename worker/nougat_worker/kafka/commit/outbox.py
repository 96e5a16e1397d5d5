"""Commits on another thread, so that the loop works while the brokers answer."""

import contextlib
import logging
import math
import sys
import threading
import time
from collections.abc import Collection
from concurrent.futures import Future
from dataclasses import dataclass, field

from nougat_worker.engine.output import Origin, Output
from nougat_worker.kafka.commit.transactions import CommitResult, Transactions
from nougat_worker.throttle import Throttle

_LEAST_SHARE = 1 / 256

log = logging.getLogger(__name__)


@dataclass
class Commit:
    offsets: dict[Origin, int]
    outputs: list[Output]
    began: float
    seconds: float = 0.0
    outcome: Future[CommitResult] = field(default_factory=Future)


class Outbox:
    """One commit is under way at most, and its thread has the transactions to itself until `finish`.

    A producer takes no record while it commits, so what is sent meanwhile waits here for the next transaction. So does
    the output of further partitions, while commits must be small to fit their timeout.
    """

    def __init__(self, transactions: Transactions) -> None:
        self.under_way: Commit | None = None
        self.share = 1.0  # of its usual size that a commit may have
        self._transactions = transactions
        self._waiting: dict[Origin, list[Output]] = {}  # in the order in which their turn comes
        self._admitted: set[Origin] = set()  # the partitions of the open transaction
        self._widest = 1  # the most partitions that a commit has had since the last that was not made smaller
        self._throttle = Throttle(60)

    @property
    def is_stalled(self) -> bool:
        """Held output has failed to commit, so no more should be made."""
        return self.under_way is None and self._transactions.is_stalled

    @property
    def is_refused(self) -> bool:
        return self.is_stalled and self._transactions.was_refused

    def prepare(self) -> bool:
        return self.under_way is not None or self._transactions.prepare()

    def send(self, origin: Origin, output: Output) -> None:
        if self.under_way is None and self.admits(origin):
            self._transactions.send(origin, output)
        else:
            self._waiting.setdefault(origin, []).append(output)

    def admits(self, origin: Origin) -> bool:
        """Into the open transaction, with all of its output, if there is room."""
        if origin not in self._admitted and len(self._admitted) < self._room:
            self._admitted.add(origin)
            for output in self._waiting.pop(origin, ()):
                self._transactions.send(origin, output)
        return origin in self._admitted

    @property
    def waiting(self) -> Collection[Origin]:
        return self._waiting.keys()

    def last_held(self) -> dict[Origin, Output]:
        assert self.under_way is None
        return dict(self._transactions.held)

    def withdraw(self, origins: Collection[Origin]) -> None:
        assert self.under_way is None
        self._transactions.withdraw(origins)
        self._admitted.difference_update(origins)
        for origin in origins:
            self._waiting.pop(origin, None)

    def start(self, offsets: dict[Origin, int], metadata: object, began: float) -> None:
        """As `Transactions.commit`. The metadata must be from a moment at which the worker owned these partitions."""
        assert self.under_way is None
        commit = self.under_way = Commit(offsets, [output for _, output in self._transactions.held], began)
        threading.Thread(target=self._run, args=(commit, metadata), name="commit", daemon=True).start()

    def finish(self) -> CommitResult:
        """Waits for the commit that is under way, and raises what it raised."""
        commit, transactions = self.under_way, self._transactions
        assert commit is not None
        outcome, self.under_way = commit.outcome.result(), None
        self._fit(commit, outcome)
        if outcome is CommitResult.UNKNOWN:  # output that follows from a commit in doubt is in doubt as well
            self._waiting = {origin: each for origin, each in self._waiting.items() if origin not in commit.offsets}
        earlier = list(dict.fromkeys(origin for origin, _ in transactions.held))
        for origin, output in reversed(transactions.take_back(set(earlier[self._room :]))):
            self._waiting.setdefault(origin, []).insert(0, output)
        self._admitted = set()
        # Those that have just had their turn go last.
        for origin in [*earlier[: self._room], *sorted(self._waiting, key=commit.offsets.__contains__)]:
            self.admits(origin)
        return outcome

    @property
    def _room(self) -> int:
        return sys.maxsize if self.share == 1 else math.ceil(self.share * self._widest)

    def _fit(self, commit: Commit, outcome: CommitResult) -> None:
        timeout, is_committed = self._transactions.timeout, outcome is CommitResult.COMMITTED
        if self.share == 1:
            self._widest = len(commit.offsets)
        if commit.seconds > timeout / 2 if is_committed else self._transactions.was_too_slow:
            self.share = max(self.share / 2, _LEAST_SHARE)
            if self._throttle.allows(None):
                log.warning(
                    "A commit for %d partition(s) took %.1f s, where `kafka.transaction.timeout.ms` allows %g s, so "
                    "commits are made smaller. The brokers answer slowly, and each partition written costs a request: "
                    "run the workers nearer to them, run more workers, or raise that timeout.",
                    *(len(commit.offsets), commit.seconds, timeout),
                )
        elif is_committed and commit.seconds < timeout / 6:
            self.share = min(2 * self.share, 1.0)

    def wait(self, seconds: float) -> None:
        """For the commit that is under way, if any, to end in whatever way."""
        if self.under_way is not None:
            with contextlib.suppress(TimeoutError):
                self.under_way.outcome.exception(seconds)

    def abandon(self) -> None:
        """Ends the open transaction, so that readers need not wait for it to time out."""
        self.wait(1)
        if self.under_way is None or self.under_way.outcome.done():
            self._transactions.abandon()

    def _run(self, commit: Commit, metadata: object) -> None:
        try:
            outcome = self._transactions.commit(commit.offsets, metadata)
        except Exception as failure:
            commit.outcome.set_exception(failure)
        else:
            commit.seconds = time.monotonic() - commit.began
            commit.outcome.set_result(outcome)
