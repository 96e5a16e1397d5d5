"""The broker goes away."""

import contextlib
import json

from tests.support.broker import free_port
from tests.support.load import Load
from tests.support.oracle import assert_exact
from tests.support.pipeline import Pipeline, wait_until


def test_an_unreachable_broker_gives_one_message(tmp_path):
    worker = Pipeline(f"127.0.0.1:{free_port()}", tmp_path).start(log={"level": "warning"})
    assert worker.wait() == 1
    (line,) = worker.log.splitlines()
    assert "Cannot reach Kafka" in json.loads(line)["message"]
    assert "kafka.bootstrap.servers" in line


def test_a_worker_waits_out_an_outage_and_still_stops_during_one(local_kafka, tmp_path, traffic):
    with local_kafka() as cluster, contextlib.closing(Pipeline(cluster.servers, tmp_path)) as group:
        group.configure(input={"key": "k", "time": "t"}, detector={"window": 16}, checkpoint={"handover": "2s"})
        worker = group.create_topic(partitions=2).start().wait_until_ready(2)
        with Load(group, traffic):
            wait_until(lambda: worker.metric("nougat_records_total") > 5000)
            # A lone broker that is killed can skip transaction markers as it restarts: see docs/guarantees.md.
            cluster.stop(0)
            wait_until(lambda: worker.get("/readyz")[0] == 503)
            assert worker.get("/healthz")[0] == 200
            cluster.start(0)
            try:
                worker.wait_until_ready(2)
            except AssertionError as timeout:  # only the broker's log shows why a transaction hangs
                timeout.add_note((cluster.folder / "0.log").read_text()[-5000:])
                raise
        assert_exact(group)
        cluster.kill(0)
        worker.stop()
        assert len(worker.log.splitlines()) < 40
