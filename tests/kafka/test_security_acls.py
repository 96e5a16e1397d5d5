"""The table of ACLs in docs/security.md is enough for each role, and each ACL in it is needed."""

import contextlib
import re
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from confluent_kafka import ConsumerGroupTopicPartitions
from confluent_kafka.admin import NewPartitions
from msgspec.structs import replace

from nougat_worker.engine.state import codec
from nougat_worker.engine.state.records import PROGRESS_KEY
from tests.support.acls import documented_acls, for_pipeline
from tests.support.alertmanager import Alertmanager, Webhook
from tests.support.forked import ForkedCommand
from tests.support.loopback import get_json
from tests.support.pipeline import wait_until
from tests.support.secured import new_pipeline, secured  # noqa: F401

MANAGE, REPARTITION = "topics.manage", "input.repartition"
DENIED = "does not let this user"


class StoppedError(Exception):
    """A command has given up, in these words."""


def eventful_records():
    """Scores, a dead letter, and alarms that are still open at the end: something for every output topic."""
    rng = np.random.default_rng(0)
    records = [(b"bad", b"not JSON")]
    for tail in (10, 20, 30):
        values = np.concatenate([rng.normal(0, 1, 400), rng.normal(30, 1, tail)])
        records += [(f"key-{tail}".encode(), {"x": value}) for value in values]
    return records


class Trial:
    """One user with the given ACLs, and what each role does with them."""

    def __init__(self, broker, pipeline, acls):
        self.pipeline = pipeline
        user = uuid.uuid4().hex
        broker.allow(user, for_pipeline(acls, pipeline))
        self._login = broker.set_password(user)

    def start(self, *arguments):
        return ForkedCommand(self.pipeline, *arguments, kafka=self._login)

    def finish(self, *arguments):
        command = self.start(*arguments)
        if command.wait():
            raise StoppedError(f"exit {command.wait()}: {command.log}")
        return command.log

    def work_until(self, condition):
        worker = self.start("run")
        wait_until(lambda: not worker.running or condition(worker), "the worker to finish or to stop", 90)
        if not worker.running:
            raise StoppedError(f"exit {worker.wait()}: {worker.log}")
        worker.stop()
        assert "authoriz" not in worker.log.lower()

    def run(self):
        pipeline = self.pipeline
        self.work_until(lambda _: has_caught_up(pipeline))
        assert all(any(pipeline.read(f"{pipeline.name}.{kind}")) for kind in ("scores", "alarms", "dead-letters"))
        # A second start reads the state back and verifies the topics; a grown input makes it add a state partition.
        if pipeline.settings["topics"]["manage"]:
            pipeline.admin.create_partitions([NewPartitions(pipeline.input, 2)])[pipeline.input].result(60)
        self.work_until(lambda worker: is_live(worker, pipeline))

    def check(self):
        assert "ready to run" in self.finish("check")
        if self.pipeline.settings["topics"]["manage"]:
            create_outputs(self.pipeline)  # it asks other things of topics that exist
            assert "all there" in self.finish("check")

    def feed(self):
        file = self.pipeline.folder / f"{self.pipeline.name}.csv"
        file.write_text("key,x\na,1.5\nb,2.5\n")
        self.finish("feed", file)
        assert len(list(self.pipeline.read(self.pipeline.input))) == 2

    def state_list(self):
        assert "key-10" in self.finish("state", "list")
        assert "key-10" in self.finish("state", "show", "key-10")

    def state_reset(self):
        assert "Forgot 1 " in self.finish("state", "reset", "key-10")
        assert "Forgot 2 " in self.finish("state", "reset", "--all")

    def console(self):
        console = self.start("console", "--listen", "127.0.0.1:0")
        address = console.wait_for_log(r"console on (http://[\d.:]+)")[1]

        def shows_scores_and_alarms():
            (health,) = get_json(f"{address}/data/overview")["pipelines"]
            if DENIED in (health["trouble"] or ""):
                raise StoppedError(f"shown: {health['trouble']}")
            return health["alarms"] and health["last_score"]

        wait_until(shows_scores_and_alarms, "the console to show events or a refusal", 90)

    def notify(self):
        folder = self.pipeline.folder / self.pipeline.name
        with contextlib.closing(Webhook()) as webhook, contextlib.closing(Alertmanager(folder, webhook.url)) as real:
            setting = f"notify.alertmanager={real.start().url}"
            notify = self.start("notify", "--listen", "127.0.0.1:0", "--set", setting)
            offsets = ConsumerGroupTopicPartitions(f"{self.pipeline.name}.notify")

            def has_delivered():
                if DENIED in (reason := notify.get("/readyz")[1]):
                    raise StoppedError(f"shown: {reason}")
                (asked,) = self.pipeline.admin.list_consumer_group_offsets([offsets]).values()
                return real.alerts() and asked.result(30).topic_partitions

            wait_until(has_delivered, "`notify` to deliver or to show a refusal", 90)


def consumed(pipeline):
    return [pipeline.input, *[f"{pipeline.name}.repartition"] * pipeline.settings["input"]["repartition"]]


def has_caught_up(pipeline):
    return all((ends := pipeline.ends(topic)) and pipeline.committed(topic) == ends for topic in consumed(pipeline))


def is_live(worker, pipeline):
    partitions = sum(len(pipeline.partitions(topic)) for topic in consumed(pipeline))
    return len(re.findall(r"(Restored|Starting) \S+ at offset", worker.log)) >= partitions


def create_outputs(pipeline):
    for topic in (
        *(f"{pipeline.name}.{kind}" for kind in ("scores", "alarms", "dead-letters")),
        *consumed(pipeline)[1:],
    ):
        pipeline.create_topic(topic)
    for topic in consumed(pipeline):
        pipeline.create_topic(f"{pipeline.name}.state.{topic}", cleanup_policy="compact")


