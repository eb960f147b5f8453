"""How long a still intruder waits to be seen by the cameras' real patrols."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sweepmesh.sim.heads import SimulatedHead
from sweepmesh.sim.spots import Spot, Watchers, random_spots
from sweepmesh.sim.world import Unit, World
from sweepmesh.site.model import Site

_Intruder = tuple[Spot, float]  # where and when it appears


@dataclass(frozen=True)
class Waits:
    count: int
    never_seen: int  # they stood on uncovered ground
    worst_wait_s: float | None
    mean_wait_s: float | None


class Intruders(NamedTuple):
    settled: Waits
    earlier: Waits  # from the start until the heads have settled
    by_place: dict[str, Waits]  # on the settled fleet, if the site has needs


def measure(
    site: Site, heads: Mapping[str, SimulatedHead], world: World, lap_s: float, count: int
) -> Intruders:
    """`lap_s` is the fleet's longest lap now."""
    # A head needs up to two laps to catch up, after a move that may still be a long one.
    settled_s = world.now + 3 * max(lap_s, *map(_widest_lap_s, world.units.values()))
    settled, earlier = (settled_s, settled_s + 2 * lap_s), (0.0, world.now + lap_s)

    def drop(many: int, when: tuple[float, float], paths: Sequence[str] = ()) -> list[_Intruder]:
        spots = random_spots(site, many, world.rng, paths)
        return [(spot, world.rng.uniform(*when)) for spot in spots]

    groups = [drop(count, settled), drop(count, earlier)]
    # A gate is a small part of the ground, so each place gets an equal number of its own.
    places = list(site.places.values()) if site.has_needs else []
    groups += [drop(math.ceil(count / len(places)), settled, place.paths) for place in places]
    watchers = Watchers(site, heads)
    drops_s: defaultdict[str, list[float]] = defaultdict(list)
    for spot, dropped_s in (intruder for group in groups for intruder in group):
        for camera in watchers.of(spot):
            drops_s[camera].append(dropped_s)
    for camera, times_s in drops_s.items():
        if (unit := world.units[camera]).head is None:
            heads[camera].replay(unit.timeline)
        heads[camera].run_on(world.now, times_s)
    calm, busy, *in_places = (
        _waits([watchers.first_sight_s(spot, at_s) - at_s for spot, at_s in group])
        for group in groups
    )
    return Intruders(calm, busy, {p.id: w for p, w in zip(places, in_places, strict=True)})


def _widest_lap_s(unit: Unit) -> float:
    model = unit.core.model if unit.core else unit.model
    return model.timed_s({span.strip: span.limit_m for span in model.spans})


def _waits(all_s: list[float]) -> Waits:
    waits_s = [wait_s for wait_s in all_s if wait_s < math.inf]
    mean_s = sum(waits_s) / len(waits_s) if waits_s else None
    return Waits(len(all_s), len(all_s) - len(waits_s), max(waits_s, default=None), mean_s)
