"""What the arbiter keeps for a key."""

from nougat_worker.detection.state.memory import MemoryPart
from nougat_worker.detection.state.nougat import ALARMED, EpisodeState
from nougat_worker.native.blocks import Part, floats, integers
from nougat_worker.native.compiler import inlined

SWITCH, OTHER_CHANGE, RELAPSE = REPEATS = range(3)  # two kinds of NOUGAT's changes, and a fault that came and went
PENDING_NUMBERS = 10  # a finding of the long memory: one more than its sight, and then its fields


class Ledger(Part):
    """How the alarm that people see differs from NOUGAT's episode. With all zeros, it is that episode."""

    is_muted: int  # the episode has no events, since it is part of another alarm or waits for one to clear
    is_routine: int  # the episode has events, with the severity `routine`
    is_reconsidered: int  # the episode is ruled on again if it lasts
    ends: int  # one more than the id that it ends, if it is a return that was still open at an upgrade
    strength: float  # the highest of the open alarm, whichever that is
    raised_strength: float

    is_open: int  # an alarm that is not the episode's; the rest describe it
    is_extreme: int
    id: int
    feature: int
    origin_row: int  # these three split the rows that describe it
    change_row: int
    stop_row: int
    raised_row: int
    judge_row: int
    change_sample: int
    change_time: int
    peak: float
    sight: int  # these four are of the finding that an extreme tells of
    rows: int
    value: float
    usual: float


class History(MemoryPart):
    """By the key's rows. Zero means never."""

    due_row: int  # when the pending findings are next ruled on
    alarm_row: int  # of the latest alarm
    pending = floats("features", PENDING_NUMBERS)
    disturbed_row = integers("features")  # up to which all that happens to the feature has been accounted for
    told = floats("features")  # the strength of the latest alarm that it had a part in
    unwanted_row = integers("features")  # of its latest move against `direction`
    counted_row = integers("features")
    repeats = floats("features", len(REPEATS))  # how many had come by then; old ones fade


@inlined
def has_open_alarm(ledger: Ledger, episode: EpisodeState) -> bool:
    """Which may be routine. It also runs as plain Python."""
    return bool(ledger.is_open or (episode.phase == ALARMED and not ledger.is_muted))
