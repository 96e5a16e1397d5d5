"""Alarms as an operator thinks of them: a change with its return, and the changes of one key that come together."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal

from msgspec import Struct

from nougat_worker.console.alarms import Story
from nougat_worker.engine.events.decoding import seconds_of

State = Literal["open", "changed", "unknown", "settled", "returned", "transient", "routine"]
GOING_ON = ("open", "changed", "unknown")


class Episode(Struct, frozen=True):
    story: Story
    back: Story | None  # the alarm of its return
    state: State
    until: int | None  # when it stopped going on, as published

    @property
    def published(self) -> int:
        return self.story.first.published


Incident = Sequence[Episode]  # in the order in which they began


def episodes_of(stories: Sequence[Story], now: int, hold: int, max_age: float = math.inf) -> list[Episode]:
    """By the rules of `notify`. A return stands alone only if the alarm that it ends is not among these."""
    returns = {story.ends: story for story in stories if story.ends}
    ids = {story.first.event.id for story in stories}
    return [
        _episode(story, returns.get(story.first.event.id), now, hold, max_age)
        for story in stories
        if story.first.event.ends not in ids
    ]


def _episode(story: Story, back: Story | None, now: int, hold: int, max_age: float) -> Episode:
    event, published = story.latest.event, story.latest.published
    if back or story.ends:
        return Episode(story, back, "returned", (back or story).first.published)
    if event.severity == "routine":
        return Episode(story, None, "routine", story.first.published)
    if story.cleared is None:
        return Episode(story, None, "open", None)
    if event.outcome == "transient":
        return Episode(story, None, "transient", published)
    if published + hold <= now:
        return Episode(story, None, "settled", published + hold)
    if (sampled := seconds_of(event.time)) is not None and 1000 * sampled + max_age <= now:  # found in a backlog
        return Episode(story, None, "settled", int(max(published, 1000 * sampled + max_age)))
    return Episode(story, None, "changed" if event.outcome == "lasting" else "unknown", None)


def incidents_of(episodes: Iterable[Episode]) -> list[Incident]:
    """An incident is a key's alarm, and those of its other series that began before that one cleared."""
    by_key: dict[str, list[Episode]] = defaultdict(list)
    for episode in episodes:
        by_key[episode.story.key].append(episode)
    return [incident for own in by_key.values() for incident in _together(own)]


def _together(episodes: list[Episode]) -> list[Incident]:
    if len(episodes) == 1:
        return [episodes]
    is_timed = all(seconds_of(each.story.latest.event.change.time) is not None for each in episodes)
    incidents: list[dict[str | None, Episode]] = []
    until = -math.inf
    for (began, over), episode in sorted(
        ((_span(each.story, is_timed), each) for each in episodes), key=lambda p: p[0]
    ):
        if began > until or episode.story.series in incidents[-1]:
            incidents.append({})
            until = over
        incidents[-1][episode.story.series] = episode
    return [list(each.values()) for each in incidents]


def _span(story: Story, is_timed: bool) -> tuple[float, float]:
    """In seconds, or else in samples. A silence may be open for days, so it gathers others only until raised."""
    is_silence = story.first.event.kind == "silence"
    change, last = story.latest.event.change, (story.first if is_silence else story.latest).event
    began, over = (seconds_of(each.time) or 0.0 if is_timed else each.sample for each in (change, last))
    return began, over if story.cleared or is_silence else math.inf
