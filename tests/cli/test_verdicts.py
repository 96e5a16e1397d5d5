"""`detect --verdicts`."""

import pytest

from tests.cli.signals import detect, iso, raised, table
from tests.engine.test_verdicts import EVERY, dipping
from tests.files.payments import command

HISTORY = table(["time", "v"], ((iso(at), round(v, 3)) for at, v in enumerate(dipping(0, [1] * 6).tolist())))


def test_it_reports_faults_found_and_missed_and_false_pages(tmp_path):
    rows = [("*", iso(EVERY * number), iso(EVERY * number + 40), "fault", "cell 3") for number in (1, 2, 3, 4, 5)]
    rows.append(("*", "46094.4", "46094.5", "fault", "a spreadsheet's dates"))
    rows.append(("*", iso(700), iso(710), " Fault", "a hunch"))
    (log := tmp_path / "log.csv").write_text(
        table(["match", "from", "to", "verdict", "note"], rows), encoding="utf-8-sig"
    )
    ended = detect(HISTORY, options=("--verdicts", str(log)))
    assert "of 6 faults, 5 found, 5 paged and 1 missed; the median delay was 4" in ended.messages
    assert "not counted: 1 verdict" in ended.messages
    assert "False pages: 1 of 6" in ended.messages and "'a hunch'" in ended.messages
    assert [each["verdict"]["note"] for each in raised(ended) if "verdict" in each] == ["cell 3"] * 5


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "must name each"),
        ("match,from,to,verdict\n*,soon,2026-03-02,fault", "line 2: `from` is no time"),
        ("match;from;to;verdict\n*;2026-03-03;2026-03-02;fault", "must not end before"),
        ("match,from,to,verdict\n*,2026-03-01,2026-03-02,fine", "must be `fault`"),
        ("match,from,to,verdict,note\n*,2026-03-01,2026-03-02,fault,a,b", "more cells"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line(tmp_path, text, said):
    (log := tmp_path / "log.csv").write_text(text)
    ended = command("detect", "-", "--verdicts", str(log), input=HISTORY)
    assert ended.code == 2 and said in ended.messages
