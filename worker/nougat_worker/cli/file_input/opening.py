"""Opens a file under the command's options, and tells which fields it takes for what."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from nougat_worker.cli.file_input.options import DecimalChoice
from nougat_worker.cli.named_features import named_features
from nougat_worker.cli.noticing.keys import merged_streams
from nougat_worker.cli.noticing.mistakes import unopened_envelope, watched_bookkeeping
from nougat_worker.cli.noticing.snapshots import skipped_snapshot
from nougat_worker.cli.noticing.times import misread_digits, undated
from nougat_worker.cli.wording import say, watched_names
from nougat_worker.config.settings import Config
from nougat_worker.errors import UsageError
from nougat_worker.files.numbers import DecimalMark
from nougat_worker.files.sources import FileSource, open_source
from nougat_worker.files.tables import listed
from nougat_worker.formats.samples import KafkaRecord, Samples


def open_file(
    path: str, config: Config, encoding: str | None, decimal: DecimalChoice | None
) -> AbstractContextManager[FileSource]:
    named = [name for _, name in named_features(config)]
    mark: DecimalMark | None = None if decimal is None else "," if decimal is DecimalChoice.comma else "."
    labels = config.rates.labels()
    return open_source(path, config.input, encoding=encoding, decimal=mark, other_names=named, labels=labels)


def say_roles(source: FileSource, config: Config, records: Sequence[KafkaRecord], samples: Samples) -> None:
    """`samples` are those of the first `records`. Raises UsageError if their times are misread."""
    settings, guessed = source.settings, source.guessed
    own = "each sample's own" if settings.traits.has_series and settings.key is None else None
    key = listed(settings.key_fields()) or own or "none, so all records are one stream"
    say(f"Key: {key}." + (" Guessed; `input.key` overrides it." if guessed.key else ""))
    unnamed = "each sample's own" if settings.traits.has_own_times else "none"
    time_field = repr(settings.time) if settings.time else unnamed
    say(f"Time: {time_field}." + (" Guessed; `input.time` overrides it." if guessed.time else ""))
    if doubt := misread_digits(samples.times, settings):
        raise UsageError(doubt)
    if remark := undated(samples.times, settings):
        say(remark)
    if samples.keys:
        say(f"{'Series' if settings.separately else 'Features'}: {listed(watched_names(samples), 40) or 'none'}.")
    merged = merged_streams(settings, records)
    snapshot = skipped_snapshot(settings, records) if "operation" in samples.skipped else None
    for sentence in (
        unopened_envelope(settings, records),
        watched_bookkeeping(config, samples),
        merged.sentence if merged else None,
        snapshot.sentence if snapshot else None,
    ):
        if sentence:
            say(sentence)
