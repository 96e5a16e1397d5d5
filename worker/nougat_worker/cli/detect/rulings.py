"""What `detect --explain` says of each finding."""

from nougat_worker.engine.output import Explained


def explanation(explained: Explained) -> str:
    key, feature, time, ruling = explained
    where = " ".join(filter(None, (key, f"sample {ruling.sample}", time)))
    what = ruling.finding + (f" in {feature}" if feature else "")
    return f"{where}: {what}, strength {ruling.strength:g}: {ruling.outcome} by the rule `{ruling.rule}`"
