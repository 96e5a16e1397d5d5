"""The one list of metrics. docs/metrics.md is checked against it. No label holds a key."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from nougat_worker.engine.state.recovery import IRREGULARITY_KINDS
from nougat_worker.formats.limits import Reason, SkipReason
from nougat_worker.kafka.status import COMMIT_BOUNDS, Status
from nougat_worker.monitoring.probes import why_not_ready

_DICTIONARY_BOUNDS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, float("inf"))


@dataclass(frozen=True)
class Spec:
    """A metric whose value for several processes is the sum of theirs."""

    name: str
    help: str
    read: Callable[[Status], float | Mapping[Any, float]]
    labels: tuple[str, ...] = ()
    # Exported from the start, since `increase` cannot see the first step of a series that is born above zero.
    always: tuple[str, ...] = ()

    @property
    def kind(self) -> Literal["counter", "gauge"]:
        return "counter" if self.name.endswith("_total") else "gauge"


SUMMED = (
    Spec("nougat_records_total", "Input records consumed.", lambda s: s.totals.work.records),
    Spec("nougat_samples_total", "Samples that a detector accepted.", lambda s: s.totals.work.samples),
    Spec("nougat_scored_total", "Samples that were given a score.", lambda s: s.totals.work.scored),
    Spec(
        "nougat_rejected_total",
        "Records sent to the dead-letter topic.",
        lambda s: s.totals.work.rejected,
        ("reason",),
        get_args(Reason),
    ),
    Spec(
        "nougat_skipped_total",
        "Records with nothing to watch, such as tombstones.",
        lambda s: s.totals.work.skipped,
        ("reason",),
        get_args(SkipReason),
    ),
    Spec("nougat_missing_total", "Samples skipped for a missing value.", lambda s: s.totals.work.missing),
    Spec(
        "nougat_ignored_fields_total",
        "Samples with a numeric field that their key does not watch.",
        lambda s: s.totals.work.ignored_fields,
    ),
    Spec(
        "nougat_odd_times_total",
        "Samples whose time is out of the ordinary.",
        lambda s: s.totals.work.odd_times,
        ("kind",),
        ("equal", "late", "far_future"),
    ),
    Spec(
        "nougat_too_late_total",
        "Samples that came after later ones had been scored, in spite of `input.repartition` or `input.reorder`.",
        lambda s: s.totals.work.too_late,
    ),
    Spec("nougat_held_samples", "Samples that wait for their turn in time order.", lambda s: s.held_samples),
    Spec(
        "nougat_held_overflows_total",
        "Times that a partition held too many samples, and scored them all at once.",
        lambda s: s.totals.work.overflows,
    ),
    Spec(
        "nougat_paused_partitions",
        "Input partitions that wait for slower ones to reach their time.",
        lambda s: s.paused_partitions,
    ),
    Spec(
        "nougat_misplaced_keys_total",
        "Keys that turned up in a second partition of this worker.",
        lambda s: s.totals.misplaced_keys,
    ),
    Spec(
        "nougat_alarms_total", "Alarms raised, apart from routine changes and silences.", lambda s: s.totals.work.alarms
    ),
    Spec(
        "nougat_routine_changes_total", "Changes that a key's memory knew as routine.", lambda s: s.totals.work.routine
    ),
    Spec(
        "nougat_findings_total",
        "Findings of the watchers, by the arbiter's rule that took each.",
        lambda s: s.totals.work.rulings,
        ("rule",),
    ),
    Spec(
        "nougat_alarms_cleared_total",
        "Alarms cleared.",
        lambda s: s.totals.work.cleared,
        ("outcome",),
        ("lasting", "transient", "unknown"),
    ),
    Spec("nougat_silences_total", "Alarms raised for a silent key.", lambda s: s.totals.work.silences),
    Spec(
        "nougat_silences_cleared_total",
        "Silences that ended: `transient` as the key sent again, `unknown` as it was dropped.",
        lambda s: s.totals.work.silences_cleared,
        ("outcome",),
        ("transient", "unknown"),
    ),
    Spec(
        "nougat_rate_events_total",
        "Alarms of `rates`: `raised`, or cleared with that outcome.",
        lambda s: s.totals.work.rates,
        ("event",),
        ("raised", "lasting", "transient", "unknown"),
    ),
    Spec(
        "nougat_limit_events_total",
        "Alarms of `detector.limits`: `raised`, or cleared with that outcome.",
        lambda s: s.totals.work.limits,
        ("event",),
        ("raised", "transient", "unknown"),
    ),
    Spec(
        "nougat_judged_alarms_total",
        "Alarms that an operator has given a verdict.",
        lambda s: s.totals.work.verdicts,
        ("verdict",),
        ("fault", "normal", "planned"),
    ),
    Spec("nougat_rate_intervals_total", "Intervals that `rates` has judged.", lambda s: s.totals.work.intervals),
    Spec("nougat_planned_total", "Samples in a planned span.", lambda s: s.totals.work.planned),
    Spec("nougat_retries_total", "Samples in which an actor tried again.", lambda s: s.totals.work.retries),
    Spec(
        "nougat_budgeted_alarms_total",
        "False alarms that the budget allows for the samples scored.",
        lambda s: s.totals.work.budgeted_alarms,
    ),
    Spec(
        "nougat_detector_notices_total",
        "Conditions that a detector reported, such as an unstable step.",
        lambda s: s.totals.work.notices,
        ("kind",),
    ),
    Spec("nougat_keys", "Live keys.", lambda s: s.population.phases, ("phase",), ("warming", "watching", "alarmed")),
    Spec("nougat_keys_changed", "Keys with a lasting change and no return yet.", lambda s: s.population.changed),
    Spec("nougat_keys_silent", "Keys whose silence alarm is open.", lambda s: s.population.silent),
    Spec(
        "nougat_silence_clock_seconds",
        "The event time by which a partition's silences are judged.",
        lambda s: s.silence_clocks,
        ("topic", "partition"),
    ),
    Spec("nougat_state_bytes", "Memory that the detectors hold.", lambda s: s.population.state_bytes),
    Spec(
        "nougat_evictions_total",
        "Keys forgotten.",
        lambda s: s.totals.work.dropped,
        ("reason",),
        ("cap", "idle", "settings"),
    ),
    Spec(
        "nougat_consumer_lag",
        "Offsets between the worker's position and the last stable offset.",
        lambda s: s.lag,
        ("topic", "partition"),
    ),
    Spec("nougat_partitions", "Partitions owned.", lambda s: s.partitions, ("phase",), ("restoring", "live")),
    Spec(
        "nougat_aborts_total",
        "Transactions that were aborted, or whose outcome was unknown.",
        lambda s: s.totals.aborts,
        ("outcome",),
        ("aborted", "unknown"),
    ),
    Spec(
        "nougat_rebalances_total",
        "Changes to the worker's partitions.",
        lambda s: s.totals.rebalances,
        ("event",),
        ("assigned", "revoked", "lost"),
    ),
    Spec("nougat_checkpoint_bytes_total", "Bytes committed to the state topic.", lambda s: s.totals.checkpoint_bytes),
    Spec("nougat_replay_backlog", "Offsets that a crash now would have to replay.", lambda s: s.replay_records),
    Spec("nougat_restores_total", "Partitions restored.", lambda s: s.totals.restores),
    Spec(
        "nougat_restore_records_total",
        "Records read to restore partitions.",
        lambda s: s.totals.restore_records,
        ("phase",),
        ("state", "replay"),
    ),
    Spec("nougat_restore_remaining", "Offsets that restores still have to read.", lambda s: s.restore_remaining),
    Spec(
        "nougat_irregular_restores_total",
        "Losses and outside changes that a restore went on from.",
        lambda s: s.totals.irregularities,
        ("kind",),
        IRREGULARITY_KINDS,
    ),
)


class WorkerMetrics(Collector):
    """Of all the processes of one `run`."""

    def __init__(self, statuses: Callable[[], Sequence[Status]], budget: float) -> None:
        self._statuses = statuses
        self._budget = budget

    def collect(self) -> Iterator[Metric]:
        statuses = self._statuses()
        for spec in SUMMED:
            yield _summed(spec, statuses)
        yield _false_alarm_rate(statuses, self._budget)
        yield GaugeMetricFamily(
            "nougat_checkpoint_age_seconds",
            "Age of the oldest change that no snapshot covers.",
            max((status.checkpoint_age for status in statuses), default=0),
        )
        yield GaugeMetricFamily("nougat_ready", "1 when `/readyz` says ready.", float(why_not_ready(statuses) is None))
        sizes = _added(status.population.dictionary_sizes for status in statuses)
        yield _histogram(
            "nougat_dictionary_size",
            "Dictionary elements of the keys that are past their warm-up, as they are now.",
            _DICTIONARY_BOUNDS,
            sizes,
            sum(size * count for size, count in sizes.items()),
        )
        yield _histogram(
            "nougat_commit_seconds",
            "Time to checkpoint, flush and commit a transaction.",
            COMMIT_BOUNDS,
            _added(status.totals.commits for status in statuses),
            sum(status.totals.commit_seconds for status in statuses),
        )


def _added(counts: Iterable[Mapping[Any, int]]) -> Counter[Any]:
    total: Counter[Any] = Counter()
    for each in counts:
        total.update(each)
    return total


def _summed(spec: Spec, statuses: Sequence[Status]) -> Metric:
    family = (CounterMetricFamily if spec.kind == "counter" else GaugeMetricFamily)(
        spec.name, spec.help, labels=spec.labels
    )
    values: list[Any] = [spec.read(status) for status in statuses]
    if not spec.labels:
        family.add_metric([], sum(values))
        return family
    for labels, value in sorted(_added([dict.fromkeys(spec.always, 0), *values]).items()):
        family.add_metric([labels] if isinstance(labels, str) else [str(label) for label in labels], value)
    return family


def _false_alarm_rate(statuses: Sequence[Status], default_budget: float) -> Metric:
    family = GaugeMetricFamily(
        "nougat_false_alarm_rate", "False alarms per scored sample, since the worker started.", labels=["basis"]
    )
    works = [status.totals.work for status in statuses]
    scored = sum(work.scored for work in works)
    budget = sum(work.budgeted_alarms for work in works) / scored if scored else default_budget
    family.add_metric(["budget"], budget)
    family.add_metric(["estimated"], sum(work.cleared["transient"] for work in works) / max(scored, 1))
    family.add_metric(["ceiling"], sum(work.alarms for work in works) / max(scored, 1))
    family.add_metric(["verdicts"], sum(work.verdicts["normal"] for work in works) / max(scored, 1))
    return family


def _histogram(name: str, help: str, bounds: Sequence[float], counts: Mapping[Any, int], total: float) -> Metric:
    buckets = [
        (floatToGoString(bound), sum(count for value, count in counts.items() if value <= bound)) for bound in bounds
    ]
    return HistogramMetricFamily(name, help, buckets=buckets, sum_value=total)
