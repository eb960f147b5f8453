"""Surveys against a ray test that takes its numbers from the raw drawing, and shares no code."""

import math
import random
from itertools import pairwise

import pytest

from sweepmesh.site.file.schema import MAX_EDGES_AT_CAMERA
from sweepmesh.survey.surveyor import Surveyor
from tests.support.sites import make_site


def inside(x, y, outline):
    crossings = 0
    for (ax, ay), (bx, by) in pairwise([*outline, outline[0]]):
        crossings += (ay > y) != (by > y) and x < ax + (y - ay) / (by - ay) * (bx - ax)
    return crossings % 2 == 1


def ray_hits(lens, spot, outline, top):
    """Cut the ray wherever it meets the line of a side or the roof, and try each piece's middle."""
    (x, y, z), (dx, dy, dz) = lens, [b - a for a, b in zip(lens, spot, strict=True)]
    cuts = [0, 1, (top - z) / dz if dz else 0]
    for (ax, ay), (bx, by) in pairwise([*outline, outline[0]]):
        if slant := dx * (by - ay) - dy * (bx - ax):
            cuts.append(((ax - x) * (by - ay) - (ay - y) * (bx - ax)) / slant)
    middles = [(s + t) / 2 for s, t in pairwise(sorted(c for c in cuts if 0 <= c <= 1))]
    return any(z + t * dz < top and inside(x + t * dx, y + t * dy, outline) for t in middles)


def sees(camera, spot, obstacles):
    """A camera with a profile has the travel of `HEAD`."""
    x, y, keys = camera
    lens = (x, y, keys["z_m"] + keys["height_m"])
    away = math.hypot(spot[0] - x, spot[1] - y)
    if away > keys["range_m"]:
        return False
    if "profile" in keys:
        flip = -1 if keys["upside_down"] else 1
        bearing = math.degrees(math.atan2(spot[0] - x, spot[1] - y))
        pan = (flip * (bearing - keys["heading_deg"]) + 180) % 360 - 180
        tilt = flip * math.degrees(math.atan2(spot[2] - lens[2], away)) + keys["tilt_offset_deg"]
        spare = keys["vfov_deg"] / 2
        if not (
            PAN[0] - 0.25 <= pan <= PAN[1] + 0.25 and TILT[0] - spare <= tilt <= TILT[1] + spare
        ):
            return False
    tops = (o["z_m"] + o.get("height_m", 1e6) for o in obstacles)
    return not any(
        ray_hits(lens, spot, o["outline"], t) for o, t in zip(obstacles, tops, strict=True)
    )


def walk(points, along):
    for a, b in pairwise(points):
        if along <= (length := math.dist(a[:2], b[:2])):
            return [p + (q - p) * along / length for p, q in zip(a, b, strict=True)]
        along -= length
    return points[-1]


HEAD = make_site({"a": (0, 0)}, defaults={"profile": "pwm-sg90"}).cameras["a"].profile
PAN, TILT = ((axis.min_deg, axis.max_deg) for axis in (HEAD.pan, HEAD.tilt))


def random_drawing(seed):
    """Sloping paths, ragged buildings, thin posts, and heads mounted every way."""
    rng = random.Random(seed)
    obstacles = {}
    for n in range(7):
        x, y, size = rng.uniform(0, 80), rng.uniform(0, 80), rng.choice([0.15, 5, 12])
        turns = [(k + rng.random() * 0.8) * math.tau / 6 for k in range(6)]
        corners = [(t, size * rng.uniform(0.4, 1)) for t in turns]
        outline = [[x + r * math.cos(t), y + r * math.sin(t)] for t, r in corners]
        obstacles[f"o{n}"] = {"outline": outline, "z_m": rng.uniform(0, 2)}
        if rng.random() < 0.8:
            obstacles[f"o{n}"]["height_m"] = rng.uniform(1, 9)
    cameras = {}
    while len(cameras) < 5:
        x, y = rng.uniform(0, 80), rng.uniform(0, 80)
        keys = {
            "z_m": rng.uniform(0, 2),
            "height_m": rng.uniform(2, 14),
            "range_m": rng.uniform(30, 90),
        }
        if rng.random() < 0.5:
            keys |= {"profile": "pwm-sg90", "heading_deg": rng.uniform(-180, 180), "vfov_deg": 10}
            keys |= {"upside_down": rng.random() < 0.5, "tilt_offset_deg": rng.uniform(-60, 60)}
        taller = [o for o in obstacles.values() if o.get("height_m", 99) + 2 > keys["height_m"]]
        if not any(inside(x, y, o["outline"]) for o in taller):  # roofs are allowed, rooms are not
            cameras[f"c{len(cameras)}"] = (x, y, keys)
    paths = {
        f"p{n}": [[rng.uniform(0, 80), rng.uniform(0, 80), rng.uniform(0, 4)] for _ in range(3)]
        for n in range(3)
    }
    return cameras, paths, obstacles


def pieces_of(survey):
    """(path, from_m, to_m, cameras), in order."""
    found = [(*piece[:3], ()) for piece in survey.uncovered]
    for strip in survey.strips:
        keepers = tuple(filter(None, strip.between))
        found += [(run.path, *sorted(run[1:]), keepers) for run in strip.runs]
    return sorted(found)


@pytest.mark.parametrize("seed", range(8))
def test_keepers_see_all_of_their_ground_and_little_that_could_be_kept_is_wasted(seed):
    cameras, paths, obstacles = random_drawing(seed)
    site = make_site(cameras, paths=paths, obstacles=obstacles)
    survey = Surveyor(site).survey(site)
    done_m, wasted_m = dict.fromkeys(paths, 0.0), 0.0
    for path, from_m, to_m, keepers in pieces_of(survey):
        assert from_m == done_m[path] < to_m
        done_m[path] = to_m
        steps = math.ceil((to_m - from_m) / 0.5)
        for n in range(steps + 1):
            spot = walk(paths[path], from_m + 1e-5 + (to_m - from_m - 2e-5) * n / steps)
            for name in keepers:
                assert sees(cameras[name], spot, obstacles.values()), (path, from_m, to_m, name)
            if len(keepers) < 2 and 0 < n < steps:
                others = (camera for name, camera in cameras.items() if name not in keepers)
                wasted_m += 0.5 * any(sees(other, spot, obstacles.values()) for other in others)
    assert done_m == {name: path.length_m for name, path in site.paths.items()}
    assert wasted_m <= 0.005 * site.ground_m


def test_the_order_of_the_cameras_in_the_file_changes_nothing():
    cameras, paths, obstacles = random_drawing(1)
    sites = [
        make_site(order, paths=paths, obstacles=obstacles)
        for order in (cameras, dict(reversed(cameras.items())))
    ]
    assert len({Surveyor(site).survey(site).to_json() for site in sites}) == 1


def test_a_camera_that_backs_up_the_whole_site_keeps_to_the_limit_on_strips():
    posts = {f"p{n}": (10.0 * n + 5, 1, {"range_m": 4}) for n in range(80)}
    site = make_site(posts | {"tower": (400, 50)}, paths={"fence": [(0, 0), (800, 0)]})
    site = site.attach(Surveyor(site).survey(site))
    assert len(site.strips_at["tower"]) == MAX_EDGES_AT_CAMERA
    assert sum(strip.length_m for strip in site.strips) == pytest.approx(800)


def test_obstacles_without_ground_give_an_empty_survey():
    site = make_site({"a": (0, 0)}, obstacles={"o": [(1, 1), (2, 1), (2, 2)]})
    survey = Surveyor(site).survey(site)
    assert survey.strips == survey.uncovered == ()
