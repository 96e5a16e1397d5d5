"""Users' text on a terminal or a pager."""

import re

CARD_NUMBER = re.compile(r"\d(?:[ -]?\d){8,}(?=(?:[ -]?\d){4})")  # all but its last four digits


def printable(text: str) -> str:
    """Spells out control characters, so that text cannot move the cursor or forge a line."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)


def shown_key(key: str) -> str:
    return repr(CARD_NUMBER.sub("...", key[:80]))
