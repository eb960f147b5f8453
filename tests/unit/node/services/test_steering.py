from types import SimpleNamespace

import pytest

from sweepmesh.heads.control.stillness import Stillness
from sweepmesh.mqtt.messages.commands import STEERING_LEASE_S
from sweepmesh.survey import with_survey
from sweepmesh.sweep.optics.aim import Pose
from tests.support.operating import Bench
from tests.support.sites import box, fence, make_site

SERVO = {"profile": "pololu-maestro", "heading_deg": 90.0}  # 80 degrees either side of east


class Steerable(Bench):
    def __init__(self, site, camera_id="c0"):
        head = SimpleNamespace(generic_scales=lambda: None)
        stillness = Stillness(site.camera(camera_id).profile)
        motion = SimpleNamespace(head=head, stillness=stillness, fault=None, held=None)
        super().__init__(site, camera_id, motion=motion)

    def hold(self, pose, reason, detail=""):
        self.motion.held = pose or Pose(5, -5)
        super().hold(self.motion.held, reason, detail)

    def steer(self, pan_deg=None, tilt_deg=None, session="me", **keys):
        return self.order("steer", session=session, pan_deg=pan_deg, tilt_deg=tilt_deg, **keys)

    def renew(self, **keys):
        return self.order("renew", session="me", **keys)


@pytest.fixture
def node():
    return Steerable(fence([40], defaults=SERVO))


def test_a_camera_stays_only_while_its_loan_is_renewed(node):
    assert node.steer(for_s=3600)["head"]["target"] == [5, -5, 1]
    for _ in range(3):
        node.run(STEERING_LEASE_S - 1)
        assert node.renew()["outcome"] == "done"
    assert (node.held, node.holds) == ("held", 1)
    node.run(STEERING_LEASE_S)
    assert node.held is None
    assert node.renew()["outcome"] == "refused" and node.held is None


def test_it_keeps_to_its_travel_and_says_that_it_has_arrived_only_once_it_has(node):
    assert node.steer(120, -10, zoom=9)["head"]["target"] == [80, -10, 1]
    node.motion.stillness.aim(Pose(80, -10))
    node.motion.stillness.found(0, Pose(60, -10))
    assert not node.renew()["head"]["arrived"]
    node.motion.stillness.found(1, Pose(80, -10))
    assert node.renew()["head"]["arrived"]
    assert not node.steer(70, -10)["head"]["arrived"]


@pytest.mark.parametrize(("action", "held"), [("park", "parked"), ("resume", None)])
def test_another_command_takes_the_camera_back_for_good(node, action, held):
    node.steer()
    node.order(action)
    assert "taken back" in node.renew()["detail"]
    assert node.held == held


def test_a_parked_camera_is_parked_again_afterwards(node):
    node.order("park")
    node.steer(20, -10)
    node.renew(for_s=0.1)
    node.run(0.2)
    assert node.held == "parked"


def test_two_operators_cannot_steer_at_once(node):
    node.steer(20, -10)
    assert "Somebody else" in node.steer(30, -10, session="you")["detail"]
    assert node.pose == (20, -10, 1)


def test_a_pose_that_shows_a_privacy_zone_is_refused_and_the_head_waits():
    site = make_site(
        {"c0": (0, 0)},
        paths={"fence": [(5, 0), (40, 0)]},
        privacy={"garden": box(2, 15, 12, 25)},
        defaults=SERVO,
    )
    node = Steerable(with_survey(site))
    node.steer(30, -10)
    reply = node.steer(-70, -14)
    assert (reply["outcome"], node.pose) == ("refused", (30, -10, 1))
    assert "privacy zone garden" in reply["detail"]


def test_what_cannot_be_steered_is_not_taken_off_patrol(node):
    ideal = Steerable(fence([40]))
    replies = [node.steer(20), node.steer(session=None), ideal.steer()]
    assert [reply["outcome"] for reply in replies] == ["refused"] * 3
    assert node.held is ideal.held is None
