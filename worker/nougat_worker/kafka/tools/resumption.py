"""Tells `check` whether the group could go on from where it stopped. It reads no snapshot."""

from collections.abc import Iterator
from contextlib import closing, suppress

from nougat_worker.config.topic_names import TopicNames
from nougat_worker.engine.output import Origin
from nougat_worker.engine.settings import ProcessingSettings
from nougat_worker.engine.state.codec import decode_progress, decode_settings
from nougat_worker.engine.state.records import PROGRESS_KEY, SETTINGS_KEY, Progress
from nougat_worker.engine.state.recovery import (
    check_not_moved_back,
    check_not_past_end,
    deleted_input,
    missing_progress,
)
from nougat_worker.errors import DamagedStateError
from nougat_worker.kafka.client.clients import Clients, DeniedError
from nougat_worker.kafka.client.group_offsets import GroupOffsets
from nougat_worker.kafka.client.lookups import Lookups, wait_for
from nougat_worker.kafka.client.reader import Reader
from nougat_worker.kafka.client.topics import Survey
from nougat_worker.kafka.tools.key_history import latest_in


class Resumption:
    def __init__(self, clients: Clients, lookups: Lookups, names: TopicNames, survey: Survey) -> None:
        """Raises StateError where a restore would."""
        self.begun: set[Origin] = set()  # the partitions for which the group has an offset
        self.losses: list[str] = []
        self.may_read_state = True
        self.stored_settings: ProcessingSettings | None = None  # of the first partition
        self._lookups, self._settings = lookups, clients.config.state
        with closing(GroupOffsets(clients, lookups)) as offsets, closing(Reader(clients)) as reader:
            for origin, state in _partitions(names, survey):
                # In this order, a worker that commits meanwhile cannot look like an offset that was moved back.
                progress = self._progress(reader, state)
                if progress and state and self.stored_settings is None and not self.begun:
                    with suppress(DamagedStateError):
                        found = latest_in(reader, lookups, state, SETTINGS_KEY, 1)
                        self.stored_settings = decode_settings(found[0]) if found else None
                if (committed := wait_for(offsets.committed(origin))) is not None:
                    self.begun.add(origin)
                    if not (progress or self._progress(reader, state)) and self.may_read_state:
                        self.losses.append(missing_progress(self._settings, origin).message)
                    self._check(origin, committed, progress)
                elif progress:
                    self._check(origin, progress.committed, progress)

    def _check(self, origin: Origin, position: int, progress: Progress | None) -> None:
        if progress:
            check_not_moved_back(origin, position, progress)
        check_not_past_end(origin, position, wait_for(self._lookups.high_watermark(origin)))
        needed = progress.floor if progress and progress.floor < progress.replay_end else position
        if needed < (earliest := wait_for(self._lookups.earliest(origin))):
            self.losses.append(deleted_input(self._settings, origin, needed, earliest).message)

    def _progress(self, reader: Reader, state: Origin | None) -> Progress | None:
        if state is None or not self.may_read_state:
            return None
        try:
            found = latest_in(reader, self._lookups, state, PROGRESS_KEY, 1)
            return decode_progress(found[0]) if found else None
        except DeniedError:
            self.may_read_state = False
        except DamagedStateError:
            pass  # a restore goes on without it
        return None


def _partitions(names: TopicNames, survey: Survey) -> Iterator[tuple[Origin, Origin | None]]:
    """Each consumed partition, and that of its state if there is one yet."""
    existing = survey.partitions | {topic.name: 0 for topic in survey.missing}
    for topic, state in names.state.items():
        for number in range(existing[topic]):
            yield Origin(topic, number), Origin(state, number) if number < existing[state] else None
