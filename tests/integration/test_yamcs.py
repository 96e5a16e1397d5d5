"""Packets reach an alarm through Yamcs, `bridge yamcs` and the shipped example."""

import json
import sys
import time
from datetime import datetime

import numpy as np
import pytest

from tests.integration.examples import records_in, use_example
from tests.integration.yamcs_server import PACKET, USER, Yamcs
from tests.support.pipeline import COMMAND, WorkerProcess, wait_until

VOLTAGE, CURRENT = "/SAT1/EPS/BusVoltage", "/SAT1/EPS/Current"
JUMPS = {VOLTAGE: 400, CURRENT: 900}
START = int(time.time()) - 3600  # a packet for each second since


@pytest.fixture(scope="module")
def yamcs(tmp_path_factory):
    with Yamcs(tmp_path_factory.mktemp("yamcs")) as server:
        yield server


@pytest.fixture
def example(pipeline, yamcs):
    server = {"url": yamcs.relay.url, "instance": "sat1", "username": USER, "password": yamcs.password}
    return use_example(pipeline, "yamcs", yamcs=server)


def transmit(link, numbers, pause=0.0):
    for number in numbers:
        voltage, current = np.random.default_rng(number).normal((28, 6), 0.1)
        voltage -= 3 * (number >= JUMPS[VOLTAGE])
        current += 3 * (number >= JUMPS[CURRENT])
        link.sendall(PACKET.pack(1000 * (START + number), number, voltage, current))
        time.sleep(pause)


def patched(assignment):
    patch = f"from nougat_worker.bridge import yamcs_server; yamcs_server.{assignment}"
    return [sys.executable, "-c", f"{patch}; from nougat_worker.cli.main import main; main()"]


def start_bridge(pipeline, *arguments, command=COMMAND):
    command = [*command, "bridge", "yamcs", "-c", pipeline.config_file(), *arguments]
    pipeline.workers.append(WorkerProcess(command, pipeline.folder / f"bridge-{len(pipeline.workers)}.log"))
    return pipeline.workers[-1]


def number_of(text):
    return datetime.fromisoformat(text).timestamp() - START


def assert_published(pipeline, numbers, others=0):
    def published():
        return [value for record in pipeline.read(pipeline.input) for value in json.loads(record.value())["values"]]

    wait_until(lambda: records_in(pipeline) >= len(numbers) + others, f"{len(numbers)} records")
    wait_until(lambda: len(published()) >= 2 * len(numbers), "both parameters, which may come in records of their own")
    values = published()
    for name in JUMPS:
        assert [number_of(value["generationTime"]) for value in values if value["id"]["name"] == name] == [*numbers]
    assert len(values) == 2 * len(numbers)


def changes(pipeline):
    pipeline.catch_up()
    return {alarm["series"]: number_of(alarm["change"]["time"]) for alarm in reversed(pipeline.events("alarms"))}


def test_the_archive_and_then_live_packets_raise_their_alarms_and_no_break_loses_or_repeats_one(example, yamcs):
    link = yamcs.links["sat1"]
    transmit(link, range(600))
    bridge = start_bridge(example.create_topic(partitions=4), "--since", "2h")
    bridge.wait_for_log("Publishing 2 live")
    assert_published(example, range(600))
    example.start()
    assert changes(example) == {VOLTAGE: pytest.approx(JUMPS[VOLTAGE], abs=20)}

    transmit(link, range(600, 1100))
    assert_published(example, range(1100))
    assert changes(example) == pytest.approx(JUMPS, abs=20)

    yamcs.relay.cut()
    transmit(link, range(1100, 1200))
    bridge.wait_for_log("keeps trying")
    yamcs.relay.is_open = True
    transmit(link, range(1200, 1800), pause=0.01)  # while it fills the gap and subscribes
    assert_published(example, range(1800))

    bridge.kill()
    transmit(link, range(1800, 1900))
    bridge = start_bridge(example.configure(yamcs={"url": "http://127.0.0.1:1"}), yamcs.relay.url, "--since", "2h")
    bridge.wait_for_log("Publishing 2 live")
    transmit(link, range(1900, 1950))
    assert_published(example, range(1950))
    bridge.stop()
    assert "missed" not in bridge.log and yamcs.password not in bridge.log
    assert changes(example) == pytest.approx(JUMPS, abs=20)
    assert not any(example.read(f"{example.name}.dead-letters"))


