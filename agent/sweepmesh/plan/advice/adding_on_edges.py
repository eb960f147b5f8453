"""The search for where new cameras meet most needs, on a site of edges."""

from collections.abc import Iterator
from itertools import islice

import shapely

from sweepmesh.errors import InputError
from sweepmesh.plan.advice.adding import NewCamera, default_cameras, keys_of, moved
from sweepmesh.plan.advice.edits import every_edge, with_camera_on_edge
from sweepmesh.plan.advice.headings import face_best
from sweepmesh.plan.advice.outcome import Outcome, outcome_of
from sweepmesh.plan.advice.places import PARTS, Place, unused_id
from sweepmesh.plan.advice.poles import Poles, spread
from sweepmesh.plan.advice.trials import Progress, affordable_trials, tried
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Site
from sweepmesh.survey import with_survey

_ON_EDGE_M = 5.0  # a pole that is this near an edge stands on it


class EdgeAdding:
    """A site of edges is quick to plan, so each place is planned in full."""

    def __init__(
        self, site: Site, now: Outcome, poles: Poles | None, progress: Progress | None
    ) -> None:
        self._site, self._poles, self._progress = site, poles, progress
        defaults, self._own = default_cameras(site)
        self._default = defaults[site.period]
        self._trials = 3 * affordable_trials(site)
        self.added: list[NewCamera] = []
        self.outcome = now
        self.places_tried = 0
        if poles is not None and not any(self._places(1)):
            raise InputError(
                "--poles",
                f"has no place within {_ON_EDGE_M:g} m of an edge that needs a camera. To use "
                "poles that stand back, draw the ground as paths.",
            )

    def edited(self) -> Site:
        return self._site

    def add_one(self, left: int) -> bool:
        places = list(islice(self._places(left), self._trials))
        self.places_tried += len(places)
        found = [result for _, result in tried(places, self._planned, self._progress)]
        best = min(found, key=lambda result: result[2].rank, default=None)
        if best is None or not best[2].is_clearly_better_than(self.outcome):
            return False
        camera, self._site, self.outcome = best
        self.added.append(camera)
        return True

    def reconsider(self) -> None:
        """Nothing is moved: later edges are parts of the earlier ones."""

    def _places(self, left: int) -> Iterator[Place]:
        """On the edges that fail, and the others of their cameras. The worst come first."""
        site, edges = self._site, every_edge(self._site)
        unmet = sorted(self.outcome.unmet, key=lambda pair: (pair[1].cover, -(pair[1].wait_s or 0)))
        keys = [found.place.id for _, found in unmet]
        ends = {end for key in keys for end in edges[key].between if end in site.cameras}
        keys += [key for key, edge in edges.items() if ends.intersection(edge.between)]
        for edge in map(edges.__getitem__, dict.fromkeys(keys)):
            line = shapely.LineString([point[:2] for point in edge.path.points])
            feet = [edge.path.at(part * edge.length_m) for part in sorted({*PARTS, 1 / (left + 1)})]
            feet += [site.points[end] for end in edge.between if end in site.points]
            if self._poles is not None:
                flat = self._poles.positions(self._trials).round(3)
                flat = flat[shapely.dwithin(line, shapely.points(flat), _ON_EDGE_M)]
                feet = [Point(x, y, 0.0) for x, y in flat[spread(flat, self._trials)].tolist()]
            for foot in feet:
                along_m = line.project(shapely.Point(foot[:2]), normalized=True) * edge.length_m
                foot = foot._replace(z_m=edge.path.at(along_m).z_m)
                end = edge.between[along_m > edge.length_m / 2]
                if min(along_m, edge.length_m - along_m) >= 1:
                    yield Place(edge.between[0], edge.key, along_m, foot)
                elif end in site.points:
                    yield Place(edge.between[0], edge.key, along_m, foot, end)

    def _planned(self, place: Place) -> tuple[NewCamera, Site, Outcome]:
        site, name = self._site, place.point or unused_id(self._site)
        camera = moved(site, self._default, name, place.foot)
        edited = with_camera_on_edge(site, keys_of(site, camera, self._own), place)
        if not camera.profile.pan.continuous:
            own = [edge for edge in every_edge(edited).values() if name in edge.between]
            camera = face_best(camera, own, {})
            edited = with_camera_on_edge(site, keys_of(site, camera, self._own), place)
        edited = with_survey(edited)
        return (
            NewCamera(keys_of(site, camera, self._own), place.foot, place),
            edited,
            outcome_of(edited),
        )
