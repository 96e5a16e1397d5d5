"""Keeps the latest samples of a key that no longer waits."""

import numpy as np

from nougat_worker.detection.state.bursts import LONGEST_RUN, USUAL
from nougat_worker.detection.state.key import Key, WaitingKey
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled


@compiled
def hold(key: Key, sample: Floats, time: int) -> None:
    latest = key.latest
    if latest.held == len(latest.times):
        _make_room(key)
    latest.times[latest.held] = time
    for feature in range(len(sample)):
        latest.values[latest.held, feature] = sample[feature]
    latest.held += 1


@compiled
def _make_room(key: Key) -> None:
    """Samples of bursts go first, so that a long attack does not push out all that is usual."""
    latest, marks, room = key.latest, key.bursts.marks, key.latest.held
    surplus = room // 4
    for place in range(room - LONGEST_RUN):
        surplus -= marks[place] != USUAL
    latest.held = 0
    for place in range(room):
        if place < room - LONGEST_RUN and marks[place] != USUAL:
            continue
        surplus -= 1
        if surplus < 0:
            latest.times[latest.held], marks[latest.held] = latest.times[place], marks[place]
            for feature in range(latest.values.shape[1]):
                latest.values[latest.held, feature] = latest.values[place, feature]
            latest.held += 1
    for place in range(latest.held, room):  # zeros are not stored
        latest.times[place] = marks[place] = 0
        for feature in range(latest.values.shape[1]):
            latest.values[place, feature] = 0.0


def hand_over(waiting: WaitingKey, key: Key) -> None:
    """All that the watcher knows of a key, as the key gets its full state."""
    for old, new in ((waiting.burst, key.burst), (waiting.bursts, key.bursts)):
        for name in old.members:
            value = getattr(old, name)
            if name != "marks" and np.size(value):
                setattr(new, name, value)
    if room := len(key.latest.times):
        held, marks = waiting.held, waiting.bursts.marks
        is_kept = [not len(marks) or marks[at] == USUAL or at >= held - LONGEST_RUN for at in range(held)]
        kept = [at for at in range(held) if is_kept[at]][-room:]
        key.latest.held = count = len(kept)
        key.latest.times[:count], key.latest.values[:count] = waiting.times[kept], waiting.values[kept]
        key.bursts.marks[:count] = marks[kept] if len(marks) else USUAL
