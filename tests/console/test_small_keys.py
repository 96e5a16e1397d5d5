"""Merchants that never have a score, with a real worker behind the console."""

import time

import numpy as np

from tests.console.events import start_console
from tests.support.pipeline import wait_until


def test_a_burst_shows_its_payments_and_every_key_is_found(browser, pipeline):
    rng, now = np.random.default_rng(1), time.time()

    def payment(key, age, amount, response):
        return key.encode(), {"time": round(now - age, 3), "amount": round(amount, 2), "response": response}

    usual = [payment("kiosk", 2400 * n, rng.lognormal(3, 0.4), "approved") for n in range(40, 0, -1)]
    attack = [payment("kiosk", 8 * n, 1.0, "declined") for n in range(20, 0, -1)]
    others = [payment(f"shop-{n}", 0, 20, "approved") for n in range(2014)]
    watched = {"time": "time", "features": ["amount"], "categories": ["response"]}
    pipeline.configure(input=watched, detector={"bursts": True, "log": True}, output={"values": True})
    pipeline.create_topic(partitions=2).produce([*usual, *attack, *others])
    pipeline.start(checkpoint={"every": "1s"})
    pipeline.catch_up()
    assert pipeline.events("scores") == []

    _, page = start_console(pipeline)
    wait_until(lambda: page.health()["keys"] == 2015, "all keys")
    browser.open(page, search="shop-2013")
    browser.wait_for("#keys", "1 matching")
    browser.wait_for("#status", "Live")
    assert browser.text("#notices") == ""

    browser.open(page)
    browser.click("a.alarm", "kiosk")
    browser.wait_for("#plots", "response")
    assert "Score" not in browser.text("#plots") and browser.text("#progress") == ""
    (alarm,) = page.alarms()
    amounts = dict(page.picture("kiosk", alarm=alarm["id"])["signals"])["amount"]
    assert amounts == [each["amount"] for _, each in [*usual, *attack]][: alarm["raised"]["sample"] + 1]
    assert browser.complaints() == []
