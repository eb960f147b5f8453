import json
from dataclasses import asdict

import pytest

from sweepmesh.mqtt.messages.state import State
from sweepmesh.provision.push import Result
from sweepmesh.provision.rollout import Rollout
from tests.support.sites import fence

SITE = fence([40], defaults={"profile": "pelco-d"})


def roll_out(before, after):
    """c0 takes revision 7, and then gives each reason in `after` for a second until judged."""
    now = [0.0]
    rollout = Rollout(SITE, lambda: now[0])

    def say(leaf, message):
        rollout.receive(rollout.topics.camera("c0", leaf), json.dumps(message).encode(), False)

    def beat(reason, revision):
        state = State(1, (1, 1), 1, "out" if reason else "sweeping", reason, 1, 1, 1, 0, 0, [], {})
        say("state", asdict(state) | {"revision": revision, "detail": "It is jammed."})

    beat(before, 0)
    rollout.offer(7)
    say("revision", {"format": 1, "newest": 7, "offered": 7, "outcome": "taken"})
    for reason in after:
        if rollout.settled:
            break
        now[0] += 1
        beat(reason, 7)
    if not rollout.settled:
        now[0] += 30
    return Result(7, rollout.verdicts(), rollout.all_faulty)


@pytest.mark.parametrize(
    ("before", "after", "outcome", "words", "fails"),
    [
        (None, ["starting"] + [None] * 9, "taken", "", False),
        (None, ["fault"] + [None] * 9, "taken", "", False),
        (None, [None] * 4 + ["fault"] * 9, "fault", "jammed", True),  # it opens, and then stalls
        (None, [None, None, "fault"] * 9, "fault", "jammed", True),
        (None, [None], "idle", "went silent", True),
        (None, [], "idle", "went silent", True),
        ("parked", ["parked"] * 9, "taken", "It is parked", False),
        ("parked", ["parked"] + ["fault"] * 9, "fault", "jammed", True),
        ("fault", ["fault"] * 9, "taken", "a fault before", True),  # nobody else sweeps
    ],
)
def test_a_camera_that_took_the_revision_is_judged_by_its_states(
    before, after, outcome, words, fails
):
    result = roll_out(before, after)
    verdict = result.cameras["c0"]
    assert (verdict.outcome, bool(result.problem)) == (outcome, fails)
    assert words in verdict.detail and bool(words) == bool(verdict.detail)
