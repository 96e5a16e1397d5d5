"""A broker so far away that a commit for all partitions cannot fit its timeout."""

import contextlib
import signal

from tests.support.oracle import Traffic, assert_exact
from tests.support.pipeline import Pipeline
from tests.support.relays import RelayedCluster


def test_commits_get_smaller_and_the_log_names_the_cause(local_kafka, tmp_path):
    with RelayedCluster() as cluster, contextlib.closing(Pipeline(cluster.servers, tmp_path)) as group:
        group.configure(input={"key": "k", "time": "t"}, detector={"window": 16}).create_topic(partitions=48)
        traffic = Traffic(keys=200)
        group.produce(traffic.take(20_000))
        worker = group.start(kafka={"bootstrap.servers": cluster.relayed, "max.in.flight": 1}).wait_until_ready(48)
        group.catch_up()
        cluster.round_trip = 0.1  # 56 requests, one at a time, and the timeout is 4 s
        worker.signal(signal.SIGSTOP)  # so that all partitions have records for the same commit
        group.produce(traffic.take(2000))
        worker.signal(signal.SIGCONT)
        group.catch_up()
        assert "so commits are made smaller. The brokers answer slowly" in worker.log
        assert worker.metric("nougat_aborts_total") >= 1
        cluster.round_trip = 0
        worker.kill()
        group.produce(traffic.take(2000))
        group.start()
        assert_exact(group)
