"""What the page asks, and the answers. They serve the page alone, and may change with it."""

import heapq
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec import UNSET

from nougat_worker.console.charts import Picture
from nougat_worker.console.pictures import with_companions, with_limits, with_own_samples
from nougat_worker.console.selection import Selection, feature_of, timeline
from nougat_worker.console.watch import Watch
from nougat_worker.errors import UsageError
from nougat_worker.incidents.episodes import GOING_ON, Episode
from nougat_worker.incidents.judging import is_about
from nougat_worker.incidents.ranking import Incident
from nougat_worker.incidents.stories import Story

MOST_LISTED_INCIDENTS = 500
MOST_LISTED_KEYS = 50
MOST_LISTED_FEATURES = 200
MOST_COMPANIONS = 5
_NAMES_IN_A_ROW = 8

Answer = dict[str, Any]


def overview(watches: Sequence[Watch], query: Mapping[str, str]) -> Answer:
    now, selection = int(time.time() * 1000), Selection.of(query)
    incidents = [(watch, incident) for watch in watches for incident in watch.incidents()]
    episodes = [(watch.name, episode) for watch, incident in incidents for episode in incident.episodes]
    chosen = [(watch, incident, part) for watch, incident in incidents if (part := selection.part_of(incident))]
    listed = heapq.nlargest(MOST_LISTED_INCIDENTS, chosen, key=lambda each: selection.rank(*each[1:]))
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
    own = [(incident, each) for incident in watch.incidents() for each in incident.episodes if each.story.key == key]
    going_on = [each for _, each in own if each.state in GOING_ON]
    ids = (story.id, story.first.event.ends) if story else ()
    incident, episode = next((pair for pair in own if pair[1].story.id in ids), (None, None))
    alarmed_series = None if story else next((each.story.series for each in going_on if each.story.series), None)
    back = episode.back if episode and episode.story is story else None
    picture = watch.charts.picture(key, query.get("series", alarmed_series), story, back)
    picture = with_limits(picture, watch.detector_for(key, picture.series).limits)
    episodes = [each for _, each in own if each.story.series == picture.series]
    latest = heapq.nlargest(
        MOST_LISTED_KEYS, episodes, key=lambda each: (each.published, each.story.first.event.sample)
    )
    homes = {each.story.id: incident for incident, each in own}
    answer: Answer = {"picture": picture, "alarm": None, "incident": []}
    answer["alarms"] = [_told(watch, homes[each.story.id], each) for each in latest]
    answer["going_on"] = [_told(watch, homes[each.story.id], each) for each in going_on[:MOST_LISTED_KEYS]]
    if story and incident and episode:
        answer |= _in_detail(watch, incident, episode, with_own_samples(picture, story))
    return answer


def _in_detail(watch: Watch, incident: Incident, episode: Episode, picture: Picture) -> Answer:
    story = episode.story
    others = {each.story.name: each for each in reversed(incident.episodes) if each.story.name != story.name}
    strongest = [each for each in incident.episodes if others.get(each.story.name) is each][:MOST_COMPANIONS]
    pictures = [(each.story, _picture_of(watch, each)) for each in strongest]
    listed = sorted(incident.episodes[:MOST_LISTED_FEATURES], key=lambda each: each.story.latest.began)
    forms = watch.silences and watch.silences.forms_for(incident, story.first.event)
    return {
        "picture": with_companions(picture, story.key, pictures),
        "alarm": _told(watch, incident, episode) | {"features": story.first.event.features, "silence_forms": forms},
        "incident": [_told(watch, incident, each) for each in listed],
        "about_incident": _about(incident),
        "verdicts": [
            each.judgement for each in (watch.verdicts.standing() if watch.verdicts else ()) if is_about(each, story)
        ],
        "takes_verdicts": watch.takes_verdicts,
    }


def _picture_of(watch: Watch, episode: Episode) -> Picture:
    story = episode.story
    return with_own_samples(watch.charts.picture(story.key, story.series, story, episode.back), story)


def _about(incident: Incident) -> Answer:
    sizes = {"size": len({each.story.name for each in incident.episodes}), "keys": len(incident.keys)}
    return {"strength": incident.strength, "paged": bool(incident.pages), **sizes}


def _row(watch: Watch, incident: Incident, part: Sequence[Episode]) -> Answer:
    """It is told by the strongest of the alarms that the filters leave, and if any goes on, of those."""
    going_on = [each for each in part if each.state in GOING_ON]
    keys = list(dict.fromkeys(each.story.key for each in part))
    names = keys if len(keys) > 1 else list(dict.fromkeys(each.story.series for each in part))
    return _about(incident) | {
        "alarm": _told(watch, incident, (going_on or part)[0]),
        "names": names[:_NAMES_IN_A_ROW],
        "size": len(names),
        "keys": len(keys),
        "going_on": len(going_on),
        "silenced": sum(_silence_of(watch, incident, each) is not None for each in going_on),
    }


def _silence_of(watch: Watch, incident: Incident, episode: Episode) -> str | None:
    if watch.silences and episode.state in GOING_ON:
        return watch.silences.covering(incident, episode.story.first.event)
    return None


def _told(watch: Watch, incident: Incident, episode: Episode) -> Answer:
    latest = episode.story.latest
    is_dated = watch.trusts_sample_times and latest.sampled is not None
    return _story(watch.name, episode.story) | {
        "began": round(1000 * (latest.began if is_dated else episode.published)),
        "state": episode.state,
        "back": episode.back and _story(watch.name, episode.back),
        "silence": _silence_of(watch, incident, episode),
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
        "published": round(1000 * story.first.published),
        "strength": latest.strength or None,
        "raised": raised,
        "cleared": cleared,
        "change": latest.change,
        "outcome": latest.outcome or None,
        "peak": latest.peak or None,
        "kind": first.kind,
        "precedent": first.verdict or None,
        "is_of_a_slice": first.slice is not UNSET,
        "severity": first.severity,
        "summary": first.summary or None,  # the first release wrote none
        "score": first.score,
        "threshold": first.threshold,
        "moved": next(iter(first.features), None),
    }
