"""Stretches of regular rows are taken at once, and give what reading them one by one would."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nougat_worker.files import columns, sources
from nougat_worker.files.dialect import split_columns
from nougat_worker.files.tables import CsvTable
from tests.files.opening import read_file

ODD_LINES = ["", "# a note", "Total{0}1{0}2", "{0}{0}", "1{0}2", "1{0}2{0}3{0}4", '"open{0}1{0}2', 'x"{0}1{0}2', "```"]
ODD_CELLS = ["1e999", "9" * 30, "007", "1],[2", "null", "$3"]
ODD_CELLS += [
    "",
    " 5",
    "5 ",
    "n/a",
    '"7"',
    '"a\nb"',
    "1,5",
    "1.5",
    "2026-03-01 ",
    "1 March 2026",
    "٣",
    "\0" + "4",
    "$3",
]
TIMES = {
    "iso": lambda row: f"2026-03-01T{row // 3600:02}:{row // 60 % 60:02}:{row % 60:02}Z",
    "count": lambda row: str(1_772_366_400 + row),
    "fraction": lambda row: f"{1_772_366_400 + row}.25",
}


def table(rng, separator, spell_time):
    order = rng.sample(range(3), 3)
    header = separator.join(("time", "sat", rng.choice(["volts", "a\\b"]))[at] for at in order)
    lines = ["Readings", header][rng.randrange(2) :]
    for row in range(1500):
        cells = [spell_time(row), f"S{row % 3}", repr(rng.uniform(-1, 1) * 10 ** rng.randrange(-9, 20))]
        if rng.random() < 0.01:
            cells[rng.randrange(3)] = rng.choice(ODD_CELLS)
        lines.append(separator.join(cells[at] for at in order))
        if row > 1000 and rng.random() < 0.02:
            lines.append(rng.choice([*ODD_LINES, header]).format(separator))
    return "\n".join(lines)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("times", TIMES)
def test_stretches_give_what_single_rows_do(tmp_path, monkeypatch, times, separator):
    rng = random.Random(f"{times}{separator}")
    content, taken = table(rng, separator, TIMES[times]), []
    regular_cells, rewriting = CsvTable._regular_cells, columns._rewriting
    monkeypatch.setattr(sources, "_BATCH_RECORDS", rng.choice([1, 7, 20]))
    monkeypatch.setattr(CsvTable, "_regular_cells", lambda *given: taken.append(regular_cells(*given)) or taken[-1])
    at_once = read_file(tmp_path, content, time="time", key="sat")
    assert len(taken) / 2 < sum(map(bool, taken)) < len(taken)

    monkeypatch.setattr(sources, "_BATCH_RECORDS", 10_000)  # the first stretch is always read row by row
    monkeypatch.setattr(columns, "_rewriting", lambda rewrite, unless=None: rewriting(rewrite))
    monkeypatch.setattr(columns, "_json_numbers", lambda _: [])
    one_by_one = read_file(tmp_path, content, time="time", key="sat")
    assert at_once[:3] == one_by_one[:3]
    assert sorted(at_once.remarks.splitlines()) == sorted(one_by_one.remarks.splitlines())


@given(st.lists(st.lists(st.sampled_from(["", "1", "a b", " c"]), min_size=1, max_size=4), min_size=1, max_size=5))
def test_a_short_row_and_a_long_one_do_not_make_up_for_each_other(rows):
    cells = split_columns([",".join(row) + "\n" for row in rows], ",", 3)
    if {len(row) for row in rows} == {3}:
        assert list(map(list, zip(*cells, strict=True))) == [[cell.lstrip() for cell in row] for row in rows]
    else:
        assert cells is None
