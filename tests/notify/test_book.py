"""Which alerts fire, for any order of events, and what the settings refuse."""

import itertools
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import msgspec
import pytest

from nougat_worker.config.loading import load_config
from nougat_worker.config.notify import NotifySettings
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.errors import UnavailableError, UsageError
from nougat_worker.notify.alertmanager import Alertmanager
from nougat_worker.notify.book import AlertBook
from nougat_worker.notify.notifier import Notifier
from tests.console.events import alarm, cleared

NOW, HOUR = 1_800_000_000, 3600
FALSE_RETURN = alarm("k", 9, ends="k@1"), cleared("k", 9, "transient", ends="k@1")


def book_of(events, most=1000, **settings):
    """Each event is published just now, or comes with its age."""
    book = AlertBook("cards", NotifySettings(**settings), most)
    for each in events:
        age, event = each if isinstance(each, tuple) else (0, each)
        book.add(msgspec.convert(event, Alarm), NOW - age, NOW)
    return book


def firing(book, now=NOW):
    return {labels.key: alert for labels, alert in book.edition(now, 0).firing.items()}


@pytest.mark.parametrize(
    ("events", "hours"),
    [
        ([alarm("k", 1)], 24),
        ([alarm("k", 1), cleared("k", 1, "lasting")], 6),
        ([alarm("k", 1), cleared("k", 1, "unknown")], 6),
        ([alarm("k", 1), cleared("k", 1, "transient")], None),
        ([alarm("k", 1), cleared("k", 1, "lasting"), alarm("k", 9, ends="k@1")], None),
        ([cleared("k", 1, "lasting"), alarm("k", 9, ends="k@1"), cleared("k", 9, "lasting", ends="k@1")], None),
        ([cleared("k", 1, "lasting"), alarm("k", 9, ends="k@1", severity="routine")], None),
        ([cleared("k", 1, "lasting"), alarm("k", 5), cleared("k", 5, "transient")], 6),
        ([cleared("k", 1, "lasting"), *FALSE_RETURN], 6),
        ([cleared("k", 1, "lasting"), *FALSE_RETURN, alarm("k", 99, ends="k@1")], None),
        ([alarm("k", 1, severity="routine")], None),
    ],
)
def test_neither_order_nor_repeats_change_how_long_an_alert_fires(events, hours):
    for order in itertools.permutations(events):
        for repeats in (1, 2):
            alerts = firing(book_of(order * repeats))
            assert [alert.ends for alert in alerts.values()] == ([NOW + hours * HOUR] if hours else [])


def test_a_silence_fires_until_the_key_returns_however_old_it_gets():
    days = 3 * 24 * HOUR
    book = book_of([(days, alarm("k", 1, kind="silence")), (days, alarm("changed", 1))])
    assert list(firing(book, NOW + days)) == ["k"]
    book.add(msgspec.convert(cleared("k", 1, "transient", kind="silence"), Alarm), NOW, NOW)
    assert not firing(book)


def test_a_silence_in_input_from_long_ago_pages_nobody():
    book = book_of([alarm("k", 1, kind="silence", time="2000-01-01T00:00:00Z")])
    assert (firing(book), book.unsent) == ({}, {"too_old": 1})


@pytest.mark.parametrize("send", ["alarms", "incidents"])
def test_a_new_fault_has_an_alert_of_its_own_beside_an_old_one_like_it(send):
    first, second = (alarm("k", sample, summary=str(sample), strength=9) for sample in (1, 500))
    book = book_of([(60, first), (30, cleared("k", 1, "lasting"))], send=send)
    (old,) = book.edition(NOW, 0).firing
    book.add(msgspec.convert(second, Alarm), NOW, NOW)
    alerts = book.edition(NOW, 0).firing
    assert alerts.pop(old).summary.endswith("1")
    assert [alert.summary[-3:] for alert in alerts.values()] == ["500"]


def test_an_incident_is_one_alert_that_keeps_its_labels_and_ends_with_its_last_alarm():
    book = book_of([alarm("weak", 1, strength=2), alarm("k", 1, series="a", strength=5)], send="incidents")
    (labels,) = book.edition(NOW, 0).firing
    assert (labels.key, labels.series, labels.incident, labels.severity) == ("k", "", "k@1", "critical")
    for event in (alarm("k", 2, series="b", strength=9, summary="b fell"), cleared("k", 1, "transient", series="a")):
        book.add(msgspec.convert(event, Alarm), NOW, NOW)
    assert book.edition(NOW, 0).firing[labels].summary == "k: b fell; 1 more series moved with it"
    book.add(msgspec.convert(cleared("k", 2, "transient", series="b"), Alarm), NOW + 9, NOW + 9)
    edition = book.edition(NOW + 9, 0)
    assert (edition.firing, edition.ended[labels].ends) == ({}, NOW + 9)


