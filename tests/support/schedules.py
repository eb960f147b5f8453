"""Seeded fault schedules: the suite runs a few, and the benchmarks a thousand."""

import random

from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.sim.world import Network
from tests.support.sites import fence, random_site


def run_schedule(seed):
    rng = random.Random(seed)
    if seed % 4:
        site = random_site(seed, count=rng.randint(3, 8))
    else:
        site = fence([rng.uniform(15, 25) for _ in range(rng.randint(1, 7))])
    chances = (rng.choice([0, 0.05, 0.2]) for _ in range(3))
    network = Network(rng.choice([0.002, 0.02, 0.1]), *chances)
    return Trial(site, Setup(network=network, seed=seed, faults=8, intruders=20)).run()
