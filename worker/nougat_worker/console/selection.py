"""The page's filters, its order of incidents, and its timeline."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nougat_worker.console.searching import folded, sought
from nougat_worker.incidents.episodes import GOING_ON, Episode
from nougat_worker.incidents.ranking import Incident

BARS = 60
SPANS = {"5m": 300, "1h": 3600, "6h": 6 * 3600, "24h": 86_400, "7d": 7 * 86_400}
_STATES = {
    "now": GOING_ON,
    "open": ("open",),
    "changed": ("changed",),
    "settled": ("settled",),
    "over": ("returned", "transient", "routine"),
    "all": None,
}
_CHOICES = {
    "state": _STATES,
    "severity": ("critical", "warning", "routine"),
    "kind": ("change", "extreme", "burst", "silence", "rate", "limit"),
    "sort": ("time",),
    "span": SPANS,
}


@dataclass(frozen=True, repr=False)
class Selection:
    search: str
    states: tuple[str, ...] | None
    severity: str
    kind: str
    feature: str
    published: range  # milliseconds
    by_time: bool
    unknown: list[str]  # the filters that were passed over, since the console does not know their values

    @classmethod
    def of(cls, query: Mapping[str, str]) -> "Selection":
        unknown = [name for name, choices in _CHOICES.items() if query.get(name) and query[name] not in choices]
        unknown += [name for name in ("from", "to") if not re.fullmatch(r"(-?[0-9]{1,18})?", query.get(name, ""))]
        search, state, severity, kind, feature, start, stop = (
            "" if name in unknown else query.get(name, "")
            for name in ("search", "state", "severity", "kind", "feature", "from", "to")
        )
        published, by_time = range(int(start or -(2**63)), int(stop or 2**63)), query.get("sort") == "time"
        return cls(sought(search), _STATES[state or "now"], severity, kind, feature, published, by_time, unknown)

    def is_about(self, episode: Episode) -> bool:
        """By the filters that the timeline follows too."""
        event = episode.story.first.event
        return (
            self.severity in ("", event.severity)
            and self.kind in ("", event.kind)
            and (not self.feature or self.feature == feature_of(episode))
            and (not self.search or self.search in folded(episode.story.name))
        )

    def part_of(self, incident: Incident) -> list[Episode]:
        return [
            each
            for each in incident.episodes
            if (self.states is None or each.state in self.states)
            and round(1000 * each.published) in self.published
            and self.is_about(each)
        ]

    def rank(self, incident: Incident, part: Sequence[Episode]) -> tuple[object, ...]:
        """The highest comes first."""
        story = min(part, key=lambda each: each.published).story
        newness = story.first.published, story.first.at, story.name
        return newness if self.by_time else (round(incident.strength, 6), incident.goes_on, *newness)


def feature_of(episode: Episode) -> str:
    """The series, or else the feature that moved most."""
    features = episode.story.first.event.features
    return episode.story.series or (features[0].name if features else "")


def timeline(episodes: Sequence[tuple[str, Episode]], now: int, span: str) -> dict[str, object]:
    """For each bar, the keys that raised an alarm, and those with one going on. Episodes come with their pipeline."""
    if span not in SPANS:
        shown = [each for _, each in episodes if each.until is None] or [each for _, each in episodes]
        age = now - min((1000 * each.published for each in shown), default=now)
        span = next((name for name, seconds in SPANS.items() if age < 950 * seconds), "7d")
    step = 1000 * SPANS[span] // BARS
    start = (now // step + 1 - BARS) * step
    raised: list[set[tuple[str, str]]] = [set() for _ in range(BARS)]
    going_on: dict[tuple[str, str], int] = {}  # a bit for each bar
    for pipeline, episode in episodes:
        key = pipeline, episode.story.key
        times = 1000 * episode.published, 1000 * episode.until if episode.until else now
        first, last = (min((round(at) - start) // step, BARS - 1) for at in times)
        if first >= 0:
            raised[first].add(key)
        if last >= max(first, 0):
            going_on[key] = going_on.get(key, 0) | (2 << last) - (1 << max(first, 0))
    patterns = Counter(going_on.values())
    counts = [sum(keys for bits, keys in patterns.items() if bits >> bar & 1) for bar in range(BARS)]
    return {"span": span, "start": start, "step": step, "raised": list(map(len, raised)), "going_on": counts}
