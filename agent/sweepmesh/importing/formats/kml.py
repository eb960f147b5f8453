"""KML, as Google Earth, My Maps and GDAL write it."""

import re

from sweepmesh.errors import shown
from sweepmesh.importing.attributes.heights import states_height
from sweepmesh.importing.attributes.titles import read_title
from sweepmesh.importing.drawing import DEGREES, HIDDEN, Drawing, name_in
from sweepmesh.importing.formats.descriptions import described
from sweepmesh.importing.formats.xml_stream import Element, elements

_UNREAD = {"NetworkLink": "network links", "GroundOverlay": "image overlays"}


def read_kml(text: str, drawing: Drawing) -> None:
    drawing.crs, drawing.crs_is_certain = DEGREES, True
    for element in elements(text, {"Placemark", "name", "visibility", *_UNREAD}, drawing.source):
        if element.tag == "Placemark":
            _add_placemark(drawing, element)
        elif element.tag in _UNREAD:
            drawing.left_out[_UNREAD[element.tag]] += 1
        elif element.parent:
            element.parent.attributes[element.tag] = element.text


def _add_placemark(drawing: Drawing, placemark: Element) -> None:
    description = " ".join(found.text for found in placemark.find("description"))
    tags = {"folder": _folders(placemark), **described(description, drawing)}
    if _is_unticked(placemark):
        tags.update([HIDDEN])
    for data in placemark.find("Data", "SimpleData"):
        title = data.get("name")
        if not read_title(title).key and (shown_as := next(data.find("displayName"), None)):
            title = shown_as.text if read_title(shown_as.text).key else title
        if (value := next(data.find("value"), data).text) or title not in tags:
            tags[title] = value
    for child in placemark.children:
        if child.tag == "name" and child.text:
            tags["name"] = child.text
    name = f" ({shown(name_in(tags))})" if name_in(tags) else ""
    if (height_m := _extruded_m(placemark)) and not states_height(tags):
        tags["height_m"] = height_m
    holes = {id(r) for inner in placemark.find("innerBoundaryIs") for r in inner.find("LinearRing")}
    shapes = list(placemark.find("Point", "LineString", "LinearRing", "Track"))
    if not shapes:
        drawing.left_out["placemarks with no geometry"] += 1
    for shape in shapes:
        place = shape.place + name
        if shape.tag == "Track":
            drawing.add_line(place, [c.text.split() for c in shape.find("coord") if c.text], tags)
        elif shape.tag != "Point":
            positions = _positions(drawing, place, shape)
            drawing.add_line(place, positions, tags, shape.tag == "LinearRing", id(shape) in holes)
        elif len(shapes) > 1 and any(other.tag != "Point" for other in shapes):
            drawing.left_out["points that only carry a shape's label"] += 1
        else:
            positions = _positions(drawing, place, shape)
            drawing.add_point(place, positions[0] if len(positions) == 1 else positions, tags)


def _extruded_m(placemark: Element) -> float:
    """The height of a shape that is raised and extended to the ground, as 3D buildings are."""
    tops_m = [0.0]
    for shape in placemark.find("Polygon", "LineString"):
        said = {child.tag: child.text for child in shape.children}
        if said.get("extrude") in ("1", "true") and said.get("altitudeMode") == "relativeToGround":
            for found in shape.find("coordinates"):
                tops_m += map(float, re.findall(r",[^,\s]+,(\d{1,4}(?:\.\d+)?)", found.text))
    return max(tops_m)


def _is_unticked(element: Element) -> bool:
    """Itself, or a folder that holds it."""
    own = [child.text for child in element.children if child.tag == "visibility"]
    if {*own, element.get("visibility")} & {"0", "false"}:
        return True
    return element.parent is not None and _is_unticked(element.parent)


def _folders(element: Element) -> list[str]:
    parent = element.parent
    return [*_folders(parent), parent.get("name")] if parent else []


def _positions(drawing: Drawing, place: str, shape: Element) -> list[list[str]]:
    text = " ".join(word for found in shape.find("coordinates") for word in found.text.split())
    positions = [word.rstrip(",").split(",") for word in re.sub(" ?, ?", ",", text).split()]
    for position in positions:
        if len(position) > 3:
            raise drawing.refuse(
                place,
                f"{shown(','.join(position))} is not longitude,latitude,altitude. "
                "Write decimals with a point, and a space between positions.",
            )
    return positions
