"""Trying changes to the cameras of a surveyed site: a head turned, or one more camera."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from sweepmesh.plan.optimum import Plan, plan_with
from sweepmesh.site.geometry import Point, Polyline
from sweepmesh.site.model import Camera, Site
from sweepmesh.survey.arrays import Floats, Numbers, indices_in
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.survey.surveyor import Surveyor
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.routes.route import RoutePlanner

_POLE_CLEARANCE_M = 1.0  # between a suggested pole and any obstacle
_ROUGH_EFFORT = 0.15


def _share(site: Site, camera_id: str) -> object:
    return site.survey and site.survey.looks.get(camera_id), site.strips_at[camera_id]


class Resurvey:
    """Nothing is worked out until it is asked for."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def of(self, plan: Plan) -> "Resurvey":
        """For a plan of the same ground with other cameras. What each camera sees is remembered."""
        other = Resurvey(plan)
        other._surveyor = self._surveyor
        return other

    @cached_property
    def _surveyor(self) -> Surveyor:
        return Surveyor(self.plan.site)

    @cached_property
    def _visibility(self) -> Visibility:
        return self._surveyor.visibility(self.plan.site)

    @property
    def lengths_m(self) -> Floats:
        """Of each spot."""
        return self._visibility.lengths_m

    def by_spot(self, by_path: Mapping[str, float]) -> Floats:
        """For each spot, the value of its path."""
        values = np.array([by_path[name] for name in self._surveyor.ground.names], float)
        return values[self._visibility.paths]

    def spots_of(self, path: str, from_m: float, to_m: float) -> slice:
        ground = self._surveyor.ground
        start_m = ground.offsets_m[ground.numbers[path]]
        return slice(*self._visibility.middles_m.searchsorted([start_m + from_m, start_m + to_m]))

    def where(self, spot: int) -> tuple[Polyline, float]:
        """Its path, and how far along that it is."""
        ground, path = self._surveyor.ground, self._visibility.paths[spot]
        along_m = float(self._visibility.middles_m[spot] - ground.offsets_m[path])
        return self.plan.site.paths[ground.names[path]], along_m

    def seen_by(self, camera: Camera) -> Numbers:
        """The spots that a camera sees. It need not be one of the site's."""
        return indices_in(self._surveyor.sight(camera).seen, self._visibility.middles_m)

    @cached_property
    def watchers(self) -> Numbers:
        """For each spot, how many of the cameras that are up see it."""
        counts = np.zeros(len(self.lengths_m), np.int64)
        for camera in self.plan.models:
            counts[self.seen_by(self.plan.site.cameras[camera])] += 1
        return counts

    def worth_by_shift(self, camera: Camera, worth: Floats) -> Floats:
        """The worth of the spots that it sees if 0, 1, ... 359 degrees are added to every pan."""
        spots = indices_in(self._surveyor.sight(camera).within_tilt, self._visibility.middles_m)
        mount, travel = Mount(camera), camera.profile.pan
        east_m, north_m, _ = (self._visibility.points[spots] - mount.lens).T
        zero_deg, one_deg = (mount.direction(Pose(pan, 0))[0] for pan in (0, 1))
        sign = round(math.remainder(one_deg - zero_deg, 360))
        pans_deg = sign * (np.degrees(np.arctan2(east_m, north_m)) - zero_deg)
        # Whole degrees past the lower stop, and how many of those the travel takes in.
        degrees = np.floor(pans_deg - travel.min_deg).astype(np.int64) % 360
        by_degree = np.bincount(degrees, worth[spots], 360)
        width = min(math.floor(travel.max_deg - travel.min_deg), 360)
        return np.array([np.roll(by_degree, shift)[:width].sum() for shift in range(360)])

    def plan_with(
        self, changed: Mapping[str, Camera], rough: bool = False, spare_down: bool = False
    ) -> Plan:
        """The plan with these cameras added or replaced, as it would come from the lock file.

        A `rough` one is much quicker, and good enough to rank changes by. With `spare_down`, the
        cameras that are down are taken off the site.
        """
        before = self.plan
        kept = {
            n: c for n, c in before.site.cameras.items() if n in before.models or not spare_down
        }
        site = replace(before.site, cameras={**kept, **changed})
        effort, start = _ROUGH_EFFORT if rough else 1.0, before.site.survey
        survey = self._surveyor.survey(site, effort=effort, start=start, steady=not rough)
        site = replace(site, survey=survey)
        models = {}
        for name in site.cameras:
            if name in before.models or name in changed:
                same = name not in changed and _share(site, name) == _share(before.site, name)
                same &= name not in before.extra
                models[name] = before.models[name] if same else RoutePlanner(site, name).model
        return plan_with(site, models)

    def has_room_for_pole(self, foot: Point) -> bool:
        """Whether a place is clear of obstacles and privacy zones, and within the site's bounds."""
        here = shapely.Point(foot[:2])
        zones = self.plan.site.privacy_zones
        if any(shapely.Polygon([c[:2] for c in zone.outline]).contains(here) for zone in zones):
            return False
        return bool(
            shapely.dwithin(self._extent, here, 0.01)
        ) and not self._surveyor.shadows.is_near(foot, _POLE_CLEARANCE_M)

    @cached_property
    def _extent(self) -> shapely.Geometry:
        site = self.plan.site
        corners = [point[:2] for path in site.paths.values() for point in path.points]
        return shapely.MultiPoint(corners + [c.foot[:2] for c in site.cameras.values()]).convex_hull

    def idle_cameras(self) -> Iterator[tuple[str, str]]:
        """The cameras that are up and have no ground, each with the reason."""
        site = self.plan.site
        for camera in (site.cameras[c] for c in self.plan.models if not site.strips_at[c]):
            sight, eye = (
                self._surveyor.sight(camera),
                self._surveyor.shadows.eye(Mount(camera).lens),
            )
            if isinstance(eye, int):
                why = (
                    f"it is inside {site.obstacles[eye].id}; move it to a wall, or give the "
                    "obstacle a height_m below the camera's"
                )
            elif len(sight.seen):
                why = "other cameras are quicker at all that it sees"
            elif camera.given_looks and not len(sight.allowed):
                why = "none of its looks holds a whole person on a path, at the density"
            elif not len(sight.allowed):
                why = "no path is within its range"
            elif not len(sight.clear):
                why = "all the ground in its range is hidden"
            elif len(sight.public):
                why = "it sees only glimpses that are too short to use"
            elif len(sight.framed):
                why = "all that it could watch has a privacy zone in the picture"
            elif len(sight.within_pan):
                why = "no whole person fits in any of its looks"
            else:
                why = "all the ground in plain view is outside its travel"
            yield camera.id, why
