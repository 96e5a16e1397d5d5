"""What the page asks, and the answers. They serve the page alone, and may change with it."""

import heapq
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from nougat_worker.console.alarms import Story
from nougat_worker.console.incidents import GOING_ON, Episode, Incident
from nougat_worker.console.selection import Selection, feature_of, timeline, weight
from nougat_worker.console.watch import Watch
from nougat_worker.engine.events.decoding import seconds_of
from nougat_worker.errors import UsageError

MOST_LISTED_INCIDENTS = 500
MOST_LISTED_KEYS = 50
MOST_LISTED_FEATURES = 200
_NAMES_IN_A_ROW = 8

Answer = dict[str, Any]


def overview(watches: Sequence[Watch], query: Mapping[str, str]) -> Answer:
    now, selection = int(time.time() * 1000), Selection.of(query)
    incidents = [(watch, incident) for watch in watches for incident in watch.incidents()]
    episodes = [(watch.name, episode) for watch, incident in incidents for episode in incident]
    chosen = [(watch, part) for watch, incident in incidents if (part := selection.part_of(incident))]
    listed = heapq.nlargest(MOST_LISTED_INCIDENTS, chosen, key=lambda each: selection.rank(each[1]))
    keys = [(watch.name, *watch.keys.search(query.get("search", ""), MOST_LISTED_KEYS)) for watch in watches]
    features = Counter(feature_of(episode) for _, episode in episodes).most_common(MOST_LISTED_FEATURES)
    return {
        "now": now,
        "unknown_filters": selection.unknown,
        "pipelines": [watch.health() for watch in watches],
        "keys_going_on": len({(name, each.story.key) for name, each in episodes if each.state in GOING_ON}),
        "states": Counter(episode.state for _, episode in episodes),
        "features": sorted(name for name, _ in features if name),
        "timeline": timeline([each for each in episodes if selection.is_about(each[1])], now, query.get("span", "")),
        "incidents": [_row(*each) for each in listed],
        "matching_incidents": len(chosen),
        "keys": [{"pipeline": pipeline, "key": name} for pipeline, names, _ in keys for name in names],
        "matching_keys": sum(count for *_, count in keys),
    }


def chart(watches: Sequence[Watch], query: Mapping[str, str]) -> Answer:
    """One key, around the alarm that is named or else at its latest scores. Raises UsageError."""
    watch = next((each for each in watches if each.name == query.get("pipeline")), None)
    if watch is None:
        raise UsageError("This console does not watch that pipeline.")
    if not {"key", "alarm"} & query.keys():
        raise UsageError("No key was given.")
    story = None
    if "alarm" in query and (story := watch.alarms.get(query["alarm"])) is None:
        raise UsageError("The console does not hold that alarm: it is too old, or has not been read yet.")
    key = story.key if story else query["key"]
    incidents = [each for each in watch.incidents() if each[0].story.key == key]
    back = next((each.back for incident in incidents for each in incident if each.story == story), None)
    going_on = sorted((each for own in incidents for each in own if each.state in GOING_ON), key=weight, reverse=True)
    alarmed_series = None if story else next((each.story.series for each in going_on if each.story.series), None)
    picture = watch.charts.picture(key, query.get("series", alarmed_series), story, back)
    episodes = [each for incident in incidents for each in incident if each.story.series == picture.series]
    latest = heapq.nlargest(
        MOST_LISTED_KEYS, episodes, key=lambda each: (each.published, each.story.first.event.sample)
    )
    answer = {"picture": picture, "alarm": None, "incident": [], "alarms": [_told(watch, each) for each in latest]}
    answer["going_on"] = [_told(watch, each) for each in going_on[:MOST_LISTED_KEYS]]
    ids = (story.first.event.id, story.first.event.ends) if story else ()
    for incident in incidents:
        for episode in incident:
            if episode.story.first.event.id in ids:
                return answer | _in_detail(watch, incident, episode)
    return answer


def _in_detail(watch: Watch, incident: Incident, episode: Episode) -> Answer:
    event = episode.story.first.event
    scopes = {"key": ("key",), **({"series": ("key", "series")} if episode.story.series else {})}
    forms = watch.silences and {scope: watch.silences.form_for(event, *names) for scope, names in scopes.items()}
    return {
        "alarm": _told(watch, episode) | {"features": event.features, "silence_forms": forms},
        "incident": [_told(watch, each) for each in incident[:MOST_LISTED_FEATURES]],
        "incident_size": len(incident),
    }


def _row(watch: Watch, incident: Incident) -> Answer:
    """An incident is told by the weightiest of its alarms, and among equals the first."""
    going_on = [each for each in incident if each.state in GOING_ON]
    return {
        "alarm": _told(watch, max(incident, key=weight)),
        "series": [each.story.series for each in incident[:_NAMES_IN_A_ROW]],
        "size": len(incident),
        "going_on": len(going_on),
        "silenced": sum(_silence_of(watch, each) is not None for each in going_on),
    }


def _silence_of(watch: Watch, episode: Episode) -> str | None:
    return watch.silences.covering(episode.story.first.event) if watch.silences and episode.state in GOING_ON else None


def _told(watch: Watch, episode: Episode) -> Answer:
    back = episode.back and _story(watch.name, episode.back)
    began = seconds_of(episode.story.latest.event.change.time) if watch.trusts_sample_times else None
    return _story(watch.name, episode.story) | {
        "began": episode.published if began is None else int(1000 * began),
        "state": episode.state,
        "back": back,
        "silence": _silence_of(watch, episode),
    }


def _story(pipeline: str, story: Story) -> Answer:
    first, latest = story.first.event, story.latest.event
    raised, cleared = (
        each and {"sample": each.event.sample, "time": each.event.time} for each in (story.raised, story.cleared)
    )
    return {
        "pipeline": pipeline,
        "id": first.id,
        "key": first.key,
        "series": story.series,
        "published": story.first.published,
        "raised": raised,
        "cleared": cleared,
        "change": latest.change,
        "outcome": latest.outcome or None,
        "peak": latest.peak or None,
        "kind": first.kind,
        "severity": first.severity,
        "summary": first.summary or None,  # the first release wrote none
        "score": first.score,
        "threshold": first.threshold,
        "moved": next(iter(first.features), None),
    }
