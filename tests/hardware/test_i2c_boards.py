"""The PCA9685 and the Pimoroni HAT: bytes on the bus, and the traps of each."""

import ctypes
import errno
import fcntl
import os
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.base import HeadError
from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.ports.i2c import Device
from sweepmesh.heads.registry import create_head
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose
from tests.support import wait_for

each_board = pytest.mark.parametrize("name", ["pca9685", "pimoroni-hat"])


@contextmanager
def bench(name, true=None, told=None):
    """An emulator, a driver that is not open yet, and the writes that pass between them."""
    profile, writes = load_profile(name), []
    with start_emulator(profile, true) as emulator:
        emulator.on_frame = lambda frame: frame[2] or writes.append(frame[3:].hex(" ").upper())
        with closing(create_head(profile, emulator.port, told)) as head:
            yield emulator, head, writes
        assert not emulator.violations


def target(emulator):
    return emulator.pan.target_deg, emulator.tilt.target_deg


def test_pca9685_sends_what_adafruits_library_does():
    with bench("pca9685") as (emulator, head, writes):
        head.open()
        assert writes[-5:] == ["00 00", "00 10", "FE 79", "00 00", "00 A0"]
        assert emulator.pan.commands == emulator.tilt.commands == 0
        head.move(Pose(0, 0), 1, 1)
        assert writes[-2:] == ["0A 00 00 33 01", "06 00 00 33 01"]


def test_pca9685_with_a_fast_clock_aims_true_once_told():
    fast = {"oscillator_mhz": 27.0}
    errors = []
    for told in (None, fast):
        with bench("pca9685", fast, told) as (emulator, head, _):
            head.open()
            head.move(Pose(0, 0), 1, 1)
            errors.append(abs(emulator.pan.target_deg))
    assert errors[0] > 9 and errors[1] < 0.25


@pytest.mark.parametrize("mhz", [23.0, 24.3, 25.0, 26.1, 27.0])
@pytest.mark.parametrize("corner", [Pose(-85, -75), Pose(85, 45)])
def test_pca9685_never_rounds_past_an_end_stop(mhz, corner):
    clock = {"oscillator_mhz": mhz}
    with bench("pca9685", clock, clock) as (emulator, head, _):
        head.open()
        head.move(corner, 1, 1)
        assert target(emulator) == pytest.approx(corner.angles, abs=0.55)


def test_pca9685_left_at_another_rate_does_not_move_when_opened():
    with bench("pca9685") as (emulator, head, _):
        emulator.registers[6:14] = bytes.fromhex("0000cd04") * 2  # 1500 µs at 200 Hz
        head.open()
        assert emulator.pulses_us() == [0, 0]
        assert head.position() is None


def test_the_hat_sends_what_pimoronis_library_does_and_leaves_the_lights_alone():
    with bench("pimoroni-hat") as (emulator, head, writes):
        emulator.registers[0] = 0x0C
        head.open()
        assert writes == []
        assert head.position() is None  # a cold HAT's registers are out of range
        head.move(Pose(0.1, 45), 1, 1)
        assert writes[:2] == ["01 A9 05", "00 0D"]
        assert writes[2:] == ["03 F5 03", "00 0F"]


def test_the_hat_spans_the_vendors_pulses():
    with bench("pimoroni-hat") as (_, head, writes):
        head.open()
        head.move(Pose(90, 0), 1, 1)
        assert writes[0] == "01 3F 02"


@each_board
def test_a_restart_carries_on_without_a_jump_or_a_write(name):
    with bench(name) as (_, head, writes):
        head.open()
        head.move(Pose(30, -20), 1, 1)
        head.close()
        writes.clear()
        head.open()
        assert head.position().angles == pytest.approx((30, -20), abs=0.3)
        assert writes == []


@each_board
def test_a_dip_in_the_supply_is_noticed_and_mended(name):
    with bench(name) as (emulator, head, _):
        head.open()
        head.move(Pose(0, 0), 1, 1)
        emulator.power_up()
        with pytest.raises(HeadError, match="reset"):
            head.position()
        head.open()
        head.move(Pose(20, -10), 1, 1)
        wait_for(lambda: emulator.pose().angles == pytest.approx((20, -10), abs=0.3))


