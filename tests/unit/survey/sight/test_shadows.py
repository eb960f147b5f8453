import pytest

from sweepmesh.survey import with_survey
from tests.support.sites import box, make_site

FENCE = [(0, 0), (100, 0)]


def hidden(camera, path, **obstacles):
    site = make_site({"a": camera}, paths={"p": path}, obstacles=obstacles)
    return [(round(a, 1), round(b, 1), why) for _, a, b, why in with_survey(site).survey.uncovered]


def shadow(from_m, to_m, name="shed"):
    return (pytest.approx(from_m, abs=0.11), pytest.approx(to_m, abs=0.11), f"hidden by {name}")


def test_a_post_far_thinner_than_a_spot_casts_its_shadow():
    assert hidden((50.5, 20), FENCE, post=box(50.49, 10, 50.51, 10.02)) == [
        shadow(50.4, 50.6, "post")
    ]


def test_a_path_makes_no_gate_in_a_thin_wall():
    assert hidden((0, 0), FENCE, shed=box(10, -5, 10.02, 5)) == [shadow(10, 100)]


def test_a_low_wall_hides_only_the_ground_close_behind_it():
    # From 5 m up, the line over a 2.5 m top that is 11 m away lands 22 m away.
    assert hidden((0, 0), FENCE, shed=box(10, -5, 11, 5, 2.5)) == [shadow(10, 22)]
    assert hidden((0, 0), FENCE, shed=box(10, -5, 11, 5)) == [shadow(10, 100)]


@pytest.mark.parametrize("south", [0, -0.02])
@pytest.mark.parametrize("height_m", [None, 3])
def test_a_path_along_a_wall_is_seen_from_outside_and_not_from_behind(south, height_m):
    shed = box(40, south, 60, 10, height_m)
    assert hidden((50, -20), FENCE, shed=shed) == []
    assert hidden((50, 12, {"height_m": 20}), [(41, 0), (59, 0)], shed=shed) == [shadow(0, 18)]


def test_a_camera_in_line_with_a_wall_sees_along_it_but_not_through_a_corner_or_a_party_wall():
    assert hidden((0, 0), FENCE, shed=box(40, 0, 60, 10)) == []
    assert hidden((0, 0), FENCE, shed=[(40, 0), (50, 5), (60, 0), (50, -5)]) == [shadow(40, 100)]
    ((from_m, to_m, _),) = hidden((0, 0), FENCE, n=box(40, 0, 60, 9), s=box(40, -9, 60, 0))
    assert (from_m, to_m) == shadow(40, 100)[:2]


@pytest.mark.parametrize("west", [100, 99.98])
def test_a_path_that_ends_at_a_building_is_seen_to_its_end(west):
    assert hidden((20, 9), FENCE, shed=box(west, -5, 110, 5)) == []


@pytest.mark.parametrize("place", [(50, 10), (50, 10.4), (40, 10), (50, 9.99)])
def test_a_camera_on_a_wall_sees_what_is_in_front_of_the_wall(place):
    assert hidden(place, FENCE, shed=box(40, 10, 60, 20, 8)) == []
    assert hidden(place, [(45, 30), (55, 30)], shed=box(40, 10, 60, 20, 8)) == [shadow(0, 10)]


def test_a_camera_on_a_roof_sees_past_its_edge_and_one_indoors_sees_nothing():
    assert hidden((0, 0, {"height_m": 6}), FENCE, shed=box(-5, -5, 5, 5, 4)) == [shadow(0, 15)]
    assert hidden((0, 0, {"height_m": 3}), FENCE, shed=box(-5, -5, 5, 5, 4)) == [shadow(0, 100)]


def test_a_path_over_a_roof_is_seen_from_above():
    assert (
        hidden(
            (0, 0, {"height_m": 9}),
            [(10, 0, 4), (20, 0, 4)],
            shed=box(9, -5, 21, 5, 4) | {"z_m": 0},
        )
        == []
    )


def test_an_obstacle_stands_on_the_ground_of_the_nearest_path():
    plateau = [(0, 0, 300), (100, 0, 300)]
    assert hidden((0, 0, {"z_m": 300}), plateau, shed=box(10, -5, 11, 5, 2.5)) == [shadow(10, 22)]


def test_a_camera_in_a_courtyard_sees_the_courtyard():
    ring = [(0, 0), (30, 0), (30, 30), (0, 30), (0, 0), (9, 9), (9, 21), (21, 21), (21, 9), (9, 9)]
    assert hidden((15, 15), [(10, 12), (40, 12)], shed=ring) == [shadow(11, 30)]
