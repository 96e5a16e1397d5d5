import subprocess
import sys

import msgspec
import pytest
from msgspec.structs import replace

from nougat_worker.config.loading import load_config
from nougat_worker.errors import UsageError
from nougat_worker.formats.settings import EncodedDecimal, InputSettings

SECRET = InputSettings(
    key="pan",
    key_secret="hunter2 hunter2 hunter2",
    registry={"url": "http://me:hunter2@127.0.0.1:1,http://me:hunter2@127.0.0.1:2", "ssl.key.password": "hunter2"},
)


def test_stored_settings_hold_no_secret_and_mean_the_same():
    stored = msgspec.json.encode(SECRET.storable())
    assert b"hunter2" not in stored
    assert "hunter2" not in repr(SECRET)
    restored = msgspec.json.decode(stored, type=InputSettings)
    assert restored.sample_meaning() == SECRET.sample_meaning()
    assert restored.storable() == restored
    assert restored.with_secrets_of(SECRET) == SECRET


def test_a_changed_secret_is_noticed():
    other = replace(SECRET, key_secret="another secret, long enough")
    assert other.sample_meaning() != SECRET.sample_meaning()
    assert SECRET.storable().with_secrets_of(other) is None
    assert SECRET.storable().with_secrets_of(replace(SECRET, key_secret=None)) is None
    assert InputSettings().with_secrets_of(SECRET) == InputSettings()


def test_only_settings_that_change_samples_change_their_meaning():
    plain = InputSettings(key="k")
    for same in ({"key": ("k",)}, {"topics": ("t",)}, {"skip_unmatched": True}, {"format": "debezium"}):
        assert replace(plain, **same).sample_meaning() == plain.sample_meaning()
    for other in ({"features": ("a",)}, {"decimals": (EncodedDecimal("a", 2),)}, {"time_format": "ms"}):
        assert replace(plain, **other).sample_meaning() != plain.sample_meaning()


@pytest.mark.parametrize(
    ("assignment", "named"),
    [
        ("format=thrift", "input.format"),
        ("format=avro", "input.registry"),
        ("features=[a, a]", "twice"),
        ("features=[]", "nothing to watch"),
        (f"features={[f'f{n}' for n in range(257)]}", "at most 256"),
        ("time_format=seconds", "input.time_format"),
        ("time_format='%Q'", "input.time_format"),
        ("time_epoch=2000-01-01", "unit"),
        ("key_secret=short", "16 characters"),
        ("operations=[]", "input.operations"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_setting_is_named(assignment, named):
    with pytest.raises(UsageError, match=named):
        load_config(None, [f"input.{assignment}"])


def test_the_settings_load_without_numpy():
    code = "import sys, nougat_worker.formats.settings; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
