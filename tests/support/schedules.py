"""Seeded fault schedules: the suite runs a few, and the benchmarks a thousand."""

import random
from dataclasses import replace
from itertools import cycle
from unittest import mock

from sweepmesh.partition.level.rules import Policy
from sweepmesh.partition.negotiator import Negotiator
from sweepmesh.plan import make_plan
from sweepmesh.sim import faults
from sweepmesh.sim.trial import Setup, Trial
from sweepmesh.sim.world import Network, World
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.survey import with_survey
from sweepmesh.sweep.routes.route import lap_models
from tests.support.compounds import compound
from tests.support.rest import released_negotiator
from tests.support.sites import fence, random_site

# The longest that ground may wait while a camera has taken it on: see docs/how-it-works.md.
HELD_LAPS = 2.25


def _equipped(site, rng):
    """Laps from far longer than a fault to shorter than one, in each pattern, and real heads."""
    quicker, cameras = rng.choice([1, 4, 4, 12]), {}
    profile = load_profile(rng.choice(["ideal", "ideal", "pelco-d"]))
    for name, camera in site.cameras.items():
        pattern = rng.choice(["depth-first", "depth-first", "one-way", "step"])
        keys = {"speed_m_s": camera.settings.speed_m_s * quicker, "pattern": pattern}
        settings = camera.settings.model_copy(update=keys)
        cameras[name] = replace(camera, settings=settings, profile=profile)
    return replace(site, cameras=cameras)


def _surveyed(rng):
    """One of a few small compounds, so that their surveys are shared: touring, or sweeping."""
    sweeping = {"zoom": None, "density_px_m": None, "speed_m_s": 8.0}
    keys = rng.choice(
        [
            {},
            {},
            sweeping | {"pattern": "one-way", "profile": "pelco-d"},
            sweeping | {"pattern": "depth-first", "profile": "ideal"},
        ]
    )
    return compound(rng.randrange(3), 2, 1, block_m=60, **keys)


def _edges(seed, rng):
    if seed % 4:
        return _equipped(random_site(seed, count=rng.randint(3, 8)), rng)
    return _equipped(fence([rng.uniform(15, 25) for _ in range(rng.randint(1, 7))]), rng)


def _network(rng):
    chances = (rng.choice([0, 0.05, 0.2]) for _ in range(3))
    return Network(rng.choice([0.002, 0.02, 0.1]), *chances)


def run_schedule(seed):
    rng = random.Random(seed)
    site = _surveyed(rng) if seed % 5 == 2 else _edges(seed, rng)
    return Trial(site, Setup(network=_network(rng), seed=seed, faults=8, intruders=20)).run()


def run_needs_schedule(seed):
    """The same sites, with needs from about half of the plain lap to four times it."""
    rng = random.Random(seed)
    site = _surveyed(rng) if seed % 5 == 2 else _edges(seed, rng)
    lap_s = make_plan(site).worst_lap_s
    places = {
        name: replace(place, max_wait_s=round(max(lap_s, 2) * rng.choice([0.6, 1.5, 4]), 1))
        for name, place in site.places.items()
    }
    site = replace(site, places=places, survey=None, drawing_digest=f"needs {seed}")
    return Trial(site, Setup(network=_network(rng), seed=seed, faults=8, intruders=60)).run()


def run_mixed_schedule(seed):
    """On a site of edges where each start, and so each restart, runs either release.

    Returns the gaps, and the edges on which the two ends never came to agree again.
    """
    rng = random.Random(seed)
    models = lap_models(with_survey(_edges(seed, rng)))
    world = World(models, Policy(), _network(rng), rng)
    releases = cycle([released_negotiator(), Negotiator, Negotiator])

    def disputed():
        sides = (side for unit in world.units.values() for side in unit.core.sides.values())
        return [side.span.strip for side in sides if side.status not in ("agreed", "own")]

    with mock.patch("sweepmesh.sim.world.Negotiator", lambda *given: next(releases)(*given)):
        for camera in rng.sample(list(models), len(models)):
            world.start(camera)
        world.run(5)
        world.run(faults.schedule(world, 8, []) + 5)
    for _ in range(30):
        if disputed():
            world.run(1)
    return world.gaps, disputed()
