"""A strength as an alarm shows it, and the severity that follows from it."""

from typing import Literal

from nougat_worker.detection.alarms.tuning import CRITICAL
from nougat_worker.detection.findings import STRONGEST


def rounded(strength: float) -> float:
    """To three digits. The severity is taken from that, so that the two agree for a reader."""
    return float(f"{min(strength, STRONGEST):.3g}")


def severity_of(strength: float) -> Literal["critical", "warning"]:
    return "critical" if strength >= CRITICAL else "warning"
