"""Brings one Alertmanager in line with the book. Each has a thread, so that one that hangs holds up no other."""

import logging
import time
from collections.abc import Mapping

from msgspec.structs import replace

from nougat_worker.errors import UnavailableError
from nougat_worker.notify.alertmanager import Alertmanager
from nougat_worker.notify.alerts import Alert, Labels
from nougat_worker.notify.book import Edition
from nougat_worker.throttle import Throttle

RESEND_SECONDS = 30.0  # Alertmanager forgets its alerts when it restarts
LONGEST_RETELLING_SECONDS = 120.0
_ALERTS_A_REQUEST = 500

log = logging.getLogger(__name__)


class Replica:
    """Its public attributes may be read from any thread."""

    def __init__(self, alertmanager: Alertmanager, pipeline: str) -> None:
        self.url = alertmanager.url
        self.trouble: str | None = f"Alertmanager at {self.url} has not been asked yet."
        self.failures = 0
        self.delivered = 0  # the number of the last edition that it took in full
        self._alertmanager, self._pipeline = alertmanager, pipeline
        self._held: dict[Labels, Alert] | None = None  # what it has firing, if that is known
        self._retold: dict[Labels, Alert] = {}
        self._missing: set[Labels] = set()  # sent, and not there when it was last asked
        self._resend_at = 0.0
        self._throttle = Throttle(60)

    def update(self, edition: Edition) -> None:
        try:
            self._deliver(edition)
        except UnavailableError as error:
            self.trouble, self._held = str(error), None
            self._retold = {labels: alert for labels, alert in self._retold.items() if labels not in edition.ended}
            self.failures += 1
            if self._throttle.allows(None):
                log.warning("%s Alerts wait for it.", error)
        else:
            if self.trouble:
                log.info("Alertmanager at %s is up to date.", self.url)
            self.trouble = None

    def _deliver(self, edition: Edition) -> None:
        is_afresh = self._held is None or time.monotonic() >= self._resend_at
        held = self._held = self._ask(edition) if self._held is None or is_afresh else self._held
        now = time.time()
        self._retell(edition.ended, held, now)
        wanted = {**{labels: alert for labels, alert in self._retold.items() if alert.ends > now}, **edition.firing}
        due = [(labels, alert) for labels, alert in wanted.items() if is_afresh or held.get(labels) != alert]
        # Alertmanager pages at once for an alert that began long ago, without waiting for the rest of its group.
        due = [(labels, alert if labels in held else replace(alert, starts=now)) for labels, alert in due]
        over = [(labels, alert) for labels, alert in held.items() if labels not in wanted]
        # With nothing due, an empty request still finds out whether it has been down.
        for start in range(0, len(due) or 1, _ALERTS_A_REQUEST):
            self._alertmanager.send(due[start : start + _ALERTS_A_REQUEST])
        for start in range(0, len(over), _ALERTS_A_REQUEST):
            self._alertmanager.resolve(over[start : start + _ALERTS_A_REQUEST])
        self._held = wanted
        self.delivered = edition.number

    def _ask(self, edition: Edition) -> dict[Labels, Alert]:
        """What it has firing. An answer of 200 proves neither that an alert was stored, nor that one was resolved."""
        firing = self._alertmanager.firing(self._pipeline)
        missing = {labels for labels in self._held or () if labels in edition.firing and labels not in firing}
        if dropped := missing & self._missing:  # the first time, it may have restarted
            self.failures += 1
            if self._throttle.allows("dropped"):
                log.warning(
                    "Alertmanager at %s accepts %d alerts and does not keep them. Raise its limit for each alert name.",
                    self.url,
                    len(dropped),
                )
        self._missing, self._resend_at = missing, time.monotonic() + RESEND_SECONDS
        return firing

    def _retell(self, ended: Mapping[Labels, Alert], held: Mapping[Labels, Alert], now: float) -> None:
        """An alarm that came and went unheard fires for as long as it had lasted, so that it pages if it would have."""
        self._retold = {labels: alert for labels, alert in self._retold.items() if alert.ends > now or labels in ended}
        for labels, alert in ended.items():
            if labels not in self._retold:
                lasted = 0 if labels in held else min(alert.ends - alert.starts, LONGEST_RETELLING_SECONDS)
                self._retold[labels] = replace(alert, starts=now, ends=now + lasted)
