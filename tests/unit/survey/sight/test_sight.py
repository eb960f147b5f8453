import math

from pytest import approx

from sweepmesh.survey import with_survey
from tests.support.sites import box, make_site

FENCE = {"fence": [(0, 0), (100, 0)]}


def uncovered(*arguments, **keys):
    return [piece[1:] for piece in with_survey(make_site(*arguments, **keys)).survey.uncovered]


def test_range_is_the_straight_distance_and_ranges_that_just_meet_leave_no_gap():
    assert uncovered({"a": (40, 30, {"range_m": 50})}, paths=FENCE) == [(80, 100, "too far")]
    poles = {"a": (40, 30), "b": (120, 30)}
    assert uncovered(poles, paths=FENCE, defaults={"range_m": 50}) == []


def test_pan_travel_ends_at_the_stops_and_takes_in_ground_along_them():
    servo = {"profile": "pwm-sg90", "heading_deg": 90}  # it turns 85 degrees each way
    ((from_m, to_m, why),) = uncovered({"a": (30, 20, servo)}, paths=FENCE)
    assert (from_m, to_m, why) == (0, approx(31.7, abs=0.1), "outside the travel of a (pan)")
    assert uncovered({"a": (-20, 0, servo | {"heading_deg": 5})}, paths=FENCE) == []


def test_a_head_sees_half_a_picture_below_its_tilt_stop():
    keys = {"profile": "ptzoptics-g2", "vfov_deg": 20, "heading_deg": 90}
    lowest_deg = make_site({"a": (0, 0, keys)}).cameras["a"].profile.tilt.min_deg - 10
    blind_m = 5 / math.tan(math.radians(-lowest_deg))
    assert uncovered({"a": (0, 0, keys)}, paths=FENCE) == [
        (0, approx(blind_m, abs=0.011), "outside the travel of a (tilt)")
    ]


def test_max_reach_binds_only_the_cameras_at_the_ends_of_its_edge():
    ends, edges = {"a": (0, 0), "b": (100, 0)}, [("b", "a", {"max_reach_m": [10, 70]})]
    far_off = {"shed": box(0, 50, 1, 51)}
    assert uncovered(ends, edges, obstacles=far_off) == [(10, 30, "beyond the max_reach_m of b")]
    assert uncovered(ends | {"c": (50, 9)}, edges, obstacles=far_off) == []
