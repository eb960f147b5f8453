"""Rest that gives way, and lap models that give strain."""

import random
from functools import cache

import pytest
from pytest import approx

from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner
from tests.support.compounds import TOURING
from tests.support.sites import make_site

TICK_S = 0.05
PATHS = {
    "gate": {"points": [[-2, 20], [2, 20]], "max_wait_s": 12},
    "fence": {"points": [[25, 15], [25, -20], [-25, -20]], "max_wait_s": 60},
}


@cache
def planner(tours=True):
    head = TOURING if tours else {"profile": "pelco-d", "speed_m_s": 30.0}
    site = make_site({"a": (0, 0)}, paths=PATHS, defaults=head)
    return RoutePlanner(site.attach(Surveyor(site).survey(site, effort=0.05)), "a")


def run(patrol, seconds, late_s=0.0):
    """The longest time for which none of each path was in view. Each arrival is `late_s` late."""
    seen_at, waits_s, end, moving = {}, {}, patrol.now + seconds, True
    while patrol.now < end:
        sample = patrol.advance(TICK_S, patrol.now + TICK_S)
        if moving and not sample.moving:
            sample = patrol.advance(0.0, patrol.now + late_s)._replace(swept=sample.swept)
        moving = sample.moving
        patrol.confirm()
        for path in {stretch.path for stretch in sample.swept}:
            waits_s[path] = max(waits_s.get(path, 0), patrol.now - seen_at.get(path, patrol.now))
            seen_at[path] = patrol.now
    return waits_s


def started(route):
    patrol = Patrol(route.planner)
    patrol.follow(route)
    return patrol


def test_a_head_that_is_on_time_takes_all_its_rest():
    route = planner().plan({})
    patrol = started(route)
    run(patrol, route.lap_s)
    laps = patrol.laps
    assert run(patrol, 4 * route.lap_s)["gate"] == approx(route.waits_s["gate"], abs=0.3)
    assert patrol.laps - laps == 4


def test_a_late_head_leaves_each_look_in_time_without_a_new_route():
    route = planner().plan({})
    assert route.waits_s["gate"] > 11
    patrol = started(route)
    run(patrol, route.lap_s, late_s=0.6)
    assert 10 < run(patrol, 3 * route.lap_s, late_s=0.6)["gate"] < 12


def test_a_camera_that_gains_ground_cuts_its_dwell_short_and_goes_there():
    gate = [stretch for stretch in planner().ground.own if stretch.path == "gate"]
    patrol = started(planner().plan({}, declined=gate))
    run(patrol, 100)
    while not (patrol.resting and patrol.left_s > 5):
        run(patrol, TICK_S)
    patrol.follow(planner().plan({}))
    assert "gate" in run(patrol, 4.0)


@pytest.mark.parametrize("tours", [True, False])
def test_a_model_gives_strain_times_the_longest_need_and_stays_under_its_bound(tours):
    rng, model = random.Random(1), planner(tours).model
    for _ in range(8):
        reach_m = {span.strip: rng.uniform(0, 1.2 * span.limit_m) for span in model.spans}
        route = planner(tours).plan(reach_m)
        assert model.timed_s(reach_m) == approx(60 * route.strain)
        assert model.timed_s(reach_m) <= model.bound_s(sum(reach_m.values()))
        for place, wait_s in route.waits_s.items():
            assert wait_s <= max(route.strain, 0.95) * PATHS[place]["max_wait_s"] + 1e-4


def test_ideal_heads_on_edges_with_one_need_keep_their_exact_model():
    site = make_site({"a": (0, 0), "b": (40, 0)}, ["ab"], needs={"max_wait_s": 100})
    found = RoutePlanner(site, "a")
    assert found.model.timing is None and found.model.timed_s({"a~b": 20}) == 40
    route = found.plan({"a~b": 20})
    assert (route.strain, route.lap_s, route.moves_per_day) == approx((0.4, 95, 2 * 86400 / 95))