def prepared(pipeline, role, settings_on):
    pipeline.configure(
        topics={"manage": MANAGE in settings_on},
        input={"repartition": REPARTITION in settings_on},
        detector={"window": 16},
    )
    if role == "feed":
        pipeline.configure(input={"key": "key"})
        return pipeline if MANAGE in settings_on else pipeline.create_topic()
    pipeline.create_topic().produce(eventful_records())
    if MANAGE not in settings_on:
        create_outputs(pipeline)
    if role not in ("run", "check"):
        worker = ForkedCommand(pipeline, "run")
        wait_until(lambda: has_caught_up(pipeline), "the worker to catch up")
        worker.stop()
    return pipeline


def without(acls, missing):
    """Keeps the Describe that the missing operation implied, so that it is the operation itself that is missed."""
    kept = [acl for acl in acls if acl != missing]
    return [*kept, (*missing[:2], "Describe")] if missing and missing[2] in ("Read", "Write", "Alter") else kept


def test_a_worker_that_was_refused_a_write_goes_on_from_there_once_allowed(secured, new_pipeline):  # noqa: F811
    pipeline, acls = prepared(new_pipeline(), "run", ()), documented_acls("run")
    with pytest.raises(StoppedError, match=DENIED):
        Trial(secured, pipeline, without(acls, ("Topic", "NAME.alarms", "Write"))).run()
    Trial(secured, pipeline, acls).run()

    assert {alarm["key"] for alarm in pipeline.events("alarms")} >= {"key-20", "key-30"}
    samples = [score["sample"] for score in pipeline.events("scores") if score["key"] == "key-30"]
    assert samples == list(range(samples[0], 430))


def test_after_a_crash_and_an_upgrade_a_worker_that_may_not_read_its_alarms_says_so_and_goes_on(secured, new_pipeline):  # noqa: F811
    pipeline = prepared(new_pipeline(), "run", ()).configure(checkpoint={"every": "1h"})
    crashed = ForkedCommand(pipeline, "run")
    wait_until(lambda: has_caught_up(pipeline), "the worker to catch up")
    crashed.kill()
    state = f"{pipeline.name}.state.{pipeline.input}"
    *_, stored = (message.value() for message in pipeline.read(state) if message.key() == PROGRESS_KEY)
    pipeline.produce([(PROGRESS_KEY, codec.encode(replace(codec.decode_progress(stored), rules=0), 2))], state)

    pipeline.produce([(b"key-10", {"x": 30})] * 100)
    worker = Trial(secured, pipeline, documented_acls("run")).start("run")
    wait_until(lambda: has_caught_up(pipeline), "the worker to catch up")
    assert "may not read" in worker.log
    worker.stop()
    events = [each for each in pipeline.events("alarms") if each["key"] == "key-10"]
    assert {each["id"] for each in events} == {each["id"] for each in events if each["state"] == "cleared"} != set()


def test_rates_and_verdicts_work_with_their_acls(secured, new_pipeline):  # noqa: F811
    pipeline = prepared(new_pipeline(), "run", (MANAGE,)).configure(rates={"by": []}, verdicts=True)
    worker = Trial(secured, pipeline, documented_acls("run", MANAGE, "rates", "verdicts")).start("run")
    wait_until(lambda: has_caught_up(pipeline), "the worker to catch up")
    alarm, acls = pipeline.events("alarms")[0]["id"], documented_acls("verdict")
    with pytest.raises(StoppedError, match=DENIED):
        Trial(secured, pipeline, without(acls, ("Topic", "NAME.verdicts", "Write"))).finish(
            "verdict", "add", "normal", "--alarm", alarm
        )
    Trial(secured, pipeline, acls).finish("verdict", "add", "normal", "--alarm", alarm)
    wait_until(lambda: any("verdict" in each for each in pipeline.events("alarms")), "the verdict")
    worker.stop()


# Each ACL is taken away under the first of these settings that lists it.
@pytest.mark.parametrize(
    ("role", "modes"),
    [
        ("run", [(), (MANAGE,), (REPARTITION,), (MANAGE, REPARTITION)]),
        ("check", [(), (MANAGE,), (MANAGE, REPARTITION)]),
        ("feed", [(), (MANAGE,)]),
        ("state list", [(), (REPARTITION,)]),
        ("state reset", [(), (REPARTITION,)]),
        ("console", [()]),
        ("notify", [()]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_role_works_with_its_acls_and_stops_without_any_one(secured, new_pipeline, role, modes):  # noqa: F811
    def attempt(case):
        settings_on, missing = case
        acls = without(documented_acls(role, *settings_on), missing)
        trial = Trial(secured, prepared(new_pipeline(), role, settings_on), acls)
        try:
            getattr(trial, role.replace(" ", "_"))()
        except StoppedError as stop:
            return str(stop)
        finally:
            trial.pipeline.close()
        return None

    first_listed = {acl: mode for mode in reversed(modes) for acl in documented_acls(role, *mode)}
    assert first_listed
    cases = [*((mode, None) for mode in modes), *((mode, acl) for acl, mode in first_listed.items())]
    with ThreadPoolExecutor(6) as threads:
        outcomes = dict(zip(cases, threads.map(attempt, cases), strict=True))

    assert {mode: outcomes[mode, None] for mode in modes} == dict.fromkeys(modes)
    assert [acl for acl, mode in first_listed.items() if outcomes[mode, acl] is None] == [], "these are not needed"
    for acl, mode in first_listed.items():
        outcome = outcomes[mode, acl]
        assert outcome.startswith("shown" if role in ("console", "notify") else "exit 1"), (acl, outcome)
        assert DENIED in outcome and "Traceback" not in outcome, (acl, outcome)
