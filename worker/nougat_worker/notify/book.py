"""Which alerts should fire, worked out from alarm events alone. It has no clock and does no I/O."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from nougat_worker.config.notify import NotifySettings
from nougat_worker.engine.events.decoding import seconds_of
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.notify.alerts import Alert, Labeller, Labels, chart_of, summary_of

MOST_ALARMS = 50_000
LONGEST_ID = 128
_ENDINGS_KEPT = 4
LATEST_TELLING_SECONDS = 3600.0  # an alarm that ended longer ago than this is history
LONGEST_SILENCE_SECONDS = 400 * 86_400.0


@dataclass(slots=True, repr=False)
class _Entry:
    """Events may come twice, and after partitions were added, in any order."""

    labels: Labels | None = None
    alert: Alert | None = None  # it ends when it will if no more is heard
    has_cleared: bool = False
    endings: dict[str, float | None] = field(default_factory=dict)  # when each alarm ended it; None if that was undone
    ended_in: int = 0  # the edition that first shows the end; 0 if that was delivered before this process began

    @property
    def ended(self) -> float | None:
        return min(filter(None, self.endings.values()), default=None) if self.endings else None

    def goes_on(self, now: float) -> bool:
        return self.alert is not None and self.ended is None and self.alert.ends > now


class Edition(NamedTuple):
    number: int
    firing: Mapping[Labels, Alert]
    ended: Mapping[Labels, Alert]  # since the last edition that was delivered, so perhaps never told


class AlertBook:
    def __init__(
        self,
        pipeline: str,
        settings: NotifySettings,
        most: int = MOST_ALARMS,
        longest_silence: float = LONGEST_SILENCE_SECONDS,
    ) -> None:
        self.unsent: Counter[str] = Counter()  # events that gave no alert, by reason
        self.others_from = 0.0  # what was published before this is read only for its silences
        self._pipeline, self._settings, self._most = pipeline, settings, most
        self._labeller = Labeller(pipeline, settings)
        self._hold, self._max_age = settings.hold_seconds, settings.max_age_seconds
        self._longest_silence = max(longest_silence, self._max_age)
        self._entries: dict[str, _Entry] = {}
        self._edition = 1

    def add(self, alarm: Alarm, published: float, now: float, *, was_delivered: bool = False) -> None:
        if max(len(alarm.id), len(alarm.ends or "")) > LONGEST_ID:
            self.unsent["malformed"] += 1
            return
        published = min(published, now) if published > 0 else now
        if alarm.kind != "silence" and published < self.others_from:
            return
        edition = 0 if was_delivered else self._edition
        if alarm.ends:
            # A return that is transient did not hold, so the change goes on.
            self._end(alarm.ends, alarm.id, None if alarm.outcome == "transient" else published, edition)
        elif alarm.severity != "routine":
            self._note(alarm, published, now)
            if alarm.outcome == "transient":
                self._end(alarm.id, alarm.id, published, edition)
        if len(self._entries) > self._most:
            self._make_room(now)

    def edition(self, now: float, delivered: int) -> Edition:
        """Alarms with the same labels are one alert, from the first one's start and with the last one's words."""
        firing: dict[Labels, Alert] = {}
        ended: dict[Labels, Alert] = {}
        for alarm_id, entry in list(self._entries.items()):
            labels, alert = entry.labels, entry.alert
            if labels and alert and entry.goes_on(now):
                firing[labels] = _joined(firing.get(labels), alert)
            elif (end := entry.ended) and end >= now - LATEST_TELLING_SECONDS:
                if labels and alert and entry.ended_in > delivered and alert.ends > end:
                    ended[labels] = _joined(ended.get(labels), replace(alert, ends=end))
            elif not alert or alert.ends <= now or alarm_id in entry.endings:  # or else its return may yet be undone
                del self._entries[alarm_id]
        self._edition += 1
        return Edition(self._edition - 1, firing, ended)

    def _note(self, alarm: Alarm, published: float, now: float) -> None:
        entry = self._entries.setdefault(alarm.id, _Entry())
        if entry.has_cleared:
            return
        entry.has_cleared = alarm.state == "cleared"
        sampled = seconds_of(alarm.time) if self._settings.age_by == "sample" else None
        ends = (published if sampled is None else min(published, max(sampled, 0))) + self._max_age
        if alarm.kind == "silence" and not entry.has_cleared and ends > published:
            ends = published + self._longest_silence  # no event comes until the key returns or expires
        if ends <= now and not entry.has_cleared and (alarm.kind != "silence" or published >= self.others_from):
            self.unsent["too_old"] += 1
        if entry.has_cleared:
            ends = min(ends, published + self._hold)
        if entry.alert is None:
            entry.labels = self._labeller.labels_of(alarm)
            chart = chart_of(self._settings.console_url, self._pipeline, alarm)
            entry.alert = Alert(summary_of(alarm), chart, published, ends)
        else:
            entry.alert = replace(entry.alert, ends=ends)

    def _end(self, alarm_id: str, by: str, published: float | None, edition: int) -> None:
        entry = self._entries.setdefault(alarm_id, _Entry())
        if entry.ended is None:
            entry.ended_in = edition
        if published is None or by not in entry.endings:
            entry.endings[by] = published
        if len(entry.endings) > _ENDINGS_KEPT:
            del entry.endings[next(iter(entry.endings))]

    def _make_room(self, now: float) -> None:
        """Those that are over go first, and then the oldest. A tenth at a time, so that a storm seldom sorts."""
        order = sorted(self._entries, key=lambda alarm_id: self._entries[alarm_id].goes_on(now))
        for alarm_id in order[: self._most // 10 + 1]:
            self.unsent["overflow"] += self._entries.pop(alarm_id).goes_on(now)


def _joined(one: Alert | None, other: Alert) -> Alert:
    if one is None:
        return other
    latest = other if other.starts >= one.starts else one
    return replace(latest, starts=min(one.starts, other.starts), ends=max(one.ends, other.ends))
