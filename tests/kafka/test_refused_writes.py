"""A broker refuses a producer's first write to a partition, and would take its second."""

import contextlib
import re

import pytest

from tests.support import faulty
from tests.support.oracle import assert_exact, differences
from tests.support.pipeline import COMMAND, Pipeline
from tests.support.refusing import RefusingBroker

SAVING_AT_ONCE = {"every": "200ms", "max_replay": 1}


@pytest.fixture(scope="module")
def broker(local_kafka):
    with RefusingBroker() as made:
        yield made


@pytest.fixture
def group(broker, tmp_path):
    with contextlib.closing(Pipeline(broker.servers, tmp_path)) as made:
        yield made.configure(input={"key": "k", "time": "t"}, detector={"window": 16}).create_topic()


def refuse_a_first_snapshot(broker, group, traffic, command):
    """One worker saves all keys, one dies with them unsaved, one saves them again, and the last goes on from there."""

    def work(records, **changes):
        group.produce(traffic.take(records))
        worker = group.start(**changes).wait_until_ready(1)
        group.catch_up()
        return worker

    work(4000).stop()
    work(300, checkpoint={"every": "1h"}).kill()
    broker.refuse_next_write(group.state)
    relayed = {"bootstrap.servers": broker.relayed, "batch.num.messages": 1, "max.in.flight": 5}
    work(0, command=command, kafka=relayed, checkpoint=SAVING_AT_ONCE).stop()
    assert group.state in broker.refused
    work(500)


def test_a_refused_write_is_sent_again(broker, group, traffic):
    refuse_a_first_snapshot(broker, group, traffic, COMMAND)
    assert_exact(group)


def test_if_a_first_write_could_be_overtaken_one_key_would_lose_samples(broker, group, traffic):
    refuse_a_first_snapshot(broker, group, traffic, faulty.command("overtaken-first-write"))
    (difference,) = differences(group)
    assert re.fullmatch(r"\('scores'.*: (\d+) records, where \1 are right", difference)
