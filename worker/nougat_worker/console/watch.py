"""Keeps the console's knowledge of one pipeline current, from threads of its own."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial

from msgspec import Struct

from nougat_worker.config.settings import Config
from nougat_worker.config.topic_names import topic_names
from nougat_worker.console.charts import Charts
from nougat_worker.console.directory import KeyDirectory
from nougat_worker.console.saved_keys import STATE_BACKLOG, SavedKeys
from nougat_worker.console.silences import Silences
from nougat_worker.engine.events.decoding import decoded, published, seconds_of
from nougat_worker.engine.events.schema import Alarm, Score
from nougat_worker.formats.samples import KafkaRecord
from nougat_worker.incidents.episodes import episodes_of
from nougat_worker.incidents.ranking import Incident, incidents_of
from nougat_worker.incidents.stories import AlarmBook
from nougat_worker.kafka.tools.follower import Follower, Scanner, Topic, following_clients
from nougat_worker.kafka.tools.verdict_log import VerdictLog

MOST_ALARMS = 10_000
MOST_BYTES = 32 * 2**20
ALARM_BACKLOG = 200_000  # offsets read at the start
SCORE_BACKLOG = 100_000
MOST_SCORES_A_SECOND = 20_000
LEAST_LULL_SECONDS = 20
_SMALL_KEYS_LULL_SECONDS = 120
_LAGGING_FROM_SECONDS = 300
_SILENCES_SECONDS = 3.0
_TURN_SECONDS = 0.1
_ALARMS_A_TURN = 1000
_BEHIND_FROM = 100  # offsets; fewer are read before the page could show it

log = logging.getLogger(__name__)


class Health(Struct, frozen=True, kw_only=True):
    name: str
    trouble: str | None
    connecting: bool
    behind: int
    sampling: bool
    publishes_scores: bool
    last_score: int | None
    no_scores: bool
    is_at_work: bool  # by its state or its alarms, for keys that are watched before they have scores
    unscored_trouble: str | None
    lag: int  # milliseconds by which the latest score came after its sample; 0 if that is little, or not known
    silences_trouble: str | None
    keys: int
    alarms: int
    forgotten: int
    malformed: int


class Watch:
    def __init__(self, config: Config) -> None:
        """Raises UsageError or ClusterError if the cluster cannot be reached. Later trouble shows in `health`."""
        names = topic_names(config)
        self.silences = Silences(names.group, config.notify) if config.notify.alertmanager else None
        clients = following_clients(config)
        admin = clients.connect()
        scores = Topic(admin, names.scores)
        self._alarm_follower = Follower(clients, Topic(admin, names.alarms), ALARM_BACKLOG, may_skip=False)
        self._score_follower = Follower(clients, scores, SCORE_BACKLOG, may_skip=True)
        scanner = Scanner(clients, scores)
        self.name = names.group
        self.alarms = AlarmBook(MOST_ALARMS, MOST_BYTES, is_for_charts=True)
        self.keys = KeyDirectory()
        processing = config.engine_settings().processing
        self.detector_for = processing.detector_for
        self.verdicts = VerdictLog(config) if config.verdicts else None
        self.takes_verdicts = False
        self._watches_unscored = any(each.bursts or each.silence for each in processing.detectors)
        states = names.state.values() if self._watches_unscored else ()
        followers = [Follower(clients, Topic(admin, each), STATE_BACKLOG, may_skip=True) for each in states]
        self._saved = SavedKeys(followers, self.keys)
        self.charts = Charts(scanner, config.output.scores_every)
        self._publishes_scores = config.output.scores_every > 0
        self._last_score: int | None = None
        self._lag = 0
        self._pauses: deque[int] = deque([0], maxlen=64)  # milliseconds before each of the latest batches of scores
        self._lifetimes, self._page_above = config.notify.lifetimes, config.incidents.page_above
        self.trusts_sample_times = self._lifetimes.ages_by_sample
        self._last_alarm = 0
        self._incidents: tuple[object, list[Incident]] = None, []
        self._malformed = 0
        self._logged_trouble: str | None = None
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._repeat, args=job, name="console", daemon=True)
            for job in (
                (self._read_alarms, self._alarm_follower.close),
                (self._read_keys, self._score_follower.close),
                (self.charts.work, scanner.close),
                (self._read_silences, lambda: None),
                *[(self._read_saved_keys, self._saved.close)] * self._watches_unscored,
                *([(partial(self.verdicts.read, 2 * _TURN_SECONDS), self.verdicts.close)] if self.verdicts else []),
            )
        ]
        for thread in self._threads:
            thread.start()

    @property
    def is_alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def health(self) -> Health:
        alarms, scores = self._alarm_follower, self._score_follower
        return Health(
            name=self.name,
            trouble=self._trouble() if self.is_alive else "The console met a fault of its own. Restart it.",
            connecting=alarms.behind is None,
            behind=alarms.behind if alarms.behind and alarms.behind >= _BEHIND_FROM else 0,
            sampling=time.monotonic() - scores.skipped_at < 30,
            publishes_scores=self._publishes_scores,
            last_score=self._last_score,
            no_scores=self._has_no_scores() and not (self._is_at_work() or self._saved.is_behind),
            is_at_work=self._is_at_work(),
            unscored_trouble=self._saved.trouble,
            lag=self._lag,
            silences_trouble=self.silences.trouble if self.silences else None,
            keys=len(self.keys),
            alarms=len(self.alarms),
            forgotten=self.alarms.forgotten,
            malformed=self._malformed,
        )

    def incidents(self) -> list[Incident]:
        """Worked out anew after each event, and now and then for the holds that have run out."""
        now = time.time()
        version = self.alarms.events, now // 5
        if self._incidents[0] != version:
            episodes = episodes_of(self.alarms.stories(), now, self._lifetimes)
            self._incidents = version, incidents_of(episodes, self._page_above, now)
        return self._incidents[1]

    def close(self) -> None:
        self._stopping.set()
        deadline = time.monotonic() + 2  # a thread may be waiting for a broker that is gone
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _repeat(self, turn: Callable[[], None], close: Callable[[], None]) -> None:
        try:
            while not self._stopping.is_set():
                turn()
        except Exception:
            log.exception("The console met a fault of its own; please report this.")
        finally:
            close()

    def _trouble(self) -> str | None:
        return self._alarm_follower.trouble or self._score_follower.trouble

    def _has_no_scores(self) -> bool:
        """For longer than is usual here, so that a slow feed is not taken for a stopped one.

        What is usual is the third longest of the latest pauses, which an outage or two do not move.
        """
        if not self._publishes_scores or self._score_follower.behind is None:
            return False
        if self._last_score is None:
            return not self._score_follower.behind
        patience = max(1000 * LEAST_LULL_SECONDS, 3 * sorted(self._pauses.copy())[-3:][0])
        return 1000 * time.time() - self._last_score > patience

    def _is_at_work(self) -> bool:
        latest = max(self._saved.last_progress or 0, self._last_alarm)
        return self._watches_unscored and 1000 * time.time() - latest < 1000 * _SMALL_KEYS_LULL_SECONDS

    def _read_saved_keys(self) -> None:
        self._stopping.wait(self._saved.turn())

    def _read_silences(self) -> None:
        if self.silences:
            self.silences.refresh()
        self._stopping.wait(_SILENCES_SECONDS)

    def _read_alarms(self) -> None:
        for partition, records in self._alarm_follower.read(_ALARMS_A_TURN, _TURN_SECONDS).items():
            for record in records:
                if (event := decoded(record, Alarm)) is None:
                    self._malformed += 1
                else:
                    self.alarms.add(event, published(record) / 1000, partition)
                    self._last_alarm = max(self._last_alarm, published(record))
                    self.keys.add([event.key.encode()])
        if (trouble := self._trouble()) != self._logged_trouble:
            self._logged_trouble = trouble
            if trouble:
                log.warning("The console keeps trying: %s", trouble)
            else:
                log.info("The console is reading again.")

    def _read_keys(self) -> None:
        """Only for their names and their lag, so hardly a score is decoded, and a busy topic is sampled."""
        began = time.monotonic()
        for records in self._score_follower.read(int(MOST_SCORES_A_SECOND * _TURN_SECONDS), _TURN_SECONDS).values():
            self.keys.add([key for record in records if (key := record.key()) is not None])
            if records and (latest := published(records[-1])) > (self._last_score or 0):
                self._pauses.append(max(published(records[0]) - (self._last_score or latest), 0))
                self._last_score, self._lag = latest, _lag_of(records[-1]) * self.trusts_sample_times
        self._stopping.wait(began + _TURN_SECONDS - time.monotonic())


def _lag_of(record: KafkaRecord) -> int:
    score = decoded(record, Score)
    sampled = seconds_of(score.time) if score else None
    lag = 0 if sampled is None else published(record) - int(1000 * sampled)
    return lag if lag >= 1000 * _LAGGING_FROM_SECONDS else 0
