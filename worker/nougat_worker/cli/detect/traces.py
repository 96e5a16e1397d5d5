"""Turns a run's samples and events into traces for a picture, in bounded memory.

Which detectors deserve a place is known only at the end, so each batch waits in a temporary file until then.
"""

import pickle
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import BinaryIO

import msgspec
import numpy as np
from numpy.typing import NDArray

from nougat_worker.cli.detect.history import History
from nougat_worker.cli.detect.plot import MOST_TRACES, Trace
from nougat_worker.cli.sample_columns import detector_names
from nougat_worker.engine.events.schema import Alarm, Score
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.engine.output import Output
from nougat_worker.engine.settings import ProcessingSettings
from nougat_worker.formats.samples import Samples
from nougat_worker.incidents.ranking import Incident

_MOST_ALARM_EVENTS = 4000  # of one detector, and as many for its routine changes

_decode_score = msgspec.json.Decoder(Score).decode
_decode_alarm = msgspec.json.Decoder(Alarm).decode

_Batch = tuple[NDArray[np.int64], Samples, list[bytes], list[bytes]]  # with its offsets, its scores and its alarms


def _spelled_name(event: bytes) -> bytes:
    """The key and the series, as both kinds of event spell them. A quote inside either is escaped."""
    return event[event.index(b'"key":') : event.index(b',"sample":')]


def _name_of(event: Score | Alarm) -> KeyName:
    return event.key if event.series is msgspec.UNSET else (event.key, event.series)


def without_routine(events: list[bytes]) -> list[bytes]:
    return [event for event in events if _decode_alarm(event).severity != "routine"]


def thinned_scores(events: list[bytes], every: int) -> list[bytes]:
    """From the events that a picture needs, those that `output` asks for."""
    return events if every == 1 else [event for event in events if _decode_score(event).sample % every == 0]


class Recorder:
    """Takes output that has every score, and the routine changes."""

    def __init__(self, spool: BinaryIO, processing: ProcessingSettings) -> None:
        self._spool, self._processing = spool, processing
        # The first few of each.
        self._changed: dict[KeyName, None] = {}
        self._scored: dict[bytes, KeyName] = {}
        self._seen: dict[KeyName, None] = {}

    def add(self, offsets: NDArray[np.int64], samples: Samples, output: Output) -> None:
        for alarm in map(_decode_alarm, output.alarms.values):
            if len(self._changed) < MOST_TRACES and alarm.slice is msgspec.UNSET:
                self._changed[_name_of(alarm)] = None
        for event in output.scores.values:
            if len(self._scored) >= MOST_TRACES:
                break
            if (spelled := _spelled_name(event)) not in self._scored:
                self._scored[spelled] = _name_of(_decode_score(event))
        if len(self._seen) < MOST_TRACES:
            self._seen |= dict.fromkeys(islice(dict.fromkeys(detector_names(samples)), MOST_TRACES))
        batch: _Batch = offsets, samples, output.scores.values, output.alarms.values
        block = zlib.compress(pickle.dumps(batch), 1)
        self._spool.write(len(block).to_bytes(8) + block)

    def traces(self, incidents: Sequence[Incident]) -> list[Trace]:
        """Of the detectors that lead the strongest incidents, of their other ones, and then of the first to come."""
        strongest = chain((each.lead for each in incidents), *(each.episodes for each in incidents[:MOST_TRACES]))
        alarmed = islice(
            dict.fromkeys(
                _name_of(each.story.first.event) for each in strongest if each.story.first.event.slice is msgspec.UNSET
            ),
            MOST_TRACES,
        )
        names = list(
            dict.fromkeys([*map(self._a_detector_of, alarmed), *self._changed, *self._scored.values(), *self._seen])
        )
        alarms = self._alarms_of(names[:MOST_TRACES])
        histories = {name: History(name, alarms[name], self._processing) for name in alarms}
        numbers = {name: number for number, name in enumerate(histories)}
        for offsets, samples, events, _ in self._spooled():
            scores: dict[KeyName, list[Score]] = defaultdict(list)
            for score in map(_decode_score, events):
                scores[_name_of(score)].append(score)
            owners = np.array([numbers.get(name, -1) for name in detector_names(samples)])
            for name, history in histories.items():
                if len(rows := np.flatnonzero(owners == numbers[name])):
                    history.add(samples, rows, offsets, scores[name])
        return [trace for history in histories.values() if (trace := history.trace())]

    def _a_detector_of(self, name: KeyName) -> KeyName:
        """Under `separately` a silence names a key alone, and is drawn on its series."""
        if not self._processing.input.separately or not isinstance(name, str):
            return name
        names = (each for _, samples, *_ in self._spooled() for each in detector_names(samples))
        return next((each for each in names if split_name(each)[0] == name), name)

    def _alarms_of(self, names: list[KeyName]) -> dict[KeyName, list[Alarm]]:
        """Routine changes have a limit of their own, so that they crowd out no alarm."""
        kept: dict[KeyName, tuple[list[Alarm], list[Alarm]]] = {name: ([], []) for name in names}
        names_by_subject: dict[KeyName, list[KeyName]] = defaultdict(list)
        for name in names:
            for subject in {name, split_name(name)[0]}:
                names_by_subject[subject].append(name)
        for *_, events in self._spooled() if self._changed else ():
            for alarm in map(_decode_alarm, events):
                for name in names_by_subject.get(_name_of(alarm), ()):
                    alike = kept[name][alarm.severity == "routine"]
                    alike += [alarm] * (len(alike) < _MOST_ALARM_EVENTS)
        return {name: [*loud, *routine] for name, (loud, routine) in kept.items()}

    def _spooled(self) -> Iterator[_Batch]:
        self._spool.seek(0)
        while size := int.from_bytes(self._spool.read(8)):
            yield pickle.loads(zlib.decompress(self._spool.read(size)))
