"""What a sample of records says about a pipeline: what would be read, what would not, and what to expect."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from nougat_worker.cli.check.forecast import Forecast, forecast
from nougat_worker.cli.check.order_review import review_order
from nougat_worker.cli.check.rates_review import review_rates
from nougat_worker.cli.incidents import IncidentReport
from nougat_worker.cli.named_features import named_features, unknown_features
from nougat_worker.cli.noticing.advice import advise
from nougat_worker.cli.noticing.excerpts import Excerpts
from nougat_worker.cli.noticing.keys import merged_streams, respelled
from nougat_worker.cli.noticing.mistakes import unopened_envelope, watched_bookkeeping
from nougat_worker.cli.noticing.snapshots import skipped_snapshot
from nougat_worker.cli.noticing.times import Leaps, misread_digits
from nougat_worker.cli.noticing.unread import UnreadParts
from nougat_worker.cli.small_keys import with_word_on_bursts
from nougat_worker.cli.wording import counted, duration, feature_names, rounded, watched_names
from nougat_worker.config.settings import Config
from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.engine.output import Origin, Tally
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.rates.settings import RatesSettings
from nougat_worker.engine.settings import OutputSettings, ProcessingSettings
from nougat_worker.files.tables import listed
from nougat_worker.formats.batches import merge
from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.samples import KafkaRecord, Samples
from nougat_worker.printable import shown_key
from nougat_worker.units import NO_TIME

_MOST_FEATURES_SHOWN = 20
_DAY = 86_400


class ReportLine(NamedTuple):
    label: str  # `Problem` marks one that fails the check; an empty one goes on from the line before
    text: str


def review_sample(config: Config, sample: Mapping[Origin, Sequence[KafkaRecord]]) -> list[ReportLine]:
    """Raises UnavailableError if a Schema Registry is down."""
    parser = make_parser(config.input)
    parsed = {origin: parser.parse(records) for origin, records in sample.items()}
    settings = replace(config.engine_settings(), output=OutputSettings(scores_every=0))
    tally, report = Tally(), IncidentReport(config.incidents.page_above)
    for origin, records in sample.items():
        partition = Partition(origin, replace(settings, processing=replace(settings.processing, rates=RatesSettings())))
        report.add_times(parsed[origin].times)
        for done in (partition.process(records), partition.drain()):
            tally.add(done.tally)
            report.add(done.alarms.values)
    samples = merge(list(parsed.values()))
    findings = [
        ReportLine("Sample", f"the latest {counted(tally.records, 'record')} gave {counted(tally.samples, 'sample')}")
    ]
    if samples.keys:
        order = starmap(ReportLine, review_order(config.input, parsed.values()))
        findings += [_keys(samples), _times(samples, tally, config), *order, *_features(samples)]
    if config.rates.is_on:
        lines, done = review_rates(settings, sample.values())
        findings += starmap(ReportLine, lines)
        tally.add(done.tally)
        report.add(done.alarms.values)
    findings += [*_losses(sample, parsed, tally), *_unread(config, sample)]
    if tally.samples:
        expected = forecast(settings.processing, list(parsed.values()), tally.samples / len(samples.keys))
        findings += [*_expectations(expected, config), _raised(tally, report)]
    findings += _noticed(parsed, settings.processing)
    records = [record for each in sample.values() for record in each]
    if tally.skipped["operation"] and (snapshot := skipped_snapshot(config.input, records)):
        findings.append(ReportLine("Warning", snapshot.sentence))
        if snapshot.fault:
            findings.append(ReportLine("Problem", f"Most rows like these would go to dead letters: {snapshot.fault}."))
        if not samples.keys and not tally.rejected:
            return findings
    return [*findings, *_doubts(config, parsed, samples, tally), *_misreadings(config, records, parsed, samples)]


def _misreadings(
    config: Config, records: Sequence[KafkaRecord], parsed: Mapping[Origin, Samples], samples: Samples
) -> Iterator[ReportLine]:
    if doubt := misread_digits(samples.times, config.input):
        yield ReportLine("Problem", doubt)
    if merged := merged_streams(config.input, records):
        yield ReportLine("Problem" if merged.is_sure else "Warning", merged.sentence)
    leaps = Leaps(config.state.expiry())
    for each in parsed.values():
        leaps.add(each.times)
        leaps.end_partition()
    yield from (ReportLine("Warning", text) for text in (*respelled(set(samples.keys)), *leaps.sentences()))
    mistakes = unopened_envelope(config.input, records), watched_bookkeeping(config, samples)
    yield from (ReportLine("Warning", text) for text in mistakes if text)


def _noticed(parsed: Mapping[Origin, Samples], processing: ProcessingSettings) -> Iterator[ReportLine]:
    excerpts = Excerpts()
    for samples in parsed.values():
        excerpts.add(samples)
    advice = advise(excerpts, processing)
    yield from (ReportLine("Noticed", sentence) for sentence in advice.sentences)
    if advice.settings:
        yield ReportLine("Suggested", "merge this into the settings:")
        yield from (ReportLine("", line) for line in advice.settings)


def _keys(samples: Samples) -> ReportLine:
    counts = Counter(samples.keys)
    if set(counts) == {""}:
        return ReportLine("Keys", "none, so each partition is one stream; `input.key` names a field")
    busiest = ", ".join(f"{shown_key(key)} ({count:,})" for key, count in counts.most_common(5))
    return ReportLine("Keys", f"{len(counts):,}; the commonest in the sample: {busiest}")


def _times(samples: Samples, tally: Tally, config: Config) -> ReportLine:
    times = samples.times[samples.times != NO_TIME]
    if not len(times):
        return ReportLine("Times", "none")
    settings = config.input
    own = "the records" if settings.traits.has_own_times else "the record timestamps"
    odd = "".join(f"; {count:,} {kind}" for kind in ("equal", "late") if (count := tally.odd_times[kind]))
    span = f"{format_time(int(times.min()))} to {format_time(int(times.max()))}"
    return ReportLine("Times", f"{span}, from {repr(settings.time) if settings.time else own}{odd}")


def _features(samples: Samples) -> Iterator[ReportLine]:
    names = watched_names(samples)
    numbers, labels = _columns(samples, names[:_MOST_FEATURES_SHOWN])
    yield ReportLine("Features" if samples.series is None else "Series", f"{len(names):,}")
    for name in names[:_MOST_FEATURES_SHOWN]:
        values = np.array(numbers[name])
        present = values[~np.isnan(values)]
        seen = [label for label in labels[name] if label is not None]
        if len(present):
            text = f"median {np.median(present):.6g}, from {present.min():.6g} to {present.max():.6g}"
        else:
            text = counted(len(set(seen)), "different value") if seen else "never has a value"
        total = len(values) + len(labels[name]) if samples.series else len(samples.keys)
        lacking = total - len(present) - len(seen)
        yield ReportLine("", f"{name!r}: {text}" + (f"; missing in {lacking:,}" if 0 < lacking < total else ""))
    if len(names) > _MOST_FEATURES_SHOWN:
        yield ReportLine("", f"also {listed(names[_MOST_FEATURES_SHOWN:])}")


def _columns(samples: Samples, names: list[str]) -> tuple[dict[str, list[float]], dict[str, list[str | None]]]:
    numbers: dict[str, list[float]] = {name: [] for name in names}
    labels: dict[str, list[str | None]] = {name: [] for name in names}
    for row in range(len(samples.keys)):
        layout = samples.layouts[0 if samples.layout_of is None else samples.layout_of.item(row)]
        for name, value in zip(layout.numbers, samples.values[row].tolist(), strict=False):
            numbers.get(samples.series[row] if samples.series else name, []).append(value)
        for name, label in zip(layout.categories, samples.categories[row] if samples.categories else (), strict=True):
            labels.get(samples.series[row] if samples.series else name, []).append(label)
    return numbers, labels


def _losses(
    sample: Mapping[Origin, Sequence[KafkaRecord]], parsed: Mapping[Origin, Samples], tally: Tally
) -> Iterator[ReportLine]:
    places = defaultdict(list)
    for origin, samples in parsed.items():
        for each in samples.rejections:
            places[each.reason, each.detail].append(f"{origin} offset {sample[origin][each.record].offset()}")
    if not places:
        yield ReportLine("Rejected", "none")
    for (reason, detail), where in sorted(places.items(), key=lambda cause: -len(cause[1])):
        yield ReportLine("Rejected", f"{len(where):,} as `{reason}`, such as {where[0]}: {detail}")
    for reason, count in tally.skipped.items():
        yield ReportLine("Skipped", f"{counted(count, 'record')} as `{reason}`")
    if tally.missing:
        yield ReportLine("Skipped", f"{counted(tally.missing, 'sample')} for a missing value")


def _unread(config: Config, sample: Mapping[Origin, Sequence[KafkaRecord]]) -> Iterator[ReportLine]:
    places = [(origin, record) for origin, records in sample.items() for record in records]
    unread = UnreadParts(config.input)
    unread.add([record for _, record in places], lambda at: f"{places[at][0]} offset {places[at][1].offset()}")
    return (ReportLine("Warning", sentence) for sentence in unread.sentences())


def _expectations(expected: Forecast, config: Config) -> Iterator[ReportLine]:
    noun = "detector" if config.input.separately else "key"
    warm_up = f"{expected.warm_up_samples:,} samples a {noun}"
    if expected.samples_a_second is None:
        yield ReportLine("Rate", "unknown, as the sample's times do not move")
        yield ReportLine("Warm-up", warm_up)
    else:
        yield ReportLine("Rate", f"about {rounded(expected.samples_a_second)} samples a second, by the samples' times")
        busiest, typical = duration(expected.busiest_warm_up), duration(expected.typical_warm_up)
        yield ReportLine("Warm-up", f"{warm_up}: {busiest} for the busiest, {typical} for a typical one")
    megabytes = rounded(expected.detectors * expected.bytes_each / 1e6)
    yield ReportLine(
        "Memory",
        f"about {megabytes} MB of state for an estimated {counted(expected.detectors, noun)}, "
        f"at {rounded(expected.bytes_each / 1e3)} KB each",
    )
    if expected.samples_a_second and expected.typical_warm_up > 7 * _DAY:
        slow = "Most keys would warm up slowly. Use a coarser `input.key` or a shorter `detector.window`."
        yield ReportLine("Warning", with_word_on_bursts(slow, config))


def _raised(tally: Tally, report: IncidentReport) -> ReportLine:
    """What this sample did, since real signals keep to no budget."""
    alarms = counted(tally.raised, "alarm")
    told = f"this sample raised {alarms} in {tally.scored:,} scored samples: {report.pages(report.ranked())}"
    more = ". Most of it went on warming up: read more with --records, or run `detect` on history"
    return ReportLine("Alarms", told + more * (2 * tally.scored < tally.samples))


def _doubts(config: Config, parsed: Mapping[Origin, Samples], samples: Samples, tally: Tally) -> Iterator[ReportLine]:
    wanted = tally.records - tally.skipped["where"]
    if 2 * tally.rejected.total() > wanted:
        reason = tally.rejected.most_common(1)[0][0]
        yield ReportLine("Problem", f"Most records would go to dead letters: {tally.explanations[reason]}.")
    elif tally.missing > tally.samples and not (config.input.separately and tally.samples):
        remedy = "Check `input.features` and `input.categories`, or set `input.separately: true`."
        yield ReportLine("Problem", f"Most samples lack a feature, and would be skipped. {remedy}")
    elif not samples.keys:
        remedy = "Check `input.operations`, `input.features` and `input.skip_unmatched`."
        if tally.skipped["where"]:
            remedy = "Check the fields and values in `input.where`."
        yield ReportLine("Problem", f"No record has anything to watch. {remedy}")
    if wanted / 10 <= tally.rejected.total() <= wanted / 2 and wanted:
        yield ReportLine("Warning", f"{tally.rejected.total() / wanted:.0%} of the records would go to dead letters.")
    if tally.ignored_fields:
        remedy = "Name them in `input.features`, or set `input.separately: true`."
        yield ReportLine(
            "Warning", f"Some fields come and go, and a key watches only those that it starts with. {remedy}"
        )
    for kind in tally.notices:
        yield ReportLine("Warning", tally.explanations[kind])
    homes = Counter((origin.topic, key) for origin, each in parsed.items() for key in set(each.keys))
    split = {key for (_, key), partitions in homes.items() if partitions > 1}
    if split and not config.input.repartition:
        most = 2 * sum(key in split for key in samples.keys) > len(samples.keys)
        remedy = "Key the records as `input.key` does, or set `input.repartition: true`."
        text = f"{counted(len(split), 'key')} came in several partitions, each of which sees only a part. {remedy}"
        yield ReportLine("Problem" if most else "Warning", text)
    if samples.keys:
        unseen = {name for _, name in named_features(config)} - {*feature_names(samples)}
        yield from (ReportLine("Warning", text) for text in unknown_features(config, unseen))
