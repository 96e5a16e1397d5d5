"""The worker with faults planted at exact steps: python -m tests.support.faulty FAULT[,FAULT...] run -c FILE"""

import signal
import sys
import time

from confluent_kafka import KafkaError, KafkaException

from nougat_worker.cli.main import main
from nougat_worker.engine.order import frontier, pacing
from nougat_worker.engine.order.merge import Merger
from nougat_worker.engine.state import recovery
from nougat_worker.engine.state.recovery import Recovery
from nougat_worker.kafka.commit.transactions import Transactions
from nougat_worker.kafka.commit.writes import Writes
from nougat_worker.kafka.group.assignment import Assignment
from nougat_worker.kafka.group.membership import Membership
from nougat_worker.kafka.restore.restorer import Restorer


def command(*faults):
    return [sys.executable, "-m", "tests.support.faulty", ",".join(faults)]


def _strike(number):
    print("FAULT STRIKES", file=sys.stderr, flush=True)
    signal.raise_signal(number)  # at this very thread, which would otherwise run on for a moment


def _has_scores(transactions):
    return any(output.scores for _, output in transactions.held)


def _has_parcels(transactions):
    return any(output.rekeyed for _, output in transactions.held)


def _has_snapshots(transactions):
    return _has_scores(transactions) and any(
        key.startswith(b"[") for _, out in transactions.held for key, _ in out.state
    )


def _once(owner, method, when, action, before=False):
    """Runs `action` at the first call of the method for which `when` holds of its object."""
    original = getattr(owner, method)

    def patched(self, *arguments):
        due = when(self)
        if due:
            setattr(owner, method, original)
        if due and before:
            action(self)
        result = original(self, *arguments)
        if due and not before:
            action(self)
        return result

    setattr(owner, method, patched)


def _kill(_):
    _strike(signal.SIGKILL)


def _freeze(_):
    _strike(signal.SIGSTOP)


def _doubt_the_commit(transactions, really_commits):
    call = transactions._call

    def doubted(function, *arguments):
        if getattr(function, "__name__", "") != "commit_transaction":
            return call(function, *arguments)
        del transactions._call
        if really_commits:
            call(function, *arguments)
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))

    transactions._call = doubted


def _hang_in_a_call(transactions):
    transactions._producer.send_offsets_to_transaction = lambda *_: time.sleep(3600)


def _refuse_every_other_commit():
    metadata, calls = Membership.metadata, iter(range(10**9))
    Membership.metadata = lambda self: None if next(calls) % 2 else metadata(self)


def _slow_the_commits():
    commit = Transactions.commit

    def slowly(self, *arguments):
        time.sleep(0.3)
        return commit(self, *arguments)

    Transactions.commit = slowly


def _remove_the_fence():
    def outsider(self):
        self.outsider = getattr(self, "outsider", None) or self._clients.reader()
        return self.outsider.consumer_group_metadata()

    Membership.metadata = outsider


def _remove_the_ordering():
    Merger._hold = lambda self, rows, offset, _: self._release(rows, offset)


def _shorten_the_patience():
    frontier.PATIENCE = pacing.PATIENCE = 8000


def _slow_the_restore():
    def in_slices(self, work):
        for _ in work:
            time.sleep(0.25)
            yield

    Restorer._in_slices = in_slices
    recovery.KEYS_AT_ONCE = 1


def _freeze_until_the_session_is_known_lost(assignment):
    _freeze(assignment)
    time.sleep(2)  # lets the client's own thread notice, which blanks the member id


def _holds_scores(assignment):
    return _has_scores(assignment._outbox._transactions)


FAULTS = {
    "kill-after-flush": lambda: _once(Transactions, "_flush", _has_snapshots, _kill),
    "kill-after-offsets": lambda: _once(Transactions, "_send_offsets", _has_snapshots, _kill),
    "kill-after-commit": lambda: _once(Transactions, "commit", _has_snapshots, _kill),
    "kill-while-rekeying": lambda: _once(Transactions, "_send_offsets", _has_parcels, _kill),
    "kill-in-replay": lambda: _once(Recovery, "replay", lambda _: True, _kill),
    "freeze-before-commit": lambda: _once(Assignment, "_start_commit", _holds_scores, _freeze, before=True),
    "freeze-before-commit-and-notice": lambda: _once(
        Assignment, "_start_commit", _holds_scores, _freeze_until_the_session_is_known_lost, before=True
    ),
    "freeze-after-flush": lambda: _once(Transactions, "_flush", _has_snapshots, _freeze),
    "freeze-after-offsets": lambda: _once(Transactions, "_send_offsets", _has_scores, _freeze),
    "doubt-a-commit-that-happened": lambda: _once(
        Transactions, "_flush", _has_scores, lambda self: _doubt_the_commit(self, True)
    ),
    "doubt-a-commit-that-did-not": lambda: _once(
        Transactions, "_flush", _has_scores, lambda self: _doubt_the_commit(self, False)
    ),
    "hang-in-a-call": lambda: _once(Transactions, "_send_offsets", _has_scores, _hang_in_a_call, before=True),
    "refuse-every-other-commit": _refuse_every_other_commit,
    "overtaken-first-write": lambda: setattr(Writes, "_must_wait", lambda *_: False),
    "short-patience": _shorten_the_patience,
    "slow-commits": _slow_the_commits,
    "slow-restore": _slow_the_restore,
    "no-fence": _remove_the_fence,
    "no-ordering": _remove_the_ordering,
    "no-replay": lambda: setattr(Recovery, "replay", lambda *_: None),
}

if __name__ == "__main__":
    for name in sys.argv.pop(1).split(","):
        FAULTS[name]()
    main()
