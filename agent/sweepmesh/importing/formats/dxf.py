"""DXF from CAD, as text or binary, of any version. Only the model space is read."""

import io
import logging
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import shapely
from ezdxf import recover
from ezdxf.bbox import Cache, extents
from ezdxf.document import Drawing as Document
from ezdxf.entities.insert import Insert
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Vec3
from ezdxf.path import from_hatch, make_path

from sweepmesh.errors import InputError, shown
from sweepmesh.importing.attributes.titles import METRES_IN, read_title
from sweepmesh.importing.drawing import MAX_DEPTH, Drawing, FreeText, clean_text, name_in
from sweepmesh.importing.roles.vocabulary import CAMERA_TERMS, Term, is_legend, terms

MAX_ENTITIES = 200_000  # once blocks are expanded
_UNITS = {1: "inches", 2: "feet", 4: "millimetres", 5: "centimetres", 6: "metres"}
_UNITS |= {7: "kilometres", 10: "yards", 14: "decimetres", 21: "us-feet"}
_CURVES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE"}
_CAMERA_TERMS = {*CAMERA_TERMS, Term.FIXED}
_SYMBOL_TERMS = {*_CAMERA_TERMS, Term.LANDMARK, Term.FIXTURE}
_SHAPE_TERMS = {Term.BUILDING, Term.WALL, Term.FENCE}
_SAG_M = 0.02  # how far a chord may stray from its curve
_LARGEST_SYMBOL_M = 10.0  # a larger block is part of the plan
_LABEL_WITHIN_M = 5.0
_Entity = Any  # ezdxf's attributes depend on the type, which is told by name

logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # it logs each repair that it makes


def read_dxf(content: bytes | str, drawing: Drawing) -> None:
    """`content` is text if an editor has saved the file in an encoding of its own."""
    drawing.from_cad = True
    _check_count(_stated_entities(content), drawing)
    try:
        document = _load(content)
        # ezdxf fills in metres for a file that has no header.
        stated = b"$INSUNITS" in content if isinstance(content, bytes) else "$INSUNITS" in content
        drawing.crs = _UNITS.get(document.units) if stated else None
        _Reader(document, drawing).read()
    except InputError:
        raise
    except Exception as error:  # ezdxf meets a damaged file with errors of every kind
        raise InputError(
            drawing.source,
            f"cannot be read as DXF: {shown(str(error) or type(error).__name__, 100)}. "
            "Save it again from the CAD program.",
        ) from None
    drawing.has_altitudes = False


def _stated_entities(content: bytes | str) -> int:
    """A quick count, since loading a file that is far past the limit would take a minute."""
    data = content if isinstance(content, bytes) else content.encode(errors="replace")
    kinds = "|".join((*_CURVES, "POINT", "INSERT", "TEXT", "MTEXT", "HATCH")).encode()
    return len(re.findall(rb"(?:0\r?\n|\0)(?:%b)[\r\n\0]" % kinds, data))


def _check_count(entities: int, drawing: Drawing) -> None:
    if entities > MAX_ENTITIES:
        raise InputError(
            drawing.source,
            f"has more than the limit of {MAX_ENTITIES} entities, counting those in blocks. "
            "Export only the layers that matter.",
        )


def _load(content: bytes | str) -> Document:
    if isinstance(content, str):
        escaped = re.sub(r"[\x80-\uffff]", lambda found: f"\\U+{ord(found[0]):04X}", content)
        content = escaped.encode("ascii", "replace")
    if content.startswith(b"AutoCAD"):
        return Document.load(binary_tags_loader(content))
    if b"EOF" not in content[-4096:]:  # what is left would be taken for the whole plan
        raise EOFError("it is cut short")
    content = b"".join(line.rstrip() + b"\n" for line in content.strip().splitlines())
    return recover.read(io.BytesIO(content))[0]


def _text(value: object) -> str:
    """Bytes that do not fit the file's encoding come as surrogates, and are mostly Windows-1252."""
    text = re.sub(
        "[\udc80-\udcff]",
        lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"),
        str(value),
    )
    return clean_text(decode_dxf_unicode(text))


