"""What `detect` says when the file is through."""

from collections.abc import Iterator

from nougat_worker.cli.disorder import Disorder
from nougat_worker.cli.file_input.rejections import Rejections
from nougat_worker.cli.noticing.keys import respelled
from nougat_worker.cli.noticing.times import Leaps
from nougat_worker.cli.noticing.unread import UnreadParts
from nougat_worker.cli.small_keys import with_word_on_bursts
from nougat_worker.cli.wording import counted, say
from nougat_worker.config.settings import Config
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.engine.order.buffer import MOST_HELD
from nougat_worker.engine.output import Output, Tally
from nougat_worker.engine.partition import Partition
from nougat_worker.errors import UsageError
from nougat_worker.files.sources import FileSource
from nougat_worker.formats.samples import Samples

_DROPS = {"cap": "evicted at `state.max_keys`", "idle": "forgotten after `state.expire_after` of silence"}
_MOST_NAMES = 1_000_000  # that are remembered, to count a key once though it was forgotten and came back


class Summary:
    def __init__(self, source: FileSource, config: Config) -> None:
        self.rejections = Rejections()
        self.unread = UnreadParts(source.settings)
        self._source, self._config = source, config
        self._noun = "detector" if config.input.separately else "key"
        self._tally, self._disorder, self._leaps = Tally(), Disorder(), Leaps(config.state.expiry())
        self._names: set[KeyName] = set()

    def add(self, done: Output) -> None:
        self._tally.add(done.tally)
        if len(self._names) < _MOST_NAMES:
            self._names.update(done.new_keys)

    def add_samples(self, samples: Samples) -> None:
        self._disorder.add(samples.times)
        self._leaps.add(samples.times)

    def conclude(self, partition: Partition) -> None:
        """Raises UsageError if most of the file went unwatched, so that silence is not taken for no change."""
        tally, rejections, name = self._tally, self.rejections, self._source.file.name
        spellings = respelled({split_name(each)[0] for each in self._names})
        losses = *rejections.lines("Rejected"), *self.unread.sentences()
        for line in (*spellings, *self._order_caveats(), *losses, *self._caveats()):
            say(line)
        if not tally.samples and not rejections.total:
            reason = "" if tally.missing else max(tally.skipped, key=tally.skipped.__getitem__, default="")
            setting = {"where": "where", "operation": "operations"}.get(reason, "features")
            raise UsageError(f"{name} has no complete sample to watch. Check `input.{setting}`.")
        if tally.samples:
            for line in self._verdict(partition):
                say(line)
        if 2 * self._unread() > self._records() or not tally.samples:
            raise UsageError(f"Most of {name} could not be read, for the reasons above.")

    def _records(self) -> int:
        return self._tally.records + self._source.remarks.rows_left_out - self._tally.skipped["where"]

    def _unread(self) -> int:
        """A table's row with no value is no mistake, but one whose value could not be read is."""
        remarks, tally = self._source.remarks, self._tally
        if not self._source.is_table:
            return self.rejections.total
        for_values = tally.rejected["no_features"] + tally.missing
        unread_cells = min(max(remarks.unread_cells.values(), default=0), for_values)
        return remarks.rows_left_out + self.rejections.total - tally.rejected["no_features"] + unread_cells

    def _order_caveats(self) -> Iterator[str]:
        tally, reorder = self._tally, self._config.input.reorder
        if tally.overflows:
            yield f"Over {MOST_HELD:,} samples waited at once, so they were taken early. Shorten `input.reorder`."
        elif reorder and tally.too_late:
            yield f"{counted(tally.too_late, 'sample')} came later than `input.reorder` allows. Lengthen it."
        elif late := tally.odd_times["late"]:
            remedy = f" {self._disorder.remedy()}" if self._disorder.late and not reorder else ""
            yield f"Time ran backwards at {counted(late, 'sample')}; they were taken in the file's order.{remedy}"

    def _caveats(self) -> Iterator[str]:
        tally = self._tally
        for reason, count in tally.skipped.items():
            yield f"Skipped {counted(count, 'record')} as `{reason}`."
        if tally.planned:
            yield f"Left out {counted(tally.planned, 'sample')} in planned spans."
        if tally.retries:
            yield f"Left out {counted(tally.retries, 'sample')} in which an actor tried again."
        if tally.missing:
            yield f"Skipped {counted(tally.missing, 'sample')} for a missing value."
        if tally.missing > tally.samples and not self._config.input.separately:
            yield "For fields that come and go, set `input.separately: true`, or name fewer in `input.features`."
        if tally.ignored_fields:
            yield (
                f"Fields that a key did not start with were ignored in {counted(tally.ignored_fields, 'sample')}. "
                "Name them in `input.features`, or set `input.separately: true`."
            )
        yield from self._leaps.sentences()
        yield from self._silence_caveats()
        for cause, count in tally.dropped.items():
            yield f"A {self._noun} was {_DROPS.get(cause, cause)} {counted(count, 'time')}."
        for kind, count in tally.notices.items():
            yield f"{counted(count, 'notice')} of `{kind}`: {tally.explanations[kind]}"

    def _silence_caveats(self) -> Iterator[str]:
        if not self._config.engine_settings().processing.watches_silence:
            return
        if self._config.input.time is None and not self._config.input.traits.has_own_times:
            yield "`detector.silence` needs the samples' times. Set `input.time`."
        elif len({split_name(name)[0] for name in self._names}) == 1:
            yield "`detector.silence` measures a key's silence by the others' samples, and this file has only one key."

    def _verdict(self, partition: Partition) -> Iterator[str]:
        tally, noun, census = self._tally, self._noun, partition.census()
        warming = sum(each.warming for each in census)
        live = warming + sum(each.watching + each.alarmed for each in census)
        total = max(live, len(self._names))
        keys = "at least " * (len(self._names) >= _MOST_NAMES) + counted(total, noun)
        samples = counted(tally.samples, "sample")
        yield f"Read {counted(tally.records, 'record')}: {samples} of {keys}, {tally.scored:,} scored."
        need = f"A {noun} needs about {self._config.detector.warm_up(1) + 1:,} samples for its first score"
        remedy = "use a shorter `detector.window`" + (" or a coarser `input.key`" if total > 1 else "")
        advice = with_word_on_bursts(f"{need}; {remedy}.", self._config)
        if not tally.scored and not tally.raised:
            yield f"Result: too little data to tell whether anything changed. {advice}{self._losses()}"
            return
        if relearning := sum(each.relearning for each in census):
            yield f"At the end, {counted(relearning, noun)} had no scores while learning a changed cycle anew."
        if warming := warming - relearning:
            remaining = counted(live, noun) + " left at the end" * (live < total)
            yield f"There is too little data for {warming:,} of the {remaining}. {advice}"
        yield f"Result: {self._result(bool(warming))}.{self._losses()}"

    def _result(self, some_are_warming: bool) -> str:
        tally = self._tally
        routine = f", and {counted(tally.routine, 'routine change')}" if tally.routine else ""
        alarms, cleared = tally.raised, tally.outcomes
        if not alarms:
            scope = " in the others" if some_are_warming else " in what was read" * bool(self._losses())
            return f"{'no alarm' if routine else 'no change found'}{scope}{routine}"
        ends = [f"{count:,} cleared as {outcome}" for outcome, count in sorted(cleared.items())]
        if still := alarms - cleared.total():
            ends.append(f"{still:,} still open at the end")
        return f"{counted(alarms, 'alarm')} ({', '.join(ends)}){routine}"

    def _losses(self) -> str:
        dropped = self.rejections.total + self._source.remarks.rows_left_out
        parts = [f"{dropped:,} of {counted(self._records(), 'record')}"] if dropped else []
        if self._tally.missing:
            parts.append(f"{counted(self._tally.missing, 'sample')} with a missing value")
        if not parts and (cells := self._source.remarks.unread_cells.total()):
            parts.append(f"{counted(cells, 'cell')} that could not be read")
        if not self._tally.missing and (blanks := self._source.remarks.blank_cells):
            parts.append(f"{counted(blanks, 'cell')} with no value, such as NaN or #N/A")
        if self.unread.sentences():
            parts.append("parts of some records")
        return f" Not watched: {', and '.join(parts)}." if parts else ""
