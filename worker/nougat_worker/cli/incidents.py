"""The incidents of a file or a sample: as JSON Lines, and in a few lines for a person."""

import math
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from nougat_worker.cli.wording import counted, rounded
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.incidents.episodes import Lifetimes, episodes_of
from nougat_worker.incidents.ranking import Incident, incidents_of
from nougat_worker.incidents.stories import AlarmBook
from nougat_worker.incidents.tuning import SECONDS_A_SAMPLE
from nougat_worker.incidents.wording import summary_of
from nougat_worker.printable import CARD_NUMBER
from nougat_worker.units import NO_TIME, SECOND

MOST_ALARMS = 200_000
_MOST_BYTES = 256 * 2**20
_LISTED = 10
_DAY = 86_400
_LATEST = 2**63 - 1
_decode_alarm = msgspec.json.Decoder(Alarm).decode


class IncidentReport:
    def __init__(self, page_above: float) -> None:
        self._page_above = page_above
        self._alarms = AlarmBook(MOST_ALARMS, _MOST_BYTES)
        self._first, self._last = math.inf, -math.inf

    def add(self, events: Sequence[bytes]) -> None:
        for alarm in map(_decode_alarm, events):
            if alarm.severity != "routine" or alarm.ends:
                self._alarms.add(alarm, None)

    def add_times(self, times: NDArray[np.int64]) -> None:
        """The outer hundredths are left out, so that one wild time does not set the span."""
        if len(times := times[times != NO_TIME]):
            edge = len(times) // 100
            low, high = np.partition(times, (edge, len(times) - 1 - edge))[[edge, -1 - edge]].tolist()
            self._first, self._last = min(self._first, low / SECOND), max(self._last, high / SECOND)

    @property
    def span(self) -> tuple[float, float]:
        return self._first, self._last

    def ranked(self) -> list[Incident]:
        episodes = episodes_of(self._alarms.stories(), self._last, Lifetimes())
        incidents = incidents_of(episodes, self._page_above, self._last)
        return [each for each in incidents if not each.lead.story.first.event.ends]

    def pages(self, incidents: Sequence[Incident]) -> str:
        pages, days = sum(len(each.pages) for each in incidents), (self._last - self._first) / _DAY
        rate = f", or {rounded(pages / days)} a day" if pages and days >= 1 else ""
        return f"{counted(len(incidents), 'incident')} and {counted(pages, 'page')}{rate}"

    def lines(self, incidents: Sequence[Incident]) -> Iterator[str]:
        if self._alarms.forgotten:
            yield f"Incidents leave out {counted(self._alarms.forgotten, 'early alarm')}; {MOST_ALARMS:,} are held."
        if incidents:
            yield f"Incidents: {self.pages(incidents)}, at `incidents.page_above: {self._page_above:g}`. The strongest:"
        for each in incidents[:_LISTED]:
            change = each.beginning.event.change
            when = f"{change.time[:10]} {change.time[11:19]}" if change.time else f"sample {change.sample:,}"
            summary = CARD_NUMBER.sub("...", summary_of(each))
            yield f"{each.strength:<7.1f}  {'page' if each.pages else '':4}  {when}  {summary}"


def incident_line(incident: Incident) -> bytes:
    episodes = incident.episodes
    is_timed = incident.lead.story.first.sampled is not None

    def moment(seconds: float) -> str | int | None:
        """A sample's number, where samples have no times."""
        if not is_timed:
            return round(seconds / SECONDS_A_SAMPLE)
        return format_time(min(max(round(seconds * 10**6) * 1000, -_LATEST), _LATEST))

    endings = [each.ending.at for each in episodes if each.ending]
    due = [moment(page.due) for page in incident.pages]
    return msgspec.json.encode(
        {
            "id": incident.id,
            "strength": float(f"{incident.strength:.3g}"),
            "summary": summary_of(incident),
            "began": moment(incident.beginning.began),
            "paged": next(iter(due), None),
            "paged_again": due[1:],
            "ended": moment(max(endings)) if len(endings) == len(episodes) else None,
            "alarms": [each.story.id for each in episodes],
            "cause": incident.cause and incident.cause.story.first.event.slice,
        }
    )
