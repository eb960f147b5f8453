"""From the areas of a site file to paths, within the limits."""

from collections.abc import Iterable, Sequence
from itertools import islice

from sweepmesh.errors import InputError, shown
from sweepmesh.site.areas import LANE_WIDTH_M, Area, Bands, Lane, enclosed_m2
from sweepmesh.site.box_tree import Box, BoxTree
from sweepmesh.site.digests import rounded_digest
from sweepmesh.site.file.schema import MAX_AREAS_M2, MAX_LANES
from sweepmesh.site.geometry import Polyline
from sweepmesh.site.model import Camera, DrawnPath, Obstacle


def lay_lanes(
    areas: Sequence[Area], obstacles: Sequence[Obstacle], cameras: Iterable[Camera], source: object
) -> dict[str, list[DrawnPath]]:
    """The lanes of each area. Raises `InputError`, before much work, if there would be too many."""
    if not areas:
        return {}
    if not any(camera.tours for camera in cameras):
        raise InputError(
            source,
            f"has the area {shown(areas[0].id)}, but a camera that sweeps along a line cannot "
            'watch an area. Give some cameras pattern = "tour".',
        )
    largest = max(areas, key=lambda area: enclosed_m2(area.outline))
    if (total_m2 := sum(enclosed_m2(area.outline) for area in areas)) > MAX_AREAS_M2 + 0.5:
        raise InputError(
            source,
            f"has {total_m2:,.0f} m² of areas, and the limit is {MAX_AREAS_M2:,} m². Check the "
            f"outline of {shown(largest.id)}, which is the largest, or split the site.",
        )
    index = BoxTree([(Box.around(o.outline), o) for o in obstacles]) if obstacles else None
    found: dict[str, list[DrawnPath]] = {}
    room = MAX_LANES
    for area in areas:
        bands, level_m = Bands(area), area.outline[0].z_m
        near = index.overlapping(Box.around(area.outline)) if index else ()
        standing = [o.outline for o in near if o.stands_above(level_m)]
        lanes = list(islice(bands.lanes(standing), room + 1)) if bands.count <= room else None
        if lanes is None or len(lanes) > room:
            raise InputError(
                source,
                f"has areas that are too intricate, from {shown(area.id)} on: cut into bands "
                f"{LANE_WIDTH_M:g} m wide, they fall into more than {MAX_LANES:,} parts. Simplify "
                "their outlines and the obstacles on them, or split the site.",
            )
        if not lanes:
            raise InputError(
                source,
                f"has no ground in the area {shown(area.id)}, since obstacles fill it. For a roof, "
                "give the area a z_m, and the obstacle under it a z_m and a height_m.",
            )
        room -= len(lanes)
        found[area.id] = [_as_path(area, lane) for lane in lanes]
    return found


def _as_path(area: Area, lane: Lane) -> DrawnPath:
    ends = lane.start, lane.end
    shape = rounded_digest([ends, lane.aside], 8)
    return DrawnPath(lane.key, area.label, Polyline(ends), shape, lane)
