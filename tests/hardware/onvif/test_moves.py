"""The ONVIF driver's moves, on cameras that get things wrong in the ways that owners report."""

import math
import re
import time

import pytest
from pytest import approx

from sweepmesh.errors import InputError
from sweepmesh.heads.base import HeadError, NoReplyError
from sweepmesh.heads.control.stall import StallError
from sweepmesh.heads.emulators.onvif import replies
from sweepmesh.heads.emulators.onvif.replies import space, tag
from sweepmesh.heads.registry import create_head
from sweepmesh.heads.self_test import check_head
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose
from tests.support import wait_for
from tests.support.ground import Yard
from tests.support.heads import bench, flying, is_near, profile_with, side_by_side, steer

TARGET = Pose(30.0, -25.0, 2.0)


def sent_moves(emulator):
    moves = []
    emulator.on_request = lambda r: b"<AbsoluteMove" in r.body and moves.append(r.body.decode())
    return moves


def vectors(move):
    found = re.findall(r'<tt:\w+ x="([^"]+)"(?: y="([^"]+)")? space="[^"]+/(\w+)"', move)
    return [(name, *(float(v) for v in values if v)) for *values, name in found]


def offer(emulator, *spaces):
    options = tag("tptz:PTZConfigurationOptions", tag("tt:Spaces", *spaces))
    reply = replies.envelope(tag("tptz:GetConfigurationOptionsResponse", options))
    emulator.canned["GetConfigurationOptions"] = reply


def follow(head, target, until):
    """Move and ask as a pilot does."""

    def step():
        head.move(target, 100, 80)
        head.position()
        return until()

    wait_for(step)


def test_it_arrives_and_knows_it_whatever_the_cameras_habits():
    def story(quirks):
        with bench("onvif", None, 10, **quirks) as (emulator, head):
            head.open()
            steer(emulator, head, TARGET)
            assert is_near(emulator.profile, head.position(), TARGET)
            assert emulator.calls["AbsoluteMove"] == 1
            assert not emulator.violations

    side_by_side(
        story,
        [
            *({"move_status": status} for status in ("MOVING", "IDLE", None)),
            {"degrees_uri": None},
            {"degrees_uri": replies.DEGREES.removesuffix("Degrees")},
            {"reports_degrees": True},
            {"has_get_services": False},
            {"has_media": False},
            {"latency_s": 1.0},
        ],
    )


@pytest.mark.parametrize(
    ("name", "driver", "sent"),
    [
        ("onvif", {}, ("SphericalPositionSpaceDegrees", 30, -22.5)),
        ("onvif", {"space": "generic"}, ("PositionGenericSpace", 1 / 6, 0.5)),
        ("onvif-hikvision", {}, ("PositionGenericSpace", -5 / 6, -0.5)),  # 180x + 180 = 30
        (
            "onvif-dahua",
            {"pan_span_deg": 300, "tilt_span_deg": 45},
            ("PositionGenericSpace", 0.2, 0),
        ),
    ],
)
def test_angles_go_as_degrees_or_on_the_profiles_scale_and_always_with_a_speed(name, driver, sent):
    with bench(name, driver, 25) as (emulator, head):
        moves = sent_moves(emulator)
        head.open()
        head.move(Pose(30, -22.5, 13), 100, 80)
    position, *rest = vectors(moves[0])
    assert (position[0], position[1:]) == (sent[0], approx(sent[1:], abs=1e-6))
    assert rest == [
        ("PositionGenericSpace", 0.5),
        ("GenericSpeedSpace", 1, 1),
        ("ZoomGenericSpeedSpace", 1),
    ]


def test_a_stream_of_targets_is_thinned_to_the_newest():
    with bench("onvif") as (emulator, head):
        head.open()
        began = time.monotonic()
        for n in range(50):
            head.move(Pose(n / 10, -10), 100, 80)
            time.sleep(0.01)
        assert emulator.calls["AbsoluteMove"] <= 1 + (time.monotonic() - began) / 0.25
        follow(head, Pose(4.9, -10), lambda: emulator.pan.target_deg == approx(4.9))
        assert not emulator.violations


def test_an_axis_that_runs_backwards_is_mended_by_its_sign():
    with bench("onvif", {"space": "generic"}, reversed=True) as (emulator, _):
        profile = profile_with("onvif", pan={"sign": -1}, tilt={"sign": -1, "zero_units": -1.0})
        head = create_head(profile, emulator.port)
        head.open()
        steer(emulator, head, Pose(30, -25))
        assert head.position() == approx(Pose(30, -25), abs=0.01)
        head.close()


