"""Puts keys into the state partitions of a stopped group, and takes them out."""

import contextlib
from collections import Counter
from collections.abc import Mapping

from msgspec.structs import replace

from nougat_worker.config.topic_names import TopicNames
from nougat_worker.engine.keys.names import StateName
from nougat_worker.engine.order.stages import Stage
from nougat_worker.engine.output import Keyed, Origin
from nougat_worker.engine.rates import saving
from nougat_worker.engine.rates.stage import RatesStage
from nougat_worker.engine.settings import FORMAT_VERSION, EngineSettings
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.records import (
    PROGRESS_KEY,
    SETTINGS_KEY,
    Progress,
    SenderSnapshot,
    Snapshot,
    encode_name,
)
from nougat_worker.engine.transfer.fitting import endings, placed
from nougat_worker.engine.verdicts.journal import Journal
from nougat_worker.errors import DamagedStateError
from nougat_worker.kafka.tools.one_transaction import Write
from nougat_worker.kafka.tools.shelf import Shelf


class StateChange:
    """Every key of these partitions must be saved, so that no replay crosses the change."""

    def __init__(
        self, write: Write, names: TopicNames, settings: EngineSettings, shelf: Shelf, starts: Mapping[Origin, Progress]
    ) -> None:
        self.detectors = 0  # that were put in
        self._write, self._names, self._settings, self._shelf, self._starts = write, names, settings, shelf, starts
        self._gained: Counter[Origin] = Counter()

    def put(self, name: StateName, state: Snapshot | SenderSnapshot, home: Origin, was: Origin | None = None) -> None:
        """In the place of any that is there. One that `was` in another partition leaves that, with its alarms."""
        self._forget(name, home, ends_alarms=True)
        state = placed(state, self._starts[home], was and self._starts[was])
        self._write(
            self._names.state[home.topic], encode_name(name), codec.encode(state, FORMAT_VERSION), home.partition
        )
        self._gained[home] += isinstance(state, Snapshot)
        self.detectors += isinstance(state, Snapshot)
        if was:
            self.remove(name, was, ends_alarms=False)

    def put_rates(self, dump: bytes, origin: Origin) -> None:
        """In the place of those that are there, whose alarms end."""
        replaced, records = RatesStage(self._settings, Stage.RATES, Journal()), self._shelf.rates(origin)
        with contextlib.suppress(DamagedStateError):
            replaced.load(records)
        self._publish(replaced.forget().alarms)
        for key, value in saving.as_records(dump, len(records)):
            self._write(self._names.state[origin.topic], key, value, origin.partition)
        self._gained[origin] += 0  # so that it gets its settings and its progress

    def remove(self, name: StateName, origin: Origin, *, ends_alarms: bool) -> None:
        self._forget(name, origin, ends_alarms=ends_alarms)
        self._write(self._names.state[origin.topic], encode_name(name), None, origin.partition)

    def finish(self) -> dict[Origin, int]:
        """Gives the offsets to commit."""
        for origin, gained in self._gained.items():
            progress, topic = self._starts[origin], self._names.state[origin.topic]
            progress = replace(progress, snapshots=max(progress.snapshots + gained, 0))
            self._write(topic, SETTINGS_KEY, codec.encode(self._settings.processing, FORMAT_VERSION), origin.partition)
            self._write(topic, PROGRESS_KEY, codec.encode(progress, FORMAT_VERSION), origin.partition)
        return {origin: self._starts[origin].committed for origin in self._gained}

    def _forget(self, name: StateName, origin: Origin, *, ends_alarms: bool) -> None:
        state = self._shelf.snapshot(origin, encode_name(name))
        self._gained[origin] -= isinstance(state, Snapshot)
        if state and ends_alarms:
            self._publish(endings(origin, self._settings, self._starts[origin], name, state).alarms)

    def _publish(self, alarms: Keyed) -> None:
        for key, event in zip(alarms.keys, alarms.values, strict=True):
            self._write(self._names.alarms, key, event, -1)
