"""An alarm as Alertmanager sees it."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlencode

from msgspec import Struct

from nougat_worker.config.notify import LONGEST_LABEL, OWN_LABELS, NotifySettings
from nougat_worker.engine.events.schema import Alarm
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
    added: Added = frozenset()

    @classmethod
    def parse(cls, labels: Mapping[str, str]) -> "Labels":
        pipeline, key, series, kind, severity, alertname = (labels.get(name, "") for name in OWN_LABELS)
        added = frozenset(each for each in labels.items() if each[0] not in OWN_LABELS)
        return cls(pipeline, key, series, kind, severity, alertname, added)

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
        return Labels(self._pipeline, key, series, alarm.kind, alarm.severity, added=self._added_to(alarm.severity))

    def owns(self, labels: Labels) -> bool:
        """Also an alert from before some labels were added. One with other labels is another installation's."""
        return labels.added <= self._added_to(labels.severity)

    def _added_to(self, severity: str) -> Added:
        return self._added_to_warnings if severity == "warning" else self._added


def summary_of(alarm: Alarm) -> str:
    moved = alarm.features[0].name if alarm.features else "the signal"
    return _for_a_page(alarm.summary or f"{moved} changed", _LONGEST_SUMMARY)  # the first release wrote no summary


def chart_of(console_url: str | None, pipeline: str, alarm: Alarm) -> str:
    """By the alarm's id alone, since the key may be a card number."""
    place = urlencode({"pipeline": pipeline, "alarm": alarm.id})
    return f"{console_url.rstrip('/')}/#{place}" if console_url else ""


def _for_a_page(text: str, longest: int) -> str:
    shown = printable(CARD_NUMBER.sub("...", text[: 4 * longest]))
    return shown if len(shown) <= longest else f"{shown[: longest - 1]}…"
