"""Placing a given look. Points in the picture come from the emulator's own pinhole."""

import asyncio
import math
import random
import tomllib
from types import SimpleNamespace

import pytest
from pytest import approx

from sweepmesh.console.web.look_placing import LookPlacing
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.heads.calibration.look_fit import Match, fit_look
from sweepmesh.heads.emulators.scene import Scene
from sweepmesh.site.geometry import Point
from sweepmesh.survey import with_survey
from sweepmesh.sweep.optics.aim import Pose, given_poses
from tests.support.given_looks import PRESETS, gate_site
from tests.support.operating import Bench

LENS = Point(80, 18, 6)
TRUE = {"bearing_deg": 199.0, "elevation_deg": -17.5, "hfov_deg": 47.0}
SPREAD = [(-0.8, -0.3), (0.7, -0.4), (0.1, 0.2)]
FILE = """\
format = 1
name = "yard"
[defaults]
height_m = 6
resolution_px = [1920, 1080]
[[path]]
id = "wall"
points = [[60, 0], [100, 0]]
[[camera]]
id = "cheap"  # by the shed
x_m = 80
y_m = 18
profile = "onvif-presets"
port = "127.0.0.1:9"
"""
ROUGH = [(str(n), 10 * n) for n in range(1, 31)]  # more equal figures than a save usually tries
LAYOUTS = {
    "inline": "looks = [\r\n{}]\r\n".format(
        "".join(
            f'{{preset = "{token}", bearing_deg = {deg}, elevation_deg = -10, hfov_deg = 60}},\r\n'
            for token, deg in ROUGH
        )
    ),
    "tables": "".join(
        f'[[camera.looks]]\npreset = "{token}"\nhfov_deg=60 # hfov_deg = 60\n'
        f"bearing_deg = {deg}\nelevation_deg = -10\n"
        for token, deg in ROUGH
    ),
}


def matches(in_picture, bearing_deg, elevation_deg, hfov_deg):
    """Each point, with the place on level ground that it shows. Those in the sky are left out."""
    axes, half = (
        Scene().axes(Pose(bearing_deg, elevation_deg)),
        math.tan(math.radians(hfov_deg) / 2),
    )
    found = []
    for right, up in in_picture:
        east, north, rise = (a + half * (right * r + up * u) for a, r, u in zip(*axes, strict=True))
        if rise < -0.01:
            far_m = LENS.z_m / -rise
            found.append(Match(right, up, Point(LENS.x_m + far_m * east, LENS.y_m + far_m * north)))
    return found


def test_any_look_is_found_again_from_three_points_even_with_clicks_a_little_off():
    rng, tried = random.Random(5), 0
    for _ in range(150):
        true = rng.uniform(0, 360), rng.uniform(-89, -3), rng.choice([4, 15, 40, 70, 110])
        if len(exact := matches(rng.sample(SPREAD, 3), *true)) < 3:
            continue
        tried += 1
        fit = fit_look(LENS, [m._replace(up=m.up + rng.uniform(-0.002, 0.002)) for m in exact])
        bearing_deg, elevation_deg, hfov_deg = fit.keys.values()
        assert math.remainder(bearing_deg - true[0], 360) == approx(0, abs=0.3), true
        assert (elevation_deg, hfov_deg) == approx(true[1:], abs=0.3), true
        assert not fit.doubts
    assert tried > 100


def test_a_wrong_match_and_points_close_together_are_doubted():
    first, second, third = matches(SPREAD, **TRUE)
    wrong = third._replace(place=third.place._replace(x_m=third.place.x_m + 3))
    assert "disagree" in fit_look(LENS, [first, second, wrong]).doubts[0]
    huddled = matches([(0, 0), (0.2, 0), (0, -0.2)], **TRUE)
    assert "close together" in fit_look(LENS, huddled).doubts[0]


