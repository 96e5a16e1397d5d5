"""One stream's detector, for use from Python without Kafka."""

import dataclasses
import warnings
import zlib
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from nougat_worker.detection.bank import DetectorBank
from nougat_worker.detection.results import Scored
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.detection.signals import named_features
from nougat_worker.errors import DamagedStateError, StateError, UsageError
from nougat_worker.units import NO_TIME

_LABEL = b"nougat1"  # of this envelope; the state inside it has its own version


class Detector:
    """Watches one stream. `settings` are those of the configuration's `detector:` section.

    `features` is a count or the names of the columns, and `categories` names those that hold whole-number codes.

    >>> detector = Detector(window=32)
    >>> detector.update([20.0] * 300).alarms
    []
    >>> [alarm.features[0].after.median for alarm in detector.update([21.5] * 30).alarms]
    [21.5]
    """

    def __init__(self, features: int | Sequence[str] = 1, *, categories: Sequence[str] = (), **settings: Any) -> None:
        try:
            plain = msgspec.to_builtins(settings, enc_hook=lambda value: np.asarray(value).tolist())
            self.settings = msgspec.convert(plain, DetectorSettings)
        except (msgspec.ValidationError, RecursionError) as error:
            raise UsageError(f"Wrong detector settings: {error}") from None
        for setting in ("silence", "limits"):  # no error, so that a worker's `detector` section can be passed whole
            if getattr(self.settings, setting):
                warnings.warn(f"`{setting}` has no effect here: only the commands have it.", stacklevel=2)
        if isinstance(features, str):
            features = [features]
        self.features = tuple(f"x{i}" for i in range(features)) if isinstance(features, int) else tuple(features)
        logged = () if isinstance(self.settings.log, bool) else self.settings.log
        for setting, names in (("categories", categories), ("log", logged), *named_features(self.settings).items()):
            if unknown := sorted(set(names) - set(self.features)):
                raise UsageError(f"`{setting}` names {unknown[0]!r}, which is not among the features.")
        kinds = tuple(
            (self.settings.kinds((), (name,)) if name in categories else self.settings.kinds((name,), ()))[0]
            for name in self.features
        )
        self.skipped = 0  # samples left out because a value was not finite
        self._bank = DetectorBank(self.settings, kinds, self.features)
        self._slot = self._bank.open()

    def update(self, values: ArrayLike, times: ArrayLike | None = None) -> Scored:
        """Takes one sample or many: (n, features), or (n,) for one feature. Times are nanoseconds or datetime64.

        A sample with a NaN or an infinity is skipped: it is counted in `skipped`, and its number in the result is -1.
        """
        rows = _as_rows(values, len(self.features))
        clock = np.full(len(rows), NO_TIME) if times is None else _as_nanoseconds(times, len(rows))
        kept = np.flatnonzero(np.isfinite(rows).all(axis=1))
        if len(kept) == len(rows):
            return self._bank.process(np.full(len(rows), self._slot), rows, clock)
        self.skipped += len(rows) - len(kept)
        return _spread_out(self._bank.process(np.full(len(kept), self._slot), rows[kept], clock[kept]), kept, len(rows))

    def describe(self) -> dict[str, Any]:
        """The phase, the sample count, the dictionary's size and so on."""
        return self._bank.describe(self._slot)

    def dump(self) -> bytes:
        """The state, as plain numbers with a checksum."""
        body = self._label(self.settings.fingerprint()) + self._bank.dump(self._slot)
        return body + zlib.crc32(body).to_bytes(4, "little")

    def load(self, data: bytes) -> None:
        """Goes on from a dump. Raises StateError if it is damaged, or was made with other features or settings."""
        body = data[:-4]
        if zlib.crc32(body).to_bytes(4, "little") != data[-4:]:
            raise DamagedStateError("The detector's stored state fails its checksum.")
        label = next(filter(body.startswith, map(self._label, self.settings.fingerprints())), None)
        if label is None:
            raise StateError("The stored state was made with other features or settings, or by another release.")
        slot = self._bank.load(body[len(label) :])
        self._bank.close(self._slot)
        self._slot = slot

    def _label(self, fingerprint: str) -> bytes:
        return _LABEL + fingerprint.encode() + bytes(self._bank.kinds) + b"\xff"


def detect(values: ArrayLike, times: ArrayLike | None = None, **settings: Any) -> Scored:
    """Runs a new `Detector` over a whole series: (n,) or (n, features)."""
    rows = _as_floats(values)
    settings.setdefault("features", rows.shape[1] if rows.ndim == 2 else 1)
    return Detector(**settings).update(rows, times)


def _as_floats(values: ArrayLike) -> NDArray[np.float64]:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise UsageError("`values` must be numbers, with the same count for each sample.") from None


def _as_rows(values: ArrayLike, features: int) -> NDArray[np.float64]:
    rows = _as_floats(values)
    if rows.ndim < 2 and (features == 1 or rows.size in (0, features)):
        rows = rows.reshape(-1, features)
    if rows.ndim != 2 or rows.shape[1] != features:
        raise UsageError(f"`values` has the shape {rows.shape}, but the detector has {features} features.")
    return rows


def _as_nanoseconds(times: ArrayLike, count: int) -> NDArray[np.int64]:
    clock = np.atleast_1d(times)
    if clock.shape != (count,) or (count and clock.dtype.kind not in "iuM"):
        raise UsageError("`times` must hold one time for each sample, as whole nanoseconds or datetime64.")
    return (clock.astype("datetime64[ns]") if clock.dtype.kind == "M" else clock).astype(np.int64)


def _spread_out(scored: Scored, kept: NDArray[np.intp], count: int) -> Scored:
    """The result for the kept rows, as one for all rows."""
    samples, scores, thresholds = np.full(count, -1), np.full(count, np.nan), np.full(count, np.nan)
    samples[kept], scores[kept], thresholds[kept] = scored.samples, scored.scores, scored.thresholds
    alarms = [dataclasses.replace(alarm, row=int(kept[alarm.row])) for alarm in scored.alarms]
    notices = [dataclasses.replace(notice, row=int(kept[notice.row])) for notice in scored.notices]
    rulings = [dataclasses.replace(ruling, row=int(kept[ruling.row])) for ruling in scored.rulings]
    return Scored(samples, scores, thresholds, alarms, notices, rulings)
