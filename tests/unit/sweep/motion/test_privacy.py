"""Privacy zones, against a pinhole camera and a ray test that share no code with the product."""

import random

import numpy as np
import pytest
import shapely

from sweepmesh.errors import InputError
from sweepmesh.heads.base import HeadError
from sweepmesh.heads.control.guard import Guard
from sweepmesh.plan import make_plan
from sweepmesh.survey import with_survey
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.compounds import TOURING
from tests.support.operating import Bench
from tests.support.shafts import picture_axes
from tests.support.sites import box, make_site

LENS = np.array([0, 0, 6.0])
HEAD = {"profile": "pelco-d", "height_m": 6.0, "hfov_deg": 30.0, "vfov_deg": 18.0, "speed_m_s": 8.0}
GARDEN = box(-6, 30, 6, 42, 3.0)
ROADS = {"west": [(-60, 25), (-3, 25)], "east": [(3, 25), (60, 25)]}


def site_with(zone, obstacles=None, paths=ROADS, **keys):
    drawn = {"paths": paths, "obstacles": obstacles, "privacy": {"garden": zone}}
    return make_site({"c": (0, 0)}, defaults=HEAD | keys, **drawn)


def view_of(site):
    return PrivateView(site, site.cameras["c"], Mount(site.cameras["c"]))


def visible_points(zone, obstacles=()):
    """Points all through a zone, less those whose ray passes through an obstacle."""
    outline = shapely.Polygon(zone["outline"])
    rim = shapely.get_coordinates(outline.exterior.segmentize(0.5))
    west, south, east, north = outline.bounds
    grid = np.mgrid[west:east:1.0, south:north:1.0].reshape(2, -1).T
    flat = np.vstack([rim, grid[shapely.contains_xy(outline, *grid.T)]])
    heights = np.linspace(0, zone.get("height_m", 0), 5)
    points = np.vstack([np.column_stack([flat, np.full(len(flat), z)]) for z in heights])
    for obstacle in obstacles:
        rays = LENS + np.linspace(0, 0.995, 200)[:, None, None] * (points - LENS)
        within = shapely.contains_xy(shapely.Polygon(obstacle["outline"]), *rays.T[:2]).T
        points = points[~(within & (rays[..., 2] < obstacle.get("height_m", 1e9))).any(axis=0)]
    return points


def shows(points, pose, wider_deg=0.0):
    ahead, right, up = (
        (points - LENS) @ axis[0] for axis in picture_axes([pose.pan_deg], [pose.tilt_deg])
    )
    wide, high = np.tan(np.radians(np.array([30, 18]) / 2 + wider_deg)) / pose.zoom
    return bool(((abs(right) <= wide * ahead) & (abs(up) <= high * ahead)).any())


@pytest.mark.parametrize("seed", range(6))
def test_a_pose_is_refused_if_it_shows_a_zone_and_seldom_otherwise(seed):
    rng = random.Random(seed)
    x, y = rng.uniform(-15, 15), rng.uniform(18, 30)
    zone = {"outline": [[x, y], [x + 14, y], [x + 14, y + 4], [x + 4, y + 4], [x, y + 12]]}
    zone |= {"height_m": rng.uniform(2, 9)} if seed % 3 else {}
    shed = box(x / 2 - 2, 9, x / 2 + 3, 13, rng.choice([None, 3.0, 4.5]))
    view, points = view_of(site_with(zone, {"shed": shed})), visible_points(zone, [shed])
    poses = [Pose(rng.uniform(-70, 80), rng.uniform(-40, 25)) for _ in range(400)]
    refused = [pose for pose in poses if view.shown(pose)]
    assert 20 < len(refused) < 380
    assert not [pose for pose in poses if shows(points, pose, 0.2) and pose not in refused]
    assert sum(not shows(points, pose, 2) for pose in refused) <= 0.05 * len(refused)


