"""What the loop does while a commit is under way, with a producer whose answers the test gives."""

import queue
import time
from types import SimpleNamespace

import msgspec
import pytest

from nougat_worker.config.settings import Config
from nougat_worker.engine.keys.live import KEYS_AT_ONCE
from nougat_worker.engine.output import Origin
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.records import SETTINGS_KEY
from nougat_worker.errors import ClusterError
from nougat_worker.kafka.client.reader import Chunk
from nougat_worker.kafka.commit.outbox import Outbox
from nougat_worker.kafka.commit.transactions import CommitResult
from nougat_worker.kafka.group import assignment
from nougat_worker.kafka.group.tasks import Phase
from nougat_worker.kafka.restore.restorer import Restored
from tests.support.simulated_log import as_records

FIRST, SECOND = Origin("in", 0), Origin("in", 1)
CONFIG = msgspec.convert({"checkpoint": {"commit_every": "10ms"}}, Config)


class AnsweredTransactions:
    def __init__(self):
        self.held, self.is_stalled, self.was_refused = [], False, False
        self.timeout, self.was_too_slow = 3600, False
        self.answers, self.committed, self.is_committing = queue.Queue(), [], False

    def prepare(self):
        return True

    def send(self, origin, output):
        assert not self.is_committing
        self.held.append((origin, output))

    def withdraw(self, origins):
        assert not self.is_committing
        self.held = [each for each in self.held if each[0] not in origins]

    def take_back(self, origins):
        taken = [each for each in self.held if each[0] in origins]
        self.withdraw(origins)
        return taken

    def commit(self, offsets, _):
        self.is_committing = True
        outcome = self.answers.get(timeout=30)
        if isinstance(outcome, Exception):
            raise outcome
        if outcome is CommitResult.COMMITTED:
            self.committed.append((offsets, self.held))
        self.is_stalled, self.is_committing = outcome is CommitResult.ABORTED, False
        self.held = self.held if self.is_stalled else []
        return outcome


class Restores(list):
    begin = list.append

    def cancel(self, origin):
        self[:] = [each for each in self if each != origin]

    def step(self):
        return []


class Loop:
    """Two live partitions. The commit of FIRST up to offset 10 is under way, and SECOND has no part in it."""

    def __init__(self, monkeypatch):
        self.unread, self.transactions = [], AnsweredTransactions()
        reader = SimpleNamespace(read=self._read, start=lambda *_: None, stop=lambda _: None)
        monkeypatch.setattr(assignment, "Reader", lambda _: reader)
        monkeypatch.setattr(assignment, "Restorer", lambda *_: Restores())
        monkeypatch.setattr(assignment, "_LONGEST_WORK_AHEAD", 3600)
        self.outbox = Outbox(self.transactions)
        self.owned = assignment.Assignment(SimpleNamespace(config=CONFIG), None, None, self.outbox, object, {})
        for origin in (FIRST, SECOND):
            self.owned._take(Restored(Partition(origin, CONFIG.engine_settings()), 2, [], False, False))
            self.owned.tasks[origin].committed = 0
            self.owned.tasks[origin].partition.settings_are_stored = True
        self.feed(FIRST, 10)
        assert self.outbox.under_way.offsets == {FIRST: 10}

    def feed(self, origin, count, markers=0):
        position = self.owned.tasks[origin].partition.position
        records = as_records([(str(origin), {"x": 1})] * count, position)
        self.unread.append({origin: Chunk(records, position + count + markers)})
        self.owned.step()

    def answer(self, outcome):
        """Ends the commit that is under way. The next may have begun on return."""
        commit = self.outbox.under_way
        self.transactions.answers.put(outcome)
        while self.outbox.under_way is commit:
            self.owned.step()

    def commit_the_rest(self):
        """The offsets of the next commit, its count of records for each partition, and their progress records."""
        done = len(self.transactions.committed)
        self.transactions.answers.put(CommitResult.COMMITTED)
        while len(self.transactions.committed) == done:
            self.owned.step()
        offsets, held = self.transactions.committed[done]
        counts = {origin: sum(out.tally.records for each, out in held if each == origin) for origin in offsets}
        progress = {origin: codec.decode_progress(out.state[-1][1]).committed for origin, out in dict(held).items()}
        return offsets, counts, progress

    def _read(self, _, seconds):
        time.sleep(max(seconds, 0))
        return self.unread.pop(0) if self.unread else {}


