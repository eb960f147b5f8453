"""The planner's solver beside SciPy's HiGHS."""

import random
import time
from functools import partial

from scipy.optimize import linprog

from sweepmesh.partition.solver.optimum import pose_problem, solve
from sweepmesh.site.load import load_site
from sweepmesh.sweep.routes.route import lap_models
from tests.benchmarks import real_sites, table
from tests.support import ROOT
from tests.support.optimum import fence_edges, graph_models, grid_edges, linear_programme


def problems(side, real):
    if real:
        yield from ((name, lap_models(site)) for name, site in real_sites().items())
    edges = 10 * side - 1
    length_m = partial(random.Random(1).uniform, 20, 60)
    fence, grid = fence_edges([length_m() for _ in range(edges)]), grid_edges(side, length_m)
    yield "fence, equal edges", graph_models(fence_edges([40.0] * edges))
    yield "fence, lengthening edges", graph_models(fence_edges([20 + n / 25 for n in range(edges)]))
    yield "fence, random edges", graph_models(fence)
    yield "fence, unequal heads", graph_models(fence, seed=1)
    yield "grid, random edges", graph_models(grid)
    yield "grid, unequal heads", graph_models(grid, seed=1)


def best_ms(job, repeats):
    """The quickest of up to `repeats` runs, and the result."""
    times_s = []
    while len(times_s) < repeats and sum(times_s) < 2:
        start_s = time.process_time()
        result = job()
        times_s.append(time.process_time() - start_s)
    return 1000 * min(times_s), result


def run(side=100, real=True, repeats=9):
    """A grid has `side` cameras each way, and a fence ten times as many in all."""
    rows = []
    for name, models in problems(side, real):
        ours_ms, ours = best_ms(partial(solve, pose_problem(models)), repeats)
        highs_ms, highs = best_ms(
            partial(linprog, **linear_programme(models), method="highs"), repeats
        )
        figures = f"{ours_ms:.1f}", f"{highs_ms:.1f}", f"{ours_ms / highs_ms:.2f}"
        rows.append([name, len(models), *figures, f"{abs(ours.worst_lap_s / highs.fun - 1):.0e}"])
    header = ["Site", "Cameras", "Solver, ms", "HiGHS, ms", "Ratio", "Difference in longest lap"]
    depot = load_site(ROOT / "examples/depot.toml")
    model_ms = best_ms(partial(lap_models, depot), repeats)[0] / len(depot.cameras)
    return (
        f"Processor time, the best of up to {repeats} runs, with each side's arrays already built. "
        "The solver finds every lap and the certificate; HiGHS finds the longest lap.\n\n"
        f"{table(header, rows)}\n"
        f"Before solving, `plan` works out each real head's overhead: {model_ms:.1f} ms a camera "
        "on the example depot.\n"
    )
