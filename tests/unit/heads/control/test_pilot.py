"""The motion loop, on a head that does as it is told."""

import threading
import time

import pytest

from sweepmesh.heads.base import Head, HeadError
from sweepmesh.heads.control import pilot
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support import wait_for
from tests.support.sites import make_site


class Recorder(Head):
    def __init__(self):
        self.calls, self.at, self.error = [], Pose(0, 0), None
        self.blocked_deg = 999  # pan cannot pass this
        self.on_move = lambda: None

    def open(self):
        if self.error:
            raise self.error

    def move(self, target, pan_deg_s, tilt_deg_s):
        self.open()
        self.on_move()
        self.at = target._replace(pan_deg=min(target.pan_deg, self.blocked_deg))
        self.calls.append((*target, pan_deg_s, tilt_deg_s))

    def position(self):
        return self.at

    def stop(self):
        self.calls.append("stop")

    def close(self):
        self.calls.append("close")


@pytest.fixture
def flying(monkeypatch):
    monkeypatch.setattr(pilot, "RETRY_S", 0.05)
    site = make_site(
        {"c": (0, 0)}, [("c", "p")], {"p": (20, 0)}, defaults={"profile": "dynamixel-xl430"}
    )
    head = Recorder()
    found = pilot.Pilot(RoutePlanner(site, "c"), head)
    found.assign({})
    found.start()
    wait_for(lambda: head.at.pan_deg > 5)
    yield found, head
    found.close(park=False)


def test_closing_parks_then_stops_then_lets_go(flying):
    found, head = flying
    found.close()
    assert head.at == Pose(0, 0)
    assert head.calls[-2:] == ["stop", "close"]


def test_a_head_that_fails_is_reported_and_tried_again(flying):
    found, head = flying
    head.error = HeadError("Unplugged.")
    wait_for(lambda: found.report.fault == "Unplugged.")
    assert not found.report.ready
    head.error = None
    assert wait_for(lambda: found.report.ready and found.report).fault is None


def test_a_bug_stops_the_motors_and_is_reported(flying):
    found, head = flying
    head.error = ZeroDivisionError()
    assert wait_for(lambda: found.report.crash) is head.error
    assert head.calls[-2:] == ["stop", "close"]


def stall(found, head):
    head.blocked_deg = 30
    wait_for(lambda: found.report.fault and "stuck" in found.report.fault)


def test_a_head_that_cannot_reach_its_ground_still_parks_and_is_trusted_for_it(flying):
    found, head = flying
    stall(found, head)
    found.hold(Pose(0, 0))
    wait_for(lambda: head.at == Pose(0, 0) and found.report.ready)


def test_a_stalled_head_parks_on_exit(flying):
    found, head = flying
    stall(found, head)
    found.close()
    assert head.at == Pose(0, 0)


def test_a_head_that_is_waiting_to_be_tried_again_parks_on_exit(flying, monkeypatch):
    found, head = flying
    monkeypatch.setattr(pilot, "RETRY_S", 60)
    head.error = HeadError("Unplugged.")
    wait_for(lambda: head.calls[-1] == "close")
    head.error = None
    found.close()
    assert head.at == Pose(0, 0)


def test_a_held_head_parks_when_closed_in_the_middle_of_a_command(flying):
    found, head = flying
    found.hold(Pose(20, -10))
    wait_for(lambda: found.stillness.rest)
    closing = threading.Thread(target=found.close)

    def close_now():
        head.on_move = lambda: None
        closing.start()
        found._closing.wait()

    head.on_move = close_now
    wait_for(lambda: head.calls[-1] == "close")
    assert head.at == Pose(0, 0)


def test_a_late_head_is_not_stopped_short_of_its_parking_place(flying):
    found, head = flying
    found.hold(Pose(6, 0))  # near enough to count as on time, in a wide picture
    wait_for(lambda: found.stillness.rest)
    head.position = lambda: head.at if time.monotonic() > there_at else Pose(6, 0)
    there_at = time.monotonic() + 1
    found.close()
    assert time.monotonic() > there_at
