"""Figures as a report writes them."""

from collections.abc import Iterable

from sweepmesh.site.extent import extent_of
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.model import Site


def seconds(value_s: float) -> str:
    return f"{value_s:,.2f} s" if value_s < 100 else f"{value_s:,.1f} s"


def metres(value_m: float) -> str:
    return f"{value_m:.2g} m" if 0 < value_m < 0.1 else f"{value_m:,.1f} m"


def square_metres(value_m2: float) -> str:
    return f"{value_m2:.2g} m²" if 0 < value_m2 < 10 else f"{value_m2:,.0f} m²"


def amount(site: Site, ground: Iterable[tuple[str, float, float]]) -> str:
    """Of some stretches: metres of paths and edges, square metres of areas, or both."""
    line_m, area_m2 = extent_of(site, ground)
    if area_m2 <= TOLERANCE_M:
        return metres(line_m)
    return f"{metres(line_m)} and {square_metres(area_m2)}" if line_m else square_metres(area_m2)


def years(value: float) -> str:
    return f"{value:.2g} years" if value < 10 else f"{value:,.0f} years"


def direction(bearing_deg: float, elevation_deg: float) -> str:
    way = "up" if elevation_deg > 0 else "down"
    return f"bearing {bearing_deg:.1f}° ({abs(elevation_deg):.1f}° {way})"


def share(part: float, whole: float) -> str:
    """A percentage that is never rounded to none or to all."""
    fraction = part / whole if whole else 0.0
    if 0 < fraction < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < fraction < 1 - 1e-9 else f"{fraction:.0%}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
