import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from sweepmesh.partition.solver import optimum as solver
from sweepmesh.partition.solver.optimum import pose_problem, solve
from sweepmesh.sweep.routes.route import lap_models
from tests.support.optimum import fence_edges, graph_models, grid_edges, highs_lap_s
from tests.support.sites import random_site


def random_edges(kind, rng):
    size = rng.randrange(30, 200)

    def length_m():
        return rng.uniform(5, 80)

    if kind == "grid":
        return grid_edges(rng.randrange(3, 14), length_m)
    if kind == "ramp":
        return fence_edges([20 + n * rng.uniform(0.5, 0.6) for n in range(size)])
    if kind == "equal":
        return fence_edges([rng.choice([10.0, 20.0]) for _ in range(size)])
    if kind == "tree":
        return [(rng.randrange(max(n - 4, 0), n), n, length_m()) for n in range(1, size)]
    if kind == "scatter":  # in several pieces, with parallel edges
        return [(*rng.sample(range(size), 2), length_m()) for _ in range(size)] * 2
    edges = fence_edges([length_m() for _ in range(size)])
    return [*edges, (size, 0, length_m())] if kind == "ring" else edges


def check_optimal(models, rel=1e-7):
    """The optimality conditions of the least-squares problem, read off the reaches alone."""
    solution = solve(pose_problem(models))
    reach_m = solution.problem.reach_m(solution.taken_m)
    laps_s = {c: m.bound_s(sum(reach_m[s.strip, c] for s in m.spans)) for c, m in models.items()}
    assert list(laps_s.values()) == approx(solution.laps_s.tolist(), rel=rel)
    spans = {(span.strip, c): span for c, model in models.items() for span in model.spans}
    for (edge, camera), span in spans.items():
        own_m, facing = reach_m[edge, camera], spans.get((edge, span.to))
        assert 0 <= own_m <= span.limit_m + 1e-9
        if not facing or span.limit_m + facing.limit_m <= span.length_m:
            assert own_m == span.limit_m
            continue
        assert own_m + reach_m[edge, span.to] == approx(span.length_m)
        if laps_s[camera] < laps_s[span.to] * (1 - rel):
            assert own_m == approx(span.limit_m), "a quieter camera could take more"
    assert solution.lower_bound_s == approx(solution.worst_lap_s, rel=rel)
    return solution


KINDS = ["fence", "ramp", "equal", "ring", "tree", "grid", "scatter"]


@pytest.mark.parametrize("unequal", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_every_lap_is_optimal_and_the_longest_matches_highs(kind, unequal):
    for seed in range(5):
        models = graph_models(random_edges(kind, random.Random(seed)), seed if unequal else None)
        assert check_optimal(models).worst_lap_s == approx(highs_lap_s(models), rel=1e-7), seed


@pytest.mark.parametrize("seed", range(20))
def test_random_sites_with_ranges_speeds_and_overheads_match_highs(seed):
    rng = random.Random(seed)
    models = {
        camera: replace(model, overhead_s=rng.uniform(0, 10))
        for camera, model in lap_models(random_site(seed, 8 + seed)).items()
    }
    del models[f"c{seed % 8}"]
    assert check_optimal(models).worst_lap_s == approx(highs_lap_s(models), rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_does_not_depend_on_the_guess(kind, monkeypatch):
    models = graph_models(random_edges(kind, random.Random(9)))
    expected_s = solve(pose_problem(models)).laps_s
    monkeypatch.setattr(solver, "_guess", lambda problem: np.zeros_like(problem.slack_m))
    assert check_optimal(models).laps_s == approx(expected_s)


@pytest.mark.parametrize("kind", KINDS)
def test_speeds_a_million_times_apart_are_levelled(kind):
    rng = random.Random(4)
    models = graph_models(random_edges(kind, rng))
    models = {c: replace(m, pace_s_m=10 ** rng.uniform(-3, 3)) for c, m in models.items()}
    check_optimal(models, rel=1e-5)


def test_the_floor_of_any_group_is_below_the_optimum():
    models = graph_models(random_edges("grid", random.Random(2)), seed=2)
    problem, optimum_s = pose_problem(models), highs_lap_s(models)
    for seed in range(20):
        order = np.random.default_rng(seed).permutation(len(models))
        assert problem.floors_s(order).max() <= optimum_s * (1 + 1e-9)


def test_the_bottleneck_is_the_pair_on_the_long_edge():
    solution = solve(pose_problem(graph_models(fence_edges([10, 10, 100, 10]))))
    assert solution.bottleneck == ["c2", "c3"]
    assert solution.lower_bound_s == approx(100)
    assert solution.laps_s == approx([20, 20, 100, 100, 20])
