"""What a detector is called: by its key, or by its key and series."""

from typing import NamedTuple

KeyName = str | tuple[str, str]


class Sender(NamedTuple):
    """All the series of one key, whose silence is watched as one."""

    key: str


StateName = KeyName | Sender  # what a record of the state topic is about


def split_name(name: KeyName) -> tuple[str, str | None]:
    return (name, None) if isinstance(name, str) else name


class _AllRates(Sender):
    """The state of all slices, which is saved as one. No key is a surrogate, so it equals no other name."""


ALL_RATES: StateName = _AllRates("\ud800")
