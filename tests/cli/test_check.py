import re

import pytest

from nougat_worker.cli.check.sample_review import review_sample
from nougat_worker.config.loading import load_config
from nougat_worker.engine.output import Origin
from nougat_worker.formats.samples import PlainRecord
from tests.files.payments import command, payments
from tests.formats.reading import encoded

FIELDS = {"key": "merchant", "time": "time"}


def review(partitions, *assignments):
    config = load_config(None, ["input.key=merchant", "input.time=time", *assignments])
    sample = {
        Origin("in", number): [PlainRecord(offset, encoded(row)) for offset, row in enumerate(rows)]
        for number, rows in enumerate(partitions)
    }
    return "\n".join(f"{label}: {text}" for label, text in review_sample(config, sample))


def test_it_reports_a_real_topic_and_leaves_no_trace(pipeline):
    records = [(row["merchant"].encode(), row) for row in payments(100)]
    pipeline.configure(input=FIELDS).create_topic(partitions=2).produce([*records, (b"m-1", b"oops"), (b"m-1", None)])
    ends = pipeline.ends()
    config = pipeline.config_file(kafka={"sasl.password": "hunter2"})
    code, output, messages = command("check", "-c", config)
    assert code == 0, messages
    for said in ("302 records gave 300 samples", "'m-1' (100)", "2026-03-01T12:00:00", "'amount': median", "1 as `mal"):
        assert said in output
    assert "hunter2" not in output + messages
    assert (pipeline.ends(), pipeline.committed()) == (ends, {})
    assert [topic for topic in pipeline.admin.list_topics(timeout=30).topics if pipeline.name in topic] == [
        pipeline.input
    ]
    assert pipeline.name not in [group.group_id for group in pipeline.admin.list_consumer_groups().result().valid]

    few = command("check", "-c", config, "--records", 40).output
    assert int(re.search(r"the latest (\d+) records", few)[1]) == 40
    wrong = command("check", "-c", config, "--set", "input.key=shop")
    assert wrong.code == 2
    assert "dead letters" in wrong.messages
    assert "input.key" in wrong.messages


def test_it_fails_where_the_worker_could_not_start(pipeline):
    assert "does not exist" in command("check", "-c", pipeline.config_file()).messages
    pipeline.create_topic()
    code, _, messages = command("check", "-c", pipeline.config_file(topics={"replication_factor": 9}))
    assert code == 1
    assert "topics.replication_factor" in messages
    code, output, _ = command("check", "-c", pipeline.config_file())
    assert code == 0
    assert "no records yet" in output


def test_the_forecast_follows_from_the_pace_and_the_alarms_from_the_sample():
    assignments = ["detector.false_alarm_every=1000", "detector.method=paper", "detector.window=30"]
    report = review([payments(500, ["a", "b"]), payments(500, ["c"])], *assignments)
    assert "about 0.05 samples a second" in report  # three keys, each once a minute
    assert re.search(r"this sample raised \d+ alarms? in 1,323 scored samples: \d+ incidents? and \d pages?", report)
    assert "False alarms" not in report
    assert "Warm-up: 60 samples a key" in report  # both windows
    assert "59 minutes for a typical one" in report
    assert "an estimated 3 keys" in report


def test_advice_on_slow_keys_allows_for_bursts():
    slow = ([payments(9)], "detector.window=10000")  # three weeks, at a payment a minute
    assert "warm up slowly" in review(*slow)
    assert "`detector.bursts` needs only 24 samples" in review(*slow)
    assert "once a key has 24 samples" in review(*slow, "detector.bursts=true")


def test_keys_that_were_not_seen_are_estimated():
    rows = [row | {"merchant": f"m{n * n % 10_007 // 3}"} for n, row in enumerate(payments(300))]
    seen, estimated = re.search(r"Keys: (\d+).*estimated ([\d,]+)", review([rows]), re.DOTALL).groups()
    assert int(estimated.replace(",", "")) > 2 * int(seen)


@pytest.mark.parametrize(
    ("partitions", "assignments", "said"),
    [
        ([payments(9), payments(9)], [], "Problem: 3 keys came in several partitions"),
        ([payments(9)], ["input.features=[amount, riks]"], "Problem: Most samples lack a feature"),
        ([payments(9)], ["input.features=[x]", "input.skip_unmatched=true"], "Problem: No record has anything"),
        ([payments(9)], ["detector.log=[amuont]"], "Warning: `detector.log` names 'amuont'"),
        ([payments(9)], ["input.separately=true", "input.categories=[risk]"], "Series: 2"),
    ],
    ids=range(5),
)
def test_findings(partitions, assignments, said):
    assert said in review(partitions, *assignments)


def test_repartitioning_answers_split_keys():
    assert "Problem" not in review([payments(9), payments(9)], "input.repartition=true")


def test_a_card_number_shows_only_its_last_digits():
    report = review([payments(9, ["4111111111111234", "5500-0000-0000-0004"])])
    assert "'...1234'" in report
    assert not re.search("4111|5500", report)
