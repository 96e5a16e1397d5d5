"""The later steps of both walk-throughs, under their own settings."""

import contextlib
import itertools
import json
from datetime import UTC, datetime

import numpy as np

from nougat_worker.demo import endless, feeds
from tests.demo.test_paged_walk_through import settings_of
from tests.support.alertmanager import Alertmanager, Webhook, start_notify
from tests.support.pipeline import merged, wait_until


def feeder(pipeline, topic, length):
    began, ticks = datetime.now(UTC) - length * endless.TICK, enumerate(endless.ticks(np.random.default_rng(0), 0))

    def feed(count):
        rows = [(at, row) for at, tick in itertools.islice(ticks, count) for row in tick.rows if row[0] == topic]
        pipeline.produce(feeds.record(began + at * endless.TICK, *row[1:]) for at, row in rows)
        pipeline.catch_up()

    return feed, lambda sample: (began + sample * endless.TICK).isoformat()


def follow(pipeline, own):
    own = {name: each for name, each in own.items() if name not in ("name", "kafka", "http")}
    return pipeline.configure(**merged(own, {"input": {"topics": [pipeline.input]}})).create_topic(partitions=4)


def test_an_issuers_outage_is_one_page_that_names_it(pipeline):
    feed, _ = feeder(pipeline, "cards", 6000)
    follow(pipeline, settings_of("cards.md")[0]).start()
    with (
        contextlib.closing(Webhook()) as webhook,
        contextlib.closing(Alertmanager(pipeline.folder, webhook.url)) as pager,
    ):
        feed(5250)
        pipeline.configure(notify={"send": "incidents", "alertmanager": [pager.start().url]})
        start_notify(pipeline)
        feed(300)
        (alert,) = wait_until(lambda: [each for each in pager.alerts() if each["labels"]["kind"] == "rate"], "the page")
        assert alert["annotations"]["summary"].startswith("issuer delta approved ") and len(pager.alerts()) == 1
        feed(330)
        wait_until(lambda: not pager.alerts(), "its end")
        wait_until(lambda: webhook.statuses("issuer=delta") == ["firing", "resolved"], json.dumps(webhook.pages))


def test_a_limit_a_planned_manoeuvre_and_a_normal_that_stays_quiet(pipeline):
    def raised(first):
        events = (each for each in pipeline.events("alarms") if each["state"] == "raised" and "ends" not in each)
        return [each for each in events if each["time"] > time_of(first)[:19]]

    def give(*arguments):
        done = pipeline.command("verdict", "add", *arguments)
        assert done.returncode == 0, done.stderr

    feed, time_of = feeder(pipeline, "satellite", 13_000)
    worker = follow(pipeline, merged(*settings_of("telemetry.md")[:2])).start()
    feed(3500)
    alarms = {each["kind"]: each for each in raised(3100)}
    assert alarms.keys() == {"limit", "extreme"} and alarms["limit"]["severity"] == "warning"
    give("planned", "--match", "SAT2", "--from", time_of(6700), "--to", time_of(8700))
    feed(2500)
    give("normal", "--alarm", alarms["extreme"]["id"], "--note", "the heater's test")
    wait_until(lambda: worker.metric("nougat_judged_alarms_total", verdict="normal"))
    feed(7000)
    assert {(each["key"], each["kind"]) for each in raised(6000)} == {("SAT1", "limit")}
