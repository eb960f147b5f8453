import math

import pytest
from pytest import approx

from sweepmesh.errors import InputError
from sweepmesh.site.load import parse_site
from sweepmesh.sweep.optics.aim import Mount, fov_at, given_poses
from tests.support.given_looks import BULLET, PATHS, PRESETS, gate_site, gate_text
from tests.support.sites import make_site


def camera_with(**keys):
    return make_site({"a": (50, 14, keys)}, paths=PATHS).cameras["a"]


@pytest.mark.parametrize(
    "keys",
    [
        {"profile": "onvif-presets", "looks": PRESETS, "heading_deg": 70, "zoom": 3},
        {"profile": "fixed", "looks": [BULLET], "upside_down": True, "hfov_deg": 30},
        {"profile": "onvif", "looks": [BULLET | {"hfov_deg": 20}], "zoom": 9, "heading_deg": -40},
        {
            "profile": "pelco-d",
            "looks": [BULLET],
            "hfov_deg": 60,
            "heading_deg": 99,
            "pan_sign": -1,
        },
    ],
    ids=lambda keys: keys["profile"],
)
def test_each_look_becomes_a_pose_with_the_same_picture(keys):
    camera = camera_with(**keys)
    assert camera.tours
    for look, pose in zip(keys["looks"], given_poses(camera.profile), strict=True):
        picture = (*Mount(camera).direction(pose), fov_at(camera.hfov_deg, pose.zoom))
        assert picture == approx([look[f"{key}_deg"] for key in ("bearing", "elevation", "hfov")])


def test_a_picture_keeps_the_shape_that_the_camera_was_given():
    camera = camera_with(profile="fixed", looks=[BULLET], hfov_deg=90, vfov_deg=90)
    assert (camera.hfov_deg, camera.vfov_deg) == approx((60, 60))
    camera = camera_with(profile="fixed", looks=[BULLET], resolution_px=[2000, 1000])
    assert math.tan(math.radians(camera.vfov_deg / 2)) == approx(math.tan(math.pi / 6) / 2)


@pytest.mark.parametrize(
    ("profile", "looks", "words"),
    [
        ("fixed", [], "no looks"),
        ("onvif-presets", [], 'preset = "1"'),
        ("fixed", [BULLET, BULLET | {"bearing_deg": 9}], "cannot move"),
        ("fixed", PRESETS[:1], "has none"),
        ("fixed", [{"bearing_deg": 1, "hfov_deg": 60}], "elevation_deg"),
        ("onvif-presets", [BULLET], "has no preset"),
        ("onvif-presets", [BULLET | {"preset": 1}], "preset"),
        ("onvif-presets", [PRESETS[0], PRESETS[1] | {"preset": "1"}], "again"),
        ("onvif-presets", [PRESETS[0], PRESETS[0] | {"preset": "2"}], "same picture"),
        ("onvif", [BULLET | {"elevation_deg": 5, "hfov_deg": 55}], "outside the head's travel"),
        ("onvif", [BULLET], "the lens goes from"),
    ],
)
def test_a_wrong_look_is_refused_with_its_place(profile, looks, words):
    with pytest.raises(InputError, match=r"line \d+: camera 'a'") as error:
        camera_with(profile=profile, looks=looks)
    assert words in str(error.value)


def test_the_digest_follows_the_looks_and_the_time_of_a_move():
    slower = gate_text().replace('"onvif-presets"', '"onvif-presets"\ndriver = {move_s = 5}')
    sites = [gate_site(), gate_site([BULLET | {"bearing_deg": 181}]), parse_site(slower)]
    assert len({site.survey_digest for site in sites}) == 3
