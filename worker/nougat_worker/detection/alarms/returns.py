"""What an alarm's outcome means for the returns that a key awaits."""

from nougat_worker.detection.alarms.routine import Triage
from nougat_worker.detection.kinds import CATEGORY
from nougat_worker.detection.memory.absence import follow_departure
from nougat_worker.detection.memory.departures import await_again, note_departure
from nougat_worker.detection.memory.envelopes import home_of
from nougat_worker.detection.memory.findings import STAY, UNSEEN
from nougat_worker.detection.memory.measures import ROUGHNESS, TYPES
from nougat_worker.detection.memory.shift import Shift
from nougat_worker.detection.results import Alarm
from nougat_worker.detection.state.key import Key
from nougat_worker.detection.state.plan import Plan


def note_outcome(key: Key, plan: Plan, cleared: Alarm, triage: Triage) -> None:
    if plan.remembers and cleared.ends is None and cleared.outcome == "lasting":
        key.memory.moving_since[triage.moved] = 0
        _await_return(key, plan, cleared.id, triage.shift(triage.moved[0]))
    elif plan.remembers and cleared.ends is not None and cleared.outcome != "lasting":
        await_again(key, cleared.ends)


def _await_return(key: Key, plan: Plan, alarm_id: int, shift: Shift) -> None:
    incident, level, way, reach = key.incident, shift.after.level, shift.leap or shift.move, 0.0
    is_extreme = incident.is_open and incident.is_extreme and incident.feature == shift.feature
    # By now a modest excursion may have been learned.
    home = (incident.lowest, incident.highest) if is_extreme else home_of(key, shift.feature)
    note_departure(key, alarm_id, shift, home)
    if is_extreme and incident.bound == UNSEEN:
        level, way = incident.value, incident.value - incident.usual
        reach = abs(way) / 2
    elif is_extreme and incident.bound < STAY and TYPES[incident.bound >> 1] != ROUGHNESS:
        way = -1.0 if incident.bound & 1 else 1.0
    if plan.kinds[shift.feature] != CATEGORY and not plan.bins:
        follow_departure(key, plan, level, way, reach)
    else:
        key.absence.wait = 0
