"""Short stories, on the simulator's clock."""

import copy
import random
from dataclasses import replace

import pytest
from pytest import approx

from sweepmesh.mqtt.messages.fields import MAX_COUNT
from sweepmesh.mqtt.messages.state import Boot, Knot, Version
from sweepmesh.partition.cuts.neighbour import Rejected
from sweepmesh.partition.level.rules import Policy
from sweepmesh.plan import make_plan
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.sim.world import Network, World
from sweepmesh.sweep.routes.route import lap_models
from tests.support.sites import fence, make_site, random_site, ring


def settled(site, **setup):
    world = Trial(site, Setup(**setup)).world
    world.run(10)
    return world


def side(world, camera, edge="c0~c1"):
    return world.units[camera].core.sides[edge]


def laps(world):
    return {camera: unit.lap_s for camera, unit in world.units.items() if unit.lap_s}


def next_state(world, camera="c1"):
    """The next thing that a camera would say."""
    core = world.units[camera].core
    core.set_reason(None, world.now)
    return copy.deepcopy(core.tick(world.now + 0.01))


@pytest.fixture
def world():
    """Three cameras, 20 m each. No story may leave a gap."""
    found = settled(fence([30, 30]))
    assert side(found, "c0").reach_m == approx(20, abs=0.01)
    yield found
    assert found.gaps == 0


@pytest.mark.parametrize("seed", range(12))
def test_every_lap_ends_at_the_planners(seed):
    site = random_site(seed)
    expected = {camera: lap_s for camera, lap_s in make_plan(site).laps_s.items() if lap_s}
    assert laps(settled(site, seed=seed)) == approx(expected, rel=2e-3)


def test_a_settled_camera_sends_only_its_heartbeat_and_never_wakes(world):
    messages, wakeups = world.messages, world.wakeups
    world.run(100)
    assert (world.messages - messages) / 300 == approx(1, abs=0.02)
    assert world.wakeups == wakeups


def test_a_camera_keeps_its_ground_until_its_neighbour_has_taken_it(world):
    world.set_deaf("c1", to="c0", deaf=True)
    world.stop("c2", will=True)  # c1 now wants c0 to take the whole of their edge
    world.run(2)
    assert side(world, "c0").reach_m == approx(30, abs=0.01)
    assert side(world, "c1").reach_m == approx(10, abs=0.01)
    world.set_deaf("c1", to="c0", deaf=False)
    world.run(2)
    assert side(world, "c1").reach_m == approx(0, abs=0.01)


def test_a_will_widens_at_once_and_silence_after_four_seconds(world):
    world.stop("c0", will=True)
    world.stop("c2", will=False)
    world.run(0.01)
    assert side(world, "c1").reach_m == 30
    world.run(2.8)
    assert side(world, "c1", "c1~c2").status == "agreed"
    world.run(1.2)
    assert side(world, "c1", "c1~c2").reach_m == 30


def test_a_camera_that_is_out_is_covered_for_and_gets_its_ground_back(world):
    world.set_reason("c1", "fault")
    world.run(0.1)
    assert laps(world) == {"c0": 60, "c2": 60}
    world.set_reason("c1", None)
    world.run(2)
    assert laps(world) == approx({"c0": 40, "c1": 40, "c2": 40}, rel=1e-3)


def test_with_no_broker_the_agreed_pieces_stand_for_a_minute(world):
    world.set_broker(False)
    world.run(58)
    assert world.worst_lap_s == approx(40, rel=1e-3)
    world.run(3)
    assert laps(world) == {"c0": 60, "c1": 120, "c2": 60}
    world.set_broker(True)
    world.run(2)
    assert world.worst_lap_s == approx(40, rel=1e-3)


def test_a_link_that_flaps_does_not_hide_a_death(world):
    world.stop("c1", will=False)
    for _ in range(5):
        world.set_broker(False)
        world.run(1)
        world.set_broker(True)
        world.run(1)
    assert side(world, "c0").reach_m == 30


def test_a_new_card_raises_its_boot_id_above_the_old_one(world):
    world.start("c1", boots=40)
    world.run(2)
    world.start("c1")
    world.run(2)
    assert world.units["c1"].core.boot.counter == 42
    assert world.worst_lap_s == approx(40, rel=1e-3)


def test_ground_that_nobody_alive_can_see_is_published():
    world = settled(fence([30], defaults={"range_m": 18.0}))
    assert next_state(world).uncovered_m == 0
    world.stop("c0", will=True)
    world.run(1)
    assert next_state(world).uncovered_m == approx(12)


def test_limits_that_do_not_meet_are_both_swept_and_the_rest_is_published():
    state = next_state(settled(fence([30], defaults={"range_m": 10.0})))
    assert (state.edges[0].reach_m, state.uncovered_m) == approx((10, 10))


def test_two_revisions_of_an_edge_are_both_swept_whole():
    models = lap_models(fence([30])) | {"c1": lap_models(fence([34]))["c1"]}
    world = World(models, Policy(), Network(), random.Random(0))
    for camera in models:
        world.start(camera)
    world.run(3)
    ends = [side(world, camera) for camera in models]
    assert [(end.status, end.reach_m) for end in ends] == [("mismatch", 30), ("mismatch", 34)]


