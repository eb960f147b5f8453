"""The camera whose loss hurts most, without planning the site again for every camera.

A loss only adds to the laps of the others. Levelling just the cameras near it gives a real
partition, so a ceiling; the busiest of them give a floor. The loss with the highest ceiling is
looked at ever more widely, until none is above the best floor.

Where cameras trade, the ceiling is the lap after the takeover alone, which trading only lowers.
On a site with needs, each lap here is a load: see `plan/optimum.py`.
"""

import heapq
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from sweepmesh.partition.solver.optimum import SAME_LAP, Solution
from sweepmesh.partition.trade.rebalance import FleetCuts, Rebalancer
from sweepmesh.plan.findings.pieces import Piece, only_keeper_m, tile_ground
from sweepmesh.plan.optimum import Plan, level_plan
from sweepmesh.plan.standbys import covering, standby_runs, with_extra
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.laps import LapModel

# Counted in cameras levelled, not in seconds, so that a site always gets the same answer.
EFFORT = 150_000
_EFFORT_TO_DECIDE = 10  # times as much while a target lies between the bounds
_EFFORT_A_STRIP = 4  # a quote times a dozen routes, each over all of the camera's strips
_FIRST_REGION = 8
_CLOSE_ENOUGH = 1e-6


@dataclass(frozen=True)
class Loss:
    camera: str
    plan: Plan  # without it
    upper_bound_s: float  # no one loss gives a greater load than this

    @property
    def proven(self) -> bool:
        return self.upper_bound_s == self.plan.worst_load_s


def lose(plan: Plan, camera: str) -> Plan:
    models = _models_without(plan, camera)
    if isinstance(plan.partition, FleetCuts):
        after = Plan(plan.site, models, _taken_over(plan, plan.partition, camera, models).trade())
    else:
        after = level_plan(plan.site, models)
    return replace(after, known_routes=plan.routes)


def _models_without(plan: Plan, camera: str) -> dict[str, LapModel]:
    models = {other: model for other, model in plan.models.items() if other != camera}
    return with_extra(plan.site, models, plan.extra)


def _taken_over(
    plan: Plan, fleet: FleetCuts, camera: str, models: Mapping[str, LapModel]
) -> FleetCuts:
    """The laps that the fleet remembers hold good unless a standby has taken on more."""
    if all(model is plan.models[other] for other, model in models.items()):
        return fleet.rebalancer.taken_over([*fleet.lost, camera])
    return Rebalancer(models).taken_over()


def worst_loss(plan: Plan, target_s: float = math.inf, effort: int = EFFORT) -> Loss | None:
    """The loss that leaves the longest lap; None if no camera is up."""
    if not plan.models:
        return None
    if isinstance(plan.partition, FleetCuts):
        return _worst_traded_loss(plan, plan.partition, target_s, effort)
    worst = _worst_levelled_loss(plan, plan.partition, target_s, effort)
    # Its bounds know only the strips, so each loss that calls in a standby is planned in full.
    for camera in _calling_in_standbys(plan):
        after = lose(plan, camera)
        if after.worst_load_s > worst.plan.worst_load_s:
            worst = Loss(camera, after, max(worst.upper_bound_s, after.worst_load_s))
    return worst


def _calling_in_standbys(plan: Plan) -> list[str]:
    """The cameras whose loss would pass some ground to a standby."""
    found = set()
    for run in standby_runs(plan.site):
        line = [camera for camera in (*run.between, *run.standbys) if camera in plan.models]
        if covering(run, line[1:]):
            found.add(line[0])
    return sorted(found)


def _worst_levelled_loss(plan: Plan, solution: Solution, target_s: float, effort: int) -> Loss:
    trials = _Trials(solution)
    bounds = [trials.first_bounds(lost) for lost in range(len(plan.models))]
    highest = [(-ceiling_s, lost, _FIRST_REGION) for lost, (_, ceiling_s) in enumerate(bounds)]
    heapq.heapify(highest)
    best_s = max(bounds)[0]
    while (top_s := -highest[0][0]) > best_s * (1 + _CLOSE_ENOUGH):
        if trials.work > effort * (_EFFORT_TO_DECIDE if best_s <= target_s < top_s else 1):
            break
        _, lost, size = highest[0]
        floor_s, ceiling_s = trials.bounds(lost, size)
        bounds[lost] = max(floor_s, bounds[lost][0]), ceiling_s
        best_s = max(best_s, floor_s)
        heapq.heapreplace(highest, (-ceiling_s, lost, 4 * size))
    camera = list(plan.models)[bounds.index(max(bounds))]
    after = lose(plan, camera)
    proven = top_s <= after.worst_load_s * (1 + 2 * _CLOSE_ENOUGH)
    return Loss(camera, after, after.worst_load_s if proven else top_s)


