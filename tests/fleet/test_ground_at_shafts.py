"""From a negotiated cut to the motors: real nodes on Mosquitto, judged by where the shafts turn.

The pictures are narrow, so that a head sees a spot only by really going there.
"""

import json
import math
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest
from pytest import approx

from sweepmesh.heads.emulators import start_emulator
from sweepmesh.site.hardware.profile import load_profile
from tests.support import sweepmesh, wait_for
from tests.support.fleet import Fleet
from tests.support.shafts import ShaftCamera, ShaftJudge, points_along
from tests.support.sites import make_site

PROFILE, HEIGHT_M, FOV_DEG = "dynamixel-xl430", 12.0, (4.0, 3.0)
DEFAULTS = {"profile": PROFILE, "height_m": HEIGHT_M, "speed_m_s": 16.0}
DEFAULTS |= {"hfov_deg": FOV_DEG[0], "vfov_deg": FOV_DEG[1]}
LENGTH_M = 20.0
FENCE = points_along([(0, 0), (LENGTH_M, 0)], spacing_m=0.5)
POLES = {"west": (0.0, 0.0, {"heading_deg": 70.0}), "east": (LENGTH_M, 0.0, {"heading_deg": 280.0})}


@contextmanager
def fleet_on_emulators(folder, broker, site, poles):
    """A fleet that is not started, each camera's port, and the judge of their shafts."""
    with ExitStack() as stack:
        cameras, ports = {}, {}
        for name, (x_m, y_m, keys) in poles.items():
            emulator = stack.enter_context(start_emulator(load_profile(PROFILE)))
            emulator.record()
            ports[name] = emulator.port
            cameras[name] = ShaftCamera(
                emulator, (x_m, y_m, HEIGHT_M), FOV_DEG, keys["heading_deg"]
            )
        yield stack.enter_context(Fleet(folder, site, broker)), ports, ShaftJudge(cameras)
    assert not [found for camera in cameras.values() for found in camera.emulator.violations]


def allowed_s(*laps_s):
    """A busy machine makes a patrol run late. The benchmarks hold it to the lap itself."""
    return 1.25 * sum(laps_s) + 1.0


def wait_for_laps(judge, cut_m):
    """Until each camera has gone from its foot to the cut, and back."""
    start = time.monotonic()
    for name, camera in judge.cameras.items():
        at = start
        for point in (camera.lens[:2], (cut_m, 0), camera.lens[:2]):
            at = judge.wait_until_seen([point], at, by=[name])


def test_the_shafts_follow_a_handover_a_takeover_and_a_return(tmp_path, mosquitto):
    site = make_site(POLES, [("west", "east")], defaults=DEFAULTS)
    with fleet_on_emulators(tmp_path, mosquitto, site, POLES) as (fleet, ports, judge):
        fleet.launch("west", "--port", ports["west"])
        start = judge.wait_until_seen(FENCE, time.monotonic(), by=["west"])
        alone_s = wait_for(lambda: fleet.latest("west").get("lap_s"))

        # Handover. After a lap to finish what it had begun, each keeps to its own side.
        fleet.launch("east", "--port", ports["east"])
        cut_m = fleet.settle().edge("west", "east")["reach_m"]
        shared_s = max(fleet.latest(camera)["lap_s"] for camera in POLES)
        assert 5 < cut_m < LENGTH_M - 5
        wait_for_laps(judge, cut_m)
        shared_at = time.monotonic()
        wait_for_laps(judge, cut_m)
        for camera, beyond_m in (("west", FENCE[:, 0] - cut_m), ("east", cut_m - FENCE[:, 0])):
            first = judge.first_seen(FENCE, shared_at, by=[camera])
            assert all(first[beyond_m <= 0] < math.inf), f"{camera} missed ground of its own"
            assert all(first[beyond_m > 2] == math.inf), f"{camera} swept ground that it gave up"
        assert judge.longest_waits(FENCE, shared_at).max() <= allowed_s(shared_s)
        assert judge.longest_waits(FENCE, start).max() <= allowed_s(alone_s)

        # Takeover. The survivor's reach grows again, to the foot of the other pole.
        fleet.kill("east")
        killed_at = time.monotonic()
        judge.cameras["east"].outages = [(killed_at, math.inf)]
        judge.wait_until_seen(FENCE, killed_at)
        assert judge.longest_waits(FENCE, shared_at).max() <= allowed_s(shared_s, alone_s)

        # Return. No spot is dropped while the ground changes hands again.
        returned_at = time.monotonic()
        judge.cameras["east"].outages = [(killed_at, returned_at)]
        fleet.launch("east", "--port", ports["east"])
        fleet.settle()
        judge.wait_until_seen(FENCE, time.monotonic())
        assert judge.longest_waits(FENCE, returned_at).max() <= allowed_s(alone_s)
        assert fleet.gaps() == []


