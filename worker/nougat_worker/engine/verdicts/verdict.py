"""A verdict, as the verdicts topic and the state topic hold it."""

import fnmatch
import glob
import re
import unicodedata
import uuid
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from nougat_worker.detection.casebook import Judgement, Word
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.errors import UsageError
from nougat_worker.formats.times import FARTHEST

MOST_VERDICTS = 10_000  # the latest records of the topic, removals included; older ones no longer hold
MOST_GLOBS, LONGEST_NOTE, LONGEST_NAME = 200, 500, 200
_Time = Annotated[int, Meta(ge=-FARTHEST, le=FARTHEST)]
_Short = Annotated[str, Meta(max_length=LONGEST_NAME)]


class Verdict(Struct, frozen=True, kw_only=True, omit_defaults=True):
    id: _Short
    word: Word
    match: Annotated[tuple[Annotated[str, Meta(max_length=4096)], ...], Meta(min_length=1, max_length=MOST_GLOBS)]
    start: _Time  # the samples' time in nanoseconds; both ends are in the span
    end: _Time
    note: Annotated[str, Meta(max_length=LONGEST_NOTE)] = ""
    by: _Short = ""
    given: _Short = ""
    is_removed: bool = False  # this record takes back the one with the same id

    @property
    def judgement(self) -> Judgement:
        return Judgement(self.id, self.word, self.note, self.by, self.given)

    def covers(self, name: KeyName) -> bool:
        """As in `overrides`: a glob over KEY, or KEY/SERIES."""
        key, series = split_name(name)
        names = (key,) if series is None else (key, f"{key}/{series}")
        return any(_matcher(self.match).match(unicodedata.normalize("NFC", each)) for each in names)


@lru_cache(MOST_VERDICTS)
def _matcher(globs: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(fnmatch.translate(unicodedata.normalize("NFC", each)) for each in globs))


def glob_of(key: str) -> str:
    """That matches this key alone, with all its series."""
    return glob.escape(key)


def now_in_words() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def new_verdict(word: str, match: Iterable[str], span: tuple[int, int], note: str, by: str) -> Verdict:
    """Raises UsageError."""
    if word not in ("fault", "normal", "planned"):
        raise UsageError("A verdict must be `fault`, `normal` or `planned`.")
    if span[0] > span[1]:
        raise UsageError("A verdict's span must not end before it begins.")
    if len(note) > LONGEST_NOTE or len(by) > LONGEST_NAME:
        raise UsageError(f"A note may have {LONGEST_NOTE} characters, and a name {LONGEST_NAME}.")
    fields = {"id": uuid.uuid4().hex[:12], "word": word, "match": list(match), "start": span[0], "end": span[1]}
    try:
        return msgspec.json.decode(
            msgspec.json.encode(fields | {"note": note, "by": by, "given": now_in_words()}), type=Verdict
        )
    except (msgspec.ValidationError, UnicodeError):
        raise UsageError(
            f"A verdict needs valid text, and 1 to {MOST_GLOBS} keys of up to 4,096 characters. For more, use a glob."
        ) from None


def standing(records: Iterable[Verdict]) -> list[Verdict]:
    """Those that have not been removed, the oldest first."""
    return [each for each in {each.id: each for each in records}.values() if not each.is_removed]
