"""What the bridge selects, writes and remembers. `make integration` runs it on a real Yamcs."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from yamcs.client import ParameterData
from yamcs.protobuf.processing.processing_pb2 import SubscribeParametersData, SubscribeParametersRequest
from yamcs.protobuf.pvalue import pvalue_pb2
from yamcs.protobuf.yamcs_pb2 import NamedObjectId, Value

from nougat_worker.bridge.records import Published, encode, in_records
from nougat_worker.bridge.yamcs_server import in_requests, selected, values_of
from nougat_worker.formats.yamcs import yamcs_entries

START = datetime(2026, 3, 1, tzinfo=UTC)
NAMES = ["/SAT1/EPS/Bus", "/SAT1/EPS/Panel", "/SAT1/TCS/Bus", "/SAT2/EPS/Bus"]


def value(second, name="/SAT1/EPS/Bus"):
    return {"id": {"name": name}, "generationTime": (START + timedelta(seconds=second)).isoformat()}


@pytest.mark.parametrize(
    ("patterns", "chosen"),
    [
        (["/SAT1/EPS/*"], [0, 1]),
        (["/*/EPS/Bus", "/SAT1/TCS/*"], [0, 2, 3]),
        (["/SAT1/EPS/Panel.current"], [1]),
        (["/sat1/*", "Bus"], []),
    ],
)
def test_patterns_select_whole_parameters(patterns, chosen):
    assert selected(NAMES, patterns) == [NAMES[index] for index in chosen]


def test_live_and_archived_values_are_written_alike_and_the_worker_reads_them():
    live, archived = pvalue_pb2.ParameterData(), pvalue_pb2.ParameterData()
    for number, status in ((2**40, pvalue_pb2.ACQUIRED), (7, pvalue_pb2.INVALID)):
        fields = {"engValue": Value(type=Value.SINT64, sint64Value=number), "acquisitionStatus": status}
        live.parameter.add(numericId=1, **fields).generationTime.FromDatetime(START)
        split = NamedObjectId(namespace="/SAT1/EPS", name="Bus")
        archived.parameter.add(id=split, **fields).generationTime.FromDatetime(START)
    update = SubscribeParametersData(values=live.parameter)
    values = values_of(ParameterData(update, {1: NamedObjectId(name="/SAT1/EPS/Bus")}))

    assert values == values_of(ParameterData(archived))
    entries = yamcs_entries(json.loads(encode(values)))
    assert [entry.fields for entry in entries] == [{"/SAT1/EPS/Bus": 2**40}, {"/SAT1/EPS/Bus": None}]


def test_an_overlap_leaves_out_each_published_value_once():
    published = Published([b"not the bridge's", b'{"values":[]}', encode([value(0), value(1), value(1)])])
    published.expect_repeats()
    again = [value(1), value(1), value(1), value(1, "/SAT1/TCS/Bus"), value(2)]
    assert published.unsent(again) == again[2:]


@pytest.mark.parametrize("wrong", [-(10**9), 10**9])
def test_a_packet_with_a_wrong_clock_does_not_move_the_point_of_resumption(wrong):
    published = Published(encode([value(second)]) for second in [*range(1000), wrong])
    assert 890 < (published.resume_at() - START).total_seconds() < 910


def test_a_large_delivery_is_split_with_nothing_left_out():
    values = [value(second) for second in range(2500)]
    records = list(in_records(values))
    assert len(records) == 3 and [each for record in records for each in record] == values


def test_many_parameters_are_asked_for_in_requests_that_yamcs_takes():
    names = [f"/SAT1/Subsystem{number % 40}/Parameter_é{number}" for number in range(3000)]
    parts = in_requests(names)
    sizes = [SubscribeParametersRequest(id=[{"name": name} for name in part]).ByteSize() for part in parts]
    assert ([name for part in parts for name in part], len(parts) > 1, max(sizes) < 65_000) == (names, True, True)
