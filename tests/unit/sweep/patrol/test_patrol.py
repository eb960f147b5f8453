"""Patterns, limits and the lap model, on the virtual clock."""

import math
import random
from itertools import pairwise

import pytest
from pytest import approx

from sweepmesh.site.geometry import Point
from sweepmesh.site.load import parse_site
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.sites import site_text

PATTERNS = ["depth-first", "one-way", "step"]
TICK_S = 0.02


def planner(points, pan="continuous = true", tilt=(-90, 30), bends=None, **keys):
    """Camera `c` at the origin, with an edge to each point, on a 100°/s head."""
    axis = "max_speed_deg_s = 100.0\naccel_deg_s2 = 300.0\nunits_per_deg = 1.0"
    profile = f"""
        format = 1
        model = "test"
        protocol = "none"
        [pan]
        {pan}
        {axis}
        [tilt]
        min_deg = {tilt[0]}
        max_deg = {tilt[1]}
        home_deg = {tilt[1]}
        {axis}"""
    edges = [("c", to, {"via": (bends or {}).get(to, [])}) for to in points]
    defaults = {"profile": "head.toml", "speed_m_s": 4.0, **keys}
    text = site_text({"c": (0, 0)}, edges, points, defaults=defaults)
    return RoutePlanner(parse_site(text, files={"head.toml": profile}), "c")


def looks(patrol, seconds):
    seen = [patrol.advance(TICK_S) for _ in range(round(seconds / TICK_S))]
    patrol.confirm()
    return seen


def started(found, reach_m=None):
    patrol = Patrol(found)
    patrol.assign(reach_m or {})
    return patrol


def furthest(seen, edge):
    return max((s.to_m for look in seen for s in look.swept if s.path == edge), default=0)


def longest_wait_s(seen, edge, along_m):
    times = [
        n * TICK_S
        for n, look in enumerate(seen)
        if any(s.path == edge and s.from_m - 1e-6 <= along_m <= s.to_m + 1e-6 for s in look.swept)
    ]
    assert len(times) > 1, f"{along_m} m on {edge} was not seen twice"
    return max(b - a for a, b in pairwise(times))


def random_planner(rng, pattern):
    points, bends = {}, {}
    for n in range(rng.randint(1, 4)):
        turn, far_m = rng.uniform(0, math.tau), rng.uniform(25, 70)
        x, y = far_m * math.sin(turn), far_m * math.cos(turn)
        points[f"p{n}"] = (x, y, {"z_m": rng.uniform(-3, 3)})
        bends[f"p{n}"] = [[x / 2 + rng.uniform(-9, 9), y / 2 + rng.uniform(-9, 9)]][: n % 2]
    keys = {"height_m": rng.uniform(3, 9), "speed_m_s": rng.uniform(2, 9), "pattern": pattern}
    return planner(points, bends=bends, duty_cycle=rng.choice([1.0, 0.6]), **keys)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("seed", [*range(5), 10])  # 3 and 10 rest after a long first slew
def test_every_metre_is_seen_within_the_predicted_lap_at_the_heads_own_speed(pattern, seed):
    rng = random.Random(seed)
    found = random_planner(rng, pattern)
    reach_m = {span.strip: rng.uniform(20, span.limit_m) for span in found.model.spans}
    lap_s = found.model.bound_s(sum(reach_m.values()))
    seen = looks(started(found, reach_m), 3 * lap_s + 3)
    for edge, far_m in reach_m.items():
        assert furthest(seen, edge) == approx(far_m)
        assert all(longest_wait_s(seen, edge, far_m * n / 4) <= lap_s for n in range(5))
    assert longest_wait_s(seen, edge, far_m) > (0.5 if pattern == "step" else 0.85) * lap_s
    for a, b in pairwise(seen):
        turns = (
            math.remainder(q - p, 360) for p, q in zip(a.pose.angles, b.pose.angles, strict=True)
        )
        assert max(map(abs, turns)) <= 100 * TICK_S


def test_the_pose_points_at_the_place_that_it_reports():
    found = planner({"p": (30, 20, {"z_m": 3.0})}, bends={"p": [[20, 0]]}, heading_deg=40.0)
    for look in looks(started(found), 25):
        if look.along_m and look.along_m > 1:
            place = found.ground.lines["c~p"].at(look.along_m)
            assert math.dist(found.mount.ground(look.pose, place.z_m), place) < 0.06


def test_angles_follow_height_heading_and_an_upside_down_mount():
    east = Point(5, 0)
    assert planner({"p": (9, 0)}, heading_deg=30.0).mount.aim(east).angles == approx((60, -45))
    assert planner({"p": (9, 0)}, heading_deg=30.0, upside_down=True).mount.aim(
        east
    ).angles == approx((-60, 45))
    assert planner({"p": (9, 0)}, tilt_offset_deg=2.0, pan_sign=-1).mount.aim(
        east
    ).angles == approx((-90, -43))


def test_an_edge_behind_the_end_stops_has_a_limit_of_zero_and_costs_nothing():
    half = "min_deg = -90\nmax_deg = 90"
    found = planner({"ahead": (0, 30), "behind": (0, -30)}, pan=half)
    assert [span.limit_m for span in found.model.spans] == [30, 0]
    assert found.model.overhead_s == planner({"ahead": (0, 30)}, pan=half).model.overhead_s


