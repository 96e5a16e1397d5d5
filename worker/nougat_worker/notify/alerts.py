"""An alarm as Alertmanager sees it."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlencode

from msgspec import Struct

from nougat_worker.config.notify import LONGEST_LABEL, OWN_LABELS, NotifySettings
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.incidents.pages import Page
from nougat_worker.printable import CARD_NUMBER, printable

ALERT_NAME = "NougatAlarm"
_LONGEST_SUMMARY = 500
# Stock configurations mute a warning while any critical alert has the same name and the same values of one of these.
_OF_A_WARNING = {"instance": "nougat-warnings", "service": "nougat-warnings"}

Added = frozenset[tuple[str, str]]


class Labels(NamedTuple):
    """They are an alert's identity. Alertmanager drops those that are empty."""

    pipeline: str
    key: str
    series: str
    kind: str
    severity: str
    alertname: str = ALERT_NAME
    alarm: str = ""  # an id in one of these two, so that a new fault is never taken for an old one
    incident: str = ""
    added: Added = frozenset()

    @classmethod
    def parse(cls, labels: Mapping[str, str]) -> "Labels":
        added = frozenset(each for each in labels.items() if each[0] not in OWN_LABELS)
        return cls(**{name: labels.get(name, "") for name in OWN_LABELS}, added=added)

    def by_name(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in OWN_LABELS} | dict(self.added)


class Alert(Struct, frozen=True, gc=False):
    summary: str
    chart: str  # a URL, or empty
    starts: float  # seconds since 1970
    ends: float


class Labeller:
    def __init__(self, pipeline: str, settings: NotifySettings) -> None:
        self._pipeline = pipeline
        self._added = frozenset(settings.labels.items())
        self._added_to_warnings = frozenset((_OF_A_WARNING | settings.labels).items())

    def labels_of(self, alarm: Alarm) -> Labels:
        key, series = (_for_a_page(text, LONGEST_LABEL) for text in (alarm.key, alarm.series or ""))
        added = self._added_to(alarm.severity)
        return Labels(self._pipeline, key, series, alarm.kind, alarm.severity, alarm=printable(alarm.id), added=added)

    def labels_of_a_page(self, page: Page) -> Labels:
        """It names no series, or a silence for one would hide the others. Whatever is worth a page is critical."""
        key, kind = _for_a_page(page.key or "", LONGEST_LABEL), page.story.first.event.kind
        return Labels(self._pipeline, key, "", kind, "critical", incident=printable(page.id), added=self._added)

    def owns(self, labels: Labels) -> bool:
        """Also an alert from before some labels were added. One with other labels is another installation's."""
        return labels.added <= self._added_to(labels.severity)

    def _added_to(self, severity: str) -> Added:
        return self._added_to_warnings if severity == "warning" else self._added


def for_a_summary(text: str) -> str:
    return _for_a_page(text, _LONGEST_SUMMARY)


def chart_of(console_url: str | None, pipeline: str, alarm: Alarm) -> str:
    """By the alarm's id alone, since the key may be a card number."""
    place = urlencode({"pipeline": pipeline, "alarm": alarm.id})
    return f"{console_url.rstrip('/')}/#{place}" if console_url else ""


def _for_a_page(text: str, longest: int) -> str:
    shown = printable(CARD_NUMBER.sub("...", text[: 4 * longest]))
    return shown if len(shown) <= longest else f"{shown[: longest - 1]}…"
