"""When an incident is strong enough to wake someone."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nougat_worker.detection.alarms.tuning import WORSE
from nougat_worker.incidents import tuning
from nougat_worker.incidents.stories import Story
from nougat_worker.incidents.together import Member


class Page(NamedTuple):
    id: str
    due: float  # by the samples' clock, from what was known then
    published: float  # of the event that made it due
    story: Story  # that event's alarm
    key: str | None  # None if it is about many


class _Step(NamedTuple):
    """An alarm's weight has grown."""

    at: float
    order: int
    weight: float
    published: float
    is_wait: bool = False  # no event says so: a silence has merely gone on


def pages_of(
    name: str, members: Sequence[Member], page_above: float, now: float, storm_formed: float | None = None
) -> list[Page]:
    """The first when their strength reaches `page_above`, and another whenever it has become several times that."""
    pages: list[Page] = []
    weights, squares, told = [0.0] * len(members), 0.0, 0.0
    for step in sorted(step for order, each in enumerate(members) for step in _steps(order, each, page_above, now)):
        if step.weight <= weights[step.order] or (step.is_wait and pages):
            continue
        squares += step.weight**2 - weights[step.order] ** 2
        weights[step.order], strength = step.weight, math.sqrt(squares) + 1e-9  # so that rounding loses no page
        if pages and step.at <= pages[-1].due + tuning.ONE_PAGE:
            told = strength
        elif strength >= max(page_above, WORSE * told) and (storm_formed is None or step.at >= storm_formed):
            story, told = members[step.order].episode.story, strength
            page_id = f"{name}-{len(pages) + 1}" if pages else name
            pages.append(Page(page_id, step.at, step.published, story, story.key if storm_formed is None else None))
    return pages


def with_pages_for_limits(pages: Sequence[Page], members: Sequence[Member]) -> list[Page]:
    """A critical limit pages whatever else has, unless it comes with another page. Among many keys, the first does."""
    stories = sorted((each.episode.story for each in members), key=lambda story: (story.first.at, story.id))
    limits = [each for each in stories if (each.first.event.kind, each.first.event.severity) == ("limit", "critical")]
    found, is_of_many = list(pages), len({each.key for each in stories}) > 1
    for story in limits[:1] if is_of_many else limits:
        if not any(0 <= story.first.at - page.due <= tuning.ONE_PAGE for page in found):
            key = None if is_of_many else story.key
            found.append(Page(f"{story.id}-limit", story.first.at, story.first.published, story, key))
    return found


def _steps(order: int, member: Member, page_above: float, now: float) -> Iterator[_Step]:
    story = member.episode.story
    first, cleared = story.first, story.cleared
    yield _Step(first.at, order, member.first_weight, first.published)
    if cleared and cleared.event.outcome == "lasting":
        yield _Step(cleared.at, order, member.weight, cleared.published)
    if first.event.kind == "silence" and 0 < member.first_weight < page_above and first.at > first.began:
        # Its strength is in proportion to its length, and no event tells of that until it is over.
        wait = (first.at - first.began) * (page_above / member.first_weight - 1)
        if wait <= (cleared.at - first.at if cleared else now - first.published):
            yield _Step(first.at + wait, order, page_above, first.published + wait, is_wait=True)
