"""The names that people give to the columns of a table and to the properties of a shape."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from sweepmesh.site.file.schema import CameraTable, NeedKeys

_NOT_SETTINGS = {"id", "label", "x_m", "y_m", "lat", "lon", "driver", "looks", "during"}
SETTINGS = [key for key in CameraTable.model_fields if key not in _NOT_SETTINGS]
NEEDS = list(NeedKeys.model_fields)

METRES_IN = {
    "metres": 1.0,
    "feet": 0.3048,
    "millimetres": 0.001,
    "centimetres": 0.01,
    "decimetres": 0.1,
    "kilometres": 1000.0,
    "inches": 0.0254,
    "yards": 0.9144,
    "us-feet": 1200 / 3937,
}
_LENGTHS = {
    "metres": "m, metres, meters, metre, meter, metros, metri, mtr, m agl",
    "feet": "ft, feet, foot, ft agl",
    "millimetres": "mm, millimetres, millimeters",
    "centimetres": "cm, centimetres, centimeters",
    "kilometres": "km",
    "inches": "in, inch, inches",
    "yards": "yd, yds, yards",
}
_ANGLES = {"degrees": "deg, degs, degree, degrees, o, grad, grados, degres, graden, deg true"}
# By how a key ends: its units, and how each is spelt.
_UNITS = {
    "_px_m": {"px/m": "px/m, ppm, pixels/m, px per m", "px/ft": "px/ft, ppf, pixels/ft"},
    "_m_s": {"m/s": "m/s, mps, m/sec", "km/h": "km/h, kph", "ft/s": "ft/s", "mph": "mph"},
    "_m": _LENGTHS,
    "_deg": _ANGLES,
    "_s": {"seconds": "s, sec, secs, second, seconds", "minutes": "min, mins, minute, minutes"},
    "_px": {"pixels": "px, pixels, w x h", "megapixels": "mp, mpx, megapixel, megapixels"},
    "zoom": {"times": "x, times"},
    "lat": {"degrees": "deg, degrees, dd, decimal degrees, wgs84"},
    "lon": {"degrees": "deg, degrees, dd, decimal degrees, wgs84"},
}


def _ends(words: str) -> str:
    things = ("", "id", "name", "node", "node id", "camera", "camera id", "cam", "pole", "pole id")
    return ",".join(map(" ".join, product(words.split(), (*things, "point", "vertex"))))


# Where two titles in a file mean one setting, the one that is listed first is read.
_NAMES = {
    "id": "id, camera id, cam id, pole id, node id, identifier",
    "name": "name, camera, cam, camera name, pole, pole name, label, title, node, nom, nombre, "
    "nome, naam, bezeichnung, kamera, camara",
    "number": "camera no, camera number, camera ref, cam no, pole no, pole number, node no, "
    "node name, point id, vertex id, device, device id, device name, asset id, asset tag, tag",
    "type": "kind, type, camera type, cam type, device type, asset type, feature type, feature, "
    "category, class, use, block, typ, tipo, kameratyp, surveillance type",
    "model": "model, camera model, modell, modelo",
    "layer": "folder, layer, layer name, group",
    "ptz": "ptz, is ptz, pan tilt, pan tilt zoom",
    "storeys": "building levels, storeys, stories, storys, floors, levels, num floors, "
    "number of floors, number of storeys, floor count, geschosse, stockwerke, etagen, etages, "
    "plantas, pisos, verdiepingen",
    "x_m": "x, east, easting, eastings, x coord, x coordinate, point x, pos x, utm x, rechtswert",
    "y_m": "y, north, northing, northings, y coord, y coordinate, point y, pos y, utm y, hochwert",
    "z_m": "z, ground, ground level",
    "lat": "lat, latitude, latitud, latitudine, breite, breitengrad, breedtegraad, gps lat, "
    "gps latitude",
    "lon": "lon, lng, long, longitude, longitud, longitudine, lange, langengrad, lengtegraad, "
    "gps lon, gps longitude",
    "wkt": "wkt, geometry, geom, the geom, wkt geom, geometry wkt",
    "from": f"{_ends('from source src start origin')}, a, u, camera a, camera 1, node a, node 1, "
    "pole a, pole 1, von, de, van, desde, origen",
    "to": f"{_ends('to target dst dest end destination')}, b, v, camera b, camera 2, node b, "
    "node 2, pole b, pole 2, nach, vers, naar, hasta, destino",
    "from_reach_m": "from reach, reach a, max reach a",
    "to_reach_m": "to reach, reach b, max reach b",
    "height_m": "lens height, camera height, mounting height, mount height, install height, "
    "installation height, height above ground, height agl, montagehohe, height, hohe, hoehe, "
    "hauteur, altura, altezza, hoogte, pole height, mast height, building height, wall height, "
    "est height, hgt, ht",
    "heading_deg": "heading, camera heading, bearing, azimuth, azimut, camera direction, "
    "direction, facing, orientation, ausrichtung, richtung, orientacion, richting",
    "range_m": "range, max range, maximum range, camera range, view range, viewing range, "
    "view distance, viewing distance, reichweite, portee, alcance, bereik",
    "speed_m_s": "sweep speed, patrol speed, speed",
    "hfov_deg": "hfov, horizontal fov, fov h, fov horizontal, horizontal field of view, fov, "
    "field of view, horizontal angle of view, angle of view, view angle, viewing angle, "
    "fov range, blickwinkel",
    "vfov_deg": "vfov, vertical fov, fov v, fov vertical, vertical field of view",
    "zoom": "optical zoom, zoom, max zoom, zoom ratio, zoom range, zoom factor, magnification",
    "focal_length": "focal length, focal length mm, lens, lens mm, brennweite",
    "resolution_px": "resolution, max resolution, res, image size, megapixels, mp, auflosung, "
    "aufloesung, resolucion, resolutie, risoluzione",
    "density_px_m": "density, pixel density",
    "dwell_s": "dwell, dwell time",
    "night_range_m": "night range, ir range, ir distance, infrared range, infrared distance, ir",
    "down_deg": "downtilt, tilt angle, tilt, pitch",
    "max_wait_s": "max wait, longest wait, wait, revisit, revisit time, revisit interval, "
    "revisit every, max revisit, max revisit time",
    "description": "description, desc, comment, comments, note, notes, remark, remarks",
}


class Title(NamedTuple):
    key: str = ""  # what it stands for; empty if unknown
    unit: str = ""  # the unit that it states
    rank: int = 0  # 0 for the site file's own key, then in order of preference


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unaccented(text[:60]))


def length_unit(name: str | None) -> str | None:
    """The key of `METRES_IN` that a word such as "Meters" or "mm" stands for."""
    word = (name or "").casefold().replace("meter", "metre")
    return word if word in METRES_IN else units_of("_m").get(fold(word))


def units_of(key: str) -> dict[str, str]:
    """Each spelling of each unit that `key` may be given in."""
    units = next((units for ending, units in _UNITS.items() if key.endswith(ending)), {})
    return {fold(word): unit for unit, words in units.items() for word in words.split(",")}


def _spellings() -> Iterator[tuple[str, Title]]:
    for key, names in _NAMES.items():
        units = units_of(key)
        for rank, name in enumerate(map(fold, names.split(",")), 1):
            for (spelling, unit), joint in product(units.items(), ("", "in")):
                yield name + joint + spelling, Title(key, unit, rank)
    for key, names in _NAMES.items():
        for rank, name in enumerate(map(fold, names.split(",")), 1):
            yield name, Title(key, "megapixels" if name in ("mp", "megapixels") else "", rank)


_SPELLINGS = {fold(key): Title(key, "", 1) for key in (*SETTINGS, *NEEDS)} | dict(_spellings())


@lru_cache(maxsize=4096)
def read_title(title: str) -> Title:
    found = _SPELLINGS.get(fold(title), Title())
    # A key such as height_m can only be meant for this program; port and zoom are anyone's words.
    return found._replace(rank=0) if "_" in title and title.casefold() == found.key else found
