"""What every driver must do, on the emulator of every shipped profile.

Each test runs all the heads side by side, and a failure names those that failed. Byte vectors
are in each protocol's own tests. Lap and takeover times are measured by benchmarks/heads.py.
"""

import time
from contextlib import closing
from functools import partial
from typing import NamedTuple

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.base import HeadError
from sweepmesh.heads.registry import create_head, protocols
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.motion.moves import home
from sweepmesh.sweep.optics.aim import Pose
from tests.support import wait_for
from tests.support.ground import Yard
from tests.support.heads import (
    PROFILES,
    REAL_PROFILES,
    bench,
    come_to_rest,
    flying,
    is_near,
    is_sent_to,
    side_by_side,
    steer,
    watch_laps,
)


class Case(NamedTuple):
    name: str
    driver: dict | None = None
    quirks: dict | None = None
    pattern: str = "depth-first"

    def bench(self):
        return bench(self.name, self.driver, **self.quirks or {})

    def patient_bench(self):
        """For a story that counts on single replies. Unlike a head, an emulator can be kept
        waiting for a processor, and its late reply would be one more that is lost."""
        patience = {"reply_s": 0.8} if "reply_s" in settings_of(self) else {}
        return bench(self.name, (self.driver or {}) | patience, **self.quirks or {})

    def yard(self):
        profile = load_profile(self.name)
        # As high as the head allows, since it is tilting that takes the time.
        height_m = 9.0 if max(-profile.tilt.min_deg, profile.tilt.max_deg) > 60 else 4.0
        return Yard(
            self.name, profile, (10, 8), height_m, speed_m_s=10, pattern=self.pattern, dwell_s=0.3
        )


CASES = [
    *map(Case, PROFILES),
    Case("dynamixel-xl430", quirks={"echo": True}),
    Case("pelco-d", quirks={"echo": True, "obeys_stop": False}),
    Case("pelco-d", quirks={"echo": True, "reports_position": False}),
    Case("sony-evi-d100", {"address": 3}, {"queues_moves": True}),
    Case("ptzoptics-g2", {"link": "udp", "pan_nibbles": 5}, {"answers_as": 2}),
    Case("sony-brc-x400", quirks={"queues_moves": True, "replies_to_port": 52381}),
    Case("pololu-maestro", {"crc": True}),
    Case("onvif", quirks={"has_media": False, "move_status": "MOVING", "reports_degrees": True}),
]
NEARBY = Pose(8.0, -5.0)


def test_every_protocol_has_a_profile():
    assert {load_profile(name).protocol for name in REAL_PROFILES} == set(protocols())


@pytest.mark.parametrize("name", PROFILES)
def test_a_misspelt_driver_key_is_refused(name):
    with pytest.raises(InputError, match=r"driver\.bawd is not a setting"):
        create_head(load_profile(name), "somewhere", {"bawd": 1})


def test_a_sweep_visits_every_metre_and_both_ends_of_each_leg():
    def one_lap(case):
        yard = case.yard()
        with case.bench() as (emulator, head):
            start = time.monotonic()
            with flying(yard.site, "head", head) as (_, reports):
                judge = watch_laps(yard, emulator, start, 1)
        assert not [report.fault for report in reports if report.fault]
        assert not emulator.violations
        return judge()[0]

    def story(case):
        lap = one_lap(case)
        # A busy machine may hold a pilot up as it turns round. A driver's fault shows every time.
        if max(lap.near_miss, lap.far_miss) > 1:
            lap = one_lap(case)
        assert not lap.unseen_m and not lap.unvisited_m
        assert lap.near_miss <= 1 and lap.far_miss <= 1

    patterns = [Case("dynamixel-xl430", pattern=pattern) for pattern in ("one-way", "step")]
    side_by_side(story, CASES + patterns)


def test_opening_moves_nothing_and_stopping_holds_the_head():
    def story(case):
        with case.patient_bench() as (emulator, head):
            profile = emulator.profile
            head.stop()
            head.close()  # both must be harmless before the first open
            head.open()
            assert head.confirms_position == emulator.reports_position
            time.sleep(0.2)
            assert emulator.pose() == home(profile)
            steer(emulator, head, NEARBY)
            found = head.position() or head.position()
            assert is_near(profile, found, NEARBY) if found else not emulator.reports_position

            emulator.replies_to_lose = 1000 * emulator.reports_position
            head.stop()
            head.close()
            come_to_rest(emulator)
            assert is_near(profile, emulator.pose(), NEARBY)

            emulator.replies_to_lose = 0
            head.open()
            come_to_rest(emulator)
            assert is_near(profile, emulator.pose(), NEARBY)
            assert not emulator.violations

    side_by_side(story, CASES)


def test_stop_never_waits_for_a_reply():
    def story(case):
        with case.bench() as (emulator, head):
            head.open()
            steer(emulator, head, NEARBY)
            head.line.frames = None  # the only way to listen
            head.stop()

    side_by_side(story, [c for c in CASES if "reply_s" in settings_of(c)])


def settings_of(case):
    return create_head(load_profile(case.name), "somewhere").settings_table.model_fields


