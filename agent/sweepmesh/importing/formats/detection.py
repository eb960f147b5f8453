"""From a file to a drawing. The content tells the format: names and endings are often wrong."""

import re
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError, shown
from sweepmesh.files import decode, read_bytes
from sweepmesh.importing.attributes.titles import length_unit
from sweepmesh.importing.drawing import MAX_FILE_BYTES, Drawing
from sweepmesh.importing.formats.compression import unpack
from sweepmesh.importing.formats.csv_tables import read_tables
from sweepmesh.importing.formats.geojson import read_json
from sweepmesh.importing.formats.gpx import read_gpx
from sweepmesh.importing.formats.graphml import read_graphml
from sweepmesh.importing.formats.kml import read_kml
from sweepmesh.importing.formats.osm import read_osm

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w.-]+)["']""")
_ROOT = re.compile(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", re.DOTALL)
_EXPORT = "Export it as GeoJSON, KML or CSV."
_OTHER_FORMATS = {
    rb"\0\0\x27\x0a": f"a shapefile. {_EXPORT}",
    rb"SQLite format 3": f"a GeoPackage. {_EXPORT}",
    rb"\xd0\xcf\x11\xe0": f"an Excel workbook. {_EXPORT}",
    rb"%PDF": f"a PDF. {_EXPORT}",
    rb"AC10\d\d\0": "a DWG drawing. Save it as DXF.",
    rb"(?s).{6}OSMHeader": "OSM in the PBF format. Convert it: osmium cat FILE -o site.osm",
}
# The first group of a DXF file, after any comments.
_DXF = re.compile(r"\s*(?:999[ \t]*\r?\n.*\n\s*)*0[ \t]*\r?\n\s*SECTION\s")
# Also after a comment or a code fence, so that the error is about that and not about a table.
_JSON = re.compile(r"(?:(?:```|//|/\*).*\n){0,20}[\s\x1e]*(\{|\[\s*[\[\]{])")
_BINARY_DXF = b"AutoCAD Binary DXF"


def read_drawing(path: Path, crs: str | None = None) -> Drawing:
    """`crs` is what the user says that the coordinates are."""
    drawing = Drawing(str(path), given_unit=length_unit(crs), given_crs=crs)
    for data in unpack(read_bytes(path, MAX_FILE_BYTES), path):
        for start, what in _OTHER_FORMATS.items():
            if re.match(start, data):
                raise InputError(path, f"is {what}")
        # A DXF file names its own code page, so it is read from its bytes where that can be done.
        if data.startswith(_BINARY_DXF) or _DXF.match(data[:4096].decode("latin-1")):
            _read_dxf(data, drawing)
        else:
            _read(_text(data, path), drawing)
    return drawing


def _read_dxf(content: bytes | str, drawing: Drawing) -> None:
    from sweepmesh.importing.formats.dxf import read_dxf  # ezdxf takes half a second to load

    read_dxf(content, drawing)


def _read(text: str, drawing: Drawing) -> None:
    if not text.strip():
        raise InputError(drawing.source, "is empty. Check that it is the right file.")
    if _JSON.match(text):
        read_json(text, drawing)
    elif _DXF.match(text[:4096]):
        _read_dxf(text, drawing)
    elif not text.lstrip().startswith("<"):
        read_tables(text, drawing)
    elif (root := next(filter(None, (m[1] for m in _ROOT.finditer(text))), "")) == "osm":
        read_osm(text, drawing)
    elif root == "gpx":
        read_gpx(text, drawing)
    elif root == "graphml":
        read_graphml(text, drawing)
    elif root in ("kml", "Document", "Folder", "Placemark"):
        read_kml(text, drawing)
    else:
        raise InputError(
            drawing.source,
            f"is XML that starts with {shown(root)}, not kml, gpx, osm or graphml. {_EXPORT}",
        )


def _text(data: bytes, path: Path) -> str:
    """XML may name its code page, though an editor may since have saved it as UTF-8."""
    if declared := _DECLARED.match(data):
        name = declared[1].decode().lower()
        for encoding in ("utf-8", "cp1252" if name == "iso-8859-1" else name):
            with suppress(UnicodeError, LookupError):
                if encoding.startswith("utf") == (encoding == "utf-8"):  # this is no UTF-16
                    return decode(data.decode(encoding).encode(), path)
    return decode(data, path)
