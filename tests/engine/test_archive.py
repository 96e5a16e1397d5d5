"""The file of `state export`, and what survives in a partition's own state."""

import pytest

from nougat_worker.engine.partition import Partition
from nougat_worker.engine.transfer.archive import read_archive, replacing, write_archive
from nougat_worker.engine.transfer.fitting import Fitter, learned_by, without_alarms
from nougat_worker.errors import UsageError
from tests.support.simulated_log import ORIGIN, as_records, engine_settings

SETTINGS = engine_settings(input={"time": "t"}, detector={"window": 8})


def rows(first, last, level=0):
    return as_records(((key, {"t": n, "x": level + n * 7 % 5}) for n in range(first, last) for key in "ab"), 2 * first)


@pytest.fixture
def path(tmp_path):
    (partition := Partition(ORIGIN, SETTINGS)).process(rows(0, 3))
    with replacing(path := tmp_path / "state") as file:
        assert write_archive(file, learned_by(partition)) == 2
    return path


def test_any_cut_any_changed_byte_and_anything_added_is_refused(path):
    whole = path.read_bytes()
    assert [each.name for each in read_archive(path)] == ["a", "b"]
    flipped = (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole)))
    for damaged in (*(whole[:at] for at in range(len(whole))), *flipped, whole + b"\0"):
        path.write_bytes(damaged)
        with pytest.raises(UsageError):
            list(read_archive(path))


def test_a_file_is_replaced_only_by_a_whole_one(path):
    before = path.read_bytes()
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def test_an_alarm_that_was_open_in_the_file_gives_no_event_where_nobody_heard_of_it():
    old, new = Partition(ORIGIN, SETTINGS), Partition(ORIGIN, SETTINGS)
    old.process(rows(0, 200))
    assert len(old.process(rows(200, 206, 100)).alarms) == 2
    fitter = Fitter(SETTINGS.processing)
    assert not new.load({each.name: without_alarms(fitter.fitted(each, each.name)) for each in learned_by(old)})
    assert not new.forget(["a"]).alarms
    assert not new.process(rows(206, 240, 100)).alarms
