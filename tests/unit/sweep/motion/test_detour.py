"""Detours, judged at emulated shafts by a pinhole camera that shares no code with the product."""

import random
from itertools import pairwise

import numpy as np
import pytest

from sweepmesh.sweep.motion.detour import Traveller, way_round
from sweepmesh.sweep.motion.moves import Slew
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose
from tests.support import shared
from tests.support.compounds import TOURING
from tests.support.glimpses import Glimpses, arrive_together, slow_down_lens
from tests.support.sites import box, make_site
from tests.support.virtual import VirtualFleet
from tests.support.virtual.head import Shafts

FENCE = {"fence": [(-60, 9), (60, 9)]}


def street(seed, **keys):
    """One dome among a few zones, near and far, some of them taller than its pole."""
    rng, zones = random.Random(seed), {}
    for n in range(4):
        x, y = rng.choice([-1, 1]) * rng.uniform(15, 70), rng.uniform(-70, 70)
        zones[f"z{n}"] = box(x, y, x + rng.uniform(3, 12), y + rng.uniform(3, 12), 2.0 + 3 * n)
    keys = TOURING | {"heading_deg": rng.uniform(0, 360)} | keys
    return make_site({"a": (0, 0)}, paths=FENCE, privacy=zones, defaults=keys)


def view_of(site):
    return PrivateView(site, site.cameras["a"], Mount(site.cameras["a"]))


def poses_beside_zones(private, rng, count):
    """The hardest to leave and to reach: each only just keeps a zone out."""
    while count:
        pose = Pose(rng.uniform(-180, 180), rng.uniform(-20, 0), 12 ** rng.random())
        if private.shown(pose):
            count -= 1
            yield private.nearest_allowed(pose)


HEADS = {
    "each axis at its own speed": lambda shafts: None,
    "axes that arrive together": arrive_together,
    "a lens at half speed": lambda shafts: slow_down_lens(shafts, 2),
}


@pytest.mark.parametrize("kind", HEADS)
@pytest.mark.parametrize("seed", range(2))
def test_no_kind_of_head_shows_a_zone_when_it_is_only_given_the_planned_time(seed, kind):
    site, rng, now = street(seed), random.Random(seed), [0.0]
    camera, private = site.cameras["a"], view_of(site)
    judge, traveller, detours = Glimpses(site.text), Traveller(camera, private), 0
    shafts = Shafts(camera.profile, lambda: now[0])
    HEADS[kind](shafts)
    for start, end in pairwise(poses_beside_zones(private, rng, 12)):
        shafts.go(start, None, None)
        began = now[0] = now[0] + 10
        moves = traveller.travel(start, end)
        for move in moves:
            if isinstance(move, Slew):
                shafts.go(move.pose(np.inf), None, None)
            now[0] += move.duration_s
        now[0] += 4
        assert judge.at_shafts("a", shafts, began, now[0]) == []
        assert shafts.pose() == pytest.approx(end, abs=0.01)
        detours += len(moves) > 2
    assert detours > 6


def test_the_judge_sees_the_zone_that_a_direct_move_shows():
    site, now = street(0), [0.0]
    shafts = Shafts(site.cameras["a"].profile, lambda: now[0])
    for pan_deg in (120, -120, 0):
        shafts.go(Pose(pan_deg, -8), None, None)
        now[0] += 3
    assert {zone for _, zone in Glimpses(site.text).at_shafts("a", shafts, 0, 9)} == {
        zone.id for zone in site.privacy_zones
    }


def test_a_head_zooms_in_before_it_nears_a_zone_and_waits_for_a_slow_lens():
    site = make_site(
        {"a": (0, 0)}, paths=FENCE, privacy={"house": box(-5, 40, 5, 50, 6.0)}, defaults=TOURING
    )
    private, wide, narrow = view_of(site), Pose(60, -6, 1), Pose(12, -6, 12)
    assert private.shown(narrow._replace(zoom=1)) and not private.shown(narrow)
    zoom, wait, *_ = Traveller(site.cameras["a"], private).travel(wide, narrow)
    assert zoom.pose(np.inf).zoom == 12
    assert zoom.duration_s + wait.duration_s == pytest.approx(2 * 3.6 * 11 / 21)


def test_half_a_turn_is_split_so_that_the_head_cannot_choose_the_side_with_the_zone():
    site = make_site(
        {"a": (0, 0)}, paths=FENCE, privacy={"house": box(-5, 40, 5, 50, 6.0)}, defaults=TOURING
    )
    way = way_round(view_of(site), site.cameras["a"].profile, Pose(91, -6, 4), Pose(-91, -6, 4))
    assert [abs(pose.pan_deg) for pose in way] == [91, 180, 91]


def test_a_head_that_starts_on_a_zone_turns_off_it_by_the_shortest_way():
    site = make_site(
        {"a": (0, 0)}, paths=FENCE, privacy={"row": box(-60, 40, 60, 50, 3.0)}, defaults=TOURING
    )
    private = view_of(site)
    way = way_round(private, site.cameras["a"].profile, Pose(-45, -6, 4), Pose(80, -6, 4))
    assert abs(way[1].pan_deg + 45) < 3 and not private.shown(way[1])
    assert not any(private.crossed(*leg) for leg in pairwise(way[1:]))


def slow_and_together(shafts):
    shafts.speed_share = 1 / 3
    arrive_together(shafts)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["yard-with-gardens", "presets-cross-garden"])
def test_a_fleet_of_odd_heads_shows_no_zone_through_a_takeover(case):
    text = shared(f"cases/sites/{case}.toml").read_text()
    kinds = [slow_and_together, lambda shafts: slow_down_lens(shafts, 4), arrive_together]
    with VirtualFleet(text) as fleet:
        for shafts, kind in zip(fleet.shafts.values(), kinds, strict=False):
            kind(shafts)
        began = fleet.now
        fleet.start().run(15)
        if "d" in fleet.shafts:
            fleet.kill("d")
        fleet.run(30)
        judge = Glimpses(text)
        for camera, shafts in fleet.shafts.items():
            assert len(shafts.commands) > 10
            assert judge.at_shafts(camera, shafts, began, fleet.now, every_s=0.05) == [], camera
