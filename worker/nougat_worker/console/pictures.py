"""A chart's picture, with what its scores do not give: an alarm's own samples, and the rest of its incident."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise

from msgspec import UNSET
from msgspec.structs import replace

from nougat_worker.console.charts import Companion, Guide, Picture
from nougat_worker.detection.limits import Limit
from nougat_worker.engine.events.decoding import seconds_of
from nougat_worker.incidents.stories import MOST_FEATURES, Story

_HELD_STEPS = 3  # of its own, for which another series' value is drawn on


def with_own_samples(picture: Picture, story: Story) -> Picture:
    """A key that is warming up has no scores, but its burst carries the latest samples. So does a rate."""
    recent = {each.sample: each for seen in (story.first, story.latest) for each in seen.event.recent or ()}
    if (
        not recent
        or picture.progress == "reading"
        or (picture.samples and picture.samples[0] <= story.first.event.sample)
    ):
        return picture
    samples = [recent[number] for number in sorted(recent)]
    names = list(dict.fromkeys(name for each in samples for name in each.values))[:MOST_FEATURES]
    columns = {name: [each.values.get(name) for each in samples] for name in names}
    guides = []
    if story.first.event.slice is not UNSET and story.series:
        columns = {story.series: columns.pop(story.series, [None] * len(samples)), **columns}
        guides = [
            Guide(
                story.series, "limit" if story.first.event.kind == "limit" else "expected", columns.pop("expected", [])
            )
        ]
    return Picture(
        progress="done",
        series=picture.series,
        samples=[each.sample for each in samples],
        times=[each.time for each in samples],
        signals=list(columns.items()),
        guides=guides,
    )


def with_limits(picture: Picture, limits: Mapping[str, Limit]) -> Picture:
    guides = [
        Guide(name, f"{severity} {side}", [edge] * len(picture.samples))
        for name, _ in picture.signals
        for severity, bounds in (limits[name].levels() if name in limits else ())
        for side, edge in (("below", bounds.below), ("above", bounds.above))
        if edge is not None
    ]
    return replace(picture, guides=guides)


def with_companions(picture: Picture, key: str, others: Sequence[tuple[Story, Picture]]) -> Picture:
    """Each is drawn at this picture's samples, by their times."""
    times = _times_of(picture)
    companions = [_companion(picture, times, key, *each) for each in others if times and each[1].samples]
    is_reading = any(other.progress == "reading" for _, other in others)
    return replace(picture, companions=companions, is_reading_companions=is_reading)


def _times_of(picture: Picture) -> list[float]:
    """Never falling; the samples' numbers, where they have no times."""
    times: list[float] = []
    for sample, time in zip(picture.samples, picture.times, strict=True):
        seconds = seconds_of(time)
        times.append(max([sample if seconds is None else seconds, *times[-1:]]))
    return times


def _companion(picture: Picture, times: list[float], key: str, story: Story, other: Picture) -> Companion:
    own = _times_of(other)
    name = story.name if story.key != key else story.series or story.key
    what, values = other.signals[0] if other.signals else ("score", other.scores)
    steps = sorted(later - earlier for earlier, later in pairwise(own))
    held = _HELD_STEPS * steps[len(steps) // 2] if steps else 0
    drawn: list[float | str | None] = []
    start = max(bisect_right(own, times[0]) - 1, 0)
    for time in times:
        stop = bisect_right(own, time)
        # Of several samples since the last, the one with the highest score stands for them.
        place = max(range(start, stop), key=lambda at: other.scores[at] if other.scores else at, default=stop - 1)
        drawn.append(values[place] if stop > start or (stop and time - own[place] <= held) else None)
        start = stop
    change = story.latest.event.change
    began = change.sample if story.latest.sampled is None else story.latest.began
    at = min(bisect_right(times, began - 1e-6), len(times) - 1)
    title = name if what == story.series else f"{name}: {what}"
    return Companion(title, drawn, picture.samples[at] if times[0] <= began <= times[-1] else None)
