"""Compiled code checks no bounds, so every stored number that steers an access is checked as its key is loaded."""

from nougat_worker.detection import methods
from nougat_worker.detection.bursts import watcher as bursts
from nougat_worker.detection.checkpoints import packing
from nougat_worker.detection.memory import watcher as memory
from nougat_worker.detection.nougat import windows
from nougat_worker.detection.prepare import cycle, median_filter, preparation
from nougat_worker.detection.returns import watcher as returns
from nougat_worker.detection.state.key import Key, key_at, waiting_key_at
from nougat_worker.detection.state.memory import SIGHTS
from nougat_worker.detection.state.nougat import ALARMED, WARMING, WATCHING
from nougat_worker.detection.state.plan import Plan, plan_at
from nougat_worker.errors import DamagedStateError
from nougat_worker.native.compiler import compiled, entry

_SIGHTS = len(SIGHTS)
FAULTS = {
    packing.TOO_SHORT: "it is too short",
    packing.NOT_FINITE: "it holds a number that is not finite",
    packing.WRONG_COUNTS: "its counts are wrong",
}


def damage(problem: str) -> DamagedStateError:
    return DamagedStateError(f"A detector's stored state cannot be used: {problem}.")


@entry
def is_sound(address: int, plan_address: int, is_waiting: bool) -> bool:
    key, plan = key_at(address), plan_at(plan_address)
    if not bursts.is_sound(key.burst, key.bursts, plan):  # a waiting key has these in the same place
        return False
    if is_waiting:
        waiting = waiting_key_at(address)
        return (
            0 <= waiting.held <= min(len(waiting.times), waiting.samples)
            and waiting.samples < preparation.MOST_SAMPLES
            and (waiting.held > 0 or not waiting.burst.phase)
        )
    return (
        0 <= key.latest.held <= len(key.latest.times)
        and preparation.is_sound(key)
        and cycle.is_sound(key, plan)
        and median_filter.is_sound(key, plan)
        and _is_episode_sound(key, plan)
        and _is_ledger_sound(key, plan)
        and windows.is_sound(key, plan)
        and methods.is_sound(key, plan)
        and memory.is_sound(key)
        and returns.is_sound(key, plan)
    )


@compiled
def _is_episode_sound(key: Key, plan: Plan) -> bool:
    own, rows, test, reach = key.episode, key.rows.count, plan.test, plan.lags - 1
    if own.phase == WARMING:
        return 0 <= own.origin_row <= rows and rows - own.origin_row < reach + plan.first_reference + test
    if own.phase != ALARMED:
        return own.phase == WATCHING
    return (
        reach <= own.origin_row < own.change_row < own.raised_row <= rows
        and own.origin_row + test < own.raised_row
        and rows < own.judge_row <= own.raised_row + 2 * test + test // 2 + reach
    )


@compiled
def _is_ledger_sound(key: Key, plan: Plan) -> bool:
    own, rows, sound = key.ledger, key.rows.count, True
    for feature in range(len(key.history.pending)):
        sight, _, _, stop, length, since = key.history.pending[feature, :6]
        sound &= sight == 0 or (
            1 <= sight <= _SIGHTS and 0 < stop <= rows and 0 < length <= rows and abs(since) < 2.0**62
        )
    return sound and (
        not own.is_open
        or (
            0
            <= own.origin_row
            < own.change_row
            < own.raised_row
            <= rows
            < own.judge_row
            <= own.raised_row + 2 * plan.test
            and 0 <= own.stop_row <= rows
            and 0 <= own.feature < plan.features
            and 0 <= own.sight < _SIGHTS
        )
    )
