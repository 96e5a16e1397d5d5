"""A busy pipeline in headless Chromium, on a laptop's screen: 2,000 keys and 200 alarms, with `notify` at work."""

import contextlib
import re
import time
from datetime import UTC, datetime
from types import SimpleNamespace
from urllib.parse import parse_qs, unquote, urlsplit

import pytest
from selenium.webdriver.support.select import Select

from nougat_worker.config.loading import load_config
from nougat_worker.console.watch import LEAST_LULL_SECONDS, Watch
from tests.console.events import alarm, cleared, create_event_topics, publish, publish_ago, score, start_console
from tests.deploy.tools import run_tool
from tests.support.alertmanager import Alertmanager, Webhook, start_notify
from tests.support.pipeline import Pipeline, wait_until

LAPTOP = {"width": 1366, "height": 657}  # what a browser leaves of 1366 by 768
PARAMETERS = ["bus_voltage", "battery_current", "battery_temperature", "heater_power", "wheel_speed"]
ODD_KEY = 'shop "é", \\ {1}'
BEGAN = time.time() // 60 * 60 - 3600

# Each text that a chart paints from here on, if it runs off its canvas.
WATCH_LABELS = """
window.painted = [];
const paint = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
  const size = this.measureText(text);
  const fits = x - size.actualBoundingBoxLeft >= 0 && x + size.actualBoundingBoxRight <= this.canvas.width
    && y - size.actualBoundingBoxAscent >= 0 && y + size.actualBoundingBoxDescent <= this.canvas.height;
  painted.push([String(text), fits]);
  paint.call(this, text, x, y);
};
"""

# From where to where each label, and an alarm's band, was last painted.
WATCH_PLACES = """
window.places = {};
const { fillText, fillRect } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
  places[text] = [x, x + this.measureText(text).width];
  fillText.call(this, text, x, y);
};
CanvasRenderingContext2D.prototype.fillRect = function (x, y, width, height) {
  if (width > 4) Object.assign(places, { band: [x, x + width], width: this.canvas.width });
  fillRect.call(this, x, y, width, height);
};
"""


