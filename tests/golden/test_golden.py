"""State that any release stored opens whole, and its keys go on as they would have."""

import base64
import gzip
import json

import pytest

from nougat_worker.engine.settings import FORMAT_VERSION
from nougat_worker.engine.state.inspection import describe_keys
from tests.golden.checkpoints import CASES, COMMITTED, FIRST_FORMAT, path_of, summary
from tests.support.simulated_log import ORIGIN, SimulatedLog, as_records, engine_settings


def picked(items, *fields):
    return [[item.get(field) for field in fields] for item in items]


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for name in CASES for version in range(FIRST_FORMAT.get(name, 1), FORMAT_VERSION + 1)],
)
def test_a_golden_checkpoint_opens_whole(version, name):
    golden = json.loads(gzip.decompress(path_of(version).read_bytes()))[name]
    settings = engine_settings(**golden["settings"])
    log = SimulatedLog([], settings)
    log.state = {key.encode(): base64.b64decode(value) for key, value in golden["state"].items()}
    log.records, log.committed = as_records(golden["input"], golden["first"]), COMMITTED

    facts = ("key", "series", "phase", "samples", "dictionary_size", "features", "alarm_id", "offset", "time")
    assert picked(describe_keys(ORIGIN, log.state, settings.processing), *facts) == picked(golden["keys"], *facts)
    assert {"watching", "alarmed"} <= {key["phase"] for key in golden["keys"]}
    log.restart()
    assert log.irregularities == []

    log.work().commit()
    scores = summary(log.scores[: len(golden["scores"])])
    assert picked(scores, "key", "series", "sample") == picked(golden["scores"], "key", "series", "sample")
    assert [each["score"] for each in scores] == pytest.approx([each["score"] for each in golden["scores"]])
    open_then = {each["id"] for each in golden["alarms"]} - {
        each["id"] for each in golden["alarms"] if each["state"] == "raised"
    }
    assert open_then <= {each["id"] for each in summary(log.alarms) if each["state"] == "cleared"}
    if version == 1:  # it has no memory, and so no rules that change
        assert picked(summary(log.alarms), "id", "state", "outcome") == picked(
            golden["alarms"], "id", "state", "outcome"
        )
