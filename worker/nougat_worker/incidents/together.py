"""The alarms of one key that begin together, and what each of them weighs."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator

from msgspec import Struct

from nougat_worker.detection.alarms.tuning import CRITICAL
from nougat_worker.detection.findings import BAR
from nougat_worker.incidents import tuning
from nougat_worker.incidents.episodes import Episode
from nougat_worker.incidents.stories import Sighting


class Member(Struct, frozen=True, gc=False):
    """An alarm in an incident."""

    episode: Episode
    discount: float  # by which its strength is divided

    @property
    def raised_at(self) -> float:
        return self.episode.story.first.at

    @property
    def first_weight(self) -> float:
        return strength_of(self.episode.story.first) / self.discount

    @property
    def weight(self) -> float:
        return max(self.first_weight, strength_of(self.episode.story.latest) / self.discount)


Cluster = list[Member]  # in the order in which they were raised


def strength_of(sighting: Sighting) -> float:
    """Earlier releases gave only a severity. What is no further out than usual adds nothing."""
    event = sighting.event
    strength = min(event.strength or (CRITICAL if event.severity == "critical" else BAR), 100.0)
    return strength if strength > 1 else 0.0


def clusters_of(episodes: Iterable[Episode]) -> list[Cluster]:
    by_key: dict[str, list[Episode]] = defaultdict(list)
    for episode in episodes:
        by_key[episode.story.key].append(episode)
    return [cluster for own in by_key.values() for cluster in _clusters_of_a_key(own)]


def _clusters_of_a_key(episodes: list[Episode]) -> Iterator[Cluster]:
    cluster: Cluster = []
    latest: dict[object, Episode] = {}  # of each watcher in the cluster
    past = _Past()
    for episode in sorted(episodes, key=lambda each: (each.story.first.at, each.story.first.began, each.story.id)):
        if cluster and not _belongs(episode, cluster[0].episode, latest.get(_watcher_of(episode))):
            yield cluster
            past.add(cluster)
            cluster, latest = [], {}
        if not cluster:
            past.forget_before(episode.story.first.at - tuning.MEMORY)
        cluster.append(Member(episode, past.discount(episode)))
        latest[_watcher_of(episode)] = episode
    yield cluster


def _watcher_of(episode: Episode) -> object:
    """Each has one alarm open at most: a series' detector, or one of its limits."""
    event = episode.story.first.event
    return (
        (event.series, event.severity, *(each.name for each in event.features))
        if event.kind == "limit"
        else event.series
    )


def _belongs(episode: Episode, opener: Episode, of_its_series: Episode | None) -> bool:
    """It began with the first alarm and came before that was judged, or it takes the place of one of them."""
    new = episode.story.first
    if of_its_series:
        old = of_its_series.story.latest
        return old.event.outcome == "unknown" and old.at == new.at
    judged = opener.story.cleared
    return new.began <= opener.story.first.at + tuning.TOGETHER and (judged is None or new.at <= judged.at)


class _Past:
    """A key's recent alarms. Among many restless series, one more alarm says less, and a repeat least."""

    def __init__(self) -> None:
        self._members: deque[Member] = deque()
        self._peaks: dict[str | None, deque[tuple[float, Member]]] = {}  # by series: those that no later one passed

    def add(self, cluster: Cluster) -> None:
        self._members += cluster
        for member in cluster:
            peaks = self._peaks.setdefault(member.episode.story.series, deque())
            strength = strength_of(member.episode.story.first)
            while peaks and peaks[-1][0] <= strength:
                peaks.pop()
            peaks.append((strength, member))

    def forget_before(self, time: float) -> None:
        while self._members and self._members[0].raised_at < time:
            member = self._members.popleft()
            peaks = self._peaks[series := member.episode.story.series]
            if peaks[0][1] is member:
                peaks.popleft()
            if not peaks:
                del self._peaks[series]

    def discount(self, episode: Episode) -> float:
        event = episode.story.first.event
        if event.kind == "limit" or (event.verdict and event.verdict.word == "fault"):
            return 1.0  # an operator has said that it matters
        own = self._peaks.get(episode.story.series)
        is_repeat = own and tuning.ALIKE * own[0][0] > strength_of(episode.story.first)
        crowd = max((len(self._peaks) - bool(own)) / tuning.FEW_SERIES, 1.0)
        return float(crowd ** (tuning.REPEATED if is_repeat else tuning.FRESH))
