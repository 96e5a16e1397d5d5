"""A slice's alarm takes in the keys' own alarms that it explains."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from msgspec import UNSET

from nougat_worker.engine.events.schema import Alarm
from nougat_worker.incidents import tuning
from nougat_worker.incidents.together import Cluster


def is_of_a_slice(cluster: Cluster) -> bool:
    return any(member.episode.story.first.event.kind == "rate" for member in cluster)


def is_the_slice(key: str, cause: Alarm) -> bool:
    """The key is the slice's value, or begins with it."""
    return any(value in (key, key.partition("/")[0]) for value in (cause.slice or {}).values())


def taken_in(causes: Sequence[Cluster], others: Sequence[Cluster]) -> tuple[list[list[Cluster]], list[Cluster]]:
    """What each cause takes in, and what is left. A key's own slice comes first, then the likeliest by time."""
    if not causes:
        return [], list(others)
    ordered = sorted(others, key=lambda cluster: (cluster[0].raised_at, cluster[0].episode.story.id))
    times, taken = [cluster[0].raised_at for cluster in ordered], dict[int, tuple[tuple[bool, bool, float, str], int]]()
    for number, cause in enumerate(causes):
        for story in (member.episode.story for member in cause):
            until = story.cleared.at + tuning.TOGETHER if story.cleared else float("inf")
            for place in range(bisect_left(times, story.first.began - tuning.TOGETHER), bisect_right(times, until)):
                alarm = ordered[place][0].episode.story.first
                is_own = is_the_slice(alarm.event.key, story.first.event)
                if is_own or (alarm.at >= story.first.began and _moved_alike(alarm.event, story.first.event)):
                    is_over = story.cleared is not None and story.cleared.at < alarm.began
                    claim = (not is_own, is_over, abs(alarm.began - story.first.began), story.id), number
                    taken[place] = min(taken.get(place, claim), claim)
    members: list[list[Cluster]] = [[] for _ in causes]
    for place, (_, number) in sorted(taken.items()):
        members[number].append(ordered[place])
    return members, [cluster for place, cluster in enumerate(ordered) if place not in taken]


def _moved_alike(alarm: Alarm, cause: Alarm) -> bool:
    """A fall in a count explains silences, and a change in a share explains alarms that its field leads."""
    if alarm.kind == "limit":
        return alarm.slice is not UNSET and alarm.series == cause.series
    if not cause.features:
        return False
    moved = cause.features[0]
    if alarm.kind == "silence":
        return cause.series == "count" and (moved.after.mean or 0) < (moved.before.mean or 0)
    return cause.series != "count" and bool(alarm.features) and alarm.features[0].name == moved.name
