"""Every fleet falls to heartbeats, at the optimum. `tests/benchmarks/rest.py` tries a thousand."""

import pytest

from sweepmesh.partition.level.rules import Policy, policy_of
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.site.load import load_site
from sweepmesh.sweep.routes.route import lap_models
from tests.benchmarks.wakeups import to_1pct
from tests.support import shared
from tests.support.optimum import graph_models
from tests.support.rest import NETWORKS, run_seed, run_to_rest
from tests.support.sites import fence, make_site, ring

pytestmark = pytest.mark.slow


def assert_at_rest(rest):
    assert rest.seconds is not None
    assert abs(rest.excess) < 1e-3
    assert rest.gaps == 0


@pytest.mark.parametrize("seed", range(0, 128, 9))
def test_a_sample_of_shapes_speeds_and_networks(seed):
    assert_at_rest(run_seed(seed, most_s=150))


@pytest.mark.parametrize("seed", [7, 39, 65, 82, 89])
def test_two_cameras_do_not_swap_a_sliver_for_ever(seed):
    """These did, while a camera moved only those of its cuts that moved far enough."""
    assert_at_rest(run_seed(seed, most_s=60))


@pytest.mark.parametrize("network", ["2 ms", "500 ms"])
def test_the_neighbours_of_a_hub_do_not_overshoot_it_together(network):
    edges = [(n, (n + 1) % 30, 11.0 + n % 4) for n in range(30)] + [
        (n, 30, 60.0) for n in range(30)
    ]
    rest = run_to_rest(graph_models(edges), NETWORKS[network], most_s=100)
    assert_at_rest(rest)
    assert rest.wakeups < 40


@pytest.mark.parametrize("name", ["wheel30", "barbell"])
def test_the_shared_cases(name):
    models = lap_models(load_site(shared(f"cases/sites/{name}.toml")))
    assert_at_rest(run_to_rest(models, NETWORKS["2 ms"], most_s=20))


@pytest.mark.parametrize("seed", [3, 16, 20, 40, 54, 65, 71, 105])
def test_a_fleet_with_cameras_of_the_last_release(seed):
    assert_at_rest(run_seed(seed, old_part=0.5, most_s=150))


def wakeups_to_1pct(site, relay):
    trial = Trial(site, Setup(Policy(relay=relay), start="paper"))
    return to_1pct(trial.world, trial.optimum_s)[0]


def test_relaying_costs_little_where_load_need_only_go_next_door():
    site = ring([15, 25, 21, 18] * 10)
    assert wakeups_to_1pct(site, relay=True) < 2 * wakeups_to_1pct(site, relay=False)


def test_relaying_levels_a_fence_in_fewer_wakeups_than_a_third_of_its_cameras():
    assert wakeups_to_1pct(fence([20 + n / 30 for n in range(59)]), relay=True) < 20


def test_only_a_site_with_a_cycle_guards_against_offers_that_come_round():
    cameras = {"hub": (0, 0), "a": (20, 0), "b": (0, 20), "c": (-20, 0), "lone": (90, 90)}
    star = [("hub", "a"), ("hub", "b"), ("hub", "c")]
    assert not policy_of(fence([20] * 9)).cycles
    assert not policy_of(make_site(cameras, star)).cycles
    assert policy_of(make_site(cameras, [*star, ("a", "b")])).cycles
    assert policy_of(ring([20] * 9)).cycles
