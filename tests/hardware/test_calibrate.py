"""`sweepmesh head calibrate`, with real key presses and an emulated head."""

import math
import signal
from contextlib import contextmanager
from dataclasses import replace

import pytest

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.emulators.onvif.server import Response
from sweepmesh.site.geometry import Point
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.site.load import load_site
from sweepmesh.sweep.optics.aim import Mount
from tests.support import sweepmesh, wait_for
from tests.support.calibration import HFOV_DEG, crooked_dome
from tests.support.keyboard import DOWN, LEFT, RIGHT, UP, Keyboard

SITE = """\
# The yard, as surveyed in May
format = 1
name = "yard"

[[camera]]
id = "gate"  # on the lamp post
x_m = 0
y_m = 0
profile = "{profile}"
heading_deg = 0  # a guess

# Not fitted yet
[[camera]]
id = "dock"
x_m = 60
y_m = 0

[[point]]
id = "shed"
x_m = 30
y_m = 40

[[edge]]
between = ["gate", "dock"]

[[edge]]
between = ["gate", "shed"]
"""
DOCK, SHED, NEAR_DOCK = (60, 0), (30, 40), (10, 0)


@contextmanager
def calibrating(tmp_path, profile="dynamixel-xl430"):
    path = tmp_path / "yard.toml"
    path.write_bytes(SITE.format(profile=profile).replace("\n", "\r\n").encode())
    with (
        start_emulator(load_profile(profile)) as emulator,
        Keyboard("head", "calibrate", path, "--camera", "gate", "--port", emulator.port) as user,
    ):
        user.expect("aim at dock")
        yield path, emulator, user
        assert not emulator.violations


def true_pose(place, heading_deg=70, level_deg=4, flip=1):
    """Worked out here, not by the code under test."""
    bearing_deg = math.degrees(math.atan2(*place))
    dip_deg = math.degrees(math.atan2(5, math.hypot(*place)))
    return flip * (bearing_deg - heading_deg), level_deg - flip * dip_deg


def jog(user, start, end):
    """In steps of 2°, then 0.5°, then 0.1°."""
    left = [round(10 * b) - round(10 * a) for a, b in zip(start, end, strict=True)]
    for tenths in (20, 5, 1):
        for n, keys in enumerate([(LEFT, RIGHT), (DOWN, UP)]):
            presses = int(left[n] / tenths)
            left[n] -= presses * tenths
            user.press(keys[presses > 0] * abs(presses))
        user.press("-")
    user.press("++")


def record(user, emulator, poses, start=(0, 0)):
    for pose in poses:
        jog(user, start, start := pose)
        user.press("\r")
        user.expect("Recorded")
        wait_for(lambda pose=pose: emulator.pose().angles == pytest.approx(pose, abs=0.7))


@pytest.mark.parametrize(("profile", "flip"), [("dynamixel-xl430", 1), ("pwm-sg90", -1)])
def test_three_aims_find_the_mount_and_the_file_keeps_all_else(tmp_path, profile, flip):
    with calibrating(tmp_path, profile) as (path, emulator, user):
        record(user, emulator, [true_pose(p, flip=flip) for p in (DOCK, SHED, NEAR_DOCK)])
        assert float(user.expect(r"Residual ([\d.]+)°")[1]) < 0.1
        user.press("s")
        assert user.finish() == 0

    camera = load_site(path).camera("gate")
    assert Mount(camera).aim(Point(20, -7)).angles == pytest.approx(
        true_pose((20, -7), flip=flip), abs=0.1
    )
    settings = camera.settings
    lines = f"heading_deg = {settings.heading_deg}  # a guess\n"
    lines += f"tilt_offset_deg = {settings.tilt_offset_deg}\n" + "upside_down = true\n" * (flip < 0)
    expected = SITE.format(profile=profile).replace("heading_deg = 0  # a guess\n", lines)
    assert path.read_bytes() == expected.replace("\n", "\r\n").encode()


