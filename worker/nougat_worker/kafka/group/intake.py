"""Reads the live partitions a batch at a time, and keeps a batch that cannot be parsed yet."""

import logging
import time
from collections.abc import Callable

from nougat_worker.engine.output import Origin
from nougat_worker.errors import UnavailableError
from nougat_worker.kafka.client.reader import Chunk, Reader
from nougat_worker.throttle import Throttle

# A key's state comes into the CPU's cache once a batch, so a backlog goes faster in large ones. Larger still would take
# longer than the wait between commits.
_MOST_RECORDS = 20_000
_BATCH_SECONDS = 0.08
_LEAST_PACE, _MOST_PACE = 0.015, 0.05  # seconds from one read to the next, unless a batch fills sooner

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, reader: Reader, process: Callable[[Origin, Chunk], None]) -> None:
        """`process` gets each chunk once, or again after it has raised UnavailableError."""
        self.unavailable: str | None = None  # why records cannot be parsed for now
        self.worked = 0.0  # seconds spent processing, in all
        self._reader = reader
        self._process = process
        self._backlog: dict[Origin, Chunk] = {}  # read but not yet processed
        self._batch_size = 500
        self._read_at = self._parse_at = 0.0
        self._throttle = Throttle(30)

    def start(self, origin: Origin, offset: int) -> None:
        self._reader.start(origin, offset)

    def stop(self, origin: Origin) -> None:
        self._reader.stop(origin)
        self._backlog.pop(origin, None)

    def close(self) -> None:
        self._reader.close()

    def feed(self, deadline: float, next_commit: float = 0.0) -> None:
        """Processes one batch. It fills while the one before is processed, and is not waited for past `deadline`.

        A record costs less in a large batch, and nobody sees its events before `next_commit`. But the last batch holds
        up that commit. So each read goes half of the way there.
        """
        now = time.monotonic()
        if not self._backlog:
            self.unavailable = None
            pace = min(max((next_commit - self._read_at) / 2, _LEAST_PACE), _MOST_PACE)
            self._backlog = self._reader.read(self._batch_size, min(deadline, self._read_at + pace) - now)
            self._read_at = time.monotonic()
        elif now < self._parse_at:
            time.sleep(max(0, min(deadline - now, _LEAST_PACE)))
            return
        began, count = time.monotonic(), 0
        for origin, chunk in list(self._backlog.items()):
            try:
                self._process(origin, chunk)
            except UnavailableError as error:
                self.unavailable, self._parse_at = str(error), time.monotonic() + 1
                if self._throttle.allows("unavailable"):
                    log.warning("Records are waiting: %s", error)
                return
            self._backlog.pop(origin, None)
            count += len(chunk.records)
        # A record may hold one sample or thousands, so the batch follows the time that it takes.
        spent = time.monotonic() - began
        self.worked += spent * bool(count)
        if spent > 2 * _BATCH_SECONDS:
            self._batch_size = max(1, self._batch_size // 2)
        elif spent < _BATCH_SECONDS / 2 and 2 * count > self._batch_size:
            self._batch_size = min(_MOST_RECORDS, 2 * self._batch_size)
