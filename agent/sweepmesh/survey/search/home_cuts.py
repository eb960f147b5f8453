"""The home cuts of a site of edges whose heads take time to stop and turn.

Annealing chooses which edges are shared. The cuts of those are then levelled on exact laps, and
trading polishes the longest laps. The optimum of the straight-line bounds competes too, so the
result is never worse than what rule `level` reaches. Effort is counted in steps, not in seconds.
"""

from collections.abc import Mapping
from dataclasses import replace

from sweepmesh.partition.solver.optimum import pose_problem, solve
from sweepmesh.partition.trade.rebalance import FleetCuts, Rebalancer
from sweepmesh.partition.trade.trading import Reaches
from sweepmesh.site.laps import LapModel
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Basis, Strip, Survey
from sweepmesh.survey.meter import Meter, Progress
from sweepmesh.survey.search.annealing import anneal
from sweepmesh.survey.search.warm_start.basis import (
    CLEAR_GAIN,
    HARDLY_LONGER,
    LITTLE_LONGER,
    cameras_are_alike,
    make_basis,
)
from sweepmesh.survey.strips.layout import rounded_home_m
from sweepmesh.survey.strips.levelling import line_through
from sweepmesh.sweep.routes.route import lap_models

_FINALISTS_TIMES_CAMERAS, _MOST_FINALISTS = 300, 6
_LEVELLINGS = 5
_NEAR_WORST = 0.97  # laps below this part of the longest are not polished
_FINE_GAIN = 2e-4
_QUOTES_TO_POLISH = 600
# The share of a survey that is done after each of its slow steps.
_MODELLED, _ANNEALED, _LEVELLED = 0.25, 0.6, 0.95


def survey_edges(
    site: Site,
    progress: Progress | None = None,
    models: Mapping[str, LapModel] | None = None,
    start: Survey | None = None,
) -> Survey:
    """A survey whose strips are the edges. `models` are those of all its cameras, if at hand.

    `start` is an earlier whole survey, of this site or of another version of it. Its cuts move only
    where the edit calls for that, or the gain is clear.
    """
    meter = Meter(progress)
    site = replace(site, survey=None)
    fleet = Rebalancer(models or lap_models(site, meter.until(_MODELLED)))
    earlier = _EarlierCuts(site, fleet, start) if start else None
    if earlier and (cuts := earlier.after_small_edit()):
        basis = earlier.basis or _basis(site, cuts)
    else:
        cuts = _searched(fleet, meter)
        cuts = earlier.after_any_edit(cuts) if earlier else cuts
        basis = _basis(site, cuts)
    meter.finish()
    return Survey(site.survey_digest, _strips(site, cuts), (), standbys_sought=True, basis=basis)


def _strips(site: Site, cuts: FleetCuts) -> tuple[Strip, ...]:
    homes_m = {
        (span.strip, camera): rounded_home_m(reach_m, span.length_m, 7)
        for camera, reaches in cuts.reaches.items()
        for span, reach_m in zip(cuts.rebalancer.models[camera].spans, reaches, strict=True)
        if span.shared
    }
    return tuple(replace(s, home_m=homes_m.get((s.key, s.between[0]))) for s in site.strips)


def _basis(site: Site, cuts: FleetCuts) -> Basis:
    models = cuts.rebalancer.models
    seen_m = [sum(span.limit_m - span.blind_m for span in m.spans) for m in models.values()]
    return make_basis(site, [site.cameras[name] for name in models], seen_m, cuts.worst_lap_s)


