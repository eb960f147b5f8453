"""The traps of /sys/class/pwm, on trees laid out like each Pi's."""

import errno
import os
import shutil
import threading
from pathlib import Path

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.base import HeadError
from sweepmesh.heads.drivers import sysfs_pwm
from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.registry import create_head, driver_settings
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose
from tests.support import wait_for

PROFILE = load_profile("pwm-sg90")
PI_4 = {0: "fe20c000.pwm"}
PI_5_OLD = {0: "107d517a80.pwm", 2: "1f00098000.pwm", 6: "1f0009c000.pwm"}
PI_5_NEW = {0: "1f00098000.pwm", 1: "1f0009c000.pwm"}
FRESH = {"period": 0, "duty_cycle": 0, "enable": 0, "polarity": "normal"}
HIGH_PINS = {"pan_gpio": 18, "tilt_gpio": 19}


def add_channel(folder, **state):
    folder.mkdir()
    for name, value in (FRESH | state).items():
        (folder / name).write_text(f"{value}\n")


def tree(root, chips, exported=range(4), **state):
    for number, device in chips.items():
        chip = root / f"pwmchip{number}"
        chip.mkdir()
        (chip / "device").symlink_to(f"../../../{device}")
        (chip / "npwm").write_text("4\n")
        (chip / "export").touch()
        for channel in exported:
            add_channel(chip / f"pwm{channel}", **state)
    return root


def pulsing(root):
    on = (path.parent for path in root.glob("*/*/enable") if path.read_text() == "1\n")
    return {str(f.relative_to(root)): int((f / "duty_cycle").read_text()) for f in on}


@pytest.fixture
def opened():
    heads = []

    def open_head(port, overrides=None):
        heads.append(create_head(PROFILE, str(port), overrides))
        heads[-1].open()
        return heads[-1]

    yield open_head
    for head in heads:
        head.close()


@pytest.mark.parametrize(
    ("chips", "pins", "pan", "tilt"),
    [
        (PI_4, {}, "pwmchip0/pwm0", "pwmchip0/pwm1"),
        (PI_4, HIGH_PINS, "pwmchip0/pwm0", "pwmchip0/pwm1"),
        ({0: "3f20c000.pwm"}, {"pan_gpio": 13, "tilt_gpio": 18}, "pwmchip0/pwm1", "pwmchip0/pwm0"),
        (PI_5_OLD, {}, "pwmchip2/pwm0", "pwmchip2/pwm1"),
        (PI_5_OLD, HIGH_PINS, "pwmchip2/pwm2", "pwmchip2/pwm3"),
        (PI_5_NEW, HIGH_PINS, "pwmchip0/pwm2", "pwmchip0/pwm3"),
    ],
)
def test_it_finds_the_chip_and_channels_of_its_pins(tmp_path, opened, chips, pins, pan, tilt):
    head = opened(tree(tmp_path, chips), pins)
    assert pulsing(tmp_path) == {}
    head.move(Pose(0, -45), 1, 1)
    assert pulsing(tmp_path) == {pan: 1_500_000, tilt: 1_025_000}


def test_a_pi_5_without_the_overlay_keeps_its_fan(tmp_path, opened):
    tree(tmp_path, {0: "1f0009c000.pwm"})
    with pytest.raises(HeadError, match="dtoverlay=pwm-2chan,pin=12,func=4,pin2=13,func2=4"):
        opened(tmp_path)
    assert (tmp_path / "pwmchip0/pwm0/period").read_text() == "0\n"


def test_another_board_names_its_chip_and_channels(tmp_path, opened):
    tree(tmp_path, {3: "fd8b0010.pwm"})
    opened(tmp_path / "pwmchip3", {"channels": [3, 1]}).move(Pose(-18, 0), 1, 1)
    assert pulsing(tmp_path) == {"pwmchip3/pwm3": 1_690_000, "pwmchip3/pwm1": 1_500_000}


def test_two_pins_on_one_channel_are_refused(tmp_path, opened):
    with pytest.raises(HeadError, match="GPIO12 and GPIO18 share"):
        opened(tree(tmp_path, PI_4), {"tilt_gpio": 18})
    with pytest.raises(InputError, match="one output"):
        create_head(PROFILE, None, {"tilt_gpio": 12})


def test_boot_lines_follow_the_pins():
    assert "dtoverlay=pwm-2chan,pin=18,func=2,pin2=19,func2=2" in sysfs_pwm.boot_lines(
        driver_settings(PROFILE, HIGH_PINS)
    )


def deny(monkeypatch, name, times, code=errno.EACCES):
    """Refuse to open a file for writing. File modes would not do: root ignores them."""
    real, left = os.open, [times]

    def guarded(path, flags, *more, **options):
        if Path(path).name == name and flags & os.O_WRONLY and left[0] > 0:
            left[0] -= 1
            raise OSError(code, os.strerror(code), str(path))
        return real(path, flags, *more, **options)

    monkeypatch.setattr(os, "open", guarded)
    return left


def test_it_waits_for_udev_to_make_and_hand_over_the_files(tmp_path, opened, monkeypatch):
    chip = tree(tmp_path, PI_4, exported=[1]) / "pwmchip0"
    refusals = deny(monkeypatch, "enable", 3)

    def kernel():
        wait_for(lambda: (chip / "export").read_text() == "0\n")
        add_channel(chip / "draft")
        (chip / "draft").rename(chip / "pwm0")

    threading.Thread(target=kernel).start()
    opened(tmp_path).move(Pose(0, 0), 1, 1)
    assert refusals == [0]
    assert len(pulsing(tmp_path)) == 2


