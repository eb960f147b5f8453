"""Heads that do not keep up with their profile, judged at the emulated shafts."""

import time

import pytest

from sweepmesh.heads.control import tracking
from sweepmesh.heads.control.pilot import Pilot, run_in_thread
from sweepmesh.heads.emulators import start_emulator
from sweepmesh.heads.registry import create_head
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support import wait_for
from tests.support.heads import profile_with, side_by_side
from tests.support.shafts import ShaftCamera, ShaftJudge, points_along
from tests.support.sites import make_site

ENDS = {"west": (-12, 6), "east": (12, 6)}
KEYS = {"pattern": "one-way", "speed_m_s": 30.0, "hfov_deg": 16.0, "vfov_deg": 12.0}


def patrolling(name, **keys):
    edges = [("c", end) for end in ENDS]
    site = make_site({"c": (0, 0)}, edges, ENDS, defaults=KEYS | {"profile": name} | keys)
    return RoutePlanner(site, "c")


def test_a_slow_head_is_waited_for_and_its_real_lap_is_reported(monkeypatch):
    monkeypatch.setattr(tracking, "_LEAST_WINDOW_S", 3.0)

    def story(share):
        planner = patrolling("dynamixel-xl430")
        profile = planner.camera.profile
        slower = {"max_speed_deg_s": share * profile.pan.max_speed_deg_s}
        with start_emulator(profile_with("dynamixel-xl430", pan=slower, tilt=slower)) as emulator:
            emulator.record()
            pilot = Pilot(planner, create_head(profile, emulator.port))
            pilot.follow(planner.plan({}))
            thread = run_in_thread(pilot)
            start = time.monotonic()
            time.sleep(22)
            report, end = pilot.report, time.monotonic()
            pilot.end(park=False)
            thread.join()
        points = [p for end_xy in ENDS.values() for p in points_along([(0, 0), end_xy])[2:]]
        judge = ShaftJudge({"c": ShaftCamera(emulator, (0, 0, 5), (16, 12))})
        return report, max(judge.longest_waits(points, start + 3, end)) / planner.lap_s({})

    (sound, sound_laps), (slow, slow_laps) = side_by_side(story, [1.0, 0.35])
    assert (sound.ready, sound.slowdown, sound_laps <= 1.05) == (True, 1, True)
    assert (slow.ready, slow_laps > 1.3) == (True, True)
    assert slow.slowdown == pytest.approx(slow_laps, rel=0.15)


def test_ground_does_not_count_as_seen_while_the_shaft_is_jammed():
    planner = patrolling("dynamixel-xl430")
    with start_emulator(planner.camera.profile) as emulator:
        emulator.jam()
        pilot = Pilot(planner, create_head(planner.camera.profile, emulator.port))
        pilot.follow(planner.plan({}))
        thread = run_in_thread(pilot)
        wait_for(lambda: pilot.report.fault)
        pilot.end(park=False)
        thread.join()
    records = pilot._patrol.ages.values()
    assert not [seen for record in records for seen in record.within(0, 99) if seen.measured]
