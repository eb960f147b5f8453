"""What the import guesses, that it says so, and that each guess can be overruled."""

import math
import re
import shlex

import pytest

from sweepmesh.errors import InputError
from sweepmesh.importing.convert import import_site
from sweepmesh.importing.options import Options
from tests.support.drawings import (
    CAFE,
    CORNER,
    GATE,
    KML,
    ROAD,
    box,
    check_site,
    draw,
    imported,
    kml_line,
    line,
    outlines,
    point,
    polygon,
    said,
    settings_of,
    spelt,
    uncovered_m,
)

POLES = point(10, 30, "PTZ 1"), point(70, 30, "PTZ 2")
BETWEEN = box(5, 10, 75, 20)  # the poles and the road


@pytest.mark.parametrize("name", ["Barn", "Unit 4"])
@pytest.mark.parametrize("options", [{}, {"perimeter": True}, {"only": ("*",)}])
def test_a_watched_building_still_hides_its_far_walls(tmp_path, name, options):
    result = draw(tmp_path, polygon(box(0, 0, 40, 10), name=name), point(20, -15), **options)
    assert (result.site.ground_m, uncovered_m(result)) == (100, pytest.approx(60, abs=0.3))


@pytest.mark.parametrize("tags", [{"name": "Barn"}, {"name": "Unit 4", "height": 9}])
@pytest.mark.parametrize("last", [[], [[5.4, 10.7]]])
def test_a_building_that_does_not_close_is_solid(tmp_path, tags, last):
    result = draw(tmp_path, ROAD, *POLES, line(*BETWEEN[:4], *last, **tags))
    assert result.site.ground_m == 80
    assert outlines(result)[0].area == pytest.approx(700, rel=0.01)
    assert [guess.taken_as for guess in result.guesses] == ["obstacle"]


@pytest.mark.parametrize("last", [BETWEEN[0], [5.4, 10.7]])
def test_a_ring_of_any_name_with_nothing_in_it_is_solid_unless_it_is_all_there_is(tmp_path, last):
    ring = line(*BETWEEN[:4], last, name="Unit 4")
    result = draw(tmp_path, ROAD, *POLES, ring)
    assert (result.site.ground_m, len(result.site.obstacles)) == (80, 1)
    assert "--watch 'name=Unit 4'" in said(result)
    for shapes, options in [((ROAD, ring), {"watch": ("Unit 4",)}), ((ring,), {})]:
        site = draw(tmp_path, *shapes, *POLES, paths=True, **options).site
        assert site.ground_m > 155 and not site.obstacles


@pytest.mark.parametrize(
    ("corners", "tags", "obstacles"),
    [
        (BETWEEN, {"name": "Factory terrace"}, 0),
        (BETWEEN, {"name": "Factory terrace", "height": 4}, 1),
        (BETWEEN, {"name": "Factory B north"}, 1),
        (box(30, 10, 45, 20), {"name": "Factory annexe"}, 1),
        ([[10, 30], [0, 4], [30, 4]], {}, 0),
        (
            [[10.5, 30], *([10 + 20 * math.sin(a), 30 - 20 * math.cos(a)] for a in (0, 0.3, 0.6))],
            {},
            0,
        ),
        (box(10, 10, 30, 30), {}, 1),  # with a camera on its corner
    ],
)
def test_open_ground_and_views_are_no_buildings(tmp_path, corners, tags, obstacles):
    result = draw(tmp_path, ROAD, *POLES, polygon(corners, **tags))
    assert (result.site.ground_m, len(result.site.obstacles)) == (80, obstacles)


