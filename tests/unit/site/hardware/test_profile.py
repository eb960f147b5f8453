"""Lenses, and what a site's settings make of a profile."""

import pytest
from pytest import approx

from sweepmesh.errors import InputError
from sweepmesh.heads.registry import create_head
from sweepmesh.site.hardware.profile import parse_profile, profile_text
from sweepmesh.sweep.optics.aim import fov_at
from tests.support.sites import make_site


def camera(**settings):
    return make_site({"c": (0, 0, settings)}, [("c", "p")], {"p": (20, 0)}).camera("c")


def test_views_match_those_calculated_for_a_sony_evi_d100():
    assert [fov_at(65, zoom) for zoom in (1, 2, 10)] == approx([65, 35.3, 7.3], abs=0.05)


def test_a_lens_without_a_curve_is_linear_up_to_the_cameras_zoom():
    lens = camera(profile="onvif", zoom=25).profile.lens
    assert (lens.max_zoom, lens.between(1, 25, 0.5), lens.to_units(13, 1)) == (25, 13, 0.5)
    assert lens.travel_s(13, 1) == approx(1.8)


def test_a_lens_with_a_curve_runs_evenly_through_the_protocols_numbers():
    lens = camera(profile="ptzoptics-g2", zoom=10).profile.lens
    assert (lens.max_zoom, lens.to_units(10, 0)) == (10, 0x38B3)
    assert lens.travel_s(1, 2) == approx(4 * 0x1851 / 0x4000)
    assert lens.between(1, 10, 0x1851 / 0x38B3) == approx(2)


def test_a_curve_is_stretched_to_a_greater_zoom():
    lens = camera(profile="ptzoptics-g2", zoom=30).profile.lens
    assert (lens.to_units(1, 0), lens.to_units(30, 0), lens.to_zoom(0x4000, 0)) == (0, 0x4000, 30)


def test_a_camera_has_a_lens_only_if_the_site_asks_and_the_head_has_one():
    assert camera(profile="sony-evi-d100").profile.lens is None
    assert camera(profile="pwm-sg90", zoom=5).profile.lens is None
    assert camera().profile.lens is None
    assert camera(zoom=5).profile.lens.travel_s(1, 5) == 0


@pytest.mark.parametrize("pattern", ["depth-first", "one-way"])
def test_a_head_that_cannot_glide_steps(pattern):
    assert camera(profile="onvif", pattern=pattern).settings.pattern == "step"
    assert camera(profile="pelco-d", pattern=pattern).settings.pattern == pattern


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("pwm-sg90", "max_zoom = 3", "cannot drive"),
        ("pwm-sg90", "max_zoom = 3\ncurve = [[0, 1], [900, 3]]", "does not rise from 1×"),
        ("pwm-sg90", "max_zoom = 3\ncurve = [[1, 9], [3, 9]]", "does not rise from 1×"),
        ("pwm-sg90", "curve = [[1, 0], [3, 9]]", "ends at 3×"),
        ("pwm-sg90", "max_zom = 3", "Closest match: max_zoom"),
        ("pelco-d", "max_zoom = 3\ncurve = [[1, 0], [3, 70000]]", "counts from 0 to 65535"),
    ],
)
def test_a_bad_lens_is_explained(name, keys, words):
    text = profile_text(name).split("[lens]")[0] + f"\n[lens]\nfull_travel_s = 1\n{keys}"
    with pytest.raises(InputError, match=words):
        create_head(parse_profile(text, "mine.toml"), "somewhere")
