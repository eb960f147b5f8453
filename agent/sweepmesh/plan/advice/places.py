"""Where one more camera might stand, and the plan with it there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, product

from sweepmesh.plan.advice.headings import face_best, face_best_surveyed
from sweepmesh.plan.advice.resurvey import Resurvey
from sweepmesh.plan.findings.pieces import Piece, tile_ground
from sweepmesh.plan.optimum import Plan, level_plan, plan_changed_edges
from sweepmesh.site.geometry import Point, Polyline, ground_distance_m
from sweepmesh.site.model import Camera, Edge, Site
from sweepmesh.sweep.routes.route import RoutePlanner

PARTS = (0.5, 0.25, 0.75)  # of the length of an edge or a piece
# Seen from a little way back, a path needs no fast turn where it passes the pole.
_SETBACKS_M = (10.0, -10.0, 0.0)


@dataclass(frozen=True)
class Place:
    like: str  # the camera that it relieves, whose settings the new one copies
    path: str
    along_m: float  # as it is published: from the path's start, unless `from_like`
    foot: Point
    point: str | None = None  # the [[point]] that stands there
    aside_m: float = 0.0  # from the path
    from_like: bool = False


class EdgePlaces:
    """On a site of edges, a camera goes on an edge or at the point that ends it."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # How many places are planned, and how many of those get a search of losses.
        cameras = max(len(plan.models), 1)
        self.most, self.finalists = max(40_000 // cameras, 3), max(1_500 // cameras, 1)
        if plan.site.survey:  # each gets a search for its home cuts too
            self.most, self.finalists = max(self.most // 8, 3), min(self.finalists // 10 + 1, 6)

    def near_bottleneck(self, plan: Plan) -> Iterator[Place]:
        """Only ground that the bottleneck sweeps is worth relieving. The longest comes first."""
        site, pieces = plan.site, {}
        for camera in plan.bottleneck:
            for edge in site.edges_at[camera]:
                if plan.reach_m[edge.key, camera] > 0:
                    pieces[edge.key] = camera, edge

        def swept_m(piece: tuple[str, Edge]) -> float:
            edge = piece[1]
            return sum(plan.reach_m[edge.key, end] for end in edge.between if end in busy)

        busy = set(plan.bottleneck)
        for camera, edge in sorted(pieces.values(), key=swept_m, reverse=True):
            path, far = edge.path_from(camera), edge.other(camera)
            if far in site.points:
                yield Place(camera, edge.key, edge.length_m, path.points[-1], far, from_like=True)
            for along_m in (part * edge.length_m for part in PARTS):
                yield Place(camera, edge.key, along_m, path.at(along_m), from_like=True)

    def plan_added(self, place: Place, rough: bool = False) -> tuple[Camera, Plan]:
        """A `rough` plan is good enough to rank places by."""
        plan, site = self._plan, replace(self._plan.site, survey=None)
        if new_id := place.point:
            edges = site.edges_at[new_id]
            site = replace(site, points={k: v for k, v in site.points.items() if k != new_id})
        else:
            new_id = unused_id(site)
            edge = next(edge for edge in site.edges_at[place.like] if edge.key == place.path)
            edges = list(_split(edge, place, new_id))
            halves = replace(site.place_of[edge.key], paths=tuple(half.key for half in edges))
            site = replace(
                site,
                edges=(*(other for other in site.edges if other is not edge), *edges),
                places={**site.places, halves.id: halves},
            )
        camera = face_best(_copy(site, place, new_id), edges, {})
        site = replace(site, cameras={**site.cameras, new_id: camera})
        changed = [new_id, *(end for end in site.neighbours(new_id) if end in plan.models)]
        models = {**plan.models, **{c: RoutePlanner(site, c).model for c in changed}}
        return camera, (level_plan if rough else plan_changed_edges)(site, models)

    def is_fair(self, added: Plan) -> bool:
        return True


class SurveyedPlaces:
    """On a surveyed site, a camera goes on or beside a path. Each place is surveyed anew."""

    def __init__(self, resurvey: Resurvey) -> None:
        self._resurvey = resurvey
        self.most = min(max(round(200_000 / (resurvey.plan.site.ground_m + 1)), 6), 60)
        self.finalists = max(self.most // 6, 2)
        if any(camera.tours for camera in resurvey.plan.site.cameras.values()):  # a slower search
            self.most, self.finalists = max(self.most // 5, 4), 2

    def near_bottleneck(self, plan: Plan) -> Iterator[Place]:
        """The longest stretch that nobody sees comes first, then the bottleneck's longest."""
        busy = plan.bottleneck
        pieces = sorted(
            (piece for piece in tile_ground(plan) if piece.camera in busy),
            key=lambda piece: -round(piece.length_m, 3),
        )
        if busy and plan.out_of_sight:
            unseen = max(plan.out_of_sight, key=lambda gap: round(gap.to_m - gap.from_m, 3))
            pieces.insert(0, Piece(unseen.path, unseen.from_m, unseen.to_m, busy[0], None, None))
        for part, piece, aside_m in product(PARTS, pieces, _SETBACKS_M):
            along_m = piece.from_m + part * piece.length_m
            foot = beside(plan.site.paths[piece.path], along_m, aside_m)
            like = piece.camera and _camera_to_copy(plan.site, piece.camera)
            if like and self._resurvey.has_room_for_pole(foot):
                yield Place(like, piece.path, along_m, foot, aside_m=abs(aside_m))

    def plan_added(self, place: Place, rough: bool = False) -> tuple[Camera, Plan]:
        resurvey, site = self._resurvey, self._resurvey.plan.site
        camera = _copy(site, place, unused_id(site))
        # It is there to relieve others, so all the ground that it can see is worth the same.
        camera = face_best_surveyed(camera, resurvey, resurvey.lengths_m)
        return camera, resurvey.plan_with({camera.id: camera}, rough)

    def is_fair(self, added: Plan) -> bool:
        """A new survey may give ground to cameras that are down, which shortens laps unfairly."""
        return added.uncovered_m <= self._resurvey.plan.uncovered_m + 0.01


def position(site: Site, foot: Point) -> dict[str, float]:
    """A place in the keys that the site's file uses."""
    height = {"z_m": round(foot.z_m, 3)} if round(foot.z_m, 3) else {}
    if site.origin is None:
        return {"x_m": round(foot.x_m, 3), "y_m": round(foot.y_m, 3), **height}
    lat, lon = site.origin.to_degrees(foot.x_m, foot.y_m)
    return {"lat": round(lat, 8), "lon": round(lon, 8), **height}


def unused_id(site: Site, *taken: str) -> str:
    used = {name.casefold() for name in (*site.edges_at, *taken)}
    return next(name for n in count(1) if (name := f"new-{n}") not in used)


def _camera_to_copy(site: Site, relieved: str) -> str | None:
    """Given looks suit only the pole that they were given for, so the nearest other kind serves."""
    if not site.cameras[relieved].given_looks:
        return relieved
    foot = site.cameras[relieved].foot
    others = (camera for camera in site.cameras.values() if not camera.given_looks)
    nearest = min(others, key=lambda camera: ground_distance_m(foot, camera.foot), default=None)
    return nearest.id if nearest else None


def _copy(site: Site, place: Place, new_id: str) -> Camera:
    like = site.cameras[place.like]
    keys = {"id": new_id, "label": None, "z_m": 0.0} | position(site, place.foot)
    return Camera(new_id, place.foot, like.settings.model_copy(update=keys), like.profile)


def beside(path: Polyline, along_m: float, left_m: float) -> Point:
    """To the decimetre, which is as closely as a pole is placed."""
    here, behind, ahead = (path.at(along_m + step_m) for step_m in (0.0, -0.5, 0.5))
    scale = left_m / (ground_distance_m(behind, ahead) or math.inf)
    x_m = here.x_m - scale * (ahead.y_m - behind.y_m)
    y_m = here.y_m + scale * (ahead.x_m - behind.x_m)
    digits = 1 if left_m else 3
    return Point(round(x_m, digits), round(y_m, digits), round(here.z_m, 3))


def _split(edge: Edge, place: Place, new_id: str) -> Iterator[Edge]:
    """The old ends keep their `max_reach_m`; the new camera is taken to have a clear view."""
    for end, allowed_m in zip(edge.between, edge.max_reach_m, strict=True):
        length_m = place.along_m if end == place.like else edge.length_m - place.along_m
        path = Polyline(edge.path_from(end).section(0.0, length_m))
        yield Edge(f"{end}~{new_id}", (end, new_id), path, (allowed_m, math.inf), edge.shape)
