"""Reads and resets a group's stored state from outside the group."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from nougat_worker.config.settings import Config
from nougat_worker.config.topic_names import topic_names
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.engine.order.clock import ClockState
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.state import codec
from nougat_worker.engine.state.inspection import describe_keys
from nougat_worker.engine.state.records import (
    PROGRESS_KEY,
    Progress,
    detector_records,
)
from nougat_worker.errors import ClusterError, StateError
from nougat_worker.kafka.client.clients import Clients
from nougat_worker.kafka.client.lookups import REQUEST_SECONDS, Lookups, wait_for
from nougat_worker.kafka.client.reader import Reader
from nougat_worker.kafka.client.topics import describe
from nougat_worker.kafka.commit.transactions import CommitResult, Transactions
from nougat_worker.kafka.restore.restorer import Restored, Restorer

_COMMIT_SECONDS = 60

Commit = Callable[[Origin, list[Output], int], None]

log = logging.getLogger(__name__)


class StateStore:
    def __init__(self, config: Config) -> None:
        # A reset is often the remedy for a loss, and it must not fence the worker that has this instance id.
        self._config = msgspec.structs.replace(
            config,
            state=msgspec.structs.replace(config.state, on_loss="continue"),
            kafka={name: value for name, value in config.kafka.items() if name != "group.instance.id"},
        )
        self._names, self._settings = topic_names(config), self._config.engine_settings()
        self._clients = Clients(self._config)
        self._lookups = Lookups(self._clients.connect())
        self._restorer = Restorer(self._clients, self._lookups, self._names)

    def close(self) -> None:
        self._restorer.close()

    def describe(self, only: str | None = None) -> Iterator[dict[str, Any]]:
        processing = self._settings.processing
        for origin in self._origins():
            yield from describe_keys(origin, self._restorer.read_state_now(origin), processing, only)

    def forget(self, key: str, series: str | None) -> int:
        """Drops the key's detectors, or just that of `series`, and tells how many there were."""
        forgotten = 0
        with self._writing() as write:
            for origin in self._origins():
                restored = self._restorer.restore_now(origin)
                partition = restored.partition
                names = [name for name in partition.keys.entries if _is_meant(name, key, series)]
                if not names:
                    continue
                for irregularity in restored.irregularities:
                    log.warning(irregularity.message)
                restored.corrections.alarms.extend((output := partition.forget(names)).alarms)
                output.alarms = restored.corrections.alarms
                self._save(write, restored, output)
                forgotten += len(names)
        return forgotten

    def forget_all(self, *, rewind: bool) -> int:
        """Works on state that cannot be read, too. Tells how many keys there were."""
        forgotten = 0
        with self._writing() as write:
            for origin in self._origins():
                records = self._restorer.read_state_now(origin)
                output, offset = Output(), wait_for(self._restorer.offsets.committed(origin))
                try:
                    restored = self._restorer.restore_now(origin)
                    partition = restored.partition
                    output, offset = partition.drain(), partition.position
                    restored.corrections.alarms.extend(output.alarms)
                    output.alarms = restored.corrections.alarms
                    forgotten += len(partition.keys)
                    output.alarms.extend(partition.forget(partition.keys.entries).alarms)
                    if partition.rates:
                        output.alarms.extend(partition.rates.forget().alarms)
                except StateError:
                    forgotten += len(detector_records(records))
                    log.warning("The state of %s cannot be restored, so its open alarms get no `cleared`.", origin)
                if rewind or offset is None:
                    offset = self._fresh_start(origin)
                partitions = wait_for(self._lookups.partitions(origin.topic))
                progress = Progress(offset, ClockState(), offset, offset, 0, partitions)
                output.state = [(key, None) for key in records]
                output.state.append((PROGRESS_KEY, codec.encode(progress, self._config.state.format)))
                write(origin, [output], offset)
        return forgotten

    def _save(self, write: Commit, restored: Restored, output: Output) -> None:
        """Commits this output, and then until every key is saved."""
        partition, outputs = restored.partition, [output]
        while outputs or partition.changes.unsaved:
            outputs.append(partition.checkpoint(sys.maxsize, 0, self._config.checkpoint.max_bytes))
            write(partition.origin, [*outputs, partition.progress(restored.partitions)], partition.position)
            outputs = []

    def _origins(self) -> list[Origin]:
        origins = []
        for topic, state in self._names.state.items():
            shapes = [describe(self._lookups.admin, each) for each in (topic, state)]
            count = min(shape[0] if shape else 0 for shape in shapes)
            origins += [Origin(topic, partition) for partition in range(count)]
        if not origins:
            raise ClusterError(
                f"The group {self._names.group} has no state on this cluster. Check `name` and `input.topics`."
            )
        return origins

    def _fresh_start(self, origin: Origin) -> int:
        # The input is re-keyed again, so what the repartition topic holds must not be read a second time.
        from_end = self._config.input.start == "latest" or origin.topic in self._names.internal
        return wait_for((self._lookups.high_watermark if from_end else self._lookups.earliest)(origin))

    def _require_stopped(self) -> None:
        group, admin = self._names.group, self._lookups.admin
        question = self._lookups.ask(
            lambda: admin.describe_consumer_groups([group], request_timeout=REQUEST_SECONDS)[group],
            lambda description: len(description.members),
            f"describe the group {group}",
        )
        if members := wait_for(question):
            raise ClusterError(
                f"The group {group} has {members} member(s). Stop its workers first; one that was killed, or has a "
                "`group.instance.id`, stays a member until its session ends."
            )

    @contextlib.contextmanager
    def _writing(self) -> Iterator[Commit]:
        self._require_stopped()
        transactions = Transactions(self._clients, self._names, {})

        def write(origin: Origin, outputs: list[Output], offset: int) -> None:
            self._require_stopped()
            for output in outputs:
                transactions.send(origin, output)
            deadline, outcome = time.monotonic() + _COMMIT_SECONDS, CommitResult.ABORTED
            while outcome is CommitResult.ABORTED and time.monotonic() < deadline:
                outcome = transactions.commit({origin: offset}, reader.outsider())
            if outcome is not CommitResult.COMMITTED:
                raise ClusterError(f"The change to {origin} may not have been committed. Run the command again.")

        with contextlib.closing(Reader(self._clients)) as reader:
            yield write


def _is_meant(name: KeyName, key: str, series: str | None) -> bool:
    its_key, its_series = split_name(name)
    return its_key == key and series in (None, its_series)
