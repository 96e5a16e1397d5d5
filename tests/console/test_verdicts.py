"""Verdicts, limits and rates in the page, with a real worker behind the console."""

import json
import urllib.error
import urllib.request

import numpy as np
import pytest

from nougat_worker.console.server import ConsoleServer
from nougat_worker.errors import UsageError
from tests.console.events import start_console
from tests.support.loopback import direct
from tests.support.pipeline import wait_until

NOTE = "<img src=x onerror=alert(1)> & so on"


def post(page, wish, **headers):
    headers = {"Content-Type": "application/json"} | {name.replace("_", "-"): each for name, each in headers.items()}
    request = urllib.request.Request(
        f"{page.url}data/verdict", json.dumps({"pipeline": page.pipeline, **wish}).encode(), headers
    )
    try:
        return direct.open(request, timeout=30).status
    except urllib.error.HTTPError as error:
        return error.code


def test_the_page_draws_limits_and_rates_and_gives_a_verdict_only_if_it_may(browser, pipeline):
    volts = np.repeat([8, 7.5], [600, 200]) + np.random.default_rng(0).normal(0, 0.02, 800)
    rows = [
        {"t": 1_772_366_400 + 6 * at, "v": v, "r": "no" if 300 < at < 400 else "ok"}
        for at, v in enumerate(volts.tolist())
    ]
    pipeline.configure(input={"time": "t"}, output={"values": True}, verdicts=True, notify={"max_age": "36500d"})
    pipeline.configure(
        detector={"limits": {"v": {"warning": {"below": 7.2}}}}, rates={"shares": {"approved": {"r": "ok"}}}
    )
    pipeline.create_topic().produce((b"a", each) for each in rows)
    pipeline.start()
    pipeline.catch_up()
    alarms = {each["key"]: each["id"] for each in pipeline.events("alarms")}
    wish, own = {"alarm": alarms["a"], "word": "fault"}, {"Sec_Fetch_Site": "same-origin"}
    (_, read_only), (_, page), (_, proxied) = (
        start_console(pipeline, *flags) for flags in ((), ["--verdicts"], ["--verdicts", "--user-header", "X-User"])
    )

    browser.open(read_only, alarm=alarms["all"])
    browser.wait_for("#plots", "expected")
    browser.open(read_only, alarm=alarms["a"])
    browser.wait_for("#plots", "warning below")
    assert not browser.find("#judge")[0].is_displayed() and post(read_only, wish, **own) == 405
    for foreign in (
        {},
        {"Sec_Fetch_Site": "cross-site"},
        {"Origin": "http://other.example"},
        own | {"Content_Type": "text/plain"},
    ):
        assert post(page, wish, **foreign) == 403
    assert post(proxied, wish, **own) == 403
    proxied.wait_for_alarm(alarms["a"])
    assert post(proxied, wish | {"word": "fine"}, X_User="ana", **own) == 400
    assert post(proxied, wish, X_User="ana", **own) == 200

    browser.open(page, alarm=alarms["a"])
    browser.wait_for("#verdicts", "fault, said ana")
    browser.click("#verdicts button", "Remove")
    wait_until(lambda: browser.text("#verdicts") == "")
    browser.find("#note")[0].send_keys(NOTE + "\n")
    browser.click("#judge button", "Normal")
    browser.wait_for("#verdicts", NOTE)
    browser.wait_for("#heading", "Over")
    assert browser.text("#verdicts").count("Verdict:") == 1 and not browser.find("#verdicts img")
    assert browser.complaints() == []


def test_writes_on_another_address_than_loopback_need_a_proxy():
    with pytest.raises(UsageError, match="--user-header"):
        ConsoleServer("0.0.0.0:0", takes_verdicts=True)
