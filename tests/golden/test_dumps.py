"""What `Detector.dump` gave in any release opens whole, and goes on bit for bit."""

import base64
import gzip
import json

import pytest

from tests.golden.dumps import CASES, PHASES, SCORES_EVERY, following, make_detector, path_of


def resumed(version, name, **settings):
    """Each stored case, and what a detector that has loaded it goes on to do."""
    golden = json.loads(gzip.decompress(path_of(version).read_bytes()))
    assert [case["phase"] for case in golden[name]] == list(PHASES)
    for case in golden[name]:
        detector = make_detector(CASES[name] | settings)
        detector.load(base64.b64decode(case["dump"]))
        assert (detector.describe()["phase"], detector.describe()["samples"]) == (case["phase"], case["samples"])
        yield case, following(detector, golden["values"], case["samples"])


def scores_before_relearning(name, case, result):
    """With `period`, a lasting alarm of the memory's own has the cycle learned anew, and scores pause for that."""
    lasting = [alarm for alarm in (*result["alarms"], *case["alarms"]) if alarm[3] == "lasting"]
    own = [alarm[1] for alarm in lasting if lasting.count(alarm) == 1]
    return (min(own) - case["samples"]) // SCORES_EVERY + 1 if own and "period" in CASES[name] else len(case["scores"])


@pytest.mark.parametrize("name", CASES)
def test_without_the_memory_a_dump_goes_on_with_the_scores_and_alarms_of_its_release(name):
    for case, result in resumed(1, name, memory=False):
        assert result == {"scores": case["scores"], "alarms": case["alarms"]}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("version", "settings"), [(1, {"memory": True}), (2, {})])
def test_a_golden_dump_opens_whole(version, settings, name):
    """Which alarms the memory then raises is up to today's rules."""
    for case, result in resumed(version, name, **settings):
        alike = scores_before_relearning(name, case, result)
        assert result["scores"][:alike] == case["scores"][:alike]
        if case["phase"] == "alarmed":
            assert result["alarms"][0][0] == "cleared"
