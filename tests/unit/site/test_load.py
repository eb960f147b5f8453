import json
import math
import random
import re
import tomllib
import unicodedata

import jsonschema
import pytest
from pyproj import Geod

from sweepmesh.errors import InputError
from sweepmesh.site.file.address import Broker, split_url
from sweepmesh.site.file.json_schema import json_schema
from sweepmesh.site.file.names import check_id, make_id
from sweepmesh.site.file.schema import MAX_CAMERAS, SiteFile
from sweepmesh.site.file.starter import starter_site
from sweepmesh.site.geometry import Origin, Point, Polyline
from sweepmesh.site.hardware.profile import parse_profile, shipped_profiles
from sweepmesh.site.laps import unseen
from sweepmesh.site.load import load_site, parse_site
from tests.support import ROOT, sweepmesh
from tests.support.sites import make_site

SITE = """\
format = 1
name = "Dépôt Nord"

[[camera]]
id = "gate"
x_m = 0
y_m = 0

[[camera]]
id = "café"
x_m = 60.0
y_m = 0.0

[[edge]]
between = ["gate", "café"]
"""
PROFILE = """\
format = 1
model = "Tête"
protocol = "pelco-d"
[pan]
max_speed_deg_s = 90
accel_deg_s2 = 200
units_per_deg = 100
[tilt]
min_deg = -90
max_deg = 10
max_speed_deg_s = 40
accel_deg_s2 = 200
units_per_deg = 100
"""


def refusal(text, parse=parse_site):
    with pytest.raises(InputError) as caught:
        parse(text, "f.toml")
    return str(caught.value)


def test_cameras_inherit_defaults_and_override_them():
    site = make_site(
        {"a": (0, 0, {"height_m": 5.0, "driver": {"baud": 1}}), "b": (9, 0)},
        [("a", "b")],
        defaults={"height_m": 8.0, "driver": {"baud": 2, "address": 3}},
    )
    a, b = (camera.settings for camera in site.cameras.values())
    assert (a.height_m, a.driver) == (5, {"baud": 1, "address": 3})
    assert (b.height_m, b.driver) == (8, {"baud": 2, "address": 3})


def test_bends_parallel_edges_and_points():
    site = make_site(
        {"b": (0, 0), "a": (8, 0, {"z_m": 4.0})},
        [("b", "a"), ("b", "a", {"via": [[4, 3]], "max_reach_m": [2, 9]}), ("a", "post")],
        {"post": (8, 7)},
    )
    assert {e.key: e.length_m for e in site.edges} == {"a~b": 8, "a~b~2": 10, "a~post": 7}
    assert site.edges[1].max_reach_m == (2, 9)
    assert site.edges[1].path.points[1] == Point(4, 3, 2)
    assert site.neighbours("a") == ["b"]


def test_an_edge_has_one_shape_whichever_way_it_is_written():
    def shape(*edge):
        return make_site({"a": (0, 0), "b": (9, 0)}, [edge]).edges[0].shape

    assert shape("a", "b", {"via": [[1, 1], [2, 2]]}) == shape("b", "a", {"via": [[2, 2], [1, 1]]})
    assert shape("a", "b", {"via": [[1, 1]]}) != shape("a", "b")


@pytest.mark.parametrize(("lat", "lon"), [(52, 6), (-33.9, 151.2), (78, 15), (-17, 179.999)])
def test_degrees_give_true_lengths_and_bearings(lat, lon):
    far_lon, far_lat, _ = Geod(ellps="WGS84").fwd(lon, lat, 60, 1000)
    text = SITE.replace("x_m = 0\ny_m = 0", f"lat = {lat}\nlon = {lon}")
    site = parse_site(text.replace("x_m = 60.0\ny_m = 0.0", f"lat = {far_lat}\nlon = {far_lon}"))
    x_m, y_m, _ = site.camera("café").foot
    assert (x_m, y_m) == pytest.approx((1000 * math.sin(math.pi / 3), 500), abs=0.001)
    assert Origin(lat, lon).to_degrees(x_m, y_m) == pytest.approx((far_lat, far_lon), abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "range_m"),
    [
        # 1920 px at 40 px/m is a view 48 m wide, which a 90° lens has at 24 m.
        ({"height_m": 0.1}, 24.0),
        ({"height_m": 14.4}, 19.2),
        ({"height_m": 14.4, "range_m": 10.0}, 10.0),
        ({"height_m": 14.4, "range_m": 99.0}, 19.2),
        ({"height_m": 30.0}, 0.0),
    ],
)
def test_range_from_optics(keys, range_m):
    optics = {"resolution_px": [1920, 1080], "hfov_deg": 90.0, "density_px_m": 40.0}
    camera = make_site({"a": (0, 0, keys)}, [], defaults=optics).camera("a")
    assert camera.range_m == pytest.approx(range_m, abs=0.001)
    assert camera.vfov_deg == pytest.approx(58.7155, abs=0.001)


