"""How the search box compares text."""

import unicodedata


def folded(text: str) -> str:
    """The same for any letter case, and for each way of spelling an accent."""
    return (
        text.lower()
        if text.isascii()
        else unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    )


def sought(typed: str) -> str:
    """Pasted text often brings a space with it."""
    return folded(typed).strip()