@pytest.mark.parametrize("places", [[(80, 0), (80, 40)], [(80, 0), (80, 0)]], ids=str)
def test_points_that_no_picture_could_hold_are_refused_or_doubted(places):
    pairs = [Match(right, 0, Point(*at)) for right, at in zip((-0.5, 0.5), places, strict=True)]
    try:
        assert fit_look(LENS, pairs).doubts
    except SweepmeshError as error:
        assert "No upright picture" in str(error)


def ask(path, action, pairs=(), look="preset 30", **more):
    points = [
        {"right": right, "up": up, "x_m": at.x_m, "y_m": at.y_m, "within_m": 0}
        for right, up, at in pairs
    ]
    value = {"points": points, "shape": 9 / 16} | more
    return asyncio.run(LookPlacing(SimpleNamespace(), path).act(action, "cheap", look, value))


@pytest.fixture
def path(tmp_path):
    (tmp_path / "yard.toml").write_bytes((FILE + LAYOUTS["inline"]).encode())
    return tmp_path / "yard.toml"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_footprint_comes_before_the_save_which_changes_only_three_figures(path, layout):
    path.write_bytes(before := (FILE + LAYOUTS[layout]).encode())
    fit = ask(path, "fit", matches(SPREAD, **TRUE))
    assert (fit["keys"], fit["doubts"], fit["notes"], path.read_bytes()) == (TRUE, [], [], before)
    [ring] = fit["rings"]
    assert all(y_m < 18 for _, y_m in ring) and min(ring)[0] < 70
    assert ask(path, "save", matches(SPREAD, **TRUE))["ok"]
    wanted = tomllib.loads(before.decode())
    wanted["camera"][0]["looks"][29] |= TRUE
    assert tomllib.loads(path.read_text()) == wanted
    assert [path.read_bytes().count(sign) for sign in b"#\r"] == [before.count(s) for s in b"#\r"]


def test_too_few_points_and_a_doubtful_fit_are_not_saved_unasked(path):
    before, huddled = path.read_bytes(), matches([(0, 0), (0.2, 0), (0, -0.2)], **TRUE)
    for pairs, words in ((huddled[:2], "Match 3 points"), (huddled, "in doubt")):
        with pytest.raises(SweepmeshError, match=words):
            ask(path, "save", pairs)
    assert path.read_bytes() == before
    assert ask(path, "save", huddled, insist=True)["ok"]


def test_a_snapshot_of_another_shape_and_a_look_into_a_privacy_zone_are_pointed_out(path):
    zone = '[[privacy]]\nid = "garden"\noutline = [[72, 2], [76, 2], [76, 5]]\n'
    path.write_text(FILE + LAYOUTS["tables"] + zone)
    shape, private = ask(path, "fit", matches(SPREAD, **TRUE), shape=0.75)["notes"]
    assert ("resolution_px" in shape, "privacy zone garden" in private) == (True, True)


@pytest.mark.parametrize(
    "keys",
    [{"look": "preset 31"}, {"look": []}, {"points": 3}, {"points": [{}]}, {"shape": math.nan}],
    ids=str,
)
def test_a_bad_request_is_refused(path, keys):
    with pytest.raises(InputError):
        ask(path, "fit", **keys)


def test_a_dome_with_presets_is_lent_to_hold_one_of_them_and_no_other_pose():
    site = gate_site(looks=(), presets=PRESETS, domes={})
    pose = given_poses(site.cameras["cheap"].profile)[1]
    node = Bench(with_survey(site), "cheap")
    head = SimpleNamespace(generic_scales=lambda: None)
    rest = SimpleNamespace(rest=None)
    node.motion = SimpleNamespace(held=pose, stillness=rest, fault=None, head=head)
    for keys in ({}, pose._replace(pan_deg=pose.pan_deg + 1)._asdict()):
        assert (node.order("steer", session="s", **keys)["outcome"], node.held) == ("refused", None)
    assert node.order("steer", session="s", **pose._asdict())["outcome"] == "done"
    assert (node.held, node.pose) == ("held", pose)
