"""The latest record of each key in a state partition, gathered as the partition is read."""

from collections.abc import Iterable, Iterator

from nougat_worker.engine import stored
from nougat_worker.engine.keys import Keys
from nougat_worker.engine.settings import Recipe
from nougat_worker.errors import NougatError
from nougat_worker.formats.samples import Record


class StateRecords:
    """Each key is in `opened` or in `unopened`, never in both.

    Given a recipe, it opens a key's first snapshot at once, while the next ones are fetched. That is a guess that the
    snapshot is the latest and that the settings have not changed. Nothing is reported from here: a later record may
    yet replace the one at fault.
    """

    def __init__(self, recipe: Recipe | None = None) -> None:
        self.unopened: dict[bytes, bytes] = {}
        self.opened = None if recipe is None else Keys(recipe)
        self._names: dict[bytes, stored.KeyName] = {}  # of the opened keys
        self._seen = {stored.PROGRESS_KEY, stored.RECIPE_KEY}
        self._has_failed = False

    def __len__(self) -> int:
        return len(self.unopened) + len(self._names)

    def take(self, records: Iterable[Record]) -> None:
        """In the order of their offsets."""
        for record in records:
            key, value = record.key() or b"", record.value()
            if key in self._names:
                self._discard(key)
            if value is None:
                self.unopened.pop(key, None)
            elif not self._open(key, value):
                self.unopened[key] = value

    def put_back(self) -> Iterator[None]:
        """Turns the opened keys into records again, pausing after each."""
        keys, self.opened = self.opened, None
        while keys is not None and self._names:
            key, name = self._names.popitem()
            self.unopened[key] = stored.encode(keys.snapshot(keys.entries[name]))
            yield

    def _open(self, key: bytes, value: bytes) -> bool:
        # A key that comes twice may come many times, so only its last record is worth opening.
        if self.opened is None or self._has_failed or key in self._seen:
            return False
        self._seen.add(key)
        try:
            name, state = stored.decode_name(key), stored.decode_key_state(value)
            if not isinstance(state, stored.Snapshot) or stored.encode_name(name) != key:
                return False
            self.opened.load(name, state)
        except NougatError:
            self._has_failed = True  # under other settings every key would fail, and slowly
            return False
        self._names[key] = name
        return True

    def _discard(self, key: bytes) -> None:
        assert self.opened is not None
        entry = self.opened.entries[self._names.pop(key)]
        self.opened.close(entry)
        self.opened.retire(entry)
        self.opened.release(entry)