class _EarlierCuts:
    """The cuts of an earlier survey, on the edges that are still between the same two cameras."""

    def __init__(self, site: Site, fleet: Rebalancer, start: Survey) -> None:
        self.basis = start.basis
        self._site, self._fleet, self._same_site = site, fleet, start.digest == site.survey_digest
        shares: dict[tuple[str, str], float] = {}  # by strip and end
        for strip in start.strips:
            if strip.home_m is not None:
                shares[strip.key, strip.between[0]] = strip.home_m / strip.length_m
                shares[strip.key, strip.between[1]] = 1 - strip.home_m / strip.length_m
        self._reaches = {
            camera: fleet.within_limits(
                camera, (shares.get((s.strip, camera), 0.5) * s.length_m for s in model.spans)
            )
            for camera, model in fleet.models.items()
        }
        self._on_new_edges = {
            camera
            for camera, model in fleet.models.items()
            if any(span.shared and (span.strip, camera) not in shares for span in model.spans)
        }

    def after_small_edit(self) -> FleetCuts | None:
        """None if the edit is not small, or leaves a lap clearly longer than it was."""
        cuts, basis = _timed(self._fleet, self._reaches), self.basis
        if self._on_new_edges:
            return None
        if self._same_site:
            return cuts
        now = _basis(self._site, cuts)
        if not (basis and basis.paths.keys() == now.paths.keys() and cameras_are_alike(basis, now)):
            return None
        _bring_within(cuts, HARDLY_LONGER * basis.lap_s)
        return cuts if cuts.worst_lap_s <= LITTLE_LONGER * basis.lap_s else None

    def after_any_edit(self, best: FleetCuts) -> FleetCuts:
        """`best` is the result of a full search."""
        cuts = _timed(self._fleet, self._reaches)
        cuts.trading.update(self._on_new_edges)
        cuts.trade(most_quotes=_QUOTES_TO_POLISH)
        limit_s = CLEAR_GAIN * best.worst_lap_s
        if self.basis and self.basis.cameras.keys() < self._fleet.models.keys():
            # One more camera must not make the plan worse.
            limit_s = min(limit_s, max(self.basis.lap_s, best.worst_lap_s))
        _bring_within(cuts, limit_s)
        return cuts if _score(cuts) <= limit_s else best


def _bring_within(cuts: FleetCuts, limit_s: float) -> None:
    """Only the cameras whose laps are over the limit trade, with their neighbours."""
    cuts.trading = {camera for camera, lap_s in cuts.laps_s.items() if lap_s > limit_s}
    cuts.trade(until_s=limit_s, least_gain=_FINE_GAIN, most_quotes=_QUOTES_TO_POLISH)


def _searched(fleet: Rebalancer, meter: Meter) -> FleetCuts:
    keep = min(max(_FINALISTS_TIMES_CAMERAS // len(fleet.models), 1), _MOST_FINALISTS)
    starts = [_solved(fleet, fleet.models), *anneal(fleet, keep, meter.until(_ANNEALED))]
    levelled, advance = [], meter.until(_LEVELLED)
    for reaches in starts:
        levelled.append(_levelled(fleet, reaches))
        advance(len(levelled) / len(starts))
    return min(map(_polished, sorted(levelled, key=_score)[:2]), key=_score)


def _score(fleet: FleetCuts) -> float:
    return round(fleet.worst_lap_s, 6)


def _timed(fleet: Rebalancer, reaches: Mapping[str, Reaches]) -> FleetCuts:
    return FleetCuts(fleet, reaches, {c: fleet.timers[c](found) for c, found in reaches.items()})


def _solved(fleet: Rebalancer, models: Mapping[str, LapModel]) -> dict[str, Reaches]:
    """The best partition for these straight lines."""
    solution = solve(pose_problem(models))
    reach_m = solution.problem.reach_m(solution.taken_m)
    return {
        camera: fleet.within_limits(camera, (reach_m[span.strip, camera] for span in model.spans))
        for camera, model in models.items()
    }


def _levelled(fleet: Rebalancer, reaches: Mapping[str, Reaches]) -> FleetCuts:
    """Level the shared edges again and again, each time on lines through the exact laps."""
    best = now = _timed(fleet, reaches)
    for _ in range(_LEVELLINGS):
        lines = {c: line_through(m, now.reaches[c], now.laps_s[c]) for c, m in fleet.models.items()}
        now = _timed(fleet, _solved(fleet, lines))
        best = min(now, best, key=_score)
    return best


def _polished(fleet: FleetCuts) -> FleetCuts:
    fleet.trading.update(fleet.reaches)
    return fleet.trade(least_gain=_FINE_GAIN, near_worst=_NEAR_WORST, most_quotes=_QUOTES_TO_POLISH)