class _Reader:
    def __init__(self, document: Document, drawing: Drawing) -> None:
        self._document, self._drawing = document, drawing
        self._unit_m = METRES_IN[drawing.given_unit or drawing.crs or "metres"]
        self._hidden = {
            _text(layer.dxf.name).casefold()
            for layer in document.layers
            if layer.is_off() or layer.is_frozen()
        }
        self._count = 0
        self._boxes = Cache()
        self._sizes: dict[str, int] = {}
        self._points: list[tuple[str, Vec3, dict[str, Any]]] = []
        self._labels: list[tuple[Vec3, str]] = []

    def read(self) -> None:
        entities = list(self._document.modelspace())
        _check_count(self._expanded(entities, 0), self._drawing)
        for entity in entities:
            self._add(entity, "0", "")
        self._name_from_labels()
        for place, position, tags in self._points:
            self._drawing.add_point(place, (position.x, position.y), tags)

    def _expanded(self, entities: Iterable[_Entity], depth: int) -> int:
        """How many entities these come to, found without expanding any block."""
        if depth > MAX_DEPTH:
            raise InputError(
                self._drawing.source,
                f"has blocks nested more than {MAX_DEPTH} deep, or in themselves. Explode them.",
            )
        total = 0
        for entity in entities:
            if isinstance(entity, Insert):
                if (name := entity.dxf.name) not in self._sizes:
                    self._sizes[name] = self._expanded(entity.block() or (), depth + 1)
                total += (1 + self._sizes[name]) * entity.mcount
            else:
                total += 1
        return total

    def _add(self, entity: _Entity, block_layer: str, block: str) -> None:
        kind = entity.dxftype()
        if not entity.dxf.is_supported("layer"):
            return
        layer = _text(entity.dxf.layer)
        layer = block_layer if layer == "0" else layer  # as CAD programs show it
        self._count += 1
        place = f"{kind} {self._count} on the layer {shown(layer)}"
        tags: dict[str, Any] = {"layer": layer, "block": block}
        if is_legend(block):
            tags["folder"] = block  # a symbol's own name takes the place of `block`
        if layer.casefold() in self._hidden:
            self._drawing.left_out[f"the layer {layer}, which is off or frozen"] += 1
        elif kind == "INSERT":
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                self._add_insert(insert, place, tags)
        elif kind == "POINT" and layer.casefold() != "defpoints":
            self._points.append((place, entity.dxf.location, tags))
        elif kind == "CIRCLE" and self._is_pole(entity, layer):
            self._points.append((place, entity.ocs().to_wcs(entity.dxf.center), tags))
        elif kind in ("TEXT", "MTEXT"):
            at, text = entity.dxf.insert, _text(entity.plain_text())
            self._labels.append((at, text))
            if len(text.split()) <= 2 and is_legend(text):
                self._drawing.legends.append((at.x, at.y))
        elif kind == "MLINE":
            self._add_line(place, entity.get_locations(), tags, entity.is_closed)
        elif kind == "HATCH":
            if Term.BUILDING in terms(layer):  # elsewhere it only shades what is drawn already
                for path in from_hatch(entity):
                    self._add_line(place, self._flattened(path), tags, closed=True)
        elif kind in _CURVES and not (kind == "POLYLINE" and _is_mesh(entity)):
            if thickness := entity.dxf.is_supported("thickness") and entity.dxf.thickness:
                tags["height_m"] = abs(thickness) * self._unit_m
            path = make_path(entity)
            self._add_line(place, self._flattened(path), tags, len(path) > 1 and path.is_closed)
        elif kind not in ("POINT", "ATTDEF", "DIMENSION", "LEADER", "MULTILEADER", "VIEWPORT"):
            self._drawing.left_out[f"{kind} entities"] += 1

    def _is_pole(self, circle: _Entity, layer: str) -> bool:
        small = circle.dxf.radius * self._unit_m < _LARGEST_SYMBOL_M / 4
        return bool(small and not terms(layer) & _SHAPE_TERMS)

    def _flattened(self, path: Any) -> Iterator[Vec3]:
        # The second term bounds the work on a huge curve, or in a file with the wrong unit.
        size = max(((v - path.start).magnitude for v in path.control_vertices()), default=0)
        if not math.isfinite(size):
            raise ValueError("a coordinate is not a finite number")
        yield from path.flattening(max(_SAG_M / self._unit_m, size / 1e5))

    def _add_line(
        self, place: str, corners: Iterable[Vec3], tags: dict[str, Any], closed: bool
    ) -> None:
        self._drawing.add_line(place, [(v.x, v.y) for v in corners], tags, outline=closed)

    def _add_insert(self, insert: Insert, place: str, tags: dict[str, Any]) -> None:
        name = _block_name(insert, self._document)
        if self._is_symbol(insert, name, tags["layer"]):
            attributes = {_text(a.dxf.tag): FreeText(_text(a.dxf.text)) for a in insert.attribs}
            position = insert.ocs().to_wcs(insert.dxf.insert)
            tags = attributes | tags | {"block": name}
            if not name_in(tags):
                keys = (
                    key for key in attributes if read_title(key).key in ("id", "name", "number")
                )
                tags["name"] = next((attributes[key] for key in keys), "")
            self._points.append((place, position, tags))
        elif (block := insert.block()) is None or block.block_record.is_xref:
            self._drawing.left_out[f"the external reference {name}, which must be bound"] += 1
        else:
            for entity in insert.virtual_entities():
                self._add(entity, tags["layer"], name)

    def _is_symbol(self, insert: Insert, name: str, layer: str) -> bool:
        """Whether the block stands for one thing at a point, and is not a part of the plan."""
        block = insert.block()
        inside: list[_Entity] = list(block or ())
        if (
            sum(isinstance(e, Insert) and bool(terms(e.dxf.name) & _CAMERA_TERMS) for e in inside)
            > 1
        ):
            return False
        if any(terms(e.dxf.layer) & _SHAPE_TERMS for e in inside if e.dxftype() in _CURVES):
            return False
        said = terms(name) or terms(layer)
        if said & _CAMERA_TERMS or (said & _SYMBOL_TERMS and not said & _SHAPE_TERMS):
            return True
        if said & _SHAPE_TERMS or block is None or block.block_record.is_xref:
            return False
        size = extents(inside, fast=True, cache=self._boxes).size if inside else Vec3()
        width = max(abs(size.x * insert.dxf.xscale), abs(size.y * insert.dxf.yscale))
        return bool(width * self._unit_m <= _LARGEST_SYMBOL_M)

    def _name_from_labels(self) -> None:
        """A text names the point that is nearest to it, if that has no name of its own."""
        if not self._points or not self._labels:
            return
        tree = shapely.STRtree([shapely.Point(v.x, v.y) for _, v, _ in self._points])
        labels = [shapely.Point(v.x, v.y) for v, _ in self._labels]
        pairs, distances = tree.query_nearest(
            labels, max_distance=_LABEL_WITHIN_M / self._unit_m, return_distance=True
        )
        for label, point in pairs.T[distances.argsort(kind="stable")].tolist():
            if not name_in(tags := self._points[point][2]):
                tags["name"] = self._labels[label][1]


def _is_mesh(polyline: _Entity) -> bool:
    return bool(polyline.is_polygon_mesh or polyline.is_poly_face_mesh)


def _block_name(insert: Insert, document: Document) -> str:
    """A dynamic block that was stretched or turned is saved as *U12, and points to its original."""
    block = insert.block()
    if block is not None and block.block_record.has_xdata("AcDbBlockRepBTag"):
        for code, handle in block.block_record.get_xdata("AcDbBlockRepBTag"):
            if code == 1005 and (original := document.entitydb.get(handle)):
                return _text(original.dxf.name)
    return _text(insert.dxf.name)
