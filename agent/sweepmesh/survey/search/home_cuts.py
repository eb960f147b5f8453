"""The home cuts of a site of edges whose heads take time to stop and turn.

Annealing chooses which edges are shared. The cuts of those are then levelled on exact laps, and
trading polishes the longest laps. The optimum of the straight-line bounds competes too, so the
result is never worse than what rule `level` reaches. Effort is counted in steps, not in seconds.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from sweepmesh.partition.solver.optimum import pose_problem, solve
from sweepmesh.partition.trade.rebalance import FleetCuts, Rebalancer
from sweepmesh.partition.trade.trading import Reaches
from sweepmesh.site.laps import TOLERANCE_M, LapModel
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.search.annealing import anneal
from sweepmesh.sweep.routes.route import lap_models

_FINALISTS_TIMES_CAMERAS, _MOST_FINALISTS = 300, 6
_LEVELLINGS = 5
_NEAR_WORST = 0.97  # laps below this part of the longest are not polished
_FINE_GAIN = 2e-4
_QUOTES_TO_POLISH = 600
_STEPS = 3


def survey_edges(
    site: Site,
    progress: Callable[[int, int], None] | None = None,
    models: Mapping[str, LapModel] | None = None,
    start: Survey | None = None,
) -> Survey:
    """A survey whose strips are the edges. `models` are those of all its cameras, if at hand.

    `start` is an earlier whole survey, of this site or of another version of it.
    """
    report = progress or (lambda done, total: None)
    site = replace(site, survey=None)
    report(0, _STEPS)
    fleet = Rebalancer(models or lap_models(site))
    report(1, _STEPS)
    keep = min(max(_FINALISTS_TIMES_CAMERAS // len(fleet.models), 1), _MOST_FINALISTS)
    annealed = list(anneal(fleet, keep))
    report(2, _STEPS)
    starts = [_levelled(fleet, reaches) for reaches in (_solved(fleet, fleet.models), *annealed)]
    starts.sort(key=_score)
    best = min(map(_polished, starts[:2]), key=_score)
    homes_m = {
        (span.strip, camera): reach_m
        for camera, reaches in best.reaches.items()
        for span, reach_m in zip(fleet.models[camera].spans, reaches, strict=True)
        if span.shared
    }
    strips = tuple(
        replace(
            strip, home_m=_rounded_m(homes_m.get((strip.key, strip.between[0])), strip.length_m)
        )
        for strip in site.strips
    )
    report(_STEPS, _STEPS)
    return Survey(site.survey_digest, strips, ())


def _rounded_m(home_m: float | None, length_m: float) -> float | None:
    """Machines differ in the last digits of an angle. Rounding must not leave a sliver."""
    if home_m is None:
        return None
    return length_m if length_m - home_m < 1e-4 else round(home_m, 7) * (home_m >= 1e-4)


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
        lines = {}
        for camera, model in fleet.models.items():
            own_m = now.reaches[camera]
            spans = tuple(
                span if reach_m > TOLERANCE_M else replace(span, limit_m=0.0)
                for span, reach_m in zip(model.spans, own_m, strict=True)
            )
            overhead_s = round(now.laps_s[camera] - model.pace_s_m * sum(own_m), 9)
            lines[camera] = LapModel(camera, model.pace_s_m, overhead_s, spans)
        now = _timed(fleet, _solved(fleet, lines))
        best = min(now, best, key=_score)
    return best


def _polished(fleet: FleetCuts) -> FleetCuts:
    fleet.trading.update(fleet.reaches)
    return fleet.trade(least_gain=_FINE_GAIN, near_worst=_NEAR_WORST, most_quotes=_QUOTES_TO_POLISH)
