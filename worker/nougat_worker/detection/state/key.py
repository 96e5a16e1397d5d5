"""All the parts of a key. Each declares its own state beside its code; the names here are those in snapshots."""

from nougat_worker.detection.alarms.phases import AlarmState, Incident
from nougat_worker.detection.bursts.state import Burst, Bursts, Latest
from nougat_worker.detection.memory.absence import Absence
from nougat_worker.detection.memory.departures import Departures
from nougat_worker.detection.memory.envelopes import Envelopes
from nougat_worker.detection.memory.habits import Habits
from nougat_worker.detection.memory.levels import Levels
from nougat_worker.detection.memory.measures import Measures
from nougat_worker.detection.memory.repeats import Repeats
from nougat_worker.detection.memory.stays import Stays
from nougat_worker.detection.memory.watcher import Memory
from nougat_worker.detection.notices import Notices
from nougat_worker.detection.nougat.kernel import Dictionary
from nougat_worker.detection.nougat.scaling import Scale
from nougat_worker.detection.nougat.windows import TwoWindows
from nougat_worker.detection.paper.step import Paper
from nougat_worker.detection.prepare.cycle import Cycle
from nougat_worker.detection.prepare.median_filter import MedianFilter
from nougat_worker.detection.prepare.preparation import Stream
from nougat_worker.detection.prepare.signals import Angles, Counters
from nougat_worker.detection.state.rows import Rows
from nougat_worker.detection.symmetric.baseline import Baseline
from nougat_worker.detection.symmetric.step import Symmetric
from nougat_worker.detection.symmetric.threshold import Margins
from nougat_worker.detection.symmetric.whitening import Whitening
from nougat_worker.native.block_types import reader_of
from nougat_worker.native.blocks import Part, floats, integers


class Key(Part):
    burst: Burst  # these two come first in both kinds of key, so that their code is compiled once
    bursts: Bursts
    stream: Stream
    rows: Rows
    alarm: AlarmState
    notices: Notices
    counters: Counters
    angles: Angles
    cycle: Cycle
    median: MedianFilter
    scale: Scale
    dictionary: Dictionary
    windows: TwoWindows
    symmetric: Symmetric
    whitening: Whitening
    margins: Margins
    baseline: Baseline
    paper: Paper
    incident: Incident
    memory: Memory
    measures: Measures
    envelopes: Envelopes
    habits: Habits
    stays: Stays
    levels: Levels
    repeats: Repeats
    departures: Departures
    absence: Absence
    latest: Latest


class WaitingKey(Part):
    """A key that is too young for a score merely holds its samples, so that a key with few of them stays small."""

    burst: Burst
    bursts: Bursts
    samples: int
    held: int
    times = integers("capacity", packing="steps")
    values = floats("capacity", "features")


key_at = reader_of(Key)
waiting_key_at = reader_of(WaitingKey)
