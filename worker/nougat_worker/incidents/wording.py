"""An incident in one sentence."""

from nougat_worker.engine.events.schema import Alarm
from nougat_worker.incidents.ranking import Incident

_OF_MANY = {"silence": "fell silent", "burst": "had a burst", "limit": "broke a limit"}


def sentence_of(alarm: Alarm) -> str:
    moved = alarm.features[0].name if alarm.features else "the signal"
    sentence = alarm.summary or f"{moved} changed"  # the first release wrote no summary
    if alarm.verdict and alarm.verdict.note and alarm.state == "raised":
        return f"{sentence} (one like it was called {alarm.verdict.word}: {alarm.verdict.note})"
    return sentence


def summary_of(incident: Incident) -> str:
    lead, keys = incident.lead.story, len(incident.keys)
    sentence = sentence_of(lead.first.event)
    if incident.cause:
        others = len(set(incident.keys) - {lead.key})
        return sentence + f"; it accounts for the alarms of {others:,} {'key' if others == 1 else 'keys'}" * bool(
            others
        )
    if keys > 1:
        what = _OF_MANY.get(lead.first.event.kind, "changed")
        return f"{keys:,} keys {what} together; the strongest is {lead.key}: {sentence}"
    others = len({each.story.series for each in incident.episodes}) - 1
    return f"{lead.key}: " * bool(lead.key) + sentence + f"; {others:,} more series moved with it" * bool(others)
