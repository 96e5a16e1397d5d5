"""The telemetry walk-through with its own settings, on a real broker and a real Alertmanager."""

import contextlib
import itertools
import re
from datetime import UTC, datetime

import numpy as np
import yaml

from nougat_worker.demo import endless, feeds
from tests.console.events import start_console
from tests.support.alertmanager import Alertmanager, Webhook, start_notify
from tests.support.pipeline import ROOT, wait_until

FAILURES = (("SAT1", 3200), ("SAT2", 6800), ("SAT1", 10_400))
UNTIL_THE_SPARE, LENGTH = 1800, 13_000


def settings_of(page):
    """All its examples, merged."""
    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    return [yaml.safe_load(each) for each in examples]


def test_each_failure_is_one_page_that_resolves_with_its_repair(pipeline):
    own, paging = settings_of("telemetry.md")[0], settings_of("notify.md")[0]["notify"]
    pipeline.configure(input=own["input"] | {"topics": [pipeline.input]}, output=own["output"]).create_topic(
        partitions=4
    )
    began, sent = datetime.now(UTC) - LENGTH * endless.TICK, 0
    ticks = enumerate(endless.ticks(np.random.default_rng(0), 0))

    def feed_until(sample):
        nonlocal sent
        rows = [(at, *row) for at, tick in itertools.islice(ticks, sample - sent) for row in tick.rows]
        sent = sample
        pipeline.produce(
            feeds.record(began + at * endless.TICK, *row) for at, topic, *row in rows if topic == "satellite"
        )
        pipeline.catch_up()

    with (
        contextlib.closing(Webhook()) as webhook,
        contextlib.closing(Alertmanager(pipeline.folder, webhook.url)) as alertmanager,
    ):
        pipeline.configure(notify=paging | {"alertmanager": [alertmanager.start().url]}).start()
        start_notify(pipeline)
        _, console = start_console(pipeline)
        for number, (satellite, sample) in enumerate(FAILURES):
            feed_until(sample + 200)
            page = wait_until(lambda number=number: webhook.pages[2 * number :], "the page")[0]
            assert (page["status"], page["groupLabels"]["key"], len(page["alerts"])) == ("firing", satellite, 1)
            assert page["commonAnnotations"]["summary"].startswith(f"{satellite}: bus_voltage")
            (row,) = wait_until(lambda: console.ask("overview")["incidents"], "the incident in the console")
            assert row["paged"] and page["commonAnnotations"]["chart"].endswith(row["alarm"]["id"])

            feed_until(sample + UNTIL_THE_SPARE + 2 * feeds.ORBIT)
            end = wait_until(lambda number=number: webhook.pages[2 * number + 1 :], "the end")[0]
            assert (end["status"], end["groupLabels"]) == ("resolved", page["groupLabels"])
            assert alertmanager.alerts() == []
            wait_until(lambda: console.ask("overview")["keys_going_on"] == 0, "nothing to go on")
        assert webhook.statuses("SAT1") == ["firing", "resolved"] * 2
