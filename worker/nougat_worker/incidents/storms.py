"""Alarms of one kind that come in many keys at once."""

import hashlib
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from nougat_worker.incidents import tuning
from nougat_worker.incidents.together import Cluster


@dataclass(slots=True, repr=False)
class Storm:
    id: str
    formed: float  # when it became plain, by the samples' clock
    clusters: list[Cluster]


def storms_of(clusters: Iterable[Cluster], page_above: float) -> Iterator[Storm | Cluster]:
    """Each cluster comes once: in a storm, or by itself. Its first alarm says what kind it is of."""
    by_kind: dict[tuple[str, str | None], list[Cluster]] = defaultdict(list)
    for cluster in clusters:
        story = cluster[0].episode.story
        if story.first.sampled is None:  # one key's sample numbers say nothing of another's
            yield cluster
        else:
            by_kind[story.first.event.kind, story.series].append(cluster)
    for kind, alike in by_kind.items():
        alike.sort(key=lambda cluster: (cluster[0].raised_at, cluster[0].episode.story.id))
        yield from _storms_of_a_kind(kind, alike, page_above)


def _storms_of_a_kind(kind: object, clusters: list[Cluster], page_above: float) -> Iterator[Storm | Cluster]:
    times = [cluster[0].raised_at for cluster in clusters]
    lately: dict[str, Cluster] = {}  # by key, the oldest first: those that are in no storm
    storm, loud_at = None, None  # and when the storm last took in a key that would have paged by itself
    storm_ends = math.inf
    for number, (time, cluster) in enumerate(zip(times, clusters, strict=True)):
        usual = bisect_left(times, time - tuning.STORM_LASTS) - bisect_left(times, time - tuning.MEMORY)
        allowed = tuning.STORM_RATE * usual / (tuning.MEMORY - tuning.STORM_LASTS)  # a second
        is_loud = cluster[0].first_weight >= page_above
        is_lull = number - bisect_left(times, time - tuning.STORM_LULL) <= allowed * tuning.STORM_LULL
        if storm and (is_lull or storm_ends < time):
            yield storm
            storm = None
        if storm and (not is_loud or (loud_at is not None and time - loud_at <= tuning.TOGETHER)):
            storm.clusters.append(cluster)
            loud_at, storm_ends = time if is_loud else loud_at, max(storm_ends, _counts_until(cluster))
            continue
        if earlier := lately.pop(cluster[0].episode.story.key, None):
            yield earlier
        lately[cluster[0].episode.story.key] = cluster
        while lately[key := next(iter(lately))][0].raised_at < time - tuning.TOGETHER:
            yield lately.pop(key)
        needed = tuning.STORM_KEYS + int(allowed * tuning.TOGETHER)
        if len(lately) >= needed:
            yield from map(lately.pop, [key for key, each in lately.items() if _counts_until(each) < time])
        if len(lately) >= needed:
            if storm:
                yield storm
            storm, lately = Storm(_id_of(kind, time), time, list(lately.values())), {}
            loud = (each[0].raised_at for each in storm.clusters if each[0].first_weight >= page_above)
            loud_at, storm_ends = max(loud, default=None), max(map(_counts_until, storm.clusters))
    yield from lately.values()
    if storm:
        yield storm


def _counts_until(cluster: Cluster) -> float:
    """The rates have told each slice's fault from the others', so slices are a storm only while they fail at once."""
    stories = [member.episode.story for member in cluster]
    if stories[0].first.event.kind != "rate":
        return math.inf
    return max(each.cleared.at if each.cleared else math.inf for each in stories)


def _id_of(kind: object, formed: float) -> str:
    """Not its first alarm's, since an earlier one may yet be read from another partition."""
    return hashlib.sha256(repr((kind, formed // tuning.TOGETHER)).encode()).hexdigest()[:32]
