"""Extra and declined ground, for sweeps and tours alike."""

import math
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import pytest
from pytest import approx

from sweepmesh.site.intervals import Stretch
from sweepmesh.site.strips import Run
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.motion.moves import duration_s
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.compounds import TOURING
from tests.support.sites import make_site

POLES = {"a": (0.0, 0.0), "b": (20.0, 0.0), "c": (50.0, 0.0), "idle": (30.0, 9.0)}
HEADS = {
    "tour": TOURING,
    "glide": {"profile": "pelco-d", "speed_m_s": 6.0},
    "step": {"profile": "pelco-d", "pattern": "step"},
}


@cache
def shared_fence(head):
    poles = {"a": (10, 12), "b": (40, -14), "c": (70, 12), "d": (95, -10)}
    site = make_site(poles, paths={"fence": [(0, 0), (100, 0)]}, defaults=HEADS[head])
    return site.attach(Surveyor(site).survey(site, effort=0.05))


def sees(route, path, along_m):
    seen = (stretch for move in route.moves for stretch in move.seen(0, math.inf))
    return any(s.path == path and s.from_m <= along_m <= s.to_m for s in seen)


def some_of(rng, stretches, count):
    chosen = rng.choices(stretches, k=count)
    return [Stretch.between(p, rng.uniform(a, b), rng.uniform(a, b)) for p, a, b in chosen]


@pytest.mark.parametrize("profile", ["ideal", "dynamixel-xl430"])
@pytest.mark.parametrize(("camera", "own_m"), [("a", [15.1, 19.9]), ("idle", [])])
def test_ground_kept_through_a_push_is_swept_only_while_it_is_extra(profile, camera, own_m):
    site = make_site(POLES, [("b", "a"), ("b", "c")], defaults={"profile": profile})
    planner = RoutePlanner(site, camera, [Run("b~c", 12.0, 4.0)])
    route = planner.plan({"a~b": 5.0}, [Stretch("b~c", 0.0, 30.0)])
    assert route.extra == [("b~c", 4, 12)]
    assert [m for m in (3.9, 4.1, 11.9, 12.1) if sees(route, "b~c", m)] == [4.1, 11.9]
    assert [m for m in (0.1, 14.9, 15.1, 19.9) if sees(route, "a~b", m)] == own_m
    assert not sees(planner.plan({"a~b": 5.0}), "b~c", 8.0)


@pytest.mark.parametrize("head", [*HEADS, "step on edges"])
def test_a_route_covers_reaches_and_extra_less_declined_within_its_models_bound(head):
    if head in HEADS:
        planner = RoutePlanner(shared_fence(head), "b")
    else:
        site = make_site(POLES, ["ab", "bc", ("c", "idle")], defaults=HEADS["step"])
        planner = RoutePlanner(site, "b", [Run("c~idle", 2.0, 15.0)])
    rng, ground = random.Random(2), planner.ground
    assert ground.beyond
    for _ in range(12):
        extra = some_of(rng, ground.beyond, 2) + some_of(rng, ground.own, 1)
        declined = some_of(rng, ground.own + ground.beyond, rng.randrange(3))
        reach_m = {span.strip: rng.uniform(0, span.limit_m) for span in ground.spans}
        route, model = planner.plan(reach_m, extra, declined), planner.model_with(extra, declined)
        assert duration_s(route.moves) <= route.lap_s == approx(model.timed_s(reach_m))
        assert route.lap_s <= model.bound_s(sum(reach_m.values()))
        reached = [
            Stretch.between(*run)
            for strip in planner.site.strips_at["b"]
            for run in strip.runs_from("b", 0, reach_m[strip.key])
        ]
        for path, along_m, _ in some_of(rng, ground.own + ground.beyond, 20):
            wanted, refused = (
                any(s.path == path and s.from_m <= along_m <= s.to_m for s in stretches)
                for stretches in (reached + extra, declined)
            )
            assert sees(route, path, along_m) == (wanted and not refused)


@pytest.mark.parametrize("head", HEADS)
def test_standby_runs_change_no_lap_until_they_are_taken(head):
    site = shared_fence(head)
    without = replace(site, survey=replace(site.survey, standby=(), standby_looks={}))
    for camera in site.cameras:
        knowing, plain = RoutePlanner(site, camera), RoutePlanner(without, camera)
        halves_m = {span.strip: span.length_m / 2 for span in plain.model.spans}
        assert (knowing.model, knowing.lap_s(halves_m)) == (plain.model, plain.lap_s(halves_m))


def test_a_touring_standby_uses_the_surveys_looks():
    site = shared_fence("tour")
    planner = RoutePlanner(site, "b")
    names = {look.name for look in planner.looks({}, planner.ground.beyond)}
    own, standby = (
        {k.name for k in of["b"]} for of in (site.survey.looks, site.survey.standby_looks)
    )
    assert names <= own | standby and names - own


def test_threads_that_share_a_planner_get_the_laps_that_one_gets(monkeypatch):
    monkeypatch.setattr("sweepmesh.sweep.routes.cover._MOST_REMEMBERED", 0)
    monkeypatch.setattr("sweepmesh.sweep.routes.tour._MOST_REMEMBERED", 1)
    planner, rng = RoutePlanner(shared_fence("tour"), "b"), random.Random(3)
    extras = [some_of(rng, planner.ground.beyond, 2) for _ in range(40)]
    switch_s = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(3) as pool:
            laps_s = list(pool.map(lambda extra: planner.plan({}, extra).lap_s, extras))
    finally:
        sys.setswitchinterval(switch_s)
    assert laps_s == [RoutePlanner(planner.site, "b").lap_s({}, extra) for extra in extras]
