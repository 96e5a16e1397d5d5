"""What a key keeps of its latest alarms, so that an operator's verdict can teach it afterwards."""

from typing import Literal

from msgspec import Struct

MOST_CASES, MOST_LESSONS = 16, 32  # without a verdict, and with one
Word = Literal["fault", "normal", "planned"]
Range = tuple[float, float]


class Judgement(Struct, frozen=True):
    """An operator's verdict."""

    id: str
    word: Word
    note: str
    by: str
    given: str


class Trait(Struct, omit_defaults=True):
    """What one feature did. Levels are as the detector sees them."""

    known: Range  # the levels that it had had until then
    least: float  # that it must go beyond those, for that to be worth reporting
    before: Range | None  # the levels just before, if they covered its whole cycle
    reached: Range
    sizes: dict[str, float] = {}  # the largest of each sort of finding
    met: int = 0  # the row at which it last did the same


class Case(Struct, omit_defaults=True):
    alarm: int | None  # its id; None for a span that had a verdict and no alarm
    began: int  # times
    raised: int
    row: int  # of its latest event
    traits: dict[int, Trait] = {}  # by feature
    runs: list[tuple[int, float, float]] = []  # of a burst: each channel that stood out, with its range
    kind: Literal["change", "extreme", "burst"] = "extreme"
    is_open: bool = False
    verdict: Judgement | None = None


class Casebook(Struct, omit_defaults=True):
    cases: list[Case] = []  # the oldest first
    stirrings: dict[int, Trait] = {}  # from the latest findings, which have made no alarm so far
    stirred_row: int = 0
    heard: int = -1  # the number of the latest verdict that changed it on arrival

    def lessons(self, word: Word) -> list[Case]:
        return [case for case in self.cases if case.verdict and case.verdict.word == word]

    def add(self, case: Case) -> None:
        self.cases.append(case)
        for is_judged, most in ((False, MOST_CASES), (True, MOST_LESSONS)):
            alike = [each for each in self.cases if (each.verdict is not None) == is_judged]
            for each in alike[:-most]:
                self.cases.remove(each)
