"""The results of Borra, Pasqualetti and Bullo, checked on the shipped code.

With the ideal profile at 1 m/s, a camera's lap is twice the paper's length L.
"""

import random
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import lsq_linear

from sweepmesh.partition.level.rules import Policy, policy_of
from sweepmesh.plan import make_plan
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.site.load import load_site
from sweepmesh.survey import with_survey
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner, lap_models
from tests.support.optimum import highs_lap_s
from tests.support.sites import fence, make_site


def roadmap(seed, count=8):
    """A connected graph with cycles, and bounds on each α."""
    rng = random.Random(seed)
    cameras = {f"c{n}": (rng.uniform(0, 40), rng.uniform(0, 40)) for n in range(count)}
    pairs = {(rng.randrange(n), n) for n in range(1, count)}
    pairs |= set(rng.sample(list(combinations(range(count), 2)), 2))
    edges = []
    for i, j in sorted(pairs):
        length_m = float(np.hypot(*np.subtract(cameras[f"c{i}"], cameras[f"c{j}"])))
        reach_m = [length_m * rng.uniform(0.55, 1) for _ in range(2)]
        edges.append((f"c{i}", f"c{j}", {"max_reach_m": reach_m}))
    return make_site(cameras, edges)


def problem(site):
    """The paper's A and b, and the lower and upper bounds on α."""
    rows = list(site.cameras)
    a, b = np.zeros((len(rows), len(site.edges))), np.zeros(len(rows))
    for column, edge in enumerate(site.edges):
        i, j = map(rows.index, edge.between)
        a[i, column], a[j, column] = edge.length_m, -edge.length_m
        b[j] += edge.length_m
    parts = np.minimum([np.divide(edge.max_reach_m, edge.length_m) for edge in site.edges], 1)
    return a, b, 1 - parts[:, 1], parts[:, 0]


@pytest.mark.parametrize("seed", range(8))
def test_theorem_1_the_least_squares_partition_also_has_the_shortest_longest_part(seed):
    site = roadmap(seed)
    a, b, low, high = problem(site)
    lengths_m = a @ lsq_linear(a, -b, (low, high), method="bvls").x + b
    assert 2 * lengths_m.max() == approx(highs_lap_s(lap_models(site)))
    assert list(make_plan(site).laps_s.values()) == approx(2 * lengths_m)


def test_lemma_2_the_most_loaded_cameras_have_given_away_all_that_they_can():
    checked = 0
    for site in map(roadmap, range(8)):
        plan = make_plan(site)
        most = {c for c, lap_s in plan.laps_s.items() if lap_s == approx(plan.worst_lap_s)}
        for edge in site.edges:
            for end, far_m in zip(edge.between, edge.max_reach_m, strict=True):
                if end not in most and edge.other(end) in most:
                    assert plan.reach_m[edge.key, end] == approx(far_m)
                    checked += 1
    assert checked >= 8


def test_remark_1_where_no_bound_binds_all_loads_are_equal():
    site = fence([10, 12, 11, 9])
    a, b, *_ = problem(site)
    alphas = -np.linalg.pinv(a) @ b
    assert ((alphas > 0) & (alphas < 1)).all()
    plan = make_plan(site)
    assert list(plan.laps_s.values()) == approx([2 * 42 / 5] * 5)
    assert [plan.reach_m[e.key, e.between[0]] / e.length_m for e in site.edges] == approx(alphas)


def test_theorem_3_the_worst_detection_time_of_the_df_trajectory_is_twice_the_longest_part():
    site, tick_s = roadmap(3, count=5), 0.02
    plan = make_plan(site)
    worst_s = 0
    for camera in site.cameras:
        tour = RoutePlanner(site, camera)
        patrol = Patrol(tour)
        patrol.assign({edge: plan.reach_m[edge, camera] for edge in tour.ground.runs})
        poses = (patrol.advance(tick_s).pose for _ in range(int(2.2 * plan.worst_lap_s / tick_s)))
        trail = np.array([tour.mount.ground(pose, 0)[:2] for pose in poses])
        assert np.hypot(*np.diff(trail, axis=0).T).max() <= tick_s + 1e-3  # unit speed
        for edge in site.edges_at[camera]:
            for along_m in np.linspace(0, plan.reach_m[edge.key, camera], 9):
                spot = edge.path_from(camera).at(along_m)[:2]
                visits = np.flatnonzero(np.hypot(*(trail - spot).T) <= tick_s)
                worst_s = max(worst_s, *((b - a) * tick_s for a, b in pairwise(visits)))
    assert worst_s == approx(2 * max(map(plan.length_m, site.cameras)), abs=4 * tick_s)


