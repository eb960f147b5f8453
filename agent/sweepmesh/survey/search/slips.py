"""The survey of a site with an `intruder_m_s`: margins where they can be had, and cover elsewhere.

A corner at which looks have little margin must be seen very often, and that can overload its camera
and then its neighbours. So if some asked-for margin is not kept, the search runs again without the
hardest ground. If people who stand are still not seen in time, it runs for them alone.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepmesh.site.intervals import Stretch, common, total_m
from sweepmesh.site.strips import Margin, Survey
from sweepmesh.survey.arrays import to_flags
from sweepmesh.survey.search.crew import Crew
from sweepmesh.survey.search.owners import choose_owners, find_baseline
from sweepmesh.survey.sight.margins import Margins, shortest_wait_s
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.strips.layout import spots_on
from sweepmesh.sweep.optics.framing import Framing
from sweepmesh.sweep.routes.route import RoutePlanner, home_reaches_m

_HARDEST = 2.0  # ground whose best look must come back within this many shortest waits
_PIECE_M = 1.0


class _Outcome(NamedTuple):
    """Less is better."""

    lateness: float  # for someone standing: the greatest wait over its need, and at least 1
    slips_m: float
    as_asked: bool  # it slips only where no margin was asked for


def with_fewest_slips(
    visibility: Visibility, margins: Margins, search: Callable[[], Survey]
) -> Survey:
    """`search` makes a survey with a margin for each spot that `margins` asks one for."""
    hardest_s = _HARDEST * min(map(shortest_wait_s, visibility.cameras))
    tried: list[tuple[_Outcome, Survey]] = []
    for floor_s in (0.0, hardest_s, math.inf):
        asked = margins.best_s > floor_s
        if tried and (asked == margins.asked).all():
            continue
        if floor_s == math.inf and any(outcome.lateness == 1 for outcome, _ in tried):
            break
        margins.asked = asked
        survey = search()
        outcome = _judge(visibility, margins, survey)
        tried.append((outcome, survey))
        if outcome.lateness == 1 and outcome.as_asked:
            break
    return min(tried, key=lambda each: each[0])[1]


def leaves_no_slips(visibility: Visibility, quick: bool = False) -> bool:
    """Whether the first and main step of a fresh survey finds every margin in time.

    A `quick` trial makes only the start of that step, so it misses plans that have little to spare.
    """
    site, margins = visibility.site, visibility.margins
    assert margins
    walked = np.array([name in site.walked for name in visibility.ground.names])[visibility.paths]
    hopeless = walked & ~margins.asked
    for index, camera in enumerate(visibility.cameras):
        if camera.profile.is_fixed:
            hopeless[visibility.seen_by(index)] = False
    if hopeless.any():
        return False
    crew = Crew(visibility, 1.0, {})
    crew.widen(range(len(crew.patrollers)))
    baseline = find_baseline(crew, crew.longest_need_s if quick else 0.0)
    owners = baseline.owners if quick else choose_owners(crew, baseline, lambda _: None)
    return crew.longest_lap_s(owners) <= crew.longest_need_s


def with_margins(visibility: Visibility, survey: Survey) -> Survey:
    """For every look that a camera is sent, whether it is a home, a spare or a standby look."""
    if not (margins := visibility.margins):
        return survey
    found: dict[str, dict[str, tuple[Margin, ...]]] = {}
    for index, camera in enumerate(visibility.cameras):
        looks = [*survey.looks.get(camera.id, ()), *survey.standby_looks.get(camera.id, ())]
        if not looks:
            continue
        sight, framing = visibility.sights[index], Framing(camera)
        spots, pieces = visibility.seen_by(index), visibility.pieces_of_spots(index)
        kept = np.zeros(len(visibility.spans), np.bool_)
        for run in (run for look in looks for run in look.runs):
            kept[spots_on(visibility, run)] = True
        spots, pieces = spots[kept[spots]], pieces[kept[spots]]
        poses = [framing.pose(look.bearing_deg, look.elevation_deg, look.zoom) for look in looks]
        for look, grades in zip(looks, margins.grades(index, sight.covered_by(poses)), strict=True):
            own, laxer = [], 0
            for wait_s, mask in sorted(grades.items(), reverse=True):
                runs = visibility.runs(spots[to_flags(mask & ~laxer, len(sight.pieces))[pieces]])
                own += [Margin(*run, wait_s) for run in runs]
                laxer = mask
            if own:
                found.setdefault(camera.id, {})[look.name] = tuple(sorted(own))
    return replace(survey, margins=found)


def _judge(visibility: Visibility, margins: Margins, survey: Survey) -> _Outcome:
    site = replace(visibility.site, survey=survey)
    lateness, slips = 1.0, []
    for camera in site.cameras:
        route = RoutePlanner(site, camera).plan_lazily(home_reaches_m(site, camera))
        slips += route.slips()
        for place, wait_s in route.waits_s.items():
            lateness = max(lateness, round(wait_s / (site.places[place].max_wait_s or 1.0), 5))
    # A piece of a camera's sight is let off whole, if any spot of it is.
    runs = visibility.runs(np.flatnonzero(margins.asked))
    asked = [Stretch(path, from_m + _PIECE_M, to_m - _PIECE_M) for path, from_m, to_m in runs]
    return _Outcome(lateness, round(total_m(slips), 2), not common(slips, asked))
