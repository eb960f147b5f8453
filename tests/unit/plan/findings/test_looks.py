import json
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from pytest import approx

from sweepmesh.plan.output.geojson import as_geojson
from sweepmesh.plan.output.svg import as_svg
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from sweepmesh.survey import with_survey
from tests.support.compounds import compound
from tests.support.pinhole import Pinhole
from tests.support.sites import box, fence, make_site

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site():
    return with_survey(compound(3, 1, 1, privacy={"garden": box(20, -30, 50, -15, 3.0)}))


@pytest.mark.parametrize("without", [[], ["c1"]])
def test_the_listed_looks_cover_each_cameras_ground(site, without):
    found, judge = as_json(make_report(site, without)), Pinhole(site.text)
    assert len(found["cameras"]) == 4 - len(without)
    for camera, about in found["cameras"].items():
        own = [piece for piece in found["ground"] if piece["camera"] == camera]
        wanted = judge.on((piece["path"], piece["from_m"], piece["to_m"]) for piece in own)
        assert wanted.any()
        for look in about["looks"]:
            aim = look["bearing_deg"], look["elevation_deg"], look["hfov_deg"]
            wanted &= ~judge.covered(camera, *aim)
        assert not wanted.any()
        assert sum(look["dwell_s"] for look in about["looks"]) < about["lap_s"]


def test_a_camera_that_sweeps_has_no_looks():
    found = as_json(make_report(fence([10])))
    assert [camera["looks"] for camera in found["cameras"].values()] == [[], []]
    assert found["privacy_crossings"] == []


def test_the_nearest_cameras_lap_stands_under_the_plans(site):
    report = make_report(site)
    lines = as_text(report).split("\n\n")[1].splitlines()
    assert lines[0].startswith(f"Longest lap      {report.plan.worst_lap_s:.2f} s")
    assert lines[-1].startswith(f"Nearest camera   {site.survey.nearest_lap_s:.2f} s")
    assert "Nearest camera" not in as_text(make_report(site, ["c1"]))


def test_the_picture_and_the_layer_draw_every_look_and_zone(site):
    report = make_report(site)
    count = sum(len(camera["looks"]) for camera in as_json(report)["cameras"].values())
    on_map = ElementTree.fromstring(as_svg(report)).find("{*}g[@clip-path]")
    kinds = [shape.get("class") for shape in on_map]
    assert (kinds.count("look"), kinds.count("privacy")) == (count, 1)

    features = json.loads(as_geojson(report))["features"]
    shapes = [(f["properties"], shapely.geometry.shape(f["geometry"])) for f in features]
    (zone,) = (shape for about, shape in shapes if about["kind"] == "privacy")
    looks = [(about["camera"], shape) for about, shape in shapes if about["kind"] == "look"]
    assert zone.area == approx(450) and len(looks) == count
    assert all(shape.is_valid and not shape.intersects(zone) for _, shape in looks)
    for about, line in shapes:
        if about["kind"] == "sweep":
            own = shapely.union_all([shape for camera, shape in looks if camera == about["camera"]])
            assert own.buffer(0.2).covers(line)


def test_a_footprint_is_the_ground_that_a_pinhole_camera_covers(site):
    judge = Pinhole(site.text)
    xs, ys = np.meshgrid(np.arange(-30, 130, 1.7), np.arange(-30, 130, 1.7))
    judge.points = np.stack([xs.ravel(), ys.ravel(), np.zeros(xs.size)], axis=1)
    features = json.loads(as_geojson(make_report(site, ["c1"])))["features"]
    looks = [feature for feature in features if feature["properties"]["kind"] == "look"]
    assert looks
    for feature in looks:
        about = feature["properties"]
        aim = about["bearing_deg"], about["elevation_deg"], about["hfov_deg"]
        covered = judge.covered(about["camera"], *aim)
        shape = shapely.geometry.shape(feature["geometry"])
        drawn = shapely.contains_xy(shape, *judge.points[:, :2].T)
        assert not (drawn & ~covered).any()
        assert drawn.sum() >= 0.85 * covered.sum() > 0


def test_a_move_across_a_privacy_zone_is_named(site):
    assert "No move of these routes crosses a privacy zone." in as_text(make_report(site))
    hemmed_in = make_site(
        {"mast": (0, 0)},
        paths={"west": [(-60, -5), (-40, -5)], "east": [(40, -5), (60, -5)]},
        privacy={"flats": box(-4, 1, 4, 4, 90.0)},
        defaults={"profile": "dynamixel-xl430", "hfov_deg": 30.0},
    )
    report = make_report(hemmed_in)
    crossings = as_json(report)["privacy_crossings"]
    assert [(each["camera"], each["zone"]) for each in crossings] == [("mast", "flats")] * 2
    assert sorted(each["from"]["bearing_deg"] < 180 for each in crossings) == [False, True]
    assert as_text(report).count("  mast crosses flats, from bearing ") == 2