def test_all_problems_are_reported_at_once_with_their_lines():
    text = SITE.replace("x_m = 0", "x_m = nan\nhieght_m = 3").replace('["gate"', '["gtae"')
    assert refusal(text).splitlines() == [
        "f.toml: 3 problems",
        "  line 6: camera 'gate': x_m is nan. Write a finite number.",
        "  line 7: camera 'gate': hieght_m is not a setting. Closest match: height_m.",
        "  line 16: edge ['gtae', 'café']: between has no camera or point 'gtae'. "
        "Closest match: gate.",
    ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("x_m = 60.0", "x_m = -inf", "line 11: .* finite"),
        ("x_m = 60.0", 'x_m = "60"', "line 11: .* without quotes"),
        ("x_m = 60.0", "x_m = 60,5", "line 11: .* decimals with a point"),
        ("x_m = 60.0", "x_m = 0x" + "f" * 5000, "line 11: .* huge number"),
        ("x_m = 60.0", "x_m = 0.0", "line 14: .* zero length"),
        ("x_m = 60.0", "", "line 9: .* Give x_m and y_m, or lat and lon"),
        ("x_m = 60.0\ny_m = 0.0", "lat = 1\nlon = 1", "one kind throughout"),
        ('id = "café"', 'id = "Gate"', "line 10: .* duplicate of 'gate'"),
        ('id = "gate"', "id = \u201cgate\u201d", "line 5: .* U.201C"),
        ('"gate", "café"', '"gate", "gate"', "starts where it ends"),
        ("format = 1", "format = 2", "Upgrade"),
        ("format = 1", "", "Add format = 1"),
        ("format = 1", 'format = "1"', "without quotes"),
        ("y_m = 0.0", "y_m = 0.0\ndriver = 3", "line 13: .* { key = 1 }"),
        ("y_m = 0.0", "y_m = 0.0\ntilt_sign = true", "line 13: .* -1 to reverse"),
        ("y_m = 0.0", "y_m = 0.0\nspeed_m_s = 0", "line 13: .* 0.001 or more"),
        ("y_m = 0.0", "y_m = 0.0\npattern = 'oneway'", "Closest match: one-way"),
        ("y_m = 0.0", "y_m = 0.0\nprofile = 'idael'", "line 13: .* Closest match: ideal"),
        ("y_m = 0.0", 'y_m = 0.0\nprofile = "C:\\Users\\a.toml"', "single quotes"),
        ("y_m = 0.0", "y_m = 0.0\ndensity_px_m = 25", "Add resolution_px"),
        ("[[edge]]", "[edge]", "double brackets"),
        ("[[edge]]", "[broker]\nurl = 'mqtt://me:pw@h'\n[[edge]]", r"'mqtt://\.\.\.@h'"),
        ("60.0", "[" * 40 + "]" * 40, "nested more than 32"),
        ("60.0", "[" * 10**5, "nested more than 32"),
        ("x_m = 60.0", "x_m" + '.a."b"' * 10**5 + " = 1", "nested more than 32"),
        ("[[edge]]", "[[camera]]\n" * MAX_CAMERAS, "the limit is 20000"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_input_is_refused_with_its_place_and_a_remedy(old, new, words):
    assert re.search(words, refusal(SITE.replace(old, new)))


def test_swapped_degrees_are_refused():
    text = SITE.replace("x_m = 0\ny_m = 0", "lat = 52\nlon = 6")
    text = text.replace("x_m = 60.0\ny_m = 0.0", "lat = 52.001\nlon = 6") + "via = [[6, 52]]"
    assert "latitude comes before longitude" in refusal(text)


@pytest.mark.parametrize(
    "text", ["a/b", "a+", "#", "$SYS", "a b", "a~b", "", "..", "a\n", "\ufe0f", "é" * 33]
)
def test_an_id_that_would_break_a_topic_is_refused(text):
    assert "line 5: camera" in refusal(SITE.replace('"gate"', json.dumps(text), 1))


def test_any_text_makes_a_valid_id_or_none():
    assert make_id("📷\ufe0f North Gate #2") == "north-gate-2"
    assert [make_id(text) for text in ("正門", "मुख्य द्वार", "/+#")] == ["正門", "मुख्य-द्वार", ""]
    rng = random.Random(1)
    for _ in range(2000):
        made = make_id("".join(chr(rng.randrange(0x3000)) for _ in range(rng.randrange(60))))
        assert not made or check_id(made) == made


def test_no_wrong_value_ends_in_a_traceback():
    wrong = ["true", "-1", "1e400", '"x"', "[]", "[1, 2]", '[["a"]]', "{a = 1}", "2020-01-01"]
    for text, parse in [(starter_site("a"), parse_site), (PROFILE, parse_profile)]:
        settings = list(re.finditer(r"(?m)^(\w+) = .*", text))
        refused = 0
        for found in settings:
            for value in wrong:
                try:
                    parse(f"{text[: found.start()]}{found[1]} = {value}{text[found.end() :]}", "f")
                except InputError:
                    refused += 1
        assert refused >= len(settings) * (len(wrong) - 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_site_and_its_profile_as_windows_saves_them(tmp_path, encoding):
    folder = tmp_path / "My sites" / "têtes"
    folder.mkdir(parents=True)
    text = SITE + "[defaults]\nprofile = 'têtes\\my head.toml'\n"
    (folder.parent / "a.toml").write_text(text, encoding, newline="\r\n")
    (folder / "my head.toml").write_text(PROFILE, encoding, newline="\r\n")
    site = load_site(folder.parent / "a.toml")
    assert (site.name, site.edges[0].key) == ("Dépôt Nord", "café~gate")
    assert site.camera("gate").profile.model == "Tête"
    assert parse_site(site.text, files=site.profile_texts).cameras == site.cameras


def test_an_accent_is_the_same_however_it_is_stored():
    site = parse_site(SITE.replace("café", unicodedata.normalize("NFD", "café"), 1))
    assert site.camera(unicodedata.normalize("NFD", "café")).id == site.edges[0].between[1]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_deg = 10", "max_deg = 10\nhome_deg = 20", r"line 8: tilt has home_deg 20, outside"),
        ("max_deg = 10", "max_deg = -95", "Make min_deg the smaller"),
        ("max_speed_deg_s = 90", "max_sped_deg_s = 90", "Closest match: max_speed_deg_s"),
        ("max_speed_deg_s = 90", "max_speed_deg_s = inf", "line 5: .* finite"),
        ("pelco-d", "ideal", "An ideal head has no limits"),
    ],
)
def test_a_bad_profile_is_refused(old, new, words):
    assert re.search(words, refusal(PROFILE.replace(old, new), parse_profile))


def test_broker_addresses(tmp_path):
    assert split_url("mqtts://[::1]") == ("::1", 8883, True)
    assert split_url("mqtt://Hub.local:1884/") == ("hub.local", 1884, False)
    for url in ["hub", "http://hub", "mqtt://", "mqtt://hub:0", "mqtt://hub:x", "mqtt://hub/a"]:
        with pytest.raises(ValueError, match="mqtt://HOST:PORT"):
            split_url(url)
    with pytest.raises(InputError, match="holds none of"):
        Broker().with_credentials(tmp_path)


def test_places_along_a_path_with_a_repeated_corner():
    path = Polyline([Point(0, 0), Point(3, 0), Point(3, 0), Point(3, 4, 8)])
    assert [path.at(m) for m in (-1, 3, 5, 9)] == [(0, 0, 0), (3, 0, 0), (3, 2, 4), (3, 4, 8)]
    assert path.nearest(Point(5, 1)) == (4, 2)


def test_unseen_ground():
    assert unseen(100, (2, 40), (0, 50)) == [(0, 2), (40, 50)]
    assert unseen(100, (2, 40), (0, 100)) == []


def test_init_writes_a_site_and_never_overwrites_unasked(tmp_path):
    assert sweepmesh("init", "My Yard.toml", cwd=tmp_path).returncode == 0
    assert load_site(tmp_path / "My Yard.toml").name == "my-yard"
    again = sweepmesh("init", "My Yard.toml", "--name", "b", cwd=tmp_path)
    assert (again.returncode, load_site(tmp_path / "My Yard.toml").name) == (2, "my-yard")
    assert "--force" in again.stderr


def test_the_published_schema_is_that_of_the_models():
    published = (ROOT / "docs/site.schema.json").read_text(encoding="utf-8")
    assert published == json_schema(SiteFile), "run: sweepmesh schema -o docs/site.schema.json"


def test_the_schemas_accept_our_files_and_catch_mistakes():
    site = json.loads(json_schema(SiteFile))
    profile = json.loads(sweepmesh("schema", "profile").stdout)
    for text in [starter_site("a"), *(p.read_text() for p in (ROOT / "examples").glob("*.toml"))]:
        jsonschema.validate(tomllib.loads(text), site)
    validator = jsonschema.Draft202012Validator(profile)
    for path in shipped_profiles().values():
        validator.validate(tomllib.loads(path.read_text()))
    for mistake in ["hieght_m = 3", "height_m = -3", "range_m = -3", "pattern = 'zigzag'"]:
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(tomllib.loads(f"{SITE}[defaults]\n{mistake}"), site)


def test_the_manual_lists_every_key():
    manual = (ROOT / "docs/site-file.md").read_text(encoding="utf-8")
    schema = json.loads(json_schema(SiteFile))
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert {key for key in keys if not re.search(rf"`\[*{key}\]*`", manual)} == set()
