"""Publishes a file's records, so that `run` reads from them the samples that `detect` would."""

from contextlib import ExitStack, closing

from msgspec.structs import replace

from nougat_worker.cli.file_input.opening import say_roles
from nougat_worker.cli.file_input.progress import FileProgress
from nougat_worker.cli.file_input.rejections import Rejections
from nougat_worker.cli.noticing.keys import respelled
from nougat_worker.cli.wording import counted, say
from nougat_worker.config.settings import Config
from nougat_worker.errors import NougatError, UsageError
from nougat_worker.files.documents import as_text
from nougat_worker.files.sources import FileBatch, FileSource
from nougat_worker.formats.parsers import make_parser
from nougat_worker.formats.samples import Samples
from nougat_worker.kafka.tools.publisher import Publisher

_MOST_SPELLINGS = 100_000  # keys that are compared with each other


def check_can_feed(config: Config) -> None:
    if not config.input.topics:
        raise UsageError("`input.topics` is not set. Name the topic to publish to, such as `topics: [transactions]`.")
    if config.input.traits.needs_schema:
        name = config.input.format.capitalize()
        raise UsageError(f"`feed` does not write {name}. Feed another topic, with `input.format: json`.")


def feed_from(source: FileSource, config: Config) -> None:
    given = config.input
    if source.is_table and (not given.traits.is_plain or given.samples != source.settings.samples):
        raise UsageError("`feed` publishes CSV rows as flat JSON. Use `input.format: json` with no `input.samples`.")
    parser = make_parser(replace(source.settings, key_secret=None))  # the worker hashes keys, and must not do it twice
    guessed = [*source.guessed.key, *filter(None, [source.guessed.time])]
    # `run` knows of no guess, and would watch a numeric key or time as a feature.
    must_hide = bool(guessed) and not source.is_table and given.features is None
    rejections, mixed, publisher = Rejections(), 0, None
    spellings: set[str] = set()
    with ExitStack() as stack:
        reading = stack.enter_context(FileProgress(source))
        try:
            for batch in reading:
                samples = parser.parse(batch.records)
                for each in samples.rejections:
                    rejections.add(each.reason, each.detail, batch.lines[each.record])
                if publisher is None:
                    _review_start(source, config, batch, samples, rejections)
                    publisher = stack.enter_context(closing(Publisher(config, given.topics[0])))
                if len(spellings) < _MOST_SPELLINGS and not given.key_secret:
                    spellings.update(samples.keys)
                keys, of_several = _record_keys(len(batch.records), samples)
                mixed += of_several
                values = [record.value() or b"" for record in batch.records]
                publisher.publish(keys, [as_text(value, guessed) for value in values] if must_hide else values)
        except NougatError:
            if publisher and reading.records:
                reading.hide_bar()
                say(f"Up to {counted(publisher.sent, 'record')} went to {given.topics[0]} before this error.")
            raise
        if publisher:
            publisher.finish()
    for line in (*respelled(spellings), *rejections.lines("Expect the worker to reject")):
        say(line)
    if mixed and not given.repartition:
        if given.key is None and not given.traits.has_series:
            say(f"{counted(mixed, 'record')} held several keys, which `run` tells apart only with `input.key` set.")
        else:
            say(f"{counted(mixed, 'record')} held several keys; with several partitions set `input.repartition: true`.")
    say(f"Published {counted(reading.records, 'record')} to {given.topics[0]}.")


def _review_start(
    source: FileSource, config: Config, batch: FileBatch, samples: Samples, rejections: Rejections
) -> None:
    """Records cannot be taken back from a topic, so a wrong setting stops the command before the first."""
    say_roles(source, config, batch.records, samples)
    if rejections.are_most_of(len(batch.records) - samples.skipped.get("where", 0)):
        cause = rejections.lines("The worker would reject")[0]
        raise UsageError(f"Nothing was published, as most of the first records cannot be read. {cause}")
    if source.guessed.time:
        say(f"`run` will go by the time of publishing, unless `input.time` is set to {source.guessed.time!r}.")


def _record_keys(records: int, samples: Samples) -> tuple[list[bytes], int]:
    """Each record's first key, and how many records have others too. An empty key keeps to one partition."""
    keys: dict[int, str] = {}
    mixed = {
        record
        for record, key in zip(samples.records.tolist(), samples.keys, strict=True)
        if keys.setdefault(record, key) != key
    }
    return [keys.get(record, "").encode() for record in range(records)], len(mixed)
