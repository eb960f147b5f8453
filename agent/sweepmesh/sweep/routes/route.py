"""The route that takes one head once round its ground, and the lap model that bounds its time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from sweepmesh.site.intervals import Stretch, common, joined, total_m, without
from sweepmesh.site.laps import LapModel
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Look, Run
from sweepmesh.sweep.motion.detour import Traveller
from sweepmesh.sweep.motion.moves import Move, Slew, Stay, busy_s, duration_s, moving_s
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.routes.camera_ground import CameraGround, has_linear_lap
from sweepmesh.sweep.routes.method import MOST_FOR_SLIPS, Method, latest_wait_s
from sweepmesh.sweep.routes.method import sampling_s as sampling_s
from sweepmesh.sweep.routes.sweep import SweepPlanner
from sweepmesh.sweep.routes.timetable import Duty, Visit, duties_of, visits_of
from sweepmesh.sweep.routes.tour import TourPlanner, in_given_looks

Reaches = Mapping[str, float]  # by strip; one that is not named is covered to its limit

_DAY_S = 86_400
_ROUNDING_S = 1e-4
_SLIVER_M = 1e-3


@dataclass(frozen=True, eq=False)
class Route:
    planner: "RoutePlanner"
    pieces: list[Stretch]  # all the ground that it covers
    extra: list[Stretch]  # the part that it covers whatever the reaches
    slowdown: float = 1.0  # its order and its rest allow for moves that take this much longer
    # A tour goes on visiting the ground that it declines, to find out when it sees again.
    tried: list[Stretch] = field(default_factory=list)
    retried: Sequence[str] = ()  # looks that it visits, even if others would do for that ground

    @property
    def _visited(self) -> list[Stretch]:
        return joined([*self.pieces, *self.tried]) if self.tried else self.pieces

    @cached_property
    def moves(self) -> list[Move]:
        """One round. It ends where it begins, so it can be repeated."""
        moves = self.planner.method.moves(self._visited, self.slowdown)
        if not self.tried:
            return moves
        if isinstance(method := self.planner.method, TourPlanner):
            moves = method.with_visits(moves, self.retried)
        return [
            replace(move, view=tuple(without(move.view, self.tried)))
            if isinstance(move, Stay)
            else move
            for move in moves
        ]

    @cached_property
    def lap_s(self) -> float:
        """The time of one whole round, with its rest."""
        if not ((self.planner.site.has_needs or self.retried) and self.moves):
            return self.planner.lap_over_s(self._visited)
        return duration_s(self.moves) + sampling_s(self.planner.camera)

    @cached_property
    def rest_s(self) -> float:
        return duration_s(self.moves) - busy_s(self.moves)

    @cached_property
    def strain(self) -> float | None:
        """The least that the camera can have on this ground, with no rest. None with no needs."""
        if not self.planner.site.has_needs:
            return None
        return self.planner.method.strain(self._visited, self.slowdown)

    @cached_property
    def visits(self) -> list[Visit]:
        """In the order of the round. A sweep has none."""
        return visits_of(self.moves)

    @cached_property
    def looks(self) -> dict[str, Look]:
        """Those that it visits, by name."""
        return {visit.look: self.planner.known_looks[visit.look] for visit in self.visits}

    @cached_property
    def duties(self) -> dict[str, Duty]:
        return duties_of(self.moves)

    @cached_property
    def waits_s(self) -> dict[str, float]:
        """By place, the longest that its part of this ground waits."""
        return self._waits_s(self.duties, self.lap_s)

    def move_slowdown(self, slowdown: float) -> float:
        """From how much longer the round takes, with no rest. Only its moves can be late."""
        if slowdown <= 1 or not moving_s(self.moves):
            return 1.0
        return 1 + (slowdown - 1) * busy_s(self.moves) / moving_s(self.moves)

    def slowed_waits_s(self, slowdown: float) -> dict[str, float]:
        """The waits of a head whose round takes this much longer, and that gives up rest for it."""
        if slowdown <= 1:
            return self.waits_s
        durations_s = self._hurried_s(slowdown)
        lap_s = sum(durations_s) + sampling_s(self.planner.camera)
        hurried_s = self._waits_s(duties_of(self.moves, durations_s), lap_s)
        slowed_s = {}
        for place, wait_s in self.waits_s.items():
            # Lateness is not spread evenly, so only the patrol's own deadline bounds its rest.
            need_s = self.planner.site.places[place].max_wait_s
            rested_s = latest_wait_s(need_s) if need_s and wait_s and self.rest_s else 0.0
            slowed_s[place] = max(wait_s, rested_s, hurried_s.get(place, 0.0))
        return slowed_s

    def _hurried_s(self, slowdown: float) -> list[float]:
        """The time of each move of a late head that takes no rest."""
        late = self.move_slowdown(slowdown)
        return [late * m.duration_s if m.moving else busy_s([m]) for m in self.moves]

    def slips(self, slowdown: float = 1.0) -> list[Stretch]:
        """Its ground on which someone who moves must be seen, and this round does not ensure it."""
        ground = self.planner.ground
        walked = ground.walked_of(self.pieces)
        if not walked:
            return walked
        if len(self.duties) == 1:  # the look is never left
            return without(walked, self.visits[0].view, _SLIVER_M)
        hurried = duties_of(self.moves, self._hurried_s(slowdown)) if slowdown > 1 else self.duties
        sealed = []
        for look, duty in self.duties.items():
            wait_s = max(duty.wait_s, hurried[look].wait_s) + sampling_s(self.planner.camera)
            margins = ground.margins.get(look, ())
            sealed += [m.stretch for m in margins if wait_s <= m.wait_s + _ROUNDING_S]
        return without(walked, sealed, _SLIVER_M)

    def _waits_s(self, duties: Mapping[str, Duty], lap_s: float) -> dict[str, float]:
        place_of = self.planner.site.place_of
        if not self.planner.camera.tours:
            seen = (stretch for move in self.moves for stretch in move.seen(0.0, math.inf))
            return {place_of[stretch.path].id: lap_s for stretch in seen}
        waits_s: dict[str, float] = {}
        for ground, wait_s in duties.values():  # the longest comes last
            promised_s = wait_s + sampling_s(self.planner.camera) if len(duties) > 1 else 0.0
            waits_s |= {place_of[stretch.path].id: promised_s for stretch in ground}
        return waits_s

    @property
    def moves_per_day(self) -> float:
        """A move is a turn to another pose, or a sweep one way along a piece."""
        goals = [move.pose(math.inf) for move in self.moves if move.moving]
        count = sum(goal != goals[n - 1] for n, goal in enumerate(goals))
        return count * _DAY_S / self.lap_s if count else 0.0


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
        self.private = PrivateView(site, camera, self.mount)
        if camera.given_looks:  # the push may have changed them, and it can make no others
            kept = in_given_looks(site, camera, self.private, kept)
        self.ground = CameraGround(site, camera, self.mount, kept)
        self.travel = Traveller(camera, self.private).travel
        self.method = self._choose_method()
        self.model = self.model_with((), ())

    def _choose_method(self) -> Method:
        camera, survey = self.camera, self.site.survey
        sweeps, tours = SweepPlanner, TourPlanner
        if self.site.has_needs:
            from sweepmesh.sweep.routes.needs import RestingSweepPlanner, RoundPlanner

            sweeps, tours = RestingSweepPlanner, RoundPlanner
        if self.ground.walked:
            from sweepmesh.sweep.routes.margins import MarginPlanner

            tours = MarginPlanner
        if not camera.tours:
            return sweeps(camera, self.mount, self.ground, self.travel)
        return tours(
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
        declined = [] if self.camera.tours else list(declined)  # a tour's round stays as it is
        extra = self._covered_of(extra, declined)
        ground = self.ground
        linear = ground.on_edges and has_linear_lap(self.camera) and not (extra or declined)
        exact = linear and len(set(ground.needs_s.values())) < 2
        scale = 1.0
        if ground.needs_s and (covered := [*ground.own, *extra]):  # no wait is longer than a lap
            scale = self._longest_need_s / ground.strictest_s(covered)
        # No round is chosen with a strain above 1 for its margins, but slips add a little.
        slips_s = (1 + MOST_FOR_SLIPS) * self._longest_need_s if ground.beside_tours else 0.0
        return LapModel(
            self.camera.id,
            scale * self.method.pace_s_m,
            scale * self.method.overhead_s(extra, declined) + slips_s,
            ground.spans,
            timing=None if exact else partial(self.load_s, extra=extra, declined=declined),
            extra_m=total_m(extra),
        )

    def _covered_of(self, extra: Sequence[Stretch], declined: Sequence[Stretch]) -> list[Stretch]:
        return without(self.ground.able_to_cover(extra), declined)

    def plan(
        self,
        reach_m: Reaches,
        extra: Sequence[Stretch] = (),
        declined: Sequence[Stretch] = (),
        slowdown: float = 1.0,
        retried: Sequence[str] = (),
    ) -> Route:
        """A finished route. This can take seconds, and following it then takes no planning."""
        route = self.plan_lazily(reach_m, extra, declined)
        return self._finished(replace(route, slowdown=slowdown, retried=retried))

    def plan_trial(self, retried: Sequence[str]) -> Route:
        """For a camera that is out because of its pictures: it tours, and covers nothing."""
        home = self.ground.at(home_reaches_m(self.site, self.camera.id))
        return self._finished(Route(self, [], [], 1.0, [*home, *self.runs_of(retried)], retried))

    def runs_of(self, looks: Sequence[str]) -> list[Stretch]:
        known = (self.known_looks[name] for name in looks if name in self.known_looks)
        return joined(Stretch.between(*run) for look in known for run in look.runs)

    def _finished(self, route: Route) -> Route:
        _ = route.moves, route.lap_s
        if self.site.has_needs:
            _ = route.strain, route.waits_s
        return route

    def plan_lazily(
        self, reach_m: Reaches, extra: Sequence[Stretch] = (), declined: Sequence[Stretch] = ()
    ) -> Route:
        """A route whose moves are worked out only if it comes to be followed."""
        pieces = self.ground.at(reach_m, extra, declined)
        route = Route(self, pieces, self._covered_of(extra, declined))
        if declined and self.camera.tours:
            return replace(route, tried=common(self.ground.at(reach_m, extra), declined))
        return route

    @cached_property
    def known_looks(self) -> dict[str, Look]:
        """Every look that it may use, by name."""
        looks = self.method.all_looks if isinstance(self.method, TourPlanner) else []
        return {look.name: look for look in looks}

    def looks(self, reach_m: Reaches, extra: Sequence[Stretch] = ()) -> list[Look]:
        """The look of each visit of one round. Only a touring camera has any."""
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
        """The time to get round once, with no rest. With no needs, that is the head's route."""
        return self.lap_over_s(
            self.ground.at(reach_m, extra, () if self.camera.tours else declined)
        )

    def lap_over_s(self, pieces: Sequence[Stretch]) -> float:
        """As `lap_s`, for any pieces of its ground, whether or not some reaches give them."""
        route_s = self.method.duration_s(pieces)
        return route_s + sampling_s(self.camera) if route_s else 0.0

    def load_s(
        self, reach_m: Reaches, extra: Sequence[Stretch] = (), declined: Sequence[Stretch] = ()
    ) -> float:
        """What cameras level and trade: the lap, or else strain times the site's longest need."""
        return self.load_over_s(self.ground.at(reach_m, extra, declined))

    def load_over_s(self, pieces: Sequence[Stretch]) -> float:
        if self.site.has_needs:
            return self.method.strain(pieces) * self._longest_need_s
        return self.lap_over_s(pieces)

    @cached_property
    def _longest_need_s(self) -> float:
        return max(place.max_wait_s or 0.0 for place in self.site.places.values())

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


def lap_models(site: Site, advance: Callable[[float], None] | None = None) -> dict[str, LapModel]:
    """`advance` is told the share of them that is done."""
    models = {}
    for camera_id in site.cameras:
        models[camera_id] = RoutePlanner(site, camera_id).model
        if advance:
            advance(len(models) / len(site.cameras))
    return models
