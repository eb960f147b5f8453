"""Fitting a mount, choosing places to aim at, and saving the result."""

import itertools
import math
import os
import random

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.calibration.fit import fit_mount
from sweepmesh.heads.calibration.landmarks import (
    Landmark,
    default_landmarks,
    landmark_at,
    parse_landmark,
)
from sweepmesh.heads.calibration.save import save_keys
from sweepmesh.heads.registry import driver_settings
from sweepmesh.mqtt.messages.commands import AxisScale
from sweepmesh.site.geometry import Point
from sweepmesh.site.load import load_site, parse_site
from sweepmesh.sweep.optics.aim import Mount, Pose
from tests.support.sites import box, make_site

WELL_SPREAD = [(60, 0), (-20, 45), (6, -8)]
MOUNTINGS = [
    {"upside_down": hangs, "pan_sign": pan, "tilt_sign": tilt}
    for hangs, pan, tilt in itertools.product([False, True], [1, -1], [1, -1])
]


def camera(**keys):
    return make_site({"gate": (0, 0, keys)}, []).camera("gate")


def aims(true, places, error=lambda: 0.0):
    marks = [Landmark(str(place), Point(*place)) for place in places]
    mount = Mount(camera(**true))
    return {
        mark: Pose(*(angle + error() for angle in mount.aim(mark.point).angles)) for mark in marks
    }


@pytest.mark.parametrize("written", MOUNTINGS)
def test_any_mounting_is_found_from_whatever_the_file_says(written):
    rng = random.Random(1)
    for mounting in MOUNTINGS:
        true = mounting | {
            "heading_deg": rng.uniform(0, 360),
            "tilt_offset_deg": rng.uniform(-9, 9),
        }
        fit = fit_mount(camera(**written), aims(true, WELL_SPREAD, lambda: rng.uniform(-0.3, 0.3)))
        assert fit.doubts == []
        assert 0 < fit.residual_deg < 0.5
        fitted = Mount(camera(**written | fit.keys))
        for mark, pose in aims(true, [(15, 15), (-40, -3, 2)]).items():
            errors = (a - b for a, b in zip(fitted.aim(mark.point), pose, strict=True))
            assert all(abs(math.remainder(error, 360)) < 0.31 for error in errors)


def test_both_axes_reversed_is_written_as_upside_down():
    fit = fit_mount(camera(), aims({"upside_down": True, "heading_deg": -10}, WELL_SPREAD[1:]))
    assert fit.keys == {"heading_deg": 350, "tilt_offset_deg": 0, "upside_down": True}


def test_headings_either_side_of_north_average_to_north():
    errors = iter([0.5, 0, -0.5, 0])
    fit = fit_mount(camera(), aims({}, [(30, 0), (0, 30)], lambda: next(errors)))
    assert fit.keys["heading_deg"] == 0
    assert fit.residual_deg == pytest.approx(0.49, abs=0.01)


@pytest.mark.parametrize(
    ("places", "doubts", "signs"),
    [
        ([(60, 0), (-10, 0)], ["left from right"], {"tilt_sign"}),  # along a straight fence
        ([(60, 0), (10, 0.2)], ["left from right"], {"tilt_sign"}),
        ([(60, 0), (0, 80)], ["up from down"], {"pan_sign"}),
        ([(60, 0), (-60, 0)], ["left from right", "up from down"], set()),
    ],
)
def test_a_sign_that_the_points_cannot_tell_is_left_alone(places, doubts, signs):
    fit = fit_mount(camera(), aims({"upside_down": True}, places))
    assert all(words in doubt for words, doubt in zip(doubts, fit.doubts, strict=True))
    assert set(fit.keys) - {"heading_deg", "tilt_offset_deg"} == signs


