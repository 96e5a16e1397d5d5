"""Managed clusters: their rules for topics, their limits on batches, and their logins."""

# ruff: noqa: F811

import base64
import os
import re
import urllib.parse

import pytest
from confluent_kafka.admin import ConfigResource

from nougat_worker.config.settings import OAuthSettings
from nougat_worker.kafka.client.tokens import Tokens
from tests.support.forked import ForkedCommand
from tests.support.managed import MADE_UP_KEYS, aws, broker, finish, managed, shifting, work  # noqa: F401


def settings_of(pipeline, topic):
    (future,) = pipeline.admin.describe_configs([ConfigResource("topic", topic)]).values()
    return {name: entry.value for name, entry in future.result(30).items()}


@pytest.mark.parametrize(
    ("service", "mebibytes", "refused"),
    [
        ("strict", 8, "segment.bytes segment.ms min.cleanable.dirty.ratio min.compaction.lag.ms delete.retention.ms"),
        ("lenient", 20, "min.cleanable.dirty.ratio"),
    ],
)
def test_the_worker_takes_what_the_policy_allows_and_says_what_it_went_without(managed, service, mebibytes, refused):
    state = f"{managed.name}.{service}"
    managed.configure(topics={"state": state}).produce(shifting())
    status, checked = finish(managed, "check")
    assert status == 0 and not managed.partitions(state), checked
    assert "does not tell the broker's version" not in checked

    for report in (checked, work(managed)):
        (words,) = re.findall(rf"refuses some settings of {state}\..*", report)
        assert re.findall(r"`([\w.]+)`", words) == [*refused.split(), "max.message.bytes"]
        assert f"is {mebibytes} MiB" in words
    settings = settings_of(managed, state)
    assert (settings["cleanup.policy"], settings["max.message.bytes"]) == ("compact", str(mebibytes << 20))
    assert (settings["segment.ms"] == "600000") == (service == "lenient")
    assert managed.events("alarms") and any(managed.read(state))


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_cluster_without_compaction_is_refused_in_its_own_words(managed, command):
    status, report = finish(managed, command, topics={"state": f"{managed.name}.uncompacted"})
    assert status == 1 and "breaks a rule" in report and "cleanup.policy=compact" in report
    assert "replication_factor" not in report


@pytest.mark.parametrize("manage", [True, False], ids=["limits that are read", "limits that are met"])
def test_batches_fit_every_output_topic(managed, manage):
    for kind, limit in (("scores", 20_000), ("alarms", 20_000), ("dead-letters", 2**18)):
        managed.create_topic(f"{managed.name}.{kind}", max_message_bytes=limit)
    managed.create_topic(managed.state, cleanup_policy="compact", max_message_bytes=50_000)
    many_keys = [(b"%d" % (number % 100), {"x": number % 7}) for number in range(4000)]
    managed.produce([*[(b"bad", b"x" * 200)] * 3000, (b"bad", b"x" * 400_000), *shifting(3000), *many_keys])

    report = work(managed, topics={"manage": manage})

    assert ("refused a batch" in report) != manage
    letters = list(managed.read(f"{managed.name}.dead-letters"))
    assert len(letters) == 3001 and dict(letters[-1].headers())["nougat.truncated"] == b"400000"
    samples = [score["sample"] for score in managed.events("scores") if score["key"] == "key"]
    assert samples == list(range(samples[0], 3000))
    assert len({record.key() for record in managed.read(managed.state)}) > 100


def test_feed_fits_its_batches_to_the_topic(managed):
    managed.create_topic(small := f"{managed.name}-small", max_message_bytes=5000)
    (file := managed.folder / "rows.csv").write_text("x\n" + "1.5\n" * 3000)
    assert ForkedCommand(managed, "feed", file, input={"topics": [small]}).wait() == 0
    assert managed.ends(small) == {0: 3000}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("delivery.timeout.ms", 120_000),
        ("socket.timeout.ms", 60_000),
        ("transaction.timeout.ms", 3_600_000),
        ("session.timeout.ms", 600),
        ("max.poll.interval.ms", 1000),
        ("retries", 0),
        ("batch.size", "large"),
    ],
)
def test_check_fails_on_a_property_that_stops_run(managed, name, value):
    for command in ("check", "run"):
        status, report = finish(managed, command, kafka={name: value})
        assert status != 0 and name in report and "Traceback" not in report, report


def test_check_fails_on_an_address_that_run_cannot_serve(managed):
    for command in ("check", "run"):
        status, report = finish(managed, command, http={"listen": "\0:9464"})
        assert status == 2 and "`http.listen`" in report


def test_check_warns_of_compacted_dead_letters_and_of_a_port_in_use(managed):
    managed.create_topic(f"{managed.name}.dead-letters", cleanup_policy="compact")
    status, report = finish(managed, "check", http={"listen": managed.servers})
    assert status == 0 and "dead-letters is compacted" in report and "`http.listen` is in use" in report


def test_the_iam_login_sends_a_request_that_the_aws_signer_made(broker, managed, aws):
    status, report = finish(
        managed, "check", kafka=broker.login, oauth={"msk_region": "eu-west-1"}, environment=aws | MADE_UP_KEYS
    )
    token = broker.tokens("accepted")[-1]
    query = urllib.parse.parse_qs(base64.urlsafe_b64decode(token + "==").decode().partition("?")[2])
    assert query["Action"] == ["kafka-cluster:Connect"]
    assert re.fullmatch(r"MADEUPKEYID/\d{8}/eu-west-1/kafka-cluster/aws4_request", query["X-Amz-Credential"][0])
    assert status == 0 and token not in report


@pytest.mark.parametrize(
    ("oauth", "words"),
    [
        ({}, "needs a source of tokens"),
        ({"msk_region": "eu-west-1"}, "found no AWS credentials"),
        ({"callback": "tests.support.managed:absent"}, "Cannot load `oauth.callback`"),
        ({"callback": "tests.support.managed:failing_token"}, "raised ConnectionError"),
        ({"callback": "tests.support.managed:bare_token"}, "must return a token as text, and its expiry"),
        ({"callback": "tests.support.managed:token_in_milliseconds"}, "in seconds since 1970"),
    ],
)
def test_a_login_that_cannot_work_says_why(broker, managed, aws, oauth, words):
    login = broker.login | {"sasl.mechanism": "OAUTHBEARER", "sasl.oauthbearer.config": "hush"}
    status, report = finish(managed, "check", kafka=login, oauth=oauth, environment=aws)
    assert status != 0 and words in report and "hush" not in report, report


def test_msk_sees_one_role_session_at_every_renewal(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    Tokens(OAuthSettings(msk_region="eu-west-1"), None)
    assert os.environ == {"AWS_ROLE_SESSION_NAME": "nougat-worker"}