def _worst_traded_loss(plan: Plan, fleet: FleetCuts, target_s: float, effort: int) -> Loss:
    """Tries the losses from the highest ceiling down, each until it is no worse than the worst."""
    models = {camera: _models_without(plan, camera) for camera in _calling_in_standbys(plan)}

    def taken_over(camera: str) -> FleetCuts:
        return _taken_over(plan, fleet, camera, models.get(camera, {}))

    ceilings_s = {camera: taken_over(camera).worst_lap_s for camera in plan.models}
    worst, worst_s, untried_s, quotes = "", -1.0, 0.0, 0
    strips = sum(len(model.spans) for model in plan.models.values()) / len(plan.models)
    for camera in sorted(ceilings_s, key=lambda camera: -round(ceilings_s[camera], 6)):
        if ceilings_s[camera] <= worst_s:
            break
        work = _EFFORT_A_STRIP * max(strips, 5) * quotes
        if work > effort * (_EFFORT_TO_DECIDE if worst_s <= target_s < ceilings_s[camera] else 1):
            untried_s = ceilings_s[camera]
            break
        cuts = taken_over(camera)
        quotes_before = cuts.rebalancer.quotes_made
        if (lap_s := cuts.trade(until_s=worst_s).worst_lap_s) > worst_s:
            worst, worst_s = camera, lap_s
        quotes += cuts.rebalancer.quotes_made - quotes_before
    after = lose(plan, worst)
    return Loss(worst, after, max(after.worst_load_s, untried_s))


def widest_loss(plan: Plan, ground: Iterable[Piece] = ()) -> tuple[str, float] | None:
    """The camera whose loss uncovers most, and the site's uncovered metres without it."""
    alone_m = only_keeper_m(ground or tile_ground(plan))
    opened_m = {camera: alone_m.get(camera, 0.0) for camera in plan.models}
    camera = max(opened_m, key=opened_m.__getitem__, default=None)
    if camera is None or opened_m[camera] <= TOLERANCE_M:
        return None
    return camera, plan.uncovered_m + opened_m[camera]


class _Trials:
    """Bounds on the longest lap after a loss. Each trial leaves the optimum as it found it."""

    def __init__(self, solution: Solution) -> None:
        self.work = 0
        self._network = network = solution.network()
        self._longest_s = heapq.nlargest(2, [*network.lap_s, 0.0])
        self._lower_bound_s = solution.lower_bound_s  # for these strips
        names = set(solution.bottleneck)
        self._bottleneck = {
            n for n, camera in enumerate(solution.problem.cameras) if camera in names
        }
        self._bottleneck_m_s = sum(network.rate_m_s[n] for n in self._bottleneck)

    def _others_s(self, lost: int) -> float:
        """The longest lap of the others before the loss."""
        return self._longest_s[self._network.lap_s[lost] == self._longest_s[0]]

    def _burdened_s(self, lost: int) -> dict[int, float]:
        """The neighbours' laps once they sweep to their limits towards the lost camera."""
        network = self._network
        laps_s = {other: network.lap_s[other] for _, other in network.arcs[lost]}
        for arc, other in network.arcs[lost]:
            laps_s[other] += network.room_m[arc] / network.rate_m_s[other]
        return laps_s

    def first_bounds(self, lost: int) -> tuple[float, float]:
        network, floor_s = self._network, self._others_s(lost)
        ways = network.arcs[lost]
        if added_m := sum(network.room_m[arc] for arc, other in ways if other in self._bottleneck):
            rate_m_s = self._bottleneck_m_s - network.rate_m_s[lost] * (lost in self._bottleneck)
            floor_s = max(floor_s, self._lower_bound_s + added_m / rate_m_s)
        return floor_s, max([floor_s, *self._burdened_s(lost).values()])

    def bounds(self, lost: int, size: int) -> tuple[float, float]:
        """From levelling about `size` of the cameras that the extra ground can spread to."""
        network = self._network
        arcs, lap_s, room_m = network.arcs, network.lap_s, network.room_m
        others_s, burdened_s = self._others_s(lost), self._burdened_s(lost)
        region, met = list(burdened_s), {lost, *burdened_s}
        for camera in region:
            if len(region) >= size:
                break
            for arc, other in arcs[camera]:
                if other not in met and room_m[arc] > 0:
                    met.add(other)
                    region.append(other)
        self.work += len(region)
        kept_s = [(camera, lap_s[camera]) for camera in region]
        kept_m = [(arc, room_m[arc]) for camera in region for arc, _ in arcs[camera]]

        for camera, burden_s in burdened_s.items():
            lap_s[camera] = burden_s
        network.level(region)
        top_s = max(lap_s[camera] for camera in region)
        top = {camera for camera in region if lap_s[camera] >= top_s * (1 - SAME_LAP)}
        ways = (way for camera in top for way in arcs[camera])
        outlet_m = sum(room_m[arc] for arc, other in ways if other not in top and other != lost)
        floor_s = top_s - outlet_m / sum(network.rate_m_s[camera] for camera in top)

        for camera, old_s in kept_s:
            lap_s[camera] = old_s
        for arc, old_m in kept_m:
            room_m[arc] = old_m
        if len(region) < size:  # it can spread no further, so this is the optimum
            floor_s = top_s
        return max(floor_s, others_s), max(top_s, others_s)
