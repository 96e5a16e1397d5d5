"""Passes each row through the long memory."""

from nougat_worker.detection.kinds import CATEGORY, LOGGED
from nougat_worker.detection.memory import plateaus
from nougat_worker.detection.memory.gauges import age_gauges, is_grown
from nougat_worker.detection.memory.habits import depends_on_its_past, follow_habits
from nougat_worker.detection.memory.pulses import watch_pulse
from nougat_worker.detection.memory.ranges import (
    age_ranges,
    cross_gap,
    least_move,
    spans_a_gap,
    watch_level,
    watch_roughness,
)
from nougat_worker.detection.memory.shapes import forget_shapes, watch_shape
from nougat_worker.detection.memory.stays import watch_stay
from nougat_worker.detection.memory.tuning import (
    FIRST_GENERATION,
    GENERATION_GROWTH,
    LIKELY,
    LONGEST_GENERATION,
    LONGEST_WATCH,
    SURE,
)
from nougat_worker.detection.prepare.blocks import add_row, scales_ending
from nougat_worker.detection.state.calls import FOUND, NEEDS_SHAPES, NOTHING
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.memory import INTERVALS, ROUGH_SCALES, SHAPE, SHAPE_SCALES, SHAPES_KEPT
from nougat_worker.detection.state.plan import Plan
from nougat_worker.native.compiler import compiled, inlined


@compiled
def watch(key: Key, plan: Plan, is_warm: bool) -> int:
    """Takes the newest row, and says what Python must do. What it has found is in the plan's sightings."""
    own, newest, calls = key.blocks, (key.rows.count - 1) % plan.ring, NOTHING
    plan.sightings.count = 0
    if key.rows.count <= 3:
        return NOTHING
    own.count += 1
    if not key.rows.ages[newest]:
        own.gap_at = own.count
    scales, fading = scales_ending(key), 1.0 / min(own.count, LONGEST_GENERATION)
    for feature in range(plan.features):
        found = plan.sightings.count
        if plan.kinds[feature] != CATEGORY:
            add_row(key, plan, feature, newest, scales)
            follow_habits(key, plan, feature, newest, fading)
            calls |= _watch_number(key, plan, feature, newest, scales)
        watch_stay(key, plan, feature, newest)
        if plan.bursts and plan.kinds[feature] == LOGGED:  # amounts come in clumps, which the burst watcher allows for
            plan.sightings.count = found
    if own.count >= max(key.gauges.generation_ends, FIRST_GENERATION):
        _begin_generation(key, plan)
    if key.rows.count >= plan.ring and not key.rows.count % plateaus.BLOCK:
        plateaus.remember_levels(key, plan)
    if not is_warm:
        return NOTHING
    return calls | FOUND * (plan.sightings.count > 0 and is_grown(key, plan))


@inlined
def _watch_number(key: Key, plan: Plan, feature: int, newest: int, scales: int) -> int:
    """Independent values have no shapes, and any tail. So most gauges judge only those that depend on their past."""
    floor, has_shapes = least_move(key, plan, feature, True), len(key.shapes.used) > 0
    is_dependent = _is_dependent(key, plan, feature, LIKELY)
    if is_dependent and spans_a_gap(key, SHAPE // 2):
        cross_gap(key, feature)
    for scale in range(scales):
        watch_level(key, plan, feature, scale, newest, floor, is_dependent)
        if 0 < scale <= ROUGH_SCALES:
            watch_roughness(key, plan, feature, scale, floor, is_dependent)
        if has_shapes and scale < SHAPE_SCALES:
            watch_shape(key, plan, feature, scale, floor, is_dependent)
    if has_shapes:
        watch_pulse(key, plan, feature, newest, floor, is_dependent or plan.spikes > 0)
    if not key.rows.count % plateaus.BLOCK:
        plateaus.watch_plateau(key, plan, feature)
    return NEEDS_SHAPES * (is_dependent and not has_shapes and _is_dependent(key, plan, feature, SURE))


@inlined
def _is_dependent(key: Key, plan: Plan, feature: int, errors: float) -> bool:
    """It also runs as plain Python."""
    return depends_on_its_past(key, feature, errors) and not (plan.bursts and plan.kinds[feature] == LOGGED)


def needs_shapes(key: Key, plan: Plan) -> bool:
    return bool(plan.remembers) and any(_is_dependent(key, plan, feature, LIKELY) for feature in range(plan.features))


@compiled
def _begin_generation(key: Key, plan: Plan) -> None:
    count = key.blocks.count
    key.gauges.generation_ends = count + min(GENERATION_GROWTH * count, LONGEST_GENERATION)
    for feature in range(plan.features):
        age_gauges(key, feature, count >= LONGEST_WATCH)
        age_ranges(key, feature)
        forget_shapes(key, plan, feature)
        key.stays.too_long[feature] >>= count >= LONGEST_WATCH


@compiled
def is_sound(key: Key) -> bool:
    sound = 0 <= key.shapes.since <= key.blocks.count <= key.rows.count
    for used in key.plateaus.used:
        sound &= 0 <= used <= INTERVALS
    for scale in range(len(key.shapes.used)):
        for used in key.shapes.used[scale]:
            sound &= 0 <= used <= SHAPES_KEPT
    return sound
