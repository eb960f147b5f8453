"""The motion loop, stepped by hand, on a head that does as it is told."""

import pytest

from sweepmesh.heads.base import Head, HeadError
from sweepmesh.heads.control.pilot import RETRY_S, Pilot
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.route import RoutePlanner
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


class Flight:
    def __init__(self):
        site = make_site(
            {"c": (0, 0)}, [("c", "p")], {"p": (20, 0)}, defaults={"profile": "dynamixel-xl430"}
        )
        self.now, self.head = 0.0, Recorder()
        planner = RoutePlanner(site, "c")
        self.pilot = Pilot(planner, self.head, clock=lambda: self.now)
        self.pilot.follow(planner.plan({}))

    def until(self, condition):
        deadline = self.now + 60
        while not condition():
            assert self.now < deadline and not self.pilot.report.ended
            self.now = max(self.now, self.pilot.step(self.now) or 0.0)

    def end(self):
        self.pilot.end()
        self.until(lambda: self.pilot.report.ended)

    def stall(self):
        self.head.blocked_deg = 30
        self.until(lambda: "stuck" in (self.pilot.report.fault or ""))


@pytest.fixture
def flight():
    found = Flight()
    found.until(lambda: found.head.at.pan_deg > 5)
    return found


def test_ending_parks_then_stops_then_lets_go(flight):
    flight.end()
    assert flight.head.at == Pose(0, 0)
    assert flight.head.calls[-2:] == ["stop", "close"]


def test_ending_without_parking_sends_no_further_move(flight):
    flight.head.calls.clear()
    flight.pilot.end(park=False)
    assert flight.pilot.step(flight.now) is None
    assert flight.head.calls == ["stop", "close"]


def test_a_head_that_fails_is_reported_and_tried_again(flight):
    pilot = flight.pilot
    flight.head.error = HeadError("Unplugged.")
    flight.until(lambda: pilot.report.fault == "Unplugged.")
    assert not pilot.report.ready
    flight.head.error, failed_at = None, flight.now
    flight.until(lambda: pilot.report.ready)
    assert pilot.report.fault is None
    assert flight.now - failed_at >= RETRY_S


def test_a_bug_stops_the_motors_and_is_reported(flight):
    flight.head.error = ZeroDivisionError()
    flight.until(lambda: flight.pilot.report.ended)
    assert flight.pilot.report.crash is flight.head.error
    assert flight.head.calls[-2:] == ["stop", "close"]


def test_a_head_that_cannot_reach_its_ground_still_parks_and_is_trusted_for_it(flight):
    flight.stall()
    flight.pilot.hold(Pose(0, 0))
    flight.until(lambda: flight.pilot.report.ready)
    assert flight.head.at.angles == pytest.approx((0, 0), abs=1)


def test_a_stalled_head_parks_on_exit(flight):
    flight.stall()
    flight.end()
    assert flight.head.at == Pose(0, 0)


def test_a_head_that_is_waiting_to_be_tried_again_parks_on_exit(flight):
    flight.head.error = HeadError("Unplugged.")
    flight.until(lambda: flight.head.calls[-1] == "close")
    flight.head.error = None
    flight.end()
    assert flight.head.at == Pose(0, 0)


def test_a_dead_head_gets_one_try_at_parking_and_does_not_delay_the_exit(flight):
    flight.head.error = HeadError("Unplugged.")
    flight.until(lambda: flight.pilot.report.fault)
    failed_at = flight.now
    flight.end()
    assert flight.now - failed_at < RETRY_S


def test_a_held_head_parks_when_ended_in_the_middle_of_a_command(flight):
    flight.pilot.hold(Pose(20, -10))
    flight.until(lambda: flight.pilot.stillness.rest)

    def end_now():
        flight.head.on_move = lambda: None
        flight.pilot.end()

    flight.head.on_move = end_now
    flight.until(lambda: flight.pilot.report.ended)
    assert flight.head.at == Pose(0, 0)


def test_a_late_head_is_not_stopped_short_of_its_parking_place(flight):
    head = flight.head
    flight.pilot.hold(Pose(6, 0))  # near enough to count as on time, in a wide picture
    flight.until(lambda: flight.pilot.stillness.rest)
    there_at = flight.now + 1
    head.position = lambda: head.at if flight.now > there_at else Pose(6, 0)
    flight.end()
    assert flight.now > there_at


def test_with_hands_off_it_lets_go_and_does_not_even_park(flight):
    flight.head.calls.clear()
    flight.pilot.hands_off, start = True, flight.now
    flight.until(lambda: flight.now > start + 5)
    assert not flight.pilot.report.ready
    flight.end()
    assert flight.head.calls == ["stop", "close"]