def test_a_node_that_hangs_for_a_moment_skips_no_ground(tmp_path, mosquitto):
    """It hangs on the way out, for so long that by the clock it would be on its way back."""
    poles, ground = {"west": POLES["west"]}, points_along([(0, 0), (12, 0)], spacing_m=0.5)
    defaults = DEFAULTS | {"speed_m_s": 8.0}
    site = make_site(poles, [("west", "post")], {"post": (12.0, 0.0)}, defaults=defaults)
    with fleet_on_emulators(tmp_path, mosquitto, site, poles) as (fleet, ports, judge):
        fleet.launch("west", "--port", ports["west"])
        at_foot = judge.wait_until_seen([(0, 0)], time.monotonic())
        judge.wait_until_seen([(2, 0)], at_foot)
        fleet.freeze("west")
        time.sleep(2.3)
        fleet.thaw("west")
        thawed_at = time.monotonic()
        back_at = judge.wait_until_seen([(0, 0)], thawed_at)
        assert judge.first_seen(ground, at_foot, back_at).max() < math.inf


def turntable(tilt_deg):
    """Shafts that pan clockwise once every 8 seconds."""
    return SimpleNamespace(pose=lambda at: (45 * at % 360, tilt_deg))


@pytest.mark.parametrize(
    ("keys", "first_s", "wait_s"),
    [
        ({}, 1.9, 7.8),
        ({"heading_deg": 45}, 0.9, 7.8),
        ({"upside_down": True, "emulator": turntable(5.7)}, 5.9, 7.8),
        ({"outages": [(9, 11)]}, 1.9, 15.8),
        ({"fov_deg": lambda at: (9, 9) if at > 8 else (45, 9)}, 1.5, 7.8),
        ({"emulator": turntable(-30)}, math.inf, 20),
        ({"max_turn_deg_s": 40}, math.inf, 20),
        ({"can_see": lambda point, hfov_deg: hfov_deg < 5}, math.inf, 20),
    ],
)
def test_the_judge_agrees_with_sums_done_on_paper(keys, first_s, wait_s):
    """The spot is 100 m due east of a 10 m pole, so 5.7° below the lens."""
    keys = {"emulator": turntable(-5.7), "lens": (3, 4, 10), "fov_deg": (9, 9)} | keys
    judge = ShaftJudge({"camera": ShaftCamera(**keys)})
    assert judge.first_seen([(103, 4)], 0, 20) == approx([first_s], abs=0.02)
    assert judge.longest_waits([(103, 4)], 0, 20) == approx([wait_s], abs=0.02)


def test_the_judge_wants_the_whole_target_in_the_picture():
    cameras = {"camera": ShaftCamera(turntable(-5.7), (0, 0, 10), (9, 1))}
    assert ShaftJudge(cameras, 0.5).first_seen([(100, 0)], 0, 8) < math.inf
    assert ShaftJudge(cameras, 1.8).first_seen([(100, 0)], 0, 8) == math.inf


def test_restarts_starve_nothing_and_status_reports_the_wait_at_the_shafts(tmp_path, mosquitto):
    """Each process lives for less than one piece, and has no disk to remember anything on."""
    poles, ends = {"west": POLES["west"]}, {"north": (2.0, 14.0), "east": (14.0, 0.0)}
    defaults = DEFAULTS | {"speed_m_s": 4.0, "pattern": "one-way"}
    site = make_site(poles, [("west", end) for end in ends], ends, defaults=defaults)
    ground = [point for end in ends.values() for point in points_along([(0, 0), end])[1:]]
    with fleet_on_emulators(tmp_path, mosquitto, site, poles) as (fleet, ports, judge):
        start = time.monotonic()
        for life in range(12):
            launched_at = time.monotonic()
            fleet.launch("west", "--port", ports["west"], name=f"life{life}")
            wait_for(lambda since=launched_at: swept_for_s(fleet, since) > 2.5)
            if (judge.first_seen(ground, start) < math.inf).all():
                break
            fleet.kill(f"life{life}")
        assert 1 < life < 11

        sweepmesh("park", fleet.site_file, "west", "--broker", mosquitto.url)
        time.sleep(2)
        asked_at = time.monotonic()
        status = sweepmesh("status", fleet.site_file, "--broker", mosquitto.url, "--json")
        oldest_at = min(times.max() for times in judge.times_seen(ground, start))
        unseen_s = json.loads(status.stdout)["unseen_s"]
        assert asked_at - oldest_at - 1 <= unseen_s <= time.monotonic() - start


def swept_for_s(fleet, since):
    """How long the camera has been reporting that it sweeps, counting from a moment."""
    topic = fleet.topic("west", "view")
    views = [at for at, on, view in fleet.listener.messages if on == topic and view["edge"]]
    return time.monotonic() - min([at for at in views if at > since], default=math.inf)
