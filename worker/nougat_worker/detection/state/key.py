"""All the parts of a key. Snapshots hold them under these names, except as `snapshot.STORED_AS` says."""

from nougat_worker.detection.state.bursts import Burst, Bursts, Latest
from nougat_worker.detection.state.faults import Faults, Marks
from nougat_worker.detection.state.ledger import History, Ledger
from nougat_worker.detection.state.memory import Blocks, Gauges, Habits, Plateaus, Pulses, Ranges, Shapes, Stays
from nougat_worker.detection.state.nougat import (
    Baseline,
    Dictionary,
    EpisodeState,
    Margins,
    Paper,
    Scale,
    Symmetric,
    TwoWindows,
    Whitening,
)
from nougat_worker.detection.state.preparation import Angles, Counters, Cycle, MedianFilter, Notices, Stream
from nougat_worker.detection.state.rows import Rows
from nougat_worker.native.block_types import reader_of
from nougat_worker.native.blocks import Part, floats, integers


class Key(Part):
    burst: Burst  # these two come first in both kinds of key, so that their code is compiled once
    bursts: Bursts
    stream: Stream
    rows: Rows
    episode: EpisodeState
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
    ledger: Ledger
    history: History
    blocks: Blocks
    habits: Habits
    gauges: Gauges
    ranges: Ranges
    shapes: Shapes
    pulses: Pulses
    stays: Stays
    plateaus: Plateaus
    faults: Faults
    marks: Marks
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
