import pytest

from sweepmesh.heads.control.tracking import Progress, TrackingCheck
from sweepmesh.sweep.optics.aim import Pose
from tests.support.sites import make_site


def after(targets, zoom=1.0):
    """A check that has sent these pans at these times. Its picture is 10° wide."""
    keys = {"profile": "visca-ip", "hfov_deg": 10.0, "zoom": 10.0}
    check = TrackingCheck(make_site({"c": (0, 0, keys)}, []).camera("c"))
    for at, pan_deg in targets.items():
        check.sent(at, Pose(pan_deg, 0, zoom))
    return check


def test_a_pause_of_our_own_does_not_make_the_head_late():
    targets = {0.0: 0, 0.1: 8, 5.0: 16}
    assert after(targets).judge(Pose(8, 0), False) == Progress.ON_TIME
    assert after(targets).judge(Pose(0, 0), False) == Progress.BEHIND


@pytest.mark.parametrize("zoom", [1.0, 2.0])
def test_a_head_at_a_corner_is_not_late_for_the_move_that_has_just_begun(zoom):
    targets = {0.0: 0, 0.1: 8, 0.2: 8, 0.3: 16}
    assert after(targets, zoom).judge(Pose(8, 0, zoom), True, moving_on=True) == Progress.ON_TIME
    assert after(targets, zoom).judge(Pose(0, 0, zoom), True, moving_on=True) == Progress.BEHIND
    assert after(targets, zoom).judge(Pose(8, 0, zoom), True) == Progress.BEHIND