@pytest.fixture
def loop(monkeypatch):
    return Loop(monkeypatch)


def test_other_partitions_keep_working_while_one_moves_to_new_settings(loop, monkeypatch):
    monkeypatch.setattr(assignment, "_ADOPTION_SECONDS", -1)  # one slice a turn
    moving = Partition(SECOND, msgspec.convert({"detector": {"false_alarm_every": 1e7}}, Config).engine_settings())
    moving.process(as_records((f"k{n}", {"x": 1}) for n in range(5 * KEYS_AT_ONCE)))
    moving.checkpoint(10**6, 0, 2**30)
    moving.progress(2)
    loop.owned._take(Restored(moving, 2, [], True, True))
    task = loop.owned.tasks[SECOND]
    for turn in range(1, 6):
        loop.feed(FIRST, 1)
        assert (loop.owned.tasks[FIRST].partition.position, task.changes_settings) == (10 + turn, True)
    loop.feed(FIRST, 1)
    assert not task.changes_settings

    loop.answer(CommitResult.COMMITTED)
    assert task.phase is Phase.SETTLING  # the new settings were not in that commit
    loop.answer(CommitResult.COMMITTED)
    state = dict(
        record for origin, out in loop.transactions.committed[1][1] if origin == SECOND for record in out.state
    )
    assert codec.decode_settings(state[SETTINGS_KEY]) == CONFIG.engine_settings().processing
    assert (task.phase, len(moving.keys)) == (Phase.LIVE, 5 * KEYS_AT_ONCE)


def test_records_are_processed_during_a_commit_and_belong_to_the_next(loop):
    loop.feed(FIRST, 5)
    assert loop.owned.tasks[FIRST].partition.position == 15
    assert loop.owned.totals.work.records == 0
    loop.answer(CommitResult.COMMITTED)
    assert (loop.owned.tasks[FIRST].committed, loop.owned.totals.work.records) == (10, 10)
    assert loop.commit_the_rest() == ({FIRST: 15}, {FIRST: 5}, {FIRST: 15})


@pytest.mark.parametrize(("count", "markers"), [(0, 0), (5, 0), (0, 3)])
def test_after_an_abort_the_offset_and_the_progress_record_agree(loop, count, markers):
    loop.feed(FIRST, count, markers)
    loop.answer(CommitResult.ABORTED)
    end = 10 + count + markers
    assert loop.commit_the_rest() == ({FIRST: end}, {FIRST: 10 + count}, {FIRST: end})


def test_a_commit_in_doubt_drops_the_later_work_of_its_own_partitions_alone(loop):
    loop.feed(FIRST, 5)
    loop.feed(SECOND, 7)
    loop.answer(CommitResult.UNKNOWN)
    assert loop.owned.restorer == [FIRST]
    assert loop.commit_the_rest() == ({SECOND: 7}, {SECOND: 7}, {SECOND: 7})


def test_a_lost_partition_waits_for_its_commit_and_publishes_nothing_after_it(loop):
    loop.feed(FIRST, 5)
    loop.feed(SECOND, 7)
    loop.transactions.answers.put(CommitResult.COMMITTED)
    loop.owned.remove([FIRST])
    assert [offsets for offsets, _ in loop.transactions.committed] == [{FIRST: 10}]
    assert loop.commit_the_rest() == ({SECOND: 7}, {SECOND: 7}, {SECOND: 7})


def test_work_stops_behind_a_commit_that_takes_long_and_readiness_knows_of_it(loop, monkeypatch):
    monkeypatch.setattr(assignment, "_LONGEST_WORK_AHEAD", 0)
    loop.feed(FIRST, 5)
    loop.feed(FIRST, 5)
    assert loop.owned.tasks[FIRST].partition.position == 15
    assert loop.owned.failing_since == loop.outbox.under_way.began
    loop.answer(CommitResult.COMMITTED)


def test_what_a_commit_raises_stops_the_loop(loop):
    with pytest.raises(ClusterError, match="too large"):
        loop.answer(ClusterError("too large"))
