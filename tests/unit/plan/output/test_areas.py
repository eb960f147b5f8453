"""Users see an area as shapes and square metres, and never its lanes."""

import json
from functools import cache
from xml.etree import ElementTree

import pytest
import shapely
from pytest import approx

from sweepmesh.plan.output.geojson import as_geojson
from sweepmesh.plan.output.presets import as_csv
from sweepmesh.plan.output.svg import as_svg
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from sweepmesh.site.load import parse_site
from tests.support.areas import Grid, area_text
from tests.support.sites import box

TEXT = area_text(
    {"a": (10, -20, {"masks": ["garden"]}), "b": (14, -20)},
    [[0, 0], [24, 0], [24, 10], [0, 16]],
    'label = "Car <park>"',
    obstacles={"hut": box(10, 4, 14, 8)},
    paths={"fence": [(0, -2), (20, -2)]},
    privacy={"garden": box(60, -30, 70, -20)},
)


@cache
def report(*without):
    return make_report(parse_site(TEXT), without)


@pytest.mark.parametrize("without", [(), ("a", "b")])
@pytest.mark.parametrize("write", [as_text, as_svg, as_geojson, as_csv])
def test_no_output_names_a_lane(write, without):
    assert "park#" not in write(report(*without))


def test_the_text_counts_square_metres_and_gives_both_doubts_about_a_mask():
    text = " ".join(as_text(report()).split())
    assert "1 path, 1 area, 1 obstacle, 1 privacy zone, 20.0 m and 296 m²" in text
    assert "m² of park, near x_m = " in text and "hidden by hut." in text
    assert "trusts a to mask garden. sweepmesh cannot check" in text and "in front of" in text


def test_the_shapes_tile_the_area_and_a_pinhole_finds_all_that_they_claim():
    plan, grid = as_json(report()), Grid(TEXT)
    parts = plan["areas"]["park"]
    assert (plan["ground_m"], plan["ground_m2"]) == (20, approx(296, abs=0.5))
    assert (plan["uncovered_m"], plan["uncovered"]) == (0, [])
    assert plan["uncovered_m2"] == approx(sum(part["area_m2"] for part in parts if part["why"]))
    total_m2 = 0
    for part in parts:
        shape = shapely.MultiPolygon([(rings[0], rings[1:]) for rings in part["shapes"]])
        total_m2 += shape.area
        left = shapely.contains_xy(shape.buffer(-0.01), *grid.points.T[:2])
        for look in plan["cameras"][part["camera"]]["looks"] if part["camera"] else ():
            angles = look["bearing_deg"], look["elevation_deg"], look["hfov_deg"]
            left &= ~grid.covered(part["camera"], *angles)
        assert left.any() == bool(part["why"])
    assert total_m2 == approx(296, abs=0.5)


def test_the_picture_and_the_layer_have_the_area_as_polygons():
    tips = [title.text for title in ElementTree.fromstring(as_svg(report())).findall(".//{*}title")]
    assert any(tip.endswith("m² of Car <park>: hidden by hut") for tip in tips)
    features = [
        f for f in json.loads(as_geojson(report()))["features"] if "area" in f["properties"]
    ]
    assert {f["properties"]["kind"] for f in features} == {"sweep", "uncovered"}
    assert sum(shapely.geometry.shape(f["geometry"]).area for f in features) == approx(296, abs=0.5)