def test_a_camera_that_says_success_and_stands_still_is_out_and_stays_out():
    site = Yard("onvif", load_profile("onvif"), (10, 8), 9.0).site
    with (
        bench("onvif", ignores_moves=True) as (emulator, head),
        flying(site, "head", head) as (pilot, reports),
    ):
        assert "accepts moves but does not make them" in wait_for(lambda: pilot.report.fault)
        out_from, moves = len(reports), emulator.calls["AbsoluteMove"]
        wait_for(lambda: emulator.calls["AbsoluteMove"] > moves and len(reports) > out_from + 1)
        assert not any(report.ready for report in reports[out_from:])
        emulator.ignores_moves = False
        wait_for(lambda: pilot.report.ready)


def test_a_head_that_an_idle_action_drags_away_is_sent_back(caplog):
    with bench("onvif", None, 10) as (emulator, head):
        head.open()
        follow(head, TARGET, lambda: is_near(emulator.profile, head.position(), TARGET))
        assert emulator.calls["AbsoluteMove"] == 1
        emulator.idle_action = (0.01, 120, -5)
        head.move(TARGET._replace(pan_deg=30.01), 100, 80)
        follow(head, TARGET._replace(pan_deg=30.01), lambda: emulator.calls["AbsoluteMove"] > 2)
        emulator.idle_action = None
        follow(head, TARGET._replace(pan_deg=30.01), lambda: emulator.pan.target_deg < 31)
    assert "idle action" in caplog.text


def test_a_lens_of_unknown_range_is_kept_wide():
    with bench("onvif", None, 1) as (emulator, head):
        head.open()
        follow(head, Pose(0, -10), lambda: emulator.calls["AbsoluteMove"])
        emulator.lens.go(0.5)
        follow(head, Pose(0, -10), lambda: emulator.lens.motor.target_deg == 0)
        assert emulator.calls["AbsoluteMove"] > 1


def test_a_move_that_the_camera_dropped_is_sent_again():
    with bench("onvif", ignores_moves=True) as (emulator, head):
        head.open()
        head.move(Pose(30, -25), 100, 80)
        emulator.ignores_moves = False
        follow(head, Pose(30, -25), lambda: emulator.pan.target_deg == 30)
        assert emulator.calls["AbsoluteMove"] == 2


def test_a_camera_that_declines_moves_is_a_stall_in_its_own_words():
    with bench("onvif") as (emulator, head):
        emulator.canned["AbsoluteMove"] = replies.fault("InvalidArgVal", "SpaceNotSupported")
        head.open()
        with pytest.raises(StallError, match=r"declined AbsoluteMove.*SpaceNotSupported"):
            follow(head, Pose(30, -25), lambda: False)


def test_a_status_that_hangs_has_a_deadline_and_stop_does_not_wait():
    with bench("onvif", {"timeout_s": 0.7}) as (emulator, head):
        wait_for(lambda: not head.open())
        head.move(Pose(170, -80), 10, 8)
        emulator.delays_s = {"GetStatus": 3600, "Stop": 3600}
        assert head.position() is None
        with pytest.raises(NoReplyError, match="timed out"):
            follow(head, Pose(170, -80), lambda: False)
        head.stop()
        wait_for(lambda: emulator.calls["Stop"])


def test_stop_halts_a_move():
    with bench("onvif", {"speed": 0.05}) as (emulator, head):
        head.open()
        head.move(Pose(170, -10), 100, 80)
        head.stop()
        head.close()
        wait_for(lambda: emulator.pan.target_deg < 170)
        assert set(emulator.calls) & {"ContinuousMove", "GotoPreset", "SetPreset"} == set()


def test_the_cameras_own_end_stops_are_kept_and_named():
    small = profile_with("onvif", tilt={"min_deg": -60.0})
    with bench(small) as (emulator, _):
        head = create_head(load_profile("onvif").with_zoom(None), emulator.port)
        head.open()
        assert "tilts from -60° to 0°" in head.shortfall()
        head.move(Pose(0, -80), 100, 80)
        assert emulator.tilt.target_deg == -60 and not emulator.violations
        with pytest.raises(StallError, match=r"cannot reach pan 0\.0°, tilt -80\.0°"):
            head.position()
        head.close()


def test_a_report_rounded_to_two_decimals_still_shows_arrival():
    with bench("onvif-pelco", None, 20, decimals=2) as (emulator, head):
        head.open()
        steer(emulator, head, target := Pose(11.6, -20.2, 1.47))
        assert head.position() == target
        emulator.drag(20, -20.2)
        wait_for(lambda: head.position().pan_deg > 15)