def test_careless_aims_never_give_a_wrong_sign_without_a_doubt():
    rng, upright, sure = random.Random(2), camera(), 0
    for _ in range(150):
        places = [(rng.uniform(-40, 40), rng.uniform(-40, 40)) for _ in range(2)]
        fit = fit_mount(upright, aims({"upside_down": True}, places, lambda: rng.gauss(0, 1)))
        if not fit.doubts:
            sure += 1
            assert fit.keys["upside_down"]
    assert sure > 30


def test_aiming_at_the_wrong_post_shows_in_the_residuals():
    found = aims({}, [*WELL_SPREAD, (0, 30)])
    wrong, pose = found.popitem()
    fit = fit_mount(camera(), found | {wrong: pose._replace(pan_deg=8)})
    assert max(fit.residuals_deg, key=fit.residuals_deg.get) == wrong
    assert "disagree" in fit.doubts[0]


YARD = make_site(
    {"gate": (0, 0, {"z_m": 2}), "dock": (60, 0), "far": (0, 90)},
    [("dock", "gate", {"via": [[0, -20, 2]]})],
    {"foot": (0, 0.1)},
)


def test_the_usual_marks_include_a_near_one_and_one_to_the_side():
    assert default_landmarks(YARD, YARD.camera("gate")) == [
        ("dock", (60, 0, 0)),
        ("dock@10", (0, -10, 2)),
        ("far", (0, 90, 0)),
    ]


@pytest.mark.parametrize(
    ("text", "point"),
    [("far", (0, 90, 0)), ("dock@5", (0, -5, 2)), (" 3, -4 ", (3, -4, 2)), ("3,4,9", (3, 4, 9))],
)
def test_a_typed_place(text, point):
    assert parse_landmark(YARD, YARD.camera("gate"), text).point == point


def test_a_typed_place_is_in_degrees_if_the_site_is():
    site = parse_site('format = 1\nname = "a"\n[[camera]]\nid = "gate"\nlat = 52.0\nlon = 4.0')
    north = parse_landmark(site, site.camera("gate"), "52.001,4").point
    assert north == pytest.approx((0, 111.3, 0), abs=0.1)
    with pytest.raises(InputError, match="m from the camera"):
        parse_landmark(site, site.camera("gate"), "4,52")


@pytest.mark.parametrize(
    "text",
    ["", "gate", "foot", "far@5", "dock@", "dock@500", "dock@2,5", "nan,1", "1,", "1,5,2,5", "1;2"],
)
def test_a_bad_place_is_refused(text):
    with pytest.raises(InputError, match="--point"):
        parse_landmark(YARD, YARD.camera("gate"), text)


# <old|new> is what saving changes.
USUAL = """\
format = 1
name = "café"
# id = "gate"
# heading_deg = 1

[defaults]
heading_deg = 5

[[camera]]
id = "dock"
x_m = 60
y_m = 0
heading_deg = 270
[[edge]]
between = ["gate", "dock"]
[[camera]]
heading_deg   = <+1_0|12.5>   # by compass
id = 'gate'
x_m = 0
y_m = 0<|
upside_down = true>

# Ideas: heading_deg = 3
[camera.driver]
baud = 9600
"""
TOP = 'format = 1\nname = "a"\n'
NEW = "<|\nheading_deg = 12.5\nupside_down = true>"
KEYS = {"heading_deg": 12.5, "upside_down": True}


def check_saved(path, marked, spell=str.encode, keys=KEYS):
    pieces = [piece.split("|") for part in marked.split("<") for piece in part.split(">")]
    before, after = ("".join(piece[n] for piece in pieces) for n in (0, -1))
    path.write_bytes(spell(before))
    save_keys(path, "gate", keys)
    assert path.read_bytes() == spell(after)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("codec", "mark"),
    [
        ("utf-8", ""),
        ("utf-8", "\ufeff"),
        ("cp1252", ""),
        ("utf-16-le", "\ufeff"),
        ("utf-16-be", ""),
        ("utf-32-le", "\ufeff"),
    ],
)
def test_saving_keeps_every_other_byte(tmp_path, newline, codec, mark):
    def spell(text):
        return (mark + text.replace("\n", newline)).encode(codec)

    check_saved(tmp_path / "site.toml", USUAL, spell)


