"""Stories of fleets with home cuts, on the simulator's clock."""

import copy
import random
from dataclasses import replace

import pytest
from pytest import approx

from sweepmesh.mqtt.messages.codec import decode, encode
from sweepmesh.mqtt.messages.state import QuotePoint, State
from sweepmesh.partition.level.rules import Policy
from sweepmesh.partition.trade.trading import FAR_HOPS
from sweepmesh.plan import make_plan
from sweepmesh.sim.world import World
from sweepmesh.survey import with_survey
from sweepmesh.sweep.routes.route import lap_models
from tests.support.rest import NETWORKS, start_fleet, until_quiet
from tests.support.schedules import run_mixed_schedule
from tests.support.sites import fence, mesh, ring

pytestmark = pytest.mark.slow

HEADS = {"profile": "pelco-d", "speed_m_s": 4.0}
RING = ring([40, 30, 45, 35] * 4, defaults=HEADS)
MESH = mesh(4, 3, 30, defaults=HEADS)


class Story:
    def __init__(self, site, network="2 ms", seed=0, old=(), models=None):
        self.site = with_survey(site)
        self.plan, self.states = make_plan(self.site), {}
        models = lap_models(self.site) | (models or {})
        self.world = World(models, Policy(), NETWORKS[network], random.Random(seed))
        self.world.on_publish = lambda camera, state, now: self.states.update({camera: state})
        start_fleet(self.world, old)
        self.rest()

    def rest(self):
        assert until_quiet(self.world, 150) is not None
        assert self.world.gaps == 0

    @property
    def reach_m(self):
        cores = {camera: unit.core for camera, unit in self.world.units.items() if unit.core}
        return {(e, c): m for c, core in cores.items() for e, m in core.reach_m.items()}

    @property
    def at_home(self):
        return self.reach_m == approx(self.plan.reach_m, abs=1e-9)

    @property
    def proposals(self):
        return max(edge.version.counter for s in self.states.values() for edge in s.edges)


def test_a_fleet_that_starts_goes_straight_home_and_sends_only_heartbeats():
    story = Story(MESH)
    assert story.at_home and story.proposals == 0
    for camera, state in story.states.items():
        assert (state.lap_s, state.load_s) == approx((story.plan.laps_s[camera],) * 2)
        assert (state.hops, state.home_cuts) == (FAR_HOPS, True)
        assert not any(edge.quote for edge in state.edges)
        assert not any(peer.offer for peer in state.peers.values())
    messages = story.world.messages
    story.world.run(50)
    assert (story.world.messages - messages) / 50 / len(story.states) == approx(1, abs=0.03)


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("site", [RING, MESH], ids=["ring", "mesh"])
def test_neighbours_cover_a_loss_then_rebalance_and_go_home_after_the_return(site, network):
    story = Story(site, network)
    covered_s = story.plan.partition.rebalancer.taken_over(["c5"]).worst_lap_s
    story.world.stop("c5", will=True)
    story.rest()
    assert story.world.worst_lap_s < 0.95 * covered_s
    assert story.world.worst_lap_s == approx(make_plan(site, ["c5"]).worst_lap_s, rel=0.12)
    story.world.start("c5")
    story.rest()
    assert story.at_home


def test_only_cuts_near_a_loss_are_traded_and_their_quotes_are_small():
    story = Story(RING)
    story.world.stop("c0", will=True)
    story.rest()
    assert [story.states[f"c{n}"].hops for n in range(1, 8)] == [1, 2, 3, 4, 5, 5, 5]
    assert story.reach_m["c5~c6", "c5"] == approx(story.plan.reach_m["c5~c6", "c5"])
    assert [bool(edge.quote) for edge in story.states["c5"].edges] == [True, False]
    state = story.states["c2"]
    assert decode(State, encode(state)) == state and len(encode(state)) < 2500


