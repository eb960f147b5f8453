"""GeoJSON, one document or one to a line; and WKT, which has the same shapes."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from sweepmesh.errors import InputError, shown
from sweepmesh.importing.drawing import MAX_DEPTH, Drawing, FreeText, Tags, name_in
from sweepmesh.importing.formats.descriptions import described
from sweepmesh.importing.formats.osm import read_overpass

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_SHAPES = ("Point", "LineString", "Polygon")
_KINDS = {
    kind.casefold(): kind
    for kind in ("Feature", *_MEMBERS, *_SHAPES, *(f"Multi{shape}" for shape in _SHAPES))
}
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")
_TOO_DEEP = f"is nested more than {MAX_DEPTH} deep. Flatten its collections."


def read_json(text: str, drawing: Drawing) -> None:
    drawing.degrees_by_default = True
    count = 0
    for document in _documents(text, drawing):
        if isinstance(document, dict) and "elements" in document and "type" not in document:
            read_overpass(document, drawing)
            continue
        if isinstance(document, dict) and document.get("crs"):
            drawing.crs = _crs_name(document["crs"])
        if isinstance(document, dict) and _kind(document) == "FeatureCollection":
            document = _members(document, drawing, "the top level")
        for feature in document if isinstance(document, list) else [document]:
            count += 1
            add_shape(drawing, f"feature {count}", feature, {})


def _documents(text: str, drawing: Drawing) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(strict=False), 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, at)) and gap.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, gap.end())
        except RecursionError:
            raise InputError(drawing.source, _TOO_DEEP) from None
        except json.JSONDecodeError as error:
            found = shown(text[error.pos : error.pos + 20]) if text[error.pos :] else "the end"
            raise drawing.refuse(
                f"line {error.lineno}, column {error.colno}",
                f"not valid JSON at {found} ({error.msg}). Mend it, or export it again.",
            ) from None
        except ValueError:
            raise InputError(drawing.source, "has a number too long to read. Shorten it.") from None
        yield document


def _crs_name(crs: Any) -> str:
    match crs:
        case {"properties": {"name": name}}:
            return str(name)
        case {"properties": {"code": code}}:
            return f"EPSG:{code}"
    return str(crs)


def _kind(shape: Any) -> str:
    """Its type, in the standard's spelling."""
    written = str(shape.get("type")) if isinstance(shape, dict) else ""
    return _KINDS.get(written.strip().casefold(), written)


def _members(shape: dict[str, Any], drawing: Drawing, place: str) -> list[Any]:
    key = _MEMBERS.get(_kind(shape), "coordinates")
    if not isinstance(shape.get(key), list | tuple):
        raise drawing.refuse(place, f"{key} is {shown(shape.get(key))}. Make it a list.")
    return list(shape[key])


def add_shape(drawing: Drawing, place: str, shape: Any, tags: Tags, depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        raise drawing.refuse(place, _TOO_DEEP)
    kind = _kind(shape)
    if kind == "Feature":
        tags = shape["properties"] if isinstance(shape.get("properties"), dict) else {}
        if isinstance(nested := tags.get("tags"), dict):  # as osmtogeojson writes them
            tags = tags | nested
        tags = {"id": shape.get("id"), **tags}
        if "@id" in tags or "man_made" in tags:  # from OpenStreetMap, so not the user's to mend
            tags = {k: FreeText(v) if isinstance(v, str) else v for k, v in tags.items()}
        if isinstance(description := tags.get("description"), str) and "@id" not in tags:
            tags = described(description, drawing) | tags  # as converted from KML
        if not depth and (name := name_in(tags)):
            place += f" ({shown(name)})"
        if shape.get("geometry") is None:
            drawing.left_out["features with no geometry"] += 1
        else:
            add_shape(drawing, place, shape["geometry"], tags, depth + 1)
    elif kind in _MEMBERS:
        for member in _members(shape, drawing, place):
            add_shape(drawing, place, member, tags, depth + 1)
    elif kind.removeprefix("Multi") in _SHAPES:
        members = _members(shape, drawing, place)
        _check_nesting(drawing, place, kind, members)
        for part in members if kind.startswith("Multi") else [members]:
            _add_part(drawing, place, kind.removeprefix("Multi"), part, tags)
    else:
        raise drawing.refuse(
            place,
            f"{shown(shape if kind in ('', 'None') else kind)} is not a GeoJSON shape. "
            "Export points, lines or polygons as GeoJSON.",
        )


def _check_nesting(drawing: Drawing, place: str, kind: str, coordinates: Any) -> None:
    found = 0
    while isinstance(coordinates, list | tuple):
        if not coordinates:
            return
        found, coordinates = found + 1, coordinates[0]
    wanted = _SHAPES.index(kind.removeprefix("Multi")) + 1 + kind.startswith("Multi")
    if found != wanted and isinstance(coordinates, int | float):
        example = "[" * wanted + "x, y]" + ", ...]" * (wanted - 1)
        raise drawing.refuse(
            place,
            f"its coordinates are nested {'too deeply' if found > wanted else 'too little'} for "
            f"a {kind}: {found} deep, not {wanted}. Write them as {example}, or change its type.",
        )


def _add_part(drawing: Drawing, place: str, kind: str, part: Any, tags: Tags) -> None:
    if part == []:
        drawing.left_out["features with no geometry"] += 1
    elif kind == "Point":
        drawing.add_point(place, part, tags)
    elif kind == "Polygon" and isinstance(part, list | tuple):
        tags = dict(tags)  # each polygon of a MultiPolygon has holes of its own
        for n, ring in enumerate(part):
            drawing.add_line(place, ring, tags, outline=True, hole=n > 0)
    else:
        drawing.add_line(place, part, tags)


def parse_wkt(drawing: Drawing, place: str, text: str) -> dict[str, Any]:
    """The same shape as GeoJSON. PostGIS's `SRID=n;` sets the drawing's CRS."""
    if srid := re.match(r"SRID=(\d+);", text, re.IGNORECASE):
        drawing.crs, text = f"EPSG:{srid[1]}", text[srid.end() :]
    if text.upper().count("COLLECTION") > MAX_DEPTH:  # the parser recurses on the C stack
        raise drawing.refuse(place, _TOO_DEEP)
    try:
        with np.errstate(all="ignore"):
            return dict(
                shapely.force_2d(shapely.from_wkt(" ".join(text.split()))).__geo_interface__
            )
    except (ShapelyError, NotImplementedError, AttributeError):
        raise drawing.refuse(
            place,
            f"{shown(text)} is not WKT with straight segments. "
            "Write it like LINESTRING (0 0, 30 4.5).",
        ) from None


def wkt_path(drawing: Drawing, place: str, text: str) -> slice:
    """The course of one edge."""
    match parse_wkt(drawing, place, text):
        case {"type": "LineString", "coordinates": [_, _, *_] as positions}:
            return drawing.add_positions(place, positions)
        case {"type": "MultiLineString", "coordinates": [[_, _, *_] as positions]}:
            return drawing.add_positions(place, positions)
    raise drawing.refuse(place, f"{shown(text)} is not one line. Give the edge a LINESTRING.")