@pytest.mark.parametrize(
    "marked",
    [
        TOP + '[[camera]]\nid = "gate"\nx_m = 0\ny_m = 0' + NEW,
        TOP + '[[camera]]\nid = "gate"\nx_m = 0\ny_m = 0' + NEW + "\x1a",
        TOP + '[[camera]]\n"id"="g\\u0061te"\nx_m = 0\ny_m = 0' + NEW + "\n",
        TOP + '[[camera]]\n\tid = "gate"\n\tx_m = 0\n\ty_m = 0' + NEW.replace("\n", "\n\t"),
        TOP + '[[camera]]\r\nid = "gate"\r\nx_m = 0\r\ny_m = 0' + NEW.replace("\n", "\r\n"),
        TOP + '[[camera]]\nid = "gate"<|\nupside_down = true\nheading_deg = 12.5>\n'
        'label = """\nid = "gate"\n\nheading_deg = 4"""\nx_m = 0\ny_m = 0\n',
        TOP + 'camera = [\n{id = "dock", x_m = 9, y_m = 0, heading_deg = 1},\n'
        '{id = "gate"<|, upside_down = true>, x_m = 0, y_m = 0, heading_deg = <1|12.5>},\n]\n',
        TOP + '[[camera]]\nid = "dock"\nx_m = 1\ny_m = 0\nupside_down = true\n'
        '[[camera]]\nid = "gate"\nx_m = 0\ny_m = 0\nheading_deg = 12.5\nupside_down = true\n',
    ],
)
def test_saving_copes_with_unusual_layouts(tmp_path, marked):
    check_saved(tmp_path / "site.toml", marked)


def test_saving_keeps_a_link_the_mode_and_the_owner(tmp_path):
    (real := tmp_path / "real.toml").touch(0o640)
    if os.geteuid() == 0:
        os.chown(real, 1234, 1234)
    (link := tmp_path / "site.toml").symlink_to(real)
    was = real.stat()
    check_saved(link, USUAL)
    now = real.stat()
    assert link.is_symlink()
    assert (now.st_mode, now.st_uid, now.st_gid) == (was.st_mode, was.st_uid, was.st_gid)
    assert load_site(real).camera("gate").settings.upside_down


def test_a_layout_that_cannot_be_edited_is_left_as_it_was(tmp_path):
    text = TOP + '[[camera]]\nid = "gate"\nx_m = 0\ny_m = 0\n"upside\\u005fdown" = false\n'
    (path := tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match="upside_down cannot be set"):
        save_keys(path, "gate", KEYS)
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("profile", "advice"),
    [
        ("onvif", ["0.900°", "1.250°", 'driver.space = "generic"']),  # sent its own degrees
        ("pelco-d", ["pan.units_per_deg = 111.11", "tilt.units_per_deg = 80 "]),
    ],
)
def test_a_wrong_scale_that_cannot_be_set_is_measured(profile, advice):
    true = aims({"heading_deg": 40.0}, [*WELL_SPREAD, (3, 9)])
    sent = {mark: Pose(pose.pan_deg / 0.9, pose.tilt_deg / 1.25) for mark, pose in true.items()}
    doubts = " ".join(fit_mount(camera(profile=profile), sent).doubts)
    assert all(words in doubts for words in advice), doubts


ALL_ROUND = [(60, 0), (-20, 25), (3, -5), (-9, -8)]
USUAL_SCALES = (AxisScale(360, -180, 180), AxisScale(90, -90, 0))


def stretched(true, pan_gain=1.0, tilt_gain=1.0, from_deg=-180):
    """The poses for a camera that turns this far for each degree, counting from `from_deg`."""
    pans = {mark: (pose.pan_deg - from_deg) % 360 + from_deg for mark, pose in true.items()}
    return {
        mark: Pose(math.remainder(pans[mark] / pan_gain, 360), pose.tilt_deg / tilt_gain)
        for mark, pose in true.items()
    }


