"""The keys that one pipeline was last seen to score, for the search box."""

import heapq
import threading
from collections import OrderedDict
from collections.abc import Iterable

from nougat_worker.console.searching import folded, sought

MOST_KEYS = 200_000
MOST_BYTES = 16 * 2**20


class KeyDirectory:
    """Safe to share between threads. When it is full, the keys seen longest ago go."""

    def __init__(self, most: int = MOST_KEYS, most_bytes: int = MOST_BYTES) -> None:
        self._most = most
        self._most_bytes = most_bytes
        self._keys: OrderedDict[bytes, None] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, keys: Iterable[bytes]) -> None:
        with self._lock:
            for key in keys:
                if key in self._keys:
                    self._keys.move_to_end(key)
                else:
                    self._keys[key] = None
                    self._bytes += len(key)
            while len(self._keys) > self._most or self._bytes > self._most_bytes:
                self._bytes -= len(self._keys.popitem(last=False)[0])

    def search(self, text: str, most: int) -> tuple[list[str], int]:
        """Some that hold `text`, whatever its case, and how many do. The shortest lead, so an exact match is first."""
        text = sought(text)
        with self._lock:
            if not text and len(self._keys) > most:
                return [], len(self._keys)  # a few out of thousands would tell nothing
            keys = list(self._keys)
        found = [name for key in keys if text in folded(name := key.decode(errors="replace"))]
        best = heapq.nsmallest(most, found, key=lambda name: (len(name), name)) if text else sorted(found)
        return best, len(found)
