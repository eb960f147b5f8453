"""`sweepmesh head list`, `show`, `test` and `emulate`."""

import json
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.registry import create_head
from sweepmesh.heads.self_test import check_head
from sweepmesh.site.hardware.profile import Lens, load_profile, shipped_profiles
from tests.support import SWEEPMESH, sweepmesh, wait_for
from tests.support.heads import PROFILES, bench, dome_with_login, profile_with, side_by_side
from tests.support.sites import site_text

DYNAMIXEL = load_profile("dynamixel-xl430")


def outcomes(findings):
    return " ".join(f"{finding.step}:{finding.outcome}" for finding in findings)


def test_list_names_every_profile():
    rows = sweepmesh("head", "list").stdout.splitlines()[1:]
    assert [row.split()[0] for row in rows] == list(shipped_profiles())
    listed = json.loads(sweepmesh("head", "list", "--json").stdout)["profiles"]
    assert listed["pwm-sg90"]["protocol"] == "sysfs-pwm"


def test_a_shown_profile_can_be_saved_as_ones_own(tmp_path):
    (tmp_path / "mine.toml").write_text(sweepmesh("head", "show", "pca9685").stdout)
    assert load_profile("mine.toml", tmp_path) == load_profile("pca9685")


def test_the_command_needs_nothing_beyond_the_base_install():
    script = (
        "import sys, sweepmesh.cli.commands.head, sweepmesh.heads.calibration.session;"
        "print({'numpy', 'rich', 'tomlkit'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_every_sound_head_passes_and_is_left_where_it_was():
    def check(name):
        profile = load_profile(name).with_zoom(None)
        with start_emulator(profile) as emulator:
            emulator.record()
            start = emulator.pose().angles
            findings = list(check_head(profile, emulator.port))
            verdict = "ok" if emulator.reports_position else "unknown"
            assert outcomes(findings[2:4]) == f"pan:{verdict} tilt:{verdict}", (name, findings)
            timed = [f for f in findings if f.step in ("speed", "scale")]
            assert [f.step for f in timed] == ["speed"] * emulator.reports_position, (name, timed)
            turns_deg = (90, min(30, max(profile.tilt.max_deg, -profile.tilt.min_deg)))
            turns_deg = turns_deg if timed else (15, 15)
            for motor, start_deg, turn_deg in zip(emulator.motors, start, turns_deg, strict=True):
                furthest_deg = max(abs(angle - start_deg) for _, angle in motor.targets)
                assert furthest_deg == pytest.approx(turn_deg, abs=1), name
                assert motor.target_deg == pytest.approx(start_deg, abs=1), name
            assert not emulator.violations, name

    with ThreadPoolExecutor(len(PROFILES)) as pool:
        list(pool.map(check, PROFILES))


def test_a_lens_is_tried_and_timed_as_far_as_the_head_can_tell():
    def check(case):
        name, driver, quirks, outcome = case
        with bench(name, driver, 3, **quirks) as (emulator, _):
            finding = list(check_head(emulator.profile, emulator.port, driver))[-1]
            assert finding.step == "zoom" and finding.outcome in outcome, finding
            assert max(percent for _, percent in emulator.lens.motor.targets) > 35
            wait_for(lambda: emulator.pose().zoom == 1)
            assert not emulator.violations

    side_by_side(
        check,
        [
            ("sony-evi-d100", None, {}, ("ok", "warn")),  # a busy machine may slow it
            ("pelco-d", {"zoom_by": "magnification"}, {}, ("ok", "warn")),
            ("sony-evi-d100", None, {"reports_zoom": False}, ("unknown",)),
            ("pelco-d", None, {"reports_zoom": False}, ("unknown",)),
        ],
    )


def test_a_wrong_scale_is_noticed_and_fails_nothing():
    # A BRC-X400's scale, under the profile for cameras that count 14.4 to a degree.
    real = profile_with("visca-ip", pan={"units_per_deg": 51.2}, tilt={"units_per_deg": 51.2})
    with start_emulator(real) as emulator:
        result = sweepmesh("head", "test", "visca-ip", "--port", emulator.port)
    assert result.returncode == 0
    assert re.search(r"warn +scale .*units_per_deg", result.stdout)


def test_a_head_that_stands_far_outside_its_travel_has_a_doubtful_scale():
    real = profile_with("visca-ip", pan={"units_per_deg": 51.2, "home_deg": 100.0})
    with start_emulator(real) as emulator:
        findings = check_head(load_profile("visca-ip").with_zoom(None), emulator.port, move=False)
        assert outcomes(findings) == "open:ok reply:ok scale:warn"


def test_a_slow_head_is_offered_a_profile_with_its_own_figures(tmp_path):
    def story(name):
        real = profile_with(name, pan={"max_speed_deg_s": 30.0}).model_copy(
            update={"lens": Lens(max_zoom=2, full_travel_s=7)}
        )
        file = tmp_path / f"{name}.toml"
        with start_emulator(real) as emulator:
            options = ["--port", emulator.port, "--zoom", "2", "--save-profile", file, "--json"]
            result = sweepmesh("head", "test", name, *options)
        assert result.returncode == 0, result.stdout
        found, saved = json.loads(result.stdout), load_profile(str(file))
        assert saved.pan.max_speed_deg_s == found["measured"]["pan.max_speed_deg_s"]
        assert saved.pan.max_speed_deg_s == pytest.approx(30, rel=0.2)
        assert saved.lens.full_travel_s == pytest.approx(7, rel=0.2)
        assert saved.tilt == real.tilt and "# Tried on the emulator" in file.read_text()
        assert "exists already" in sweepmesh("head", "test", name, *options).stderr

    side_by_side(story, ["pelco-d", "onvif"])


def test_no_profile_is_saved_for_a_head_that_cannot_be_timed(tmp_path):
    with start_emulator(load_profile("pca9685")) as emulator:
        options = ["--port", emulator.port, "--save-profile", tmp_path / "mine.toml"]
        result = sweepmesh("head", "test", "pca9685", *options)
    assert result.returncode == 0 and "could not be timed" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_sites_password_file_is_found_from_the_sites_folder(tmp_path):
    with dome_with_login(tmp_path) as (emulator, _):
        driver = {"username": "patrol", "password_file": "password"}
        keys = {"profile": "onvif", "port": emulator.port, "driver": driver}
        (site := tmp_path / "site.toml").write_text(site_text({"gate": (0, 0, keys)}, []))
        result = sweepmesh("head", "snapshot", site, "--camera", "gate", "-o", tmp_path / "a.jpg")
    assert result.returncode == 0, result.stderr


def test_a_check_without_motion_sends_no_target():
    with start_emulator(DYNAMIXEL) as emulator:
        assert outcomes(check_head(DYNAMIXEL, emulator.port, move=False)) == "open:ok reply:ok"
        assert emulator.pose().angles == pytest.approx((0, 0), abs=0.01)


def test_a_jammed_axis_is_named():
    with start_emulator(DYNAMIXEL) as emulator:
        emulator.tilt.jam(True)
        findings = list(check_head(DYNAMIXEL, emulator.port))
    assert outcomes(findings) == "open:ok reply:ok pan:ok tilt:fail"
    assert findings[-1].words.startswith("No motion")


def test_an_axis_that_falls_short_is_named():
    with start_emulator(DYNAMIXEL) as emulator:
        go = emulator.pan.go
        emulator.pan.go = lambda angle_deg, *pace: go(min(angle_deg, 6), *pace)
        findings = list(check_head(DYNAMIXEL, emulator.port))
    assert outcomes(findings) == "open:ok reply:ok pan:fail tilt:ok"
    assert "Sent to 15.0°, it got to 6.0°" in findings[2].words


@pytest.mark.parametrize(("name", "baud"), [("dynamixel-xl430", 9600), ("pelco-d", 2400)])
def test_a_wrong_baud_rate_is_found(name, baud):
    profile = load_profile(name)
    with start_emulator(profile, {"baud": baud}) as emulator:
        findings = list(check_head(profile, emulator.port))
    assert outcomes(findings) == "open:ok reply:fail"
    assert f"driver = {{ baud = {baud} }}" in findings[-1].words


def test_a_wrong_address_is_no_reply():
    with start_emulator(DYNAMIXEL, {"tilt_id": 7}) as emulator:
        findings = list(check_head(DYNAMIXEL, emulator.port))
    assert outcomes(findings) == "open:ok reply:fail"
    assert findings[-1].words.startswith("No reply")


def test_a_head_that_is_in_use_is_left_alone():
    with (
        start_emulator(DYNAMIXEL) as emulator,
        closing(create_head(DYNAMIXEL, emulator.port)) as head,
    ):
        head.open()
        (finding,) = check_head(DYNAMIXEL, emulator.port)
    assert finding[:2] == ("open", "fail") and "busy" in finding.words


def test_a_head_that_goes_midway_is_a_finding():
    with start_emulator(DYNAMIXEL) as emulator:
        findings = check_head(DYNAMIXEL, emulator.port)
        assert outcomes([next(findings), next(findings)]) == "open:ok reply:ok"
        emulator.unplug()
        assert outcomes(findings).endswith(":fail")


@pytest.mark.parametrize(
    ("name", "stop"),
    [("dynamixel-xl430", signal.SIGTERM), ("pwm-sg90", signal.SIGINT), ("pca9685", signal.SIGHUP)],
)
def test_an_emulator_serves_another_process_and_cleans_up(name, stop):
    command = [*SWEEPMESH, "head", "emulate", name]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as emulator:
        try:
            port = emulator.stdout.readline().decode().strip()
            result = sweepmesh("head", "test", name, "--port", port, "--json")
        finally:
            emulator.send_signal(stop)
        output, errors = emulator.communicate(timeout=30)
    assert (result.returncode, json.loads(result.stdout)["ok"]) == (0, True)
    assert (emulator.returncode, output) == (0, b"")
    assert b"Bad command" not in errors
    assert not Path(port.removeprefix("emulated:")).parent.exists()


def test_a_sites_camera_brings_its_port_and_settings(tmp_path):
    with start_emulator(load_profile("pca9685")) as emulator:
        keys = {"profile": "pca9685", "port": emulator.port, "driver": {"address": 0x41}}
        (site := tmp_path / "site.toml").write_text(site_text({"gate": (0, 0, keys)}, []))
        result = sweepmesh("head", "test", site, "--camera", "gate")
    assert result.returncode == 1
    assert "No reply from address 0x41" in result.stdout
    assert "--camera ID" in sweepmesh("head", "test", site).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["test", "dynamixel-xl430"], "needs a port"),
        (["test", "pelco"], "Closest match: pelco-d"),
        (["emulate", "ideal"], "drives nothing"),
    ],
)
def test_bad_input_exits_2(arguments, words):
    result = sweepmesh("head", *arguments)
    assert result.returncode == 2
    assert words in result.stderr
