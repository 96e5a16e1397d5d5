"""The broker goes away."""

import contextlib
import json
import signal

from tests.support import faulty
from tests.support.broker import free_port
from tests.support.load import Load
from tests.support.oracle import assert_exact
from tests.support.pipeline import Pipeline, wait_until

WHOLE_PROCESSES = True


def test_an_unreachable_broker_gives_one_message(tmp_path):
    worker = Pipeline(f"127.0.0.1:{free_port()}", tmp_path).start(log={"level": "warning"})
    assert worker.wait() == 1
    (line,) = worker.log.splitlines()
    assert "Cannot reach Kafka" in json.loads(line)["message"]
    assert "kafka.bootstrap.servers" in line


def test_a_worker_waits_out_an_outage_and_still_stops_during_one(local_kafka, tmp_path, traffic):
    with local_kafka() as cluster, contextlib.closing(Pipeline(cluster.servers, tmp_path)) as group:
        group.configure(input={"key": "k", "time": "t"}, detector={"window": 16}, checkpoint={"handover": "2s"})
        group.configure(kafka={"transaction.timeout.ms": 10_000}).create_topic(partitions=2)
        worker = group.start(command=faulty.command("freeze-after-flush")).wait_until_ready(2)
        with Load(group, traffic):
            # The transaction is held open, since this broker can lose one that ends as it stops (KAFKA-20734).
            worker.wait_for_log("FAULT STRIKES")
            cluster.stop(0)
            worker.signal(signal.SIGCONT)
            wait_until(lambda: worker.get("/readyz")[0] == 503)
            assert worker.get("/healthz")[0] == 200
            cluster.start(0)
            cluster.wait_until_up()
            assert "Couldn't find leader endpoint" not in (cluster.folder / "0.log").read_text()
            worker.wait_until_ready(2)
        assert_exact(group)
        cluster.kill(0)
        worker.stop()
        assert len(worker.log.splitlines()) < 40
