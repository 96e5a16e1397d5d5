"""Runs one batch of routed samples through their detectors, and writes the events."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nougat_worker.detection.casebook import Casebook
from nougat_worker.detection.results import Ruling
from nougat_worker.engine.events.encoding import Sources, alarm_event, is_awaited, score_events, value_objects
from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.engine.keys.features import complete_rows
from nougat_worker.engine.keys.groups import Group
from nougat_worker.engine.keys.live import Keys
from nougat_worker.engine.keys.means import take_means
from nougat_worker.engine.keys.names import split_name
from nougat_worker.engine.keys.routing import Routed
from nougat_worker.engine.limits import Moment, end_breaches, watch_limits
from nougat_worker.engine.output import Explained, Keyed, Output, Placed, Tally
from nougat_worker.engine.settings import OutputSettings
from nougat_worker.engine.verdicts.teaching import Effects, teach
from nougat_worker.formats.samples import Samples


@dataclass(frozen=True, slots=True)
class RoutedBatch:
    samples: Samples
    routed: Routed
    sources: Sources
    numbers: NDArray[np.int64] | None = None  # to be filled with each accepted row's number among its key's samples
    effects: Effects | None = None  # where verdicts are taken


def score_batch(
    keys: Keys, batch: RoutedBatch, settings: OutputSettings, output: Output, listen: Callable[[], list[Placed]] = list
) -> None:
    """Adds the events to `output` in the order of the rows, and closes the detectors of retired keys.

    `listen` gives further alarms. It is called once the rows are scored, while retired keys still have their names.
    """
    if keys.groups.has_histograms:
        take_means(batch.samples, batch.routed.entries, keys.totals)
    alarms: list[Placed] = []
    scores, start = [], 0
    for stop, entry, verdict in [
        *(batch.effects.lessons if batch.effects else ()),
        (len(batch.samples.keys), -1, None),
    ]:
        for group, rows in _by_group(keys, batch.routed, start, stop):
            scores.append(_score_group(keys, batch, group, rows, settings, output, alarms))
        if verdict:
            events = teach(keys, entry, verdict, batch.sources.of(stop), batch.samples.times.item(stop), output.tally)
            alarms += ((stop - 0.5, *event) for event in events or ())
        start = stop
    output.scores = _in_row_order(scores)
    alarms += listen()
    for entry, row, cause in batch.routed.retired:
        place = row - 0.5 if cause == "widened" else row + 0.5
        alarms += ((place, *event) for event in end_breaches(keys, entry, batch.sources.of(row), output.tally))
        if (
            (alarm := keys.close(entry))
            and entry in keys.alarm_ids
            and output.tally.count_alarm(alarm, settings.routine)
        ):
            alarms.append((place, *alarm_event(keys, entry, alarm, batch.sources.of(row))))
        keys.release(entry)
    for _, key, event in sorted(alarms, key=lambda alarm: alarm[0]):
        output.alarms.add(key, event)


def _by_group(keys: Keys, routed: Routed, start: int, stop: int) -> Iterator[tuple[Group, NDArray[np.int64]]]:
    rows = start + np.flatnonzero(routed.entries[start:stop] >= 0)
    if not len(rows):
        return
    if len(keys.groups.by_number) == 1:
        yield next(iter(keys.groups.by_number.values())), rows
        return
    numbers = keys.table["group"][routed.entries[rows]]
    order = np.argsort(numbers, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        yield keys.groups.by_number[numbers.item(places[0])], rows[places]


def _score_group(
    keys: Keys,
    batch: RoutedBatch,
    group: Group,
    rows: NDArray[np.int64],
    settings: OutputSettings,
    output: Output,
    alarms: list[Placed],
) -> tuple[NDArray[np.int64], Keyed]:
    tally, given = output.tally, rows
    if batch.effects:
        rows = rows[~batch.effects.is_planned[rows]]
        tally.planned += len(given) - len(rows)
    rows, values = complete_rows(batch.samples, batch.routed, rows, group, keys.labels, tally)
    if group.bank.settings.limits:
        alarms += _watch_limits(keys, batch, group, given, rows, tally)
    if not len(rows):
        return rows, Keyed()
    entries, times = batch.routed.entries[rows], batch.samples.times[rows]

    def book_at(row: int) -> Casebook | None:
        entry = entries.item(row)
        return keys.books.setdefault(entry, Casebook()) if batch.effects else keys.books.get(entry)

    result = group.bank.process(keys.table["slot"][entries], values, times, book_at)
    if batch.numbers is not None:
        batch.numbers[rows] = result.samples

    for alarm in result.alarms:
        row = rows.item(alarm.row)
        if not is_awaited(keys, entries.item(alarm.row), alarm):
            continue
        event = alarm_event(keys, entries.item(alarm.row), alarm, batch.sources.of(row), settings.values)
        if tally.count_alarm(alarm, settings.routine):
            alarms.append((row, *event))
    tally.rulings.update(ruling.rule for ruling in result.rulings)
    if output.explained is not None:
        output.explained += (
            _explained(keys, entries.item(each.row), times.item(each.row), each) for each in result.rulings
        )
    for notice in result.notices:
        tally.notices[notice.kind] += 1
        tally.explanations[notice.kind] = notice.message
    due = ~np.isnan(result.scores)
    scored = int(np.count_nonzero(due))
    tally.samples += len(rows)
    tally.scored += scored
    tally.budgeted_alarms += scored * group.bank.budget

    if settings.scores_every > 1:
        due &= result.samples % settings.scores_every == 0
    if not settings.scores_every or not due.any():
        return rows[:0], Keyed()
    rows, entries = rows[due], entries[due]
    objects = value_objects(keys, group, entries, values[due]) if settings.values else None
    numbers = result.samples[due], result.scores[due], result.thresholds[due]
    return rows, score_events(keys, rows, entries, times[due], numbers, batch.sources, objects)


def _watch_limits(
    keys: Keys, batch: RoutedBatch, group: Group, rows: NDArray[np.int64], accepted: NDArray[np.int64], tally: Tally
) -> Iterator[Placed]:
    """Before the detectors take the `accepted` rows. Any other row has the number of its key's sample before it."""
    entries = batch.routed.entries

    def moment_of(row: int) -> Moment:
        entry, earlier = entries.item(row), accepted[accepted <= row]
        number = group.bank.samples(keys.slot_of(entry)) + int(np.count_nonzero(entries[earlier] == entry)) - 1
        return Moment(max(number, 0), batch.samples.times.item(row), batch.sources.of(row))

    is_planned = batch.effects.is_planned if batch.effects else np.zeros(len(entries), bool)
    return watch_limits(keys, group.bank.settings.limits, batch.samples, rows, entries, is_planned, moment_of, tally)


def _explained(keys: Keys, entry: int, time: int, ruling: Ruling) -> Explained:
    key, series = split_name(keys.names[entry])
    feature = series if ruling.feature is None else keys.group_of(entry).column_names(series)[ruling.feature]
    return Explained(key, feature, format_time(time), ruling)


def _in_row_order(parts: list[tuple[NDArray[np.int64], Keyed]]) -> Keyed:
    if len(parts) <= 1:
        return parts[0][1] if parts else Keyed()
    order = np.argsort(np.concatenate([rows for rows, _ in parts])).tolist()
    keys = [key for _, events in parts for key in events.keys]
    values = [value for _, events in parts for value in events.values]
    return Keyed([keys[index] for index in order], [values[index] for index in order])
