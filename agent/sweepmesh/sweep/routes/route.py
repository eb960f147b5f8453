"""The route that takes one head once round its ground, and the lap model that bounds its time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from sweepmesh.site.intervals import Stretch, total_m, without
from sweepmesh.site.laps import LapModel
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Look, Run
from sweepmesh.sweep.motion.detour import Traveller
from sweepmesh.sweep.motion.moves import Move, Slew
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.routes.camera_ground import CameraGround, has_linear_lap
from sweepmesh.sweep.routes.method import Method
from sweepmesh.sweep.routes.method import sampling_s as sampling_s
from sweepmesh.sweep.routes.sweep import SweepPlanner
from sweepmesh.sweep.routes.tour import TourPlanner

Reaches = Mapping[str, float]  # by strip; one that is not named is covered to its limit


@dataclass(frozen=True, eq=False)
class Route:
    planner: "RoutePlanner"
    pieces: list[Stretch]  # all the ground that it covers
    extra: list[Stretch]  # the part that it covers whatever the reaches

    @cached_property
    def moves(self) -> list[Move]:
        """One lap. It ends where it begins, so it can be repeated."""
        return self.planner.method.moves(self.pieces)

    @cached_property
    def lap_s(self) -> float:
        return self.planner.lap_over_s(self.pieces)


class RoutePlanner:
    """One camera's routes under one revision of a site. Several threads may use it at once.

    A camera covers its reaches and any `extra` ground, less what it has `declined`. Extra ground
    may be on its own strips, on its standby runs, or among the runs `kept` through a push.
    """

    def __init__(self, site: Site, camera_id: str, kept: Sequence[Run] = ()) -> None:
        self.site = site
        self.camera = camera = site.cameras[camera_id]
        self.folder = site.folder  # for whoever sets up the head
        self.mount = Mount(camera)
        self.ground = CameraGround(site, camera, self.mount, kept)
        self.private = PrivateView(site, camera, self.mount)
        self.travel = Traveller(camera, self.private).travel
        self.method = self._choose_method()
        self.model = self.model_with((), ())

    def _choose_method(self) -> Method:
        camera, survey = self.camera, self.site.survey
        if not camera.tours:
            return SweepPlanner(camera, self.mount, self.ground, self.travel)
        return TourPlanner(
            camera,
            self.ground,
            home=self.ground.at(home_reaches_m(self.site, camera.id)),
            shipped=survey.looks.get(camera.id, ()) if survey else (),
            standby=survey.standby_looks.get(camera.id, ()) if survey else (),
            private=self.private,
            travel=self.travel,
        )

    def model_with(self, extra: Sequence[Stretch], declined: Sequence[Stretch] = ()) -> LapModel:
        """The lap model of the camera while it has this extra ground, and declines this."""
        extra, declined = self._covered_of(extra, declined), list(declined)
        exact = self.ground.on_edges and has_linear_lap(self.camera) and not (extra or declined)
        return LapModel(
            self.camera.id,
            self.method.pace_s_m,
            self.method.overhead_s(extra, declined),
            self.ground.spans,
            timing=None if exact else partial(self.lap_s, extra=extra, declined=declined),
            extra_m=total_m(extra),
        )

    def _covered_of(self, extra: Sequence[Stretch], declined: Sequence[Stretch]) -> list[Stretch]:
        return without(self.ground.able_to_cover(extra), declined)

    def plan(
        self, reach_m: Reaches, extra: Sequence[Stretch] = (), declined: Sequence[Stretch] = ()
    ) -> Route:
        """A finished route. This can take seconds, and following it then takes no planning."""
        route = self.plan_lazily(reach_m, extra, declined)
        _ = route.moves, route.lap_s
        return route

    def plan_lazily(
        self, reach_m: Reaches, extra: Sequence[Stretch] = (), declined: Sequence[Stretch] = ()
    ) -> Route:
        """A route whose moves are worked out only if it comes to be followed."""
        pieces = self.ground.at(reach_m, extra, declined)
        return Route(self, pieces, self._covered_of(extra, declined))

    def looks(self, reach_m: Reaches, extra: Sequence[Stretch] = ()) -> list[Look]:
        """The looks of one lap, in order. Only a touring camera has any."""
        return self.method.looks(self.ground.at(reach_m, extra))

    def crossings(
        self, reach_m: Reaches, extra: Sequence[Stretch] = ()
    ) -> list[tuple[Pose, Pose, str]]:
        """The quick moves of a lap that still pass over a privacy zone, each with its id."""
        moves = self.plan_lazily(reach_m, extra).moves if self.private else []
        ends = [(move.pose(0.0), move.pose(math.inf)) for move in moves if isinstance(move, Slew)]
        return [(*pair, zone) for pair in ends if (zone := self.private.crossed(*pair))]

    def lap_s(
        self, reach_m: Reaches, extra: Sequence[Stretch] = (), declined: Sequence[Stretch] = ()
    ) -> float:
        """The time of the very route that the head runs."""
        return self.lap_over_s(self.ground.at(reach_m, extra, declined))

    def lap_over_s(self, pieces: Sequence[Stretch]) -> float:
        """As `lap_s`, for any pieces of its ground, whether or not some reaches give them."""
        route_s = self.method.duration_s(pieces)
        return route_s + sampling_s(self.camera) if route_s else 0.0

    def pose_at(self, path: str, along_m: float) -> Pose | None:
        """Where the head points as it sweeps a place; None if it never does."""
        return self.method.pose_at(path, along_m)

    def aims_like(self, other: "RoutePlanner") -> bool:
        """Whether every pose gives both the same picture, with the same privacy zones about it."""
        return self._aiming() == other._aiming()

    def _aiming(self) -> list[object]:
        camera = self.camera
        optics = [camera.hfov_deg, camera.vfov_deg, camera.settings.aim_error_deg]
        return [camera.profile, vars(self.mount), *optics, self.private.polygons()]


def home_reaches_m(site: Site, camera_id: str) -> dict[str, float]:
    """A camera's reach on each of its strips that has a home cut."""
    return {
        strip.key: strip.home_m if camera_id == strip.between[0] else strip.length_m - strip.home_m
        for strip in site.strips_at[camera_id]
        if strip.home_m is not None
    }


def lap_models(site: Site) -> dict[str, LapModel]:
    return {camera_id: RoutePlanner(site, camera_id).model for camera_id in site.cameras}
