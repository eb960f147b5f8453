"""Every format is told by its content."""

import json

import pytest

from sweepmesh.errors import InputError
from tests.support.drawings import (
    CAFE,
    GATE,
    KML,
    PATH,
    POLES,
    WKT,
    check_site,
    feature,
    geojson,
    graphml,
    imported,
    in_grid,
    kml,
    kml_line,
    kmz,
    line,
    osm,
    spelt,
    way,
)

HALVES = [line(*PATH[:2]), line(*PATH[:0:-1])]
TRACK = "".join(f"<when/><gx:coord>{spelt([p], ' ')} 12</gx:coord>" for p in PATH)
POLES_CSV = f"Name,Longitude,Latitude\nGate,{spelt([GATE])}\nCafé,{spelt([CAFE])}\n"
WAYPOINTS = "".join(
    f'<wpt lon="{lon}" lat="{lat}"><ele>9</ele><name>{name}</name></wpt>'
    for name, (lon, lat) in (("Gate", GATE), ("Café", CAFE))
)
WALK = "".join(f'<trkpt lat="{lat}" lon="{lon}"><time/></trkpt>' for lon, lat in PATH)
SAME_SITE = {
    "gpx track": [f"<gpx>{WAYPOINTS}<trk><trkseg>{WALK}</trkseg></trk></gpx>"],
    "gpx route": [f"<gpx><rte>{WALK.replace('trkpt', 'rtept')}</rte>{WAYPOINTS}</gpx>"],
    "geojson": [geojson(line(*PATH), *POLES)],
    "types in capitals": [geojson(line(*PATH), *POLES).replace("Feature", "FEATURE")],
    "wkt from a web page": [f'wkt\n"{WKT}"'.replace(" ", "\u00a0"), POLES_CSV],
    "altitudes": [geojson(line(*([*p, 31.5] for p in PATH)), *POLES)],
    "multi": [geojson(feature("MultiLineString", [PATH[:2], PATH[1:]]), *POLES)],
    "collection": [
        json.dumps({"type": "GeometryCollection", "geometries": [h["geometry"] for h in HALVES]}),
        geojson(*POLES, {"type": "Feature", "geometry": None, "properties": None}),
    ],
    "a feature a line": ["\n".join(map(json.dumps, [*HALVES, *POLES]))],
    "crs84": [geojson(line(*PATH), *POLES, crs="urn:ogc:def:crs:OGC:1.3:CRS84")],
    "epsg 4326": [geojson(line(*PATH), *POLES, crs="urn:ogc:def:crs:EPSG::4326")],
    "utm": [geojson(*in_grid(32618), crs="urn:ogc:def:crs:EPSG::32618")],
    "web mercator": [geojson(*in_grid(3857), crs="EPSG:3857")],
    "us feet": [geojson(*in_grid(2263), crs="EPSG:2263")],
    "kml": [KML],
    "kml, loosely": ["\n" + kml(kml_line(PATH, within=", ", between="\n", altitude=[7]))],
    "kml multi": [kml(f"<MultiGeometry>{kml_line(PATH[:2])}{kml_line(PATH[1:])}</MultiGeometry>")],
    "kml track": [kml(f"<gx:MultiTrack><gx:Track>{TRACK}</gx:Track></gx:MultiTrack>")],
    "kml utf-16": [KML.encode("utf-16")],
    "kml cp1252": [KML.encode("cp1252")],
    "kml declared": [KML.replace("UTF-8", "macintosh").encode("mac-roman")],
    "kmz": [kmz({"files/icon.png": b"\0", "doc.kml": KML, "__MACOSX/._doc.kml": b"\0"})],
    "osm": [
        osm(way([0, 1, 2]), way([0, 2], "building"), way([0, 2], attributes='action="delete"'))
    ],
    "osm clipped": [osm(way([8, 0, 1, 2, 9, 0], "barrier"))],
    "graphml both ways": [graphml(("café", "gate", WKT), ("gate", "café", WKT))],
    "wkt": [
        f'WKT,name\n"{WKT}",\nPOINT ({spelt([GATE], " ")}),Gate\n'
        f"POINT Z ({spelt([CAFE], ' ')} 3),Café"
    ],
    "wkt edges": [f"from;to;geometry\ngate;CAFÉ;{WKT}", POLES_CSV],
    "lines and a table": [geojson(*in_grid(32618)[:1], crs="EPSG:32618"), POLES_CSV],
}


@pytest.mark.parametrize("name", SAME_SITE)
def test_every_format_gives_the_same_site(tmp_path, name):
    check_site(imported(tmp_path, *SAME_SITE[name]))


REFUSED = [
    ("```json\n{}\n```", "line 1, column 1: not valid JSON"),
    ("<!-- <kml> --><svg/>", "starts with 'svg'"),
    (b"\0\0\x27\x0a" + bytes(96), "shapefile"),
    (" \n", "is empty"),
    (b"AC1032\0\0\0\0\0", "DWG drawing. Save it as DXF"),
    (b"\0\0\0\r\n\tOSMHeader\x18", "PBF"),
]


@pytest.mark.parametrize(("content", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_what_cannot_be_read_for_certain_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        imported(tmp_path, content)
