"""What the guard and the pilot send to a head whose axes have different speeds."""

import math
import time
from contextlib import contextmanager
from itertools import pairwise

from pytest import approx

from sweepmesh.heads.base import Head
from sweepmesh.heads.control.guard import Guard
from sweepmesh.heads.control.pilot import Pilot, run_in_thread
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support import wait_for
from tests.support.sites import make_site

SHIPPED = load_profile("dynamixel-xl430")  # 120°/s on both axes
SLOW_TILT = SHIPPED.tilt.model_copy(update={"max_speed_deg_s": 30.0})
PROFILE = SHIPPED.model_copy(update={"tilt": SLOW_TILT})


class RecordingHead(Head):
    """It is at once wherever it is sent."""

    def __init__(self, pan_deg=0.0, tilt_deg=0.0):
        self.at = Pose(pan_deg, tilt_deg)
        self.sent = []  # pan, tilt and their speeds
        self.hang_s = 0.0  # the next move takes this long to return
        self.hung_at = None  # that move's place in `sent`

    def move(self, target, pan_deg_s, tilt_deg_s):
        self.at = target
        self.sent.append((target.pan_deg, target.tilt_deg, pan_deg_s, tilt_deg_s))
        if self.hang_s:
            self.hung_at = len(self.sent) - 1
            time.sleep(self.hang_s)
            self.hang_s = 0.0

    def position(self):
        return self.at

    def open(self):
        pass

    stop = close = open


def planner(east_m=10.0, **keys):
    """A 5 m pole that faces its one edge, which runs east."""
    keys = {"profile": "dynamixel-xl430", "heading_deg": 90.0, "speed_m_s": 20.0} | keys
    site = make_site({"c": (0, 0, keys)}, [("c", "p")], {"p": (east_m, 0)})
    return RoutePlanner(site, "c")


def on_patrol(planner, head, reach_m=None):
    pilot = Pilot(planner, head)
    pilot.follow(planner.plan(reach_m or {}))
    return pilot


@contextmanager
def running(pilot):
    thread = run_in_thread(pilot)
    try:
        yield pilot
    finally:
        pilot.end(park=False)
        thread.join()
    assert not pilot.report.crash


def next_moves(head, count):
    start = len(head.sent)
    wait_for(lambda: len(head.sent) >= start + count)
    return head.sent[start:]


def test_each_axis_keeps_to_its_own_speed_at_every_step_of_a_long_move():
    guard, head = Guard(PROFILE), RecordingHead()
    guard.last = Pose(0, 0)
    for _ in range(3):
        guard.move(head, Pose(100, -80), 0.1)
    assert head.sent == [approx((12 * n, -3 * n, 120, 30)) for n in (1, 2, 3)]


def test_a_head_that_cannot_say_where_it_is_also_keeps_to_travel_and_speed():
    head = RecordingHead()
    Guard(PROFILE).move(head, Pose(10, 80), 0.1)
    assert head.sent == [approx((10, 45, 120, 30))]


def test_a_hold_past_the_end_stop_answers_with_the_pose_that_it_will_take():
    assert Pilot(planner(), RecordingHead()).hold(Pose(10, 80)).angles == (10, 45)


def test_a_patrol_starts_from_where_the_head_stands():
    head = RecordingHead(150, 30)
    pilot = on_patrol(planner(), head)
    with running(pilot):
        pan_deg, tilt_deg, *_ = wait_for(lambda: head.sent)[0]
    assert math.dist((pan_deg, tilt_deg), (150, 30)) < 10


def test_a_new_site_is_swept_to_its_limits_but_does_not_end_a_hold():
    head = RecordingHead(5, -80)
    pilot = on_patrol(planner(2.0), head)
    pilot.hold(Pose(5, -80))
    with running(pilot):
        next_moves(head, 1)
        pilot.follow(planner(5.0).plan({}))
        assert all(move[:2] == approx((5, -80)) for move in next_moves(head, 8))
        pilot.resume()
        wait_for(lambda: head.at.tilt_deg == approx(-45, abs=1), 15, "the new edge's far end")


def test_a_reach_past_the_limit_is_not_swept():
    head = RecordingHead(0, -90)
    pilot = on_patrol(planner(range_m=5.0), head, {"c~p": 10.0})
    with running(pilot):
        wait_for(lambda: head.at.tilt_deg > -60)
        wait_for(lambda: head.at.tilt_deg < -70)
    assert max(move[1] for move in head.sent) == approx(-45, abs=1)


def test_after_a_driver_hangs_the_sweep_goes_on_from_where_it_was():
    head = RecordingHead(0, -90)
    pilot = on_patrol(planner(40.0, speed_m_s=2.0), head)
    with running(pilot):
        wait_for(lambda: head.at.tilt_deg > -89)
        head.hang_s = 1.0
        wait_for(lambda: not head.hang_s)
        next_moves(head, 3)
    along_m = [5 * math.tan(math.radians(90 + move[1])) for move in head.sent[head.hung_at :]]
    assert 0 < max(b - a for a, b in pairwise(along_m)) < 1.0  # a second is two metres
