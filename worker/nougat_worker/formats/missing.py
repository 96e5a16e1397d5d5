"""The values that `input.missing` says are no reading."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from nougat_worker.formats.fields import compile_globs
from nougat_worker.formats.samples import Samples
from nougat_worker.formats.values import read_label

_LARGEST_INTEGER = 2.0**64
_LARGEST_SINGLE = 3.4028235e38

_Listed = Sequence[float | str]


class MissingValues:
    """A number is blanked once it is read, however it was spelled. A text is never read: it counts as a null."""

    def __init__(self, values: _Listed) -> None:
        self.texts = frozenset(value for value in values if isinstance(value, str))
        given = [float(value) for value in values if not isinstance(value, str)]
        self.numbers = frozenset([*given, *map(_as_single, given)])
        self.labels = {*self.texts, *(read_label(number, "") for number in self.numbers), *map(repr, given)}

    def __bool__(self) -> bool:
        return bool(self.texts or self.numbers)

    def __contains__(self, value: object) -> bool:
        return value in self.texts or value in self.numbers


class Missing:
    """One list for all features, or a list for each name or pattern."""

    def __init__(self, setting: _Listed | Mapping[str, _Listed]) -> None:
        self.is_by_feature = isinstance(setting, Mapping)
        lists = setting if isinstance(setting, Mapping) else {"*": setting}
        self._lists = [(compile_globs([name]), values) for name, values in lists.items()]
        self._anywhere = MissingValues([value for values in lists.values() for value in values])
        self.texts = self._anywhere.texts  # of any feature
        self._of = lru_cache(maxsize=16_384)(self._gather)

    def of(self, feature: str) -> MissingValues:
        return self._of(feature) if self.is_by_feature else self._anywhere

    def blank(self, samples: Samples) -> None:
        for number in self._anywhere.numbers:
            found = samples.values == number
            if self.is_by_feature:
                for row, column in np.argwhere(found).tolist():
                    found[row, column] = number in self.of(_name_at(samples, row, column, is_category=False)).numbers
            samples.values[found] = np.nan
        if self._anywhere and samples.categories:
            labels = self._anywhere.labels
            samples.categories = [
                row if labels.isdisjoint(row) else self._without_blanks(samples, at, row)
                for at, row in enumerate(samples.categories)
            ]

    def _without_blanks(self, samples: Samples, at: int, row: tuple[str | None, ...]) -> tuple[str | None, ...]:
        return tuple(
            None if label in self.of(_name_at(samples, at, column, is_category=True)).labels else label
            for column, label in enumerate(row)
        )

    def _gather(self, feature: str) -> MissingValues:
        return MissingValues([value for pattern, values in self._lists if pattern.match(feature) for value in values])


def _name_at(samples: Samples, row: int, column: int, *, is_category: bool) -> str:
    if samples.series is not None:
        return samples.series[row]
    layout = samples.layouts[0 if samples.layout_of is None else samples.layout_of.item(row)]
    return (layout.categories if is_category else layout.numbers)[column]


def _as_single(number: float) -> float:
    """What a 32-bit float makes of -999.9 or 9.96921e36. The neighbour of an integer may be a true reading."""
    is_integer = number.is_integer() and abs(number) <= _LARGEST_INTEGER
    return number if is_integer or abs(number) > _LARGEST_SINGLE else float(np.float32(number))
