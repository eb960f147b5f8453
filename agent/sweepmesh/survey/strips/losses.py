"""A last check of a survey: the fleet must not be quicker with one of its cameras out."""

from collections.abc import Sequence
from dataclasses import replace

from sweepmesh.partition.trade.rebalance import FleetCuts, Rebalancer
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.strips.layout import with_home
from sweepmesh.sweep.routes.route import RoutePlanner, home_reaches_m

_ROUNDING_S = 1e-5
_MOST_TURNS = 4
_MOST_QUOTES = 600  # in a turn


def no_worse_than_any_loss(site: Site, survey: Survey, suspects: Sequence[str]) -> Survey:
    """If trading after the loss of a suspect beats the home cuts, its cuts become the home cuts.

    All the ground of each suspect must have a backup.
    """
    for _ in range(_MOST_TURNS if suspects else 0):
        site = replace(site, survey=survey)
        planners = {camera: RoutePlanner(site, camera) for camera in site.cameras}
        fleet = Rebalancer({camera: planner.model for camera, planner in planners.items()})
        quotes = _MOST_QUOTES // len(suspects)
        losses = [fleet.taken_over([camera]).trade(most_quotes=quotes) for camera in suspects]
        best = min(losses, key=lambda cuts: round(cuts.worst_lap_s, 6))
        if best.worst_lap_s >= max(fleet.home_laps_s.values()) - _ROUNDING_S:
            break
        survey = _with_home_cuts(site, survey, best)
        moved = replace(site, survey=survey)
        looks = dict(survey.looks)
        for camera, own in survey.looks.items():
            visited = [look.name for look in planners[camera].looks(home_reaches_m(moved, camera))]
            by_name = {look.name: replace(look, home=look.name in visited) for look in own}
            looks[camera] = tuple(by_name[name] for name in dict.fromkeys([*visited, *by_name]))
        survey = replace(survey, looks=looks)
    return survey


def _with_home_cuts(site: Site, survey: Survey, cuts: FleetCuts) -> Survey:
    reaches_m = {
        (span.strip, camera): reach_m
        for camera, reaches in cuts.reaches.items()
        for span, reach_m in zip(cuts.rebalancer.models[camera].spans, reaches, strict=True)
    }
    strips = []
    for strip in survey.strips:
        home_m = reaches_m.get((strip.key, strip.between[0]), 0.0)
        strips.append(strip if home_m == strip.home_m else with_home(site, strip, home_m))
    return replace(survey, strips=tuple(strips))
