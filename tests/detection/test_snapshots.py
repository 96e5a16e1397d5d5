"""Stored state: named sections, the older format, and damage."""

import contextlib
import re
import struct

import msgspec
import numba
import numpy as np
import pytest

from nougat_worker import DetectorBank, DetectorSettings
from nougat_worker.detection.checkpoints import snapshot
from nougat_worker.errors import DamagedStateError
from nougat_worker.native.blocks import Layout, Part, floats, integers
from tests.detection.test_bank import KINDS, each_variant, eventful, feed, rowless

with_bounds = pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs checked bounds: `make test-bounds`")
ODD_WORDS = [-(2**63), -1, 0, 1, 7, 300, 2**31, 2**62, 2**63 - 1]


class Older(Part):
    count: int
    gone: float
    lost = floats(3, 2)
    times = integers(4, packing="steps")


class Newer(Part):
    added: float
    count: int
    times = integers(4, packing="steps")
    fresh = floats(2)


def test_an_absent_section_starts_empty_and_an_unknown_one_is_passed_over():
    old, new = Layout(Older, None).new(), Layout(Newer, None).new()
    old.count, old.gone, old.lost, old.times = 7, 1.5, 2.5, [5, 9, 0, 0]
    contents, data = snapshot._contents_of(old.layout).decode(), np.zeros(200, np.uint8)
    assert contents == "(count:i gone:f lost:F times:T)"
    end = snapshot.packing.pack(snapshot._program_for(old.layout, contents), old.block, data, 0)
    stored = np.frombuffer(data[:end].tobytes(), np.uint8)
    assert snapshot.packing.unpack(snapshot._program_for(new.layout, contents), stored, 0, new.block) == end
    assert (new.added, new.count, new.times.tolist(), new.fresh.tolist()) == (0, 7, [5, 9, 0, 0], [0, 0])


def test_the_sections_of_a_block_are_apart_and_inside_it():
    for root in (
        warm_key(DetectorSettings(period=9, median_filter=3, lags=2)),
        DetectorBank(DetectorSettings(), KINDS)._plan,
    ):
        owners = np.zeros(len(root.block), int)
        for section in root.layout.sections:
            owners[section.offset : section.offset + section.of(root.block).nbytes] += 1
        assert owners.max() == 1 and not owners[:8].any()


def warm_key(settings):
    bank = DetectorBank(settings, KINDS)
    feed(bank, bank.open(), *eventful(0))
    return bank._key(0)


@each_variant
def test_a_key_goes_on_alike_from_format_1(variant):
    variant = msgspec.structs.replace(variant, memory=False)
    (values, times), whole, stepped = eventful(3), DetectorBank(variant, KINDS), DetectorBank(variant, KINDS)
    expected, slot, parts = feed(whole, whole.open(), values, times), stepped.open(), []
    for at in range(0, len(values), 7):
        parts.append(feed(stepped, slot, values[at : at + 7], times[at : at + 7]))
        slot = stepped.load(stepped.dump(slot, version=1))
    assert rowless(alarm for part in parts for alarm in part.alarms) == rowless(expected.alarms) != []
    assert np.concatenate([part.scores for part in parts]).tobytes() == expected.scores.tobytes()


@each_variant
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("length", [10, 400])
def test_a_dump_of_the_wrong_length_or_kind_is_refused(variant, length, version):
    bank, (values, times) = DetectorBank(variant, KINDS), eventful(2)
    feed(bank, bank.open(), values[:length], times[:length])
    data = bank.dump(0, version)
    for wrong in (b"", data[:1], data[:9], data[:-1], data[: len(data) // 2], data + b"\0", b"\7" + data[1:]):
        with pytest.raises(DamagedStateError):
            bank.load(wrong)


def damaged_dumps(bank, version, seed):
    """Each number of the key in turn is given an odd value, and then some bytes anywhere."""
    rng, key = np.random.default_rng(seed), bank._key(0)
    for section in key.layout.sections if version == 2 else ():  # format 1 has its numbers at the start
        if section.is_used and section.field.dtype.kind == "i" and (cells := section.of(key.block).reshape(-1)).size:
            at = rng.integers(len(cells))
            kept = cells[at]
            for word in (*rng.choice(ODD_WORDS, 2), int(kept) // 2, int(kept) ^ 1, int(kept) ^ 32):
                cells[at] = np.int64(word).astype(cells.dtype)
                with contextlib.suppress(struct.error):  # a count that the snapshot's head cannot hold
                    yield bank.dump(0)
            cells[at] = kept
    data = bank.dump(0, version)
    for at in [*range(1, min(len(data) - 8, 750) if version == 1 else 0, 8), *rng.integers(len(data) - 8, size=30)]:
        yield data[:at] + struct.pack("<q", rng.choice(ODD_WORDS)) + data[at + 8 :]


def go_on_from_damage(variant, length, version):
    """How many damaged dumps were refused, and how many ran on."""
    bank, (values, times) = DetectorBank(variant, KINDS), eventful(2)
    feed(bank, bank.open(), values[:length], times[:length])
    refused = harmless = 0
    for data in damaged_dumps(bank, version, length):
        try:
            slot = bank.load(data)
        except DamagedStateError as error:
            assert re.fullmatch(r"A detector's stored state cannot be used: [a-z ]+\.", str(error))
            refused += 1
            continue
        with np.errstate(all="ignore"):
            feed(bank, slot, values[length:][:120], times[length:][:120])
            bank.close(slot)
        harmless += 1
    return refused, harmless


@with_bounds
@each_variant
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("length", [10, 185, 400])
def test_damaged_state_is_refused_or_stays_inside_its_arrays(variant, length, version):
    assert min(go_on_from_damage(variant, length, version)) > 0


@with_bounds
def test_that_check_fails_when_loading_trusts_the_counts(monkeypatch):
    monkeypatch.setattr(snapshot, "is_sound", lambda *_: True)
    bank = DetectorBank(DetectorSettings(window=16), KINDS)
    feed(bank, bank.open(), *eventful(0))
    bank._key(0).dictionary.size = 9
    with pytest.raises(IndexError):
        feed(bank, bank.load(bank.dump(0)), *eventful(1))
