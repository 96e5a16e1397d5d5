"""The command, between a real broker and a real Alertmanager, through to a webhook."""

import contextlib
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from nougat_worker.config.notify import NotifySettings
from nougat_worker.errors import UnavailableError
from nougat_worker.notify.alertmanager import Alertmanager as Client
from tests.console.events import alarm, cleared, create_event_topics, publish, publish_ago
from tests.deploy.tools import tool
from tests.support.alertmanager import Alertmanager, Webhook, start_notify
from tests.support.broker import LocalCluster
from tests.support.certificates import Authority
from tests.support.pipeline import Pipeline, wait_until

PASSWORD, ITS_BCRYPT_HASH = "pä:ss word", "$2b$04$XSkQMq2jEI3Ytoq5pOHRdeimlHKvB.5lE9w3r1R4V657hQ5eJClSe"


SCENARIOS = []


def scenario(function):
    SCENARIOS.append(function)
    return function


def play(function, servers, folder):
    """With a pipeline, a running Alertmanager and a webhook of its own, and a way to make more Alertmanagers."""
    with contextlib.ExitStack() as stack:
        webhook = stack.enter_context(contextlib.closing(Webhook()))
        pipeline = stack.enter_context(contextlib.closing(Pipeline(servers, folder)))

        def another(name, **options):
            return stack.enter_context(contextlib.closing(Alertmanager(folder / name, webhook.url, **options)))

        alertmanager = another("first").start()
        create_event_topics(pipeline.configure(notify={"alertmanager": [alertmanager.url]}))
        function(pipeline, alertmanager, webhook, another)


@pytest.fixture(scope="module")
def played(kafka_servers, local_kafka, tmp_path_factory):
    """They mostly wait, so they run side by side."""
    tool("prometheus-alertmanager")
    new_folder = tmp_path_factory.mktemp
    with ThreadPoolExecutor(len(SCENARIOS)) as threads:
        return {each: threads.submit(play, each, kafka_servers, new_folder("paging")) for each in SCENARIOS}


def let_pages_arrive(pipeline, webhook, marker):
    """Whatever was due to page before this alarm has done so once it has paged and ended."""
    publish(pipeline, "alarms", [alarm(marker, 1)])
    webhook.wait_for(marker)
    publish(pipeline, "alarms", [cleared(marker, 1, "transient")])
    webhook.wait_for(marker, "resolved")


@scenario
def a_satellite_is_one_page_a_silence_none_and_each_end_is_told(pipeline, alertmanager, webhook, another):
    alertmanager.silence(pipeline=pipeline.name, key="SAT2")
    told = {"kind": "extreme", "severity": "critical"}
    parameters = [alarm("SAT1", n, series=f"p{n}", summary=f"p{n} fell", **told) for n in range(30)]
    hostile = '{{ .Status }} "é"\\ <b>\n'
    others = [alarm(key, 1) for key in ("SAT2", "shop", "4111 1111 1111 1234", hostile)]
    publish(pipeline, "alarms", [*parameters, *others, alarm("usual", 1, severity="routine"), {"key": "junk"}])
    notify = start_notify(pipeline, console_url="https://nougat.example.com/")

    alerts = {each["labels"]["series"]: each for each in webhook.wait_for("SAT1")["alerts"]}
    assert len(alerts) == 30
    own = {"alertname": "NougatAlarm", "pipeline": pipeline.name, "key": "SAT1", "series": "p7", "alarm": "SAT1@7"}
    chart = f"https://nougat.example.com/#pipeline={pipeline.name}&alarm=SAT1%407"
    assert alerts["p7"]["labels"] == own | told
    assert alerts["p7"]["annotations"] == {"summary": "p7 fell", "chart": chart}
    assert alerts["p7"]["generatorURL"] == chart
    assert webhook.wait_for("shop")["commonAnnotations"]["summary"] == "amount changed"
    webhook.wait_for("... 1234")
    webhook.wait_for(hostile.replace("\n", "\\n"))

    ends = [cleared("SAT1", n, "transient", series=f"p{n}", **told) for n in range(30)]
    publish(pipeline, "alarms", [cleared("shop", 1, "lasting"), *ends])
    webhook.wait_for("SAT1", "resolved")
    assert webhook.statuses("shop") == ["firing"]
    publish(pipeline, "alarms", [alarm("shop", 900, ends="shop@1"), cleared("shop", 900, "lasting", ends="shop@1")])
    webhook.wait_for("shop", "resolved")
    let_pages_arrive(pipeline, webhook, "marker")
    assert webhook.statuses("SAT1") == webhook.statuses("shop") == ["firing", "resolved"]
    assert webhook.about("SAT2") == webhook.about("usual") == []
    assert "SAT2" in alertmanager.firing_keys()
    assert notify.metric("nougat_notify_alerts") == 3
    assert notify.metric("nougat_notify_unsent_total", reason="malformed") == 1
    notify.stop()
    assert not any(secret in notify.log for secret in ("SAT1", "4111", "Traceback"))


