"""Ground in the status document. Users never see a lane, so an area is in square metres."""

from collections.abc import Iterable
from typing import Any

from sweepmesh.site.extent import Extent, extent_of
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Site

Json = dict[str, Any]
Piece = tuple[Stretch, Json]  # some ground, and the fields that describe it

_AGES = ("age_s", "unseen_s")


def totals(name: str, extent: Extent) -> Json:
    return {f"{name}_m": extent.m, f"{name}_m2": extent.m2}


def extent_in(document: Json, name: str) -> Extent:
    """What `totals` put there."""
    return Extent(document[f"{name}_m"], document[f"{name}_m2"])


def extent_of_pieces(site: Site, pieces: Iterable[Piece]) -> Extent:
    return extent_of(site, (stretch for stretch, _ in pieces))


def listed(site: Site, pieces: Iterable[Piece]) -> list[Json]:
    """The pieces of one area that differ only in age become one, with the greatest age."""
    found: list[Json] = []
    of_areas: dict[str, Json] = {}
    for stretch, fields in pieces:
        if stretch.path not in site.lanes:
            found.append(stretch._asdict() | fields)
            continue
        area = site.place_of[stretch.path].id
        kind = repr([area, *(value for key, value in fields.items() if key not in _AGES)])
        entry = of_areas.setdefault(kind, {"area": area, "area_m2": 0.0} | fields)
        entry["area_m2"] += extent_of(site, [stretch]).m2
        for key in fields.keys() & _AGES:
            entry[key] = max(entry[key] or 0.0, fields[key] or 0.0)
    return [*found, *of_areas.values()]
