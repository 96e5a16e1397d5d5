import pytest
from hypothesis import given
from hypothesis import strategies as st

from nougat_worker.config.loading import load_config
from nougat_worker.config.topic_names import topic_names
from nougat_worker.errors import UsageError
from nougat_worker.kafka.client.clients import Clients
from nougat_worker.kafka.client.properties import member_properties, producer_properties

MINIMAL = "name: café\nkafka:\n  bootstrap.servers: localhost:9092\ninput:\n  topics: [in]\n"


@pytest.fixture
def load(tmp_path):
    def load(text, *assignments, encoding="utf-8", **environment):
        (path := tmp_path / "settings.yaml").write_bytes(text.encode(encoding))
        return load_config(path, assignments, environment)

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_and_line_ending(load, encoding):
    assert load(MINIMAL.replace("\n", "\r\n"), encoding=encoding) == load(MINIMAL)


def test_assignments_win_setting_by_setting(load):
    config = load(
        MINIMAL + "detector: {window: 32, lags: 2}",
        "detector.window={reference: 100, test: 50}",
        "detector.false_alarm_every=1e6",
        "kafka.session.timeout.ms=6000",
        "input.features=amount",
        "http.listen=null",
        "input.registry.url=http://127.0.0.1:8081",
        "input.registry.basic.auth.user.info=a:b",
    )
    assert (config.detector.reference_window, config.detector.lags, config.detector.false_alarm_every) == (100, 2, 1e6)
    assert config.kafka == {"bootstrap.servers": "localhost:9092", "session.timeout.ms": "6000"}
    assert (config.input.features, config.http.listen) == (("amount",), None)
    assert config.input.registry["basic.auth.user.info"] == "a:b"


def test_text_stays_text_where_yaml_would_guess(load):
    config = load("name: 0123\nkafka: {sasl.password: 0x1F}\ninput: {key: NO, features: [on, 1.10], Separately: Yes}")
    assert (config.name, config.kafka["sasl.password"], config.input.key) == ("0123", "0x1F", "NO")
    assert (config.input.features, config.input.separately) == (("on", "1.10"), True)


def test_the_environment_is_never_read_as_yaml(load):
    text = "name: ${N:-cards}\ndetector:\n  window: ${W}\nkafka:\n  sasl.password: ${P}\n  client.id: $${P}"
    config = load(text, W="128", P="a: [b #${W}\n")
    assert (config.name, config.detector.window) == ("cards", 128)
    assert config.kafka == {"sasl.password": "a: [b #${W}\n", "client.id": "${P}"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("detector: {windw: 3}", r"Unknown setting `detector\.windw`\. Did you mean `detector\.window`"),
        ("window: 64", r"Did you mean `detector\.window`"),
        ("overrides: [{match: a, detector: {lag: 2}}]", r"Did you mean `overrides\[0\]\.detector\.lags`"),
        ("overrides: [{match: a, detector: {lags: 0}}]", r"`overrides\[0\]\.detector\.lags` must be from 1"),
        ("overrides: [{detector: {}}]", r"`overrides\[0\]`: needs `match`"),
        ("detector: {window: 2}", r"^`detector\.window` must be from 8"),
        ("detector: {window: {reference: 2, test: 8}}", r"^`detector\.window\.reference` must be from 8"),
        ("detector: {window: wide}", r"`detector\.window` must be a whole number or a section"),
        ("detector: {method: best}", r"`detector\.method` must be one of: .*symmetric"),
        ("output: {scores_every: -1}", r"`output\.scores_every` must be a whole number >= 0"),
        ("checkpoint: {every: 30}", r"`checkpoint\.every` must be a duration"),
        ("http: {listen: 9464}", r"`http\.listen` must be HOST:PORT"),
        ("name: ${MISSING}", "variable MISSING is not set"),
        ("name: a\nname: b", "line 2.*given twice"),
        ("input:\n\ttopics: [a]", "line 2.*no tab"),
        ("- a", "must hold settings"),
        ("a: &a [*a]", "refer to themselves"),
        ("name: !!python/object/apply:os.getpid []", "not valid YAML"),
    ],
)
def test_a_wrong_setting_is_named(load, text, message):
    with pytest.raises(UsageError, match=message):
        load(text)


def test_a_small_file_that_stands_for_a_huge_tree_is_refused(load):
    levels = "".join(f"l{n + 1}: &l{n + 1} [{', '.join([f'*l{n}'] * 9)}]\n" for n in range(12))
    with pytest.raises(UsageError, match="more than 200,000 values"):
        load(f"l0: &l0 [x]\n{levels}")


@pytest.mark.parametrize("value", ["[hunter2", "'hunter2", "*hunter2", "hunter2: x: y", "!hunter2 x", "@hunter2"])
def test_no_error_quotes_a_password(load, value):
    with pytest.raises(UsageError) as error:
        load(f"kafka:\n  sasl.password: {value}\n")
    assert "hunter2" not in str(error.value)


