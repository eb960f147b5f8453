"""Vectors are from the ROBOTIS e-Manual and from its SDK."""

import struct
from contextlib import contextmanager

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.base import HeadError, NoReplyError
from sweepmesh.heads.drivers.dynamixel import READ, SYNC_WRITE, WRITE, packet
from sweepmesh.heads.registry import create_head
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose
from tests.support import wait_for
from tests.support.ground import Yard
from tests.support.heads import (
    bench,
    capture_frames,
    come_to_rest,
    flying,
    profile_with,
    raw_serial,
    script_replies,
    side_by_side,
    steer,
)

NAME = "dynamixel-xl430"
TORQUE_ON = "FF FF FD 00 01 06 00 03 40 00 01 DB 66"
GOAL_512 = "FF FF FD 00 01 09 00 03 74 00 00 02 00 00 CA 89"
GOAL_STUFFED = "FF FF FD 00 01 0A 00 03 74 00 FF FF FD FD FF 23 E5"
WHERE = "FF FF FD 00 01 07 00 02 84 00 04 00 1D 15"
AT_166 = "FF FF FD 00 01 08 00 55 00 A6 00 00 00 8C C0"
DONE = "FF FF FD 00 01 04 00 55 00 A1 0C"
PAST_LIMIT = "FF FF FD 00 01 04 00 55 06 B5 0C"
BOTH = (
    "FF FF FD 00 FE 19 00 83 70 00 08 00 01 0A 00 00 00 00 08 00 00 "
    "02 05 00 00 00 00 04 00 00 24 65"
)


@pytest.mark.parametrize(
    ("built", "vector"),
    [
        (packet(1, 0x01), "FF FF FD 00 01 03 00 01 19 4E"),
        (packet(1, WRITE, struct.pack("<Hi", 116, 512)), GOAL_512),
        (packet(1, WRITE, struct.pack("<Hi", 116, -131073)), GOAL_STUFFED),
        (packet(1, READ, struct.pack("<HH", 132, 4)), WHERE),
        (packet(254, SYNC_WRITE, struct.pack("<HHBIiBIi", 112, 8, 1, 10, 2048, 2, 5, 1024)), BOTH),
    ],
)
def test_packets(built, vector):
    assert built == bytes.fromhex(vector)


def test_the_driver_says_and_understands_the_vectors():
    with bench(NAME) as (emulator, head):
        frames = capture_frames(emulator)
        head.open()
        assert WHERE in frames and TORQUE_ON in frames
        head.move(Pose(0, -90), 11, 5.5)
        wait_for(lambda: BOTH in frames)
        script_replies(emulator, {WHERE: "00 FF FF " + AT_166})
        assert wait_for(head.position).pan_deg == pytest.approx((2048 - 166) * 360 / 4096)


def test_the_emulator_says_and_understands_the_vectors():
    with bench(NAME) as (emulator, _), raw_serial(emulator) as say:
        say(GOAL_512, DONE)
        assert emulator.pan.target_deg == 0  # no torque yet
        say(TORQUE_ON, DONE)
        say(GOAL_512, DONE)
        assert emulator.pan.target_deg == pytest.approx(135)
        assert list(emulator.violations) == ["pan was asked for inf°/s"]  # velocity 0 is no limit
        say(GOAL_STUFFED, PAST_LIMIT)
        say(BOTH)
        wait_for(lambda: emulator.pan.target_deg == 0)


def test_a_negative_position_is_signed_and_unstuffed():
    turns = profile_with(NAME, pan={"zero_units": -131073})
    with bench(turns) as (_, head):
        head.open()
        assert wait_for(head.position).pan_deg == 0


def test_a_crawl_is_never_sent_as_velocity_zero():
    with bench(NAME) as (emulator, head):
        head.open()
        head.move(Pose(0.1, 0), 0.0, 0.0)
        wait_for(lambda: emulator.pan.commands)
        assert not emulator.violations


