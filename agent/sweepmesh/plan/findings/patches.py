"""The ground of areas as users see it: shapes and square metres, in place of pieces of lanes."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from sweepmesh.plan.findings.pieces import Piece
from sweepmesh.site.areas import Area
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Site

Rings = list[list[tuple[float, float]]]  # an outline, anticlockwise, and any holes; each is closed

_SEAM_M = 0.002  # between two bands, from rounding
_SMALLEST_M2 = 0.001


class Patch(NamedTuple):
    """All the ground of one area that has the same keepers, or none for the same reason."""

    area: Area
    camera: str | None
    backup: str | None
    why: str | None
    size_m2: float
    shapes: list[Rings]
    middle: Point  # a place within the largest of them

    @property
    def name(self) -> str:
        return self.area.label or self.area.id


def patches(site: Site, pieces: Iterable[Piece]) -> list[Patch]:
    """The largest first. Pieces of paths and edges are left out."""
    alike: dict[str, dict[tuple[str | None, ...], list[Piece]]] = defaultdict(dict)
    for piece in pieces:
        if piece.path in site.lanes:
            state = piece.camera, piece.backup, piece.why
            alike[site.place_of[piece.path].id].setdefault(state, []).append(piece)
    if not alike:
        return []
    blocks = shapely.STRtree([_polygon(obstacle.outline) for obstacle in site.obstacles])
    found = []
    for area in (area for area in site.areas if area.id in alike):
        ground = _polygon(area.outline)
        near = sorted(blocks.query(ground))
        standing = [n for n in near if site.obstacles[n].stands_above(area.outline[0].z_m)]
        ground = ground.difference(shapely.union_all(blocks.geometries[standing]))
        found += [_patch(site, area, ground, own) for own in alike[area.id].values()]
    return sorted(found, key=lambda patch: -patch.size_m2)


def _patch(site: Site, area: Area, ground: BaseGeometry, pieces: list[Piece]) -> Patch:
    bands = [_polygon(site.corners_of(*piece[:3])) for piece in pieces]
    whole = shapely.union_all(shapely.buffer(bands, _SEAM_M, join_style="mitre"))
    parts = shapely.get_parts(whole.intersection(ground).simplify(2 * _SEAM_M))
    kept = sorted((p for p in parts if p.area > _SMALLEST_M2), key=lambda part: -part.area)
    shapes = [
        [[(x, y) for x, y in ring.coords] for ring in (part.exterior, *part.interiors)]
        for part in map(shapely.geometry.polygon.orient, kept)
    ]
    inside = shapely.point_on_surface(kept[0] if kept else bands[0])
    size_m2 = sum(piece.length_m * site.width_m(piece.path) for piece in pieces)
    first, middle = pieces[0], Point(inside.x, inside.y, area.outline[0].z_m)
    return Patch(area, first.camera, first.backup, first.why, size_m2, shapes, middle)


def _polygon(outline: Iterable[Point]) -> BaseGeometry:
    drawn = shapely.Polygon([corner[:2] for corner in outline])
    return shapely.make_valid(
        drawn, method="structure", keep_collapsed=False
    )  # it may touch itself