@pytest.mark.parametrize("stale", [False, True])
def test_a_quote_is_void_if_it_was_made_at_another_cut(stale):
    story = Story(fence([60, 60], defaults=HEADS))
    world, core = story.world, story.world.units["c1"].core
    world.set_slowdown("c1", 1.001)  # enough for quotes, and too little for a trade
    story.rest()
    assert story.at_home
    state = copy.deepcopy(story.states["c0"])
    state.seq += 1
    (edge,) = state.edges
    edge.quote = [edge.quote[0], QuotePoint(60.0, 1.0)]  # it would take the whole strip for nothing
    if stale:
        edge.version = edge.version._replace(author=0, position=0.5)
    world.stop("c0", will=False)
    core.receive("c0", state, world.now)
    world.run(1.5)
    assert core.sides["c0~c1"].share_m == approx(story.plan.reach_m["c0~c1", "c1"] if stale else 0)


def test_a_brief_hold_is_covered_and_moves_no_cut():
    story = Story(RING)
    story.world.set_reason("c3", "held")
    story.world.run(0.5)
    assert story.world.units["c2"].core.reach_m["c2~c3"] == approx(story.site.edges[2].length_m)
    story.world.set_reason("c3", None)
    story.rest()
    assert story.at_home and story.proposals == 0


@pytest.mark.parametrize("heads", [HEADS, {}], ids=["trading", "levelling"])
def test_a_slow_head_says_so_and_sheds_ground_until_it_recovers(heads):
    story = Story(fence([60] * 4, defaults=heads))
    planned_s = story.plan.laps_s["c2"]
    story.world.set_slowdown("c2", 2)
    assert story.world.units["c2"].lap_s == approx(2 * planned_s, rel=1e-3)
    story.rest()
    assert (story.states["c2"].slowdown, story.states["c2"].hops) == (2, 0 if heads else None)
    assert story.world.worst_lap_s < 1.3 * planned_s
    story.world.set_slowdown("c2", 1)
    story.rest()
    assert story.reach_m == approx(story.plan.reach_m, abs=1e-9 if heads else 0.05)


@pytest.mark.parametrize("factor", [0, -1, float("nan"), float("inf")])
def test_a_slowdown_must_be_a_positive_number(factor):
    with pytest.raises(ValueError, match="positive"):
        Story(fence([20])).world.set_slowdown("c0", factor)


def test_a_node_without_home_cuts_says_so_and_is_levelled_with():
    site = fence([60, 30, 50], defaults=HEADS)
    story = Story(site, models={"c1": lap_models(site)["c1"]})
    assert [state.home_cuts for state in story.states.values()] == [True, False, True, True]
    assert [bool(peer.offer) for peer in story.states["c2"].peers.values()] == [True, False]
    assert story.world.worst_lap_s < 1.1 * story.plan.worst_lap_s


def test_two_ends_with_different_plans_rest_on_that_of_the_first():
    site = with_survey(fence([60], defaults=HEADS))
    model = lap_models(site)["c1"]
    other = replace(model, spans=(replace(model.spans[0], home_m=10.0),))
    assert Story(site, models={"c1": other}).at_home


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_a_fleet_with_cameras_of_the_last_release_rests_before_and_after_a_loss(seed):
    old = random.Random(seed).sample([camera for camera in MESH.cameras if camera != "c5"], 4)
    story = Story(MESH, list(NETWORKS)[seed], seed, old)
    for camera in {near for far in old for near in MESH.neighbours(far)} - set(old):
        state = story.states[camera]
        swept_m = sum(edge.reach_m for edge in state.edges)
        assert state.lap_s <= state.load_s == approx(state.overhead_s + state.pace_s_m * swept_m)
    story.world.stop("c5", will=True)
    story.rest()
    story.world.start("c5")
    story.rest()


@pytest.mark.parametrize("seed", [1, 2, 4, 6])
def test_faults_leave_no_gap_while_cameras_change_between_the_two_releases(seed):
    assert run_mixed_schedule(seed) == (0, [])


@pytest.mark.parametrize("network", list(NETWORKS)[:3])
def test_levelling_leaves_no_sliver_for_which_a_head_would_turn_round(network):
    site = ring([30, 24, 33, 27, 30], defaults=HEADS | {"profile": "pelco-d-silent"})
    story = Story(site, network, old=["c2"])
    assert story.reach_m["c1~c2", "c1"] == 0
    assert story.world.worst_lap_s == approx(story.plan.worst_lap_s)
