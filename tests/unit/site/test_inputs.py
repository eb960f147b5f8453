"""The digest is checked by the nodes of every release, so these values never change."""

import json
from dataclasses import replace

import pytest
from pydantic import create_model

from sweepmesh.site import load
from sweepmesh.site.file import schema
from sweepmesh.site.load import parse_site
from tests.support import released
from tests.support.sites import box, site_text

CAMERAS = {"a": (0, 9), "b": (40, 9)}
FENCE = {"fence": [(0, 0), (40, 0)]}
HEAD = """format = 1
model = "Test"
protocol = "visca"
[pan]
max_speed_deg_s = 90
accel_deg_s2 = 200
units_per_deg = 10
[tilt]
min_deg = -80
max_deg = 20
max_speed_deg_s = 60
accel_deg_s2 = 200
units_per_deg = 10
[lens]
max_zoom = 10
full_travel_s = 3
curve = [[1, 0], [10, 16384]]
"""
SETTINGS = {
    "height_m": 6.5,
    "speed_m_s": 2.5,
    "range_m": 80,
    "pattern": "step",
    "heading_deg": 30,
    "upside_down": True,
    "tilt_offset_deg": 2,
    "pan_sign": -1,
    "tilt_sign": -1,
    "dwell_s": 2,
    "step_m": 7,
    "overlap": 0.3,
    "duty_cycle": 0.5,
    "hfov_deg": 50,
    "vfov_deg": 30,
    "zoom": 4,
    "resolution_px": [1920, 1080],
    "density_px_m": 25,
    "target_height_m": 2,
    "aim_error_deg": 0.5,
}
PROFILES = (
    "dynamixel-xl430 ideal onvif-axis onvif-dahua onvif-hikvision onvif-pelco onvif pca9685 "
    "pelco-d-silent pelco-d pimoroni-hat pololu-maestro ptzoptics-g2 pwm-mg996r pwm-sg90 "
    "sony-brc-h700 sony-brc-x400 sony-evi-d100 sony-evi-d30 sony-evi-d70 sony-evi-d90 visca-ip"
)
SITES = {
    "edges": site_text(
        CAMERAS,
        [("b", "a", {"max_reach_m": [30, 25]}), ("a", "post", {"via": [[1, 2, 3]]})],
        {"post": (0, 0)},
    ),
    "drawing": site_text(
        CAMERAS,
        paths=FENCE,
        obstacles={"shed": box(5, 2, 9, 4, 3)},
        privacy={"garden": box(50, 2, 59, 9) | {"z_m": 1}},
    ),
    "every setting": site_text(CAMERAS, paths=FENCE, defaults=SETTINGS | {"profile": "head.toml"}),
    "negative zeros": site_text(
        {"a": (-0.0, 9, {"heading_deg": -0.0}), "b": (40, 9)}, paths={"p": [(-0.0, 0), (40, -0.0)]}
    ),
    "degrees": site_text(
        {"a": (52.0, 4.0), "b": (52.0, 4.001)}, paths={"p": [(52.0001, 4), (52.0001, 4.001)]}
    )
    .replace("x_m", "lat")
    .replace("y_m", "lon"),
} | {
    name: site_text(
        {"a": (0, 9), "b": (40, 9, {"pattern": "tour"})}, paths=FENCE, defaults={"profile": name}
    )
    for name in PROFILES.split()
}
PINNED = {
    "edges": "b7517d8a0e9fb341",
    "drawing": "ab58b97c8f19f90f",
    "every setting": "d38222bd86e2a84e",
    "negative zeros": "68fe27bebd908b2a",
    "degrees": "786b78861ec888c4",
    "dynamixel-xl430": "2910181a9021e757",
    "ideal": "31e1886ed8484056",
    "onvif-axis": "0ae816ac3b642a89",
    "onvif-dahua": "d4068054d8b95755",
    "onvif-hikvision": "dcf14a6c36632ebe",
    "onvif-pelco": "b0161ec0f2429659",
    "onvif": "fcd539321d1459fe",
    "pca9685": "0b164f06cff9da35",
    "pelco-d-silent": "2bf213552bc259ea",
    "pelco-d": "ebffb341c294b634",
    "pimoroni-hat": "50130ddbe3e0ef28",
    "pololu-maestro": "36ecd7eb396edbf3",
    "ptzoptics-g2": "c3a6ceb438670e4a",
    "pwm-mg996r": "835595ddc3cc21f6",
    "pwm-sg90": "0676295f52491074",
    "sony-brc-h700": "a9ecbb4d8f423b76",
    "sony-brc-x400": "c96118968f84a245",
    "sony-evi-d100": "5173bfd4bf4c3a93",
    "sony-evi-d30": "fe15039c893d08ce",
    "sony-evi-d70": "48ad6d6dedc3c335",
    "sony-evi-d90": "dbe1f63cfa2d9c3a",
    "visca-ip": "6d3729c5ce994894",
}


