"""How long a key's buffers are under given settings. Imports no NumPy, so that settings can estimate memory."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nougat_worker.detection.settings import DetectorSettings

HIGHEST_ORDER = 32  # of the autoregression
MOST_BINS = 4096  # a longer cycle is remembered at this many phases
TIMED_BINS = 512  # the phases of a cycle that is given as a duration


@dataclass(frozen=True, slots=True)
class Sizes:
    ring: int  # rows kept
    first_reference: int  # the reference window's length at the first score
    held_samples: int  # samples that are merely stored, since none of them can have a score
    order: int
    filter: int
    bins: int
    has_points: bool  # whether the kernel sees something other than the prepared values
    point_type: str  # `symmetric` rounds what the kernel sees to single precision
    renumbers: bool  # whether preparation can swallow samples, so that each row must carry its sample's number

    @classmethod
    def of(cls, settings: "DetectorSettings") -> "Sizes":
        paper = settings.method == "paper"
        test, reference, period = settings.test_window, settings.reference_window, settings.period
        first_reference = reference if paper else min(reference, 2 * test)
        return cls(
            # An alarm is judged up to three test windows after its change, against what came before that.
            ring=max(reference + test, 4 * test + settings.lags - 1) + 2 * (settings.lags - 1) + 1,
            first_reference=first_reference,
            held_samples=settings.median_filter - 1 + settings.lags - 1 + first_reference + test - 1,
            order=0 if paper else HIGHEST_ORDER,
            filter=settings.median_filter if settings.median_filter > 1 else 0,
            bins=TIMED_BINS if isinstance(period, str) else min(period or 0, MOST_BINS),
            has_points=settings.scaled or not paper,
            point_type="<f8" if paper else "<f4",
            renumbers=period is not None or settings.median_filter > 1,
        )

    def sections(self, features: int) -> dict[str, tuple[str, tuple[int, ...]]]:
        """The type and shape of each fixed section of a key's memory. A type's last digit is its size in bytes."""
        return {
            "models": ("<f8", (features, 14)),
            "values": ("<f8", (self.ring, features)),
            "points": (self.point_type, (self.ring * self.has_points, features)),
            "times": ("<i8", (self.ring,)),
            "numbers": ("<i8", (self.ring * self.renumbers,)),
            "ages": ("u1", (self.ring,)),
            "cycles": ("u1", (self.ring * bool(self.bins),)),
            "lattices": ("<f8", (features, 3, self.order)),
            "heaps": ("<f8", (features, self.filter)),
            "heap_slots": ("<i8", (features, self.filter)),
            "heap_places": ("<i8", (features, self.filter)),
            "cycle_features": ("<f8", (features * bool(self.bins), 3)),
            "cycle_usual": ("<f8", (self.bins, features)),
            "cycle_latest": ("<f8", (self.bins, features)),
            "cycle_counts": ("u1", (self.bins,)),
            "cycle_visits": ("u1", (self.bins,)),
            "cycle_rounds": ("u1", (self.bins,)),
            "cycle_disputes": ("u1", (self.bins,)),
        }