@pytest.mark.parametrize(
    ("title", "moves", "stays"),
    [
        ("PTZ", "X", ""),
        ("PTZ camera?", "✓", "✗"),
        ("Fixed", "", "yes"),
        ("Mechanics", "PTZ", "Static"),
        ("PTZ or fixed", "P", "F"),
        ("Notes", "PTZ", "Fixed"),
        ("Device", "PTZ", "Fixed"),
        ("Type", "PTZ dome", "Box"),
        ("Has camera", "1", ""),
    ],
)
def test_a_column_of_any_name_says_which_cameras_move(tmp_path, title, moves, stays):
    table = f"name,x,y,{title}\nA,0,200,{moves}\nB,80,200,{stays}"
    result = imported(tmp_path, table, 'wkt\n"LINESTRING (0 200, 80 200)"', crs="metres")
    assert list(result.site.cameras) == ["a"]
    assert "--camera name=B" in said(result)
    assert "not used" not in said(result)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Latitude WGS84,Longitude WGS84", "{lat},{lon}"),
        ("Latitude (N),Longitude (W)", "{lat},{west}"),
        ("Lat °N,Long °W", "{lat},{lon}"),
        ("Where", '"{lat}, {lon}"'),
        ("Lon/Lat", "{lon} {lat}"),
        ("GPS", "{west}°W {lat}°N"),
    ],
)
def test_positions_as_people_write_them(tmp_path, titles, cells):
    rows = (
        f"{name},{cells.format(lat=lat, lon=lon, west=-lon)}"
        for name, (lon, lat) in (("Gate", GATE), ("Café", CAFE))
    )
    fence = f'wkt\n"LINESTRING ({spelt([GATE, CORNER, CAFE], " ", ", ")})"'
    check_site(imported(tmp_path, "\n".join(["Poles", f"Camera,{titles}", *rows]), fence))


@pytest.mark.parametrize(
    ("title", "heights", "kept"),
    [
        ("Height (m)", (61, 64), False),
        ("Camera height", (112, 113), False),
        ("Mast height", (30, 30), True),
        ("Height", (6, 35), True),
    ],
)
def test_an_altitude_is_no_mast(tmp_path, title, heights, kept):
    poles = (point(80 * n, 0, **{title: height}) for n, height in enumerate(heights))
    result = draw(tmp_path, ROAD, *poles)
    assert settings_of(result) == [{"height_m": h} if kept else {} for h in heights]
    assert ("above the sea" in said(result)) is not kept


def test_what_is_unticked_is_left_out_unless_everything_is(tmp_path):
    pin = f"<Point><coordinates>{spelt([CORNER])}</coordinates></Point>"
    old = (
        f"<Folder><visibility>0</visibility><Placemark><name>Spare</name>{pin}</Placemark>"
        f"<Placemark><name>Old route</name>{kml_line([GATE, CAFE])}</Placemark></Folder></Document>"
    )
    result = imported(tmp_path, KML.replace("</Document>", old))
    check_site(result)
    assert {g.name for g in result.guesses if g.taken_as == "ignore"} == {"Spare", "Old route"}
    check_site(
        imported(tmp_path, KML.replace("<Document>", "<Document><visibility>0</visibility>"))
    )


def test_pins_outside_the_folder_of_poles_are_no_cameras(tmp_path):
    pins = point(0, 0, "M1", layer="Masts"), point(40, 0, "Toilets", layer="Welfare")
    assert list(draw(tmp_path, ROAD, *pins).site.cameras) == ["m1"]


def test_each_guess_names_its_shape_and_can_be_overruled_alone(tmp_path):
    blocks = (polygon(box(x, 10, x + 9, 20), name="Untitled") for x in (20, 50))
    result = draw(tmp_path, ROAD, *POLES, *blocks, point(3, 4, "Bench"))
    first, second, bench = result.guesses
    assert (second.taken_as, second.ids, second.positions[0]) == (
        "obstacle",
        ("untitled-2",),
        [50, 10],
    )
    assert (bench.taken_as, bench.ids, bench.positions) == ("ignore", (), [[3, 4]])
    options = Options(crs="metres", ignore=("untitled",))
    for kind, count in [("area", "areas"), ("privacy", "privacy_zones"), ("obstacle", "obstacles")]:
        options = options.choosing(first.rule, kind)
        site = import_site([tmp_path / "file0"], "test", options).site
        assert len(getattr(site, count)) == 1
        assert len([*site.areas, *site.privacy_zones, *site.obstacles]) == 1