@pytest.mark.parametrize(
    ("name", "code", "remedy"),
    [
        ("export", errno.EACCES, "usermod -aG gpio"),
        ("period", errno.EACCES, "usermod -aG gpio.*udev rule.*99-com.rules"),
        ("export", errno.EROFS, "ProtectKernelTunables"),
        ("export", errno.EBUSY, "kernel driver"),
    ],
)
def test_a_lasting_refusal_names_its_remedy(tmp_path, opened, monkeypatch, name, code, remedy):
    monkeypatch.setattr(sysfs_pwm, "UDEV_WAIT_S", 0.05)
    tree(tmp_path, PI_4, exported=[] if name == "export" else [0, 1])
    deny(monkeypatch, name, 10**6, code)
    with pytest.raises(HeadError, match=f"{name}: .*{remedy}"):
        opened(tmp_path)


@pytest.mark.parametrize(
    "left",
    [
        {},
        {"period": 10**9, "duty_cycle": 5 * 10**8, "enable": 1},
        {"period": 40_000, "duty_cycle": 20_000, "enable": 1},
        {"period": 20_000_000, "duty_cycle": 1_500_000, "enable": 1, "polarity": "inversed"},
    ],
)
def test_no_write_is_one_that_the_kernel_refuses(tmp_path, opened, monkeypatch, left):
    pan = tree(tmp_path, PI_4, **left) / "pwmchip0/pwm0"
    states = [FRESH | left]

    def watched(write):
        def watch(*arguments):
            written = write(*arguments)
            now = {name: (pan / name).read_text().strip() for name in FRESH}
            states.append({k: int(v) if v.isdigit() else v for k, v in now.items()})
            return written

        return watch

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", watched(os.write))
        patch.setattr(os, "pwrite", watched(os.pwrite))
        opened(tmp_path).move(Pose(0, 0), 1, 1)
    ready = {"period": 20_000_000, "duty_cycle": 1_500_000, "enable": 1, "polarity": "normal"}
    assert states[-1] == ready
    for state in states[1:]:
        assert state["period"] > 0 and state["period"] >= state["duty_cycle"]
        assert state == ready or not state["enable"]


def test_a_frame_costs_one_write_for_each_servo_that_moves(tmp_path, opened, monkeypatch):
    head = opened(tree(tmp_path, PI_4))
    head.move(Pose(0, 0), 1, 1)
    calls = []
    with monkeypatch.context() as patch:
        for name in ("open", "write", "pwrite"):
            patch.setattr(os, name, lambda _, *rest, name=name: calls.append((name, *rest)))
        head.move(Pose(0, 9), 1, 1)
        head.move(Pose(0.01, 9), 1, 1)
    assert calls == [("pwrite", b"1595000\n", 0)]


def test_a_restart_carries_on_from_the_last_pulses_without_a_jump(opened):
    with start_emulator(PROFILE) as emulator:
        first = opened(emulator.port)
        assert first.position() is None
        first.move(Pose(40, -30), 1, 1)
        first.close()
        second = opened(emulator.port)
        assert second.position().angles == pytest.approx((40, -30), abs=0.1)
        wait_for(lambda: emulator.pose().angles == pytest.approx((40, -30), abs=0.1))
        second.move(Pose(40, -30), 1, 1)
        assert second.position() is None  # a pulse width is no evidence of motion
        assert not emulator.violations


def test_a_second_user_of_the_servos_is_turned_away(tmp_path, opened):
    first = opened(tree(tmp_path, PI_4))
    with pytest.raises(HeadError, match="in use"):
        opened(tmp_path)
    first.close()
    opened(tmp_path)


@pytest.mark.parametrize("meddling", ["disable", "export again"])
def test_it_notices_another_program_taking_a_channel(tmp_path, opened, meddling):
    head = opened(tree(tmp_path, PI_4))
    head.move(Pose(0, 0), 1, 1)
    tilt = tmp_path / "pwmchip0/pwm1"
    if meddling == "disable":
        (tilt / "enable").write_text("0\n")
    else:
        shutil.rmtree(tilt)
        add_channel(tilt, period=20_000_000, enable=1)
    with pytest.raises(HeadError, match="reset"):
        head.position()


def test_a_profile_in_the_wrong_units_is_refused():
    in_degrees = PROFILE.pan.model_copy(update={"units_per_deg": 1.0, "zero_units": 90.0})
    with pytest.raises(InputError, match="pan travels from 5 to 175"):
        create_head(PROFILE.model_copy(update={"pan": in_degrees}), None)


def test_the_emulator_objects_to_a_pulse_without_a_period():
    with start_emulator(PROFILE) as emulator:
        chip = Path(emulator.port, "pwmchip2")
        (chip / "export").write_text("0")
        enable = chip / "pwm0/enable"
        wait_for(lambda: enable.exists() and enable.stat().st_mode & 0o200)
        enable.write_text("1")
        assert "period of 0 ns" in wait_for(lambda: emulator.violations)[0]
    assert not chip.parent.parent.exists()
