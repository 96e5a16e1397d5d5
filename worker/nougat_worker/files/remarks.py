"""What the user should know about how a file was read."""

from collections import Counter


class Remarks:
    def __init__(self) -> None:
        self._said: list[str] = []
        self._counts: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}
        self.rows_left_out = 0  # rows of data that became no record
        self.unread_cells: Counter[str] = Counter()  # by watched column
        self.blank_cells = 0  # of watched columns, that hold a word such as NaN or #N/A

    def say(self, remark: str) -> None:
        self._said.append(remark)

    def count(self, what: str, line: int) -> None:
        """Something that may happen on many lines, to be reported once."""
        self._counts[what] += 1
        self._first_lines.setdefault(what, line)

    def take(self) -> list[str]:
        """The remarks made since the last call."""
        said, self._said = self._said, []
        return said

    def totals(self) -> list[str]:
        return [
            f"{what}: {count:,}, first on line {self._first_lines[what]:,}." for what, count in self._counts.items()
        ]
