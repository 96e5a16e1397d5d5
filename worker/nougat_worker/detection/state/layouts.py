"""The layouts of the blocks that a bank's keys live in."""

from nougat_worker.detection.defaults import TRAITS
from nougat_worker.detection.state.key import Key, WaitingKey
from nougat_worker.detection.state.sizes import Shaping, Sizes, whole_vectors
from nougat_worker.native.blocks import Block, Layout

_FIRST_ROOM = 3  # for the samples of a waiting key; most merchants never have more


class Layouts:
    """One for each amount of room that a bank's keys have. Room grows in steps, so there are few."""

    def __init__(self, settings: Shaping, features: int) -> None:
        self._settings, self._features = settings, features
        self._limit, self.most_held = settings.dictionary_limit, settings.samples_before_a_score
        self._grows = TRAITS[settings.method].grows_dictionary and settings.dictionary is None
        self._running: dict[tuple[int, bool], Layout[Key]] = {}
        self._waiting: dict[int, Layout[WaitingKey]] = {}
        self._waiting_by_size: dict[int, Layout[WaitingKey]] = {}

    def running(self, elements: int, has_shapes: bool = False) -> Layout[Key]:
        """With room for more dictionary elements than these, if the settings allow more."""
        capacity = whole_vectors(min(self._limit, elements + elements // 8 + 1) if self._grows else self._limit)
        return self._running_with(capacity, has_shapes or self._settings.spikes)

    def with_shapes(self, key: Key) -> Layout[Key]:
        return self._running_with(key.layout.sizes.capacity, True)

    def waiting(self, held: int) -> Layout[WaitingKey]:
        """With room for more samples than these, unless the next one can have a score."""
        capacity = min(_FIRST_ROOM if held < _FIRST_ROOM else max(8, 1 << held.bit_length()), self.most_held)
        if capacity not in self._waiting:
            layout = Layout(WaitingKey, Sizes(self._settings, self._features, capacity, is_waiting=True))
            self._waiting[capacity] = self._waiting_by_size[layout.size] = layout
        return self._waiting[capacity]

    def waiting_key_in(self, block: Block) -> WaitingKey:
        return WaitingKey(self._waiting_by_size[len(block)], block)

    def _running_with(self, capacity: int, has_shapes: bool) -> Layout[Key]:
        if (capacity, has_shapes) not in self._running:
            sizes = Sizes(self._settings, self._features, capacity, has_shapes=has_shapes)
            self._running[capacity, has_shapes] = Layout(Key, sizes)
        return self._running[capacity, has_shapes]
