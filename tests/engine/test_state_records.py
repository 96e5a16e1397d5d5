"""Opening snapshots as they arrive gives what opening the latest of each key would."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nougat_worker.engine import stored
from nougat_worker.engine.partition import Partition
from nougat_worker.engine.state_records import StateRecords
from nougat_worker.formats.samples import PlainRecord
from tests.support.simulated_log import ORIGIN, as_records, engine_settings

SETTINGS = engine_settings(detector={"window": 16})
KEYS = [b'["a"]', b'["b"]', b'["c"]', b'[ "a" ]', b"junk", stored.PROGRESS_KEY]


@cache
def snapshot(samples, window=16):
    partition = Partition(ORIGIN, engine_settings(detector={"window": window}))
    partition.process(as_records(("a", {"x": x}) for x in np.random.default_rng(samples).normal(size=samples)))
    return partition.checkpoint(1, 0, 2**30).state[0][1]


VALUES = {
    "young": lambda: snapshot(3),
    "warm": lambda: snapshot(200),
    "warmer": lambda: snapshot(400),
    "foreign": lambda: snapshot(200, window=8),
    "damaged": lambda: snapshot(200)[:-1],
    "drop": lambda: stored.encode(stored.Drop(7)),
    "tombstone": lambda: None,
}


def gathered(log):
    records = StateRecords(SETTINGS.recipe)
    records.take(PlainRecord(0, VALUES[kind](), key, 0) for key, kind in log)
    return records


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(KEYS), st.sampled_from(list(VALUES))), max_size=10))
def test_the_latest_record_of_each_key_is_kept_byte_for_byte(log):
    latest = {key: VALUES[kind]() for key, kind in dict(log).items() if kind != "tombstone"}
    records = gathered(log)
    assert len(records) == len(latest)
    assert len(records.opened) + len(records.unopened) == len(latest)
    list(records.put_back())
    assert records.unopened == latest


def test_a_key_is_opened_on_arrival_only_until_it_comes_again():
    records = gathered([(b'["a"]', "warm"), (b'["b"]', "warm"), (b'["b"]', "warmer"), (b'["b"]', "warm")])
    assert (list(records.opened.entries), list(records.unopened)) == (["a"], [b'["b"]'])


@pytest.mark.parametrize("kind", ["foreign", "damaged"])
def test_the_first_snapshot_that_does_not_open_ends_the_guessing(kind):
    assert len(gathered([(b'["a"]', kind), (b'["b"]', "warm")]).opened) == 0
