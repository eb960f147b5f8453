"""How much ground there is, as users count it: paths in metres, and areas in square metres."""

from collections.abc import Iterable
from typing import NamedTuple

from sweepmesh.site.model import Site

_LEAST = 0.05  # less would be written as 0.0


class Extent(NamedTuple):
    m: float = 0.0  # of paths and edges
    m2: float = 0.0  # of areas

    def __bool__(self) -> bool:
        return self.m >= _LEAST or self.m2 >= _LEAST

    def __str__(self) -> str:
        length = f"{self.m:.1f} m"
        if self.m2 < _LEAST:
            return length
        area = f"{self.m2:,.0f} m²" if self.m2 >= 10 else f"{self.m2:.1f} m²"
        return f"{length} and {area}" if self.m >= _LEAST else area

    def plus(self, other: "Extent") -> "Extent":
        return Extent(self.m + other.m, self.m2 + other.m2)


def extent_of(site: Site, stretches: Iterable[tuple[str, float, float]]) -> Extent:
    """The ends of a stretch may be in either order. Ground that is given twice counts twice."""
    length_m = area_m2 = 0.0
    for path, from_m, to_m in stretches:
        if width_m := site.width_m(path):
            area_m2 += abs(to_m - from_m) * width_m
        else:
            length_m += abs(to_m - from_m)
    return Extent(length_m, area_m2)


def whole_extent(site: Site) -> Extent:
    return extent_of(site, ((key, 0.0, path.length_m) for key, path in site.paths.items()))
