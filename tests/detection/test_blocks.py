"""The pool's blocks are what compiled code, which checks no bounds, takes them for."""

import numpy as np
import pytest

from nougat_worker.detection.bank import DetectorBank
from nougat_worker.detection.blocks import BlockPool
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.layout import CACHE_LINE, Layout
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.errors import DamagedStateError

KINDS = (FeatureKind.LOGGED,) * 3


@pytest.mark.parametrize("method", ["symmetric", "paper"])
def test_blocks_are_zeroed_aligned_and_apart_whether_new_or_used(method):
    layout = Layout(DetectorSettings(method=method, window=17), KINDS)
    pool, capacity, states = BlockPool(layout), layout.capacity_for(16), []
    for number in range(1200):
        state = pool.take(capacity)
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
