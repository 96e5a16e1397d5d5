"""How long the loop waits for a batch, on a simulated clock."""

import math
from types import SimpleNamespace

import pytest

from nougat_worker.kafka.client.reader import Chunk
from nougat_worker.kafka.group import intake
from tests.support.simulated_log import ORIGIN


@pytest.mark.parametrize(
    ("working", "deadline", "next_commit", "waiting"),
    [
        (0, math.inf, 0, 0.015),
        (0.01, math.inf, 0, 0.005),  # time spent on one batch counts as waiting for the next
        (0.02, math.inf, 0, 0),
        (0.001, 100.004, 100.004, 0.003),
        (0, 100, 100, 0),
        (0.01, math.inf, 100.08, 0.03),
        (0, 100.02, 100.02, 0.015),
        (0, 105, 105, 0.05),
    ],
)
def test_a_read_goes_half_way_to_the_commit_within_bounds(monkeypatch, working, deadline, next_commit, waiting):
    clock, waits = SimpleNamespace(now=100.0), []

    def read(_, seconds):
        waits.append(max(seconds, 0))
        return {ORIGIN: Chunk()}

    def process(*_):
        clock.now += working

    monkeypatch.setattr(intake, "time", SimpleNamespace(monotonic=lambda: clock.now))
    source = intake.Intake(SimpleNamespace(read=read), process)
    source.feed(deadline, next_commit)
    source.feed(deadline, next_commit)
    assert waits == pytest.approx([0, waiting])
