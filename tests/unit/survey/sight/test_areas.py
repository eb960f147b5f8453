"""Areas, the detail that each place asks for, and masks, judged by a pinhole camera."""

import numpy as np
import pytest
from pytest import approx

from sweepmesh.site.load import parse_site
from sweepmesh.survey.surveyor import Surveyor
from tests.support.areas import Grid, area_text
from tests.support.compounds import TOURING
from tests.support.sites import box, make_site

ODD = [[0, 0], [44, 9], [38, 33], [20, 20], [-4, 30]]
ON_IT = {
    "hut": {"outline": [[12, 8], [19, 11], [17, 15], [10, 13]]},
    "bin": box(28, 14, 30, 16, 1.5),
    "post": box(6, 18, 6.2, 18.2, 4.0),
}
POLES = {"a": (-3, -2), "b": (41, 20)}


def surveyed(text):
    site = parse_site(text)
    return site.attach(Surveyor(site).survey(site, effort=0.05))


@pytest.mark.parametrize(
    ("keys", "defaults"),
    [("", {}), ("density_px_m = 300", {"range_m": 30.0}), ("density_px_m = 40", {"zoom": 1})],
)
def test_every_look_holds_a_whole_person_all_over_the_ground_that_it_claims(keys, defaults):
    text = area_text(POLES, ODD, keys, TOURING | defaults, obstacles=ON_IT)
    site, grid = surveyed(text), Grid(text)
    pictured = np.zeros(len(grid.points), bool)
    for camera, looks in site.survey.looks.items():
        for look in looks:
            covered = grid.covered(camera, look.bearing_deg, look.elevation_deg, look.hfov_deg)
            assert covered[grid.within(site, look.runs)].all()
            pictured |= covered & look.home
    missed = grid.within(site, site.survey.uncovered)
    assert (pictured | missed).all()
    assert missed.mean() < 0.2


def test_walls_round_an_area_hide_none_of_it_whichever_way_they_run():
    triangle = [[0, 0], [40, 0], [12, 25]]
    walls = {"wall": {"outline": [[40, 0], [40.2, 0.2], [12, 25.3], [-0.3, 0], [0, 0], [12, 25]]}}
    assert surveyed(area_text({"a": (15, -9)}, triangle, obstacles=walls)).survey.uncovered == ()


def test_a_thin_post_hides_a_piece_of_each_lane_behind_it_even_off_its_middle_line():
    post = {"post": box(10, 0.2, 10.1, 0.3)}
    site = surveyed(
        area_text({"a": (-9, 0.25)}, [[0, 0], [30, 0], [30, 4], [0, 4]], obstacles=post)
    )
    ((path, from_m, to_m, why),) = site.survey.uncovered
    assert (from_m, to_m, why) == (approx(10.1, abs=0.15), 30, "hidden by post")
    assert {corner.y_m for corner in site.corners_of(path, from_m, to_m)} == {0, 2}


def test_a_camera_that_sweeps_gets_paths_but_no_part_of_an_area():
    cameras = {"dome": (0, -9), "pi": (10, -9, {"profile": "ideal", "pattern": "depth-first"})}
    fence = {"fence": [(0, -4), (30, -4)]}
    site = surveyed(area_text(cameras, [[0, 0], [20, 0], [20, 6], [0, 6]], paths=fence))
    assert {run.path for strip in site.strips_at["pi"] for run in strip.runs} == {"fence"}


@pytest.mark.parametrize("pattern", ["tour", "step"])
def test_a_place_may_ask_for_more_detail_or_for_less(pattern):
    def seen_m(keys):
        paths = {"lane": {"points": [[10, 0], [300, 0]]} | keys}
        camera = TOURING | {"pattern": pattern, "zoom": 1, "range_m": 500.0}
        site = make_site({"a": (0, 0)}, paths=paths, defaults=camera)
        return Surveyor(site).sight(site.cameras["a"]).seen[-1, 1] + 10

    for density, keys in ((125, {}), (20, {"density_px_m": 20}), (160, {"density_px_m": 160})):
        slant_m = 2560 / density / (2 * np.tan(np.radians(57 / 2)))
        assert seen_m(keys) == approx(np.sqrt(slant_m**2 - 7**2), abs=1)


def test_a_camera_that_masks_a_zone_may_watch_the_ground_before_it():
    drawn = {"paths": {"fence": [(-20, 30), (20, 30)]}, "privacy": {"g": box(-30, 31, 30, 50, 3.0)}}
    site = make_site({"a": (0, 0), "b": (0, 0, {"masks": ["g"]})}, defaults=TOURING, **drawn)
    plain, masked = (Surveyor(site).sight(camera).seen for camera in site.cameras.values())
    assert (plain.tolist(), masked.tolist()) == ([], [[0, 40]])
    assert site.cameras["a"].lap_inputs() != site.cameras["b"].lap_inputs()
