"""`rates` on a real broker."""

import json

import pytest

from tests.support import oracle
from tests.support.load import Load
from tests.support.pipeline import wait_until


def configure(pipeline, **given):
    return pipeline.configure(
        input={"key": "k", "time": "t", **given},
        detector={"window": 16},
        rates=oracle.RATES,
        checkpoint={"every": "1s"},
    )


def causes(pipeline):
    events = sorted(pipeline.events("alarms"), key=lambda each: each["time"])
    return [each["slice"] for each in events if each["kind"] == "rate" and each["state"] == "raised"]


@pytest.mark.parametrize("by_row", [False, True])
def test_a_backlog_and_a_crash_give_the_alarms_of_the_sorted_input(pipeline, by_row):
    traffic = oracle.Traffic(by_row=by_row, declines=True)
    configure(pipeline, repartition=by_row).create_topic(partitions=4).produce(traffic.take(20_000))
    worker = pipeline.start().wait_until_ready()
    with Load(pipeline, traffic, rate=8000, limit=60_000, in_step=True):
        wait_until(lambda: traffic.count > 35_000 and worker.metric("nougat_rate_events_total", event="raised"))
        worker.kill()
        pipeline.start()
        wait_until(lambda: traffic.count == 60_000)
    oracle.assert_exact(pipeline)
    assert [each for each in causes(pipeline) if "g" in each][:4] == [{"g": str(group)} for group in range(4)]


def test_what_a_file_taught_the_rates_is_imported_and_exported_and_the_pause_is_no_outage(pipeline, tmp_path):
    def payments(first, minutes, approves):
        times = range(1_772_366_400 + 60 * first, 1_772_366_400 + 60 * (first + minutes), 15)
        return [{"k": "a", "g": "0", "t": t, "x": t % 7, "r": "ok" if approves else "no"} for t in times]

    history, learned = tmp_path / "history.jsonl", tmp_path / "learned"
    history.write_text("\n".join(map(json.dumps, payments(0, 8 * 1440, approves=True))))
    configure(pipeline).create_topic()
    assert pipeline.command("detect", history, "--save-state", learned).returncode == 0
    refused = pipeline.command("state", "import", learned, rates={"every": "5m"})
    assert refused.returncode == 2 and "`rates.every`" in refused.stderr
    for command in ("import", "export", "import"):
        done = pipeline.command("state", command, learned)
        assert done.returncode == 0, done.stderr

    pipeline.produce((b"a", each) for each in payments(9 * 1440, 30, approves=False))
    pipeline.start()
    pipeline.catch_up()
    (alarm,) = [each for each in pipeline.events("alarms") if each["kind"] == "rate"]
    assert "approved 0% of" in alarm["summary"] and "where 100% is usual" in alarm["summary"]


def test_check_counts_the_slices_and_warns_of_a_field_like_a_card_and_a_share_that_nothing_is_in(pipeline):
    configure(pipeline).create_topic(partitions=2).produce(oracle.Traffic(declines=True).take(3000))
    said = pipeline.command("check", rates={"by": ["g", "t"], "shares": {"lost": {"r": "lost"}}}).stdout
    assert (
        "'g' has 4 values" in said and "'t' has too many values" in said and "No event is in the share 'lost'" in said
    )
