"""Incidents: the alarms that one event caused."""

import math
from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from nougat_worker.incidents import tuning
from nougat_worker.incidents.causes import is_of_a_slice, is_the_slice, taken_in
from nougat_worker.incidents.episodes import GOING_ON, Episode
from nougat_worker.incidents.pages import Page, pages_of, with_pages_for_limits
from nougat_worker.incidents.stories import Sighting
from nougat_worker.incidents.storms import Storm, storms_of
from nougat_worker.incidents.together import Cluster, Member, clusters_of


class Incident(Struct, frozen=True, gc=False):
    id: str
    strength: float
    episodes: Sequence[Episode]  # the strongest first, and among equals the first to come
    pages: Sequence[Page] = ()
    cause: Episode | None = None  # the slice's alarm that explains the others

    @property
    def lead(self) -> Episode:
        return self.cause or self.episodes[0]

    @property
    def goes_on(self) -> bool:
        return any(each.state in GOING_ON for each in self.episodes)

    @property
    def beginning(self) -> Sighting:
        """Its lead's key has the say, since the earliest of many keys' estimates is the worst of them."""
        own = (each.story.latest for each in self.episodes if each.story.key == self.lead.story.key)
        return min(own, key=lambda sighting: sighting.began)

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(each.story.key for each in self.episodes))


def incidents_of(episodes: Iterable[Episode], page_above: float, now: float) -> list[Incident]:
    """The strongest first. The order of the episodes does not matter. `now` is on the clock of their publication."""
    incidents, faults = [], []
    for episode in episodes:
        if episode.state == "routine" or episode.story.first.event.ends:
            incidents.append(Incident(episode.story.id, 0.0, [episode]))
        else:
            faults.append(episode)
    clusters = clusters_of(faults)
    of_slices = list(storms_of(filter(is_of_a_slice, clusters), page_above))
    causes = [each for each in of_slices if not isinstance(each, Storm)]
    explained, rest = taken_in(causes, [each for each in clusters if not is_of_a_slice(each)])
    incidents += (_of_a_cause(*pair, page_above, now) for pair in zip(causes, explained, strict=True))
    for each in (*(each for each in of_slices if isinstance(each, Storm)), *storms_of(rest, page_above)):
        if isinstance(each, Storm):
            incidents.append(_of_a_storm(each, page_above, now))
        else:
            name = each[0].episode.story.id
            incidents.append(_incident(name, each, pages_of(name, each, page_above, now)))
    return sorted(incidents, key=lambda each: (-each.strength, each.lead.story.first.at, each.id))


def _of_a_storm(storm: Storm, page_above: float, now: float) -> Incident:
    """The keys that came before it was plain may have paged already."""
    before = storm.formed - tuning.ONE_PAGE
    early = [cluster for cluster in storm.clusters if cluster[0].raised_at < before]
    pages = [page for each in early for page in pages_of(each[0].episode.story.id, each, page_above, now)]
    members = [member for cluster in storm.clusters for member in cluster]
    own = pages_of(storm.id, members, page_above, now, storm.formed)
    return _incident(storm.id, members, [*(page for page in pages if page.due < before), *own])


def _of_a_cause(cause: Cluster, explained: list[Cluster], page_above: float, now: float) -> Incident:
    """What it explains adds no page, unless that was due before the cause was known."""
    first, plain = cause[0].episode.story, cause[0].raised_at
    own = sorted(
        [cause, *(each for each in explained if is_the_slice(each[0].episode.story.key, first.first.event))],
        key=lambda cluster: cluster[0].raised_at,
    )
    name = own[0][0].episode.story.id
    pages = pages_of(name, [member for cluster in own for member in cluster], page_above, now)
    early = [each for each in explained if each[0].raised_at < plain - tuning.ONE_PAGE and each not in own]
    for each in storms_of(early, page_above):
        found = (
            _of_a_storm(each, page_above, now).pages
            if isinstance(each, Storm)
            else pages_of(each[0].episode.story.id, each, page_above, now)
        )
        pages += (page for page in found if page.due < plain - tuning.ONE_PAGE)
    incident = _incident(name, [*cause, *(member for cluster in explained for member in cluster)], pages)
    return replace(incident, cause=max(cause, key=lambda member: member.first_weight).episode)


def _incident(name: str, members: Sequence[Member], pages: list[Page]) -> Incident:
    ranked = sorted(members, key=lambda each: -each.weight)
    strength = math.hypot(*(each.weight for each in ranked))
    pages = sorted(with_pages_for_limits(pages, members), key=lambda page: page.due)
    return Incident(name, strength, [each.episode for each in ranked], pages)
