"""Run a fleet on the simulator's clock until it sends only heartbeats."""

import random
import sys
from dataclasses import astuple, dataclass
from functools import cache
from importlib import import_module
from unittest import mock

from sweepmesh.mqtt.messages.codec import decode, encode
from sweepmesh.mqtt.messages.state import State
from sweepmesh.partition.level.rules import Policy, has_cycle
from sweepmesh.sim.world import Network, World
from tests.support import released
from tests.support.optimum import highs_lap_s
from tests.support.seeded_sites import seeded_site

QUIET_S = 10  # with no wakeup: several times as long as a lost or late message can matter
NETWORKS = {
    "2 ms": Network(),
    "20 ms; 5% lost, repeated, reordered": Network(0.02, 0.05, 0.05, 0.05),
    "100 ms; 20% lost": Network(0.1, 0.2),
    "500 ms": Network(0.5),
}


@dataclass(frozen=True)
class Rest:
    seconds: float | None  # until the last wakeup; None if the fleet never fell quiet
    wakeups: float  # a camera
    excess: float  # of the longest lap over the optimum, as a part of it
    gaps: int


def start_fleet(world, old=()):
    """The cameras in `old` run the last release."""
    for camera in world.units:
        if camera in old:
            with mock.patch("sweepmesh.sim.world.Negotiator", released_negotiator()):
                world.start(camera)
        else:
            world.start(camera)


def until_quiet(world, most_s):
    """The seconds until the last wakeup; None if they would be more than `most_s`."""
    start_s = woke_at = world.now
    while world.now < woke_at + QUIET_S and woke_at <= start_s + most_s:
        wakeups = world.wakeups
        world.run(0.5)
        if world.wakeups > wakeups:
            woke_at = world.now
    return woke_at - start_s if woke_at <= start_s + most_s else None


def run_to_rest(models, network, seed=0, most_s=600, old=()):
    neighbours = {c: {s.to for s in model.spans if s.shared} for c, model in models.items()}
    world = World(models, Policy(cycles=has_cycle(neighbours)), network, random.Random(seed))
    start_fleet(world, old)
    seconds = until_quiet(world, most_s)
    excess = world.worst_lap_s / highs_lap_s(models) - 1
    return Rest(seconds, world.wakeups / len(models), excess, world.gaps)


def seeded_network(seed):
    """Its name. Any 128 seeds in a row have every shape, with all speeds, on every network."""
    return list(NETWORKS)[seed // 32 % len(NETWORKS)]


def run_seed(seed, old_part=0.0, most_s=600):
    """With `old_part`, about that part of the cameras run the last release."""
    models, rng = seeded_site(seed).models, random.Random(seed)
    old = [camera for camera in models if rng.random() < old_part]
    return run_to_rest(models, NETWORKS[seeded_network(seed)], seed, most_s, old)


@cache
def released_negotiator():
    """The last release's class, with its states passed through both releases' codecs."""
    path = str(released.checkout() / "agent")
    ours = {name: sys.modules.pop(name) for name in _our_modules()}
    try:
        with mock.patch.object(sys, "path", [path, *sys.path]):
            old = import_module("sweepmesh.partition.negotiator")
            laps = import_module("sweepmesh.site.laps")
            codec = import_module("sweepmesh.node.payloads")
    finally:
        for name in _our_modules():
            del sys.modules[name]
        sys.modules.update(ours)
    assert old.__file__.startswith(path)

    class Released(old.Negotiator):
        def __init__(self, model, policy, rng, now, boots, positions, defer_laps):
            spans = tuple(laps.Span(*astuple(span)[:7]) for span in model.spans)
            line = laps.LapModel(model.camera, model.pace_s_m, model.overhead_s, spans)
            super().__init__(line, policy, rng, now, boots, positions)

        def receive(self, neighbour, state, now):
            super().receive(neighbour, codec.decode(old.State, encode(state)), now)

        def tick(self, now):
            state = super().tick(now)
            return state and decode(State, codec.encode(state))

    return Released


def _our_modules():
    return [name for name in sys.modules if name.partition(".")[0] == "sweepmesh"]
