"""Turns findings into sentences, and into one piece of YAML to paste."""

import glob
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from nougat_worker.cli.noticing.cycles import as_duration, as_samples
from nougat_worker.cli.noticing.excerpts import Excerpts
from nougat_worker.cli.noticing.findings import Finding, findings_in
from nougat_worker.cli.noticing.pasting import as_yaml, plain_number
from nougat_worker.cli.wording import counted
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.engine.keys.names import KeyName, split_name
from nougat_worker.engine.settings import ProcessingSettings
from nougat_worker.files.clues import squeezed
from nougat_worker.files.tables import listed
from nougat_worker.printable import CARD_NUMBER

_ALIKE = 1.02  # cycles within this ratio are one
_ANY_QUANTITY = ("value", "val", "reading", "measurement")  # under such a name, the key says what is measured


class Advice(NamedTuple):
    sentences: list[str]
    settings: list[str]  # lines of YAML


def advise(excerpts: Excerpts, processing: ProcessingSettings) -> Advice:
    found = [
        finding
        for excerpt in excerpts.all
        for finding in findings_in(excerpt, processing.detector_for(*split_name(excerpt.detector)))
    ]
    adviser = _Adviser(found, processing)
    sentences = [*adviser.sentinels(), *adviser.counters(), *adviser.angles(), *adviser.cycles()]
    return Advice(sentences, as_yaml(adviser.tree()) if sentences else [])


class _Adviser:
    """Each kind of finding gives its sentences, and adds its setting for all keys or for those that showed it."""

    def __init__(self, found: list[Finding], processing: ProcessingSettings) -> None:
        self._found, self._processing = found, processing
        self._judged = self._of("plain")
        self._missing: list[float] = []
        self._common: dict[str, Any] = {}
        self._own: dict[KeyName, dict[str, Any]] = defaultdict(dict)

    def sentinels(self) -> Iterator[str]:
        for value in dict.fromkeys(each.value for each in self._of("sentinel")):
            self._missing.append(value)
            where = self._named([each for each in self._of("sentinel") if each.value == value])
            yield f"{plain_number(value)} seems to mean no reading in {where}. `input.missing` skips it."

    def counters(self) -> Iterator[str]:
        if found := self._of("counter"):
            for each in found:
                section, given = self._section_for(each)
                names = section.setdefault("counters", [] if isinstance(given.counters, bool) else [*given.counters])
                names += [each.feature] * (each.feature not in names)
            yield f"A counter in {self._named(found)}. `counters` watches its rate, across resets and wraps."

    def angles(self) -> Iterator[str]:
        for turn in dict.fromkeys(each.value for each in self._of("angle")):
            found = [each for each in self._of("angle") if each.value == turn]
            for each in found:
                section, given = self._section_for(each)
                turns = section.setdefault("angles", dict(given.angles) if isinstance(given.angles, dict) else {})
                turns[each.feature] = turn
            unit = "degrees" if turn == 360 else "radians"
            yield f"An angle that wraps, in {unit}, in {self._named(found)}. With `angles`, a wrap is no jump."

    def cycles(self) -> Iterator[str]:
        """A detector has one period: that of the largest group which it is in."""
        judged = {each.detector for each in self._judged}
        served: set[KeyName] = set()
        for group in sorted([*_alike(self._of("seconds")), *_alike(self._of("samples"))], key=len, reverse=True):
            cycle = min(filter(None, (each.cycle for each in group)), key=lambda cycle: cycle.mismatch)
            period = as_duration(cycle) if group[0].kind == "seconds" else as_samples(cycle)
            names = [name for name in dict.fromkeys(each.detector for each in group) if name not in served]
            if not names:
                continue
            if not served and 2 * len(names) > len(judged):
                self._common["period"] = period
            else:
                for name in names:
                    self._own[name]["period"] = period
            served.update(names)
            length = period if isinstance(period, str) else counted(period, "sample")
            yield f"A cycle of {length} in {self._named(group)}. `period` subtracts it, so that smaller changes show."
        if "period" in self._common:
            for name in self._own.keys() - served:
                self._own[name]["period"] = None  # a counter or a turning angle with no cycle of its own

    def tree(self) -> dict[str, Any]:
        overrides: dict[str, dict[str, Any]] = {}
        for name, own in self._own.items():
            overrides[self._pattern(name)] = {
                setting: _joined(self._common.get(setting), own[setting]) for setting in own
            }
        sections = {
            "input": {"missing": self._all_missing()} if self._missing else None,
            "detector": self._common,
            "overrides": [{"match": match, "detector": own} for match, own in overrides.items()],
        }
        return {name: section for name, section in sections.items() if section}

    def _all_missing(self) -> object:
        """In the form that the setting has."""
        given = self._processing.input.missing
        if not isinstance(given, dict):
            return [*given, *self._missing]
        lists = {name: list(values) for name, values in given.items()}
        for feature, value in dict.fromkeys((each.feature, each.value) for each in self._of("sentinel")):
            lists.setdefault(feature, []).append(value)
        return lists

    def _of(self, kind: str) -> list[Finding]:
        return [each for each in self._found if each.kind == kind]

    def _section_for(self, finding: Finding) -> tuple[dict[str, Any], DetectorSettings]:
        """Where its setting goes, and the settings that hold there now."""
        judged = sum(each.feature == finding.feature for each in self._judged)
        shown = sum(each[1:] == finding[1:] for each in self._found)
        is_one_quantity = squeezed(finding.feature.rpartition(".")[2]) not in _ANY_QUANTITY
        if shown == judged or (is_one_quantity and 2 * shown >= judged):
            return self._common, self._processing.detector
        return self._own[finding.detector], self._processing.detector_for(*split_name(finding.detector))

    def _pattern(self, name: KeyName) -> str:
        """For a series that needs the same under every key, one pattern serves all keys."""
        key, series = split_name(name)
        pattern = CARD_NUMBER.sub("*", glob.escape(key))
        if series is None:
            return pattern
        others = [each.detector for each in self._judged if each.feature == series]
        is_shared = all(self._own.get(other) == self._own[name] for other in others)
        return f"{'*' if is_shared else pattern}/{glob.escape(series)}"

    def _named(self, found: Sequence[Finding]) -> str:
        features = list(dict.fromkeys(each.feature for each in found))
        keys = list(dict.fromkeys(split_name(each.detector)[0] for each in found))
        if set(keys) >= {split_name(each.detector)[0] for each in self._judged}:
            return listed(features, 6)
        return f"{listed(features, 6)} of {listed([CARD_NUMBER.sub('...', key[:80]) for key in keys], 3)}"


def _alike(cycles: list[Finding]) -> list[list[Finding]]:
    groups: list[list[Finding]] = []
    for each in sorted(cycles, key=lambda each: each.value):
        if not groups or each.value > _ALIKE * groups[-1][0].value:
            groups.append([])
        groups[-1].append(each)
    return [sorted(group, key=cycles.index) for group in groups]


def _joined(common: Any, own: Any) -> Any:
    """An override replaces a list or a table whole, so it must repeat the names that hold for all keys."""
    if isinstance(common, list):
        return list(dict.fromkeys([*common, *own]))
    return common | own if isinstance(common, dict) else own