def test_a_wall_hides_a_zone_but_a_house_does_not_hide_itself():
    assert not view_of(site_with(GARDEN, {"wall": box(-20, 27, 20, 28)}))
    assert view_of(site_with(GARDEN, {"house": GARDEN})).shown(Pose(0, -8)) == "garden"


@pytest.mark.parametrize("pattern", ["depth-first", "one-way", "step"])
def test_a_patrol_never_has_the_zone_in_its_picture_even_between_pieces(pattern):
    site, points = with_survey(site_with(GARDEN, pattern=pattern)), visible_points(GARDEN)
    assert {piece.why for piece in site.survey.uncovered} == {"private"}
    assert 15 < make_plan(site).uncovered_m < 30
    planner = RoutePlanner(site, "c")
    patrol = Patrol(planner, Pose(90, 0))
    patrol.assign({})
    samples = [patrol.advance(0.05) for _ in range(int(2 * planner.lap_s({}) / 0.05))]
    assert {sample.path for sample in samples} == {"west", "east", None}
    assert not [sample.pose for sample in samples if shows(points, sample.pose)]
    assert not planner.crossings({})


def test_a_move_that_has_no_way_round_is_named():
    tower = box(-4, 1, 4, 4, 90.0)
    paths = {"west": [(-60, -5), (-40, -5)], "east": [(40, -5), (60, -5)]}
    site = with_survey(site_with(tower, paths=paths, profile="dynamixel-xl430"))
    assert {zone for *_, zone in RoutePlanner(site, "c").crossings({})} == {"garden"}


def test_the_guard_lets_a_head_pass_a_zone_but_not_rest_on_it():
    class Head:
        def move(self, target, *speeds):
            self.at = target

    site, head, at_zone = site_with(GARDEN), Head(), Pose(2, -9)
    guard = Guard(site.cameras["c"].profile, view_of(site))
    with pytest.raises(HeadError, match="privacy zone garden"):
        guard.move(head, at_zone, 1)
    assert not hasattr(head, "at")
    assert guard.move(head, at_zone, 1, passing=True) == at_zone
    nearest = guard.resting_pose(at_zone)
    assert not shows(visible_points(GARDEN), nearest, 0.2)
    assert np.hypot(nearest.pan_deg - 2, nearest.tilt_deg + 9) < 14


def test_a_look_at_a_zone_is_refused_and_zoom_can_keep_it_out():
    node = Bench(with_survey(site_with(GARDEN, zoom=10.0)), "c")
    assert "privacy zone garden" in node.order("look", x_m=10, y_m=25)["detail"]
    assert "10× at most" in node.order("look", x_m=10, y_m=25, zoom=11)["detail"]
    assert node.held is None
    assert node.order("look", x_m=10, y_m=25, zoom=8)["outcome"] == "done"
    assert node.pose.zoom == 8


def test_a_zone_that_crosses_itself_is_refused():
    with pytest.raises(InputError, match=r"privacy.*crosses itself"):
        site_with({"outline": [[0, 10], [5, 15], [5, 10], [0, 15]]})


