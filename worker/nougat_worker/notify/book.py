"""Which alerts should fire, worked out from alarm events alone. It has no clock and does no I/O."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from nougat_worker.config.notify import NotifySettings
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.incidents.episodes import HELD, Episode, episodes_of
from nougat_worker.incidents.ranking import incidents_of
from nougat_worker.incidents.stories import AlarmBook
from nougat_worker.incidents.tuning import MEMORY, PAGE_ABOVE
from nougat_worker.incidents.wording import sentence_of, summary_of
from nougat_worker.notify.alerts import Alert, Labeller, Labels, chart_of, for_a_summary

MOST_ALARMS = 50_000
LONGEST_ID = 128
LATEST_TELLING_SECONDS = 3600.0  # an alarm that ended longer ago than this is history
LONGEST_SILENCE_SECONDS = 400 * 86_400.0
_MOST_BYTES = 128 * 2**20
_FRESH_SECONDS = 5.0  # a silence grows into a page with no event


class Edition(NamedTuple):
    number: int
    firing: Mapping[Labels, Alert]
    ended: Mapping[Labels, Alert]  # since the last edition that was delivered, so perhaps never told


class _Entry(NamedTuple):
    labels: Labels
    alert: Alert  # it ends when it will if no more is heard
    ended_by: str | None  # the alarm whose event said that it is over


class AlertBook:
    def __init__(
        self,
        pipeline: str,
        settings: NotifySettings,
        most: int = MOST_ALARMS,
        longest_silence: float = LONGEST_SILENCE_SECONDS,
        page_above: float = PAGE_ABOVE,
    ) -> None:
        self.unsent: Counter[str] = Counter()  # events that gave no alert, by reason
        self.began = 0.0  # when reading began; what was old already then is read only for what it says of later alarms
        self.memory = settings.max_age_seconds + MEMORY * (settings.send == "incidents")  # seconds, but for silences
        self._pipeline, self._settings, self._page_above = pipeline, settings, page_above
        self._labeller = Labeller(pipeline, settings)
        self._lifetimes = settings.lifetimes._replace(longest_silence=longest_silence)
        self._alarms = AlarmBook(most, _MOST_BYTES)
        self._untold: dict[str, int] = {}  # alarms that end something, by the edition that first shows it
        self._entries: list[_Entry] = []
        self._words: dict[str, _Entry] = {}  # of the alarms among the entries, since wording many is slow
        self._drawn_up = -1, -math.inf  # the entries: at which count of events, and when
        self._edition = 1

    def add(self, alarm: Alarm, published: float, now: float, *, was_delivered: bool = False) -> None:
        if max(len(alarm.id), len(alarm.ends or "")) > LONGEST_ID:
            self.unsent["malformed"] += 1
            return
        published = min(published, now) if published > 0 else now
        is_needless = alarm.severity == "routine" and not alarm.ends
        if is_needless or (alarm.kind not in HELD and published < self.began - self.memory):
            return
        if not self._alarms.add(alarm, published):
            return
        if self._alarms.cut_short:
            self.unsent["overflow"] = self._alarms.cut_short
        if alarm.ends or alarm.outcome == "transient":
            if not was_delivered:
                self._untold.setdefault(alarm.id, self._edition)
        elif alarm.state == "raised" and published >= self.began - self._lifetimes.max_age:
            story = self._alarms.get(alarm.id)
            if story and self._lifetimes.end_of(story.first) <= now:
                self.unsent["too_old"] += 1

    def edition(self, now: float, delivered: int) -> Edition:
        events, drawn_at = self._drawn_up
        if events != self._alarms.events or not 0 <= now - drawn_at < _FRESH_SECONDS:
            self._draw_up(now)
        self._untold = {alarm_id: edition for alarm_id, edition in self._untold.items() if edition > delivered}
        firing = {each.labels: each.alert for each in self._entries if not each.ended_by and each.alert.ends > now}
        ended = {each.labels: each.alert for each in self._entries if each.ended_by in self._untold}
        self._edition += 1
        return Edition(self._edition - 1, firing, ended)

    def _draw_up(self, now: float) -> None:
        lifetimes, since = self._lifetimes, now - max(self.memory, LATEST_TELLING_SECONDS)
        self._alarms.forget(lambda story: story.latest.published < since and lifetimes.end_of(story.latest) <= now)
        episodes = episodes_of(self._alarms.stories(), now, lifetimes)
        entries = self._of_incidents if self._settings.send == "incidents" else self._of_alarms
        self._entries, self._drawn_up = list(entries(episodes, now)), (self._alarms.events, now)

    def _of_alarms(self, episodes: Sequence[Episode], now: float) -> Iterator[_Entry]:
        known, self._words = self._words, {}
        for episode in episodes:
            story, alarm = episode.story, episode.story.first.event
            if alarm.ends or (end := self._end_of([episode], now)) is None:
                continue
            words = self._words[alarm.id] = known.get(alarm.id) or _Entry(
                self._labeller.labels_of(alarm), self._alert(sentence_of(alarm), alarm, story.first.published), None
            )
            yield _Entry(words.labels, replace(words.alert, ends=end[0]), end[1])

    def _of_incidents(self, episodes: Sequence[Episode], now: float) -> Iterator[_Entry]:
        for incident in incidents_of(episodes, self._page_above, now):
            for page in incident.pages:
                own = [each for each in incident.episodes if page.key in (None, each.story.key)]
                if end := self._end_of(own, now):
                    summary = summary_of(replace(incident, episodes=own))
                    alert = replace(self._alert(summary, own[0].story.first.event, page.published), ends=end[0])
                    yield _Entry(self._labeller.labels_of_a_page(page), alert, end[1])

    def _alert(self, summary: str, lead: Alarm, starts: float) -> Alert:
        return Alert(for_a_summary(summary), chart_of(self._settings.console_url, self._pipeline, lead), starts, starts)

    def _end_of(self, episodes: Sequence[Episode], now: float) -> tuple[float, str | None] | None:
        """When their alert ends, and by which alarm if it has. None if there is nothing to tell any more."""
        if going_on := [each.lapses for each in episodes if not each.ending and each.lapses > now]:
            return max(going_on), None
        endings = [each.ending for each in episodes if each.ending and each.ending.published < each.lapses]
        last = max(endings, key=lambda ending: ending.published, default=None)
        return (last.published, last.event.id) if last and last.published >= now - LATEST_TELLING_SECONDS else None
