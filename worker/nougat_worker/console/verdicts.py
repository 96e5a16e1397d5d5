"""Gives and removes verdicts for the page."""

from collections.abc import Sequence

import msgspec
from msgspec import Struct

from nougat_worker.console.watch import Watch
from nougat_worker.errors import UsageError
from nougat_worker.incidents.judging import require_reach, verdict_on


class Wish(Struct, forbid_unknown_fields=True):
    pipeline: str
    alarm: str = ""
    word: str = ""
    note: str = ""
    whole_incident: bool = False
    remove: str | None = None  # a verdict's id, in place of all the above


def grant(watches: Sequence[Watch], body: bytes, user: str) -> None:
    """Raises UsageError or ClusterError."""
    try:
        wish = msgspec.json.decode(body, type=Wish)
    except (msgspec.DecodeError, UnicodeError):
        raise UsageError("That is no verdict.") from None
    watch = next((each for each in watches if each.name == wish.pipeline), None)
    if watch is None or watch.verdicts is None:
        raise UsageError("This console takes no verdicts for that pipeline.")
    if wish.remove is not None:
        watch.verdicts.remove(wish.remove, user)
        return
    for incident in watch.incidents():
        stories = [each.story for each in incident.episodes]
        if own := [each for each in stories if each.id == wish.alarm]:
            verdict = verdict_on(stories if wish.whole_incident else own, wish.word, wish.note, user)
            require_reach(verdict, watch.alarms.stories())
            watch.verdicts.add([verdict])
            return
    raise UsageError("The console does not hold that alarm.")