@scenario
def a_backlog_pages_nobody_and_a_lasting_change_ends_after_its_hold(pipeline, alertmanager, webhook, another):
    long_ago = datetime.fromtimestamp(time.time() - 3 * 86_400, UTC).isoformat()
    publish_ago(pipeline, 2 * 86_400, [alarm("days old", 1)])
    publish_ago(pipeline, 600, [alarm(key, 1) for key in ("brief", "returned", "settled", "open")])
    publish_ago(pipeline, 300, [cleared("brief", 1, "transient"), cleared("settled", 1, "lasting")])
    publish_ago(pipeline, 0, [alarm("returned", 9, ends="returned@1"), alarm("history", 1, time=long_ago)])
    notify = start_notify(pipeline, hold="4s").wait_until_ready()
    publish(pipeline, "alarms", [alarm("lasts", 1), cleared("lasts", 1, "lasting")])
    webhook.wait_for("lasts", "resolved")
    assert {page["groupLabels"]["key"] for page in webhook.pages} == {"open", "lasts"}
    assert notify.metric("nougat_notify_unsent_total", reason="too_old") == 1
    assert "`notify.age_by: publication`" in notify.log


@scenario
def a_silence_from_days_ago_fires_after_a_start_until_the_key_returns(pipeline, alertmanager, webhook, another):
    pipeline.configure(detector={"silence": True})
    silent = [alarm(key, 1, kind="silence") for key in ("silent", "back")]
    publish_ago(pipeline, 3 * 86_400, [*silent, alarm("changed", 1), cleared("back", 1, "transient", kind="silence")])
    notify = start_notify(pipeline).wait_until_ready()
    assert webhook.wait_for("silent")["commonLabels"]["kind"] == "silence"
    publish(pipeline, "alarms", [cleared("silent", 1, "transient", kind="silence")])
    webhook.wait_for("silent", "resolved")
    assert {page["groupLabels"]["key"] for page in webhook.pages} == {"silent"}
    assert notify.metric("nougat_notify_unsent_total") == 0


@scenario
def nothing_is_lost_or_repeated_while_notify_is_down(pipeline, alertmanager, webhook, another):
    notify = start_notify(pipeline).wait_until_ready()
    publish(pipeline, "alarms", [alarm("goes on", 1), alarm("ends", 1)])
    let_pages_arrive(pipeline, webhook, "told")
    group = Pipeline(pipeline.servers, pipeline.folder)
    group.name, topic = f"{pipeline.name}.notify", f"{pipeline.name}.alarms"
    with contextlib.closing(group):
        wait_until(lambda: group.committed(topic) == group.ends(topic), "`notify` to save its place")
    notify.kill()
    publish_ago(pipeline, 3, [alarm("new", 1), alarm("came and went", 1)])
    publish(pipeline, "alarms", [cleared(key, 1, "transient") for key in ("ends", "came and went")])
    in_an_hour = datetime.fromtimestamp(time.time() + 3600, UTC).isoformat()
    assert [each["endsAt"] > in_an_hour for each in alertmanager.alerts()] == [True, True]
    start_notify(pipeline)
    webhook.wait_for("came and went", "resolved")
    assert webhook.statuses("goes on") == webhook.statuses("new") == ["firing"]
    assert [webhook.statuses(key) for key in ("told", "ends", "came and went")] == [["firing", "resolved"]] * 3


@scenario
def nothing_is_lost_or_repeated_while_alertmanager_is_down(pipeline, alertmanager, webhook, another):
    notify = start_notify(pipeline).wait_until_ready()
    publish(pipeline, "alarms", [alarm("goes on", 1), alarm("ends", 1)])
    let_pages_arrive(pipeline, webhook, "told")
    alertmanager.process.stop()
    wait_until(lambda: "does not answer" in notify.get("/readyz")[1])
    assert notify.get("/healthz")[0] == 200
    publish_ago(pipeline, 3, [alarm("came and went", 1), *(alarm("SAT1", n, series=f"p{n}") for n in range(99))])
    publish(pipeline, "alarms", [cleared(key, 1, "transient") for key in ("ends", "came and went")])
    wait_until(lambda: notify.metric("nougat_notify_alerts") == 100)
    alertmanager.start()
    for key in ("came and went", "ends"):
        webhook.wait_for(key, "resolved")
    assert alertmanager.firing_keys() == {"goes on", "SAT1"}
    assert [len(page["alerts"]) for page in webhook.about("SAT1")] == [99]
    assert webhook.statuses("goes on") == ["firing"]
    assert [webhook.statuses(key) for key in ("told", "ends", "came and went")] == [["firing", "resolved"]] * 3


