"""Ground as the page takes it: lists of [east, north], in metres from the site's origin."""

from collections.abc import Iterable, Sequence

from sweepmesh.site.model import Site

Line = list[list[float]]


def origin_of(site: Site) -> list[float] | None:
    """It moves with the first camera, so every answer says where it is."""
    return [site.origin.lat, site.origin.lon] if site.origin else None


def places(points: Iterable[Sequence[float]]) -> Line:
    return [[round(point[0], 2), round(point[1], 2)] for point in points]


def rings_of(shapes: Iterable[Iterable[Iterable[Sequence[float]]]]) -> list[Line]:
    """A hole runs the other way round from its outline, so they can share one list."""
    return [places(ring) for shape in shapes for ring in shape]
