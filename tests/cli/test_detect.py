import subprocess
import sys

import pytest

from nougat_worker.cli.file_input import progress
from tests.files.payments import CHANGE, as_csv, as_lines, command, events, payments


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "payments.csv"
    path.write_text(as_csv(payments()))
    return path


def test_it_needs_no_settings_and_says_what_it_chose(file):
    code, output, messages = command("detect", file)
    raised, cleared = events(output)
    assert code == 0
    assert (raised["key"], raised["features"][0]["name"], cleared["id"]) == ("m-1", "amount", raised["id"])
    assert abs(raised["change"]["sample"] - CHANGE) <= 5
    assert raised["source"] == {"topic": "file", "partition": 0, "offset": 3 * raised["sample"]}
    for said in ("Key: 'merchant'", "Time: 'time'", "Features: 'amount', 'risk'", "1,680 samples of 3 keys", "1 alarm"):
        assert said in messages


def test_json_lines_through_a_pipe_give_the_same_bytes_as_csv(file):
    run = [sys.executable, "-m", "nougat_worker", "detect", "-"]
    piped = subprocess.run(run, input=as_lines(payments()), capture_output=True, text=True, check=True)
    assert piped.stdout == command("detect", file).output != ""


def test_a_file_of_bare_numbers_has_no_key_and_no_time():
    numbers = "\n".join(str(row["amount"]) for row in payments(merchants=["m"]))
    raised = events(command("detect", "-", input=numbers).output)[0]
    assert (raised["key"], raised["time"], raised["change"]["time"]) == ("", None, None)


@pytest.mark.parametrize("settings", [[], ["--set", "output.scores_every=7", "--set", "output.values=true"]])
def test_a_plot_changes_no_score(file, tmp_path, settings):
    plain, beside, picture = tmp_path / "plain", tmp_path / "beside", tmp_path / "picture.svg"
    assert command("detect", file, "--scores", plain, *settings).code == 0
    assert command("detect", file, "--scores", beside, "--plot", picture, *settings).code == 0
    assert plain.read_bytes() == beside.read_bytes()
    assert {score["key"] for score in events(plain.read_text())} == {"m-1", "m-2", "m-3"}
    assert all(text in picture.read_text() for text in ("m-1", "m-3", "amount", "threshold"))


def test_too_little_data_is_not_no_change():
    short = command("detect", "-", input=as_csv(payments(20)))
    quiet = command("detect", "-", input=as_csv([*payments(300), payments(1, ["late"])[0]]))
    assert (short.code, quiet.code) == (0, 0)
    assert "too little data" in short.messages
    assert "no change" not in short.messages
    assert "too little data for 1 of the 4 keys" in quiet.messages
    assert "no change found in the others" in quiet.messages


def test_advice_on_small_keys_allows_for_bursts():
    few = as_csv(payments(50))
    assert "`detector.bursts` needs only 24 samples" in command("detect", "-", input=few).messages
    assert "once a key has 24 samples" in command("detect", "-", "--set", "detector.bursts=true", input=few).messages
    assert "bursts" not in command("detect", "-", "--set", "input.separately=true", input=few).messages


def test_rejected_and_skipped_rows_are_reported():
    rows = payments(20)
    rows[30]["time"], rows[40]["risk"] = "soon", ""
    code, _, messages = command("detect", "-", input=as_csv(rows))
    assert code == 0
    assert "Rejected 1 record as `bad_time`, first on line 32" in messages
    assert "Skipped 1 sample for a missing value" in messages


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        ("time,amount\n", [], "no rows of data"),
        ("name,city\nAda,London\n", [], "no numeric value"),
        (as_lines(payments(9)), ["--set", "input.key=shop"], "input.key"),
        (as_csv(payments(9)), ["--set", "input.key=shop"], "no column 'shop'"),
        (as_csv(payments(9)), ["--scores", "."], "Cannot write"),
        (as_csv(payments(9)), ["--plot", "picture.doc"], "--plot"),
    ],
    ids=range(6),
)
def test_what_cannot_work_ends_with_its_cause(content, settings, cause):
    code, output, messages = command("detect", "-", *settings, input=content)
    assert (code, output) == (2, "")
    assert cause in messages


def test_the_input_is_never_overwritten(file):
    before = file.read_bytes()
    assert command("detect", file, "--scores", file).code == 2
    assert file.read_bytes() == before


def test_names_reach_the_terminal_as_text():
    messages = command("detect", "-", input="[red]a\x1b[2J,b\n1,2\n").messages
    assert "[red]a\\x1b[2J" in messages
    assert "\x1b" not in messages


def test_a_long_file_shows_a_bar_on_a_terminal_only(file, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_A_BAR", -1)
    assert "100%" in command("detect", file, env={"FORCE_COLOR": "1", "TERM": "xterm"}).messages
    assert "100%" not in command("detect", file, env={"FORCE_COLOR": None}).messages


@pytest.mark.parametrize(
    ("text", "cause"), [("input:\xa0\n  key: a\n", "no-break space"), ("```yaml\nname: a\n```\n", "code fence")]
)
def test_settings_pasted_from_a_page_are_explained(file, tmp_path, text, cause):
    settings = tmp_path / "settings.yaml"
    settings.write_text(text, "utf-8")
    code, _, messages = command("detect", file, "-c", settings)
    assert code == 2
    assert cause in messages