def test_pictures_alone_need_no_terminal_and_a_refusal_changes_nothing(tmp_path):
    with crooked_dome(tmp_path) as (path, dome):
        dome.scene = replace(dome.scene, level_deg=-30)
        path.write_text(before := path.read_text().replace("zoom = 4", "zoom = 1\nhfov_deg = 48"))
        command = ["head", "calibrate", path, "--camera", "gate", "--port", dome.port]
        dome.canned["snapshot"] = Response(404)
        result = sweepmesh(*command, "--pictures-only", input="")
        assert result.returncode == 1 and "Not measured" in result.stderr
        assert path.read_text() == before
        dome.canned.clear()
        result = sweepmesh(*command, "--pictures-only", input="")
        assert result.returncode == 0, result.stderr
    settings = load_site(path).camera("gate").settings
    assert settings.upside_down and settings.hfov_deg == pytest.approx(HFOV_DEG, rel=0.02)
    assert "heading_deg = 0  # a guess" in path.read_text()


def test_a_doubtful_fit_is_saved_only_on_insisting(tmp_path):
    with calibrating(tmp_path) as (path, emulator, user):
        before = path.read_bytes()
        user.press("s")
        user.expect("at least two points")
        record(user, emulator, [true_pose(DOCK), true_pose(SHED)])
        user.expect("cannot tell up from down")
        user.press("ysn")
        user.expect("Press y")
        user.press("y\x1b[Zx")  # too late for y; go back a point and forget it
        user.expect("Forgot shed")
        assert path.read_bytes() == before
        user.press("\rsy")
        assert user.finish() == 0
    assert load_site(path).camera("gate").settings.heading_deg == pytest.approx(70, abs=0.1)


def test_a_jam_or_a_loose_plug_costs_no_recorded_point(tmp_path):
    with calibrating(tmp_path) as (path, emulator, user):
        record(user, emulator, [true_pose(DOCK), true_pose(SHED)])
        emulator.jam()
        user.press(DOWN * 5 + "\r")
        user.expect("Not recorded: the head is at")
        emulator.unplug()
        user.expect("recorded points are kept")
        user.press("\r")
        user.expect("Not recorded: there is no head")
        emulator.replug()
        user.expect("The head is back")
        path.rename(away := tmp_path / "away")
        user.press("sy")
        user.expect("Not saved")
        away.rename(path)
        user.press("sy")
        assert user.finish() == 0
    assert load_site(path).camera("gate").settings.heading_deg == pytest.approx(70, abs=0.1)


def test_arrows_stop_at_the_end_of_travel_however_the_terminal_spells_them(tmp_path):
    with calibrating(tmp_path, "pca9685") as (_, emulator, user):
        user.press("+" + RIGHT * 30 + "\x1bOA" * 30 + "é\x1b\x1b[15~")
        user.expect(r"pan 85\.0°, tilt 45\.0°")
        wait_for(lambda: emulator.pose().angles == pytest.approx((85, 45), abs=1))
        user.press("\x1b[1;2D\x1b[")
        user.expect(r"pan 75\.0°")
        user.press("B")
        user.expect(r"tilt 35\.0°")


@pytest.mark.parametrize("way", ["q", "\x03", signal.SIGTERM])
def test_leaving_early_restores_the_terminal_and_saves_nothing(tmp_path, way):
    with calibrating(tmp_path) as (path, _, user):
        before = path.read_bytes()
        user.press("\r" + RIGHT * 3 + "\r")
        user.expect("never aimed")
        (user.press if isinstance(way, str) else user.process.send_signal)(way)
        assert user.finish() == 1
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--camera", "gate"], "is not a terminal"),
        (["--camera", "dock"], "ideal profile"),
        (["--camera", "gate", "--point", "shad"], "Closest match: shed"),
    ],
)
def test_it_refuses_before_anything_moves(tmp_path, arguments, words):
    (path := tmp_path / "yard.toml").write_text(SITE.format(profile="pwm-sg90"))
    result = sweepmesh("head", "calibrate", path, *arguments, "--port", tmp_path, input="")
    assert result.returncode == 2
    assert words in result.stderr
