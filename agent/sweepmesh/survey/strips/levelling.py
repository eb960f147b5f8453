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
_CLEAR_GAIN_S = 1e-5  # anything less may be rounding, on which machines differ


def quickest_levelled(site: Site, surveys: Sequence[Survey]) -> Survey:
    """The survey with the shortest longest lap once its cuts are levelled; of equals, the first."""
    best, best_s = surveys[0], float("inf")
    for survey in surveys:
        for levelled, lap_s in _levellings(replace(site, survey=survey), survey):
            if lap_s < best_s - _CLEAR_GAIN_S:
                best, best_s = levelled, lap_s
    return best


def _levellings(site: Site, survey: Survey) -> Iterator[tuple[Survey, float]]:
    """The survey, and then each time the best cuts if laps were straight lines through its own."""
    planners = {camera: RoutePlanner(site, camera) for camera in site.cameras}
    for left in range(_LEVELLINGS, -1, -1):
        lines, longest_s = {}, 0.0
        for camera, planner in planners.items():
            reach_m, model = home_reaches_m(site, camera), planner.model
            lap_s = planner.lap_s(reach_m)
            longest_s = max(longest_s, lap_s)
            # To start on a strip costs a real head a stop and a turn, which no line allows for.
            spans = tuple(
                span
                if reach_m[span.strip] > TOLERANCE_M or not model.overhead_s
                else replace(span, limit_m=0.0)
                for span in model.spans
            )
            overhead_s = round(lap_s - model.pace_s_m * sum(reach_m.values()), 9)
            lines[camera] = LapModel(camera, model.pace_s_m, overhead_s, spans)
        yield survey, longest_s
        if left:
            solution = solve(pose_problem(lines))
            cuts_m = solution.problem.reach_m(solution.taken_m)
            strips = tuple(with_home(s, cuts_m[s.key, s.between[0]]) for s in survey.strips)
            survey = replace(survey, strips=strips)
            site = replace(site, survey=survey)
