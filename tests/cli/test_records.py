"""`detect` and `check` on OpenTelemetry's files, and on records and tables that are read only in part."""

import gzip
import json
import random

import pytest

from nougat_worker.cli.check.sample_review import review_sample
from nougat_worker.config.loading import load_config
from nougat_worker.engine.output import Origin
from nougat_worker.formats.samples import PlainRecord
from tests.cli.signals import detect, iso, raised, table
from tests.files.payments import as_lines, command
from tests.formats.otlp_writing import Process, as_binary, as_json
from tests.formats.protobuf_schemas import SHOP, Shop
from tests.formats.reading import NOON, encoded
from tests.support.broker import free_port

CHANGE = 400
_RNG = random.Random(0)
LEVELS = [round(_RNG.gauss(50 if at < CHANGE else 60, 1), 2) for at in range(CHANGE + 100)]
IN_PART = "read only in part"


def review(values, *assignments):
    sample = {Origin("in", 0): [PlainRecord(offset, encoded(value)) for offset, value in enumerate(values)]}
    return "\n".join(f"{label}: {text}" for label, text in review_sample(load_config(None, assignments), sample))


@pytest.fixture(scope="module")
def requests():
    """Of two hosts. The second one's CPU steps."""
    hosts, found = [Process("a"), Process("b")], []
    for at, level in enumerate(LEVELS):
        for host, cpu in zip(hosts, (LEVELS[at % CHANGE], level), strict=True):
            host.meter.create_gauge("cpu").set(cpu)
        found.append([host.export(NOON + at * 10**10) for host in hosts])
    return found


def with_lengths(requests):
    return b"".join(len(message := as_binary(*each)).to_bytes(4) + message for each in requests)


FILES = {
    "lines": lambda requests: b"\n".join(as_json(*each) for each in requests),
    "indented": lambda requests: "\n".join(
        json.dumps(json.loads(as_json(*each)), indent=1) for each in requests
    ).encode(),
    "lengths": with_lengths,
    "gzipped": lambda requests: gzip.compress(with_lengths(requests)),
    "one message": lambda requests: b"".join(as_binary(*each) for each in requests),
}


@pytest.mark.parametrize("form", FILES)
def test_detect_reads_every_host_of_an_otlp_file(requests, form):
    ended = command("detect", "-", "--set", "input.format=otlp", input=FILES[form](requests))
    (alarm,) = raised(ended)
    assert (alarm["key"], alarm["series"]) == ("host.name=b,service.name=shop", "cpu")
    assert CHANGE <= alarm["sample"] < CHANGE + 30
    assert "1,000 samples of 2 detectors" in ended.messages and "Not watched" not in ended.messages


def test_an_otlp_file_that_is_cut_short_or_has_no_format_is_refused(requests):
    cut = command("detect", "-", "--set", "input.format=otlp", input=with_lengths(requests)[:-5])
    assert cut.code == 2 and "ends inside message 500" in cut.messages
    for form in ("lines", "lengths"):
        unset = command("detect", "-", input=FILES[form](requests))
        assert unset.code == 2 and "`input.format: otlp`" in unset.messages