def digest(text, head=HEAD):
    return parse_site(text, "site", {"head.toml": head}).survey_digest


@pytest.mark.parametrize("name", SITES)
def test_a_digest_is_what_it_always_was(name):
    assert digest(SITES[name]) == PINNED[name]


def test_the_pinned_digests_are_those_of_the_last_release():
    script = (
        "import json, sys; from sweepmesh.site.load import parse_site\n"
        "sites, files = json.load(sys.stdin)\n"
        "print(json.dumps({n: parse_site(t, n, files).survey_digest for n, t in sites.items()}))"
    )
    request = json.dumps([SITES, {"head.toml": HEAD}])
    done = released.python("-c", script, input=request, commit=released.LATEST)
    assert json.loads(done.stdout) == PINNED


@pytest.mark.parametrize("key", SETTINGS)
def test_each_setting_changes_the_digest(key):
    def with_settings(keys):
        defaults = {"profile": "head.toml", "resolution_px": [800, 600]} | keys
        return digest(site_text(CAMERAS, paths=FENCE, defaults=defaults))

    assert with_settings({key: SETTINGS[key]}) != with_settings({})


@pytest.mark.parametrize(
    ("table", "line"),
    [
        *(("[pan]", f"{key} = 1") for key in ("home_deg", "zero_units", "step_deg", "max_deg")),
        *(("[pan]", line) for line in ("min_deg = -90", "continuous = true", "sign = -1")),
        *(("format = 1", f"{key} = 0.7") for key in ("settle_s", "duty_cycle", "hfov_deg")),
        *(("format = 1", line) for line in ("vfov_deg = 9", "update_hz = 2")),
    ],
)
def test_each_figure_of_a_profile_changes_the_digest(table, line):
    head = HEAD.replace(table, f"{table}\n{line}")
    assert digest(SITES["every setting"], head) != PINNED["every setting"]


def with_new_key(table):
    return create_model(f"Later{table.__name__}", __base__=table, novel_s=(float, 3.0))


@pytest.mark.parametrize("kind", ["camera", "path", "obstacle", "privacy"])
def test_a_new_key_changes_a_digest_only_where_it_is_set(monkeypatch, kind):
    table = getattr(schema, f"{kind.title()}Table")
    later = create_model(
        "Later", __base__=with_new_key(schema.SiteFile), **{kind: (list[with_new_key(table)], [])}
    )
    monkeypatch.setattr(load, "SiteFile", later)
    assert {name: digest(text) for name, text in SITES.items()} == PINNED
    text = SITES["drawing"]
    assert digest(text.replace(f"[[{kind}]]", f"[[{kind}]]\nnovel_s = 3.0")) == PINNED["drawing"]
    assert digest(text.replace(f"[[{kind}]]", f"[[{kind}]]\nnovel_s = 4.0")) != PINNED["drawing"]
    assert digest(f"novel_s = 4.0\n{text}") != PINNED["drawing"]


@pytest.mark.parametrize("part", [None, "pan", "lens"])
def test_a_new_key_of_a_profile_changes_a_digest_only_where_it_is_set(part):
    site = parse_site(SITES["onvif"])
    camera = site.cameras["b"]

    def with_key(novel_s):
        old = getattr(camera.profile, part) if part else camera.profile
        new = with_new_key(type(old)).model_construct(**dict(old), novel_s=novel_s)
        profile = camera.profile.model_copy(update={part: new}) if part else new
        return replace(site, cameras=site.cameras | {"b": replace(camera, profile=profile)})

    assert with_key(3.0).survey_digest == PINNED["onvif"] != with_key(4.0).survey_digest
