"""From alarms to the keys and the span of a verdict on them, and whether a verdict can still reach them."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence

from nougat_worker.detection.casebook import MOST_CASES
from nougat_worker.engine.keys.names import KeyName
from nougat_worker.engine.rates.verdicts import MOST_KEPT
from nougat_worker.engine.verdicts.verdict import Verdict, glob_of, new_verdict
from nougat_worker.errors import UsageError
from nougat_worker.formats.times import read_iso
from nougat_worker.incidents.stories import Story
from nougat_worker.units import SECOND


def name_of(story: Story) -> KeyName:
    return story.key if story.series is None else (story.key, story.series)


def span_of(story: Story) -> tuple[int, int] | None:
    """From where its change began until it was raised; None if its samples have no times."""
    event = story.first.event
    times = [read_iso(each) if each else None for each in (event.change.time, event.time)]
    return None if times[0] is None or times[1] is None else (min(times[0], times[1]), times[1])


def is_about(verdict: Verdict, story: Story) -> bool:
    span = span_of(story)
    return span is not None and span[0] <= verdict.end and verdict.start <= span[1] and verdict.covers(name_of(story))


def verdict_on(stories: Sequence[Story], word: str, note: str, by: str) -> Verdict:
    """Raises UsageError."""
    if word != "fault" and all(each.first.event.kind == "limit" for each in stories):
        raise UsageError("A limit holds whatever the verdict. Change it under `limits` in the settings.")
    spans = list(filter(None, map(span_of, stories)))
    if not spans:
        raise UsageError("A verdict goes by the samples' times, and these have none. Set `input.time`.")
    span = min(start for start, _ in spans), max(end for _, end in spans)
    return new_verdict(word, dict.fromkeys(glob_of(each.key) for each in stories), span, note, by)


def require_reach(verdict: Verdict, stories: Iterable[Story]) -> int:
    """Gives how many alarms it is about. Raises UsageError if the workers keep none of them."""
    later, reached, refusal = Counter[KeyName | None](), 0, None
    alarms = (each for each in stories if not each.first.event.ends and each.first.event.severity != "routine")
    for story in sorted(alarms, key=lambda each: -each.first.at):
        kind = story.first.event.kind
        keeper, most = (None, MOST_KEPT) if kind == "rate" else (name_of(story), MOST_CASES)
        if is_about(verdict, story):
            if kind in ("change", "extreme", "burst") and not story.first.event.takes_verdicts:
                refusal = "That alarm was raised before `verdicts: true`, so its key kept nothing to learn from."
            elif later[keeper] < most or kind in ("silence", "limit"):
                reached += 1
            else:
                refusal = (
                    f"That is too far back: a verdict reaches a detector's latest {MOST_CASES} alarms, and the latest "
                    f"{MOST_KEPT} of the rates."
                )
        later[keeper] += kind not in ("silence", "limit")
    is_still_to_come = verdict.end > time.time() * SECOND
    if refusal and not (reached or is_still_to_come):
        raise UsageError(f"{refusal} Give the verdict on a later alarm of the same kind.")
    return reached