def test_a_senml_pack_stays_whole_however_the_file_is_laid_out():
    pack = [{"bn": "a", "bt": NOON // 10**9, "n": "x", "v": 1}, {"n": "x", "t": 1, "v": 2}]
    for content in (as_lines([pack]), json.dumps(pack, indent=1), json.dumps([pack], indent=1)):
        assert "Read 1 record: 2 samples of 1 detector" in detect(content, "input.format=senml").messages


def test_check_needs_only_the_format(requests):
    report = review([as_binary(*each) for each in requests], "input.format=otlp")
    assert "Keys: 2;" in report and "raised 1 alarm" in report and "Problem" not in report and IN_PART not in report


def test_a_path_to_the_first_host_is_remarked_on(requests):
    setting = "input.features=resourceMetrics.0.scopeMetrics.0.metrics.0.gauge.dataPoints.0.asDouble"
    values = [as_json(*each) for each in requests]
    for report in (review(values, setting), detect(b"\n".join(values), setting).messages):
        assert "only some items of the array 'resourceMetrics'; for OpenTelemetry set `input.format: otlp`" in report


@pytest.mark.parametrize(
    ("usual", "odd", "settings", "remark"),
    [
        ({"v": 1}, {"v": 1, "lines": [{"price": 2}]}, [], "leaves out the numbers in the array 'lines'"),
        ({"v": 1}, {"v": 1, "4111111111111111": [[2]]}, [], "leaves out the numbers in an array"),
        ({"a": [{"v": 1}]}, {"a": [{"v": 1}, {"v": 2}]}, ["features=a.0.v"], "only some items of the array 'a'"),
        ({"a": [{"s": [1]}]}, {"a": [{"s": [1]}, {"s": [2]}]}, ["samples=a.0.s"], "only some items of the array 'a'"),
        ([{"v": 1}], [{"v": 1}, {"w": 2}], ["features=v"], "some samples of an array have none of the features"),
    ],
)
def test_one_late_record_that_is_read_in_part_is_remarked_on(usual, odd, settings, remark):
    settings = [f"input.{each}" for each in settings]
    messages = detect(as_lines([*[usual] * 1200, odd]), *settings).messages
    assert "such as line 1,201" in messages and remark in messages and "Not watched: parts of some" in messages
    assert remark in review([usual, odd], *settings)
    assert IN_PART not in review([usual, usual], *settings)


def test_fields_that_the_descriptors_lack_and_a_summarys_quantiles_are_remarked_on(tmp_path):
    descriptors = f"input.descriptors={SHOP.write(tmp_path / 'shop.desc')}"
    newer = Shop(items="int32")["Sale"](amount=1, items=2).SerializeToString()
    assert "fields that its schema lacks" in review(
        [newer], "input.format=protobuf", descriptors, "input.message=shop.Sale"
    )
    metric = {"name": "m", "summary": {"dataPoints": [{"count": 1, "quantileValues": [{"value": 1}]}]}}
    assert "quantiles" in review(
        [{"resourceMetrics": [{"scopeMetrics": [{"metrics": [metric]}]}]}], "input.format=otlp"
    )


@pytest.mark.parametrize("name", ["run", "check"])
def test_a_missing_file_of_descriptors_is_refused_at_the_start(name, tmp_path):
    settings = {"topics": ["in"], "format": "protobuf", "descriptors": str(tmp_path / "absent"), "message": "a.B"}
    config = {"name": "p", "kafka": {"bootstrap.servers": f"127.0.0.1:{free_port()}"}, "input": settings}
    (path := tmp_path / "config.yaml").write_text(json.dumps(config))
    ended = command(name, "-c", path)
    assert ended.code == 2 and "which `input.descriptors` names" in ended.messages


def test_check_warns_when_a_large_minority_is_rejected():
    assert "Warning: 33% of the records would go to dead letters" in review([{"v": 1}, {"v": 2}, b"?"])


@pytest.mark.parametrize("word", ["NaN", "#N/A", "inf"])
@pytest.mark.parametrize(
    ("rows", "counted"), [({0}, "1 cell with no"), (range(500), "500 cells with no"), ({50}, "1 sample with")]
)
def test_a_cell_with_no_value_is_counted_in_the_result(word, rows, counted):
    cells = [(iso(at), level, word if at in rows else 1.5) for at, level in enumerate(LEVELS)]
    assert f"Not watched: {counted}" in detect(table(["time", "a", "b"], cells)).messages


def test_a_tables_sentinel_holds_only_for_its_column():
    cells = [(iso(at), 85 if at % 50 == 9 else 4, 85) for at in range(500)]
    messages = detect(table(["time", "Temp", "humidity"], cells), "input.missing={temp: [85], tmp: [1]}").messages
    assert "490 samples of 1 key" in messages and "`input.missing` names 'tmp'" in messages


@pytest.mark.parametrize(
    ("header", "key"),
    [
        (["Store", "Dept", "Date"], "Store, Dept"),
        (["x", "grp", "Date"], "grp"),
        (["Store", "Dept", "y"], "Store, Dept"),
    ],
)
def test_columns_of_whole_numbers_that_name_streams_are_suggested_as_the_key(header, key):
    when = (lambda week: iso(604_800 * week)) if "Date" in header else (lambda week: week % 7 / 3)
    rows = [(1, dept, when(week), LEVELS[week] + dept) for dept in range(1, 6) for week in range(100)]
    content = table([*header, "Weekly_Sales"], rows)
    assert f"`input.key: [{key}]`" in detect(content).messages
    assert "input.key: [" not in detect(content, f"input.key=[{key}]").messages
