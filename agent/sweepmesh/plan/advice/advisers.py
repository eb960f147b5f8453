"""Advice on a plan. What can be tried depends on whether edges or a survey share the ground."""

import math
from collections.abc import Iterable, Mapping
from typing import Protocol

from sweepmesh.plan.advice.headings import Headings, better_headings, better_surveyed_headings
from sweepmesh.plan.advice.places import EdgePlaces, SurveyedPlaces
from sweepmesh.plan.advice.resurvey import Resurvey
from sweepmesh.plan.advice.target import Target, advise
from sweepmesh.plan.advice.trials import Progress
from sweepmesh.plan.findings.limits import Limit
from sweepmesh.plan.findings.loss import Loss
from sweepmesh.plan.findings.pieces import Piece
from sweepmesh.plan.optimum import Plan
from sweepmesh.site.geometry import ground_distance_m


class Adviser(Protocol):
    # The longest lap of the plain way to share this kind of site. At most one of them is set.
    middle_lap_s: float | None
    nearest_lap_s: float | None

    def headings(self, limits: Mapping[tuple[str, str], Limit]) -> Headings | None: ...

    def target(self, loss: Loss | None, lap_s: float, progress: Progress | None) -> Target: ...

    def idle(self) -> dict[str, str]:
        """Why each camera that was given no ground has none."""

    def unlimited_views_m(self, ground: Iterable[Piece]) -> dict[str, float]:
        """How far each camera is counted on to see, where nobody has said that it can."""


def adviser_for(plan: Plan) -> Adviser:
    return _SurveyAdviser(plan) if plan.site.surveyed else _EdgeAdviser(plan)


class _EdgeAdviser:
    """Whoever drew the edges chose each camera's ground, and vouches that it can see it."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.middle_lap_s: float | None = plan.middle_lap_s
        self.nearest_lap_s: float | None = None

    def headings(self, limits: Mapping[tuple[str, str], Limit]) -> Headings | None:
        stopped = (camera for (_, camera), limit in limits.items() if limit == "pan")
        return better_headings(self._plan, dict.fromkeys(stopped))

    def target(self, loss: Loss | None, lap_s: float, progress: Progress | None) -> Target:
        """It is quick, so it shows no progress."""
        return advise(self._plan, EdgePlaces(self._plan), loss, lap_s)

    def idle(self) -> dict[str, str]:
        return {}

    def unlimited_views_m(self, ground: Iterable[Piece]) -> dict[str, float]:
        return {}


class _SurveyAdviser:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._resurvey = plan, Resurvey(plan)
        self.middle_lap_s: float | None = None
        # The survey's figure is for the whole fleet.
        self.nearest_lap_s: float | None = None if plan.without else plan.nearest_lap_s

    def headings(self, limits: Mapping[tuple[str, str], Limit]) -> Headings | None:
        return better_surveyed_headings(self._resurvey)

    def target(self, loss: Loss | None, lap_s: float, progress: Progress | None) -> Target:
        return advise(self._plan, SurveyedPlaces(self._resurvey), loss, lap_s, progress)

    def idle(self) -> dict[str, str]:
        return dict(self._resurvey.idle_cameras())

    def unlimited_views_m(self, ground: Iterable[Piece]) -> dict[str, float]:
        site = self._plan.site
        furthest_m: dict[str, float] = {}
        for piece in ground:
            if piece.camera and math.isinf(site.cameras[piece.camera].range_m):
                foot = site.cameras[piece.camera].foot
                points = site.paths[piece.path].section(piece.from_m, piece.to_m)
                away_m = max(ground_distance_m(foot, point) for point in points)
                furthest_m[piece.camera] = max(furthest_m.get(piece.camera, 0.0), away_m)
        return furthest_m
