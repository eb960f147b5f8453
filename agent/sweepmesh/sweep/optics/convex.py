"""Flat convex polygons in space, and what is left of them on one side of a plane."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

Vector = tuple[float, float, float]
Polygon = list[Vector]
Plane = tuple[float, float, float, float]  # keeps the points where ax + by + cz + d >= 0

_ON_PLANE_M = 1e-7


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def unit(a: Vector) -> Vector:
    length = dot(a, a) ** 0.5 or 1.0
    return a[0] / length, a[1] / length, a[2] / length


def clip(polygon: Polygon, plane: Plane) -> Polygon:
    """The part that the plane keeps; nothing if that is only an edge or a corner."""
    a, b, c, d = plane
    heights = [a * x + b * y + c * z + d for x, y, z in polygon]
    if max(heights) <= _ON_PLANE_M:
        return []
    if min(heights) >= -_ON_PLANE_M:
        return polygon
    kept = []
    for n, (q, q_height) in enumerate(zip(polygon, heights, strict=True)):
        p, p_height = polygon[n - 1], heights[n - 1]
        if (p_height < 0) != (q_height < 0):
            part = p_height / (p_height - q_height)
            (x, y, z), (i, j, k) = p, q
            kept.append((x + part * (i - x), y + part * (j - y), z + part * (k - z)))
        if q_height >= 0:
            kept.append(q)
    return kept


def inside(polygon: Polygon, planes: Sequence[Plane]) -> Polygon:
    """The part that all the planes keep."""
    for plane in planes:
        if not (polygon := clip(polygon, plane)):
            break
    return polygon


def meets(polygon: Polygon, planes: Sequence[Plane]) -> bool:
    """Whether the planes keep any of it. The corners usually tell, with no need to cut it."""
    for a, b, c, d in planes:
        for x, y, z in polygon:
            if a * x + b * y + c * z + d > 0:
                break
        else:
            return False
    for x, y, z in polygon:
        for a, b, c, d in planes:
            if a * x + b * y + c * z + d <= _ON_PLANE_M:
                break
        else:
            return True
    return bool(inside(polygon, planes))


def outside(polygon: Polygon, planes: Sequence[Plane]) -> list[Polygon]:
    """The rest, in convex parts."""
    if not meets(polygon, planes):
        return [polygon]
    parts = []
    for a, b, c, d in planes:
        if part := clip(polygon, (-a, -b, -c, -d)):
            parts.append(part)
        polygon = clip(polygon, (a, b, c, d))
    return parts


def trapezoids(outline: Sequence[tuple[float, float]], z: float) -> Iterator[Polygon]:
    """The inside of any outline that does not cross itself, in convex parts at one height."""
    sides = [(p, q) if p[1] < q[1] else (q, p) for p, q in pairwise([*outline, outline[0]])]

    def corner(side: int, y: float) -> Vector:
        p, q = sides[side]
        return p[0] + (y - p[1]) * (q[0] - p[0]) / (q[1] - p[1]), y, z

    # A line moves north. A part lasts for as long as the same two sides bound it on that line.
    begun: dict[tuple[int, int], float] = {}
    levels = sorted({y for _, y in outline})
    for south, north in pairwise([*levels, levels[-1] + 1]):
        met = [n for n, (p, q) in enumerate(sides) if p[1] <= south < q[1]]
        met.sort(key=lambda side: corner(side, (south + north) / 2))
        pairs = {pair: begun.pop(pair, south) for pair in zip(met[::2], met[1::2], strict=True)}
        for (west, east), y in begun.items():
            yield [corner(west, y), corner(east, y), corner(east, south), corner(west, south)]
        begun = pairs
