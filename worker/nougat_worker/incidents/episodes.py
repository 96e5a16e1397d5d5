"""An alarm with its return, and whether it is going on."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from msgspec import Struct

from nougat_worker.incidents.stories import Sighting, Story

State = Literal["open", "changed", "unknown", "settled", "returned", "transient", "routine"]
HELD = ("silence", "limit")  # kinds that hold until they are over, with no event meanwhile
GOING_ON = ("open", "changed", "unknown")


class Lifetimes(NamedTuple):
    """For how many seconds an alarm counts as going on, if no more is heard of it."""

    hold: float = math.inf  # after it has cleared with no return
    max_age: float = math.inf
    ages_by_sample: bool = True  # or else by publication
    longest_silence: float = math.inf

    def end_of(self, latest: Sighting) -> float:
        since = latest.published
        if self.ages_by_sample and latest.sampled is not None:
            since = min(since, max(latest.sampled, 0))
        ends = since + self.max_age
        if latest.event.state == "cleared":
            return min(ends, latest.published + self.hold)
        if latest.event.kind in HELD and ends > latest.published:
            return latest.published + max(self.longest_silence, self.max_age)
        return ends


class Episode(Struct, frozen=True, gc=False):
    story: Story
    back: Story | None  # the alarm of its return
    state: State
    ending: Sighting | None  # the event that said it is over
    lapses: float  # when it stops counting as going on, unless it is over before

    @property
    def published(self) -> float:
        return self.story.first.published

    @property
    def until(self) -> float | None:
        """When it stopped going on, as published."""
        if self.state in GOING_ON:
            return None
        return self.ending.published if self.ending else max(self.lapses, self.story.latest.published)


def episodes_of(stories: Sequence[Story], now: float, lifetimes: Lifetimes) -> list[Episode]:
    """A return stands alone only if the alarm that it ends is not among these."""
    returns = {ends: story for story in reversed(stories) if (ends := story.ends)}
    ids = {story.id for story in stories}
    return [
        _episode(story, returns.get(story.id), now, lifetimes.end_of(story.latest))
        for story in stories
        if story.first.event.ends not in ids
    ]


def _episode(story: Story, back: Story | None, now: float, lapses: float) -> Episode:
    event = story.latest.event
    if back or story.ends:
        return Episode(story, back, "returned", (back or story).first, lapses)
    if event.severity == "routine":
        return Episode(story, None, "routine", story.first, lapses)
    if event.outcome == "transient":
        return Episode(story, None, "transient", story.latest, lapses)
    if lapses <= now:
        return Episode(story, None, "settled", None, lapses)
    state: State = "open" if event.state == "raised" else "changed" if event.outcome == "lasting" else "unknown"
    return Episode(story, None, state, None, lapses)