words = st.sampled_from(["detector", "window", "input", "kafka", "overrides", "match", "log", "8", "nan", "inf", "~"])
trees = st.recursive(
    words,
    lambda inner: (
        st.lists(inner).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(words, inner).map(lambda pairs: f"{{{', '.join(map(': '.join, pairs.items()))}}}")
    ),
)


@given(path=st.lists(words, min_size=1, max_size=3).map(".".join), value=trees | st.text())
def test_any_assignment_loads_or_is_refused(path, value):
    try:
        load_config(None, [f"{path}={value}"], {}).engine_settings()
    except UsageError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("name=null", "`name` is not set"),
        ("input.topics=[]", r"`input\.topics` is not set"),
        ("name=a b", "cannot be a topic"),
        ("topics.alarms=in", "named twice"),
        ("kafka.enable.auto.commit=true", r"Remove `kafka\.enable\.auto\.commit`"),
        ("kafka.isolation.level=read_uncommitted", r"Remove `kafka\.isolation\.level`"),
        ("kafka.topic.acks=1", r"Remove `kafka\.topic\.acks`"),
        ("kafka.transactional.id=x", r"group\.instance\.id"),
        ("kafka.auto.offset.reset=latest", r"input\.start"),
        ("kafka={group.protocol: consumer, session.timeout.ms: 9000}", "the broker sets it"),
        ("kafka.buffer.memory=5", r"no property `buffer\.memory`"),
        ("checkpoint.commit_every=6s", "at most half"),
        ("kafka.linger.ms=soon", "linger.ms|queue.buffering.max.ms"),
    ],
)
def test_settings_that_a_cluster_pipeline_cannot_have(load, assignment, message):
    config = load(MINIMAL, "name=cards", assignment)
    with pytest.raises(UsageError, match=message):
        topic_names(config)
        Clients(config).producer()


def test_a_property_may_repeat_the_worker_s_own_value_or_replace_a_default(load):
    config = load(MINIMAL, "kafka={acks: all, enable.auto.commit: false, linger.ms: 5, group.protocol: consumer}")
    assert producer_properties(config)["linger.ms"] == "5"
    assert "session.timeout.ms" not in member_properties(config)


@pytest.mark.parametrize("name", ["max.in.flight", "max.in.flight.requests.per.connection"])
@pytest.mark.parametrize(("transactional_id", "given", "used"), [(None, 5, 1), ("id", 100, 5), ("id", 1, 1)])
def test_only_transactions_have_several_requests_in_flight(load, name, transactional_id, given, used):
    settings = producer_properties(load(MINIMAL, f"kafka={{{name}: {given}}}"), transactional_id)
    assert [value for name, value in settings.items() if name.startswith("max.in.flight")] == [used]


@pytest.mark.parametrize("text", ["kafka: {sasl.password:hunter2}", "input: {key_secret=hunter2}"])
def test_a_value_that_yaml_took_for_a_name_is_not_quoted(load, text):
    with pytest.raises(UsageError, match="a colon and a space") as error:
        load(text)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "assignments"),
    [
        ("detector: {angles: {imu.Yaw: 360}, min_change: {vbatt: 0.2, load: 10%}}", []),
        ("", ["detector.angles={imu.Yaw: 360}", "detector.min_change={vbatt: 0.2, load: 10%}"]),
        ("detector: {min_change: {load: 10%}}", ["detector.angles.imu.Yaw=360", "detector.min_change.vbatt=0.2"]),
        ("overrides: [{match: k, detector: {angles: {imu.Yaw: 360}, min_change: {vbatt: 0.2, load: 10%}}}]", []),
    ],
    ids=["file", "whole", "by name", "override"],
)
def test_a_setting_may_be_a_table_by_feature(load, text, assignments):
    detector = load(text, *assignments).engine_settings().processing.detector_for("k", None)
    assert (detector.angles, detector.min_change) == ({"imu.Yaw": 360}, {"vbatt": 0.2, "load": "10%"})


def test_limits_and_shares_are_read_with_dotted_names_and_codes_as_text():
    given = ["detector.limits.power.v.critical.below=6.8", "detector.limits.code={warning: {is: [05, ON]}, for: 2}"]
    given += ["rates.shares.approved.result.code=00", "rates.limits.approved={critical: {below: 0.5}, within: 5m}"]
    config = load_config(None, given)
    limits = config.detector.limits
    assert (limits["power.v"].critical.below, limits["code"].warning.among, limits["code"].in_a_row) == (
        6.8,
        ("05", "ON"),
        2,
    )
    assert config.rates.conditions() == [{"result.code": ("00",)}] and config.rates.limits["approved"].within == "5m"
