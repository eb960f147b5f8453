"""Places and paths in metres: x east, y north, z up."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

_EQUATOR_M = 6_378_137.0  # WGS 84
_ECCENTRICITY_2 = 6.694_379_990_14e-3


class Point(NamedTuple):
    x_m: float
    y_m: float
    z_m: float = 0.0


def ground_distance_m(a: Point, b: Point) -> float:
    return math.hypot(b.x_m - a.x_m, b.y_m - a.y_m)


def bearing_deg(a: Point, b: Point) -> float:
    """Clockwise from north, from -180 to 180."""
    return math.degrees(math.atan2(b.x_m - a.x_m, b.y_m - a.y_m))


class Polyline:
    """A path over the ground. Distances along it are as on a map: slopes add nothing."""

    __slots__ = ("marks_m", "points")

    def __init__(self, points: Iterable[Point]) -> None:
        self.points = tuple(points)
        steps = (ground_distance_m(a, b) for a, b in pairwise(self.points))
        self.marks_m = tuple(accumulate(steps, initial=0.0))

    @property
    def length_m(self) -> float:
        return self.marks_m[-1]

    def reversed(self) -> "Polyline":
        return Polyline(self.points[::-1])

    def at(self, along_m: float) -> Point:
        if along_m >= self.length_m:
            return self.points[-1]
        along_m = max(along_m, 0.0)
        n = bisect_right(self.marks_m, along_m) - 1
        part = (along_m - self.marks_m[n]) / (self.marks_m[n + 1] - self.marks_m[n])
        (x, y, z), (to_x, to_y, to_z) = self.points[n], self.points[n + 1]
        return Point(x + part * (to_x - x), y + part * (to_y - y), z + part * (to_z - z))

    def section(self, from_m: float, to_m: float) -> list[Point]:
        bends = (p for p, m in zip(self.points, self.marks_m, strict=True) if from_m < m < to_m)
        return [self.at(from_m), *bends, self.at(to_m)]

    def nearest(self, target: Point) -> tuple[float, float]:
        """How far along the path its closest place to `target` lies, and how far off that is."""
        best = (ground_distance_m(self.points[0], target), 0.0)
        for (a, b), (start, end) in zip(pairwise(self.points), pairwise(self.marks_m), strict=True):
            if end > start:
                east, north = b.x_m - a.x_m, b.y_m - a.y_m
                ahead = ((target.x_m - a.x_m) * east + (target.y_m - a.y_m) * north) / (end - start)
                along = min(max(start + ahead, start), end)
                best = min(best, (ground_distance_m(self.at(along), target), along))
        return best[1], best[0]


@dataclass(frozen=True)
class Origin:
    """The plane that touches the globe at one place: how a lat/lon site becomes metres.

    Lengths are true to 1 part in 8,000 at 100 km from the origin, and better nearer to it.
    """

    lat: float
    lon: float

    def to_metres(self, lat: float, lon: float) -> tuple[float, float]:
        (out0, up0), (out, up) = _meridian(self.lat), _meridian(lat)
        turn, lean = math.radians(lon - self.lon), math.radians(self.lat)
        north = (up - up0) * math.cos(lean) - (out * math.cos(turn) - out0) * math.sin(lean)
        return out * math.sin(turn), north

    def to_degrees(self, x_m: float, y_m: float) -> tuple[float, float]:
        """Latitude and longitude."""
        lat, lon = self.lat, self.lon
        for _ in range(12):
            east, north = self.to_metres(lat, lon)
            lat += math.degrees((y_m - north) / _EQUATOR_M)
            lon += math.degrees((x_m - east) / _meridian(lat)[0])
        return lat, math.remainder(lon, 360)

    def roughly_km_to(self, lat: float, lon: float) -> float:
        east = math.remainder(lon - self.lon, 360) * math.cos(math.radians(self.lat))
        return math.radians(math.hypot(east, lat - self.lat)) * _EQUATOR_M / 1000


def place_in_words(origin: Origin | None, x_m: float, y_m: float) -> str:
    """A place in the coordinates of its site's file, to about a decimetre."""
    if origin is None:
        return f"x {x_m:z.1f} m, y {y_m:z.1f} m"
    lat, lon = origin.to_degrees(x_m, y_m)
    return f"latitude {_degrees(lat)}, longitude {_degrees(lon)}"


def _degrees(value: float) -> str:
    return f"{value:z.6f}".rstrip("0").rstrip(".")


def _meridian(lat: float) -> tuple[float, float]:
    """Distance from the Earth's axis, and from its equatorial plane."""
    sine = math.sin(math.radians(lat))
    normal = _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_2 * sine**2)
    return normal * math.cos(math.radians(lat)), normal * (1 - _ECCENTRICITY_2) * sine
