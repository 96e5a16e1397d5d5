"""The lengths that several parts of a key share. One that a single part needs is written beside that part."""

from dataclasses import dataclass
from typing import Protocol

from nougat_worker.native.lanes import LANES


class Shaping(Protocol):
    """The detector's settings, as far as they decide which parts a key has and how large those are."""

    @property
    def method(self) -> str: ...
    @property
    def test_window(self) -> int: ...
    @property
    def reference_window(self) -> int: ...
    @property
    def samples_before_a_score(self) -> int: ...
    @property
    def lags(self) -> int: ...
    @property
    def median_filter(self) -> int: ...
    @property
    def period(self) -> int | str | None: ...
    @property
    def dictionary(self) -> tuple[tuple[float, ...], ...] | None: ...
    @property
    def dictionary_limit(self) -> int: ...
    @property
    def scaled(self) -> bool: ...
    @property
    def remembers(self) -> bool: ...
    @property
    def spikes(self) -> bool: ...
    @property
    def bursts(self) -> bool: ...
    @property
    def counters(self) -> object: ...
    @property
    def angles(self) -> object: ...


def whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES


@dataclass(frozen=True, slots=True)
class Sizes:
    settings: Shaping
    features: int
    capacity: int  # room for dictionary elements, or for the samples of a key that is waiting
    is_waiting: bool = False
    has_shapes: bool = False

    @property
    def ring(self) -> int:
        """Rows kept. An alarm is judged up to three test windows after its change, against what came before that."""
        test, reach = self.settings.test_window, self.settings.lags - 1
        return max(self.settings.reference_window + test, 4 * test + reach) + 2 * reach + 1

    @property
    def coordinates(self) -> int:
        return self.features * self.settings.lags