@pytest.mark.parametrize("from_deg", [-180, 0])  # Hikvision counts from 0 to 360
def test_onvif_spans_are_found_with_any_mounting(from_deg):
    rng = random.Random(3)
    scales = (AxisScale(360, from_deg, from_deg + 360), USUAL_SCALES[1])
    for mounting in MOUNTINGS * 4:
        true = mounting | {"heading_deg": rng.uniform(0, 360), "tilt_offset_deg": -30.0}
        sent = aims(true, ALL_ROUND, lambda: rng.uniform(-0.05, 0.05))
        if any(abs(math.remainder(p.pan_deg - from_deg, 360)) < 19 for p in sent.values()):
            continue  # beyond the travel of this camera
        fit = fit_mount(camera(profile="onvif"), stretched(sent, 0.95, 1.2, from_deg), scales)
        assert fit.doubts == []
        assert fit.keys.pop("driver.pan_span_deg") == pytest.approx(342, abs=0.3)
        assert fit.keys.pop("driver.tilt_span_deg") == pytest.approx(108, abs=0.4)
        pan_travel_deg = [0.95 * from_deg, 0.95 * (from_deg + 360)]
        assert fit.keys.pop("pan_travel_deg") == pytest.approx(pan_travel_deg, abs=0.3)
        assert fit.keys.pop("tilt_travel_deg") == pytest.approx([-108, 0], abs=0.4)
        for mark, pose in aims(true, [(15, 15), (-40, -3, 2)]).items():
            fitted = Mount(camera(**fit.keys)).aim(mark.point)
            assert all(
                abs(math.remainder(a - b, 360)) < 0.3 for a, b in zip(fitted, pose, strict=True)
            )


@pytest.mark.parametrize(
    ("keys", "scales", "gains", "travel"),
    [
        # Narrowed on purpose, so the same end stops are kept.
        ({"pan_travel_deg": [-160, 170]}, USUAL_SCALES, (0.95, 1), {"pan": [-152, 161.5]}),
        ({}, USUAL_SCALES, (1.05, 0.9), {"tilt": [-81, 0]}),  # pan still turns right round
        # Its span was calibrated before a travel could be saved.
        ({}, (USUAL_SCALES[0], AxisScale(70, -70, 0)), (1, 1), {"tilt": [-70, 0]}),
    ],
)
def test_the_travel_follows_the_span(keys, scales, gains, travel):
    sent = stretched(aims({}, ALL_ROUND), *gains)
    fit = fit_mount(camera(profile="onvif", **keys), sent, scales)
    found = {key.removesuffix("_travel_deg"): v for key, v in fit.keys.items() if "travel" in key}
    assert found == {name: pytest.approx(ends, abs=0.05) for name, ends in travel.items()}


@pytest.mark.parametrize("ran_reversed", [True, False])  # a node of 0.2.0 never is
def test_a_calibration_keeps_the_way_of_tilt_that_it_was_made_with(tmp_path, ran_reversed):
    path = tmp_path / "site.toml"
    table = 'id = "gate"\nx_m = 0\ny_m = 0\nprofile = "onvif-hikvision"\n'
    path.write_text(f"{TOP}[[camera]]\n{table}tilt_travel_deg = [\n  -85, 0,\n]\n")
    scales = (AxisScale(360, 0, 360), AxisScale(90, -90, 0, ran_reversed))
    sent = stretched(aims({}, ALL_ROUND), tilt_gain=0.8)
    save_keys(path, "gate", fit_mount(load_site(path).camera("gate"), sent, scales).keys)
    saved = load_site(path).camera("gate")
    assert driver_settings(saved.profile, saved.settings.driver).reverse_tilt is ran_reversed
    assert (saved.profile.tilt.min_deg, saved.profile.tilt.max_deg) == (-68, 0)