@scenario
def every_replica_is_reached_though_one_hangs_and_one_comes_late(pipeline, alertmanager, webhook, another):
    late = another("late")
    with socket.create_server(("127.0.0.1", 0)) as hanging:
        urls = [f"http://127.0.0.1:{hanging.getsockname()[1]}", late.url, alertmanager.url]
        notify = start_notify(pipeline, alertmanager=urls).wait_until_ready()
        publish(pipeline, "alarms", [alarm("shop", 1)])
        wait_until(lambda: alertmanager.firing_keys() == {"shop"})
        late.start()
        wait_until(lambda: late.firing_keys() == {"shop"})
        wait_until(lambda: [notify.metric("nougat_notify_replica_up", replica=url) for url in urls] == [0, 1, 1])
        assert notify.metric("nougat_notify_failures_total", replica=late.url) > 0
        notify.stop()


@scenario
def alerts_keep_firing_while_kafka_is_away(pipeline, alertmanager, webhook, another):
    with LocalCluster() as cluster, contextlib.closing(Pipeline(cluster.servers, pipeline.folder)) as pipeline:
        notify = start_notify(pipeline, alertmanager=[alertmanager.url])
        wait_until(lambda: "does not exist yet" in notify.get("/readyz")[1])
        create_event_topics(pipeline)
        publish(pipeline, "alarms", [alarm("shop", 1)])
        webhook.wait_for("shop")
        cluster.kill(0)
        wait_until(lambda: notify.get("/readyz")[0] == 503)
        assert (notify.get("/healthz")[0], alertmanager.firing_keys()) == (200, {"shop"})
        cluster.start(0)
        cluster.wait_until_up()
        publish(pipeline, "alarms", [cleared("shop", 1, "transient")])
        webhook.wait_for("shop", "resolved")
        assert webhook.statuses("shop") == ["firing", "resolved"]


def ten_thousand_alarms_at_once_all_fire_and_all_end(pipeline, alertmanager, webhook, another):
    notify = start_notify(pipeline).wait_until_ready()
    places = [(f"SAT{n % 20}", n, f"p{n}") for n in range(10_000)]
    publish(pipeline, "alarms", [alarm(key, n, series=series) for key, n, series in places])
    wait_until(lambda: len({each["fingerprint"] for page in webhook.pages for each in page["alerts"]}) == 10_000)
    assert notify.get("/readyz")[0] == 200
    publish(pipeline, "alarms", [cleared(key, n, "transient", series=series) for key, n, series in places])
    wait_until(lambda: {webhook.statuses(f"SAT{n}")[-1] for n in range(20)} == {"resolved"})
    assert alertmanager.alerts() == []


@scenario
def a_login_over_tls_with_a_client_certificate(pipeline, alertmanager, webhook, another):
    folder = pipeline.folder
    authority, files = Authority("authority", folder), {}
    for name in ("server", "client"):
        files[name] = {"key_file": f"{folder}/{name}.key", "cert_file": f"{folder}/{name}.pem"}
        for suffix, text in zip(("key", "pem"), authority.issue(name), strict=True):
            (folder / f"{name}.{suffix}").write_text(text)
    tls = files["server"] | {"client_auth_type": "RequireAndVerifyClientCert", "client_ca_file": str(authority.path)}
    web_config = {"tls_server_config": tls, "basic_auth_users": {"nougat": ITS_BCRYPT_HASH}}
    url = another("secured", web_config=web_config).start().url
    publish(pipeline, "alarms", [alarm("shop", 1)])
    right = {"alertmanager": [url], "username": "nougat", "password": PASSWORD, "ca_file": str(authority.path)}
    right |= files["client"]
    mistakes = {
        r"401\. Check `notify.username`": {"password": "hunter2"},
        r"not trusted .* `notify.ca_file`": {"ca_file": None},
        r"`notify.cert_file`": {"cert_file": None, "key_file": None},
        "must begin with https": {"alertmanager": [url.replace("https", "http")]},
    }
    for message, mistake in mistakes.items():
        with pytest.raises(UnavailableError, match=message) as error:
            settings = NotifySettings(**right | mistake)
            Client(settings.replicas[0], settings).firing(pipeline.name)
        assert "hunter2" not in str(error.value)
    start_notify(pipeline, **right)
    webhook.wait_for("shop")


@pytest.mark.parametrize("function", SCENARIOS, ids=lambda function: function.__name__)
def test_paging(played, function):
    played[function].result()


def test_a_storm(kafka_servers, tmp_path):
    play(ten_thousand_alarms_at_once_all_fire_and_all_end, kafka_servers, tmp_path)
