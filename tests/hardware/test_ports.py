"""Each way in which a port can let us down gets its own advice."""

import errno
import os
import time
from unittest.mock import Mock

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.base import HeadError, NoReplyError
from sweepmesh.heads.registry import create_head
from sweepmesh.site.hardware.profile import load_profile
from tests.support import wait_for
from tests.support.heads import bench, capture_frames, raw_serial

PROFILE = load_profile("dynamixel-xl430")


def complaint(port, profile=PROFILE, **driver):
    head = create_head(profile, str(port), driver)
    with pytest.raises(HeadError) as raised:
        head.open()
    head.close()
    return raised.value


def test_no_such_port(tmp_path):
    assert "ls /dev/serial/by-id" in str(complaint(tmp_path / "ttyUSB9"))


def test_not_a_port(tmp_path):
    (tmp_path / "notes").touch()
    for path in (tmp_path, tmp_path / "notes"):
        assert "is not a serial port" in str(complaint(path))


def test_no_permission(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:  # a file's mode would not stop root
        patch.setattr(os, "open", Mock(side_effect=PermissionError(errno.EACCES, "denied")))
        assert "usermod -aG dialout" in str(complaint(tmp_path / "ttyUSB0"))


def test_busy():
    with bench(PROFILE) as (emulator, head):
        head.open()
        assert "is busy" in str(complaint(emulator.port))
        assert wait_for(head.position)


def test_wrong_baud():
    with bench(PROFILE) as (emulator, _):
        error = complaint(emulator.port, baud=115200)
    assert isinstance(error, NoReplyError) and "115200 baud (driver.baud)" in str(error)


@pytest.mark.parametrize("name", ["ptzoptics-g2", "visca-ip"])
def test_nothing_listens(name):
    with bench(name) as (emulator, _):
        emulator.unplug()
        assert "Connection refused" in str(complaint(emulator.port, emulator.profile))


def test_no_port_given():
    with pytest.raises(InputError, match='port = "/dev/ttyUSB0"'):
        create_head(PROFILE, None)


@pytest.mark.parametrize(
    ("protocol", "words"), [("pelco", "Closest match: pelco-d"), ("pilot", "protocol is 'pilot'")]
)
def test_unknown_protocol(protocol, words):
    with pytest.raises(InputError, match=words):
        create_head(PROFILE.model_copy(update={"protocol": protocol}), "/dev/ttyUSB0")


def test_an_emulator_takes_bytes_no_faster_than_its_baud_rate():
    with bench("pelco-d-silent") as (emulator, _), raw_serial(emulator) as say:
        frames, start = capture_frames(emulator), time.monotonic()
        say("FF 01 00 00 00 00 01" * 10)
        wait_for(lambda: len(frames) == 10)
        assert time.monotonic() - start >= 70 * 10 / 2400
