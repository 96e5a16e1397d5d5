"""What a change of settings would cost, going by the keys of a sample."""

from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest

from nougat_worker.cli.wording import counted
from nougat_worker.engine.settings import ProcessingSettings
from nougat_worker.engine.state.fingerprints import fingerprints_of
from nougat_worker.engine.transfer.fitting import misfit
from nougat_worker.formats.samples import Samples

_SHAPING = ("key", "features", "categories", "decimals", "time_format", "time_epoch", "repartition")


def cost_of_settings(old: ProcessingSettings, new: ProcessingSettings, samples: Samples) -> Iterator[tuple[str, str]]:
    """Lines of the report, each with its label."""
    if old == new.storable():
        return
    names = {
        key if series is None else (key, series) for key, series in zip_longest(samples.keys, samples.series or ())
    }
    causes: Counter[str] = Counter()
    verdicts: dict[object, str | None] = {}
    for name in names:
        parts = (name, None) if isinstance(name, str) else name
        detectors = old.detector_for(*parts), new.detector_for(*parts)
        if detectors not in verdicts:
            keeps = fingerprints_of(old.input, detectors[0]).serves == fingerprints_of(new.input, detectors[1]).serves
            differing = (f"input.{each}" for each in _SHAPING if getattr(old.input, each) != getattr(new.input, each))
            verdicts[detectors] = None if keeps else misfit(old, new, name, name) or next(differing, "input")
        causes.update(filter(None, [verdicts[detectors]]))
    if not causes:
        yield "New settings", f"all of the sample's {counted(len(names), 'detector')} keep what they have learned"
    for cause, count in causes.most_common():
        yield (
            "Warning",
            f"`{cause}` differs from the stored settings, so {count:,} of the sample's "
            f"{counted(len(names), 'detector')} would warm up again. `state export` saves what they know first.",
        )