def test_the_flag_in_a_note_works_for_a_shape_with_no_name(tmp_path):
    shapes = ROAD, *POLES, polygon(BETWEEN)
    (rule,) = shlex.split(re.search(r"--ignore (\S+);", said(draw(tmp_path, *shapes)))[1])
    site = draw(tmp_path, *shapes, ignore=(rule,)).site
    assert (len(site.cameras), site.obstacles) == (2, ())


def test_a_whole_site_keeps_its_needs_zones_and_fixed_cameras(tmp_path):
    shapes = (
        line([0, 0], [80, 0], name="South fence", description="Chain link. Revisit: 1 min"),
        line([30, 0.3], [36, 0.3], name="Gate", revisit=5),  # drawn over the fence
        line([80, 0], [80, 40], name="East fence"),
        polygon(box(10, 5, 30, 15), name="Bays", description="Max wait: 90 s"),
        polygon(box(0, 50, 40, 60), name="No. 4", description="Do not film"),
        polygon(box(50, 50, 60, 60), name="Neighbour's house", height=7),
        point(40, 25, "PTZ 1", **{"IR range": "50 m"}),
        point(33, 12, "Bullet 1", heading="S", FOV=70, tilt=20),
        point(70, 12, "Bullet 2"),
    )
    result = draw(tmp_path, *shapes, perimeter=False)
    site = result.site
    waits_s = {place.id: place.max_wait_s for place in site.places.values()}
    assert waits_s == {
        "south-fence": 60,
        "south-fence-2": 60,
        "gate": 5,
        "east-fence": 90,
        "bays": 90,
    }
    assert site.paths["gate"].length_m == pytest.approx(6)
    assert [(z.id, z.height_m) for z in site.privacy_zones] == [
        ("no-4", 2),
        ("neighbour-s-house", 7),
    ]
    assert [obstacle.id for obstacle in site.obstacles] == ["neighbour-s-house"]
    assert settings_of(result)[1]["looks"] == [
        {"bearing_deg": 180, "elevation_deg": -20, "hfov_deg": 70}
    ]
    assert list(site.cameras) == ["ptz-1", "bullet-1"]
    assert [c.range_m for c in site.during("night").cameras.values()] == [50, 50]
    assert "no heading commented out: 'Bullet 2'" in said(result)
    assert '# id = "bullet-2"' in site.text
    assert len(draw(tmp_path, *shapes, perimeter=True).site.privacy_zones) == 2


def test_an_area_alone_is_a_site_and_a_round_garden_stays_wholly_private(tmp_path):
    ring = [[40 + 30 * math.cos(n / 50), 90 + 30 * math.sin(n / 50)] for n in range(314)]
    shapes = polygon(box(0, 0, 20, 10), layer="Areas"), polygon(ring, name="Private")
    site = draw(tmp_path, *shapes, *POLES).site
    (zone,) = site.privacy_zones
    assert len(site.areas) == 1
    assert min(math.dist(corner[:2], (40, 90)) for corner in zone.outline) >= 29.98


def test_a_wait_that_cannot_be_used_is_refused_with_its_place(tmp_path):
    with pytest.raises(InputError, match=r"feature 1 .*max_wait_s is -3"):
        draw(tmp_path, line([0, 0], [80, 0], name="Fence", max_wait_s=-3), *POLES)


def test_watch_says_that_an_unnamed_ring_is_a_fence_but_leaves_a_building_solid(tmp_path):
    for name, obstacles in [("Unit 4", 0), ("Barn", 1)]:
        shapes = polygon(box(0, 0, 40, 10), name=name), point(20, -15)
        site = draw(tmp_path, *shapes, watch=(name,)).site
        assert (site.ground_m, len(site.obstacles)) == (100, obstacles)


def test_private_land_that_holds_the_cameras_is_the_site_itself(tmp_path):
    site = draw(tmp_path, *POLES, polygon(box(0, 0, 90, 60), description="Private land")).site
    assert (site.ground_m, site.privacy_zones) == (300, ())
