"""GPX, as a phone or a GPS receiver saves a walk round the site."""

from sweepmesh.errors import shown
from sweepmesh.importing.drawing import DEGREES, Drawing, FreeText
from sweepmesh.importing.formats.descriptions import described
from sweepmesh.importing.formats.xml_stream import Element, elements


def read_gpx(text: str, drawing: Drawing) -> None:
    drawing.crs, drawing.crs_is_certain = DEGREES, True
    for element in elements(text, {"wpt", "rte", "trk"}, drawing.source):
        own = {child.tag: child.text for child in element.children}
        tags = described(f"{own.get('cmt', '')}\n{own.get('desc', '')}", drawing)
        tags |= {key: FreeText(own[key]) for key in ("name", "type") if own.get(key)}
        place = element.place + (f" ({shown(own['name'])})" if own.get("name") else "")
        drawing.has_altitudes |= any(True for _ in element.find("ele"))
        if element.tag == "wpt":
            drawing.add_point(place, _position(element), tags)
            continue
        # A receiver starts a new segment after a pause. A line across the gap would be invented.
        for part in list(element.find("trkseg")) or [element]:
            drawing.add_line(place, list(map(_position, part.find("trkpt", "rtept"))), tags)


def _position(point: Element) -> list[str]:
    return [point.get("lon"), point.get("lat")]