def test_a_storm_is_one_alert_and_a_silence_grows_into_one_with_no_further_event():
    def quiet(key):
        times = {"time": "2027-01-15T08:00:00Z", "change": {"sample": 1, "time": "2027-01-15T07:00:00Z"}}
        return alarm(key, 1, kind="silence", strength=1.5, **times)

    (alert,) = firing(book_of([quiet(f"m{n}") for n in range(119)], send="incidents")).values()
    assert alert.summary.startswith("119 keys fell silent together")
    book = book_of([quiet("alone")], send="incidents")
    assert [list(firing(book, NOW + hours * HOUR)) for hours in (1, 2)] == [[], ["alone"]]


@pytest.mark.parametrize("time", ["2000-01-01T00:00:00.123456789Z", "1678-01-01T00:00:00.000Z"])
def test_a_sample_from_long_ago_pages_only_if_age_counts_from_publication(time):
    assert not firing(book_of([alarm("k", 1, time=time)]))
    assert firing(book_of([alarm("k", 1, time=time)], age_by="publication"))


@pytest.mark.parametrize("time", ["2261-01-01T00:00:00.000Z", "soon", "", "0001-01-01"])
def test_no_time_makes_an_alert_fire_beyond_its_age(time):
    assert not firing(book_of([(-1e9, alarm("k", 1, time=time))]), NOW + 24 * HOUR)


def test_an_end_is_retold_until_it_is_delivered_and_for_an_hour_at_most():
    book = book_of([(90, alarm("k", 1)), (30, cleared("k", 1, "transient"))])
    first = book.edition(NOW, 0)
    assert [alert.ends - alert.starts for alert in first.ended.values()] == [60]
    assert book.edition(NOW, 0).ended == first.ended
    assert book.edition(NOW, first.number).ended == book.edition(NOW + HOUR, 0).ended == {}


def test_no_part_of_an_alert_shows_a_card_number_or_is_long():
    card = "4111111111111234"
    events = [
        alarm(card, 1, id="a", series=card, summary=f"{card} rose"),
        alarm("k" * 9999, 1, id="b", summary="s" * 9999),
    ]
    alerts = book_of(events, console_url="http://localhost").edition(NOW, 0).firing
    assert repr(alerts).count("...1234") == 3
    assert "4111" not in repr(alerts)
    assert len(repr(alerts)) < 1500


def test_a_full_book_drops_what_is_over_before_what_goes_on():
    over = [cleared("over", n, "transient") for n in range(1000)]
    book = book_of([*(alarm(f"old{n}", 1) for n in range(50)), *over], most=100)
    assert (len(firing(book)), book.unsent["overflow"]) == (50, 0)
    book = book_of([alarm(f"k{n}", 1) for n in range(1000)], most=100)
    alerts = firing(book)
    assert "k999" in alerts
    assert len(alerts) == 1000 - book.unsent["overflow"] <= 100


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("alertmanager: []", "`notify.alertmanager` is not set"),
        ("alertmanager: localhost:9093", "`notify.alertmanager` must be an ASCII URL"),
        ("alertmanager: 'http://localhost:port'", "must be an ASCII URL"),
        ("alertmanager: 'http://a..b'", "must be an ASCII URL"),
        ("alertmanager: 'http://me:hunter2@localhost'", "must hold no login"),
        ("console_url: 'javascript:alert(1)'", "`notify.console_url` must be"),
        ("hold: 2d", "`notify.hold` must be at most `notify.max_age`"),
        ("max_age: never", "`notify.max_age` must be a duration"),
        ("password: hunter2", "go together"),
        ('token: "hunter2\\nHost: x"', "`notify.token` must be one line"),
        ("alertmanager: 'https://localhost', ca_file: absent.pem", "Cannot use `notify.ca_file`: No such file"),
        ("alertmanager: 'https://localhost', cert_file: README.md", "`notify.cert_file` .* unencrypted PEM"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(setting, message):
    with pytest.raises(UsageError, match=message) as error:
        Notifier(load_config(None, ["name=cards", "input.topics=in", f"notify={{{setting}}}"]))
    assert "hunter2" not in str(error.value)


def test_a_token_goes_to_the_path_given_and_another_servers_answer_is_refused():
    seen = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append((self.path.partition("?")[0], self.headers["Authorization"]))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"welcome": True}).encode())

    with HTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        settings = NotifySettings(alertmanager=(f"http://127.0.0.1:{server.server_port}/alerts/",), token="abc\n")
        with pytest.raises(UnavailableError, match="does not answer as Alertmanager does"):
            Alertmanager(settings.replicas[0], settings).firing("cards")
    assert seen == [("/alerts/api/v2/alerts", "Bearer abc")]
