"""The partition that a fleet settles on, by camera and strip.

Cameras level and trade their *loads*. With no needs, a load is the lap. With needs it is the strain
times the site's longest need, and a lap is the time of one whole round, with its rest.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from sweepmesh.partition.solver.optimum import Problem, Solution, pose_problem, solve
from sweepmesh.partition.trade.rebalance import FleetCuts, Rebalancer
from sweepmesh.plan.bounds.edge_floor import edge_floor_s
from sweepmesh.plan.bounds.floor import surveyed_floor_s
from sweepmesh.plan.routes import Routes
from sweepmesh.plan.standbys import ExtraGround, covering, extra_ground, standby_runs, with_extra
from sweepmesh.site import intervals
from sweepmesh.site.intervals import Interval
from sweepmesh.site.laps import LapModel, Span, unseen
from sweepmesh.site.model import Site
from sweepmesh.site.strips import StandbyRun, Strip, Uncovered
from sweepmesh.survey import needs_home_cuts, with_survey
from sweepmesh.survey.search.home_cuts import survey_edges
from sweepmesh.sweep.routes.method import sampling_s
from sweepmesh.sweep.routes.route import Route, RoutePlanner

_BUSIEST = 0.98  # of the longest lap: where there is no proof, these cameras are the bottleneck
_ROUNDING = 1e-6
_DAYS_A_YEAR = 365.25
_SLIVER_M = 1e-5  # where a standby run begins on its strip is rounded


@dataclass(frozen=True)
class Plan:
    site: Site  # with its survey, if it needs one
    models: Mapping[str, LapModel]  # of the cameras that are up, counting their extra ground
    partition: Solution | FleetCuts  # what rule `level` reaches; or the home cuts, and trading
    known_routes: Routes | None = field(default=None, compare=False, repr=False)  # of this site

    @cached_property
    def _exact(self) -> Solution | None:
        """The solver's answer, if every lap is the straight line that it takes it for."""
        linear = not any(model.timing for model in self.models.values())
        return self.partition if linear and isinstance(self.partition, Solution) else None

    @cached_property
    def problem(self) -> Problem:
        partition = self.partition
        return partition.problem if isinstance(partition, Solution) else pose_problem(self.models)

    @cached_property
    def worst_lap_s(self) -> float:
        return max(self.laps_s.values(), default=0.0)

    @cached_property
    def worst_load_s(self) -> float:
        return max(self.loads_s.values(), default=0.0)

    @cached_property
    def longest_need_s(self) -> float | None:
        return max(filter(None, (p.max_wait_s for p in self.site.places.values())), default=None)

    @property
    def strain(self) -> float | None:
        """The greatest wait ÷ need, with no rest. None if the site has no needs."""
        return self.longest_need_s and self.worst_load_s / self.longest_need_s

    @cached_property
    def strain_floor(self) -> float:
        """However these cameras shared the ground that they cover, the strain would be this."""
        if self.longest_need_s is None:
            return 0.0
        if self._exact:
            return self._exact.lower_bound_s / self.longest_need_s
        if any(self.site.cameras[camera].tours for camera in self.models):
            return self._tour_floor()
        return self._lap_floor_s() / self.longest_need_s  # under a sweep, ground waits a whole lap

    @cached_property
    def lower_bound_s(self) -> float:
        """No partition has a shorter longest lap."""
        if self._exact and not self.site.has_needs:
            return self._exact.lower_bound_s
        floor_s = self._lap_floor_s()
        if not self.site.has_needs and (wait_s := self._tour_floor()):
            cameras = [self.site.cameras[camera] for camera in self.models]
            dwell_s = min(camera.settings.dwell_s for camera in cameras)
            floor_s = max(floor_s, wait_s + dwell_s + min(map(sampling_s, cameras)))
        return min(floor_s, self.worst_lap_s)

    def _tour_floor(self) -> float:
        if not (self.site.surveyed and any(self.site.cameras[c].tours for c in self.models)):
            return 0.0
        # Here, since it brings the whole search with it, which a console has no use for.
        from sweepmesh.plan.bounds.tour_floor import tour_floor

        covered = (piece for camera in self.models for piece in self.route(camera).pieces)
        return tour_floor(self.site, self.models, covered)

    def _lap_floor_s(self) -> float:
        floor_s = surveyed_floor_s if self.site.surveyed else edge_floor_s
        return floor_s(self.site, self.models)

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no partition does better."""
        return self.worst_lap_s <= self.lower_bound_s * (1 + _ROUNDING)

    @property
    def bottleneck(self) -> list[str]:
        """The cameras whose ground sets the longest lap, or with needs the greatest strain."""
        if self._exact:
            return self._exact.bottleneck
        return [c for c, load_s in self.loads_s.items() if load_s > _BUSIEST * self.worst_load_s]

    @property
    def without(self) -> list[str]:
        return [camera for camera in self.site.cameras if camera not in self.models]

    @cached_property
    def laps_s(self) -> dict[str, float]:
        """For each camera that is up."""
        return self._laps_at_s(self.reach_m) if self.site.has_needs else self.loads_s

    @cached_property
    def loads_s(self) -> dict[str, float]:
        if self._exact:
            return dict(zip(self.models, self._exact.laps_s.tolist(), strict=True))
        if isinstance(self.partition, FleetCuts):
            return self.partition.laps_s
        return self._loads_at_s(self.reach_m)

    @cached_property
    def routes(self) -> Routes:
        return self.known_routes or Routes(self.site)

    def route(self, camera: str) -> Route:
        """The one that a camera which is up comes to follow."""
        return self._route_at(camera, self.reach_m)

    def life_years(self, camera: str) -> float | None:
        """Until it has made its rated moves. None if it has no rating, or makes no moves."""
        rated = self.site.cameras[camera].profile.rated_moves
        if rated is None or not (moves := self.route(camera).moves_per_day):
            return None
        return rated / moves / _DAYS_A_YEAR

    def _route_at(self, camera: str, reach_m: Mapping[tuple[str, str], float]) -> Route:
        own_m = {span.strip: reach_m[span.strip, camera] for span in self.models[camera].spans}
        return self.routes.of(camera, own_m, self.extra.get(camera, []))

    def _laps_at_s(self, reach_m: Mapping[tuple[str, str], float]) -> dict[str, float]:
        if self.site.has_needs:
            return {camera: self._route_at(camera, reach_m).lap_s for camera in self.models}
        return self._loads_at_s(reach_m)

    def _loads_at_s(self, reach_m: Mapping[tuple[str, str], float]) -> dict[str, float]:
        return {
            camera: model.timed_s({span.strip: reach_m[span.strip, camera] for span in model.spans})
            for camera, model in self.models.items()
        }

    @cached_property
    def reach_m(self) -> dict[tuple[str, str], float]:
        """By strip key and end; 0 for a point or a camera that is down."""
        ends = {(strip.key, end): 0.0 for strip in self.site.strips for end in strip.between}
        if isinstance(self.partition, Solution):
            return ends | self.problem.reach_m(self.partition.taken_m)
        for camera, reaches in self.partition.reaches.items():
            for span, reach_m in zip(self.models[camera].spans, reaches, strict=True):
                ends[span.strip, camera] = reach_m
        return ends

    @cached_property
    def spans(self) -> dict[tuple[str, str], Span]:
        """By strip key and camera, for the cameras that are up."""
        return {(s.strip, model.camera): s for model in self.models.values() for s in model.spans}

    @cached_property
    def extra(self) -> ExtraGround:
        """The ground that each standby covers for cameras that are down."""
        return extra_ground(self.site, self.models)

    @cached_property
    def standby_on(self) -> dict[str, list[tuple[Interval, StandbyRun]]]:
        """The standby runs of each strip that has some, in metres from its first end."""
        found: dict[str, list[tuple[Interval, StandbyRun]]] = {}
        for run in standby_runs(self.site):
            interval = (run.start_m, run.start_m + run.run.length_m)
            found.setdefault(run.strip, []).append((interval, run))
        return found

    @property
    def out_of_sight(self) -> tuple[Uncovered, ...]:
        """The ground that is on no strip, because the survey found no camera that sees it."""
        return self.site.survey.uncovered if self.site.survey else ()

    @cached_property
    def uncovered_m(self) -> float:
        unswept_m = sum(intervals.length_m(self.unseen(strip)) for strip in self.site.strips)
        return unswept_m + intervals.total_m(piece[:3] for piece in self.out_of_sight)

    @cached_property
    def middle_lap_s(self) -> float:
        """The longest lap with every strip cut as near its middle as the limits allow."""
        return max(self._laps_at_s(self._middle_reach_m()).values(), default=0.0)

    @cached_property
    def nearest_lap_s(self) -> float:
        """The longest lap with each spot given to its nearest camera, within the limits."""
        survey = self.site.survey
        if survey and survey.nearest_lap_s is not None:  # with every camera up
            return survey.nearest_lap_s
        return self.middle_lap_s  # on an edge, the nearest camera changes in the middle

    def _middle_reach_m(self) -> dict[tuple[str, str], float]:
        least_m, reach_m = self.problem.least_reach_m, {}
        for (strip, end), span in self.spans.items():
            reach_m[strip, end] = min(max(span.length_m / 2, least_m[strip, end]), span.limit_m)
        return reach_m

    def length_m(self, camera: str) -> float:
        """The sum of a camera's reaches, and its extra ground."""
        model = self.models[camera]
        return sum((self.reach_m[span.strip, camera] for span in model.spans), model.extra_m)

    def overhead_s(self, camera: str) -> float:
        """The part of a camera's lap that its pace does not account for: its stops and turns."""
        model, pace_s_m = self.models[camera], self.models[camera].pace_s_m
        lap_s = self.laps_s[camera]
        if self.site.has_needs:  # the model is then in units of load, and rest is no overhead
            route = self.route(camera)
            lap_s, pace_s_m = lap_s - route.rest_s, route.planner.method.pace_s_m
        elif not model.timing:
            return model.overhead_s
        overhead_s = lap_s - pace_s_m * self.length_m(camera)
        return overhead_s if overhead_s > _ROUNDING else 0.0

    def swept_m(self, strip: Strip, end: str) -> Interval:
        """Where one end's sweep starts and stops, in metres from that end."""
        span = self.spans.get((strip.key, end))
        return (span.blind_m, self.reach_m[strip.key, end]) if span else (0.0, 0.0)

    def unseen(self, strip: Strip) -> list[Interval]:
        """What nobody sweeps, in metres from the first of `strip.between`."""
        near, far = (self.swept_m(strip, end) for end in strip.between)
        left = unseen(strip.length_m, near, far)
        standby = self.standby_on.get(strip.key, []) if left else []
        covered = [interval for interval, run in standby if covering(run, self.models)]
        return intervals.difference(left, covered, _SLIVER_M) if covered else left


