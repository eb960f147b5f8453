"""A negotiator that never waits for a lap, and one whose laps change while it runs."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest
from pytest import approx

from sweepmesh.partition.level.rules import Policy
from sweepmesh.partition.negotiator import Negotiator
from sweepmesh.partition.trade.rebalance import Rebalancer
from sweepmesh.sim.world import Network, World
from sweepmesh.survey import with_survey
from sweepmesh.sweep.routes.route import lap_models
from tests.support.rest import until_quiet
from tests.support.sites import fence


@pytest.fixture(scope="module")
def models():
    heads = {"profile": "pelco-d", "speed_m_s": 4.0}
    return lap_models(with_survey(fence([40, 30, 45, 35], defaults=heads)))


def fleet(models, planning_s):
    """The world, and each camera's states with their times."""
    world = World(models, Policy(), Network(), random.Random(0))
    said = {camera: [] for camera in models}
    world.on_publish = lambda camera, state, now: said[camera].append((now, state))
    for camera, unit in world.units.items():
        unit.planning_s = planning_s
        world.start(camera)
    return world, said


def true_lap_s(model, state):
    return model.timed_s({edge.edge: edge.reach_m for edge in state.edges})


def with_extra_ground(model, extra_s):
    return replace(
        model,
        overhead_s=model.overhead_s + extra_s,
        timing=lambda reach_m: model.timing(reach_m) + extra_s,
        extra_m=extra_s / model.pace_s_m,
    )


def test_with_no_lap_ever_handed_in_it_keeps_speaking_hands_over_and_covers_a_loss(models):
    def never(reach_m):
        raise AssertionError("a route was timed on the event loop")

    world, said = fleet({c: replace(m, timing=never) for c, m in models.items()}, planning_s=1e6)
    world.run(10)
    core = world.units["c1"].core
    assert core.reach_m == approx({span.strip: span.home_m for span in models["c1"].spans})
    world.stop("c2", will=True)
    world.run(10)
    assert core.reach_m["c1~c2"] == approx(30) and world.gaps == 0
    assert max(later - earlier for (earlier, _), (later, _) in pairwise(said["c1"])) < 1.2
    for _, state in said["c1"]:
        assert state.lap_s >= true_lap_s(models["c1"], state)
        assert not any(edge.quote for edge in state.edges)


@pytest.mark.parametrize("planning_s", [0.001, 0.3, 3.0])
def test_a_slow_planner_trades_as_well_and_never_understates_its_lap(models, planning_s):
    world, said = fleet(models, planning_s)
    world.run(20)
    world.stop("c0", will=True)
    assert until_quiet(world, 200) is not None
    takeover = Rebalancer(models).taken_over(["c0"])
    assert world.worst_lap_s < 0.8 * takeover.worst_lap_s
    assert world.worst_lap_s == approx(takeover.trade().worst_lap_s, rel=0.05)
    assert world.gaps == 0
    for camera, states in said.items():
        errors_s = [state.lap_s - true_lap_s(models[camera], state) for _, state in states]
        assert min(errors_s) == errors_s[-1] == 0
        if planning_s < 0.01:  # each state has waited for its lap
            assert max(errors_s) == 0


def test_an_answer_about_an_earlier_model_is_dropped(models):
    model = models["c0"]
    core = Negotiator(model, Policy(), random.Random(0), 0.0, defer_laps=True)
    core.set_reason(None, 0.0)
    assert core.tick(0.0) is None
    request = core.lap_request()
    core.set_model(with_extra_ground(model, 100), 0.01)
    assert core.tick(0.01) is None and core.lap_request() is None
    core.take_laps(request.work_out(), 0.02)
    assert core.tick(0.02) is None
    core.take_laps(core.lap_request().work_out(), 0.03)
    state = core.tick(0.03)
    assert state.lap_s == approx(true_lap_s(model, state) + 100)


@pytest.mark.parametrize("planning_s", [None, 0.3])
def test_a_camera_with_extra_ground_sheds_its_own_and_goes_home_afterwards(models, planning_s):
    world, _ = fleet(models, planning_s)
    world.run(10)
    core, burdened = world.units["c2"].core, with_extra_ground(models["c2"], 15)
    boot, home_m, home_s = core.boot, core.reach_m, core.lap_s
    world.set_model("c2", burdened)
    until_quiet(world, 100)
    planned_s = Rebalancer(models | {"c2": burdened}).taken_over().trade().worst_lap_s
    assert max(world.worst_lap_s, planned_s) < home_s + 5
    world.set_model("c2", models["c2"])
    until_quiet(world, 100)
    assert (core.boot, core.reach_m, core.lap_s) == (boot, approx(home_m), approx(home_s))
    assert world.gaps == 0


def test_a_model_with_other_strips_is_refused(models):
    with pytest.raises(ValueError, match="other strips"):
        Negotiator(models["c0"], Policy(), random.Random(0), 0.0).set_model(models["c1"], 0.0)
