"""What one lens can see of a site's privacy zones, as flat convex faces measured from the lens.

Each zone is a solid. What obstacles hide of it is cut away. Wherever it is in doubt whether an
obstacle hides something, or it is too intricate to work out, it is taken not to.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from sweepmesh.site.box_tree import Box
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Obstacle, Site
from sweepmesh.sweep.optics.convex import Plane, Polygon, outside, trapezoids, unit

_Corner = tuple[float, float]

_BEHIND_M = 0.1  # a wall does not hide its own face, which may be the side of a zone too
_WALL_MOUNT_M = 0.6  # a lens this near a wall may be on either side of it
_NO_TOP_M = 1e6
_FEW_CORNERS = 64  # an obstacle with more is straightened
_STRAIGHT_M = 0.05  # how far it may then lie from its straightened sides
# For each zone. They bound the work, however many obstacles stand before it.
_MOST_WALLS = 400  # only the widest count as hiding a zone, and the rest of it is taken as visible
_MOST_ADDED_FACES = 200


class _Wall(NamedTuple):
    """One side of an obstacle, as the lens sees it."""

    bearing: float  # of its middle, in radians
    half_width: float  # in radians
    bounds: Box  # on the map
    shadow: list[Plane]  # they keep the space that it hides


def visible_faces(site: Site, lens: Point, masks: Sequence[str]) -> Iterator[tuple[str, Polygon]]:
    """Each face, with the id of its zone. `masks` names zones that the camera blanks itself."""
    zones = [zone for zone in site.privacy_zones if zone.id not in masks]
    if not zones:
        return
    reach = Box.around([lens, *(corner for zone in zones for corner in zone.outline)])
    near = (each for each in site.obstacles if reach.overlaps(Box.around(each.outline)))
    walls = [wall for obstacle in near for wall in _walls(site, obstacle, lens)]
    walls.sort(key=lambda wall: -wall.half_width)  # the widest hide the most
    for zone in zones:
        faces = _faces(site, zone, lens)
        most_faces = len(faces) + _MOST_ADDED_FACES
        for wall in islice(_in_front(walls, _measured_from(lens, zone)), _MOST_WALLS):
            cut = [part for face in faces for part in outside(face, wall.shadow)]
            if len(cut) > most_faces:
                break
            faces = cut
        yield from ((zone.id, face) for face in faces)


def _measured_from(lens: Point, solid: Obstacle) -> list[_Corner]:
    return [(corner.x_m - lens.x_m, corner.y_m - lens.y_m) for corner in solid.outline]


def _ground_levels_m(site: Site, solid: Obstacle) -> list[float]:
    """As given, or else the height of the nearest path at each corner."""
    if solid.z_m is not None:
        return [solid.z_m]
    return list(map(site.ground_levels.at, solid.outline))


def _faces(site: Site, zone: Obstacle, lens: Point) -> list[Polygon]:
    """Its walls, and its top or bottom if a line from the lens can meet that first."""
    outline, levels_m = _measured_from(lens, zone), _ground_levels_m(site, zone)
    bottom_m, top_m = min(levels_m) - lens.z_m, max(levels_m) + (zone.height_m or 0) - lens.z_m
    if top_m < 0:
        lids_m = [top_m]
    elif bottom_m > 0 or bottom_m == top_m:
        lids_m = [bottom_m]
    elif Box.around(outline).distance(0, 0) == 0:  # the lens may be inside it
        lids_m = [bottom_m, top_m]
    else:
        lids_m = []
    sides = list(pairwise([*outline, outline[0]]))
    faces: list[Polygon]
    if len(lids_m) < 2 and (way := _convex_way_round(outline)):
        # This makes a quarter as many faces: the lid is whole, and the far walls are behind it.
        faces = [[(*corner, z_m) for corner in outline] for z_m in lids_m]
        sides = [(p, q) for p, q in sides if way * (p[0] * q[1] - p[1] * q[0]) <= 0]
    else:
        faces = [face for z_m in lids_m for face in trapezoids(outline, z_m)]
    if top_m > bottom_m:
        faces += [[(*p, bottom_m), (*q, bottom_m), (*q, top_m), (*p, top_m)] for p, q in sides]
    return faces


def _convex_way_round(outline: Sequence[_Corner]) -> int:
    """1 for a convex outline that runs anticlockwise, -1 for clockwise, and 0 for any other."""
    sides = pairwise([*outline, outline[0]])
    headings = [math.atan2(q[1] - p[1], q[0] - p[0]) for p, q in sides if p != q]
    turns = [math.remainder(b - a, math.tau) for a, b in pairwise([*headings, headings[0]])]
    if sum(map(abs, turns)) > math.tau + 1e-9 or max(map(abs, turns)) > math.pi - 1e-6:
        return 0
    return 1 if sum(turns) > 0 else -1


def _in_front(walls: Sequence[_Wall], outline: Sequence[_Corner]) -> Iterator[_Wall]:
    """Those that may hide some of an outline."""
    first = math.atan2(*outline[0])
    turns = [math.remainder(math.atan2(*corner) - first, math.tau) for corner in outline]
    bearing, half_width = first + (min(turns) + max(turns)) / 2, (max(turns) - min(turns)) / 2
    if half_width >= math.pi / 2:  # it may lie all round the lens
        half_width = math.pi
    between = Box.around([(0.0, 0.0), *outline])
    for wall in walls:
        apart = abs(math.remainder(wall.bearing - bearing, math.tau))
        if apart <= half_width + wall.half_width and between.overlaps(wall.bounds):
            yield wall


def _walls(site: Site, obstacle: Obstacle, lens: Point) -> Iterator[_Wall]:
    top_m = _NO_TOP_M
    if obstacle.height_m is not None:
        top_m = min(_ground_levels_m(site, obstacle)) + obstacle.height_m - lens.z_m
    ring = _measured_from(lens, obstacle)
    ring.append(ring[0])
    doubt_m = _STRAIGHT_M if len(obstacle.outline) > _FEW_CORNERS else 0.0
    for p, q in _straightened(ring) if doubt_m else pairwise(ring):
        if p[0] * q[1] < p[1] * q[0]:
            p, q = q, p  # so that they run anticlockwise round the lens
        east, north, _ = unit((q[1] - p[1], p[0] - q[0], 0.0))  # away from the lens
        distance_m = east * p[0] + north * p[1]
        if distance_m - doubt_m <= (_WALL_MOUNT_M if top_m >= 0 else 1e-3):
            continue
        # A top that is above the lens hides less from farther off, and one below it from nearer.
        top_at_m = distance_m + math.copysign(doubt_m, top_m)
        shadow = [
            (*unit((-p[1], p[0], 0.0)), 0.0),  # between the bearings of its two ends
            (*unit((q[1], -q[0], 0.0)), 0.0),
            (east, north, 0.0, -distance_m - doubt_m - _BEHIND_M),
            (*unit((east * top_m, north * top_m, -top_at_m)), 0.0),  # under its top
        ]
        half_width = (math.atan2(*p) - math.atan2(*q)) % math.tau / 2
        yield _Wall(math.atan2(*q) + half_width, half_width, Box.around([p, q]), shadow)


def _straightened(line: Sequence[_Corner]) -> Iterator[tuple[_Corner, _Corner]]:
    """Fewer sides, each of which stands for a part of the line that keeps close to it."""
    (x, y), (to_x, to_y) = line[0], line[-1]
    east, north = to_x - x, to_y - y
    most = _STRAIGHT_M * math.hypot(east, north)
    if len(line) == 2 or all(abs(east * (j - y) - north * (i - x)) < most for i, j in line):
        yield line[0], line[-1]
    else:
        middle = len(line) // 2
        yield from _straightened(line[: middle + 1])
        yield from _straightened(line[middle:])
