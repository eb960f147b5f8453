"""The last step for sweeping cameras: home cuts that need not fall on whole spots."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sweepmesh.partition.solver.optimum import pose_problem, solve
from sweepmesh.site.laps import TOLERANCE_M, LapModel
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.strips.layout import with_home
from sweepmesh.sweep.routes.route import RoutePlanner, home_reaches_m

_LEVELLINGS = 3
_ROUNDING_S = 1e-5  # machines may differ by less


def quickest_levelled(site: Site, surveys: Sequence[Survey], least_gain: float = 1.0) -> Survey:
    """The survey with the shortest longest lap once its cuts are levelled; of equals, the first.

    The first stays as it is unless its lap is more than `least_gain` times the shortest.
    """
    tried = [pair for survey in surveys for pair in _levellings(site, survey)]
    least_s = min(lap_s for _, lap_s in tried) + _ROUNDING_S
    first, first_s = tried[0]
    if first_s <= least_gain * least_s:
        return first
    return next(survey for survey, lap_s in tried if lap_s <= least_s)


def _levellings(site: Site, survey: Survey) -> Iterator[tuple[Survey, float]]:
    """The survey, and then each time the best cuts if laps were straight lines through its own."""
    site = replace(site, survey=survey)
    planners = {camera: RoutePlanner(site, camera) for camera in site.cameras}
    for left in range(_LEVELLINGS, -1, -1):
        lines, longest_s = {}, 0.0
        for camera, planner in planners.items():
            reach_m, model = home_reaches_m(site, camera), planner.model
            lap_s = planner.load_s(reach_m)
            longest_s = max(longest_s, lap_s)
            line = line_through(model, [reach_m[span.strip] for span in model.spans], lap_s)
            # An ideal head pays nothing to start on a strip.
            lines[camera] = line if model.overhead_s else replace(line, spans=model.spans)
        yield survey, longest_s
        if left:
            solution = solve(pose_problem(lines))
            cuts_m = solution.problem.reach_m(solution.taken_m)
            strips = tuple(with_home(site, s, cuts_m[s.key, s.between[0]]) for s in survey.strips)
            survey = replace(survey, strips=strips)
            site = replace(site, survey=survey)


def line_through(model: LapModel, reaches_m: Sequence[float], lap_s: float) -> LapModel:
    """A lap that rises with the metres, and is right at these reaches.

    To start on a strip costs a stop and a turn, which no line allows for. So a strip on which the
    camera has nothing is closed to it.
    """
    spans = tuple(
        span if reach_m > TOLERANCE_M else replace(span, limit_m=0.0)
        for span, reach_m in zip(model.spans, reaches_m, strict=True)
    )
    overhead_s = round(lap_s - model.pace_s_m * sum(reaches_m), 9)
    return LapModel(model.camera, model.pace_s_m, overhead_s, spans)