@each_board
def test_missed_and_garbled_transfers_are_ridden_out(name):
    with bench(name) as (emulator, head, _):
        head.open()
        emulator.replies_to_lose = 9
        head.move(Pose(20, -10), 1, 1)
        assert target(emulator) == pytest.approx((20, -10), abs=0.3)
        emulator.replies_to_garble = 3
        assert head.position() is None
        emulator.replies_to_lose = 10
        with pytest.raises(HeadError, match="No reply"):
            head.position()


@each_board
def test_a_wrong_address_is_named(name):
    with (
        bench(name, told={"address": 0x41}) as (_, head, _),
        pytest.raises(HeadError, match=r"No reply from address 0x41.*i2cdetect"),
    ):
        head.open()


def test_a_second_process_may_share_the_board_but_not_a_servo():
    script = (
        "import sys; from sweepmesh.heads.registry import create_head;"
        "from sweepmesh.site.hardware.profile import load_profile;"
        "keys = {'pan_channel': int(sys.argv[2]), 'tilt_channel': 5};"
        "create_head(load_profile('pca9685'), sys.argv[1], keys).open()"
    )
    with bench("pca9685") as (emulator, head, _):
        head.open()
        apart, clashing = (
            subprocess.run([sys.executable, "-c", script, emulator.port, pan], capture_output=True)
            for pan in ("4", "1")
        )
    assert apart.returncode == 0
    assert b"in use by another process" in clashing.stderr


def test_an_emulator_is_never_chosen_unless_the_port_says_so(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    with bench("pca9685") as (emulator, _, writes):
        for port, remedy in {
            emulator.port.removeprefix("emulated:"): "must be an I2C bus",
            str(tmp_path / "i2c-1"): "raspi-config",
            str(notes): "must be an I2C bus",
            f"emulated:{notes}": "head emulate",
        }.items():
            with (
                closing(create_head(emulator.profile, port)) as head,
                pytest.raises(HeadError, match=remedy),
            ):
                head.open()
        assert writes == []
    assert notes.read_text() == "mine"


def test_one_channel_for_both_servos_is_refused():
    with pytest.raises(InputError, match="pan and tilt on channel 0"):
        create_head(load_profile("pca9685"), None, {"pan_channel": 0})


class Message(ctypes.Structure):
    """struct i2c_msg in linux/i2c.h."""

    _fields_ = (
        ("addr", ctypes.c_uint16),
        ("flags", ctypes.c_uint16),
        ("len", ctypes.c_uint16),
        ("buf", ctypes.c_void_p),
    )


class Transfer(ctypes.Structure):
    """struct i2c_rdwr_ioctl_data in linux/i2c-dev.h."""

    _fields_ = (("msgs", ctypes.POINTER(Message)), ("nmsgs", ctypes.c_uint32))


def test_a_real_bus_is_given_the_kernels_structures(tmp_path, monkeypatch):
    seen, failures = [], [errno.EREMOTEIO, errno.EAGAIN]

    def kernel(_, request, argument):
        if request == 0x0703:
            return seen.append(argument)
        assert request == 0x0707 and len(argument) == ctypes.sizeof(Transfer)
        if failures:
            raise OSError(code := failures.pop(), os.strerror(code))
        transfer = Transfer.from_buffer_copy(argument)
        messages = transfer.msgs[: transfer.nmsgs]
        seen.append([(m.addr, m.flags, ctypes.string_at(m.buf, m.len)) for m in messages])
        if messages[-1].flags:
            ctypes.memmove(messages[-1].buf, b"\xa9\x05", 2)
        return len(messages)

    monkeypatch.setattr(fcntl, "ioctl", kernel)
    (bus := tmp_path / "i2c-1").touch()
    with ExitStack() as held:
        device = Device(str(bus), 0x15, [0], held)
        device.write(0x03, 0x3F, 0x02)
        assert device.read(0x01, 2) == b"\xa9\x05"
    assert seen[:3] == [
        0x15,
        [(0x15, 0, b"\x03\x3f\x02")],
        [(0x15, 0, b"\x01"), (0x15, 1, b"\0\0")],
    ]
