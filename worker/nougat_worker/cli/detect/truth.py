"""A backtest's alarms and pages, held against the operator's own verdicts."""

import statistics
from collections.abc import Iterator, Sequence

from nougat_worker.cli.wording import counted, duration
from nougat_worker.engine.events.score_lines import format_time
from nougat_worker.engine.verdicts.verdict import Verdict
from nougat_worker.incidents.judging import is_about
from nougat_worker.incidents.ranking import Incident
from nougat_worker.printable import shown_key
from nougat_worker.units import SECOND

_MOST_LISTED = 10


def against_verdicts(
    verdicts: Sequence[Verdict], incidents: Sequence[Incident], span: tuple[float, float]
) -> Iterator[str]:
    """An alarm finds a fault if the time from its change to its raising meets the fault's span."""
    margin = (span[1] - span[0]) / 50  # the span leaves out the outer hundredths of the samples
    inside = [
        each for each in verdicts if span[0] - margin <= each.end / SECOND and each.start / SECOND <= span[1] + margin
    ]
    if len(inside) < len(verdicts):
        yield f"Outside the samples' times, and so not counted: {counted(len(verdicts) - len(inside), 'verdict')}."
    faults = [each for each in inside if each.word == "fault"]
    delays, missed, paged, true = [], [], 0, set[str]()
    for fault in faults:
        own = [
            (incident, each.story)
            for incident in incidents
            for each in incident.episodes
            if is_about(fault, each.story)
        ]
        true.update(incident.id for incident, _ in own)
        paged += any(incident.pages for incident, _ in own)
        if own:
            delays.append(max(min(story.first.at for _, story in own) - fault.start / SECOND, 0.0))
        else:
            missed.append(fault)
    delay = (
        f"; the median delay was {duration(statistics.median(delays))}, and the longest {duration(max(delays))}"
        if delays
        else ""
    )
    counts = f"{len(delays):,} found, {paged:,} paged and {len(missed):,} missed"
    yield f"Verdicts: of {counted(len(faults), 'fault')}, {counts}{delay}."
    false = sum(len(each.pages) for each in incidents if each.id not in true)
    yield f"False pages: {false:,} of {sum(len(each.pages) for each in incidents):,} were for no fault in the file."
    for fault in missed[:_MOST_LISTED]:
        yield f"Missed: {shown_key(fault.match[0])} from {format_time(fault.start)}" + f", {fault.note!r}" * bool(
            fault.note
        )
