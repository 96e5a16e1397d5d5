"""Brings the verdicts topic to the partitions that this worker owns."""

import logging
import threading
from bisect import bisect_right

from nougat_worker.config.settings import Config
from nougat_worker.engine.verdicts.verdict import Verdict
from nougat_worker.kafka.tools.verdict_log import VerdictLog
from nougat_worker.throttle import Throttle

_AT_ONCE = 20  # for one partition in one turn

log = logging.getLogger(__name__)


class Hearing:
    def __init__(self, config: Config) -> None:
        """Reads all that there are first, so that no backlog is worked off without them. Raises ClusterError."""
        self._log = VerdictLog(config)
        self._log.catch_up()
        self._stopping = threading.Event()
        threading.Thread(target=self._follow, name="verdicts", daemon=True).start()

    def after(self, number: int) -> list[tuple[int, Verdict]]:
        """The next few."""
        records = self._log.records
        first = bisect_right(records, number, key=lambda record: record[0])
        return records[first : first + _AT_ONCE]

    def close(self) -> None:
        self._stopping.set()

    def _follow(self) -> None:
        throttle = Throttle(60)
        while not self._stopping.is_set():
            self._log.read(0.2)
            if self._log.trouble and throttle.allows(None):
                log.warning("New verdicts are waiting: %s", self._log.trouble)
        self._log.close()
