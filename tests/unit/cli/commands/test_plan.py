import json
from collections import Counter
from xml.etree import ElementTree

import pytest
from pyproj import Geod
from pytest import approx

from sweepmesh.plan.output.geojson import as_geojson
from sweepmesh.plan.output.svg import as_svg
from sweepmesh.plan.output.text import as_text
from sweepmesh.plan.report import as_json, make_report
from sweepmesh.site.load import parse_site
from tests.support import sweepmesh
from tests.support.sites import box, fence, make_site, site_text

SVG = "{http://www.w3.org/2000/svg}"
ON_THE_GLOBE = """
format = 1
name = "quay"
defaults = {range_m = 60}
camera = [{id = "a", lat = 53.5, lon = 9.9}, {id = "b", lat = 53.5, lon = 9.903}]
edge = [{between = ["a", "b"], via = [[53.5003, 9.9003]]}]
"""


@pytest.fixture
def site_file(tmp_path):
    path = tmp_path / "my site.toml"
    cameras = {"gate": (0, 0), "dock": (60, 0), "倉庫": (60, 30)}
    path.write_text(site_text(cameras, [("gate", "dock"), ("dock", "倉庫")]), encoding="utf-8")
    return path


def test_json_is_alone_on_stdout_and_has_the_promised_fields(site_file, tmp_path):
    svg, layer = tmp_path / "plan.svg", tmp_path / "plan.geojson"
    result = sweepmesh(
        "plan", site_file, "--json", "--without", "倉庫", "--svg", svg, "--geojson", layer
    )
    found = json.loads(result.stdout)
    assert (found["worst_lap_s"], found["lower_bound_s"], found["uncovered_m"]) == approx(
        (90, 90, 0)
    )
    assert {key: camera["length_m"] for key, camera in found["cameras"].items()} == approx(
        {"gate": 45, "dock": 45}
    )
    assert [(e["between"], e["length_m"], e["reach_m"]) for e in found["edges"]] == [
        (["gate", "dock"], 60, approx([45, 15])),
        (["dock", "倉庫"], 30, [30, 0]),
    ]
    assert "The site is in metres" in result.stderr
    assert json.loads(layer.read_bytes())["units"] == "metres"
    assert ElementTree.parse(svg).getroot().tag == f"{SVG}svg"


