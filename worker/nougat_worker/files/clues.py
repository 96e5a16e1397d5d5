"""What the guesses about a file's fields have in common."""

import re
import unicodedata
from collections.abc import Sequence

UNIX_TIME = re.compile(r"[12][0-9]{9}(?:[0-9]{3}){0,3}(?:[.,][0-9]+)?")


def squeezed(name: str) -> str:
    """A name without the letter case, spaces and punctuation that people vary."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFC", name).casefold())


def mostly(tests: Sequence[object]) -> bool:
    return sum(map(bool, tests)) * 2 > len(tests)
