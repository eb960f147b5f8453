import pytest

from sweepmesh.heads.control.stall import StallError, StallWatch, is_at
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose

PROFILE = load_profile("dynamixel-xl430")  # 120°/s; pan -179.9 to 180, tilt -90 to 45


def watch(target, measured):
    found = StallWatch(PROFILE)
    for n in range(20):
        found.check(n / 2, Pose(target(n / 2), 0), Pose(measured(n / 2), 0))


def test_a_head_that_lags_or_sits_a_little_off_is_no_stall():
    assert watch(lambda t: 15 * t, lambda t: 15 * t - 5) is None
    assert watch(lambda t: 10, lambda t: 10.9) is None


def test_a_head_that_stands_or_runs_the_wrong_way_is_one():
    with pytest.raises(StallError, match=r"pan is stuck at 3\.0°"):
        watch(lambda t: 3 + t, lambda t: 3)
    with pytest.raises(StallError, match="sign"):
        watch(lambda t: 8 * t, lambda t: -8 * t)


DOME = load_profile("onvif").with_zoom(20)


def check_for(seconds, profile, target, measured):
    found = StallWatch(profile)
    for n in range(2 * seconds):
        found.check(n / 2, target, measured(n / 2))


def test_a_lens_that_stands_is_a_stall():
    with pytest.raises(StallError, match=r"zoom is stuck at 2\.0×, sent to 4\.0×"):
        check_for(3, load_profile("visca-ip"), Pose(0, 0, 4), lambda t: Pose(0, 0, 2))


def test_arrival_is_judged_more_finely_when_zoomed_in():
    assert is_at(DOME, Pose(0, -9), Pose(0.8, -9))
    assert is_at(DOME, Pose(0, -9, 10), Pose(0.15, -9, 10.2))
    assert not is_at(DOME, Pose(0, -9, 10), Pose(0.3, -9, 10))
    assert not is_at(DOME, Pose(0, -9, 10), Pose(0, -9, 9))


def test_a_stepping_head_may_start_late_and_travel_long():
    def measured(t):
        return Pose(min(max(t - 2, 0) * 35, 170), -9)

    assert check_for(30, DOME, Pose(170, -9), measured) is None


def test_a_stepping_head_that_never_starts_or_never_arrives_is_a_stall():
    with pytest.raises(StallError, match="accepts moves but does not make them"):
        check_for(5, DOME, Pose(20, -9), lambda t: Pose(0, -9))
    with pytest.raises(StallError, match="auto-tracking"):
        check_for(12, DOME, Pose(20, -9), lambda t: Pose(25 + t, -9))


@pytest.mark.parametrize(("hfov_deg", "zoom"), [(10, 1), (55, 6)])
def test_lag_is_judged_against_the_picture(hfov_deg, zoom):
    def sweep(watch, zoom):
        for n in range(20):
            watch.check(n / 2, Pose(2 * n, 0, zoom), Pose(2 * n - 12, 0, zoom))

    profile = load_profile("visca-ip")
    sweep(StallWatch(profile, 55), 1)
    with pytest.raises(StallError, match="pan is at"):
        sweep(StallWatch(profile, hfov_deg), zoom)


def test_a_narrow_picture_may_run_as_late_as_the_profile_says():
    watch = StallWatch(PROFILE, 4, 3)
    for n in range(-10, 10):
        watch.check(n / 2, Pose(17 * n, 0), Pose(17 * n - 34 * PROFILE.settle_s, 0))
