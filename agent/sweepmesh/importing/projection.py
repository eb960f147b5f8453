"""What a drawing's coordinates mean, and one plane in metres for all the drawings.

A named CRS is believed, except that CAD exports often name one wrongly: small coordinates outside
its area, or at 0°N 0°E, are a plan with its own origin. With no CRS, numbers that would be the size
of a site in degrees are degrees, with longitude first. Small numbers, and those that look like UTM,
are metres. Whatever could be read in two ways is refused until `--crs` says which.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import ProjError

from sweepmesh.errors import InputError, shown
from sweepmesh.importing.attributes.titles import METRES_IN, length_unit
from sweepmesh.importing.drawing import DEGREES, Drawing, Floats, Ints, Role
from sweepmesh.site.file.checks import MAX_EXTENT_KM

_SWAPPED = "lat-lon"
_CHOICES = "--crs metres, feet, millimetres, lon-lat, lat-lon or a code such as EPSG:32618"
# Half of a site's positions lie within this of its middle, if they are degrees: about 50 km.
_DEGREES_SPREAD = 0.5
_METRES_SPREAD = 5.0  # and no nearer than this, if they are metres
_LOCAL_M = 1e5  # a plan's own origin is no further from the plan
# A CAD file that states no unit, and is wider than this, may well be in millimetres.
_WIDEST_WITHOUT_UNIT = 10_000
_SMALLEST_PLAN_M = 5.0  # below this, a CAD file's unit is its template's and not the drawing's
_NEEDED = (Role.CAMERA, Role.PLACE, Role.PATH, Role.AREA)


class _Used(NamedTuple):
    """The positions of a drawing that were not left out."""

    drawing: Drawing
    rows: Ints
    positions: Floats

    def refuse(self, n: int, words: str) -> InputError:
        return self.drawing.refuse(self.drawing.place_of(int(self.rows[n])), words)


class _Reading(NamedTuple):
    convert: Callable[[Floats], Floats]  # to longitude and latitude if `on_globe`, else to metres
    on_globe: bool
    words: str


@dataclass(frozen=True)
class Plane:
    projection: Proj | None  # None for a plan in its own metres

    def written(self, positions: Floats) -> list[list[float]]:
        """As a site file has them, to a centimetre or better: [x_m, y_m] or [lat, lon]."""
        if self.projection:
            east, north = positions.T.tolist()
            positions = np.column_stack(self.projection(east, north, inverse=True)[::-1])
        rounded: list[list[float]] = (positions.round(7 if self.projection else 3) + 0.0).tolist()
        return rounded


def project_drawings(drawings: list[Drawing], flag: str | None) -> tuple[Plane, list[Floats]]:
    """Each drawing's positions in one plane. Notes on each drawing how it was read.

    Positions that are out of all reach become NaN, unless the site needs them.
    """
    used = {
        n: _Used(drawing, rows, drawing.positions()[rows])
        for n, drawing in enumerate(drawings)
        if len(rows := np.flatnonzero(drawing.rows_of(*Role)))
    }
    # With a layer in degrees beside one that is not, the flag can only mean the second.
    mixed = len({_like_degrees(part.positions) for part in used.values()}) > 1
    readings = {}
    for n, part in used.items():
        in_degrees = mixed and _like_degrees(part.positions) and _is_grid(flag)
        readings[n] = _read(part, None if part.drawing.crs_is_certain or in_degrees else flag)
        part.drawing.notes.insert(0, f"Read as {readings[n].words}.")
    local = [n for n in used if not readings[n].on_globe]
    if local and len(local) < len(used):
        raise InputError(
            drawings[local[0]].source,
            "is in metres from an unknown origin, and other files are on the globe. "
            "Name its grid, as in --crs EPSG:32618, or export all the files alike.",
        )
    needed = {n: drawings[n].rows_of(*_NEEDED)[part.rows] for n, part in used.items()}
    converted = {n: readings[n].convert(drawings[n].positions().clip(-1e12, 1e12)) for n in used}
    middle = _middle(np.concatenate([converted[n][used[n].rows[needed[n]]] for n in used]))
    projection = None
    if not local:
        projection = Proj(proj="aeqd", lon_0=middle[0], lat_0=middle[1], ellps="WGS84")
    found = [np.full_like(drawing.positions(), np.nan) for drawing in drawings]
    for n, (_, _, words) in readings.items():
        positions = converted[n]
        flat = np.column_stack(projection(*positions.T.tolist())) if projection else positions
        away_km = np.hypot(*(flat - (0 if projection else middle)).T) / 1000
        within = away_km <= MAX_EXTENT_KM
        away_km = away_km[used[n].rows]
        if (strays := needed[n] & ~within[used[n].rows]).any():
            row = int(np.where(strays, away_km, 0).argmax())
            raise used[n].refuse(
                row,
                f"read as {words}, {_pair(used[n].positions[row])} is {away_km[row]:.6g} km from "
                f"the rest, and the limit is {MAX_EXTENT_KM} km. Mend or remove it"
                + ("." if drawings[n].crs_is_certain else f", or give {_CHOICES}."),
            )
        found[n][within] = flat[within]
    return Plane(projection), found


def _pair(position: Floats) -> str:
    return f"({position[0]:.9g}, {position[1]:.9g})"


def _middle(positions: Floats) -> Floats:
    middle: Floats = np.quantile(positions, 0.5, axis=0, method="lower")
    return middle


def _spread(positions: Floats) -> float:
    """How far from the middle a typical position is. A stray (0, 0) does not count."""
    distinct = np.unique(positions.clip(-1e12, 1e12), axis=0)
    east, north = np.abs(distinct - _middle(distinct)).T
    east = np.where(east > 359, np.abs(360 - east), east)  # across the date line
    return float(np.quantile(np.hypot(east, north), 0.5, method="higher"))


def _like_degrees(positions: Floats) -> bool:
    lon, lat = np.abs(_middle(positions))
    return bool(lon <= 360 and lat <= 90 and _spread(positions) < _DEGREES_SPREAD)


def _is_grid(name: str | None) -> bool:
    return name is not None and name.casefold() not in ("degrees", DEGREES, _SWAPPED)


def _read(used: _Used, flag: str | None) -> _Reading:
    drawing, _, positions = used
    name = flag or drawing.crs
    if not name:
        return _infer(used)
    word = length_unit(name) or name.casefold()
    if word in ("degrees", DEGREES, _SWAPPED):
        return _degrees(used, swapped=word == _SWAPPED)
    crs = None if word in METRES_IN else _parse_crs(name, "--crs" if flag else drawing.source)
    if crs and crs.is_geographic:
        _degrees(used)  # which refuses any that are off the map
        return _Reading(lambda each: _unproject(drawing, crs, each), True, crs.name)
    if not flag and len(positions) > 1 and _like_degrees(positions):
        raise _unclear(drawing, positions, f"look like degrees, but the file says {shown(name)}")
    if crs:
        return _from_grid(drawing, positions, crs)
    width_m = np.ptp(positions, axis=0).max() * METRES_IN[word]
    if drawing.from_cad and drawing.lines and not flag and width_m < _SMALLEST_PLAN_M:
        raise _unclear(drawing, positions, f"span {width_m:.2g} m in the file's unit, {word}")
    return _Reading(lambda each: each * METRES_IN[word], False, word)


def _unclear(drawing: Drawing, positions: Floats, why: str) -> InputError:
    corners = f"{_pair(positions.min(axis=0))} to {_pair(positions.max(axis=0))}"
    return InputError(drawing.source, f"its coordinates, {corners}, {why}. Give {_CHOICES}.")


def _infer(used: _Used) -> _Reading:
    drawing, _, positions = used
    if _like_degrees(positions):
        return _degrees(used)
    if drawing.from_cad and np.ptp(positions, axis=0).max() > _WIDEST_WITHOUT_UNIT:
        raise _unclear(drawing, positions, "have no unit, and could be metres or millimetres")
    if _like_degrees(positions[:, ::-1]):
        raise _unclear(drawing, positions, "look like degrees with the latitude first")
    x, y = np.abs(positions).max(axis=0)
    could_be_degrees = x <= 180 and y <= 90
    if could_be_degrees and _spread(positions) < _METRES_SPREAD:
        raise _unclear(drawing, positions, "could be degrees or metres")
    if could_be_degrees and drawing.degrees_by_default:
        raise _unclear(drawing, positions, "should be degrees in this format, but look like metres")
    # Beyond UTM and national grids like it lie feet and Web Mercator, whose metres are not true.
    if x > 1e6 or (y > 2e6 and x < 1e5):
        raise _unclear(drawing, positions, "are in a grid that the file does not name")
    if drawing.from_cad:
        return _Reading(np.copy, False, "metres, since it states no unit (if not, give --crs)")
    words = "metres, since these cannot be a site's degrees (for feet or Web Mercator, give --crs)"
    return _Reading(np.copy, False, words)


def _degrees(used: _Used, swapped: bool = False) -> _Reading:
    drawing, _, positions = used
    ordered = positions[:, ::-1] if swapped else positions
    if (outside := (np.abs(ordered) > (360, 89)).any(axis=1)).any():
        lon, lat = ordered[row := int(outside.argmax())]
        raise used.refuse(
            row,
            f"longitude {lon:.9g}, latitude {lat:.9g} is off the map. Check which comes first"
            + (
                ", and that they are degrees."
                if drawing.crs_is_certain
                else f", or give {_CHOICES}."
            ),
        )
    words = "latitude and longitude" if swapped else "longitude and latitude"
    return _Reading(np.fliplr if swapped else np.copy, True, words)


def _parse_crs(name: str, source: str) -> CRS:
    # PROJ would take any other text for the start of a name, and some options for a path.
    known = re.search(r"(?i)epsg|esri|crs:?84|\+proj=|\w\[|^\d+$|^wgs ?84$", name)
    try:
        if known and not re.search(r"(?i)grids=[^@]|file|\+init=(?!epsg)", name):
            crs = CRS.from_user_input(name.removeprefix("+init=")).to_2d()
            if crs.is_geographic or crs.is_projected:
                return crs
    except (ProjError, UnicodeError):
        pass
    raise InputError(source, f"{shown(name)} is not a known coordinate system. Give {_CHOICES}.")


def _unproject(drawing: Drawing, crs: CRS, positions: Floats) -> Floats:
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except ProjError:
        raise _unclear(drawing, positions, f"cannot be converted from {shown(crs.name)}") from None
    return np.column_stack(transformer.transform(*positions.T.tolist()))


def _from_grid(drawing: Drawing, positions: Floats, crs: CRS) -> _Reading:
    method = crs.coordinate_operation
    name = method.name if crs.name == "unknown" and method else crs.name
    unit_m, scale = crs.axis_info[0].unit_conversion_factor, 1.0
    if drawing.from_cad and drawing.crs in ("millimetres", "centimetres"):  # which no grid has
        drawn_unit = METRES_IN[drawing.crs] / unit_m
        if np.ptp(positions, axis=0).max() * drawn_unit >= _SMALLEST_PLAN_M:
            scale = drawn_unit
    positions = positions * scale
    degrees = _unproject(drawing, crs, positions)
    if np.isfinite(degrees).all() and _belongs(crs, *_middle(degrees)):
        return _Reading(lambda each: _unproject(drawing, crs, each * scale), True, name)
    if np.abs(positions).max() * unit_m > _LOCAL_M:
        raise _unclear(drawing, positions, f"lie outside the area of {name}")
    # CAD exports are given some CRS to quiet the software, and keep their own origin.
    words = f"a plan with its own origin, since {name} puts it nowhere real"
    return _Reading(lambda each: each * scale * unit_m, False, words)


def _belongs(crs: CRS, lon: float, lat: float) -> bool:
    if max(abs(lon), abs(lat)) < 1:  # open sea, where a world grid has its origin
        return False
    if (area := crs.area_of_use) is None:
        return True
    margin = 6  # degrees of longitude: a zone is often stretched over a whole country
    width = (area.east - area.west) % 360 or 360
    across = (lon - area.west + margin) % 360 <= width + 2 * margin
    return across and area.south - 1 <= lat <= area.north + 1
