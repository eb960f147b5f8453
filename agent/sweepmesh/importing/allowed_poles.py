"""A drawing of where new poles may stand, in the metres of a site that exists already."""

from pathlib import Path
from typing import NamedTuple

from sweepmesh.errors import InputError
from sweepmesh.importing.drawing import Floats, Role, Shape
from sweepmesh.importing.formats.detection import read_drawing
from sweepmesh.importing.projection import project_drawings
from sweepmesh.site.file.checks import MAX_EXTENT_KM
from sweepmesh.site.model import Site

Corner = tuple[float, float]


class AllowedPoles(NamedTuple):
    points: list[Corner]
    outlines: list[list[Corner]]
    lines: list[list[Corner]]
    holes: list[list[Corner]]


def read_allowed_poles(path: Path, site: Site) -> AllowedPoles:
    """Names count for nothing here: every shape that the drawing shows is a place for a pole."""
    drawing = read_drawing(path)
    shapes: list[Shape] = [*drawing.points, *drawing.lines]
    shown = [shape for shape in shapes if not shape.is_hidden]
    if not shown:
        raise InputError(path, "shows no points or outlines. Draw where new poles may stand.")
    for shape in shown:
        shape.role = Role.PLACE
    unit = "metres" if site.origin is None and drawing.crs is None else None
    plane, (positions,) = project_drawings([drawing], unit)
    if plane.projection and site.origin is None:
        raise InputError(path, "is on the globe, but the site is in metres. Give x and y in those.")

    def on_site(flat: Floats) -> list[Corner]:
        written = plane.written(flat)
        if not (plane.projection and site.origin):
            return [(x_m, y_m) for x_m, y_m in written]
        if max(site.origin.roughly_km_to(*pair) for pair in written) > MAX_EXTENT_KM:
            words = f"is over {MAX_EXTENT_KM} km from the site. Check latitude and longitude."
            raise InputError(path, words)
        return [site.origin.to_metres(*pair) for pair in written]

    found = AllowedPoles([], [], [], [])
    for point in drawing.points:
        found.points.extend(on_site(positions[point.rows]) if point.role is Role.PLACE else ())
    for line in drawing.lines:
        if line.role is Role.PLACE:
            kind = found.holes if line.hole else found.outlines
            (kind if drawing.is_closed(line) else found.lines).append(on_site(positions[line.rows]))
    return found
