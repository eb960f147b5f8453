"""Cameras to add and to remove. Each answer is typed into the site, and that is planned."""

import json

import pytest

from sweepmesh.errors import InputError
from sweepmesh.importing.allowed_poles import read_allowed_poles
from sweepmesh.plan import make_plan
from sweepmesh.plan.advice.fleet import add_cameras, fewest_cameras
from sweepmesh.plan.advice.poles import Poles
from sweepmesh.plan.findings.needs import provisions
from sweepmesh.plan.output.advice import as_json, as_text
from sweepmesh.site.load import parse_site
from sweepmesh.survey import with_survey
from tests.support import sweepmesh
from tests.support.drawings import box, geojson, point, polygon

FENCE = '[[path]]\nid = "fence"\npoints = [[0, 0], [180, 0]]\n'


def text_of(cameras, wait_s=200, defaults="", ground=FENCE):
    tables = (f'[[camera]]\nid = "{n}"\nx_m = {x}\ny_m = {y}\n' for n, (x, y) in cameras.items())
    head = f'format = 1\nname = "t"\n[needs]\nmax_wait_s = {wait_s}\n[defaults]\n{defaults}\n'
    return head + ground + "".join(tables)


def is_met(text):
    site = with_survey(parse_site(text))
    plans = [make_plan(site.during(period)) for period in site.period_ids]
    return all(found.met for plan in plans for found in provisions(plan).values())


def added(advice):
    return {camera["id"]: (camera["x_m"], camera["y_m"]) for camera in as_json(advice)["add"]}


def test_cameras_go_where_ground_is_unseen_at_night_and_no_more_than_are_needed():
    # The best place for one more camera is no use when there are to be two.
    keys = {"defaults": 'during.night = { range_m = 32 }\n[[period]]\nid = "night"'}
    cameras = {"a": (30, 5)}
    site = parse_site(text_of(cameras, **keys))
    one, plenty = add_cameras(site, 1), add_cameras(site, 4)
    assert (len(one.add), one.met, len(plenty.add), plenty.met) == (1, False, 2, True)
    assert is_met(text_of(cameras | added(plenty), **keys))
    assert "fence during night is 6" in as_text(one)
    assert "Never seen" in as_text(one)


def test_cameras_are_added_for_a_wait():
    cameras = {"a": (0, 5)}
    advice = add_cameras(parse_site(text_of(cameras, wait_s=32)), 5)
    assert (len(advice.add), advice.met) == (2, True)  # each sweeps 60 m in 30 s
    assert is_met(text_of(cameras | added(advice), wait_s=32))


def test_new_poles_keep_to_the_places_that_are_allowed():
    site = parse_site(text_of({"a": (30, 5)}, defaults="range_m = 70"))
    assert added(add_cameras(site, 1, Poles([(20, 9), (140, 30)]))) == {"new-1": (140, 30)}
    ((x_m, y_m),) = added(
        add_cameras(site, 1, Poles(outlines=[[(0, -50), (120, -50), (120, -9)]]))
    ).values()
    assert x_m <= 120
    assert -50 <= y_m <= -50 + 41 * x_m / 120
    useless = add_cameras(site, 2, Poles([(20, 9), (900, 0)]))
    assert (useless.add, useless.met) == ((), False)
    assert "helps in none of 2 places" in as_text(useless)


def test_a_head_with_end_stops_comes_with_its_heading():
    site = parse_site(text_of({"a": (45, -20)}, 900, 'range_m = 55\nprofile = "pwm-sg90"'))
    advice = add_cameras(site, 1, Poles([(135, 20)]))
    assert advice.met
    assert advice.add[0]["heading_deg"] == pytest.approx(180, abs=30)


def test_the_fewest_cameras_keep_every_period_met():
    cameras = {"a": (45, 5), "b": (90, 5), "c": (135, 5), "d": (20, 5)}
    assert fewest_cameras(parse_site(text_of(cameras, defaults="range_m = 95"))).remove == (
        "a",
        "c",
        "d",
    )
    night = 'range_m = 95\nduring.night = { range_m = 48 }\n[[period]]\nid = "night"'
    advice = fewest_cameras(parse_site(text_of(cameras, defaults=night)))
    assert (advice.remove, advice.met) == (("b", "d"), True)
    assert len(fewest_cameras(parse_site(text_of(cameras, wait_s=35))).remove) == 1
    failing = fewest_cameras(parse_site(text_of(cameras, wait_s=5)))
    assert (failing.remove, failing.met) == ((), False)


def test_on_a_site_of_edges_an_edge_is_split_or_a_camera_becomes_a_point():
    edge = '[[edge]]\nbetween = ["a", "b"]\nvia = [[60, 0]]\n'
    cameras = {"a": (0, 0), "b": (60, 60)}
    advice = add_cameras(parse_site(text_of(cameras, 22, ground=edge)), 2)
    assert (len(advice.add), advice.met, len(advice.site.edges)) == (1, True, 2)
    assert advice.site.ground_m == pytest.approx(120)
    assert "Split the edge a~b" in as_text(advice)
    advice = fewest_cameras(parse_site(text_of(cameras, 70, ground=edge)))
    assert (len(advice.remove), list(advice.site.points)) == (1, list(advice.remove))


def test_poles_on_the_globe_are_put_in_the_sites_metres(tmp_path):
    text = text_of({}, ground='[[path]]\nid = "p"\npoints = [[50, 8], [50, 8.001]]\n')
    site = parse_site(text + '[[camera]]\nid = "a"\nlat = 50\nlon = 8')
    (file := tmp_path / "poles").write_text(
        geojson(point(8, 50.001), polygon(box(8, 50, 8.001, 50.001)))
    )
    found = read_allowed_poles(file, site)
    assert (found.points, len(found.outlines)) == ([pytest.approx((0, 111.2), abs=0.1)], 1)
    file.write_text("lat,lon\n50,8")
    with pytest.raises(InputError, match="the site is in metres"):
        read_allowed_poles(file, parse_site(text_of({"a": (0, 5)})))


def test_the_command(tmp_path):
    (site := tmp_path / "s.toml").write_text(text_of({"a": (30, 5)}, defaults="range_m = 70"))
    (poles := tmp_path / "poles.csv").write_text("x,y\n140,30")
    found = json.loads(sweepmesh("plan", site, "--add", "2", "--poles", poles, "--json").stdout)
    assert found["needs_met"] is False
    expected = {"add": [{"id": "new-1", "x_m": 140, "y_m": 30}], "remove": [], "met": True}
    assert found["advice"].items() >= expected.items()
    site.write_text(site.read_text().replace("max_wait_s = 200", ""))
    refused = sweepmesh("plan", site, "--fewest")
    assert (refused.returncode, "max_wait_s" in refused.stderr) == (2, True)


def test_where_the_defaults_are_no_whole_camera_the_commonest_model_is_copied():
    text = text_of({"a": (30, 5)}, defaults="density_px_m = 20") + "resolution_px = [1920, 1080]"
    advice = add_cameras(parse_site(text), 1, Poles([(140, 9)]))
    assert (advice.met, advice.add[0]["resolution_px"]) == (True, [1920, 1080])


def test_a_ring_round_a_building_gets_a_camera_at_each_corner():
    ring = '[[path]]\nid = "f"\npoints = [[0, 0], [120, 0], [120, 80], [0, 80], [0, 0]]\n'
    ring += '[[obstacle]]\nid = "o"\noutline = [[45, 25], [75, 25], [75, 55], [45, 55]]\n'
    site = parse_site(text_of({"a": (25, 20)}, 900, "range_m = 45", ring))
    assert add_cameras(site, 3).met
