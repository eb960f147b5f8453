"""How quickly rule `level` converges on real maps, beside the paper's Algorithm 2."""

import heapq
import random
from functools import partial
from statistics import mean, median

import numpy as np

from sweepmesh.partition.level import rules
from sweepmesh.partition.level.rules import Policy
from sweepmesh.plan import make_plan
from sweepmesh.sim.trial import NEAR, Setup, Trial
from sweepmesh.sim.world import Network
from sweepmesh.site.load import load_site
from tests.benchmarks import in_processes, real_sites, table

CAP = 10_000  # wakeups a camera
POOR = Network(latency_s=0.1, loss=0.2)


def to_1pct(world, optimum_s, most_s=600):
    """Wakeups a camera and seconds from now, or None if it takes over `most_s`."""
    start_s, wakeups = world.now, world.wakeups
    world.aim_for(optimum_s * (1 + NEAR))
    while not (world.reached and world.now > world.reached[0] + 2):
        if world.now > start_s + most_s:
            return None
        world.run(0.5)
    assert world.gaps == 0
    return (world.reached[1] - wakeups) / len(world.units), world.reached[0] - start_s


def averaged(site, seeds, **setup):
    trials = (Trial(site, Setup(start="paper", seed=seed, **setup)) for seed in range(seeds))
    return [
        mean(each) for each in zip(*(to_1pct(t.world, t.optimum_s) for t in trials), strict=True)
    ]


def lipschitz(site):
    """The paper's K."""
    rows = {camera: n for n, camera in enumerate(site.cameras)}
    matrix = np.zeros((len(rows), len(site.edges)))
    for column, edge in enumerate(site.edges):
        matrix[[rows[end] for end in edge.between], column] = edge.length_m, -edge.length_m
    return float(np.linalg.norm(matrix, 2)) ** 2


def theorem_4(site):
    """Wakeups a camera, or None past the cap. With no messages, to get through so many."""
    order, rng = {camera: n for n, camera in enumerate(site.cameras)}, random.Random(0)
    tau = 3 * len(order)
    step = 0.99 / (lipschitz(site) * (1 + tau + tau * len(site.edges)))
    loads_m, edges_at = [0.0] * len(order), [[] for _ in order]
    for edge in site.edges:
        first, second = sorted(order[end] for end in edge.between)
        loads_m[second] += edge.length_m
        shared = [0.0, edge.length_m, first, second]
        edges_at[first].append(shared)
        edges_at[second].append(shared)
    goal_m = make_plan(site).worst_lap_s / 2 * (1 + NEAR)
    due = sorted((rng.random(), camera) for camera in order.values())
    for wakeups in range(CAP):
        if max(loads_m) <= goal_m:
            return wakeups
        for _ in order:
            now, camera = due[0]
            heapq.heapreplace(due, (now + 0.5 + rng.random(), camera))
            for shared in edges_at[camera]:
                alpha, length_m, a, b = shared
                shared[0] = min(
                    max(rules.paper(alpha, length_m, loads_m[a], loads_m[b], step), 0), 1
                )
                loads_m[a] += (shared[0] - alpha) * length_m
                loads_m[b] -= (shared[0] - alpha) * length_m
    return None


def measure(path, seeds):
    site, few = load_site(path), min(seeds, 3)
    return (
        averaged(site, seeds),
        averaged(site, seeds, policy=Policy(relay=False)),
        averaged(site, few, network=POOR),
        averaged(site, few, policy=Policy("paper", 1 / lipschitz(site), relay=False)),
        theorem_4(site),
    )


def run(sites=None, seeds=10):
    """`sites` are loaded from files, and go by their names."""
    if sites is None:
        sites = {name: site for name, site in real_sites().items() if len(site.cameras) <= 250}
    if not sites:
        return "No real maps stand beside the checkout.\n"
    found = in_processes(partial(measure, seeds=seeds), [site.source for site in sites.values()])
    rows = [
        [
            name,
            len(site.cameras),
            *(f"{w:.1f} ({s:.1f} s)" for w, s in pairs),
            slow or f"over {CAP}",
        ]
        for (name, site), (*pairs, slow) in zip(sites.items(), found, strict=True)
    ]
    header = ["Site", "Cameras", "`level`", "`level`, not relayed", "`level`, 100 ms and 20% loss"]
    fast = median(step[0] / level[0] for level, _, _, step, _ in found)
    slow = median((capped or CAP) / level[0] for level, *_, capped in found)
    return (
        f"{table([*header, 'Algorithm 2, step 1/K', 'Algorithm 2, Theorem 4'], rows)}\n"
        f"At the median `level` needs {fast:.1f} times fewer wakeups than step 1/K, and at least "
        f"{slow:.0f} times fewer than Theorem 4's step.\n"
    )
