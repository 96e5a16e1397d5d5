"""What a warm key's snapshot consists of, and how much of it compression would save."""

import zlib
from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks.speed.bench import Bench
from benchmarks.speed.detectors import settled_after
from benchmarks.speed.report import Measure
from benchmarks.speed.workload import FEATURES, draw
from nougat_worker import DetectorSettings
from nougat_worker.detection.bank import DetectorBank
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.units import SECOND

_TITLES = {
    "rows.values": "the latest samples",
    "whitening.points": "those samples, whitened",
    "windows.matrix": "the inverse covariance",
    **dict.fromkeys(("blocks", "habits", "gauges", "ranges", "stays", "plateaus", "history"), "the long memory"),
}


def measure(bench: Bench) -> Iterator[Measure]:
    """A part's size is what the snapshot loses when that part is zeroed, since zeros are not stored."""
    bank, count = DetectorBank(DetectorSettings(), (FeatureKind.NUMBER,) * len(FEATURES)), 8 * settled_after()
    bank.process(np.full(count, slot := bank.open()), draw(np.random.default_rng(0), count), SECOND * np.arange(count))
    whole, key, sizes = bank.dump(slot), bank._key(slot), Counter[str]()
    for section in key.layout.sections:
        part, _, name = section.name.partition(".")
        if (title := _TITLES.get(section.name, _TITLES.get(part))) and section.shape:
            before = len(bank.dump(slot))
            getattr(getattr(key, part), name)[...] = 0
            sizes[title] += before - len(bank.dump(slot))
    yield Measure("a snapshot", [len(whole) / 1000], "KB")
    for title, size in (*sizes.most_common(), ("all else", len(whole) - sizes.total())):
        yield Measure(f"of that, {title}", [size / 1000], "KB")
    yield Measure("compressed by zlib at its best", [len(zlib.compress(whole, 9)) / 1000], "KB")
