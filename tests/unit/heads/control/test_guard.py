import math

import pytest
from pytest import approx

from sweepmesh.heads.base import Head
from sweepmesh.heads.control.guard import Guard
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose

PROFILE = load_profile("dynamixel-xl430")  # 120°/s; pan -179.9 to 180, tilt -90 to 45


class Recorder(Head):
    open = position = stop = close = None

    def __init__(self):
        self.calls = []

    def move(self, target, pan_deg_s, tilt_deg_s):
        self.calls.append((*target.angles, pan_deg_s, tilt_deg_s))


@pytest.mark.parametrize(
    ("last", "requested", "sent"),
    [
        ((0, 0), (11.9, -11.9), (11.9, -11.9, 119, 119)),
        ((0, 0), (12.1, -50), (12, -12, 120, 120)),
        ((0, 44), (0, 45), (0, 45, 0, 10)),
        ((0, 44), (0, 45.1), (0, 45, 0, 10)),
        ((0, -89), (0, -500), (0, -90, 0, 10)),
        ((-100, 0), (255, 0), (-105, 0, 50, 0)),  # the same bearing, within travel
        ((179, 0), (-179, 0), (167, 0, 120, 0)),  # the long way, since there is an end stop
    ],
)
def test_the_guard_holds_travel_and_speed(last, requested, sent):
    guard, head = Guard(PROFILE), Recorder()
    guard.last = Pose(*last)
    guard.move(head, Pose(*requested), 0.1)
    assert head.calls == [approx(sent)]


def test_the_guard_sends_nothing_that_is_not_a_number():
    head = Recorder()
    with pytest.raises(ValueError, match="not a pose"):
        Guard(PROFILE).move(head, Pose(math.nan, 0), 0.1)
    assert not head.calls


def test_zoom_is_held_to_the_lens_range_and_speed():
    guard = Guard(load_profile("pelco-d").with_zoom(21))  # 5× a second
    guard.last = Pose(0, 0, 20)
    zooms = [guard.move(Recorder(), Pose(0, 0, zoom), 0.1).zoom for zoom in (99, 99, 99, 0, 20.4)]
    assert zooms == approx([20.5, 21, 21, 20.5, 20.4])


def test_a_head_without_a_lens_is_never_zoomed():
    assert Guard(PROFILE).move(Recorder(), Pose(1, 2, 5), 0.1) == Pose(1, 2, 1)


def test_a_head_that_takes_no_stream_is_sent_the_whole_way_but_not_past_its_travel():
    guard = Guard(load_profile("onvif").with_zoom(10))
    guard.last = Pose(0, 0)
    assert guard.move(Recorder(), Pose(190, -120, 12), 0.1) == Pose(-170, -90, 10)
