"""Runs the worker's engine over a file."""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from msgspec.structs import replace

from nougat_worker.cli.detect.plot import draw
from nougat_worker.cli.detect.rulings import explanation
from nougat_worker.cli.detect.summary import Summary
from nougat_worker.cli.detect.traces import Recorder, thinned_scores, without_routine
from nougat_worker.cli.detect.truth import against_verdicts
from nougat_worker.cli.file_input.opening import say_roles
from nougat_worker.cli.file_input.progress import FileProgress
from nougat_worker.cli.incidents import IncidentReport, incident_line
from nougat_worker.cli.named_features import named_features, unknown_features
from nougat_worker.cli.noticing.advice import advise
from nougat_worker.cli.noticing.excerpts import Excerpts
from nougat_worker.cli.wording import feature_names, say
from nougat_worker.config.settings import Config
from nougat_worker.engine.order.rows import OrderedBatch
from nougat_worker.engine.output import Origin, Output
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.state.changes import UnsavedChanges
from nougat_worker.engine.transfer.archive import replacing, write_archive
from nougat_worker.engine.transfer.fitting import learned_by
from nougat_worker.engine.verdicts.journal import Entry
from nougat_worker.errors import NougatError, UsageError
from nougat_worker.files.sources import FileBatch, FileSource
from nougat_worker.files.verdicts import read_verdicts
from nougat_worker.formats.parsers import make_parser

_ORIGIN = Origin("file", 0)


class Files(NamedTuple):
    """Each is named as its option is."""

    scores: Path | None
    incidents: Path | None
    plot: Path | None
    save_state: Path | None


def detect_in(source: FileSource, config: Config, files: Files, explain: bool, verdict_file: Path | None) -> None:
    _refuse_overwriting(source, files, verdict_file)
    verdicts = read_verdicts(verdict_file, source.settings, by="") if verdict_file else []
    if verdict_file and source.settings.time is None and not source.settings.traits.has_own_times:
        raise UsageError("Verdicts go by the samples' times, and these have none. Set `input.time`.")
    scores, plot = files.scores, files.plot
    wanted = replace(config.output, scores_every=config.output.scores_every or 1)
    output = (
        replace(wanted, scores_every=1, routine=True) if plot else wanted if scores else replace(wanted, scores_every=0)
    )
    config = replace(config, input=source.settings, output=output, verdicts=config.verdicts or bool(verdict_file))
    taken: list[OrderedBatch] = []
    partition = Partition(_ORIGIN, config.engine_settings(), on_batch=taken.append)
    processing, partition.explains = partition.settings.processing, explain
    partition.journal.load((Entry(number, -1, replace(each, given="")) for number, each in enumerate(verdicts)), 0)
    summary, excerpts = Summary(source, config), Excerpts()
    report = IncidentReport(config.incidents.page_above)
    unseen = {name for _, name in named_features(config)}
    with ExitStack() as stack:
        stack.enter_context(_explaining_write_errors())
        score_file = stack.enter_context(_opened(scores)) if scores else None
        incident_file = stack.enter_context(_opened(files.incidents)) if files.incidents else None
        state_file = stack.enter_context(replacing(files.save_state)) if files.save_state else None
        recorder = None
        if plot:
            draw(plot, [])  # a picture that cannot be written is better known now than after a long file
            recorder = Recorder(stack.enter_context(tempfile.TemporaryFile()), processing)
        reading = stack.enter_context(FileProgress(source))
        for done in _outputs(source, config, reading, partition, summary):
            partition.changes = UnsavedChanges()  # nothing is checkpointed, so its list of dropped keys would only grow
            summary.add(done)
            report.add(done.alarms.values)
            if taken:
                batch = taken.pop()
                excerpts.add(batch.samples)
                summary.add_samples(batch.samples)
                report.add_times(batch.samples.times)
                if unseen:
                    unseen.difference_update(feature_names(batch.samples))
                if recorder:
                    recorder.add(batch.sources.offsets, batch.samples, done)
            if score_file:
                events = done.scores.values
                _write(score_file, thinned_scores(events, wanted.scores_every) if plot else events)
            for each in done.explained or ():
                reading.hide_bar()
                say(explanation(each))
            if alarms := done.alarms.values if wanted.routine else without_routine(done.alarms.values):
                reading.hide_bar()
                _write(sys.stdout.buffer, alarms)
        if state_file:
            write_archive(state_file, learned_by(partition))
        incidents = report.ranked()
        if incident_file:
            _write(incident_file, list(map(incident_line, incidents)))
        if plot and recorder:
            draw(plot, recorder.traces(incidents))
    advice = advise(excerpts, processing)
    for line in (*unknown_features(config, unseen), *(f"Noticed: {sentence}" for sentence in advice.sentences)):
        say(line)
    if advice.settings:
        for line in ("Merge this into the settings:", *(f"  {line}" for line in advice.settings)):
            say(line)
    summary.conclude(partition)
    for line in (
        *report.lines(incidents),
        *(against_verdicts(verdicts, incidents, report.span) if verdict_file else ()),
    ):
        say(line)


def _outputs(
    source: FileSource, config: Config, batches: Iterable[FileBatch], partition: Partition, summary: Summary
) -> Iterator[Output]:
    for batch in batches:
        first = batch.records[0].offset()
        if not first:
            say_roles(source, config, batch.records, make_parser(source.settings).parse(batch.records))
        done = partition.process(batch.records)
        for letter in done.dead_letters:
            summary.rejections.add(letter.reason, letter.detail, batch.lines[letter.offset - first])
        summary.unread.add(batch.records, partial(_line_of, batch))
        yield done
    yield partition.drain()


def _line_of(batch: FileBatch, at: int) -> str:
    return f"line {batch.lines[at]:,}"


def _write(file: BinaryIO, events: list[bytes]) -> None:
    if events:
        file.write(b"\n".join(events) + b"\n")
        file.flush()


def _refuse_overwriting(source: FileSource, files: Files, verdict_file: Path | None) -> None:
    taken = {verdict_file.resolve(): "verdicts"} if verdict_file else {}
    for option, path in zip((name.replace("_", "-") for name in files._fields), files, strict=True):
        if str(path) == "-":
            raise UsageError(f"--{option} needs a file, as standard output carries the alarms.")
        if path and source.file.size is not None and path.exists() and path.samefile(source.file.path):
            raise UsageError(f"{path} is the input file. Give --{option} a name of its own.")
        if path and not path.is_char_device() and (other := taken.setdefault(path.resolve(), option)) != option:
            raise UsageError(f"--{other} and --{option} both name {path}. Give each a name of its own.")


def _opened(path: Path) -> BinaryIO:
    try:
        return path.open("wb")
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None


@contextmanager
def _explaining_write_errors() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # the reader of standard output has seen enough
    except OSError as error:
        raise NougatError(f"Cannot write the results: {error.strerror}.") from None
