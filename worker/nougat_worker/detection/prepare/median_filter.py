"""A causal median filter as two heaps that meet at the median, so a sample costs a few swaps whatever the length.

The lower half is a max-heap and the upper half a min-heap of negated values, which makes them the same kind of heap.
Each value has a slot, its turn in the window. `slots` maps a place in the heaps to its slot, and `places` back.
"""

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, inlined

Indices = NDArray[np.int32]


@inlined
def _put(heaps: Floats, slots: Indices, places: Indices, place: int, value: float, slot: int) -> None:
    heaps[place], slots[place], places[slot] = value, slot, place


@compiled
def _settle(heaps: Floats, slots: Indices, places: Indices, base: int, count: int, at: int) -> None:
    """Moves the value at `at` of the heap that starts at `base` up or down to where it belongs."""
    value, slot = heaps[base + at], slots[base + at]
    while at > 0 and heaps[base + ((at - 1) >> 1)] < value:
        parent = (at - 1) >> 1
        _put(heaps, slots, places, base + at, heaps[base + parent], slots[base + parent])
        at = parent
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and heaps[base + child + 1] > heaps[base + child]
        if not heaps[base + child] > value:
            break
        _put(heaps, slots, places, base + at, heaps[base + child], slots[base + child])
        at = child
    _put(heaps, slots, places, base + at, value, slot)


@compiled
def filtered(key: Key, plan: Plan, feature: int, value: float) -> float:
    """Takes a feature's value number `key.median.count`. The result means something once the window is full."""
    length, median = plan.filter, key.median
    heaps, slots, places = median.heaps[feature], median.slots[feature], median.places[feature]
    upper_base, slot = (length + 1) >> 1, key.median.count % length
    held = min(key.median.count + 1, length)
    lower_count, upper_count = (held + 1) >> 1, held >> 1

    place = places[slot] if key.median.count >= length else (slot >> 1) + upper_base * (slot & 1)
    if place < upper_base:
        _put(heaps, slots, places, place, value, slot)
        _settle(heaps, slots, places, 0, lower_count, place)
    else:
        _put(heaps, slots, places, place, -value, slot)
        _settle(heaps, slots, places, upper_base, upper_count, place - upper_base)

    if upper_count and heaps[0] > -heaps[upper_base]:
        top, top_slot = heaps[0], slots[0]
        _put(heaps, slots, places, 0, -heaps[upper_base], slots[upper_base])
        _put(heaps, slots, places, upper_base, -top, top_slot)
        _settle(heaps, slots, places, 0, lower_count, 0)
        _settle(heaps, slots, places, upper_base, upper_count, 0)
    middle: float = heaps[0] if length & 1 else 0.5 * heaps[0] - 0.5 * heaps[upper_base]
    return middle


@compiled
def is_sound(key: Key, plan: Plan) -> bool:
    median = key.median
    sound = 0 <= median.count <= key.stream.samples
    for feature in range(plan.features):
        for at in range(median.slots.shape[1]):
            sound &= 0 <= median.slots[feature, at] < plan.filter and 0 <= median.places[feature, at] < plan.filter
    return sound