def test_a_bend_past_an_end_stop_cuts_the_limit_there():
    found = planner({"p": (20, -20)}, pan="min_deg = -90\nmax_deg = 90", bends={"p": [[20, 20]]})
    assert found.model.spans[0].limit_m == approx(math.hypot(20, 20) + 20, abs=0.2)
    assert max(look.pose.pan_deg for look in looks(started(found), 30)) == 90


def test_a_head_that_turns_past_180_follows_a_bend_across_it():
    shape = {"points": {"p": (-10, -30)}, "bends": {"p": [[10, -30]]}}
    wide = planner(pan="min_deg = -270\nmax_deg = 270", **shape).model.spans[0]
    narrow = planner(pan="min_deg = -180\nmax_deg = 180", **shape).model.spans[0]
    assert wide.limit_m == wide.length_m
    assert narrow.limit_m == approx(wide.length_m - 10, abs=0.3)


def test_ground_under_the_tilt_stop_and_the_picture_is_blind():
    span = planner({"p": (0, 40)}, tilt=(-30, 30), vfov_deg=30.0).model.spans[0]
    assert (span.blind_m, span.limit_m) == approx((5, 40), abs=0.01)  # 45° down from 5 m


def test_a_hill_above_the_tilt_stop_and_the_picture_is_out_of_reach():
    span = planner({"p": (0, 40, {"z_m": 40.0})}, tilt=(-90, 0), vfov_deg=2 * 26.565).model.spans[0]
    assert span.limit_m == approx(10, abs=0.05)


@pytest.mark.parametrize(("bearings", "turned_deg"), [((0, 170, 80, -100), 360), ((170, -170), 40)])
def test_edges_are_taken_in_the_order_that_turns_least(bearings, turned_deg):
    radians = map(math.radians, bearings)
    found = planner({f"p{n}": (20 * math.sin(b), 20 * math.cos(b)) for n, b in enumerate(radians)})
    starts = [move.pose(0).pan_deg for move in found.plan({}).moves if move.place(0)]
    turns = (math.remainder(b - a, 360) for a, b in pairwise([*starts, starts[0]]))
    assert sum(map(abs, turns)) == approx(turned_deg)


def test_one_way_is_quicker_and_sees_only_on_the_way_out():
    both, once = (planner({"p": (0, 60)}, pattern=pattern) for pattern in PATTERNS[:2])
    assert once.model.bound_s(60) < 0.6 * both.model.bound_s(60)
    places = [look.along_m for look in looks(started(once), 40)]
    assert all(b >= a for a, b in pairwise(places) if a is not None and b is not None)


def test_step_looks_only_while_still_and_its_views_overlap():
    found = planner({"p": (0, 60)}, pattern="step", dwell_s=0.5, vfov_deg=20.0, overlap=0.25)
    seen = looks(started(found), found.model.bound_s(60))
    still = [look for look in seen if not look.moving]
    tilts = sorted({look.pose.tilt_deg for look in still})
    assert max(b - a for a, b in pairwise(tilts)) <= 15.2
    assert all(sum(look.pose.tilt_deg == t for look in still) * TICK_S >= 0.48 for t in tilts[:-1])
    assert not any(b.swept for a, b in pairwise(seen) if a.moving and b.moving)


def test_a_duty_cycle_rests_the_head_and_counts_in_the_lap():
    full, half = (planner({"p": (0, 30)}, duty_cycle=duty) for duty in (1.0, 0.5))
    assert half.model.bound_s(30) == approx(2 * full.model.bound_s(30), rel=0.01)
    seen = looks(started(half), 10 * half.model.bound_s(30))
    assert sum(look.moving for look in seen) / len(seen) == approx(0.5, abs=0.01)


def test_a_held_patrol_stays_and_then_takes_up_the_piece_that_it_broke_off():
    patrol = started(planner({"p": (0, 30), "q": (30, 0)}))
    while patrol.advance(TICK_S).path != "c~q":
        pass
    patrol.hold(Pose(-20, -10))
    assert looks(patrol, 5)[-1][:3] == (Pose(-20, -10), False, None)
    assert patrol.arrived
    patrol.resume()
    assert next(look.path for look in looks(patrol, 5) if look.path) == "c~q"


@pytest.mark.parametrize("points", [{}, {"p": (0, 30)}])
def test_a_camera_with_nothing_to_sweep_stays_still(points):
    assert not any(look.moving for look in looks(started(planner(points), {"c~p": 0}), 1))


def test_ground_that_gets_older_along_a_leg_is_taken_in_a_few_passes():
    """A neighbour that swept it the other way leaves it so."""
    patrol = Patrol(planner({"n": (0, 40)}, pattern="one-way"), now=100.0)
    patrol.assign({})
    (ages,) = patrol.ages.values()
    for metre in range(40):
        ages.record(metre, metre + 1, 90 - metre / 4)
    seen = looks(patrol, 40)
    first_s = [
        next(
            (
                n * TICK_S
                for n, look in enumerate(seen)
                for s in look.swept
                if s.from_m <= m <= s.to_m
            ),
            math.inf,
        )
        for m in range(1, 40)
    ]
    assert max(first_s) < 2 * patrol.lap_s
