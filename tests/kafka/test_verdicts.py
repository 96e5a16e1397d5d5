"""Verdicts on a real broker."""

import csv
import io

import numpy as np

from tests.support import oracle
from tests.support.load import Load
from tests.support.pipeline import wait_until, wait_until_shared

START = 1_772_366_400
NOTE = '=HYPERLINK("x"), <b>é</b>'


def test_the_output_is_exact_through_a_crash_and_a_rebalance(pipeline):
    detector = {"window": 16, "limits": {"y": {"critical": {"above": 3}}}}
    pipeline.configure(input={"key": "k", "time": "t"}, detector=detector, verdicts=True, checkpoint={"every": "3s"})
    first = pipeline.create_topic(partitions=4).start().wait_until_ready()
    operator = oracle.Operator(pipeline, traffic := oracle.Traffic())

    def judge_until(condition):
        while not condition():
            operator.judge()
            count = traffic.count
            wait_until(lambda count=count: traffic.count > count + 1000)

    with Load(pipeline, traffic, rate=4000):
        judge_until(lambda: first.metric("nougat_judged_alarms_total") > 20)
        second = pipeline.start().wait_until_ready()
        wait_until_shared([first, second])
        operator.judge()
        judge_until(lambda: second.metric("nougat_judged_alarms_total"))
        first.kill()
        judge_until(lambda: second.metric("nougat_partitions", phase="live") == 4)
        operator.finish()
        count = traffic.count
        wait_until(lambda: traffic.count > count + 4000)
    oracle.assert_exact(pipeline)
    assert any("verdict" in each for each in pipeline.events("alarms"))


def feed(pipeline, first, levels):
    values = np.repeat(levels, 300) + np.random.default_rng(first).normal(0, 0.1, 300 * len(levels))
    pipeline.produce((b"a[1]", {"t": START + at, "v": v}) for at, v in enumerate(values.tolist(), first))
    pipeline.catch_up()
    return [each for each in pipeline.events("alarms") if each["state"] == "raised" and "ends" not in each]


def test_an_alarm_from_before_verdicts_were_on_is_refused_and_its_repeat_is_not(pipeline):
    worker = pipeline.configure(input={"time": "t"}, detector={"routine_after": None}).create_topic().start()
    (early,) = feed(pipeline, 0, [0, 0, 0, 10, 0, 0])
    worker.stop()
    pipeline.configure(verdicts=True)
    still_to_come = "--match", "*", "--from", START, "--to", "2200-01-01"
    planned = pipeline.command("verdict", "add", "planned", *still_to_come)
    assert pipeline.command("verdict", "remove", planned.stdout.strip()).returncode == 0, planned.stderr
    pipeline.start()
    _, later = feed(pipeline, 1800, [0, 10, 0, 0])

    assert [each.get("takes_verdicts") for each in (early, later)] == [None, True]
    refused = pipeline.command("verdict", "add", "normal", "--alarm", early["id"])
    assert refused.returncode == 2 and "raised before `verdicts: true`" in refused.stderr
    assert pipeline.command("verdict", "add", "normal", "--alarm", later["id"]).returncode == 0


def test_the_commands_give_list_and_remove_verdicts_and_refuse_one_too_far_back(pipeline, tmp_path):
    assert "`verdicts: true`" in pipeline.command("verdict", "list").stderr
    worker = (
        pipeline.configure(input={"time": "t"}, detector={"routine_after": None}, verdicts=True).create_topic().start()
    )
    alarms = feed(pipeline, 0, [0, 0, 0, *(level for step in range(1, 21) for level in (10 * step, 0))][:-1])
    assert len(alarms) > 17
    refused = pipeline.command("verdict", "add", "fault", "--alarm", alarms[0]["id"])
    assert refused.returncode == 2 and "too far back" in refused.stderr

    assert (
        "1970" in pipeline.command("verdict", "add", "planned", "--match", "*", "--from", 46094, "--to", 46095).stderr
    )
    given = pipeline.command("verdict", "add", "normal", "--alarm", alarms[-1]["id"], "--note", NOTE, "--by", "ana")
    assert given.returncode == 0, given.stderr
    ending = wait_until(lambda: [each for each in pipeline.events("alarms") if each.get("ends") == alarms[-1]["id"]])[0]
    assert (ending["verdict"]["note"], ending["verdict"]["by"]) == (NOTE, "ana")
    wait_until(lambda: worker.metric("nougat_false_alarm_rate", basis="verdicts") > 0)

    (exported := tmp_path / "verdicts.csv").write_text(pipeline.command("verdict", "list", "--csv").stdout)
    (row,) = csv.DictReader(io.StringIO(exported.read_text()))
    assert (row["note"], row["id"]) == (f"'{NOTE}", given.stdout.strip())
    assert pipeline.command("verdict", "remove", row["id"]).returncode == 0
    assert "Gave 1 " in pipeline.command("verdict", "import", exported).stdout
    (line,) = pipeline.command("verdict", "list").stdout.splitlines()
    assert line.endswith(f"  {NOTE}") and "by ana" in line
