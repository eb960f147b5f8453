"""From a negotiated cut to the motors, judged by where the shafts turn.

The pictures are narrow, so that a head sees a spot only by really going there.
"""

import math
from types import SimpleNamespace

import pytest
from pytest import approx

from tests.support.shafts import ShaftCamera, ShaftJudge, points_along
from tests.support.sites import make_site
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import status_of
from tests.support.virtual.judge import judge_of, violations

DEFAULTS = {"profile": "dynamixel-xl430", "height_m": 12.0, "speed_m_s": 16.0}
DEFAULTS |= {"hfov_deg": 4.0, "vfov_deg": 3.0}
FENCE = points_along([(0, 0), (20, 0)], spacing_m=0.5)
WEST = {"west": (0.0, 0.0, {"heading_deg": 70.0})}
POLES = WEST | {"east": (20.0, 0.0, {"heading_deg": 280.0})}


def test_the_shafts_follow_a_handover_a_takeover_and_a_return():
    with VirtualFleet(make_site(POLES, [("west", "east")], defaults=DEFAULTS)) as fleet:
        judge = judge_of(fleet.start("west"))
        start = judge.wait_until_seen(FENCE, fleet.now, by=["west"])
        alone_s = fleet.latest("west")["lap_s"]

        # Handover. After a lap to finish what it had begun, each keeps to its own side.
        cut_m = fleet.start("east").settle().edge("west", "east")["reach_m"]
        shared_s = max(fleet.latest(camera)["lap_s"] for camera in POLES)
        assert 5 < cut_m < 15
        shared_at = fleet.run(alone_s).now
        fleet.run(2 * shared_s)
        for camera, beyond_m in (("west", FENCE[:, 0] - cut_m), ("east", cut_m - FENCE[:, 0])):
            first = judge.first_seen(FENCE, shared_at, by=[camera])
            assert all(first[beyond_m <= 0] < math.inf), f"{camera} missed ground of its own"
            assert all(first[beyond_m > 2] == math.inf), f"{camera} swept ground that it gave up"
        assert judge.longest_waits(FENCE, shared_at).max() <= shared_s
        assert judge.longest_waits(FENCE, start).max() <= alone_s

        # Takeover. The survivor's reach grows again, to the foot of the other pole.
        fleet.kill("east")
        returned_at = fleet.run(2 * alone_s).now
        assert judge.longest_waits(FENCE, shared_at).max() <= shared_s + alone_s

        # Return. No spot is dropped while the ground changes hands again.
        fleet.start("east").settle().run(2 * alone_s)
        assert judge.longest_waits(FENCE, returned_at).max() <= alone_s
        assert fleet.gaps() == [] and violations(fleet) == []


@pytest.mark.parametrize("hangs_s", [0.8, 2.3, 3.1])
def test_a_node_that_hangs_for_a_moment_skips_no_ground(hangs_s):
    """It hangs on the way out, for so long that by the clock it might be on its way back."""
    ground, defaults = points_along([(0, 0), (12, 0)], 0.5), DEFAULTS | {"speed_m_s": 8.0}
    site = make_site(WEST, [("west", "post")], {"post": (12.0, 0.0)}, defaults=defaults)
    with VirtualFleet(site) as fleet:
        judge = judge_of(fleet.start())
        at_foot = judge.wait_until_seen([(0, 0)], fleet.now)
        judge.wait_until_seen([(2, 0)], at_foot)
        fleet.freeze("west")
        fleet.run(hangs_s).thaw("west")
        back_at = judge.wait_until_seen([(0, 0)], fleet.now)
        assert judge.first_seen(ground, at_foot, back_at).max() < math.inf
        assert violations(fleet) == []


def test_restarts_starve_nothing_and_status_reports_the_wait_at_the_shafts():
    """Each process lives for less than one piece, and has no disk to remember anything on."""
    ends = {"north": (2.0, 14.0), "east": (14.0, 0.0)}
    defaults = DEFAULTS | {"speed_m_s": 4.0, "pattern": "one-way"}
    site = make_site(WEST, [("west", end) for end in ends], ends, defaults=defaults)
    ground = [point for end in ends.values() for point in points_along([(0, 0), end])[1:]]
    with VirtualFleet(site) as fleet:
        judge, start = judge_of(fleet), fleet.now
        fleet.state_dir("west").touch()
        for lives in range(1, 12):
            fleet.start("west").wait_for(lambda: is_on_an_edge(fleet))
            fleet.run(2.5)
            if (judge.first_seen(ground, start) < math.inf).all():
                assert lives > 2
                break
            fleet.kill("west")
            fleet.run(0.5)
        else:
            pytest.fail("some ground was never seen")

        fleet.command("west", "park")
        unseen_s = status_of(fleet.run(2))["unseen_s"]
        oldest_at = min(times.max() for times in judge.times_seen(ground, start))
        assert fleet.now - oldest_at - 0.1 <= unseen_s <= fleet.now - start
        assert violations(fleet) == []


def is_on_an_edge(fleet):
    view = fleet.latest("west", "view")
    return view.get("instance") == fleet.processes["west"].agent.instance and view["edge"]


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
