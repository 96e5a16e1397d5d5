"""Tells the operator, in the log, when a worker runs but does not watch what they meant it to."""

import logging

from nougat_worker.config.settings import Config
from nougat_worker.engine.order.buffer import MOST_HELD
from nougat_worker.engine.output import Tally
from nougat_worker.kafka.status import Population
from nougat_worker.throttle import Throttle

_REVIEW_SECONDS = 10.0
_ENOUGH_TO_JUDGE = 20
_MANY_KEYS = 100
_SLOW_WARM_UP_SECONDS = 3600

log = logging.getLogger(__name__)


class MisconfigurationWarnings:
    def __init__(self, config: Config, now: float) -> None:
        self._config = config
        self._throttle = Throttle(300)
        self._recent = Tally()
        self._since = now

    def on_commit(self, work: Tally) -> None:
        recent = self._recent
        recent.add(work)
        for reason, count in work.rejected.items():
            self._say(reason, "%d record(s) went to dead letters as `%s`: %s", count, reason, work.explanations[reason])
        for kind, count in work.notices.items():
            self._say(kind, "%d detector(s) report `%s`: %s", count, kind, work.explanations[kind])
        rejected = recent.rejected.total()
        if rejected >= _ENOUGH_TO_JUDGE and 2 * rejected > recent.records and self._throttle.allows("most rejected"):
            reason = recent.rejected.most_common(1)[0][0]
            log.error(
                "Most records are going to dead letters (%d of the last %d), so a setting under `input` is probably "
                "wrong: %s `nougat-worker check` shows what the worker reads.",
                *(rejected, recent.records, recent.explanations[reason]),
            )
        if recent.missing >= _ENOUGH_TO_JUDGE and recent.missing > recent.samples:
            self._say(
                "most missing",
                "Most samples lack one of their key's features and are skipped. Check `input.features`, or set "
                "`input.separately: true` for fields that come and go.",
            )
        if recent.ignored_fields >= _ENOUGH_TO_JUDGE:
            self._say(
                "ignored fields",
                "Records have numeric fields that their keys did not start with, and these are not watched. List "
                "the fields in `input.features`, or set `input.separately: true`.",
            )
        if late := recent.too_late or recent.odd_times["late"]:
            self._say(
                "late",
                "%d sample(s) came too late for their place in time, and were scored out of order. `nougat-worker "
                "check` tells what `input.reorder` would cover them.",
                late,
            )
        if work.overflows:
            self._say(
                "overflow",
                f"A partition held over {MOST_HELD:,} samples for time order, so it scored them without waiting. "
                "Shorten `input.reorder`, or spread the keys over more partitions.",
            )
        if work.dropped["cap"]:
            self._say(
                "cap",
                "A partition has reached `state.max_keys` (%d), so keys are evicted, the young ones first. Raise "
                "it, or choose a coarser `input.key`.",
                self._config.state.max_keys,
            )

    def on_misplaced_key(self) -> None:
        self._say(
            "misplaced",
            "A key has turned up in more than one partition, and each watches only its part of that key's samples. "
            "Key the records as `input.key` does, or set `input.repartition: true`.",
        )

    def review(self, population: Population, now: float) -> None:
        elapsed = now - self._since
        if elapsed < _REVIEW_SECONDS:
            return
        warming, keys = population.phases["warming"], population.phases.total()
        needed = self._config.detector.warm_up(1)
        too_slow = self._recent.samples * _SLOW_WARM_UP_SECONDS < needed * warming * elapsed
        if warming >= _MANY_KEYS and warming > 0.9 * keys and too_slow:
            self._say(
                "not warming",
                "%d of %d keys are not warming up: each needs about %d samples, which at this pace takes over an "
                "hour. Choose a coarser `input.key`, or a shorter `detector.window`.",
                *(warming, keys, needed),
            )
        self._recent, self._since = Tally(), now

    def _say(self, subject: str, message: str, *values: object) -> None:
        if self._throttle.allows(subject):
            log.warning(message, *values)
