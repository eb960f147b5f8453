"""Whole agents under seeded storms of faults and pushes. The benchmark `storms` runs many more."""

import pytest

from sweepmesh.node.revisions import changeover
from tests.support.virtual.schedules import run_schedule

SEEDS = {
    "the-other-end-declines-ground-as-the-cut-moves": 5,
    "a-push-while-ground-is-declined": 10,
    "a-keeper-returns-that-has-not-heard-of-a-death": 17,
}


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_no_ground_is_dropped_and_all_that_can_be_seen_is_watched_in_the_end(seed):
    story, problems = run_schedule(seed)
    assert not problems, "\n".join([*story, f"python -m tests.support.virtual.schedules {seed}"])


def test_the_check_notices_a_camera_that_keeps_nothing_through_a_push(monkeypatch):
    monkeypatch.setattr(changeover, "given_up", lambda *_: [])
    assert any("dropped" in problem for problem in run_schedule(5)[1])
