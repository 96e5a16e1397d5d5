"""Shows alarms as they come, and at the end sets them against the planted changes."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec import UNSET
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nougat_worker.demo.feeds import Planted, detector_name
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.incidents.causes import is_the_slice
from nougat_worker.incidents.episodes import Lifetimes, episodes_of
from nougat_worker.incidents.ranking import incidents_of
from nougat_worker.incidents.stories import AlarmBook
from nougat_worker.incidents.wording import summary_of
from nougat_worker.printable import printable


class Scoreboard:
    def __init__(self, console: Console, planted: Sequence[Planted], within: int) -> None:
        """An alarm finds a change if it is raised for that detector `within` so many samples of it."""
        self._console = console
        self._within = within
        self._found: dict[Planted, Alarm | None] = dict.fromkeys(planted)
        self._false_alarms = 0
        self._books = defaultdict[str, AlarmBook](lambda: AlarmBook(10_000, 2**26))

    def show(self, feed: str, alarm: Alarm) -> None:
        self._books[feed].add(alarm, None)
        series = None if alarm.series is UNSET else alarm.series
        if alarm.state == "raised":
            self._judge(alarm, series)
            label, detail = Text("ALARM  ", "bold red"), alarm.summary
        elif alarm.kind in ("silence", "rate"):
            label, detail = Text("cleared", "green"), alarm.summary
        else:
            label, detail = Text("cleared", "green"), f"{alarm.outcome}; it began at sample {alarm.change.sample}"
        place = f"{detector_name(alarm.key, series):<19} sample {alarm.sample:<5}"
        line = f" {alarm.key if alarm.kind == 'rate' else place:<32} {detail}"
        self._console.print(label + Text(printable(line), "not bold default"), soft_wrap=True)

    def close(self, scored: int, budgeted: float, page_above: float) -> None:
        table = Table("Planted change", "Key", box=box.SIMPLE_HEAD, pad_edge=False)
        for heading in ("At sample", "Found at", "Delay"):
            table.add_column(heading, justify="right")
        for planted, alarm in self._found.items():
            found = ("missed", "-") if alarm is None else (str(alarm.sample), _delay(planted, alarm))
            places = (
                ("-", "missed" if alarm is None else "-") if planted.is_of_a_slice else (str(planted.sample), found[0])
            )
            table.add_row(planted.what, planted.name, *places, found[1])
        self._console.print(table)
        for book in self._books.values():
            for incident in incidents_of(episodes_of(book.stories(), 0, Lifetimes()), page_above, 0):
                for _ in incident.pages:
                    self._console.print(Text.assemble(("PAGE ", "bold red"), summary_of(incident)), soft_wrap=True)
        hits = sum(alarm is not None for alarm in self._found.values())
        self._console.print(f"Found {hits} of {len(self._found)} planted changes.")
        self._console.print(
            f"False alarms: {self._false_alarms} in {scored:,} scored samples, where the budget allows {budgeted:.1f}."
        )

    def _judge(self, alarm: Alarm, series: str | None) -> None:
        for planted, earlier in self._found.items():
            in_time = 0 <= alarm.sample - planted.sample <= self._within
            is_alike = (planted.key, planted.series, planted.is_silence) == (alarm.key, series, alarm.kind == "silence")
            if earlier is None and in_time and is_alike:
                self._found[planted] = alarm
                return
        is_of_a_victim = any(is_the_slice(planted.key, alarm) for planted in self._found)
        self._false_alarms += alarm.ends is UNSET and not is_of_a_victim  # a return belongs to the alarm that it ends


def _delay(planted: Planted, alarm: Alarm) -> str:
    if planted.is_of_a_slice:
        return f"{alarm.sample + 1 - planted.sample} min"
    return f"{alarm.score / 60:.0f} min" if planted.is_silence else str(alarm.sample - planted.sample)
