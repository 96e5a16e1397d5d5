"""Memory whose pages another thread fetches from the system, so that its user need not wait for each of them."""

import ctypes
import functools
import mmap
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

_POPULATE_WRITE = 23  # since Linux 5.14; an older kernel refuses it, and gives each page at its first use

_thread = ThreadPoolExecutor(1, "pages")


def provide_soon(size: int) -> NDArray[np.uint8]:
    """Zeros that start on a page. They may be used at once: fetching a page changes no byte of it."""
    if sys.platform != "linux":
        return np.frombuffer(mmap.mmap(-1, size), np.uint8)
    memory = np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE), np.uint8)
    _thread.submit(_populate, memory)
    return memory


@functools.cache
def _system() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _populate(memory: NDArray[np.uint8]) -> None:
    # `mmap.madvise` would hold the interpreter's lock.
    _system().madvise(ctypes.c_void_p(memory.ctypes.data), ctypes.c_size_t(memory.nbytes), _POPULATE_WRITE)