def test_the_table_lines_up_in_any_script(site_file):
    lines = sweepmesh("plan", site_file).stdout.splitlines()
    assert "  gate     60.00 s   30.0 m" in lines
    assert "  倉庫     60.00 s   30.0 m" in lines
    assert "Cut in middle    90.00 s, 50% longer." in lines


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--without", "gaet"], "Closest match: gate"),
        (["--target-lap", "nan"], "not a finite number"),
        (["--svg", "my site.toml"], "is the site file too"),
        (["--svg", "x", "--geojson", "./x"], "is the picture too"),
        (["--svg", "missing/plan.svg"], "cannot be written"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_lost(site_file, arguments, words):
    before = site_file.read_bytes()
    result = sweepmesh("plan", site_file, *arguments, cwd=site_file.parent)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr
    assert list(site_file.parent.iterdir()) == [site_file]
    assert site_file.read_bytes() == before


@pytest.mark.parametrize(
    ("site", "without", "words", "uncovered_m"),
    [
        (fence([10]), ["c0", "c1"], "No camera is up", 10),
        (fence([]), [], "No camera has any ground", 0),
        (fence([10], defaults={"range_m": 0}), [], "No camera has any ground", 10),
        (fence([10]), ["c0"], "No one loss makes the longest lap longer", 0),
    ],
)
def test_sites_with_next_to_nothing_still_give_every_output(site, without, words, uncovered_m):
    report = make_report(site, without, target_s=5)
    assert words in as_text(report)
    assert json.loads(json.dumps(as_json(report), allow_nan=False))["uncovered_m"] == uncovered_m
    drawn = ElementTree.fromstring(as_svg(report)).findall(f"{SVG}polyline[@class='uncovered']")
    assert len(drawn) == bool(uncovered_m)
    assert len(json.loads(as_geojson(report))["features"]) >= len(site.cameras)


def test_the_layer_lies_on_the_globe_where_the_site_does():
    report = make_report(parse_site(ON_THE_GLOBE), target_s=10)
    features = json.loads(as_geojson(report))["features"]
    lengths_m, places = Counter(), {}
    for feature in features:
        shape, properties = feature["geometry"], feature["properties"]
        if shape["type"] == "Point":
            places[properties["name"]] = shape["coordinates"]
        else:
            lons, lats = zip(*shape["coordinates"], strict=True)
            lengths_m[properties["kind"]] += Geod(ellps="WGS84").line_length(lons, lats)
    assert (places["a"], places["b"]) == ([9.9, 53.5], [9.903, 53.5])
    assert lengths_m == approx({"sweep": 120, "uncovered": report.plan.uncovered_m}, abs=0.01)


def test_a_suggestion_for_a_site_in_degrees_is_in_degrees():
    report = make_report(parse_site(ON_THE_GLOBE.replace("60", "600")), target_s=10)
    added = as_json(report)["target"]["add"]
    assert 9.9 < added["lon"] < 9.903 and 53.5 < added["lat"] < 53.5003
    assert f"lat = {added['lat']}, lon = {added['lon']}" in as_text(report)


def test_the_picture_draws_shares_to_scale_and_keeps_labels_as_text():
    cameras = {"a": (0, 0, {"label": "<b>&\u0001</b>"}), "b": (100, 0, {"speed_m_s": 3})}
    picture = ElementTree.fromstring(as_svg(make_report(make_site(cameras, [("a", "b")]))))
    widths = {}
    for line in picture.findall(f"{SVG}polyline[@data-camera]"):
        start, end = (float(point.split(",")[0]) for point in line.get("points").split())
        widths[line.get("data-camera")] = abs(end - start)
    assert widths["b"] == approx(3 * widths["a"], rel=1e-3)
    assert "<b>& </b>" in [text.text for text in picture.iter(f"{SVG}text")]


def test_the_figures_of_a_large_site_do_not_run_into_each_other():
    cameras = {f"a-camera-with-a-very-long-name-{n}": (4e5 * n, 0) for n in range(2)}
    site = make_site(cameras, [tuple(cameras)], defaults={"range_m": 1e5, "speed_m_s": 0.1})
    picture = ElementTree.fromstring(as_svg(make_report(site, target_s=1234567)))
    for y in ("150.0", "174.0"):
        texts = [text for text in picture.iter(f"{SVG}text") if text.get("y") == y]
        lefts = [float(text.get("x")) for text in texts]
        assert len(texts) == 4
        for text, left, limit in zip(texts, lefts, [*lefts[1:], 1200], strict=True):
            assert left + 0.56 * float(text.get("font-size")) * len(text.text) < limit - 16


def test_a_site_is_surveyed_once_and_drawn_with_its_obstacles(tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path))
    svg, layer = tmp_path / "plan.svg", tmp_path / "plan.geojson"
    site = tmp_path / "site.toml"
    obstacles = {"skips": box(25, 1, 40, 5, 2.5), "timber": box(50, 8, 54, 12)}
    cameras, paths = {"west": (0, 20), "east": (70, 20)}, {"fence": [(0, 0), (70, 0)]}
    site.write_text(site_text(cameras, paths=paths, obstacles=obstacles))
    first = sweepmesh("plan", site, "--json")
    again = sweepmesh("plan", site, "--json", "--svg", svg, "--geojson", layer)
    assert "Surveying" in first.stderr and "Surveying" not in again.stderr
    assert first.stdout == again.stdout
    found = json.loads(first.stdout)
    assert found["ground_m"] == 70
    assert {piece["why"] for piece in found["ground"]} >= {None, "hidden by skips"}
    picture = ElementTree.parse(svg).getroot()
    assert len(picture.findall(f"{SVG}g[@clip-path]/{SVG}polygon")) == 2
    assert picture.findall(f"{SVG}polyline[@class='no-backup']")
    assert "hidden by skips" in [text.text for text in picture.iter(f"{SVG}text")]
    features = [feature["properties"] for feature in json.loads(layer.read_bytes())["features"]]
    assert [f["height_m"] for f in features if f["kind"] == "obstacle"] == [2.5, None]
    alone_m = sum(f["length_m"] for f in features if f["kind"] == "sweep" and not f["backup"])
    assert alone_m == approx(found["no_backup_m"], abs=0.01) and alone_m > 0
