"""Memory for the blocks of a bank's keys."""

from nougat_worker.detection.layout import CACHE_LINE, Block, Layout, allocate
from nougat_worker.native.pages import Pages

Placed = tuple[Block, int]  # a block and its address, which NumPy is slow to tell

_SMALLEST_SLAB, _LARGEST_SLAB = 2**17, 2**22
_SPARE_SHARE = 8  # a new slab has one block for every so many made, so that a small bank stays small


class BlockPool:
    """Takes memory a slab at a time, one slab ahead: getting it costs a restore more than all its unpacking.

    A block that is given back serves a later key, and the system gets the memory back when the pool goes. Blocks that
    grow have no common size, and are not pooled.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._size = layout.block_bytes(layout.capacity_for(0))
        self._stride = -(-self._size // CACHE_LINE) * CACHE_LINE
        self._made = 0
        self._pages = Pages()
        self._next_slab: Block | None = None
        self._fresh: list[Placed] = []
        self._used: list[Block] = []

    def take(self, capacity: int) -> Placed:
        """All zeros, with room for so many dictionary elements."""
        if self._layout.grows:
            block = allocate(self._layout.block_bytes(capacity))
        elif self._used:
            block = self._used.pop()
            block.fill(0)
        else:
            if not self._fresh:
                self._add_slab()
            return self._fresh.pop()
        return block, block.ctypes.data

    def give_back(self, block: Block) -> None:
        if not self._layout.grows:
            self._used.append(block)

    def _add_slab(self) -> None:
        size = self._stride * max(1, min(self._made // _SPARE_SHARE, _LARGEST_SLAB // self._stride))
        slab = allocate(size) if self._next_slab is None else self._next_slab
        if size >= _SMALLEST_SLAB:
            self._next_slab = self._pages.take(size)
        first = slab.ctypes.data
        addresses = range(first, first + len(slab), self._stride)
        self._fresh = list(zip(slab.reshape(-1, self._stride)[:, : self._size], addresses, strict=True))
        self._made += len(addresses)
