"""From a sample to a row: gaps, counters and angles, the logarithm, the cycle and the median filter, in order."""

from nougat_worker.detection.kinds import CATEGORY, LOGGED
from nougat_worker.detection.prepare.cycle import UNKNOWN, subtract_cycle
from nougat_worker.detection.prepare.median_filter import filtered
from nougat_worker.detection.prepare.signals import take_rates, unwrap_angles
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.blocks import Floats
from nougat_worker.native.compiler import compiled, entry, inlined
from nougat_worker.native.numerics import exp, signed_log
from nougat_worker.units import NO_TIME

AUTOMATIC_GAP = -1
MOST_SAMPLES = 2**62
GAP_IN_PACES = 20.0  # random arrivals leave such a silence twice in a billion
SHORTEST_PASS = 16
OLDEST_AGE = 255


@inlined
def _elapsed(key: Key, time: int) -> int:
    """Nanoseconds since the sample before; zero where that is unknown or negative."""
    previous, key.stream.last_time = key.stream.last_time, time
    if time == NO_TIME or previous == NO_TIME or time <= previous:
        return 0
    return 2 * min((time >> 1) - (int(previous) >> 1), 2**61) + (time & 1) - (int(previous) & 1)


@inlined
def _is_gap(key: Key, plan: Plan, elapsed: int) -> bool:
    if plan.gap != AUTOMATIC_GAP:
        return bool(0 < plan.gap <= elapsed)
    if elapsed == 0:  # coarse clocks give equal times, which say nothing of the pace
        return False
    if key.stream.pace == 0.0:
        key.stream.pace = elapsed
    long = elapsed > GAP_IN_PACES * key.stream.pace
    key.stream.pace += (min(elapsed, GAP_IN_PACES * key.stream.pace) - key.stream.pace) / 16
    # Bursts that are too short to fill the filter and the lags are not passes.
    return bool(long and key.stream.pass_length >= SHORTEST_PASS + 2 * (plan.filter + plan.lags))


@compiled
def prepare(key: Key, plan: Plan, sample: Floats, time: int) -> bool:
    """Takes the key's next sample, and says whether it became a row."""
    kinds, values = plan.kinds, plan.sample
    elapsed = _elapsed(key, time)
    if _is_gap(key, plan, elapsed):
        key.stream.pass_length = key.median.count = 0
    key.stream.pass_length += 1
    for feature in range(plan.features):
        values[feature] = sample[feature]
    if plan.has_counters and not take_rates(key, plan, values, time, elapsed):
        key.stream.samples += 1
        return False
    if plan.has_angles:
        unwrap_angles(key, plan, values)
    for feature in range(plan.features):
        if kinds[feature] == LOGGED:
            values[feature] = signed_log(values[feature])
        if len(key.cycle.observed):
            key.cycle.observed[key.rows.count % plan.ring, feature] = values[feature]

    cycles = subtract_cycle(key, plan, values, time, elapsed) if plan.bins else 0
    key.stream.samples += 1
    if cycles == UNKNOWN:
        key.median.count = 0
        return False
    if plan.filter > 1:
        for feature in range(plan.features):
            if kinds[feature] != CATEGORY:
                values[feature] = filtered(key, plan, feature, values[feature])
    key.median.count += 1
    if key.median.count < plan.filter:
        return False

    place = key.rows.count % plan.ring
    for feature in range(plan.features):
        key.rows.values[place, feature] = values[feature]
    key.rows.times[place] = time
    key.rows.ages[place] = min(key.median.count - plan.filter, OLDEST_AGE)
    if len(key.rows.numbers):
        key.rows.numbers[place] = key.stream.samples - 1
    if plan.bins:
        key.cycle.support[place] = cycles
        key.cycle.observed_rows = key.cycle.observed_rows + 1 if plan.remembers else 0
    key.rows.count += 1
    return True


@compiled
def is_sound(key: Key) -> bool:
    return 0 <= key.rows.count <= key.stream.samples < MOST_SAMPLES and not key.stream.half_done


@entry
def take_log(values: Floats) -> None:
    for at in range(len(values)):
        values[at] = signed_log(values[at])


@entry
def undo_log(values: Floats) -> None:
    """Inverts the signed logarithm in place."""
    for at in range(len(values)):
        size = abs(values[at])
        size = size * (1.0 + size / 2 + size * size / 6) if size < 1e-4 else exp(size) - 1.0
        values[at] = size if values[at] >= 0.0 else -size
