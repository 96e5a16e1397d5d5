"""Memory whose pages another thread fetches from the system, so that its user need not wait for each of them."""

import mmap
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from nougat_worker.native.compiler import entry

_POPULATE_WRITE = 23  # since Linux 5.14; an older kernel refuses it, and gives each page at its first use
_PIECE = 2**18  # bytes; no thread can map memory while one is fetched
_MAPPED_AHEAD = 16  # times what is asked for; addresses take no memory

_advise: Any = types.ExternalFunction("madvise", types.intc(types.uintp, types.uintp, types.intc))
_thread = ThreadPoolExecutor(1, "pages")


class Pages:
    """Its memory goes back to the system once it, and all that it gave, are gone."""

    def __init__(self) -> None:
        self._mapped: NDArray[np.uint8] = np.empty(0, np.uint8)

    def take(self, size: int) -> NDArray[np.uint8]:
        """Zeros that start on a page. They may be used at once: fetching a page changes no byte of it."""
        if sys.platform != "linux":
            return np.frombuffer(mmap.mmap(-1, size), np.uint8)
        if len(self._mapped) < size:
            self._mapped = np.frombuffer(mmap.mmap(-1, _MAPPED_AHEAD * size, mmap.MAP_PRIVATE), np.uint8)
        memory, self._mapped = self._mapped[:size], self._mapped[size + -size % mmap.PAGESIZE :]
        _thread.submit(_populate, memory)
        return memory


def precompile() -> None:
    if sys.platform == "linux":
        _populate(np.empty(0, np.uint8))


@entry
def _populate(memory: NDArray[np.uint8]) -> None:
    """Compiled, so that it does not take the interpreter's lock between pieces."""
    for start in range(0, len(memory), _PIECE):
        _advise(memory.ctypes.data + np.uint64(start), min(_PIECE, len(memory) - start), _POPULATE_WRITE)
