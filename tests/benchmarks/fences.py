"""Fences and rings, with offers relayed and without."""

import random

from sweepmesh.partition.level.rules import Policy
from sweepmesh.plan import make_plan
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.sim.world import Network, World
from tests.benchmarks import in_processes, lengthening_fence, table
from tests.benchmarks.wakeups import to_1pct
from tests.support.sites import ring

MOST_S = 100
SHAPES = {
    "fence": lengthening_fence,
    "ring": lambda count: ring([20 + 2 * n / count for n in range(count)]),
    "ragged ring": lambda count: ring([(16, 24, 20, 23, 17)[n % 5] for n in range(count)]),
}


def cold(site, policy):
    trial = Trial(site, Setup(policy, start="paper"))
    return to_1pct(trial.world, trial.optimum_s, MOST_S)


def after_a_loss(site, policy):
    plan, lost = make_plan(site), f"c{len(site.cameras) // 2}"
    best = {e.key: plan.reach_m[e.key, min(e.between)] / e.length_m for e in site.edges}
    world = World(plan.models, policy, Network(), random.Random(0))
    for camera in site.cameras:
        world.start(camera, positions=best)
    world.run(5)
    world.stop(lost, will=True)
    world.run(0.005)  # until the will has come
    return to_1pct(world, make_plan(site, [lost]).worst_lap_s, MOST_S)


def row(case):
    shape, count = case
    site = SHAPES[shape](count)
    found = (story(site, Policy(relay=r)) for story in (cold, after_a_loss) for r in (True, False))
    cells = ["{:.1f} ({:.1f} s)".format(*f) if f else f"over {MOST_S} s" for f in found]
    return [f"{shape} of {count}", *cells]


def run(counts=(25, 100), longest_fence=400):
    cases = [(shape, count) for shape in SHAPES for count in counts]
    cases.insert(len(counts), ("fence", longest_fence))
    header = ["Site", "Cold start", "not relayed", "Middle camera lost", "not relayed"]
    return table(header, in_processes(row, cases))
