"""The demo, run as a user runs it."""

import contextlib
import itertools
import json
import re
import signal
import socket

import numpy as np
import pytest

from nougat_worker.config.settings import split_address
from nougat_worker.console import DEFAULT_ADDRESS
from nougat_worker.demo import endless, feeds
from tests.console.events import Page
from tests.support.broker import free_port
from tests.support.pipeline import COMMAND, WorkerProcess, wait_until


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    started, tmp_path = [], tmp_path_factory.mktemp("demo")

    def start(*arguments):
        started.append(WorkerProcess([*COMMAND, "demo", *arguments], tmp_path / f"demo-{len(started)}.log"))
        return started[-1]

    # A test run in the background ignores SIGINT, and so would its children.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield start
    signal.signal(signal.SIGINT, previous)
    for each in started:
        each.kill()


@pytest.fixture(scope="module")
def slow_runs(demo):
    """These mostly wait, so they run side by side."""
    nowhere = ("--bootstrap-servers", f"127.0.0.1:{free_port()}")
    return {"embedded": demo(), "unreachable": [demo(*nowhere), demo(*nowhere, "--feed-only")]}


@pytest.mark.usefixtures("slow_runs")
def test_on_real_kafka_it_finds_every_change_and_keeps_the_console_up(demo, kafka_servers):
    run = demo("--bootstrap-servers", kafka_servers, "--keep-running")
    url = run.wait_for_log(r"stays up at (http://\S+)")[1]
    assert "Found 5 of 5 planted changes." in run.log
    assert (
        len(re.findall(r"^PAGE .*(?:issuer|stream)", run.log, re.M)) == run.log.count("PAGE issuer delta approved") == 1
    )

    def alarms_by_key():
        alarms = sorted(Page(url, None).alarms(), key=lambda each: each["raised"]["sample"])
        found = {each["key"]: each for each in alarms}
        return found.keys() >= {"SAT1", "bookshop", "cinema", "kiosk"} and found

    alarms = wait_until(alarms_by_key)
    for key, signals in (("SAT1", 1), ("bookshop", 2)):
        picture = Page(url, alarms[key]["pipeline"]).picture(key, alarm=alarms[key]["id"])
        at_alarm = picture["samples"].index(alarms[key]["raised"]["sample"])
        assert (picture["scores"][at_alarm] == alarms[key]["score"]) == (key == "SAT1")  # a burst has its own
        assert len(picture["signals"]) == signals
    assert alarms["kiosk"]["kind"] == "burst"
    before = Page(url, alarms["cinema"]["pipeline"]).picture("cinema", alarm=alarms["cinema"]["id"])
    assert (alarms["cinema"]["kind"], alarms["cinema"]["state"]) == ("silence", "transient")
    assert alarms["cinema"]["change"]["time"] in before["times"]
    run.signal(signal.SIGINT)
    assert run.wait() == 0, run.log
    assert "Traceback" not in run.log


def test_on_the_embedded_broker_it_finds_every_change_and_ends_by_itself(slow_runs):
    run = slow_runs["embedded"]
    run.wait_for_log("Found")
    assert run.wait() == 0, run.log
    assert "Found 5 of 5 planted changes." in run.log


def test_it_takes_a_free_port_if_need_be_and_ctrl_c_leaves_no_traceback(demo):
    with socket.socket() as taken:
        taken.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with contextlib.suppress(OSError):  # if something else holds it, that serves as well
            taken.bind(split_address(DEFAULT_ADDRESS, "listen"))
            taken.listen()
        run = demo()
        page = Page(run.wait_for_log(r"console is at (http://\S+/)")[1], "demo-cards")
    assert DEFAULT_ADDRESS not in page.url
    assert [each["name"] for each in page.ask("overview")["pipelines"]] == ["demo-satellite", "demo-cards"]
    wait_until(lambda: page.picture("bakery")["samples"], "scores from the embedded broker")
    run.signal(signal.SIGINT)
    assert run.wait() == 130, run.log
    assert "Traceback" not in run.log


def test_an_unreachable_cluster_gives_one_clear_message(slow_runs):
    for run in slow_runs["unreachable"]:
        assert run.wait() == 1
        (message,) = [line for line in run.log.splitlines() if not line.startswith(("Using Kafka", "nougat-demo"))]
        assert message.startswith("error: Cannot reach Kafka at 127.0.0.1:")


def test_feed_only_needs_a_cluster(demo):
    run = demo("--feed-only")
    assert run.wait() == 2
    assert "--bootstrap-servers" in run.log


def test_feed_only_creates_its_topics_and_carries_on_the_orbit_after_a_restart(demo, pipeline):
    def published():
        return sum((pipeline.ends("satellite") or {}).values()) // 2

    runs = []
    for arguments in (("--bootstrap-servers", pipeline.servers), ("-c", pipeline.config_file())):
        runs.append(run := demo("--feed-only", *arguments))
        first = int(run.wait_for_log(r"from sample (\d+)")[1])
        wait_until(lambda first=first: published() > max(first, endless.HISTORY))
        run.stop()
    assert int(re.search(r"from sample (\d+)", runs[1].log)[1]) > endless.HISTORY

    rng = np.random.default_rng(0)
    for feed in (feeds.satellite(rng), feeds.cards(rng)):
        shapes = {(record.key(), *json.loads(record.value())) for record in pipeline.read(feed.name)}
        assert shapes == {(key, *json.loads(value)) for key, value in feed.records if key != b"kiosk"}
    currents = [
        json.loads(each.value())["panel_current"] for each in pipeline.read("satellite") if each.key() == b"SAT1"
    ]
    assert np.abs(np.subtract(currents[feeds.ORBIT :], currents[: -feeds.ORBIT])).max() < 1.5


def test_each_change_that_the_endless_feed_announces_is_in_its_records_and_no_other_keys():
    ticks = list(itertools.islice(endless.ticks(np.random.default_rng(0), 0), 7200))
    planted = [tick.planted for tick in ticks if tick.planted]
    assert len(planted) == 6
    assert {
        60 <= step * endless.TICK.total_seconds() <= 120 for step in np.diff([each.sample for each in planted])
    } == {True}

    def level(key, first):
        """The mean bus voltage, or the share of declined payments, over two orbits."""
        rows = [fields for tick in ticks[first:][: 2 * feeds.ORBIT] for _, name, fields in tick.rows if name == key]
        return np.mean([fields.get("bus_voltage", fields.get("response") == "declined") for fields in rows])

    for each in planted:
        keys = [*feeds.SATELLITES, *feeds.MERCHANTS]
        moved = [key for key in keys if abs(level(key, each.sample) - level(key, each.sample - 2 * feeds.ORBIT)) > 0.15]
        assert moved == [each.key]
