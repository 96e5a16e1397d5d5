"""What keys have learned survives added partitions, a move to another cluster, and a start from history."""

import contextlib
import json

import numpy as np
import pytest
from confluent_kafka.admin import NewPartitions

from tests.support.pipeline import Pipeline, wait_until

START, KEYS = 1_772_366_400, [f"key-{number}" for number in range(30)]
SETTINGS = {"input": {"key": "k", "time": "t", "features": ["x"]}, "detector": {"window": 16, "silence": "10m"}}


def rows(minutes, keys=KEYS, level=0):
    return [
        (key.encode(), {"k": key, "t": START + 60 * minute, "x": round(level + noise, 3)})
        for minute in minutes
        for key, noise in zip(keys, np.random.default_rng(minute).normal(size=len(keys)).tolist(), strict=True)
    ]


def send(pipeline, records, partitioner="murmur2_random"):
    producer = pipeline.producer(partitioner=partitioner)
    for key, value in records:
        producer.produce(pipeline.input, json.dumps(value), key)
    assert producer.flush(60) == 0


def work(pipeline, ending="stop"):
    worker = pipeline.start(checkpoint={"every": "1h"}).wait_until_ready()
    pipeline.catch_up()
    getattr(worker, ending)()
    return worker


def succeed(pipeline, *arguments, **sections):
    def once_the_group_is_empty():
        ended = pipeline.command("state", *arguments, **sections)
        return "member(s)" not in ended.stderr and ended

    ended = wait_until(once_the_group_is_empty, "the command")
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def numbers(pipeline):
    found = {}
    for score in sorted(pipeline.events("scores"), key=lambda each: each["time"]):
        found.setdefault(score["key"], []).append((score["sample"], score["score"]))
    return found


def in_detect(pipeline, records, *options):
    (path := pipeline.folder / "history.jsonl").write_text("".join(json.dumps(value) + "\n" for _, value in records))
    ended = pipeline.command("detect", path, "--scores", scores := pipeline.folder / "scores.jsonl", *options)
    found = {}
    for score in map(json.loads, scores.read_text().splitlines()):
        found.setdefault(score["key"], []).append((score["sample"], score["score"]))
    return found, [json.loads(line) for line in ended.stdout.splitlines()]


def told(alarms):
    return sorted((each["key"], each["sample"], each["state"], each["kind"]) for each in alarms)


def grow(pipeline, partitions):
    pipeline.admin.create_partitions([NewPartitions(pipeline.input, partitions)])[pipeline.input].result(60)
    wait_until(lambda: len(pipeline.ends() or ()) == partitions)


@pytest.mark.parametrize(("partitioner", "ending"), [("murmur2_random", "stop"), ("consistent_random", "kill")])
def test_keys_that_move_keep_their_state_and_their_open_alarms(pipeline, partitioner, ending):
    phases = (
        rows(range(200)) + rows(range(200, 208), level=8),
        rows(range(208, 211), level=8),
        rows(range(211, 300), level=8),
    )
    send(pipeline.configure(**SETTINGS).create_topic(partitions=4), phases[0], partitioner)
    work(pipeline, ending)
    send(pipeline, phases[1], partitioner)
    grow(pipeline, 6)
    send(pipeline, phases[2], partitioner)
    assert 10 < int(succeed(pipeline, "move").split()[1]) < 30
    assert "WARNING" not in work(pipeline).log.upper()
    scores, alarms = in_detect(pipeline, [record for phase in phases for record in phase])
    assert numbers(pipeline) == scores
    assert told(found := pipeline.events("alarms")) == told(alarms)
    assert len({each["id"] for each in found}) == len(found) / 2 >= 30
    assert succeed(pipeline, "move") == "Moved 0 detector(s).\n"


def test_a_move_that_comes_late_still_brings_back_what_was_learned(pipeline):
    send(pipeline.configure(**SETTINGS).create_topic(partitions=4), rows(range(200)))
    work(pipeline)
    grow(pipeline, 6)
    send(pipeline, rows(range(200, 230)))
    assert "`nougat-worker state move`" in work(pipeline).log
    succeed(pipeline, "move")
    send(pipeline, rows(range(230, 240)))
    work(pipeline)
    listed = [json.loads(line) for line in succeed(pipeline, "list", "--json").splitlines()]
    assert sorted(each["key"] for each in listed) == sorted(KEYS)
    assert all(each["samples"] >= 210 and not each["silent"] for each in listed)
    states = [each["state"] for each in pipeline.events("alarms") if each["kind"] == "silence"]
    assert states.count("raised") == states.count("cleared") > 0


