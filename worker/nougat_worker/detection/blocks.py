"""Memory for the blocks of a bank's keys."""

import mmap
import sys

import numpy as np

from nougat_worker.detection.layout import CACHE_LINE, Block, KeyState, Layout, allocate

_SMALLEST_SLAB, _LARGEST_SLAB = 2**17, 2**21
_SPARE_SHARE = 16  # a slab adds at most one block in this many, so that a small bank stays small


class BlockPool:
    """Takes memory a slab at a time: a fault for each page would cost a restore more than all its unpacking.

    A block that is given back serves a later key, and the system gets the memory back when the pool goes. Blocks that
    grow have no common size, and are not pooled.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._size = layout.block_bytes(layout.capacity_for(0))
        self._stride = -(-self._size // CACHE_LINE) * CACHE_LINE
        self._made = 0
        self._fresh: list[tuple[Block, int]] = []  # with their addresses, which NumPy is slow to tell
        self._used: list[Block] = []

    def take(self, capacity: int) -> KeyState:
        """All zeros, with room for so many dictionary elements."""
        layout = self._layout
        if layout.grows:
            return KeyState(layout, allocate(layout.block_bytes(capacity)))
        if self._used:
            self._used[-1].fill(0)
            return KeyState(layout, self._used.pop())
        if not self._fresh:
            count = max(1, min(self._made // _SPARE_SHARE, _LARGEST_SLAB // self._stride))
            slab = _slab(count * self._stride)
            first = slab.ctypes.data
            addresses = range(first, first + len(slab), self._stride)
            self._fresh = list(zip(slab.reshape(count, self._stride)[:, : self._size], addresses, strict=True))
            self._made += count
        return KeyState(layout, *self._fresh.pop())

    def give_back(self, block: Block) -> None:
        if not self._layout.grows:
            self._used.append(block)


def _slab(size: int) -> Block:
    if size < _SMALLEST_SLAB or sys.platform != "linux":
        return allocate(size)
    return np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_POPULATE), np.uint8)