def test_a_span_that_is_right_is_left_alone_in_spite_of_small_errors():
    rng = random.Random(4)
    for _ in range(30):
        sent = aims({"heading_deg": 37.0}, ALL_ROUND, lambda: rng.uniform(-0.2, 0.2))
        fit = fit_mount(camera(profile="onvif"), sent, USUAL_SCALES)
        assert (set(fit.keys), fit.doubts) == ({"heading_deg", "tilt_offset_deg"}, [])


def test_the_span_is_that_of_the_running_camera_and_not_of_a_file_that_was_never_pushed():
    saved = camera(profile="onvif", driver={"tilt_span_deg": 108.0})
    again = fit_mount(saved, stretched(aims({}, ALL_ROUND), tilt_gain=1.2), USUAL_SCALES)
    assert "driver.tilt_span_deg" not in again.keys
    assert fit_mount(saved, aims({}, ALL_ROUND), USUAL_SCALES).keys["driver.tilt_span_deg"] == 90


@pytest.mark.parametrize(
    ("places", "words"),
    [
        ([(60, 0), (3, -5)], "cannot measure the scale of pan"),
        ([(60, 0), (10, 3), (5, 0)], "cannot measure the scale of pan"),
        ([(60, 0), (0, 50), (-3, -5)], "Nothing confirms the new scale of tilt"),
    ],
)
def test_a_span_that_the_points_cannot_vouch_for_is_in_doubt(places, words):
    sent = stretched(aims({}, places), tilt_gain=1.2)
    assert words in " ".join(fit_mount(camera(profile="onvif"), sent, USUAL_SCALES).doubts)


@pytest.mark.parametrize(
    "driver",
    [
        "<|\ndriver.tilt_span_deg = 12.5>",
        "\ndriver.speed = 0.5<|\ndriver.tilt_span_deg = 12.5>",
        "\ndriver = {<|tilt_span_deg = 12.5>}",
        "\ndriver = { <|tilt_span_deg = 12.5, >speed = 0.5 } # slow",
        "\ndriver = { tilt_span_deg = <90|12.5> }",
        "\n\n[camera.driver] # its login\n<|tilt_span_deg = 12.5\n>speed = 0.5\n",
    ],
)
def test_saving_a_span_joins_the_driver_table_however_that_is_written(tmp_path, driver):
    defaults = '[defaults]\nprofile = "onvif"\ndriver = { tilt_span_deg = 80 }\n'
    marked = f'{TOP}{defaults}[[camera]]\nid = "gate"\nx_m = 0\ny_m = 0{driver}'
    check_saved(tmp_path / "site.toml", marked, keys={"driver.tilt_span_deg": 12.5})


def test_a_click_on_the_map_snaps_to_a_corner_that_can_also_be_typed():
    site = make_site(
        {"gate": (0, 9)}, paths={"fence": [(0, 0), (70, 0)]}, obstacles={"shed": box(11, 8, 17, 12)}
    )
    gate = site.camera("gate")
    corner = landmark_at(site, gate, Point(11.3, 8.2), 0.5)
    assert corner.point == (11, 8, 0) and corner in default_landmarks(site, gate)
    assert parse_landmark(site, gate, corner.name) == corner
    assert landmark_at(site, gate, Point(11.3, 8.2), 0.2).point == (11.3, 8.2, 0)
    with pytest.raises(InputError, match="m from the camera"):
        landmark_at(site, gate, Point(0.6, 9), 1)


def test_no_landmark_is_offered_behind_an_obstacle_or_beside_a_privacy_zone():
    site = make_site(
        {"gate": (0, 0), "hidden": (40, 0), "overlooked": (0, -30), "open": (0, 30)},
        obstacles={"barn": box(10, -4, 20, 4)},
        privacy={"garden": box(2, -40, 9, -30)},
    )
    marks = default_landmarks(site, site.camera("gate"))
    assert {mark.point[:2] for mark in marks} == {(0, 30), (10, -4), (10, 4)}