def with_max_reach(first_m, second_m):
    """c0 and c1, 30 m apart, each with its own site file's `max_reach_m`."""
    models = {}
    for camera, max_reach_m in (("c0", first_m), ("c1", second_m)):
        edge = ("c0", "c1", {"max_reach_m": max_reach_m} if max_reach_m else {})
        models[camera] = lap_models(make_site({"c0": (0, 0), "c1": (30, 0)}, [edge]))[camera]
    return models


def ends_after_meeting(models):
    world = World(models, Policy(), Network(), random.Random(0))
    for camera in models:
        world.start(camera)
    world.run(3)
    assert world.gaps == 0
    return [(side(world, camera).status, round(side(world, camera).reach_m)) for camera in models]


@pytest.mark.parametrize(
    ("first_m", "second_m", "expected"),
    [
        ([20, 25], [20, 25], [("agreed", 15), ("agreed", 15)]),
        ([40, 99], None, [("agreed", 15), ("agreed", 15)]),  # both allow the whole edge
        ([20, 25], [25, 20], [("mismatch", 20), ("mismatch", 20)]),
        ([20, 25], [21, 25], [("mismatch", 20), ("mismatch", 25)]),
        (None, [30, 25], [("mismatch", 30), ("mismatch", 25)]),
    ],
)
def test_site_files_that_differ_in_max_reach_are_a_mismatch(first_m, second_m, expected):
    assert ends_after_meeting(with_max_reach(first_m, second_m)) == expected


def test_a_neighbour_that_sends_no_max_reach_is_no_mismatch():
    models = with_max_reach([20, 25], [20, 25])
    (span,) = models["c1"].spans
    models["c1"] = replace(models["c1"], spans=(replace(span, max_reach_m=None),))
    assert ends_after_meeting(models) == [("agreed", 15), ("agreed", 15)]


def test_a_fence_levels_in_far_fewer_wakeups_when_offers_are_relayed():
    site = fence([20 + n / 20 for n in range(29)])
    relayed, plain = (
        Trial(site, Setup(Policy(relay=relay), start="paper")).run() for relay in (True, False)
    )
    assert 3 * relayed.wakeups_to_1pct < plain.wakeups_to_1pct


def test_relayed_offers_come_to_rest_on_a_ring():
    site = ring([20, 25, 15, 22, 25, 17, 18, 22])
    world = settled(site, start="paper")
    world.run(20)
    wakeups = world.wakeups
    world.run(20)
    assert world.wakeups == wakeups
    assert world.worst_lap_s == approx(2 * sum(e.length_m for e in site.edges) / 8, rel=1e-3)


def test_a_grid_settles_with_half_a_second_of_delay():
    cameras = {f"c{x}{y}": (10 * x, 10 * y) for x in range(4) for y in range(4)}
    edges = [(f"c{x}{y}", f"c{x + 1}{y}") for x in range(3) for y in range(4)]
    edges += [(f"c{x}{y}", f"c{x}{y + 1}") for x in range(4) for y in range(3)]
    setup = Setup(network=Network(latency_s=0.5), start="paper", seconds=90)
    assert Trial(make_site(cameras, edges), setup).run().settled


def forge_seq(state):
    state.seq = MAX_COUNT


def forge_boot(state):
    state.boot = Boot(MAX_COUNT, MAX_COUNT)


def forge_echoed_boot(state):
    state.peers["c0"].boot = Boot(MAX_COUNT - 1, 0)


def forge_counter(state):
    state.edges[0].version = Version(MAX_COUNT, 1, 0.0)


def forge_offer(state):
    state.peers["c0"].offer = [Knot(1e15, 0.0), Knot(1e15, 1e15)]


def forge_pace(state):
    state.pace_s_m, state.load_s = 1e9, 1e15


@pytest.mark.parametrize(
    "forge", [forge_seq, forge_boot, forge_echoed_boot, forge_counter, forge_offer, forge_pace]
)
def test_one_wild_message_does_no_lasting_harm(world, forge):
    state = next_state(world)
    forge(state)
    world.units["c0"].core.receive("c1", state, world.now)
    world.run(20)
    assert laps(world) == approx({"c0": 40, "c1": 40, "c2": 40}, rel=1e-3)
    wakeups = world.wakeups
    world.run(10)
    assert world.wakeups == wakeups


def test_a_cut_is_held_within_both_limits():
    world = settled(fence([30], defaults={"range_m": 18.0}))
    for position, reach_m in ((0.0, 12), (1.0, 18)):
        state = next_state(world)
        state.edges[0].version = Version(side(world, "c0").cut.known[-1].counter + 1, 1, position)
        world.units["c0"].core.receive("c1", state, world.now)
        assert side(world, "c0").reach_m == approx(reach_m)
        world.now += 0.01


def test_a_message_that_is_out_of_bounds_is_rejected_whole(world):
    good, core = next_state(world), world.units["c0"].core
    peers = {"c0": replace(good.peers["c0"], offer=[Knot(2.0, 0.0), Knot(1.0, 5.0)])}
    for bad in (
        replace(good, peers=peers),
        replace(good, edges=[replace(good.edges[0], limit_m=31)]),
    ):
        with pytest.raises(Rejected):
            core.receive("c1", replace(bad, status="out"), world.now)
        assert side(world, "c0").status == "agreed"
