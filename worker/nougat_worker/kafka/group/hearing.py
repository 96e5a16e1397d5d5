"""Brings the verdicts topic to the partitions that this worker owns."""

import logging
import threading
from bisect import bisect_right

from nougat_worker.config.settings import Config
from nougat_worker.engine.verdicts.verdict import Verdict
from nougat_worker.kafka.tools.verdict_log import VerdictLog
from nougat_worker.throttle import Throttle

_AT_ONCE = 5  # for one partition in one turn

log = logging.getLogger(__name__)


class Hearing:
    def __init__(self, config: Config) -> None:
        self.has_caught_up = False  # until then no record is processed, or a backlog would miss what was planned
        self._log = VerdictLog(config)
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
            self._log.read(0.2 if self.has_caught_up else 0.02)
            self.has_caught_up |= self._log.is_current and not self._log.trouble
            if self._log.trouble and throttle.allows(None):
                log.warning("The verdicts cannot be read for now: %s", self._log.trouble)
        self._log.close()
