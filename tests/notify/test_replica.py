"""What a real Alertmanager makes of the alerts that it is sent."""

import contextlib
import re
import time
from datetime import datetime
from urllib.parse import parse_qs

import msgspec
import pytest

from nougat_worker.config.notify import NotifySettings
from nougat_worker.console.silences import Silences
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.notify import replica
from nougat_worker.notify.alertmanager import Alertmanager as Client
from nougat_worker.notify.alerts import Alert, Labeller, Labels
from nougat_worker.notify.book import Edition
from tests.console.events import alarm
from tests.support.alertmanager import Alertmanager, Webhook
from tests.support.pipeline import wait_until

DAY = 86_400
# Those of Debian's package, and of the file that comes with Alertmanager's own builds.
STOCK_RULES = [
    {"source_match": {"severity": "critical"}, "target_match": {"severity": "warning"}, "equal": equal}
    for equal in (["alertname", "cluster", "service"], ["alertname", "dev", "instance"])
]


@pytest.fixture
def server(tmp_path):
    with (
        contextlib.closing(Webhook()) as webhook,
        contextlib.closing(Alertmanager(tmp_path, webhook.url, inhibit_rules=STOCK_RULES)) as server,
    ):
        yield server.start()


def event(key, **fields):
    return msgspec.convert(alarm(key, 1, **fields), Alarm)


class Sender:
    def __init__(self, server, **settings):
        self.settings = NotifySettings(alertmanager=(server.url,), **settings)
        self.client = Client(server.url, self.settings)
        self.replica = replica.Replica(self.client, "watch")

    def fire(self, *events, lasts=DAY):
        labeller, alert = Labeller("watch", self.settings), Alert("it fell", "", time.time(), time.time() + lasts)
        self.replica.update(Edition(1, {labeller.labels_of(each): alert for each in events}, {}))
        assert self.replica.trouble is None
        return self


@pytest.mark.parametrize("ahead", [0.005, 0.9, 45, 3600, -45])
def test_an_alert_resolves_at_once_whatever_the_clocks_say(server, monkeypatch, ahead):
    true_time = time.time
    monkeypatch.setattr(time, "time", lambda: true_time() + ahead)
    sender = Sender(server).fire(event("SAT1"), event("SAT2"))
    assert server.firing_keys() == {"SAT1", "SAT2"}
    sender.fire(event("SAT2"))
    assert server.firing_keys() == {"SAT2"}


def test_an_end_that_was_lost_is_sent_again(server, monkeypatch):
    monkeypatch.setattr(replica, "RESEND_SECONDS", 0)
    sender = Sender(server).fire(event("SAT1"))
    with monkeypatch.context() as patch:
        patch.setattr(sender.client, "resolve", lambda _: None)
        sender.fire()
    assert server.firing_keys() == {"SAT1"}
    sender.fire()
    assert server.firing_keys() == set()


def test_an_alarm_that_clears_as_lasting_ends_with_its_hold_even_if_notify_dies(server):
    Sender(server, hold="6h").fire(event("SAT1"), lasts=DAY).fire(event("SAT1"), lasts=DAY / 4)
    (stored,) = server.alerts()
    assert datetime.fromisoformat(stored["endsAt"]).timestamp() == pytest.approx(time.time() + DAY / 4, abs=60)


def test_alerts_that_are_accepted_and_not_kept_are_reported(server, monkeypatch, caplog):
    monkeypatch.setattr(replica, "RESEND_SECONDS", 0)
    sender, events = Sender(server), [event("SAT1"), event("SAT2")]
    send = sender.client.send
    monkeypatch.setattr(sender.client, "send", lambda alerts: send(alerts[:1]))  # as the limit of version 0.31 does
    assert sender.fire(*events).fire(*events).replica.failures == 0
    assert sender.fire(*events).replica.failures == 1
    assert "accepts 1 alerts and does not keep them" in caplog.text


def test_a_critical_alarm_mutes_no_warning_under_stock_rules(server):
    sender = Sender(server).fire(event("SAT1", severity="critical"), event("SAT1"), event("SAT2"))
    bare = Labels("other", "bare", "", "change", "warning")
    sender.client.send([(bare, Alert("", "", time.time(), time.time() + DAY))])

    def muted():
        return {each["labels"]["key"] for each in server.alerts() if each["status"]["inhibitedBy"]}

    wait_until(muted, "the rules to mute the warning that has no labels against it")
    assert muted() == {"bare"}


def test_added_labels_replace_the_alerts_without_them_and_leave_another_sites_alone(server):
    critical = event("SAT1", severity="critical")
    Sender(server).fire(critical)
    Sender(server, labels={"site": "north"}).fire(critical)
    assert [each["labels"].get("site") for each in server.alerts()] == ["north"]
    Sender(server, labels={"site": "south"}).fire(critical)
    Sender(server, labels={"site": "north"}).fire()
    assert [each["labels"].get("site") for each in server.alerts()] == ["south"]


@pytest.mark.parametrize(
    "labels",
    [{"key": "x"}, {"a-b": "x"}, {"__a": "x"}, {"a": ""}, {"a": "x\n"}, {f"a{n}": "x" for n in range(17)}],
)
def test_labels_that_alertmanager_could_not_take_are_refused(labels):
    with pytest.raises(ValueError, match="`labels`"):
        NotifySettings(labels=labels)


def test_a_silence_link_selects_exactly_its_alert(server):
    keys = ["plain", "a.b", "é, {x}", "line\nbreak", 'é "q" .*', 'é "q" x', "^[a]$|(b)+?{2}\\", "4111 1111 1111 1234"]
    keys += [f"a{each}b" for each in "\"\\'[]^!#é"] + ['"^', '"]', '"_']
    events = [event(key) for key in keys]
    sender = Sender(server, labels={"team": 'the "A" team'}).fire(*events)
    silences, labeller = Silences("watch", sender.settings), Labeller("watch", sender.settings)
    for each in events:
        (matchers,) = parse_qs(silences.forms_for(None, each)["key"].partition("?")[2])["filter"]
        assert "\\" not in matchers  # so it reads the same in a form that undoes escapes, and in one that does not
        found = re.findall(r'(\w+)=(~?)"([^"]*)"', matchers)
        silence = server.silence_by([{"name": name, "value": text, "isRegex": bool(op)} for name, op, text in found])
        covered = [alert["labels"]["key"] for alert in server.alerts() if silence in alert["status"]["silencedBy"]]
        assert covered == [labeller.labels_of(each).key]
    silences.refresh()
    assert all(silences.covering(None, each) for each in events)
