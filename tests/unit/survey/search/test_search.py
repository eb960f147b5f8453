"""The search, judged by a pinhole camera that shares no code with it."""

import random
from functools import cache

import pytest
from pytest import approx

from sweepmesh.plan import make_plan
from sweepmesh.site.intervals import Stretch, joined
from sweepmesh.site.load import parse_site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.motion.moves import duration_s
from sweepmesh.sweep.optics.aim import Mount
from sweepmesh.sweep.routes.method import sampling_s
from sweepmesh.sweep.routes.route import RoutePlanner, home_reaches_m
from tests.support.compounds import TOURING, compound_text
from tests.support.exact_tours import exact_lap_s, small_case
from tests.support.pinhole import Pinhole, missed
from tests.support.sites import box, make_site, site_text

HILL = {"track": [(0, 0, 0), (40.3, 10, 6), (41, 10.4, 6), (90, -5, -3), (130, 0, 9)]}
POLES = {"a": (10, 14), "b": (70, -15), "c": (120, 12, {"height_m": 1.5, "z_m": 9})}
SITES = {
    "compound": compound_text(3, 2, 1),
    "no zoom": compound_text(4, 1, 1, zoom=None, density_px_m=25),
    "ideal": compound_text(5, 1, 1, profile="ideal", aim_error_deg=1.0, target_height_m=2.5),
    "hung, with end stops": compound_text(
        6, 1, 1, profile="pwm-sg90", upside_down=True, heading_deg=130, density_px_m=20
    ),
    "privacy": compound_text(7, 1, 1, privacy={"house": box(20, -30, 50, -8, 6.0)}),
    "hill": site_text(POLES, paths=HILL, defaults=TOURING),
}


def surveyed(site, effort=0.15):
    site = site.attach(Survey.from_json(Surveyor(site).survey(site, effort=effort).to_json()))
    parts = {c: site.attach(site.survey.part_for(c)) for c in site.cameras}
    planners = {c: RoutePlanner(part, c) for c, part in parts.items()}
    return site, planners, {c: home_reaches_m(site, c) for c in site.cameras}


@cache
def example(name):
    return surveyed(parse_site(SITES[name]))


def names(looks):
    return {look.name for look in looks}


def longest_lap_s(planners, reaches_m):
    return max(planner.lap_s(reaches_m[camera]) for camera, planner in planners.items())


@pytest.mark.parametrize("name", SITES)
def test_a_whole_person_is_seen_everywhere_also_after_any_one_loss(name):
    site, planners, homes_m = example(name)
    for lost in (None, *site.cameras):
        assert missed(site, planners, homes_m, lost) == 0
    assert longest_lap_s(planners, homes_m) <= site.survey.nearest_lap_s


def test_the_judge_notices_a_camera_that_does_not_cover_for_its_neighbour():
    site, planners, homes_m = example("compound")
    assert missed(site, dict(list(planners.items())[1:]), homes_m) > 0


@pytest.mark.parametrize("name", SITES)
def test_each_look_covers_all_that_it_claims_within_travel_and_shows_no_zone(name):
    site, planners, _ = example(name)
    judge = Pinhole(site.text)
    for camera, looks in site.survey.looks.items():
        assert len({look.name for look in looks}) == len(looks)
        for look in looks:
            covered = judge.covered(camera, look.bearing_deg, look.elevation_deg, look.hfov_deg)
            assert covered[judge.on(look.runs)].all()
            profile = site.cameras[camera].profile
            pose = Mount(site.cameras[camera]).pose(look.bearing_deg, look.elevation_deg)
            assert (profile.pan.clamp(pose[0]), profile.tilt.clamp(pose[1])) == approx(pose.angles)
            assert not planners[camera].private.shown(pose._replace(zoom=look.zoom))


@pytest.mark.parametrize("name", SITES)
def test_a_node_runs_the_planned_looks_at_home_and_covers_any_reaches_within_its_bound(name):
    site, planners, homes_m = example(name)
    rng = random.Random(1)
    for camera, planner in planners.items():
        shipped, home_m = site.survey.looks[camera], homes_m[camera]
        assert names(planner.looks(home_m)) == names(look for look in shipped if look.home)
        for _ in range(8):
            reach_m = {s.strip: rng.random() * s.length_m for s in planner.model.spans}
            moves, lap_s = planner.plan(reach_m).moves, planner.lap_s(reach_m)
            seen = joined(s for move in moves for s in move.seen(0, move.duration_s))
            assert [s[0] for s in seen] == [s[0] for s in planner.ground.at(reach_m)]
            for found, wanted in zip(seen, planner.ground.at(reach_m), strict=True):
                assert found[1:] == approx(wanted[1:], abs=1e-4)
            assert names(planner.looks(reach_m)) <= names(shipped)
            if moves:
                promised_s = duration_s(moves) + sampling_s(planner.camera)
                assert lap_s == approx(promised_s, abs=1e-4)
            assert lap_s <= planner.model.overhead_s + 1e-9
            less_m = {key: rng.random() * m for key, m in home_m.items()}
            assert planner.lap_s(less_m) <= planner.lap_s(home_m)


