"""The pool's blocks are what compiled code, which checks no bounds, takes them for."""

import ctypes
import mmap
import platform
import re
import sys

import numpy as np
import pytest

from nougat_worker.detection.bank import DetectorBank
from nougat_worker.detection.blocks import BlockPool
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.layout import CACHE_LINE, KeyState, Layout
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.errors import DamagedStateError
from nougat_worker.native import pages

KINDS = (FeatureKind.LOGGED,) * 3


@pytest.mark.parametrize("method", ["symmetric", "paper"])
def test_blocks_are_zeroed_aligned_and_apart_whether_new_or_used(method):
    layout = Layout(DetectorSettings(method=method, window=17), KINDS)
    pool, capacity, states = BlockPool(layout), layout.capacity_for(16), []
    for number in range(1200):
        state = KeyState(layout, *pool.take(capacity))
        assert state.address == state.block.ctypes.data
        assert (state.address % CACHE_LINE, len(state.block)) == (0, layout.block_bytes(capacity))
        assert not state.block.any()
        state.block.fill(255)
        states.append(state)
        if number % 3 == 0:
            pool.give_back(states.pop(number // 2).block)
    assert np.diff(sorted(state.address for state in states)).min() >= layout.block_bytes(capacity)


def test_closed_keys_and_damaged_snapshots_leave_no_memory_behind():
    bank = DetectorBank(DetectorSettings(window=16), KINDS)
    values = np.random.default_rng(0).normal(size=(400, 3))
    bank.process(np.full(400, bank.open()), values, np.arange(400))
    data = bank.dump(0)
    for _ in range(50):
        bank.close(bank.load(data))
        with pytest.raises(DamagedStateError):
            bank.load(data[:-1])
    assert bank._pool._made == 2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux fetches pages ahead")
def test_pages_come_without_being_touched_and_keep_what_was_written_meanwhile():
    source = pages.Pages()
    source.take(2**22 + 64).fill(1)
    memory = source.take(2**22)
    memory[-1] = 7
    pages._thread.submit(int).result()
    resident = np.zeros(len(memory) // mmap.PAGESIZE, np.uint8)
    ctypes.CDLL(None).mincore(memory.ctypes, ctypes.c_size_t(len(memory)), resident.ctypes)
    assert resident.all() or tuple(map(int, re.findall(r"\d+", platform.release())[:2])) < (5, 14)
    assert (memory[-1], memory.sum()) == (7, 7)
