"""What `detect` and `check` add to their advice on keys that are slow to warm up."""

from nougat_worker.config.settings import Config
from nougat_worker.detection.state.bursts import FIRST_JUDGED


def with_word_on_bursts(advice: str, config: Config) -> str:
    if config.detector.bursts:
        return f"{advice} Bursts are watched sooner, once a key has {FIRST_JUDGED} samples."
    if config.input.separately:  # telemetry, which `bursts` does not suit
        return advice
    return f"{advice} For payments, `detector.bursts` needs only {FIRST_JUDGED} samples."
