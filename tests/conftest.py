import contextlib
import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests.support import forked
from tests.support.broker import NoBrokerError, any_broker
from tests.support.pipeline import Pipeline
from tests.support.scheduling import share_out

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
    phases=[Phase.explicit, Phase.generate],  # shrinking a failure can take many minutes
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if {"kafka_servers", "local_kafka"} & set(item.fixturenames):
            item.add_marker(pytest.mark.kafka)
    if hasattr(config, "workerinput"):  # a process of xdist's
        share_out(items)


def pytest_terminal_summary(terminalreporter):
    """Each reason says how to get what is missing."""
    reasons = Counter(each.longrepr[2].removeprefix("Skipped: ") for each in terminalreporter.stats.get("skipped", ()))
    if for_data := [reason for reason in reasons if "NOUGAT_DATA" in reason]:
        advice = "they need public data: set NOUGAT_DATA to its folder; see docs/detection-quality.md#public-data"
        reasons[advice] = sum(map(reasons.pop, for_data))
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"Skipped {count}: {reason}", yellow=True)


@contextlib.contextmanager
def broker_or_skip():
    try:
        yield
    except NoBrokerError as error:
        reason = f"NOT TESTED ON KAFKA: {error}"
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason)
        pytest.skip(reason)


@pytest.fixture(scope="session")
def kafka_servers():
    """The address of a real broker that all tests share."""
    with contextlib.ExitStack() as stack:
        with broker_or_skip():
            servers = stack.enter_context(any_broker())
        yield servers


@pytest.fixture(scope="session")
def local_kafka():
    """The LocalCluster class, for tests that need a broker of their own to kill or to secure."""
    from tests.support.broker import LocalCluster, kafka_classpath

    with broker_or_skip():
        kafka_classpath()
    return LocalCluster


@pytest.fixture
def pipeline(kafka_servers, tmp_path):
    """A pipeline with a name of its own and no topics yet."""
    with contextlib.closing(Pipeline(kafka_servers, tmp_path)) as made:
        yield made
        for worker in made.workers:
            print(f"--- {worker.log_path.name}\n{worker.log}")


@pytest.fixture(scope="module", autouse=True)
def _forked_commands(request):
    """A module with `WHOLE_PROCESSES = True` has a new interpreter for each, and so tests how they start and end."""
    is_whole = getattr(request.module, "WHOLE_PROCESSES", request.path.parent.name == "integration")
    Pipeline.forks = None if is_whole else forked
