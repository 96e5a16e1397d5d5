import csv
import gzip
import io
import random
import unicodedata
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nougat_worker.errors import UsageError
from tests.files.opening import read_file
from tests.formats.reading import NOON, Sample

HEADER = ["time", "merchant", "amount", "risk"]
_rng = random.Random(0)
ROWS = [
    (
        datetime(2026, 3, 1, 12) + timedelta(hours=7 * n, seconds=n),
        ["Café Nord", "Müller"][n % 2],
        round(_rng.gauss(1500, 400), 2),
        round(_rng.gauss(0, 1), 3),
    )
    for n in range(60)
]
EXPECTED = [
    Sample(key, NOON + n * (7 * 3600 + 1) * 10**9, {"amount": amount, "risk": risk})
    for n, (_, key, amount, risk) in enumerate(ROWS)
]


def table(separator=",", date=datetime.isoformat, number=str, header=HEADER, **style):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n", **style)
    writer.writerows([header, *([date(time), key, *map(number, numbers)] for time, key, *numbers in ROWS)])
    return text.getvalue()


def dated(pattern):
    return table(date=lambda time: time.strftime(pattern))


def inserted(line, at):
    lines = table().splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]])


def continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "plain": table(),
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16 with tabs": table("\t").encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "utf-32": table().encode("utf-32"),
    "windows-1252": table().encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", table()),
    "gzip": gzip.compress(table().encode()),
    "windows line ends": table().replace("\n", "\r\n"),
    "old mac line ends": table().replace("\n", "\r"),
    "pipes": table("|"),
    "quoted": table(quoting=csv.QUOTE_ALL),
    "spaced": table().replace(",", " , "),
    "declared separator": "sep=;\n" + table(";"),
    "trailing separator": table().replace("\n", ",\n"),
    "decimal commas": table(";", number=lambda number: str(number).replace(".", ",")),
    "quoted decimal commas": table(number=continental),
    "a comma in the title too": "Payments, March\n" + table(";", number=continental),
    "thousands commas": table(number="{:,}".format),
    "thousands spaces": table(";", number=lambda number: continental(number).replace(".", "\u202f")),
    "accountants' negatives": table(number=lambda number: f"(${-number})" if number < 0 else f"${number}"),
    "units and a typographic minus": table(number=lambda number: f"{number} kg".replace("-", "\u2212")),
    "title": "Payments,,,\n,,,\n" + table(),
    "export details": "Exported,2026-03-01\nRows,60\n\n" + table(),
    "details with a familiar name": "Station,Oslo,Terminal,North\nLatitude,,59.9,\n\n" + table(),
    "group names": ",,Money,Model\n" + table(),
    "commented header": "# made by a script\n# " + table(),
    "units row": inserted("UTC,text,EUR,ratio", 1),
    "units row of dashes": inserted(",,-,-", 1),
    "empty row": inserted(",,,", 9),
    "blank line": inserted("   ", 9),
    "comment": inserted("# pass 2", 9),
    "repeated header": inserted(",".join(HEADER), 30),
    "totals": table() + "Total,,90000,3\n",
    "code fence": f"```csv\n{table()}```\n",
    "other names for key and time": table(header=[" Timestamp (UTC)", "MERCHANT_ID", "amount", "risk"]),
    "row numbers": "".join(f"{n or ''},{line}\n" for n, line in enumerate(table().splitlines())),
    "r's row names": "".join(f'"{n}",{line}\n' if n else f"{line}\n" for n, line in enumerate(table().splitlines())),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "dots": dated("%d.%m.%Y %H:%M:%S"),
    "year first": dated("%Y/%m/%d %H:%M:%S"),
    "month names": dated("%a, %d %b %Y %H:%M:%S GMT"),
    "american month names": dated("%B %d, %Y %H:%M:%S"),
    "digits": dated("%Y%m%d%H%M%S"),
    "day of year": dated("%Y-%jT%H:%M:%SZ"),
    "date and time apart": "date," + dated("%d/%m/%Y,%H:%M:%S").replace('"', ""),
    "epoch": table(date=lambda time: (time - datetime(1970, 1, 1)) // timedelta(milliseconds=1)),
    "spreadsheet days": table(date=lambda time: f"{(time - datetime(1899, 12, 30)) / timedelta(1):.10f}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(tmp_path, form):
    result = read_file(tmp_path, FORMS[form])
    assert (result.samples, result.rejected_lines) == (EXPECTED, [])


def test_settings_find_their_columns_in_any_letter_case(tmp_path):
    content = table(header=["TIME", "Merchant", "Amount ", "RISK"])
    assert read_file(tmp_path, content, key="merchant", time="time", features=("amount", "risk")).samples == EXPECTED
    with pytest.raises(UsageError, match="Did you mean 'Amount'"):
        read_file(tmp_path, content, features=("Amuont",))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1.5\n2.5\n3\n", [{"value": 1.5}, {"value": 2.5}, {"value": 3}]),
        ("volts\n1,5\n2,25\n3\n", [{"volts": 1.5}, {"volts": 2.25}, {"volts": 3}]),
        ("1,5\n2,6\n", [{"column_1": 1, "column_2": 5}, {"column_1": 2, "column_2": 6}]),
        ("a,b\n1,5\n", [{"a": 1, "b": 5}]),
        ("# a b\n 1.5   2\n 3 4e1\n", [{"a": 1.5, "b": 2}, {"a": 3, "b": 40}]),
        (",0,1\n0,5,6\n1,7,8\n2,9,9\n", [{"0": 5, "1": 6}, {"0": 7, "1": 8}, {"0": 9, "1": 9}]),
        ("a,a\n1,2\n", [{"a": 1, "a_2": 2}]),
        ("a,b\n1,\n2,#N/A\n3\n4,5\n", [*({"a": n, "b": None} for n in (1, 2, 3)), {"a": 4, "b": 5}]),
        ("a,b,c\n1,,x\n2,,NaN\n", [{"a": 1}, {"a": 2, "c": None}]),
        ("Rate,10\nGain,2\nx,y\n" + "1,2\n" * 9, [{"x": 1, "y": 2}] * 9),
        ("1772366400,5\n1772366401,6\n", [{"column_2": 5}, {"column_2": 6}]),
        ("order_id,v\n17,1\n99,2\n", [{"v": 1}, {"v": 2}]),
        ("t,v\n21.5,1\n20.1,2\n22.0,3\n", [{"t": 21.5, "v": 1}, {"t": 20.1, "v": 2}, {"t": 22, "v": 3}]),
    ],
)
def test_small_tables(tmp_path, content, expected):
    assert [sample.features for sample in read_file(tmp_path, content).samples] == expected


