"""Vectors are from Pololu's user's guide and from FRC4564/Maestro."""

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.base import NoReplyError
from sweepmesh.heads.control.stall import StallError
from sweepmesh.heads.registry import create_head
from sweepmesh.sweep.optics.aim import Pose
from tests.support import wait_for
from tests.support.heads import (
    bench,
    capture_frames,
    come_to_rest,
    profile_with,
    raw_serial,
    script_replies,
    steer,
)

NAME = "pololu-maestro"
CENTRE_0 = "AA 0C 04 00 70 2E"
SPEED_1_10 = "AA 0C 07 01 0A 00"
ASK_0 = "AA 0C 10 00"


def test_the_driver_says_and_understands_the_vectors():
    with bench(NAME) as (emulator, head):
        frames = capture_frames(emulator)
        head.open()
        assert head.position() is None  # no pulses yet
        head.move(Pose(0, 0), 0, 18)
        wait_for(lambda: {CENTRE_0, SPEED_1_10} <= set(frames))
        script_replies(emulator, {ASK_0: "70 17"})
        assert wait_for(head.position).angles == (0, 0)


def test_the_emulator_says_and_understands_the_vectors():
    with bench(NAME, {"tilt_channel": 2}) as (emulator, _), raw_serial(emulator) as say:
        say(f"{CENTRE_0} {ASK_0}", "70 17")
        say("84 02 70 2E  90 02", "70 17")
        say("FF 90 02  A1", "00 00")  # a stray FF swallows the question
        say("84 02 F0 2E  A1", "10 00")
        say(f"{ASK_0} A1", "00 00 00 00")  # the error ended the pulses, and was cleared


def test_the_emulator_checks_the_crc():
    with (
        bench(NAME, {"tilt_channel": 2, "crc": True}) as (emulator, _),
        raw_serial(emulator) as say,
    ):
        say("84 02 70 2E 18")
        wait_for(lambda: emulator.tilt.commands)
        assert not emulator.violations
        say("84 02 70 2E 19")
        wait_for(lambda: emulator.violations)


def test_pulses_that_an_error_ended_come_back():
    with bench(NAME) as (emulator, head):
        head.open()
        steer(emulator, head, Pose(3, 0))
        head.line.write(b"\x01")
        wait_for(lambda: emulator.violations)
        assert head.position() is None
        wait_for(lambda: head.move(Pose(3, 0), 0, 0) or head.position())


def test_factory_limits_are_explained():
    with bench(NAME, limits_us=(992, 2000)) as (_, head):
        head.open()
        with pytest.raises(StallError, match="factory limit of 992 µs"):
            wait_for(lambda: head.move(Pose(70, 0), 120, 0) or (head.position() and False))


def test_stop_ends_a_long_move():
    with bench(profile_with(NAME, pan={"max_speed_deg_s": 2.3})) as (emulator, head):
        head.open()
        head.move(Pose(0, 0), 0, 0)
        head.move(Pose(80, 0), 2.3, 0)
        wait_for(lambda: emulator.pose().pan_deg > 0.2)
        head.stop()
        come_to_rest(emulator)
        assert emulator.pose().pan_deg < 60 and wait_for(head.position)


def test_another_device_number_is_silence():
    with bench(NAME) as (emulator, _):
        head = create_head(emulator.profile, emulator.port, {"device": 13})
        with pytest.raises(NoReplyError, match="USB Dual Port"):
            head.open()
        head.close()


def test_travel_past_the_longest_pulse_is_refused():
    with pytest.raises(InputError, match="counts from 1 to 16383"):
        create_head(profile_with(NAME, pan={"units_per_deg": 444.0}), "/dev/ttyACM0")