def test_the_search_halves_the_baseline_and_repeats_itself():
    site, planners, homes_m = example("compound")
    assert longest_lap_s(planners, homes_m) < 0.5 * site.survey.nearest_lap_s
    assert surveyed(parse_site(SITES["compound"]))[0].survey == site.survey


def test_the_search_comes_close_to_the_exact_optimum_and_the_floor_is_below_it():
    site, planners, homes_m = surveyed(small_case(2), effort=1.0)
    lap_s = longest_lap_s(planners, homes_m)
    exact_s = exact_lap_s(site, lap_s + 1)  # so that HiGHS has to find the optimum by itself
    assert 1 < make_plan(site).lower_bound_s <= exact_s <= lap_s + 1e-4 <= 1.1 * exact_s


def test_a_fence_seen_end_on_goes_to_the_distant_camera_in_one_look():
    cameras = {"beside": (20, 6), "beyond": (-90, 0)}
    site = make_site(cameras, paths={"fence": [(0, 0), (40, 0)]}, defaults=TOURING)
    site, planners, homes_m = surveyed(site)
    assert [len(planners[camera].looks(homes_m[camera])) for camera in cameras] in ([0, 1], [1, 1])
    assert site.survey.nearest_lap_s > 5 > longest_lap_s(planners, homes_m)


def test_ground_on_which_no_whole_person_fits_is_uncovered_and_says_so():
    keys = TOURING | {"density_px_m": 1000}  # the picture is 1.44 m high
    site, _, _ = surveyed(make_site({"a": (0, 0)}, paths={"p": [(30, 0), (30, 9)]}, defaults=keys))
    assert site.survey.uncovered == (("p", 0, 9, "no whole person fits in a look of a"),)


@pytest.mark.parametrize(
    ("keys", "points", "axis"),
    [
        ({}, [(60, 0, 20), (70, 0, 22)], "tilt"),  # the feet are in the picture, but not the head
        (
            {"profile": "pwm-sg90", "density_px_m": 9, "heading_deg": 0},
            [(-9, -50), (9, -50)],
            "pan",
        ),
    ],
)
def test_ground_that_an_end_stop_keeps_out_of_every_look_says_so(keys, points, axis):
    site = make_site({"a": (0, 0)}, paths={"p": points}, defaults=TOURING | keys)
    reasons = {piece.why for piece in surveyed(site)[0].survey.uncovered}
    assert reasons == {f"outside the travel of a ({axis})"}


def test_edges_count_as_paths_for_a_touring_camera():
    site, planners, homes_m = surveyed(
        make_site({"a": (0, 0), "b": (100, 0)}, [("a", "b")], defaults=TOURING)
    )
    assert not site.survey.uncovered
    seen = [Stretch(*r) for c in "ab" for look in planners[c].looks(homes_m[c]) for r in look.runs]
    assert joined(seen) == [("a~b", 0, 100)]


@pytest.mark.parametrize("pattern", ["one-way", "depth-first", "step"])
def test_sweeping_cameras_beat_the_baseline(pattern):
    keys = {"profile": "pelco-d", "pattern": pattern, "density_px_m": None, "speed_m_s": 4.0}
    site, planners, homes_m = surveyed(parse_site(compound_text(2, 2, 1, 4, **keys)), effort=0.5)
    assert longest_lap_s(planners, homes_m) < 0.95 * site.survey.nearest_lap_s


def test_a_touring_camera_relieves_a_sweeping_one():
    cameras = {"glides": (50, 8, {"profile": "pelco-d"}), "tours": (-60, 3, TOURING)}
    site = make_site(cameras, paths={"fence": [(0, 0), (110, 0)]})
    site, planners, homes_m = surveyed(site, effort=0.5)
    # The touring camera's range ends at 100 m, which leaves 10 m at 1 m/s, out and back.
    assert longest_lap_s(planners, homes_m) == approx(21, abs=1) and site.survey.nearest_lap_s > 220
    assert 0 < make_plan(site).lower_bound_s <= 20.1


@pytest.mark.parametrize("seed", [1, 6])
def test_the_fleet_is_never_quicker_with_a_camera_out(seed):
    """With no effort, trading after a loss can beat the search, as it does on the second site."""
    site, planners, homes_m = surveyed(
        parse_site(compound_text(seed, 1, 1, range_m=300)), effort=0.0
    )
    plan = make_plan(site)
    assert missed(site, planners, homes_m) == 0
    for camera in site.cameras:
        without = make_plan(site, [camera])
        if without.uncovered_m <= plan.uncovered_m + 1e-6:
            assert without.worst_lap_s >= plan.worst_lap_s - 1e-4