def at(sample):
    return datetime.fromtimestamp(BEGAN + 3 * sample, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def story(key, sample, outcome, **fields):
    when = at if key in ("SAT1", "shop-2", "shop-50") else lambda _: None
    fields |= {"id": f"{key}@{sample}", "change": {"sample": sample - 5, "time": when(sample - 5)}}
    ending = [cleared(key, sample, outcome, time=when(sample + 64), **fields)] if outcome else []
    return [alarm(key, sample, time=when(sample), **fields), *ending]


@pytest.fixture(scope="module")
def busy(browser, kafka_servers, tmp_path_factory):
    """50 merchants are under attack, 20 were, 105 had a blip, and five parameters of a satellite moved.

    Most merchants' alarms have no times, so that they make no storm and fill the list.
    """
    folder = tmp_path_factory.mktemp("busy")
    with (
        contextlib.closing(Webhook()) as webhook,
        contextlib.closing(Alertmanager(folder, webhook.url)) as alertmanager,
        contextlib.closing(Pipeline(kafka_servers, folder)) as pipeline,
    ):
        create_event_topics(pipeline.configure(notify={"alertmanager": [alertmanager.start().url]}))
        shops = [ODD_KEY, *(f"shop-{number}" for number in range(1, 1999))]
        attack = {"kind": "extreme", "severity": "critical", "summary": "amount fell from 31 to 1.2"}
        for age, keys, outcome in ((3000, shops[70:120], "transient"), (1900, shops[120:175], "transient")):
            publish_ago(pipeline, age, [event for key in keys for event in story(key, 200, outcome)])
        publish_ago(pipeline, 2400, [event for key in shops[50:70] for event in story(key, 400, "lasting", **attack)])
        publish_ago(pipeline, 1500, [e for key in shops[50:70] for e in story(key, 600, "lasting", ends=f"{key}@400")])
        publish_ago(pipeline, 600, [event for key in shops[:30] for event in story(key, 900, "lasting", **attack)])
        publish_ago(pipeline, 300, [event for key in shops[30:50] for event in story(key, 1000, None, **attack)])
        for place, name in reversed(list(enumerate(PARAMETERS))):
            publish_ago(pipeline, 60, story("SAT1", 1100 + 9 * place, "lasting", series=name, summary=f"{name} fell"))
        scores = [score(key, 1199) for key in shops if key != "shop-50"]
        for sample in range(100, 800):
            is_attacked = 395 <= sample < 595
            values = {
                "amount": -123456.5 + sample % 7 - 30 * is_attacked,
                "response": "declined_insufficient_funds" if is_attacked and sample % 3 else "approved",
            }
            high = 0 <= (sample - 400) % 200 < 64 and sample >= 400
            scores.append(score("shop-50", sample, time=at(sample), values=values, score=1 + 3 * high))
        publish(pipeline, "scores", scores)
        start_notify(pipeline)
        _, page = start_console(pipeline)
        wait_until(lambda: (page.health()["alarms"], page.health()["keys"]) == (200, 2000))
        yield SimpleNamespace(page=page, pipeline=pipeline, alertmanager=alertmanager)


def wait_for_rows(browser, count):
    wait_until(lambda: len(browser.find("a.alarm")) == count, f"{count} rows", 30)
    return browser.text("a.alarm .name").splitlines()


def choose(browser, menu, value):
    Select(browser.find(f"#{menu}")[0]).select_by_value(value)


def test_it_opens_on_what_is_going_on_with_25_rows_in_view(browser, busy):
    publish(busy.pipeline, "scores", [score("shop-1", 1200)])
    browser.open(busy.page, **LAPTOP)
    assert wait_for_rows(browser, 51)[-1].startswith("SAT1")
    browser.wait_for("#status", "Live")
    assert browser.text("#counts") == "51 keys affected now · 20 open, 35 still changed, 125 over"
    assert browser.text("a.alarm .badge").splitlines() == ["Open"] * 20 + ["Still changed"] * 31
    assert browser.driver.title.startswith("(51)")
    in_view = "return [...document.querySelectorAll('a.alarm')].filter((a) => a.getBoundingClientRect().bottom <= 657)"
    assert len(browser.driver.execute_script(in_view)) >= 25
    assert "going on, up to 75 keys" in browser.text("#timeline")
    assert browser.complaints() == []


def test_filters_and_order_live_in_the_address(browser, busy):
    browser.open(busy.page, **LAPTOP)
    wait_for_rows(browser, 51)
    for menu, value, rows in [
        ("state", "over", 125),
        ("severity", "critical", 20),
        ("state", "all", 70),
        ("severity", "", 176),
        ("kind", "change", 106),
        ("feature", "amount", 105),
        ("feature", "heater_power", 1),
    ]:
        choose(browser, menu, value)
        wait_for_rows(browser, rows)
    assert urlsplit(browser.driver.current_url).fragment == "state=all&kind=change&feature=heater_power"
    browser.driver.refresh()
    browser.click("a.alarm", "heater_power fell")
    browser.wait_for("h1", "heater_power")
    assert Select(browser.find("#kind")[0]).first_selected_option.text == "Change"
    browser.open(busy.page, **LAPTOP, sort="time")
    assert wait_for_rows(browser, 51)[0].startswith("SAT1")
    browser.find("a.bar[title*='55 keys raised']")[0].click()
    wait_for_rows(browser, 55)
    browser.click("#range a", "Raised")
    wait_for_rows(browser, 51)
    assert browser.complaints() == []


def test_an_incident_has_its_parameters_in_order(browser, busy):
    browser.open(busy.page, **LAPTOP)
    browser.click("a.alarm", f"5 parameters: {', '.join(PARAMETERS)}")
    browser.wait_for("#incident", "5 parameters")
    assert browser.text(".parameter bdi").splitlines() == [f"{name} fell" for name in PARAMETERS]
    assert browser.text(".parameter small").splitlines() == ["first", "+27 s", "+54 s", "+81 s", "+108 s"]


@pytest.mark.parametrize("width", [1366, 400])
def test_a_change_and_its_return_are_one_episode_on_charts_that_read_by_time(browser, busy, width):
    browser.open(busy.page, width, alarm="shop-50@400")
    browser.driver.execute_script(WATCH_LABELS)
    wait_until(lambda: len(busy.page.picture("shop-50", alarm="shop-50@400")["samples"]) > 600, "the chart", 30)
    browser.wait_for("figcaption", "response")
    browser.wait_for("#facts", "after 10 min")
    assert "Over, returned" in browser.text("#heading")
    assert browser.text("#history") == ""

    def painted():
        labels = browser.driver.execute_script("return painted.splice(0)")
        return {"returned", "approved"} <= {text for text, _ in labels} and labels

    wait_until(painted, "a first drawing", 30)
    labels = wait_until(painted, "a drawing with settled margins", 30)
    assert [text for text, fits in labels if not fits] == []
    times = {text for text, _ in labels if ":" in text}
    assert len(times) >= 2 and all(time[-1] in "05" for time in times)
    assert width < 1000 or "declined_insufficient_funds" in dict(labels)
    assert browser.complaints() == []


def test_a_ready_made_silence_covers_its_key_alone_and_then_shows(browser, busy):
    browser.open(busy.page, **LAPTOP)
    browser.click("a.alarm", ODD_KEY)
    browser.wait_for("#heading", "Silence this key")
    form = browser.find("#heading a[target]")[0].get_attribute("href")
    assert form.startswith(f"{busy.alertmanager.url}/#/silences/new?filter=")
    (matchers,) = parse_qs(form.partition("?")[2])["filter"]
    options = [f"--alertmanager.url={busy.alertmanager.url}", "--author=test", "--comment=known"]
    silence = run_tool("amtool", "silence", "add", *options, *re.findall(r'\w+=~?"[^"]*"', matchers)).strip()
    browser.wait_for("#heading", "Silenced")
    assert unquote(browser.find("#heading a[target]")[0].get_attribute("href")).endswith(f"/#/silences/{silence}")
    browser.wait_for("a.alarm[aria-current]", "silenced")
    assert browser.text("a.alarm .silenced").split() == ["silenced"]
    busy.alertmanager.close()
    browser.wait_for("#notices", "Silences cannot be shown")


@pytest.mark.parametrize(("ages", "no_scores"), [([3, 2], True), ([0], False)])
def test_scores_that_stopped_are_missed(pipeline, ages, no_scores):
    create_event_topics(pipeline, 1)
    for age in ages:
        publish_ago(pipeline, age * LEAST_LULL_SECONDS, [score("k", 1)], "scores")
    with contextlib.closing(Watch(load_config(pipeline.config_file()))) as watch:
        wait_until(lambda: watch.health().last_score)
        assert watch.health().no_scores == no_scores


@pytest.mark.parametrize("typed", [' shop "é"', 'SHOP "E\u0301", \\ {1}\u00a0'])
def test_a_search_forgives_a_pasted_space_and_the_spelling_of_an_accent(browser, busy, typed):
    browser.open(busy.page, **LAPTOP, search=typed)
    assert wait_for_rows(browser, 1) == [ODD_KEY]
    assert "1 matching" in browser.text("#keys h2")


def test_an_unknown_filter_is_a_notice_and_is_ignored(browser, busy):
    browser.open(busy.page, **LAPTOP, state="lost", kind="odd", to="noon")
    browser.wait_for("#notices", "“state” and “kind” and “to” that is not known")
    wait_for_rows(browser, 51)
    assert browser.text("#status") != "Cut off"
    browser.click("#notices a", "Remove it")
    wait_until(lambda: "not known" not in browser.text("#notices"), "the notice to go", 30)
    assert browser.complaints() == []


def test_choosing_a_satellite_shows_what_is_going_on_in_any_parameter(browser, busy):
    browser.open(busy.page, **LAPTOP, key="SAT1")
    browser.wait_for("#incident", "Going on now")
    assert all(f"{name} fell" in browser.text("#incident") for name in PARAMETERS)
    assert any(name in browser.text("h1") for name in PARAMETERS)
    assert browser.complaints() == []


def test_on_a_phone_back_keeps_the_place_in_the_list_and_controls_fit_a_finger(browser, busy):
    browser.open(busy.page, 400, 700)
    wait_for_rows(browser, 51)
    assert min(each.size["height"] for each in browser.find("#filters select, #filters input")) >= 44
    run = browser.driver.execute_script
    for go_back in (browser.driver.back, lambda: browser.find("#back")[0].click()):
        run("scrollTo(0, 1200); document.elementFromPoint(200, 350).closest('a').click()")
        browser.wait_for("#facts", "Change began")
        assert run("return scrollY") == 0
        go_back()
        wait_until(lambda: run("return scrollY") == 1200, "the place in the list", 10)


def test_a_change_that_goes_on_is_shaded_to_the_edge_and_labels_at_the_start_stand_apart(browser, busy):
    publish(busy.pipeline, "scores", [score("shop-2", sample, time=at(sample)) for sample in range(894, 1199)])
    browser.open(busy.page, 400, alarm="shop-2@900")
    browser.driver.execute_script(WATCH_PLACES)
    browser.wait_for("#facts", "Judged at")

    def drawn():
        places = browser.driver.execute_script("return places")
        return {"band", "alarm", "change began"} <= places.keys() and places

    places = wait_until(drawn, "a drawing", 30)
    assert places["change began"][1] < places["alarm"][0]
    assert places["band"][1] == pytest.approx(places["width"] - 46, abs=1)  # less the margin for a label


def test_a_finger_zooms_a_chart_and_a_double_tap_undoes_it(browser, busy):
    browser.open(busy.page, 400, alarm="shop-50@400")
    run, command = browser.driver.execute_script, browser.driver.execute_cdp_cmd
    browser.wait_for("figcaption", "response")
    run(WATCH_PLACES)

    def band_width():
        left, right = run("return places.band ?? [0, 0]")
        return right - left

    whole = wait_until(band_width, "a drawing", 30)
    run("document.querySelector('.u-over').scrollIntoView({block: 'center'})")
    area = run("return document.querySelector('.u-over').getBoundingClientRect()")
    middle = {"x": area["left"] + 0.3 * area["width"], "y": area["top"] + 40}
    command("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [middle]})
    for step in range(1, 5):
        moved = middle | {"x": middle["x"] + 0.1 * step * area["width"]}
        command("Input.dispatchTouchEvent", {"type": "touchMove", "touchPoints": [moved]})
    command("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    wait_until(lambda: band_width() > 1.5 * whole, "the zoom", 10)
    tapped_at = time.time()
    for tap in range(2):
        touch = {"touchPoints": [middle], "timestamp": tapped_at + 0.1 * tap}
        command("Input.dispatchTouchEvent", touch | {"type": "touchStart"})
        command("Input.dispatchTouchEvent", touch | {"type": "touchEnd", "touchPoints": []})
    wait_until(lambda: band_width() < 1.2 * whole, "the whole chart", 10)
    assert browser.complaints() == []


@pytest.mark.parametrize("age_by", ["sample", "publication"])
def test_a_backlog_is_told_by_the_samples_time(browser, pipeline, age_by):
    def ago(hours):
        return datetime.fromtimestamp(time.time() - 3600 * hours - 60, UTC).isoformat()

    create_event_topics(pipeline.configure(notify={"age_by": age_by}))
    for key, hours in (("last month", 720), ("today", 4)):
        times = {"time": ago(hours), "change": {"sample": 1, "time": ago(hours)}}
        publish(pipeline, "alarms", [alarm(key, 9, **times), cleared(key, 9, "lasting", **times)])
    _, page = start_console(pipeline)
    browser.open(page, **LAPTOP)
    wait_until(lambda: page.health()["alarms"] == 2)
    publish(pipeline, "scores", [score("today", 99, time=ago(3))])
    if age_by == "sample":
        browser.wait_for("#status", "3 h behind")
        assert (wait_for_rows(browser, 1), browser.text("a.alarm small")) == (["today"], "4 h ago")
    else:
        browser.wait_for("#status", "Live")
        wait_for_rows(browser, 2)
        assert "h ago" not in browser.text("a.alarm small")


def test_incidents_come_strongest_first_with_their_series_on_one_axis(browser, pipeline):
    create_event_topics(pipeline)
    scores = [score("SAT1", n, series="motor", time=at(n), values={"motor": 9 * (n >= 500)}) for n in range(300, 700)]
    slow = range(75, 175)  # a sample for every four of the other's
    scores += [score("SAT1", n, series="sun", time=at(4 * n), values={"sun": 4 * n}) for n in slow]
    publish(pipeline, "scores", scores)
    sun = alarm("SAT1", 131, series="sun", time=at(524), change={"sample": 130, "time": at(520)}, strength=3)
    storm = [alarm(f"shop-{n}", 9, time=at(n), kind="burst", strength=5) for n in range(9)]
    motor = story("SAT1", 505, None, series="motor", summary="motor rose", strength=40)
    publish(pipeline, "alarms", [*motor, sun, *storm, alarm("weak", 9, strength=2)])
    _, page = start_console(pipeline)
    browser.open(page, **LAPTOP)
    assert wait_for_rows(browser, 3) == ["SAT1motor", "9 keys", "weak"]
    assert browser.text("a.alarm .strength").split() == ["40", "15", "2"]
    assert browser.text("a.alarm .paged").split() == ["40", "15"]
    browser.click("a.alarm", "motor rose")
    browser.wait_for("figcaption", "sun")
    picture = wait_until(lambda: (p := page.picture("SAT1", alarm="SAT1@505"))["is_reading_companions"] is False and p)
    (companion,) = picture["companions"]
    assert (companion["began"], companion["values"]) == (520, [n // 4 * 4 for n in picture["samples"]])
    browser.click("a.alarm", "9 keys")
    browser.wait_for("#incident", "9 keys, in the order")
    assert browser.complaints() == []
