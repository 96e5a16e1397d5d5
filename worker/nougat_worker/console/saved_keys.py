"""Keys that are watched before they have scores show only in the state topic, and so does their workers' progress."""

import time
from collections.abc import Sequence

from nougat_worker.console.directory import KeyDirectory
from nougat_worker.engine.events.decoding import published
from nougat_worker.engine.keys.names import split_name
from nougat_worker.engine.state.records import decode_name, detector_records
from nougat_worker.errors import DamagedStateError
from nougat_worker.formats.samples import KafkaRecord
from nougat_worker.kafka.tools.follower import Follower

STATE_BACKLOG = 2_000_000  # offsets
MOST_BYTES_A_SECOND = 16 * 2**20
_RETRY_SECONDS = 30.0  # after trouble, which may be an ACL that will never be given


class SavedKeys:
    """One thread calls `turn`. Any may read the rest."""

    def __init__(self, followers: Sequence[Follower], keys: KeyDirectory) -> None:
        self.last_progress: int | None = None  # milliseconds since 1970
        self._followers, self._keys = followers, keys

    @property
    def trouble(self) -> str | None:
        return next((each.trouble for each in self._followers if each.trouble), None)

    @property
    def is_behind(self) -> bool:
        return any(each.behind is None or each.behind > 1000 for each in self._followers if not each.trouble)

    def turn(self) -> float:
        """Gives the seconds to wait before the next."""
        began, size = time.monotonic(), 0
        for follower in self._followers:
            for records in follower.read(5000, 0.1 / len(self._followers)).values():
                size += sum(len(record.value() or b"") for record in records)
                self._take(records)
        if self.trouble and "ACL" in self.trouble:
            return _RETRY_SECONDS
        return began + size / MOST_BYTES_A_SECOND - time.monotonic()

    def close(self) -> None:
        for follower in self._followers:
            follower.close()

    def _take(self, records: Sequence[KafkaRecord]) -> None:
        names = []
        for key in detector_records(record.key() or b"" for record in records if record.value() is not None):
            try:
                names.append(split_name(decode_name(key))[0].encode())
            except DamagedStateError:
                continue
        self._keys.add(names)
        if records:
            self.last_progress = max(published(records[-1]), self.last_progress or 0)
