"""Vectors are from Sony's manuals, the visca-over-ip library and a capture of a BirdDog P100."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.base import HeadError
from sweepmesh.heads.drivers import visca
from sweepmesh.heads.registry import create_head
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose
from tests.support import free_port, wait_for
from tests.support.heads import (
    bench,
    capture_frames,
    come_to_rest,
    profile_with,
    raw_serial,
    script_replies,
    steer,
)

D100 = "sony-evi-d100"
MOVE = "81 01 06 02 18 14 00 04 0B 00 0F 0E 07 00 FF"  # to 1200, -400
CRAWL = "81 01 06 02 01 01 00 04 0B 00 00 00 00 00 FF"
WHERE = "81 09 06 12 FF"
ANSWER = "90 50 0F 07 02 06 0F 0E 07 08 FF"  # at -2266, -392
END_JOG = "81 01 06 01 01 01 03 03 FF"
RESET = "02 00 00 01 00 00 00 01 01"
TARGET = Pose(1200 / 14.4, -400 / 14.4)


def test_the_driver_says_and_understands_the_vectors():
    with bench("ptzoptics-g2") as (emulator, head):
        frames = capture_frames(emulator)
        head.open()
        head.move(TARGET, 100, 69.9)
        wait_for(lambda: MOVE in frames)
        # News of an earlier move, and of the chain, may come between question and answer.
        script_replies(emulator, {WHERE: "90 51 FF 90 38 FF " + ANSWER})
        assert wait_for(head.position).angles == pytest.approx((-2266 / 14.4, -392 / 14.4))
        head.stop()
        wait_for(lambda: frames[-1] == END_JOG)
        assert sorted(frames[-3:-1]) == ["81 21 FF", "81 22 FF"]


def test_sonys_prefix_has_a_kind_a_length_and_a_rising_number():
    with bench(profile_with("visca-ip", tilt={"min_deg": -30.0})) as (emulator, head):
        frames = capture_frames(emulator)
        head.open()
        head.move(TARGET, 100, 60)
        wait_for(lambda: frames[-1].endswith(MOVE))
        assert frames[0] == RESET
        assert frames[-1] == f"01 00 00 0F 00 00 00 {len(frames):02X} {MOVE}"
        assert {frame[:11] for frame in frames if frame.endswith(WHERE)} == {"01 10 00 05"}


def test_a_camera_that_loses_count_has_its_sequence_reset():
    with bench("visca-ip") as (emulator, head):
        head.open()
        come_to_rest(emulator, 0.1)
        emulator.next_sequence = 10**6
        assert wait_for(head.position).angles == (0, 0)


def test_replies_can_be_taken_on_a_fixed_port():
    reply_port = free_port()
    with socket.socket(type=socket.SOCK_DGRAM) as camera, ThreadPoolExecutor() as pool:
        camera.bind(("127.0.0.1", 0))
        camera.settimeout(30)
        driver = {"reply_port": reply_port, "reply_s": 0.01}
        head = create_head(
            load_profile("visca-ip").with_zoom(None), f"127.0.0.1:{camera.getsockname()[1]}", driver
        )
        opening = pool.submit(head.open)
        assert camera.recvfrom(99) == (bytes.fromhex(RESET), ("127.0.0.1", reply_port))
        assert "No reply" in str(opening.exception())
        head.close()


def test_the_emulator_has_two_sockets():
    with bench(D100, queues_moves=True) as (emulator, _), raw_serial(emulator) as say:
        say("88 30 01 FF", "88 30 02 FF")
        say(WHERE, "90 50 00 00 00 00 00 00 00 00 FF")
        say("81 01 04 38 FF", "90 60 02 FF")
        say("81 01 06 01 00 00 03 03 FF", "90 60 02 FF")
        say(CRAWL, "90 41 FF")
        say(CRAWL, "90 42 FF")
        say(CRAWL, "90 60 03 FF")
        say(END_JOG, "90 61 41 FF")
        say("81 22 FF", "90 62 04 FF")
        say("81 22 FF", "90 62 05 FF")
        say("81 01 00 01 FF", "90 50 FF")
        say(MOVE, "90 41 FF 90 51 FF")
        assert emulator.pose().pan_deg == pytest.approx(TARGET.pan_deg)


@pytest.mark.parametrize("queues_moves", [False, True])
def test_the_last_of_many_long_moves_wins_and_stop_ends_it(queues_moves):
    slow = profile_with(D100, pan={"max_speed_deg_s": 2.0})
    with bench(slow, queues_moves=queues_moves) as (emulator, head):
        head.open()
        for pan_deg in (90, 91, 92, 93, -90):
            head.move(Pose(pan_deg, 0), 2, 2)
        head.move(Pose(-91, 0), 2, 2)
        wait_for(lambda: emulator.pan.target_deg < -80)
        head.stop()
        come_to_rest(emulator)
        assert abs(emulator.pose().pan_deg) < 60


def test_a_camera_that_refuses_moves_is_a_fault_until_it_takes_them():
    with bench("ptzoptics-g2") as (emulator, head):
        head.open()
        emulator.starting = True
        with pytest.raises(HeadError, match="will not move"):
            wait_for(lambda: head.move(Pose(3, 0), 9, 9))
        with pytest.raises(HeadError, match="start up"):
            head.open()
        emulator.starting = False
        head.open()
        steer(emulator, head, Pose(3, 0))


def test_a_five_nibble_camera_is_explained():
    with bench(D100) as (emulator, head):
        script_replies(emulator, {WHERE: "90 50 00 00 00 00 00 00 00 00 00 FF"})
        with pytest.raises(HeadError, match=r"9 bytes, not 8. Set driver\.pan_nibbles"):
            head.open()


def test_a_top_speed_between_two_of_the_cameras_is_refused():
    with pytest.raises(InputError, match="a speed that the camera lacks"):
        create_head(profile_with(D100, pan={"max_speed_deg_s": 99.0}), "/dev/ttyUSB0")


@pytest.mark.parametrize(
    "port", ["/dev/ttyUSB0", "tcp://cam:5678", "cam:99999", "cam:0", "me@cam", "a b", "a..b", ":1"]
)
def test_a_bad_address_is_refused(port):
    with pytest.raises(InputError, match="Write HOST or HOST:PORT"):
        create_head(load_profile("ptzoptics-g2").with_zoom(None), port)


def test_zoom_follows_the_curve_and_outlasts_the_turns_beside_it():
    with bench("sony-evi-d100", None, 10) as (emulator, head):
        frames = capture_frames(emulator)
        head.open()
        for pan_deg in range(10, 100, 10):
            head.move(Pose(pan_deg, 0, 5), 5, 5)
        assert "81 01 04 47 02 0B 08 02 FF" in frames
        assert emulator.lens.motor.target_deg == pytest.approx(100 * 0x2B82 / 0x4000)
        assert not emulator.violations


@pytest.mark.parametrize("name", ["ptzoptics-g2", "visca-ip", D100])
def test_the_only_camera_on_a_link_may_answer_from_any_address(name):
    with bench(name, answers_as=2) as (_, head):
        head.open()
        assert wait_for(head.position).angles == (0, 0)


def test_another_camera_in_a_chain_is_not_taken_for_ours():
    chained = bench(D100, {"address": 2, "reply_s": 0.05}, answers_as=1)
    with chained as (_, head), pytest.raises(HeadError, match="No reply"):
        head.open()


def test_the_h700_takes_one_speed_and_five_digits_that_grow_to_the_left():
    with bench("sony-brc-h700") as (emulator, head):
        frames = capture_frames(emulator)
        head.open()
        head.move(Pose(-170, 90), 1, 60)  # its list has 08A58 and 493D for these ends
        wait_for(lambda: "81 01 06 02 18 00 00 08 0A 05 06 04 09 03 0C FF" in frames)


def test_one_speed_needs_both_top_speeds_at_one_index():
    with pytest.raises(InputError, match="same place"):
        create_head(load_profile("visca-ip"), "cam", {"one_speed": True})


def test_each_axis_must_fit_its_own_digits():
    with pytest.raises(InputError, match="tilt travels from"):
        create_head(profile_with("sony-brc-h700", tilt={"units_per_deg": 400.0}), "/dev/ttyUSB0")


def test_the_x400_is_given_its_pauses_round_a_cancel():
    with bench("sony-brc-x400", queues_moves=True) as (emulator, head):
        head.open()
        for pan_deg in (150, 155, 160, 165):
            head.move(Pose(pan_deg, 0), 2, 2)
        head.stop()
        head.open()
        assert not emulator.violations


def test_cameras_that_reply_to_port_52381_are_all_heard_with_no_setting():
    with ExitStack() as running:
        benches = [running.enter_context(bench("visca-ip", replies_to_port=52381)) for _ in "abc"]
        for _, head in benches:
            head.open()
        for n, (emulator, head) in enumerate(benches):
            steer(emulator, head, Pose(5 * n, 0))
        assert [round(wait_for(head.position).pan_deg) for _, head in benches] == [0, 5, 10]


def test_a_camera_slowed_by_its_night_shutter_gets_one_message_at_a_time():
    with bench("ptzoptics-g2") as (emulator, head):
        head.open()
        emulator.shutter_s, emulator.most_waiting = 0.3, 0
        for pan_deg in range(1, 6):
            head.move(Pose(pan_deg, 0), 9, 9)
        assert head.position() and emulator.most_waiting == 1


def test_a_lens_that_cannot_be_read_is_no_fault():
    with bench(D100, None, 10, reports_zoom=False) as (_, head):
        head.open()
        head.move(Pose(0, 0, 2), 1, 1)
        assert [wait_for(head.position).zoom for _ in range(5)] == [2] * 5
        assert not head.senses_zoom


@pytest.mark.parametrize(
    ("driver", "quirks"),
    [
        ({}, {"heeded_sequences": range(4)}),
        ({}, {"heeded_sequences": range(12)}),
        ({"sequence": 0}, {"heeded_sequences": range(1)}),
        ({"link": "dvip"}, {}),
        ({"link": "tcp"}, {"counts_length": True}),
    ],
    ids=str,
)
def test_a_makers_own_framing_over_ip(monkeypatch, driver, quirks):
    monkeypatch.setattr(visca, "_MOST_PATIENCE_S", 0.3)
    with bench("visca-ip", driver | {"reply_s": 0.3}, **quirks) as (emulator, head):
        head.open()
        steer(emulator, head, Pose(20, 5))
        wait_for(lambda: all(head.position() for _ in range(15)))
        assert not emulator.violations


def test_a_silent_camera_in_sonys_framing_is_told_of_the_key_that_may_help():
    with (
        bench("visca-ip", {"reply_s": 0.05}, heeded_sequences=range(1)) as (_, head),
        pytest.raises(HeadError, match=r"driver\.sequence = 0"),
    ):
        head.open()
