"""Incidents: the alarms that one event caused."""

import math
from collections.abc import Iterable, Sequence

from msgspec import Struct

from nougat_worker.incidents import tuning
from nougat_worker.incidents.episodes import GOING_ON, Episode
from nougat_worker.incidents.pages import Page, pages_of
from nougat_worker.incidents.stories import Sighting
from nougat_worker.incidents.storms import Storm, storms_of
from nougat_worker.incidents.together import Member, clusters_of


class Incident(Struct, frozen=True, gc=False):
    id: str
    strength: float
    episodes: Sequence[Episode]  # the strongest first, and among equals the first to come
    pages: Sequence[Page] = ()

    @property
    def lead(self) -> Episode:
        return self.episodes[0]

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
    for each in storms_of(clusters_of(faults), page_above):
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


def _incident(name: str, members: Sequence[Member], pages: list[Page]) -> Incident:
    ranked = sorted(members, key=lambda each: -each.weight)
    strength = math.hypot(*(each.weight for each in ranked))
    return Incident(name, strength, [each.episode for each in ranked], sorted(pages, key=lambda page: page.due))
