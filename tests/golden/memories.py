"""Dumps of keys that have lived long. `python -m tests.golden.memories N` writes format N's with the code at hand."""

import base64
import gzip
import json
import sys
from pathlib import Path

import numpy as np

from nougat_worker import Detector

LENGTH, DUMPED_AT = 12_000, 8_000


def path_of(version):
    return Path(__file__).with_name(f"memories-{version}.json.gz")


def signals():
    """The values are rounded, and their noise comes from no library, so that they never change."""
    at = np.arange(LENGTH)
    hashed = [np.modf(np.sin(at * step) * 43758.5453)[0] for step in (12.9898, 78.233, 37.719)]
    noise = np.round(sum(hashed), 3)
    eclipses = 6.0 * (at % 190 < 120) + 0.08 * noise
    return {
        "switches": 10.0 * (at // 500 % 2) + 0.3 * noise,
        "eclipses": eclipses,
        "a wrap": np.round(at % 1100 / 1100 * 360 + 0.5 * noise, 3),
        "an open alarm": noise - 20.0 * ((at >= DUMPED_AT - 20) & (at < 9000)),
        "a lasting fault": eclipses - 9.0 * ((at >= 7000) & (at < 9000)),
        "a lasting shift": noise + 2.0 * ((at >= 7000) & (at < 9000)),
    }


def _dumped(values):
    detector = Detector()
    alarms = [each for each in detector.update(values[:DUMPED_AT]).alarms if each.severity != "routine"]
    return {"dump": base64.b64encode(detector.dump()).decode(), "latest": alarms[-1].id if alarms else None}


if __name__ == "__main__":
    if path_of(sys.argv[1]).exists():
        sys.exit(f"Format {sys.argv[1]} has its golden memories, and those must never change.")
    cases = {name: _dumped(values) for name, values in signals().items()}
    path_of(sys.argv[1]).write_bytes(gzip.compress(json.dumps(cases).encode(), mtime=0))
