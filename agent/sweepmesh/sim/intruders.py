"""How long a still intruder waits to be seen by the cameras' real patrols."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from random import Random

from sweepmesh.sim.heads import SimulatedHead
from sweepmesh.sim.spots import Watchers, random_spots
from sweepmesh.sim.world import Unit, World
from sweepmesh.site.model import Site


@dataclass(frozen=True)
class Waits:
    count: int
    never_seen: int  # they stood on uncovered ground
    worst_wait_s: float | None
    mean_wait_s: float | None


def measure(
    site: Site, heads: Mapping[str, SimulatedHead], world: World, count: int, rng: Random
) -> tuple[Waits, Waits]:
    """The waits in the settled fleet, and those from the start until the heads have settled."""
    # A head needs up to two laps to catch up, after a move that may still be a long one.
    settled_s = world.now + 3 * max(map(_widest_lap_s, world.units.values()))
    windows = [(settled_s, settled_s + 2 * world.worst_lap_s), (0.0, world.now + world.worst_lap_s)]
    groups = [
        [(spot, rng.uniform(*window)) for spot in random_spots(site, count, rng)]
        for window in windows
    ]
    watchers = Watchers(site, heads)
    drops_s: defaultdict[str, list[float]] = defaultdict(list)
    for spot, dropped_s in (intruder for group in groups for intruder in group):
        for camera in watchers.of(spot):
            drops_s[camera].append(dropped_s)
    for camera, times_s in drops_s.items():
        if (unit := world.units[camera]).head is None:
            heads[camera].replay(unit.timeline)
        heads[camera].run_on(world.now, times_s)
    settled, unsettled = (
        _waits([watchers.first_sight_s(spot, at_s) - at_s for spot, at_s in group])
        for group in groups
    )
    return settled, unsettled


def _widest_lap_s(unit: Unit) -> float:
    model = unit.core.model if unit.core else unit.model
    return model.timed_s({span.strip: span.limit_m for span in model.spans})


def _waits(all_s: list[float]) -> Waits:
    waits_s = [wait_s for wait_s in all_s if wait_s < math.inf]
    mean_s = sum(waits_s) / len(waits_s) if waits_s else None
    return Waits(len(all_s), len(all_s) - len(waits_s), max(waits_s, default=None), mean_s)
