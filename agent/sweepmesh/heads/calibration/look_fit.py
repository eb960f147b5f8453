"""The bearing, elevation and width of a picture, from places that are known in it and on the map.

The lens's position is known, and the picture is taken to be an upright pinhole camera's. That
leaves three unknowns. Two places give four figures, and a third shows up a wrong match.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from sweepmesh.errors import SweepmeshError
from sweepmesh.site.geometry import Point

LEAST_MATCHES = 3
MISS_SHARE = 0.015  # of the picture's width: a careful click and a good map miss by less
_LEAST_SPREAD = 0.3  # likewise: points that are closer together say little about the width
_WIDTHS_DEG = (2, 5, 10, 20, 35, 50, 70, 90, 120)  # from which the search starts
_NARROWEST_DEG, _WIDEST_DEG = 0.5, 170.0
_STEPS = 30
_SHARES = (1.0, 0.3, 0.1, 0.01)  # of a step, tried in turn
_NUDGE = 1e-6

_Ray = tuple[float, float, float]  # east, north and up


class Match(NamedTuple):
    """`right` and `up` are from the middle of the picture, in halves of its width."""

    right: float
    up: float
    place: Point


class _Picture(NamedTuple):
    bearing: float  # radians
    elevation: float
    log_focal: (
        float  # the focal length is in halves of the width, and its logarithm keeps it above 0
    )


@dataclass(frozen=True)
class LookFit:
    keys: dict[str, float]  # for the look's table in the site file
    misses: list[float]  # how far each place falls from its point, as a share of the width
    doubts: list[str]


def fit_look(lens: Point, matches: Sequence[Match]) -> LookFit:
    """Takes two or more. Raises `SweepmeshError` if no picture from there could show them so."""
    rays = [(x - lens.x_m, y - lens.y_m, z - lens.z_m) for _, _, (x, y, z) in matches]
    # Ground near the pole's foot has any bearing, so start from the point that is highest up.
    ray, match = max(zip(rays, matches, strict=True), key=lambda pair: pair[1].up)
    starts = (_rough(ray, match, hfov_deg) for hfov_deg in _WIDTHS_DEG)
    best = min((_refined(start, rays, matches) for start in starts), key=lambda found: found[0])
    error, picture = best
    hfov_deg = 2 * math.degrees(math.atan(math.exp(-picture.log_focal)))
    upright = abs(picture.elevation) <= math.pi / 2
    if not (math.isfinite(error) and upright and _NARROWEST_DEG <= hfov_deg <= _WIDEST_DEG):
        raise SweepmeshError(
            "No upright picture from this camera's position shows those places at those points. "
            "Check each pair, and the camera's position and height_m in the site file."
        )
    offsets = _offsets(picture, rays, matches)
    misses = [math.hypot(*pair) / 2 for pair in zip(offsets[::2], offsets[1::2], strict=True)]
    keys = {
        "bearing_deg": round(math.degrees(picture.bearing) % 360, 2) % 360,
        "elevation_deg": round(math.degrees(picture.elevation), 2) or 0.0,  # never -0.0
        "hfov_deg": round(hfov_deg, 2),
    }
    return LookFit(keys, misses, _doubts(matches, misses))


def _doubts(matches: Sequence[Match], misses: Sequence[float]) -> list[str]:
    doubts = []
    if max(misses) > MISS_SHARE:
        doubts.append(
            f"The points disagree by up to {max(misses):.0%} of the picture's width. Check each "
            "pair, the camera's position and height_m, and that the picture is level. A very wide "
            "lens bends the edges of its picture, so keep away from those."
        )
    if max(math.dist(a[:2], b[:2]) for a, b in combinations(matches, 2)) / 2 < _LEAST_SPREAD:
        doubts.append(
            "The points are close together, so the picture's width is little more than a guess. "
            "Add one towards each side."
        )
    return doubts


def _rough(ray: _Ray, match: Match, hfov_deg: float) -> _Picture:
    """The picture of this width that has one place about at its point."""
    east, north, up = ray
    focal = 1 / math.tan(math.radians(hfov_deg) / 2)
    bearing = math.atan2(east, north) - math.atan2(match.right, focal)
    elevation = math.atan2(up, math.hypot(east, north)) - math.atan2(match.up, focal)
    return _Picture(bearing, elevation, math.log(focal))


def _offsets(picture: _Picture, rays: Sequence[_Ray], matches: Sequence[Match]) -> list[float]:
    """Right and up, from each point to its place in the picture. Infinite if one is behind."""
    east, north = math.sin(picture.bearing), math.cos(picture.bearing)
    level, rise = math.cos(picture.elevation), math.sin(picture.elevation)
    focal, offsets = math.exp(picture.log_focal), []
    for (x, y, z), match in zip(rays, matches, strict=True):
        away = x * east + y * north
        ahead = away * level + z * rise
        if ahead <= 0:
            return [math.inf] * (2 * len(matches))
        right, up = x * north - y * east, z * level - away * rise
        offsets += [focal * right / ahead - match.right, focal * up / ahead - match.up]
    return offsets


def _refined(
    picture: _Picture, rays: Sequence[_Ray], matches: Sequence[Match]
) -> tuple[float, _Picture]:
    """Least squares by Gauss and Newton's method. Returns the error too."""
    offsets = _offsets(picture, rays, matches)
    for _ in range(_STEPS):
        slopes = []
        for n in range(len(picture)):
            nudged = _Picture(*(value + _NUDGE * (i == n) for i, value in enumerate(picture)))
            after = _offsets(nudged, rays, matches)
            slopes.append([(b - a) / _NUDGE for a, b in zip(offsets, after, strict=True)])
        normal = [[_dot(row, column) for column in slopes] for row in slopes]
        step = _solve(normal, [_dot(row, offsets) for row in slopes])
        for share in _SHARES:  # a whole step can overshoot, and put a place behind the lens
            scale = share / max(1.0, *map(abs, step))
            moved = _Picture(*(value - scale * by for value, by in zip(picture, step, strict=True)))
            moved_offsets = _offsets(moved, rays, matches)
            if math.hypot(*moved_offsets) < math.hypot(*offsets):
                picture, offsets = moved, moved_offsets
                break
        else:
            break
    return math.hypot(*offsets), picture


def _dot(first: Sequence[float], second: Sequence[float]) -> float:
    return sum(a * b for a, b in zip(first, second, strict=True))


def _solve(rows: list[list[float]], values: list[float]) -> list[float]:
    """Three equations, by Cramer's rule. All zeros if they have no single answer."""
    whole = _determinant(rows)
    if not (math.isfinite(whole) and whole):
        return [0.0, 0.0, 0.0]
    # The rows are symmetric, so a row can stand in for a column.
    return [_determinant([*rows[:n], values, *rows[n + 1 :]]) / whole for n in range(3)]


def _determinant(rows: list[list[float]]) -> float:
    (a, b, c), (d, e, f), (g, h, i) = rows
    return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
