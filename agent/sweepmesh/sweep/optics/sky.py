"""Pictures and polygons as they lie in the sky of one lens, which stands at the origin.

Angles are in radians. A *sky box* is a `Box` of bearings, from left to right, and of the sines of
elevations, from bottom to top. It tells quickly that two things are far apart.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

from sweepmesh.site.box_tree import Box
from sweepmesh.sweep.optics.convex import Plane, Polygon, Vector, cross, dot

_UP = (0.0, 0.0, 1.0)
_SLACK = 1e-9

Spans = tuple[float, float]  # half a picture's width and half its height, a metre from the lens
# While a vector turns by x about an axis, its product with another is a cos x + b sin x + c.
_Wave = tuple[float, float, float]


def polygon_box(polygon: Polygon) -> Box:
    sines = [_sine(corner) for corner in polygon]
    bearing = west = east = math.atan2(polygon[0][0], polygon[0][1])
    for p, q in pairwise([*polygon, polygon[0]]):
        bearing += math.atan2(p[1] * q[0] - p[0] * q[1], p[0] * q[0] + p[1] * q[1])
        west, east = min(west, bearing), max(east, bearing)
        # Between its ends, a straight edge may rise or dip further than at either.
        step = (q[0] - p[0], q[1] - p[1], q[2] - p[2])
        ahead = dot(p, step)
        divisor = step[2] * ahead - p[2] * dot(step, step)
        if divisor and 0 < (part := (p[2] * ahead - step[2] * dot(p, p)) / divisor) < 1:
            sines.append(_sine(_along(p, step, part)))
    if east - west >= math.pi - _SLACK or max(map(abs, sines)) >= 1 - _SLACK:
        # It is straight above or below the lens.
        west, east = -math.pi, math.pi
        sines += [math.copysign(1.0, sine) for sine in sines]
    return Box(west, min(sines), east, max(sines))


def pictures_box(west: float, east: float, low: float, high: float, spans: Spans) -> Box:
    """It holds every picture whose middle is between two bearings and two elevations."""
    wide, tall = spans
    half_height, steepest = math.atan(tall), max(abs(low), abs(high))
    aside = math.pi
    if steepest + half_height < math.pi / 2:
        aside = math.atan2(wide, math.cos(steepest) - tall * math.sin(steepest))
    top = _greatest_sine(low - half_height, high + half_height)
    bottom = -_greatest_sine(-high - half_height, half_height - low)
    # The ends of a picture's upper or lower edge are nearer to the horizon than its middle is.
    at_ends = math.sqrt((1 + tall * tall) / (1 + wide * wide + tall * tall))
    return Box(west - aside, min(bottom, bottom * at_ends), east + aside, max(top, top * at_ends))


def unwrapped(box: Box) -> list[Box]:
    """A sky box in one or two parts, whose bearings lie between -pi and pi."""
    width = box.right - box.left
    if width >= math.tau:
        return [Box(-math.pi, box.bottom, math.pi, box.top)]
    left = math.remainder(box.left, math.tau)
    parts = [Box(left, box.bottom, left + width, box.top)]
    if left + width > math.pi:
        parts.append(Box(-math.pi, box.bottom, left + width - math.tau, box.top))
    return parts


def picture_sides(bearing: float, elevation: float, spans: Spans) -> list[Plane]:
    """The four planes that keep what is in a picture."""
    (x, y, z), right, up = _axes(bearing, elevation)
    return [
        (span * x + way * i, span * y + way * j, span * z + way * k, 0.0)
        for span, (i, j, k) in zip(spans, (right, up), strict=True)
        for way in (1, -1)
    ]


class Turn:
    """A picture that pans or tilts: either its two bearings or its two elevations are the same."""

    def __init__(self, west: float, east: float, low: float, high: float, spans: Spans) -> None:
        self.boxes = unwrapped(pictures_box(west, east, low, high, spans))
        # From the east end a pan turns anticlockwise about the vertical; from the low end a tilt
        # turns anticlockwise about the picture's right.
        self._start, self._spans = (east, low), spans
        self._angle = max(east - west, high - low)
        self._axis = _UP if east - west > high - low else _axes(east, low)[1]

    def touches(self, polygon: Polygon) -> bool:
        """Whether the picture's border meets the polygon's, at any time. This is exact.

        Two convex shapes first meet where a corner of one crosses a side of the other.
        """
        return self._takes_in_a_corner(polygon) or self._pokes_an_edge(polygon)

    def _takes_in_a_corner(self, polygon: Polygon) -> bool:
        for corner in polygon:
            waves = [_wave(side, corner) for side in self._sides]
            for wave in waves:
                if any(_none_negative(waves, x) for x in _zeros(wave, self._angle)):
                    return True
        return False

    def _pokes_an_edge(self, polygon: Polygon) -> bool:
        for p, q in pairwise([*polygon, polygon[0]]):
            normal = cross(p, q)
            if dot(normal, normal) < _SLACK:  # from the lens, this edge is a mere point
                continue
            for ray in self._corner_rays:
                for x in _zeros(_wave(ray, normal), self._angle):
                    between_ends = [_wave(ray, cross(normal, p)), _wave(ray, cross(q, normal))]
                    if _none_negative(between_ends, x):
                        return True
        return False

    def may_show(self, polygon: Polygon) -> bool:
        """False if one side of the picture keeps all of it out, from start to finish."""
        for side in self._sides:
            if all(_greatest(_wave(side, corner), self._angle) < 0 for corner in polygon):
                return False
        return True

    @cached_property
    def _sides(self) -> list[tuple[Vector, Vector, Vector]]:
        return [self._turning(side[:3]) for side in picture_sides(*self._start, self._spans)]

    @cached_property
    def _corner_rays(self) -> list[tuple[Vector, Vector, Vector]]:
        (ahead, right, up), (wide, tall) = _axes(*self._start), self._spans
        return [
            self._turning(_along(_along(ahead, right, across), up, rise))
            for across in (wide, -wide)
            for rise in (tall, -tall)
        ]

    def _turning(self, vector: Vector) -> tuple[Vector, Vector, Vector]:
        """The parts of a vector that go with cos x, with sin x, and with neither."""
        still = _along((0.0, 0.0, 0.0), self._axis, dot(vector, self._axis))
        return _along(vector, still, -1.0), cross(self._axis, vector), still


def _axes(bearing: float, elevation: float) -> tuple[Vector, Vector, Vector]:
    """Ahead, right and up, in a picture."""
    east, north = math.sin(bearing), math.cos(bearing)
    rise, level = math.sin(elevation), math.cos(elevation)
    ahead, up = (east * level, north * level, rise), (-east * rise, -north * rise, level)
    return ahead, (north, -east, 0.0), up


def _along(start: Vector, step: Vector, times: float) -> Vector:
    return start[0] + times * step[0], start[1] + times * step[1], start[2] + times * step[2]


def _sine(ray: Vector) -> float:
    return ray[2] / (math.hypot(*ray) or 1.0)


def _greatest_sine(low: float, high: float) -> float:
    if (math.pi / 2 - low) % math.tau <= high - low:
        return 1.0
    return max(math.sin(low), math.sin(high))


def _wave(turning: tuple[Vector, Vector, Vector], fixed: Vector) -> _Wave:
    x, y, z = fixed
    a, b, c = turning
    return (
        a[0] * x + a[1] * y + a[2] * z,
        b[0] * x + b[1] * y + b[2] * z,
        c[0] * x + c[1] * y + c[2] * z,
    )


def _greatest(wave: _Wave, angle: float) -> float:
    """For x from 0 to `angle`."""
    a, b, c = wave
    if math.atan2(b, a) % math.tau <= angle:
        return math.hypot(a, b) + c
    return max(a, a * math.cos(angle) + b * math.sin(angle)) + c


def _zeros(wave: _Wave, angle: float) -> Iterator[float]:
    """Each x from 0 to `angle` at which it changes sign."""
    a, b, c = wave
    if (size := math.hypot(a, b)) > abs(c):
        peak, half_width = math.atan2(b, a), math.acos(-c / size)
        for x in ((peak - half_width) % math.tau, (peak + half_width) % math.tau):
            if x <= angle:
                yield x


def _none_negative(waves: Sequence[_Wave], x: float) -> bool:
    cosine, sine = math.cos(x), math.sin(x)
    return all(a * cosine + b * sine + c >= -_SLACK * (abs(a) + abs(b)) for a, b, c in waves)
