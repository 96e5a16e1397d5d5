"""Reads the alarm topic into the book, and has each replica follow it."""

import logging
import threading
import time
from collections import deque

from nougat_worker.config.settings import Config
from nougat_worker.config.topic_names import topic_names
from nougat_worker.engine.events.decoding import decoded, published
from nougat_worker.engine.events.schema import Alarm
from nougat_worker.errors import UsageError
from nougat_worker.kafka.tools.bookmarked import BookmarkedFollower
from nougat_worker.monitoring.probes import STUCK_AFTER_SECONDS
from nougat_worker.notify.alertmanager import Alertmanager
from nougat_worker.notify.book import LONGEST_SILENCE_SECONDS, AlertBook, Edition
from nougat_worker.notify.replica import Replica
from nougat_worker.throttle import Throttle
from nougat_worker.units import SECOND

_TURN_SECONDS = 0.2
_EDITION_SECONDS = 1.0
_ALARMS_A_TURN = 1000
_UNDELIVERED_KEPT = 600
_WARNINGS = {
    "malformed": "Skipping records of the alarm topic that are not alarm events.",
    "too_old": "Alarms older than `notify.max_age` page nobody. If they are new, and their samples' clock is not UTC, "
    "set `notify.age_by: publication`.",
    "overflow": "More alarms are going on than can be held, so the alerts of the oldest end early.",
}

log = logging.getLogger(__name__)


class Notifier:
    """One thread calls `turn`. Any may read the rest."""

    def __init__(self, config: Config) -> None:
        """Raises UsageError or ClusterError. Later trouble shows in `why_not_ready`."""
        names, settings = topic_names(config), config.notify
        if not settings.alertmanager:
            raise UsageError("`notify.alertmanager` is not set. List its replicas, such as [http://localhost:9093].")
        self.replicas = [Replica(Alertmanager(url, settings), names.group) for url in settings.replicas]
        expiry = config.state.expiry()
        longest_silence = LONGEST_SILENCE_SECONDS if expiry is None else min(expiry / SECOND, LONGEST_SILENCE_SECONDS)
        self.book = AlertBook(
            names.group, settings, longest_silence=longest_silence, page_above=config.incidents.page_above
        )
        self.book.began = time.time()
        processing = config.engine_settings().processing
        has_limits = bool(processing.rates.limits) or any(each.limits for each in processing.detectors)
        back = max(self.book.memory, longest_silence * (processing.watches_silence or has_limits))
        self.follower = BookmarkedFollower(config, names.alarms, f"{names.group}.notify", back)
        self.edition: Edition | None = None  # none until the topic has been read to its end
        self.events = 0
        self._positions: deque[tuple[int, dict[int, int]]] = deque(maxlen=_UNDELIVERED_KEPT)  # of each edition
        self._turned_at = self._edition_due = time.monotonic()
        self._warned = self.book.unsent.copy()
        self._throttle = Throttle(60)
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._serve, args=(replica,), name="alertmanager", daemon=True)
            for replica in self.replicas
        ]
        for thread in self._threads:
            thread.start()

    def turn(self) -> None:
        follower = self.follower
        for partition, records in follower.read(_ALARMS_A_TURN, _TURN_SECONDS).items():
            now, bookmark = time.time(), follower.bookmarks[partition]
            self.events += len(records)
            for record in records:
                if (alarm := decoded(record, Alarm)) is None:
                    self.book.unsent["malformed"] += 1
                else:
                    self.book.add(alarm, published(record) / 1000, now, was_delivered=record.offset() < bookmark)
        self._turned_at, delivered = time.monotonic(), self._bookmark_what_is_delivered()
        # Half of the topic would fire alerts that are over, and end those that are not.
        has_read_all = self.edition is not None or (follower.behind == 0 and follower.has_every_partition)
        if has_read_all and self._turned_at >= self._edition_due:
            self.edition = self.book.edition(time.time(), delivered)
            self._edition_due = time.monotonic() + _EDITION_SECONDS
            self._positions.append((self.edition.number, follower.positions))
        self._warn()

    def why_not_healthy(self) -> str | None:
        if not all(thread.is_alive() for thread in self._threads):
            return "a sender has stopped"
        still = time.monotonic() - self._turned_at
        return f"the loop has not turned for {still:.0f} s" if still > STUCK_AFTER_SECONDS else None

    def why_not_ready(self) -> str | None:
        if trouble := self.why_not_healthy() or self.follower.trouble or self.follower.bookmark_trouble:
            return trouble
        if self.edition is None:
            return "reading the alarm topic"
        troubles = [replica.trouble for replica in self.replicas]
        return troubles[0] if all(troubles) else None

    def close(self) -> None:
        self._stopping.set()
        deadline = time.monotonic() + 2
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        self._bookmark_what_is_delivered()
        self.follower.close()

    def _bookmark_what_is_delivered(self) -> int:
        """One replica is enough, since any of them pages. Gives the edition's number."""
        delivered = max(replica.delivered for replica in self.replicas)
        while self._positions and self._positions[0][0] <= delivered:
            self.follower.bookmark(self._positions.popleft()[1])
        return delivered

    def _serve(self, replica: Replica) -> None:
        served = None
        try:
            while not self._stopping.wait(0.05):
                if (edition := self.edition) is not None and edition is not served:
                    replica.update(served := edition)
        except Exception:
            log.exception("`notify` met a fault of its own; please report this.")

    def _warn(self) -> None:
        for reason in self.book.unsent - self._warned:
            if self._throttle.allows(reason):
                log.warning(_WARNINGS[reason])
        self._warned = self.book.unsent.copy()
        if (trouble := self.follower.trouble or self.follower.bookmark_trouble) and self._throttle.allows("kafka"):
            log.warning("`notify` keeps trying: %s", trouble)
