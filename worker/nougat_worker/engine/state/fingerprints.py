"""Tells whether a key's state serves some settings, however their defaults are spelled."""

import hashlib
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.engine.state.format1.settings import fingerprint as format1_fingerprint
from nougat_worker.formats.settings import InputSettings
from nougat_worker.formats.times import UNITS, read_iso

_EVERY_FIELD = ("*",)
_UNIX_EPOCH = "1970-01-01T00:00:00Z"


class Fingerprints(NamedTuple):
    """Of eight bytes each."""

    current: bytes  # equal for two settings if they shape the state alike
    serves: bytes  # the same, but under `separately` without the list of series
    format1: bytes  # the first release's, which depends on the spelling
    accepted: frozenset[bytes]  # all that a snapshot of either format may have, if it serves these settings

    def written_in(self, version: int) -> bytes:
        return self.format1 if version == 1 else self.current


def fingerprints_of(settings: InputSettings, detector: DetectorSettings) -> Fingerprints:
    spellings = _spellings(settings)
    current = _digest(spellings[0], detector)
    serves = _digest(replace(spellings[0], features=None, categories=()), detector) if settings.separately else current
    older = {format1_fingerprint(each, digest) for each in spellings for digest in detector.fingerprints()}
    as_written = format1_fingerprint(settings, detector.format1_fingerprint())
    return Fingerprints(current, serves, as_written, frozenset({current, as_written, *older}))


def _digest(settings: InputSettings, detector: DetectorSettings) -> bytes:
    meaning = [settings.sample_meaning(), settings.repartition, detector.fingerprint()]
    return hashlib.sha256(msgspec.json.encode(meaning)).digest()[:8]


def _spellings(settings: InputSettings) -> list[InputSettings]:
    """With each default left out and written out, where `sample_meaning` tells those apart. The plainest is first."""
    features = (None, _EVERY_FIELD) if settings.features in (None, _EVERY_FIELD) else (settings.features,)
    counts_from_1970 = settings.time_format in UNITS and read_iso(settings.time_epoch or _UNIX_EPOCH) == 0
    epochs = (None, _UNIX_EPOCH) if counts_from_1970 else (settings.time_epoch,)
    return [replace(settings, features=names, time_epoch=epoch) for names in features for epoch in epochs]