def test_a_long_table_is_keyed_by_its_parameter_too(tmp_path):
    content = "sat,parameter,time_ms,value\n" + "".join(f"S,p{n % 2},{n},1.5\n" for n in range(8))
    assert read_file(tmp_path, content).samples[1] == Sample("S/p1", 10**6, {"value": 1.5})
    assert read_file(tmp_path, content, key=()).samples[1].key == ""


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("hours", lambda n: 6488.5 + n // 3), ("seq", lambda n: n), ("packet_id", lambda n: n * 7 % 11)],
)
def test_a_column_that_numbers_the_rows_does_not_merge_a_long_tables_parameters(tmp_path, heading, cell):
    content = f"channel,{heading},value\n" + "".join(f"p{n % 3},{cell(n)},1.5\n" for n in range(60))
    samples = read_file(tmp_path, content).samples
    assert [(sample.key, sample.features) for sample in samples[:3]] == [(f"p{n}", {"value": 1.5}) for n in range(3)]


def test_a_table_with_two_measurements_is_not_long(tmp_path):
    content = "channel,risk,amount\n" + "".join(f"p{n % 3},{n * 7 % 11},1.5\n" for n in range(60))
    assert {sample.key for sample in read_file(tmp_path, content).samples} == {""}


def test_keys_and_categories_keep_their_digits(tmp_path):
    result = read_file(tmp_path, "card,code,country,v\n0042,05,NA,1\n", key="card", categories=("code", "country"))
    assert (result.samples[0].key, result.samples[0].features) == ("0042", {"v": 1, "code": "05", "country": "NA"})


def test_the_order_of_day_and_month_may_be_proved_far_down(tmp_path):
    content = "time,v\n" + "01/02/2026,1\n" * 3000
    assert read_file(tmp_path, content + "01/13/2026,1\n").samples[0].time == 1_767_312_000 * 10**9
    with pytest.raises(UsageError, match=r"01/02/2026.*time_format=.%d/%m/%Y.*time_format=.%m/%d/%Y"):
        read_file(tmp_path, content)
    assert read_file(tmp_path, content, time_format="%m/%d/%Y").samples[0].time == 1_767_312_000 * 10**9


def test_a_doubtful_decimal_mark_is_reported_and_can_be_given(tmp_path):
    content = "a;b\n1,234;5\n2,500;6\n"
    guessed, told = read_file(tmp_path, content), read_file(tmp_path, content, decimal=".")
    assert (guessed.samples[0].features["a"], told.samples[0].features["a"]) == (1.234, 1234)
    assert "--decimal point" in guessed.remarks
    assert not told.remarks


def test_another_code_page_is_reported_and_can_be_given(tmp_path):
    content = "key,v\n東京,1\n東京,2\n".encode("shift_jis")
    assert "--encoding" in read_file(tmp_path, content).remarks
    assert read_file(tmp_path, content, encoding="shift_jis").samples[0].key == "東京"
    for wrong in ("ascii", "rot13", "klingon"):
        with pytest.raises(UsageError, match="--encoding"):
            read_file(tmp_path, content, encoding=wrong)


def test_odd_rows_and_cells_are_reported_with_their_line(tmp_path):
    result = read_file(tmp_path, inserted("2026-03-01,Müller,1,234.5,0\n2026-03-01,Müller,about 9,0", 20))
    assert "more cells than the header: 1, first on line 21" in result.remarks
    assert "'amount' that are not numbers like the rest: 1, first on line 22" in result.remarks
    assert result.samples.pop(19).features == {"risk": 0}
    assert result.samples == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (bytes(range(8)) * 100, "not text"),
        (gzip.compress(table().encode())[:-40], "Cannot read"),
        ("a,b\n" + "1,5,2,5\n" * 9, "more cells than the header"),
        (table() + 'x,"open\n' + table() * 60, "line 62.*quote"),
        ("a,b\n" + "1" * 9_000_000, "line 2: longer than 8 MiB"),
        ("1," * 10_001 + "\n", "10,000 columns"),
    ],
    ids=range(8),
)
def test_a_refusal_names_its_cause(tmp_path, content, cause):
    with pytest.raises(UsageError, match=cause):
        read_file(tmp_path, content)


CELLS = ["time", "key", "1", "2,5", "1.234", "01/02/2026", "12:00", "", '"', "x", "é", "Total", "#", "(3)", "{", "["]


@given(st.lists(st.sampled_from([*CELLS, ",", ",", ";", "\n", "\n", " ", "\t"])).map("".join) | st.binary())
def test_any_file_is_read_or_refused_with_a_message(tmp_path_factory, content):
    try:
        result = read_file(tmp_path_factory.getbasetemp(), content)
    except UsageError as refusal:
        assert str(refusal).endswith((".", "?"))
    else:
        assert result.lines == sorted(result.lines)
