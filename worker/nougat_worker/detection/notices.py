"""What a key's detector tells its operator once, apart from alarms."""

from collections.abc import Iterator

from nougat_worker.detection.results import Notice
from nougat_worker.detection.state.preparation import Notices

UNSTABLE_STEP, DICTIONARY_FULL, PERIOD_WITHOUT_TIME = 1, 2, 4


_NOTICES = {
    UNSTABLE_STEP: (
        "unstable_step",
        "`step_size` is past the stability bound for this key. Lower it or leave it out; if the scores run away, "
        "the key falls back to the automatic step.",
    ),
    DICTIONARY_FULL: (
        "dictionary_full",
        "The dictionary has reached `max_dictionary`, so the key may miss changes. Raise that or `bandwidth`, "
        "lower `coherence`, or use `method: symmetric`.",
    ),
    PERIOD_WITHOUT_TIME: (
        "period_without_time",
        "`period` is a duration but the samples have no time, so the cycle is not subtracted. Set `input.time`, or "
        "give `period` in samples.",
    ),
}


def take_notices(notices: Notices, row: int) -> Iterator[Notice]:
    fresh, notices.given = notices.due & ~notices.given, notices.due
    return (Notice(row, *notice) for bit, notice in _NOTICES.items() if fresh & bit)