def test_generic_numbers_that_look_like_degrees_are_used_only_when_told():
    """As a Tapo C200's, which also gives its speeds as 0 to 0."""
    position = tag("tt:Position", tag("tt:PanTilt", x=82, y=-5, space=replies.GENERIC))
    status = replies.envelope(tag("tptz:GetStatusResponse", tag("tptz:PTZStatus", position)))
    with bench("onvif") as (emulator, head):
        offer(
            emulator,
            space("AbsolutePanTiltPositionSpace", replies.GENERIC, (-170, 170), (-32, 35)),
            space("PanTiltSpeedSpace", replies.SPEED, (0, 0)),
        )
        emulator.canned |= {"GetStatus": status, "AbsoluteMove": replies.envelope("")}
        with pytest.raises(HeadError, match=r'-170 to 170.*space = "degrees"'):
            head.open()
        moves = sent_moves(emulator)
        told = create_head(emulator.profile, emulator.port, {"space": "degrees"})
        told.open()
        assert told.position() == Pose(82, -5)
        told.move(Pose(100, -20), 100, 80)
        told.close()
    assert vectors(moves[0]) == [("PositionGenericSpace", 100, -20)]


def test_a_report_past_straight_down_is_the_same_view_from_behind():
    with bench(profile_with("onvif", tilt={"min_deg": -200.0})) as (emulator, head):
        head.open()
        emulator.tilt.angle_deg = lambda at=None: -150.0
        pan_deg, tilt_deg, _ = head.position()
        assert (abs(math.remainder(pan_deg, 360)), tilt_deg) == approx((180, -30), abs=0.01)


def test_zoom_that_the_camera_lacks_is_an_error():
    with bench("onvif") as (emulator, _):
        head = create_head(load_profile("onvif").with_zoom(20), emulator.port)
        with pytest.raises(HeadError, match="offers no absolute zoom"):
            head.open()
        head.close()


def test_a_wrong_media_profile_names_the_right_ones():
    with (
        bench("onvif", {"media_profile": "yard"}) as (_, head),
        pytest.raises(HeadError, match=r"'yard'.*one of: main"),
    ):
        head.open()


def test_head_test_proves_and_times_moves_and_zoom():
    quick = load_profile("onvif").with_zoom(4)
    quick = quick.model_copy(update={"lens": quick.lens.model_copy(update={"full_travel_s": 0.5})})
    slow = profile_with("onvif", pan={"max_speed_deg_s": 35.0})

    def story(case):
        real, believed, quirks, expected, words = case
        with bench(real, **quirks) as (emulator, _):
            if words == "lens stayed":
                emulator.lens.motor.jam(True)
            findings = list(check_head(believed, emulator.port))
            assert re.fullmatch(expected, " ".join(f"{f.step}:{f.outcome}" for f in findings[2:]))
            assert re.search(words, " ".join(finding.words for finding in findings))
            wait_for(lambda: is_near(real, emulator.pose(), Pose(0, -10)))

    plain, turns = quick.with_zoom(None), "pan:ok tilt:ok"
    timed = f"{turns} speed:(ok|warn)"  # a busy machine may slow a sound head
    side_by_side(
        story,
        [
            (quick, quick, {}, f"{timed} zoom:(ok|warn)", r"90° in \d.*zoomed to 4× in \d"),
            (quick, plain, {}, f"{timed} zoom:ok", "tele end in .*set `zoom`"),
            (quick, quick, {}, f"{timed} zoom:fail", "lens stayed"),
            (slow, plain, {}, f"{turns} speed:warn zoom:unknown", "longer than planned"),
            (
                plain,
                plain,
                {"ignores_moves": True},
                "pan:fail tilt:fail .*",
                "constant position",
            ),
        ],
    )


@pytest.mark.parametrize(
    ("port", "driver", "words"),
    [
        ("/dev/ttyUSB0", {}, "not a network address"),
        ("rtsp://camera", {}, "not a network address"),
        ("camera:99999", {}, "not a network address"),
        ("admin:hunter2@camera", {}, "holds a login"),
        ("camera", {"username": "patrol"}, "half a login"),
        ("camera", {"password": "hunter2"}, "Closest match: password_file"),
        ("camera", {"cert_sha256": "ab:cd"}, "64 hex digits"),
        ("http://camera", {"ca_file": "ca.crt"}, "plain HTTP"),
    ],
)
def test_bad_settings_are_explained_without_repeating_a_password(port, driver, words):
    with pytest.raises(InputError, match=words) as refused:
        create_head(load_profile("onvif"), port, driver)
    assert "hunter2" not in str(refused.value)
