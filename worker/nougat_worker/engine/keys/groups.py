"""Keys that have the same detector settings and the same features form a group, which is scored in one call."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import count

from nougat_worker.detection.bank import DetectorBank
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.detection.signals import INTERARRIVAL, Signal, signals_of
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.engine.settings import ProcessingSettings
from nougat_worker.engine.state.fingerprints import Fingerprints, fingerprints_of

_BankIdentity = tuple[DetectorSettings, tuple[FeatureKind, ...], tuple[Signal, ...]]


@dataclass(slots=True, eq=False)
class Group:
    number: int
    identity: tuple[_BankIdentity, tuple[str, ...], tuple[str, ...], Fingerprints]
    bank: DetectorBank
    fingerprints: Fingerprints
    numbers: tuple[str, ...]  # one empty name stands for the series, so that all series share a group
    categories: tuple[str, ...]
    interarrival: bool
    members: int = 0

    def column_names(self, series: str | None) -> list[str]:
        """In the detector's order: numbers, the time between samples, categories."""
        names = [*self.numbers, *([INTERARRIVAL] if self.interarrival else []), *self.categories]
        return names if series is None else [name or series for name in names]


class Groups:
    """Groups and their banks, each kept only while it has keys."""

    def __init__(self, processing: ProcessingSettings) -> None:
        self.by_number: dict[int, Group] = {}
        self.banks: dict[_BankIdentity, DetectorBank] = {}
        self._by_identity: dict[tuple[object, ...], Group] = {}
        self._groups_of_bank: dict[_BankIdentity, int] = {}
        self._numbers = count()
        self._last: tuple[object, Group] | None  # most keys join the group that the one before did
        self.follow(processing)

    def follow(self, processing: ProcessingSettings, *, exactly: bool = False) -> None:
        """Keys join under these settings from now on. `exactly` is for format 1, where a new list of series counts."""
        self._is_exact = exactly
        self._processing = processing
        self.has_histograms = processing.input.traits.is_otlp
        self._fingerprints = cache(partial(fingerprints_of, processing.input))
        self._last = None

    def would_keep(self, name: KeyName, group: Group) -> bool:
        """Whether the state that a key has in this group serves the settings that are followed."""
        key, series = split_name(name)
        new, old = self._fingerprints(self._processing.detector_for(key, series)), group.fingerprints
        if series is None or self._is_exact or new.current == old.current:
            return new.current == old.current
        is_watched = self._processing.input.watches_series(series, is_category=bool(group.categories))
        return is_watched and new.serves == old.serves

    def join(self, name: KeyName, numbers: tuple[str, ...], categories: tuple[str, ...]) -> Group:
        key, series = split_name(name)
        wish = (self._processing.detector_for(key, series), series, numbers, categories)
        if self._last is None or self._last[0] != wish:
            self._last = wish, self._find(*wish)
        group = self._last[1]
        group.members += 1
        return group

    def leave(self, group: Group) -> None:
        group.members -= 1
        if group.members:
            return
        self._last = None
        del self._by_identity[group.identity], self.by_number[group.number]
        bank = group.identity[0]
        self._groups_of_bank[bank] -= 1
        if not self._groups_of_bank[bank]:
            del self._groups_of_bank[bank], self.banks[bank]

    def _find(
        self,
        detector: DetectorSettings,
        series: str | None,
        numbers: tuple[str, ...],
        categories: tuple[str, ...],
    ) -> Group:
        if series is None:
            kinds = detector.kinds(numbers, categories)
        else:
            numbers, categories = ("",) * len(numbers), ("",) * len(categories)
            kinds = detector.kinds((series,) * len(numbers), categories)
        interarrival, fingerprints = self._processing.input.interarrival, self._fingerprints(detector)
        if interarrival:
            kinds = (*kinds[: len(numbers)], FeatureKind.LOGGED, *kinds[len(numbers) :])
        names = [name or series or "" for name in (*numbers, *[INTERARRIVAL] * interarrival, *categories)]
        identity = ((detector, kinds, signals_of(detector, names, kinds)), numbers, categories, fingerprints)
        group = self._by_identity.get(identity)
        if group is None:
            bank = self._share_bank(identity[0], names)
            group = Group(next(self._numbers), identity, bank, fingerprints, numbers, categories, interarrival)
            self._by_identity[identity] = self.by_number[group.number] = group
        return group

    def _share_bank(self, identity: _BankIdentity, names: list[str]) -> DetectorBank:
        if identity not in self.banks:
            self.banks[identity] = DetectorBank(*identity[:2], names)
        self._groups_of_bank[identity] = self._groups_of_bank.get(identity, 0) + 1
        return self.banks[identity]