def make_plan(site: Site, without: Iterable[str] = ()) -> Plan:
    """The partition that the fleet converges to while the cameras in `without` are down."""
    down = {site.camera(camera_id).id for camera_id in without}
    site = with_survey(site)
    planners = {camera: RoutePlanner(site, camera) for camera in site.cameras if camera not in down}
    plan = plan_with(site, {camera: planner.model for camera, planner in planners.items()})
    return replace(plan, known_routes=Routes(plan.site, planners))


def plan_with(site: Site, models: Mapping[str, LapModel]) -> Plan:
    """As `make_plan`, given the lap models of the cameras that are up, with no extra ground."""
    if site.survey is None and needs_home_cuts(site):
        site = with_survey(site)
        models = _with_homes(site, models)
    models = with_extra(site, models)
    homes = any(s.shared and s.home_m is not None for m in models.values() for s in m.spans)
    if homes and site.negotiation.rule != "paper":
        return Plan(site, models, Rebalancer(models).taken_over().trade())
    return level_plan(site, models)


def level_plan(site: Site, models: Mapping[str, LapModel]) -> Plan:
    """What the fleet reaches without home cuts. It is quick, whatever the heads."""
    return Plan(site, models, solve(pose_problem(models)))


def plan_changed_edges(site: Site, models: Mapping[str, LapModel]) -> Plan:
    """As `plan_with`, for a site of edges whose home cuts a change has made out of date."""
    site = replace(site, survey=None)
    if not needs_home_cuts(site):
        return level_plan(site, models)
    every = {c: models.get(c) or RoutePlanner(site, c).model for c in site.cameras}
    site = replace(site, survey=survey_edges(site, models=every))
    return plan_with(site, _with_homes(site, models))


def _with_homes(site: Site, models: Mapping[str, LapModel]) -> dict[str, LapModel]:
    """Models that were made before the site had these home cuts."""
    homes_m = {}
    for strip in site.strips:
        if strip.home_m is not None:
            homes_m[strip.key, strip.between[0]] = strip.home_m
            homes_m[strip.key, strip.between[1]] = strip.length_m - strip.home_m
    return {
        c: replace(m, spans=tuple(replace(s, home_m=homes_m.get((s.strip, c))) for s in m.spans))
        for c, m in models.items()
    }
