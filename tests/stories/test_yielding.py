"""A guard who steers a dome from the recorder, and domes that steer themselves."""

import pytest

from sweepmesh.console.health.wording import describe_steering
from sweepmesh.mqtt.messages.codec import decode, encode
from sweepmesh.mqtt.messages.state import State
from sweepmesh.sweep.optics.aim import Pose
from tests.support.compounds import TOURING
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet

ELSEWHERE = (170.0, -60.0, 1.0)


def yard(yield_s=20, **keys):
    cameras = {"a": (0, 0), "b": (100, 0)}
    defaults = TOURING | {"yield_s": yield_s} | keys
    return VirtualFleet(
        site_text(cameras, paths={"road": [(-20, 20), (120, 20)]}, defaults=defaults)
    )


def steer(fleet, pose):
    fleet.shafts["a"].go(Pose(*pose), None, None)


def moves_since(fleet, at):
    return [sent_at for sent_at, _ in fleet.shafts["a"].commands if sent_at > at]


def problem(fleet):
    return describe_steering("a", decode(State, encode(fleet.latest("a"))))


def steer_for(fleet, seconds):
    for n in range(round(seconds / 0.5)):
        steer(fleet, (ELSEWHERE[0] - 5 * (n % 6), *ELSEWHERE[1:]))
        fleet.run(0.5)


@pytest.mark.parametrize("after_s", [10.0, 10.7, 11.4, 12.1])  # at rest, and in mid-move
def test_the_guard_keeps_it_and_its_neighbour_covers_until_it_is_left_alone(after_s):
    with yard() as fleet:
        fleet.start().run(after_s)
        steer_for(fleet, 4)
        taken_at, state = fleet.now, fleet.latest("a")
        assert state["reason"] == "held" and "Somebody else is steering" in state["detail"]
        assert fleet.covers_for("a")
        steer_for(fleet, 30)
        assert not moves_since(fleet.run(19), taken_at)
        assert fleet.run(4).latest("a")["status"] == "sweeping"
        assert moves_since(fleet, taken_at) and fleet.latest("a")["dropouts"] == 0


def test_without_yield_s_the_patrol_goes_on():
    with yard(yield_s=0) as fleet:
        start = fleet.start().run(10).now
        steer(fleet, ELSEWHERE)
        assert {state["status"] for state in fleet.run(20).states("a", start)} == {"sweeping"}


def test_a_sound_head_a_slow_one_and_a_jammed_one_are_not_taken_for_steered():
    with yard() as fleet:
        fleet.shafts["b"].speed_share = 0.3
        fleet.start().run(60).shafts["a"].jam()
        assert fleet.run(15).latest("a")["reason"] == "fault"
        assert all(state["yielded_s"] is None for c in "ab" for state in fleet.states(c))


def test_a_head_with_no_position_never_yields():
    with yard() as fleet:
        fleet.shafts["a"].reports_position = False
        steer_for(fleet.start().run(10), 10)
        assert fleet.latest("a")["status"] == "sweeping"


def test_resume_takes_it_back_and_stopping_the_agent_does_not():
    with yard() as fleet:
        steer_for(fleet.start().run(10), 4)
        assert fleet.command("a", "resume")["detail"] == "Back on patrol."
        assert fleet.run(2).latest("a")["status"] == "sweeping"
        steer_for(fleet.run(10), 4)
        pose = fleet.run(2).shafts["a"].pose()
        fleet.stop("a")
        assert fleet.run(5).shafts["a"].pose() == pose


def test_steering_for_over_ten_minutes_is_a_problem():
    with yard(yield_s=3600) as fleet:
        steer_for(fleet.start("a").run(10), 4)
        assert problem(fleet.run(580)) is None
        assert "over 10 minutes" in problem(fleet.run(30))


def test_a_dome_that_parks_itself_is_aimed_again_and_reported():
    with yard(yield_s=40, dwell_s=100.0) as fleet:
        fleet.start("a").run(5)
        away_s = []
        for _ in range(3):
            fleet.wait_for(lambda: not moves_since(fleet, fleet.now - 15))
            steer(fleet, ELSEWHERE)
            left_at = fleet.now
            away_s.append(fleet.seconds_until(lambda at=left_at: moves_since(fleet, at)))
        assert away_s[0] > 40 and max(away_s[1:]) < 6
        assert "parks itself after about 16 s" in problem(fleet.run(2))
        assert problem(fleet.run(60)) is None