def test_stop_ends_a_long_move_and_keeps_the_torque():
    with bench(profile_with(NAME, pan={"max_speed_deg_s": 3.0})) as (emulator, head):
        head.open()
        wait_for(head.position)
        head.move(Pose(170, 0), 3, 0)
        wait_for(lambda: emulator.pose().pan_deg > 0.3)
        head.stop()
        come_to_rest(emulator)
        assert emulator.pose().pan_deg < 90
        assert [servo.table[64] for servo in emulator.servos.values()] == [1, 1]


def test_a_jammed_servo_is_not_left_straining():
    with bench(NAME) as (emulator, head):
        head.open()
        emulator.jam()
        head.move(Pose(170, 0), 120, 0)
        wait_for(head.position)
        head.stop()
        wait_for(lambda: emulator.pan.commands > 1 and emulator.pan.target_deg < 90)


def test_an_expired_watchdog_is_cleared():
    with bench(NAME) as (emulator, head):
        with raw_serial(emulator) as say:
            say(packet(1, WRITE, b"\x62\x00\x01").hex(), DONE)
        wait_for(lambda: emulator.servos[1].table[98] == 0xFF)
        head.open()
        steer(emulator, head, Pose(3, 0))


def test_a_shutdown_is_named_and_the_servo_rebooted():
    with bench(NAME) as (emulator, head):
        head.open()
        emulator.servos[2].shut_down(0x20)
        with pytest.raises(HeadError, match=r"Servo 2 .* overload"):
            wait_for(lambda: head.position() and False)
        head.close()
        head.open()
        steer(emulator, head, Pose(0, -3))


def test_a_missing_servo_is_named():
    with bench(NAME) as (emulator, head):
        del emulator.servos[2]
        with pytest.raises(NoReplyError, match="servo 2"):
            head.open()


@pytest.mark.parametrize(("address", "value"), [(10, 4), (11, 1)])
def test_a_servo_in_another_mode_gets_no_torque(address, value):
    with bench(NAME) as (emulator, head):
        emulator.servos[1].table[address] = value
        with pytest.raises(HeadError, match="Dynamixel Wizard"):
            head.open()
        assert not emulator.servos[1].table[64]


def test_one_id_for_both_is_refused():
    with pytest.raises(InputError, match="driver has ID 1 for both"):
        create_head(load_profile(NAME), "/dev/ttyUSB0", {"tilt_id": 1})


@contextmanager
def loaded(load, driver=None):
    """A pilot that holds a loaded head, with the reports since it began."""
    site = Yard(NAME, load_profile(NAME), (10, 8), 9.0).site
    with bench(NAME, driver) as (emulator, head):
        vars(emulator.servos[2]).update(load)
        with flying(site, "head", head) as (pilot, reports):
            yield emulator, pilot, reports


def test_a_standing_error_is_made_up_and_a_jam_is_still_a_fault():
    def story(load):
        with loaded(load) as (emulator, pilot, reports):
            for tilt_deg in (-30, -20):
                pilot.hold(Pose(0, tilt_deg))
                wait_for(lambda at=tilt_deg: abs(emulator.tilt.target_deg - at) < 0.5)
                wait_for(lambda at=tilt_deg: abs(emulator.pose().tilt_deg - at) < 0.5)
            pilot.hold(Pose(0, -90))  # no goal can be set past the end of travel
            until = len(reports) + 16
            wait_for(lambda: len(reports) > until)
            pilot.hold(Pose(0, -70))
            wait_for(lambda: abs(emulator.pose().tilt_deg + 70) < 0.5)
            come_to_rest(emulator)
            assert not [report.fault for report in reports if report.fault]

            emulator.jam()
            pilot.hold(Pose(0, -67))  # less than the tolerance away
            assert "stuck" in wait_for(lambda: pilot.report.fault)
            emulator.jam(False)
            wait_for(lambda: pilot.report.ready)
            assert not emulator.violations

    side_by_side(
        story, [{"sag_deg": 1.2}, {"sag_deg": 5}, {"friction_deg": 1.2}, {"friction_deg": 5}]
    )


def test_a_standing_error_beyond_the_tolerance_is_a_fault_that_names_the_setting():
    with loaded({"sag_deg": 4}, {"tolerance_deg": 2}) as (_, pilot, _):
        pilot.hold(Pose(0, -30))
        assert "driver.tolerance_deg" in wait_for(lambda: pilot.report.fault)
