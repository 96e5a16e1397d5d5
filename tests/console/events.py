"""Events as a worker would publish them, and a console to read them."""

import json
import time
import urllib.error
import urllib.parse
import urllib.request

from tests.support.loopback import direct
from tests.support.pipeline import COMMAND, WorkerProcess, wait_until


def score(key, sample, **fields):
    source = {"topic": "in", "partition": 0, "offset": fields.pop("offset", sample)}
    return {"key": key, "sample": sample, "time": None, "score": 1.0, "threshold": 3.0, "source": source} | fields


def alarm(key, sample, state="raised", **fields):
    moved = {
        "name": "amount",
        "share": 1.0,
        "before": {"median": 31, "spread": 2},
        "after": {"median": 1.2, "spread": 1},
    }
    own = {
        "id": f"{key}@{sample}",
        "state": state,
        "change": {"sample": max(sample - 20, 0), "time": None},
        "features": [moved],
    }
    return score(key, sample, **({"score": 4.0} | own | fields))


def cleared(key, raised_at, outcome, **fields):
    return alarm(key, raised_at + 64, "cleared", **({"id": f"{key}@{raised_at}", "outcome": outcome} | fields))


def keyed(events):
    return [(event["key"].encode(), event) for event in events]


def create_event_topics(pipeline, partitions=3):
    for kind in ("scores", "alarms"):
        pipeline.create_topic(f"{pipeline.name}.{kind}", partitions)


def publish(pipeline, kind, events):
    pipeline.produce(keyed(events), f"{pipeline.name}.{kind}")


def publish_ago(pipeline, seconds, events, kind="alarms"):
    producer = pipeline.producer()
    for event in events:
        when = int(1000 * (time.time() - seconds))
        producer.produce(f"{pipeline.name}.{kind}", json.dumps(event), event["key"], timestamp=when)
    assert producer.flush(60) == 0


def get(url, **headers):
    """The status, headers and text. Header names are spelled with underscores."""
    request = urllib.request.Request(url, headers={name.replace("_", "-"): value for name, value in headers.items()})
    try:
        with direct.open(request, timeout=30) as answer:
            return answer.status, answer.headers, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.headers, error.read().decode()


class Page:
    """Asks what the page asks."""

    def __init__(self, url, pipeline):
        self.url = url
        self.pipeline = pipeline

    def ask(self, question, **query):
        status, _, text = get(f"{self.url}data/{question}?{urllib.parse.urlencode(query)}")
        assert status == 200, text
        return json.loads(text)

    def health(self):
        return self.ask("overview")["pipelines"][0]

    def alarms(self):
        """The one that tells each incident."""
        return [each["alarm"] for each in self.ask("overview", state="all")["incidents"]]

    def alarm_ids(self):
        return [each["id"] for each in self.alarms()]

    def wait_for_alarm(self, alarm_id):
        wait_until(lambda: alarm_id in self.alarm_ids(), f"the alarm {alarm_id}")

    def picture(self, key, **query):
        """Once the reading is over."""

        def finished():
            picture = self.ask("chart", pipeline=self.pipeline, key=key, **query)["picture"]
            return picture["progress"] != "reading" and picture

        return wait_until(finished, "the chart")


def start_console(pipeline, *flags, **sections):
    """The command, as a process that ends with the pipeline."""
    command = [*COMMAND, "console", "-c", pipeline.config_file(**sections), "--listen", "127.0.0.1:0", *flags]
    process = WorkerProcess(command, pipeline.folder / f"console-{len(pipeline.workers)}.log")
    pipeline.workers.append(process)
    return process, Page(process.wait_for_log(r"console on (http://[\d.:]+/)")[1], pipeline.name)