def test_with_no_archive_the_bridge_says_what_it_missed_and_goes_on(example, yamcs):
    link, example.input = yamcs.links["forgetful"], "unarchived"
    bridge = start_bridge(example.configure(yamcs={"instance": "forgetful"}, input={"topics": [example.input]}))
    bridge.wait_for_log("Publishing 2 live")
    transmit(link, range(10))
    assert_published(example, range(10))
    yamcs.relay.cut()
    transmit(link, range(10, 20))
    bridge.wait_for_log("keeps trying")
    yamcs.relay.is_open = True
    assert number_of(bridge.wait_for_log(r"from (\S+ \S+) until now (are|may be) missed")[1]) == 9
    bridge.wait_for_log(r"(?s)missed.*Publishing 2 live")
    transmit(link, range(20, 30))
    assert_published(example, [*range(10), *range(20, 30)])


def test_a_restarted_instance_and_a_shared_partition_lose_and_repeat_nothing(example, yamcs):
    example.input = "shared"
    example.configure(yamcs={"instance": "restarted"}, input={"topics": [example.input]}).create_topic()
    bridge = start_bridge(example, command=patched("_SILENCE_SECONDS = 1"))
    bridge.wait_for_log("Publishing 2 live")
    transmit(yamcs.links["restarted"], range(10))
    assert_published(example, range(10))

    yamcs.restart("restarted")  # the connection stays open, and its subscription is dead
    transmit(yamcs.links["restarted"], range(10, 20))
    assert_published(example, range(20))
    transmit(yamcs.links["restarted"], range(20, 26), pause=1.1)  # across renewals of the subscription
    assert_published(example, range(26))

    bridge.stop()
    example.produce([(b"another", {"values": []})] * 5000)
    transmit(yamcs.links["restarted"], range(26, 30))
    start_bridge(example).wait_for_log("Filled in 8 value")
    assert_published(example, range(30), others=5000)


def test_a_burst_that_outruns_the_bridge_is_published_whole(example, yamcs):
    example.input = "burst"
    example.configure(yamcs={"instance": "busy"}, input={"topics": [example.input]})
    bridge = start_bridge(example, "--since", "2h", command=patched("_MOST_WAITING = 20"))
    bridge.wait_for_log("Publishing 2 live")
    transmit(yamcs.links["busy"], range(5000))  # while it reads the archive, and live values have to wait
    assert_published(example, range(5000))
    assert "faster than they could be published" in bridge.log and "missed" not in bridge.log


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"password": "wrong"}, "refused the login"),
        ({"instance": "absent"}, "instance absent"),
        ({"instance": None}, "Set `yamcs.instance`. The server has: "),
        ({"url": "http://127.0.0.1:1"}, "connection refused"),
        ({"processor": "absent"}, "absent"),
        ({"parameters": ["EPS/*"]}, "No parameter of sat1 matches"),
    ],
)
def test_a_wrong_setting_stops_the_bridge_and_is_named(example, wrong, words):
    done = example.command("bridge", "yamcs", yamcs=wrong, input={"topics": ["unused"]})
    assert done.returncode != 0 and words in done.stderr and "Traceback" not in done.stderr, done.stderr


def test_parameters_that_need_several_requests_all_come(example, yamcs):
    link, first, example.input = yamcs.links["sat1"], 3000, "several"
    example.configure(name="several", input={"topics": [example.input]})
    transmit(link, range(first, first + 20))
    since = f"{time.time() - START - first + 60:.0f}s"
    bridge = start_bridge(example.create_topic(), "--since", since, command=patched("_LARGEST_REQUEST = 1"))
    bridge.wait_for_log("Publishing 2 live")
    assert_published(example, range(first, first + 20))
    transmit(link, range(first + 20, first + 40), pause=0.05)
    assert_published(example, range(first, first + 40))