def no_quicker_than_s(site):
    """At unit speed, some cameras need this long to pass over the ground that only they see."""

    def only_theirs_m(cameras):
        found_m = 0.0
        for edge in site.edges:
            reaches = zip(edge.between, edge.max_reach_m, strict=True)
            found_m += max(edge.length_m - sum(m for end, m in reaches if end not in cameras), 0)
        return found_m

    sizes = range(1, len(site.cameras) + 1)
    return max(only_theirs_m(some) / n for n in sizes for some in combinations(site.cameras, n))


@pytest.mark.parametrize("seed", range(8))
def test_theorem_3_no_trajectory_is_more_than_twice_as_quick(seed):
    site = roadmap(seed)
    plan = make_plan(site)
    assert (plan.worst_lap_s, plan.lower_bound_s) == approx([2 * no_quicker_than_s(site)] * 2)


def test_theorem_4_algorithm_2_converges_with_the_theorems_step():
    site = fence([10, 14])
    a, *_ = problem(site)
    policy, tau = policy_of(site, "paper"), 3 * len(site.cameras)
    assert 0 < policy.step < 1 / (np.linalg.norm(a.T @ a, 2) * (1 + tau + tau * len(site.edges)))
    outcome = Trial(site, Setup(policy, start="paper")).run()
    assert outcome.worst_lap_s == approx(2 * 24 / 3, rel=1e-3)
    assert outcome.gaps == 0


def test_one_wakeup_of_rule_paper_is_algorithm_2s_update():
    site, step = fence([10]), 0.001
    world = Trial(site, Setup(Policy("paper", step), start="paper")).world
    cuts = [unit.core.sides["c0~c1"].cut for unit in world.units.values()]
    while not (moved := max(cut.known[-1].position for cut in cuts)):
        world.run(0.001)
    assert moved == approx(0 - step * 10 * (0 - 10))


PATH = '[[path]]\nid = "fence"\npoints = [[0.0, 0.0], [{}, 0.0]]\n'
SHED = '[[obstacle]]\nid = "shed"\noutline = [[0.0, 60.0], [5.0, 60.0], [5.0, 65.0]]\n'
SPUR = '[[edge]]\nbetween = ["c0", "c1"]\n'


def surveyed_site(tmp_path, speeds_m_s, ground):
    """Cameras 100 m apart, 10 m back from the x axis."""
    text = 'format = 1\nname = "p"\n[negotiation]\nrule = "paper"\n[defaults]\nrange_m = 120.0\n'
    for n, speed_m_s in enumerate(speeds_m_s):
        text += f'[[camera]]\nid = "c{n}"\nx_m = {100 * n}.0\ny_m = 10.0\nspeed_m_s = {speed_m_s}\n'
    (tmp_path / "site.toml").write_text(text + ground)
    return with_survey(load_site(tmp_path / "site.toml"))


@pytest.mark.parametrize(
    ("speeds_m_s", "ground", "length_m"),
    [
        ([2.0, 6.0], PATH.format(100.0), 100),
        ([2.0, 6.0], SPUR + SHED, 100),
        ([2.0, 6.0], SPUR + PATH.format(100.0), 200),
        ([3.0, 6.0, 4.0], PATH.format(200.0), 200),
    ],
    ids=["a path", "an edge and an obstacle", "an edge and a path", "three cameras"],
)
def test_rule_paper_settles_on_surveyed_ground(tmp_path, speeds_m_s, ground, length_m):
    site = surveyed_site(tmp_path, speeds_m_s, ground)
    outcome = Trial(site, Setup(policy_of(site), start="paper", seconds=400)).run()
    assert outcome.settled and outcome.gaps == 0
    assert outcome.worst_lap_s == approx(2 * length_m / sum(speeds_m_s), rel=2e-3)


def test_a_node_with_its_part_of_the_survey_has_the_simulators_policy(tmp_path):
    site = surveyed_site(tmp_path, [3.0, 6.0, 4.0], PATH.format(200.0))
    assert policy_of(replace(site, survey=site.survey.part_for("c0"))) == policy_of(site)
