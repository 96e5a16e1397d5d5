"""A restored partition in this worker's hands, and the pace of its checkpoints."""

import logging
import sys
import time
from collections import deque
from collections.abc import Iterator
from enum import Enum, auto

from nougat_worker.config.settings import CheckpointSettings
from nougat_worker.engine.output import Output
from nougat_worker.engine.settings import EngineSettings
from nougat_worker.kafka.restore.restorer import Restored

# Keys fall due a little early, so that their snapshots have committed within `checkpoint.every`.
_DUE_AFTER = 0.95

log = logging.getLogger(__name__)


class Phase(Enum):
    SETTLING = auto()  # saving every key and its position: at its first start, new settings or an irregular restore
    LIVE = auto()
    SAVING = auto()  # saving every key, before it is handed over or restored again


class Task:
    def __init__(self, restored: Restored, settings: CheckpointSettings, now: float) -> None:
        self.partition = restored.partition
        self.phase = Phase.SETTLING if restored.must_settle else Phase.LIVE
        self.changes_settings = restored.changes_settings
        self.committed: int | None = None  # None until this worker's first commit for it
        self.offered = self.partition.position  # to the latest commit, which may be under way or have failed
        self._settings = settings
        self._every = settings.every_seconds
        self._committed_floor = self._offered_floor = self.partition.floor
        self._positions = deque([(now, self.partition.position)])  # (when, position), since the floor
        self._adoption: Iterator[Output] | None = None
        self._keys_restored = len(self.partition.keys)
        self._credit = 0.0
        self._checked_at = now

    @property
    def is_saved(self) -> bool:
        return not self.partition.changes.unsaved

    @property
    def is_settled(self) -> bool:
        is_stored = self.committed is not None and self.partition.settings_are_stored
        return is_stored and not self.changes_settings and self.is_saved

    @property
    def has_news(self) -> bool:
        partition = self.partition
        has_moved = partition.position != self.committed or not partition.settings_are_stored
        return has_moved or partition.changes.has_drops_before(partition.floor)

    def checkpoint(self, now: float, byte_budget: int) -> Output:
        """The snapshots that are due in this transaction: an even share of the unsaved keys, and all overdue ones."""
        partition = self.partition
        elapsed, self._checked_at = now - self._checked_at, now
        if partition.position != self._positions[-1][1]:
            self._positions.append((now - elapsed, partition.position))
        if self.phase is not Phase.LIVE:
            return partition.checkpoint(sys.maxsize, 0, byte_budget)
        self._credit += len(partition.changes.unsaved) * min(1, elapsed / self._every)
        share, self._credit = divmod(self._credit, 1)
        overdue = partition.position - self._settings.max_replay
        for when, position in self._positions:
            if when > now - _DUE_AFTER * self._every:
                break
            overdue = max(overdue, position)
        return partition.checkpoint(int(share), overdue, byte_budget)

    def adopt(self, settings: EngineSettings, until: float) -> Output:
        """Moves keys to the new settings until that time. `changes_settings` ends once all have moved.

        Call it only while every key is saved.
        """
        partition, output = self.partition, Output()
        if self._adoption is None and partition.must_drain_for(settings):
            return partition.drain()
        self._adoption = self._adoption or partition.adopt(settings)
        for part in self._adoption:
            output.alarms.extend(part.alarms)
            output.state += part.state
            output.tally.add(part.tally)
            if time.monotonic() > until and partition.settings is not settings:  # its last part goes with the settings
                return output
        self.changes_settings = False
        restarted = self._keys_restored - len(partition.keys)
        log.log(
            logging.WARNING if restarted else logging.INFO,
            "New settings apply to %s from offset %d: %d keys keep their state and %d warm up again.",
            *(partition.origin, partition.position, len(partition.keys), restarted),
        )
        return output

    def on_offer(self) -> None:
        self.offered, self._offered_floor = self.partition.position, self.partition.floor

    def on_commit(self) -> None:
        self.committed, self._committed_floor = self.offered, self._offered_floor
        while len(self._positions) > 1 and self._positions[0][1] <= self._committed_floor:
            self._positions.popleft()

    def checkpoint_age(self, now: float) -> float:
        """Seconds since the oldest change that no committed snapshot covers."""
        if self._committed_floor >= self._positions[-1][1]:
            return 0.0
        return now - self._positions[0][0]