@pytest.mark.parametrize("seed", range(4))
def test_a_move_crosses_a_zone_if_any_mix_of_its_pans_and_tilts_shows_one(seed):
    rng = random.Random(seed)
    zones = {
        "house": {"outline": [[-10, 40], [10, 25], [0, 42], [14, 50]], "height_m": 9.0},
        "post": box(30, -1, 30.3, -0.7, 2.0),
        "bed": box(-3, -2, -1, 2) if seed % 2 else box(-22, -9, -12, -6),
    }
    keys = TOURING | {
        "aim_error_deg": 0,
        "upside_down": seed == 2,
        "tilt_offset_deg": 30 * seed % 90,
    }
    site = make_site({"a": (0, 0)}, paths={"f": [(0, 9), (9, 9)]}, privacy=zones, defaults=keys)
    camera, verdicts = site.cameras["a"], []
    private = PrivateView(site, camera, Mount(camera))
    while len(verdicts) < 40:
        start = Mount(camera).pose(rng.uniform(-180, 180), rng.uniform(-70, 30))
        start = start._replace(zoom=6 ** rng.random())
        pan_deg, tilt_deg = (rng.choice([0, 1, 1]) * rng.uniform(-60, 60) for _ in "pt")
        end = Pose(start.pan_deg + pan_deg, start.tilt_deg + tilt_deg, 6.0)
        if private.shown(start):
            continue
        pans, tilts = (np.unique(np.linspace(start[n], end[n], 21)) for n in (0, 1))
        poses = [Pose(pan, tilt, start.zoom) for pan in pans.tolist() for tilt in tilts.tolist()]
        verdicts.append(crossed := bool(private.crossed(start, end)))
        # Every aim of the move is within 3° of one of these poses.
        assert any(private.shown(pose, 3 * crossed) for pose in poses) == crossed
    assert 3 < sum(verdicts) < 35


@pytest.mark.parametrize("axis", ["pan_deg", "tilt_deg"])
def test_a_move_that_only_just_grazes_a_zone_is_told_from_one_that_only_just_misses(axis):
    zone = {"outline": [[-6, 30], [9, 22], [12, 30]], "height_m": 5.0}
    view = view_of(site_with(zone))
    across = "tilt_deg" if axis == "pan_deg" else "pan_deg"

    def poses(across_deg, count):
        return [Pose(**{axis: a, across: across_deg}) for a in np.linspace(-60, 60, count).tolist()]

    clear_deg, crossed_deg = -70.0, -5.0
    while crossed_deg - clear_deg > 0.01:
        middle_deg = (clear_deg + crossed_deg) / 2
        if view.crossed(*poses(middle_deg, 2)):
            crossed_deg = middle_deg
        else:
            clear_deg = middle_deg
    assert not any(map(view.shown, poses(clear_deg, 1500)))
    assert any(map(view.shown, poses(crossed_deg + 0.05, 1500)))


def test_the_guard_checks_a_pose_again_when_a_push_brings_a_new_zone():
    class Head:
        def move(self, target, *speeds):
            pass

    far_off, at_garden = site_with(box(-6, -42, 6, -30, 3.0)), Pose(2, -9)
    guard = Guard(far_off.cameras["c"].profile, view_of(far_off))
    assert guard.move(Head(), at_garden, 1) == at_garden
    guard.private = view_of(site_with(GARDEN))
    with pytest.raises(HeadError, match="privacy zone garden"):
        guard.move(Head(), at_garden, 1)


def ring(x, y, radius_m, corners):
    turns = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    return np.column_stack([x + radius_m * np.cos(turns), y + radius_m * np.sin(turns)]).tolist()


def test_a_round_tank_of_many_corners_hides_what_is_behind_it_and_no_more():
    tank, zone = {"outline": ring(0, 15, 4, 3000)}, box(-6, 30, 16, 42, 3.0)
    view, points = view_of(site_with(zone, {"tank": tank})), visible_points(zone)
    hidden_deg = np.degrees(np.arcsin(4 / 15))
    points = points[np.degrees(np.arctan2(*points.T[:2])) > hidden_deg]
    assert len(view.polygons()) < 20
    assert not view.shown(Pose(hidden_deg - 17, -8))
    assert shows(points, Pose(hidden_deg - 14, -8)) and view.shown(Pose(hidden_deg - 14, -8))


def test_a_zone_stands_on_the_ground_of_the_nearest_path():
    paths = {"low": [(-60, -25, 0), (60, -25, 0)], "slope": [(-60, 25, 0), (60, 25, 12)]}
    view = view_of(site_with(box(-2, 30, 2, 34, 1.0), paths=paths))
    heights_m = {round(z + 6, 6) for polygon in view.polygons() for *_, z in polygon}
    assert heights_m == {5.8, 7.2}
