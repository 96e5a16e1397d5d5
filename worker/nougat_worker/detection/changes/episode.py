"""From NOUGAT's crossing of its threshold to its verdict: where the change began, and whether it lasted.

All of it works on the *witness*: one number for each row, high where the row resembles those after the change. An
episode runs the same course whether or not anyone is told of it. So scores do not depend on the other watchers, unless
one of those has a cycle learned anew.
"""

import math

import numpy as np

from nougat_worker.detection.changes.tuning import LASTING_SIGMAS
from nougat_worker.detection.nougat.method import Method
from nougat_worker.detection.prepare.cycle import dispute_cycle, learn_cycle
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.nougat import ALARMED, WATCHING
from nougat_worker.detection.state.plan import Plan
from nougat_worker.detection.state.rows import Split, undelayed
from nougat_worker.native.blocks import Floats


class Episode:
    """Of one key, at one sample."""

    def __init__(self, key: Key, plan: Plan, method: Method) -> None:
        self._key, self._plan, self._method = key, plan, method
        self._own, self._stop, self._test = key.episode, key.rows.count, plan.test

    def begin(self) -> Split:
        key, alarm, stop, test = self._key, self._own, self._stop, self._test
        alarm.origin_row, alarm.raised_row = stop - test - key.windows.reference, stop
        alarm.change_row = self._locate(stop - test, stop)
        alarm.judge_row = max(stop + test, alarm.change_row + self._method.on_raise(key, self._plan))
        alarm.phase, alarm.peak = ALARMED, key.windows.score
        if self._plan.bins:
            dispute_cycle(key, self._plan, undelayed(key.rows, self._plan.filter, alarm.change_row))
        return self.split(stop)

    def judge(self) -> bool | None:
        """Whether the change lasted; None puts that off while a passing disturbance is still in the test window."""
        key, plan, alarm, stop, test = self._key, self._plan, self._own, self._stop, self._test
        (start, change, _), raised = self.split(stop), alarm.raised_row
        witness = self._method.witness(key, plan, start, change, raised, stop)
        lasting = lasted(witness, change - start, raised - start, test, bool(plan.bins and plan.remembers))
        if not lasting and self._method.is_still_disturbed(key) and stop < raised + 2 * test:
            alarm.judge_row = stop + test // 4
            return None

        alarm.change_row = self._locate(change, stop if lasting else raised)
        enough = alarm.change_row + plan.lags - 1 + test + test // 2  # for new windows that hold nothing older
        if lasting and stop < enough:
            alarm.judge_row = enough
            return None
        return lasting

    def end(self, lasting: bool) -> None:
        key, plan = self._key, self._plan
        self._own.phase, key.cycle.disputing = WATCHING, 0
        self._method.on_clear(key, plan, self._first_row(), lasting)
        if lasting and plan.bins:
            self.learn_cycle_anew()

    def learn_cycle_anew(self) -> None:
        if self._own.phase == ALARMED:
            self._own.phase, self._key.cycle.disputing = WATCHING, 0
            self._method.on_clear(self._key, self._plan, self._first_row(), True)
        learn_cycle(self._key, self._plan)
        self._method.await_cycle(self._key, self._plan)

    def split(self, stop: int) -> Split:
        start = self._first_row()
        return Split(start, max(self._own.change_row, start + 1), stop)

    def _first_row(self) -> int:
        """The oldest row from before the change that is still in the ring."""
        return max(self._own.origin_row, self._stop - (self._plan.ring - 2 * (self._plan.lags - 1)))

    def _locate(self, guess: int, stop: int) -> int:
        """The row that best splits those up to `stop` in two. It lies before the row at which the alarm was raised."""
        start, raised = self._first_row(), self._own.raised_row
        earliest = max(start + 2, raised - 2 * self._test)
        candidates = np.arange(earliest, raised) - start
        count = stop - start
        for _ in range(2):  # a better split gives a better witness
            series = self._method.witness(self._key, self._plan, start, max(guess, earliest), stop, stop)
            shortfall = np.cumsum(series.mean() - series)[candidates - 1]
            guess = earliest + int(np.argmax(shortfall / np.sqrt(candidates * (count - candidates))))
        return guess


def lasted(series: Floats, change: int, raised: int, test: int, is_cyclic: bool) -> bool:
    """Whether rows that came after the alarm, and so played no part in raising it, still differ from those before."""
    before, later, latest = series[:change], series[raised:], series[-max(test // 4, 4) :]
    level = float(before.mean())
    rise = float(later.mean()) - level
    variance = (float(before.var()) * len(before) + float(later.var()) * len(later)) / (len(before) + len(later))
    if not rise > LASTING_SIGMAS * math.sqrt(variance * (1 / len(before) + 1 / len(later))):
        return False
    height = float(series[change:].mean()) - level
    fall = height - (float(latest.mean()) - level)
    noise = math.sqrt(max(float(before.var()), float(latest.var())) / len(latest))
    return not (fall > height / 2 and fall > 3 * noise) or (is_cyclic and is_still_above(latest, level))


def is_still_above(latest: Floats, level: float) -> bool:
    """By however little, since a change in proportion nearly vanishes where a cycle is low."""
    return bool(latest.mean() - level > LASTING_SIGMAS * latest.std() / math.sqrt(len(latest)))