def test_another_cluster_goes_on_where_the_first_stopped(pipeline, local_kafka, tmp_path):
    before, after = rows(range(200)), rows(range(200, 300), level=8)
    send(pipeline.configure(**SETTINGS).create_topic(partitions=4), before)
    work(pipeline)
    assert succeed(pipeline, "export", file := tmp_path / "backup") == "Exported 30 detector(s).\n"
    assert file.stat().st_mode & 0o077 == 0
    with local_kafka() as cluster, contextlib.closing(Pipeline(cluster.servers, tmp_path)) as other:
        other.configure(**SETTINGS).configure(input={"repartition": True}).create_topic(partitions=3)
        assert succeed(other, "import", file) == "Imported 30 detector(s).\n"
        send(other, after)
        assert "WARNING" not in work(other).log.upper()
        scores, alarms = in_detect(pipeline, before + after)
        assert numbers(other) == {key: own[-100:] for key, own in scores.items()}
        assert told(other.events("alarms")) == told(each for each in alarms if each["sample"] >= 200)


def test_a_pipeline_starts_from_history_and_a_new_satellite_from_its_sister(pipeline, tmp_path):
    pipeline.configure(**SETTINGS).configure(input={"separately": True}).create_topic(partitions=4)
    in_detect(pipeline, rows(range(200), ["SAT1", "SAT2"]), "--save-state", file := tmp_path / "year")
    send(pipeline, rows(range(200, 210), ["SAT1", "SAT2"]), "consistent_random")
    assert succeed(pipeline, "import", file) == "Imported 2 detector(s).\n"
    work(pipeline)
    assert succeed(pipeline, "import", file, "--key", "SAT1=SAT3", "--partitioner", "crc32").split()[1] == "1"
    send(pipeline, rows(range(210, 220), ["SAT1", "SAT2", "SAT3"]), "consistent_random")
    work(pipeline)
    samples = {key: [sample for sample, _ in own] for key, own in numbers(pipeline).items()}
    assert samples == {"SAT1": [*range(200, 220)], "SAT2": [*range(200, 220)], "SAT3": [*range(200, 210)]}


def test_an_import_that_cannot_be_done_says_why_and_changes_nothing(pipeline, tmp_path):
    pipeline.configure(**SETTINGS).create_topic(partitions=2)
    in_detect(pipeline, rows(range(100)), "--save-state", file := tmp_path / "whole")
    send(pipeline, rows(range(10)))
    worker = pipeline.start().wait_until_ready()
    pipeline.catch_up()
    assert "Stop its workers first" in pipeline.command("state", "import", file).stderr
    worker.stop()
    (cut := tmp_path / "cut").write_bytes(file.read_bytes()[:-100])
    ends = pipeline.ends(pipeline.state)
    for arguments, sections, message in [
        ([cut], {}, "is damaged: it is cut short"),
        ([file], {"detector": {"window": 32}}, "another `detector.window`"),
        ([file], {"input": {"features": ["x", "y"]}}, "another `input.features`"),
        ([file], {"detector": {"spikes": True}}, "was made under other settings"),
        ([file], {"state": {"max_keys": 5}}, "Raise `state.max_keys`"),
        ([file, "--key", "nobody=new"], {}, "has no key 'nobody'"),
    ]:
        ended = pipeline.command("state", "import", *arguments, **sections)
        assert (ended.returncode, message in ended.stderr) == (2, True), ended.stderr
    assert pipeline.ends(pipeline.state) == ends

    check = pipeline.command("check", detector={"window": 32}).stdout
    assert "`detector.window` differs from the stored settings, so 30 of the sample's 30 detectors would warm" in check
    assert "30 detectors keep what they have learned" in pipeline.command("check", detector={"spikes": True}).stdout