def test_lost_and_garbled_replies_are_ridden_out():
    def story(case):
        with case.patient_bench() as (emulator, head):
            if not hasattr(emulator, "replies_to_garble"):
                return False
            emulator.replies_to_lose = int(emulator.profile.streams_moves)  # TCP loses none
            head.open()
            emulator.replies_to_lose = 0
            steer(emulator, head, NEARBY)
            wait_for(lambda: head.position() or not emulator.reports_position)
            for noise in ["replies_to_lose"] * 2 + ["replies_to_garble"] * 19:
                setattr(emulator, noise, 1)
                found = head.position()
                if emulator.profile.protocol in ("dynamixel", "pelco-d", "onvif"):  # they can tell
                    assert found is None or is_near(emulator.profile, found, NEARBY)
                setattr(emulator, noise, 0)
                if emulator.reports_position:
                    assert is_near(emulator.profile, wait_for(head.position), NEARBY)
                else:
                    head.position()  # one that only acknowledges must still be heard
            steer(emulator, head, Pose(0.0, 0.0))
            assert not emulator.violations
            return True

    assert sum(side_by_side(story, CASES)) > len(CASES) / 2


def test_an_unplugged_head_is_a_fault_and_comes_back_by_itself():
    def story(case):
        with case.bench() as (emulator, head), flying(case.yard().site, "head", head) as (pilot, _):
            wait_for(lambda: pilot.report.ready and emulator.tilt.commands > 3)
            emulator.unplug()
            fault = wait_for(lambda: pilot.report.fault)
            assert emulator.port.removeprefix("emulated:") in fault
            emulator.replug()
            wait_for(lambda: pilot.report.ready)
            pilot.hold(NEARBY)
            wait_for(lambda: is_near(emulator.profile, emulator.pose(), NEARBY))
            assert not emulator.violations

    side_by_side(story, CASES)


def test_a_head_that_stalls_or_falls_silent_is_a_fault_and_comes_back_by_itself():
    def story(trial):
        case, stalls = trial
        with case.bench() as (emulator, head):
            if not emulator.reports_position:
                return False
            with flying(case.yard().site, "head", head) as (pilot, reports):
                wait_for(lambda: pilot.report.ready and emulator.tilt.commands > 3)
                emulator.jam(stalls)
                emulator.replies_to_lose = 0 if stalls else 10**6
                fault = wait_for(lambda: pilot.report.fault)
                assert ("stuck" if stalls else "No reply") in fault
                out_from = len(reports)
                wait_for(lambda: len(reports) > out_from)  # it has tried again
                assert not any(report.ready for report in reports[out_from:])
                emulator.jam(False)
                emulator.replies_to_lose = 0
                wait_for(lambda: pilot.report.ready)
            assert not emulator.violations
            return True

    trials = [(case, stalls) for case in CASES for stalls in (True, False)]
    assert sum(side_by_side(story, trials)) >= 10


def test_closing_the_pilot_parks_the_head_and_frees_its_port():
    def story(case):
        with case.bench() as (emulator, head):
            with flying(case.yard().site, "head", head) as (pilot, _):
                wait_for(lambda: abs(emulator.pose().tilt_deg - home(emulator.profile)[1]) > 5)
                pilot.end()
                wait_for(lambda: pilot.report.ended)
            come_to_rest(emulator)
            assert is_near(emulator.profile, emulator.pose(), home(emulator.profile))
            successor = create_head(emulator.profile, emulator.port, case.driver)
            successor.open()
            successor.close()

    side_by_side(story, CASES)


def test_the_ends_of_travel_are_never_overstepped():
    def story(case):
        with case.bench() as (emulator, head):
            pan, tilt = emulator.profile.pan, emulator.profile.tilt
            head.open()
            for corner in (Pose(pan.min_deg, tilt.max_deg), Pose(pan.max_deg, tilt.min_deg)):
                move = partial(head.move, corner, pan.max_speed_deg_s, tilt.max_speed_deg_s)
                wait_for(lambda move=move, corner=corner: move() or is_sent_to(emulator, corner))
            # These jumps passed no guard, so a head without speeds may call them too sudden.
            assert not [found for found in emulator.violations if " on in " not in found]

    side_by_side(story, CASES)


def test_zoom_is_driven_reported_and_left_alone_unless_the_site_asks():
    def story(case):
        with bench(case.name, case.driver, 8, **case.quirks or {}) as (emulator, head):
            head.open()
            assert emulator.lens.motor.commands == 0
            for target in (NEARBY._replace(zoom=2.5), Pose(0.0, -8.0, 1.0)):
                steer(emulator, head, target)
                if emulator.reports_position:
                    assert is_near(emulator.profile, wait_for(head.position), target)
            assert not emulator.violations

            head.close()
            by_hand = create_head(
                case.yard().site.camera("head").profile, emulator.port, case.driver
            )
            commands = emulator.lens.motor.commands
            with closing(by_hand):
                by_hand.open()
                steer(emulator, by_hand, NEARBY)
            assert emulator.lens.motor.commands == commands

    side_by_side(story, [case for case in CASES if load_profile(case.name).lens])


def test_a_missing_head_is_an_error():
    def story(case):
        with case.bench() as (emulator, head):
            emulator.unplug()
            with pytest.raises(HeadError):
                head.open()
            head.stop()

    side_by_side(story, CASES)
