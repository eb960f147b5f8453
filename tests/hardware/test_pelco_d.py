"""Vectors are from tombulled/pelco and from the notes of Pixelbo/Pelco_And_Arduino."""

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.base import NoReplyError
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

STOP = "FF 01 00 00 00 00 01"
PAN_90 = "FF 01 00 4B 23 28 97"
PAN_2_55 = "FF 01 00 4B 00 FF 4B"
TILT_UP_45 = "FF 01 00 4D 7B 0C D5"
TILT_DOWN_45 = "FF 01 00 4D 11 94 F3"
ASK_PAN, ASK_TILT = "FF 01 00 51 00 00 52", "FF 01 00 53 00 00 54"
PAN_IS_82_13 = "FF 01 00 59 20 15 8F"
STEEP = profile_with("pelco-d", tilt={"max_deg": 45.0})
SILENT = {"reports_position": False, "sends_receipts": False}


def test_the_driver_says_the_vectors():
    with bench(STEEP) as (emulator, head):
        head.open()
        frames = capture_frames(emulator)
        head.move(Pose(90, 45), 1, 1)
        head.move(Pose(2.55, -45), 1, 1)
        head.stop()
        wait_for(lambda: STOP in frames)
        assert frames == [PAN_90, TILT_UP_45, PAN_2_55, TILT_DOWN_45, STOP]


def test_an_answer_is_found_behind_an_echo_a_receipt_and_another_heads_answer():
    with bench("pelco-d", echo=True) as (emulator, head):
        noise = "FF 01 00 FF  FF 02 00 59 00 00 5B "
        script_replies(emulator, {ASK_PAN: noise + PAN_IS_82_13, ASK_TILT: "FF 01 00 5B 11 94 01"})
        head.open()
        assert wait_for(head.position).angles == pytest.approx((82.13, -45))


def test_the_emulator_says_and_understands_the_vectors():
    with bench(STEEP) as (emulator, _), raw_serial(emulator) as say:
        say("FF 01 " + PAN_2_55, "FF 01 00 4B")  # after the start of a broken frame
        come_to_rest(emulator, 0)
        say(ASK_PAN, "FF 01 00 59 00 FF 59")
        say(TILT_UP_45, "FF 01 00 D5")
        assert emulator.tilt.target_deg == 45


def test_pan_wraps_through_zero_and_through_the_back():
    with bench(profile_with("pelco-d", pan={"home_deg": 178.0})) as (emulator, head):
        frames = capture_frames(emulator)
        head.open()
        steer(emulator, head, Pose(-178, 0))
        assert wait_for(head.position).pan_deg == pytest.approx(-178)
        head.move(Pose(-0.001, 0), 1, 1)
        wait_for(lambda: "FF 01 00 4B 00 00 4C" in frames)  # not 36000


@pytest.mark.parametrize("echo", [False, True])
def test_a_head_that_is_dead_from_the_start_is_a_fault_until_it_wakes(echo):
    with bench("pelco-d", {"address": 0}, echo=echo, **SILENT) as (emulator, head):
        with pytest.raises(NoReplyError, match=r"No reply .* pelco-d-silent"):
            head.open()
        emulator.reports_position = True
        head.open()
        assert head.confirms_position and wait_for(head.position).angles == (0, 0)


def test_a_head_that_only_acknowledges_is_alive_for_as_long_as_it_does():
    with bench("pelco-d", reports_position=False, echo=True) as (emulator, head):
        head.open()
        assert not head.confirms_position
        head.move(Pose(9, 0), 1, 1)
        assert [head.position() for _ in range(3)] == [None] * 3
        wait_for(lambda: emulator.pose().pan_deg == 9)
        emulator.sends_receipts = False
        with pytest.raises(NoReplyError):
            wait_for(head.position)


def test_the_default_gap_suits_a_slow_head():
    with bench("pelco-d", busy_s=0.06) as (emulator, head):
        head.open()
        steer(emulator, head, Pose(20, -10))
        assert emulator.missed <= 1  # a busy machine may bunch two frames


@pytest.mark.parametrize("reports_position", [True, False])
def test_a_head_that_needs_a_longer_gap_is_told_from_a_dead_one(reports_position):
    with (
        bench("pelco-d", busy_s=0.3, reports_position=reports_position) as (_, head),
        pytest.raises(NoReplyError, match=r"Raise driver\.gap_s"),
    ):
        head.open()


def test_silence_is_a_fault_at_once_if_replies_were_promised():
    promised = bench("pelco-d", {"replies": "always"}, **SILENT)
    with promised as (_, head), pytest.raises(NoReplyError, match="9600 baud"):
        head.open()


def test_a_target_is_repeated_for_a_head_that_missed_it():
    with bench("pelco-d-silent") as (emulator, head):
        frames = capture_frames(emulator)
        head.open()
        wait_for(lambda: head.move(Pose(90, 0), 0, 0) or frames.count(PAN_90) > 1)
        assert ASK_PAN not in frames


def test_units_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="pan does not fit Pelco-D"):
        create_head(profile_with("pelco-d", pan={"units_per_deg": 1000.0}), "/dev/ttyUSB0")


@pytest.mark.parametrize(
    ("driver", "sent"),
    [
        ({"zoom_limit": 184.0}, "FF 01 00 4F 06 F5 4B"),
        ({"zoom_by": "magnification"}, "FF 01 00 5F 01 F4 55"),
    ],
)
def test_five_times_zoom_is_as_in_pelcos_manual(driver, sent):
    with bench("pelco-d", driver, 23) as (emulator, head):
        frames = capture_frames(emulator)
        head.open()
        head.move(Pose(0, 0, 5), 0, 0)
        wait_for(lambda: sent in frames)
        wait_for(lambda: emulator.pose().zoom == pytest.approx(5, abs=0.01))
