"""CSV: tables of cameras, of edges between them, or of WKT shapes."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, zip_longest

from sweepmesh.errors import MAX_PROBLEMS_SHOWN, InputError, shown
from sweepmesh.importing.attributes.settings import NUMERIC_SETTINGS, SETTING_TITLES
from sweepmesh.importing.attributes.titles import METRES_IN, fold, read_title, units_of
from sweepmesh.importing.drawing import DEGREES, MAX_FILE_BYTES, Drawing, Link, clean_text
from sweepmesh.importing.formats.geojson import add_shape, parse_wkt, wkt_path
from sweepmesh.importing.formats.position_columns import Rewrite, loose_positions
from sweepmesh.importing.numbers import NumberReader
from sweepmesh.site.file.names import make_id

MAX_ROWS = 200_000
_HEADER_WITHIN = 50  # rows
_REACHES = ("from_reach_m", "to_reach_m")
_NUMERIC = {"x_m", "y_m", "lat", "lon", *_REACHES}
_ATTRIBUTES = {
    *SETTING_TITLES,
    "type",
    "model",
    "layer",
    "ptz",
    "storeys",
}  # read later, as in any format
_EDGES = ("from", "to")
# The columns that make a table of each kind, in order of preference. Beside a position, Start and
# End are dates or hours.
_LAYOUTS = (("lat", "lon"), ("x_m", "y_m"), ("wkt",))
_PLACE_KEYS = {key for layout in _LAYOUTS for key in layout}
_NAMES_AN_END = re.compile("node|cam|pole|vertex|id$|^target$")
_NUMBER = re.compile(r"[+-]?\d[\d.,]*")
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}\b.*|\d\d?:\d\d.*")
_Row = tuple[str, list[str]]


@dataclass
class _Table:
    place: str
    titles: list[str]
    layout: tuple[str, ...]
    columns: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    rows: list[_Row] = field(default_factory=list)

    def cells(self, row: list[str]) -> dict[str, str]:
        return {key: row[n] for key, n in self.columns.items() if n < len(row) and row[n]}


def read_tables(text: str, drawing: Drawing) -> None:
    text = text.rstrip(",;\t\n")  # a spreadsheet may save a million empty rows
    if text.count("\n") > MAX_ROWS:
        raise InputError(
            drawing.source, f"has more than the limit of {MAX_ROWS} rows. Split the site."
        )
    csv.field_size_limit(MAX_FILE_BYTES)  # one cell may hold a long line as WKT
    delimiter = _delimiter(text, drawing)
    tables = _tables(text, delimiter, drawing)
    if not any(table.rows for table in tables):
        raise InputError(
            drawing.source, "has a header but no rows. Check that it is the right file."
        )
    drawing.numbers = NumberReader(_numeric_cells(tables), delimiter)
    problems: list[str] = []
    for table in tables:
        _settle_units(table, drawing)
        for place, row in table.rows:
            try:
                _add_row(drawing, table, place, row)
            except InputError as error:
                problems += error.problems
            if len(problems) >= MAX_PROBLEMS_SHOWN:
                break
    if problems:
        raise InputError(drawing.source, *dict.fromkeys(problems))


def _numeric_cells(tables: list[_Table]) -> Iterator[tuple[str, str]]:
    for table in tables:
        yield from (
            c for _, row in table.rows for c in table.cells(row).items() if c[0] in _NUMERIC
        )
        for n, title in enumerate(table.titles):
            if "from" not in table.layout and (key := read_title(title).key) in NUMERIC_SETTINGS:
                yield from ((key, row[n]) for _, row in table.rows if n < len(row))


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """The rows that hold something."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield f"line {line}", cells
        line = reader.line_num + 1


def _layout(row: list[str]) -> tuple[str, ...] | None:
    keys = {read_title(title).key for title in row[:200]}
    positions = [layout for layout in _LAYOUTS if keys.issuperset(layout)]
    named = any(read_title(t).key == "to" and _NAMES_AN_END.search(fold(t)) for t in row[:200])
    if keys.issuperset(_EDGES) and (named or positions in ([], [("wkt",)])):
        return _EDGES
    return ("wkt",) if "wkt" in keys else next(iter(positions), None)


def _top(text: str, delimiter: str) -> list[list[str]]:
    return [row for _, row in islice(_rows(text[: 2**16], delimiter), _HEADER_WITHIN)]


def _loose_header(top: list[list[str]], drawing: Drawing) -> tuple[list[str], Rewrite] | None:
    """A header that names its positions in some other way, if it comes before any plain one."""
    for n, row in enumerate(top):
        if _layout(row):
            break
        below = [other for other in top[n + 1 : n + 6] if not _layout(other)]
        if below and (rewrite := loose_positions(row[:200], below, drawing.given_crs)):
            return row, rewrite
    return None


def _plain_rows(text: str, delimiter: str, drawing: Drawing) -> Iterator[_Row]:
    """With positions in the columns that `_layout` knows."""
    top = _top(text, delimiter)
    plain = any(_layout(row) not in (None, _EDGES) for row in top)
    header, rewrite = (None if plain else _loose_header(top, drawing)) or (None, None)
    if rewrite:
        drawing.notes.append(rewrite.note)
    within = False
    for place, row in _rows(text, delimiter):
        within = row == header or (within and _layout(row) != _EDGES)
        if rewrite and within:
            row = rewrite.titles if row == header else rewrite.row(row)
        yield place, row


def _delimiter(text: str, drawing: Drawing) -> str:
    """The one that makes a header of some row near the top."""
    for delimiter in ",;\t|":
        if any(_layout(row) for row in _top(text, delimiter)):
            return delimiter
    for delimiter in ";\t|,":  # a comma may also stand within a position
        if delimiter in text and _loose_header(_top(text, delimiter), drawing):
            return delimiter
    first = text.lstrip().partition("\n")[0]
    raise InputError(
        drawing.source,
        f"is not GeoJSON, KML, GPX, OSM, GraphML or DXF, and has no header row "
        f"(it starts {shown(first)}). "
        "Name a table's columns id, x, y; or id, lat, lon; or from, to; or wkt.",
    )


def _tables(text: str, delimiter: str, drawing: Drawing) -> list[_Table]:
    """A header starts a new table, so that cameras and edges can share a file."""
    found: list[tuple[_Row, tuple[str, ...], list[_Row]]] = []
    for place, row in _plain_rows(text, delimiter, drawing):
        if any(cell.count("\n") and cell.count(delimiter) > 2 for cell in row if "(" not in cell):
            raise drawing.refuse(place, 'a cell runs on into the next rows. Close its quote (").')
        layout = _layout(row)
        if layout and found:
            # Cameras may well be called A and B, or stand in zone A and face East.
            (_, titles), current, _ = found[-1]
            an_edge = layout == current == _EDGES
            if row != titles and (an_edge or any(map(_NUMBER.fullmatch, row))):
                layout = None
        if layout:
            found.append(((place, row), layout, []))
        elif found:
            found[-1][2].append((place, row))
    return [_table(drawing, *header, layout, rows) for header, layout, rows in found]


def _holds_shapes(titles: list[str], rows: list[_Row]) -> bool:
    """Whether a table with from, to and wkt is no list of edges after all."""
    keys = [read_title(title).key for title in titles]
    cells = (cell for _, row in rows for cell in zip(keys, row, strict=False))
    return "wkt" in keys and any(
        _DATE_OR_TIME.fullmatch(cell) if key in _EDGES else re.search("(?i)POINT|POLYGON", cell)
        for key, cell in cells
        if key in (*_EDGES, "wkt")
    )


def _with_units(titles: list[str], row: list[str]) -> list[str] | None:
    """The titles with their units, if `row` is a row of units under the header."""
    pairs = list(zip_longest(titles, row[: len(titles)], fillvalue=""))
    places = [cell for title, cell in pairs if read_title(title).key in _PLACE_KEYS]
    if _layout(titles) == _EDGES or any(re.search(r"\d", cell) for cell in places):
        return None
    units = [units_of(read_title(title).key).get(fold(cell)) for title, cell in pairs]
    if not any(units) and any(map(fold, row)):
        return None
    return [
        f"{title} ({cell})" if unit and not read_title(title).unit else title
        for (title, cell), unit in zip(pairs, units, strict=True)
    ]


def _is_total(row: list[str]) -> bool:
    return fold(next(filter(None, row))) in ("total", "totals", "grandtotal", "sum", "summe")


def _table(
    drawing: Drawing, place: str, titles: list[str], layout: tuple[str, ...], rows: list[_Row]
) -> _Table:
    if layout == _EDGES and _holds_shapes(titles, rows):
        layout = ("wkt",)
    if rows and (with_units := _with_units(titles, rows[0][1])):
        titles, rows = with_units, rows[1:]
    if len(rows) > 2 and layout != _EDGES and _is_total(rows[-1][1]):
        drawing.notes.append(f"Left out {rows[-1][0]}: it is a row of totals.")
        rows = rows[:-1]
    table = _Table(place, titles, layout, rows=rows)
    extras = ("wkt", *_REACHES) if layout == _EDGES else ("id", "name")
    meanings = [read_title(title) for title in titles]
    unnamed = not any(meaning.key in ("id", "name") for meaning in meanings)
    attributes: set[str] = set()
    for n, (title, (key, unit, _)) in enumerate(zip(titles, meanings, strict=True)):
        key = "name" if key == "number" and unnamed else key
        if key == "name" and key in table.columns and "id" not in table.columns:
            table.columns["id"] = table.columns.pop("name")  # "Camera", then "Label"
        if key in _ATTRIBUTES and layout != _EDGES:
            if key in SETTING_TITLES and fold(title) in attributes:
                raise drawing.refuse(place, f"two columns are called {shown(title)}. Remove one.")
            attributes.add(fold(title))
        elif key not in (*layout, *extras) or (key in ("id", "name") and key in table.columns):
            drawing.unused_titles |= {title: None} if title else {}
        elif key in table.columns:
            other = shown(titles[table.columns[key]])
            raise drawing.refuse(place, f"{other} and {shown(title)} both mean {key}. Remove one.")
        else:
            table.columns[key], table.units[key] = n, unit
    return table


def _settle_units(table: _Table, drawing: Drawing) -> None:
    units = {table.units[key] for key in table.layout} - {""}
    if "lat" in table.layout:
        crs = DEGREES
    elif "x_m" in table.layout and units:
        crs = min(units)
    else:
        return
    if drawing.crs not in (None, crs) or len(units) > 1:
        raise drawing.refuse(table.place, "positions are in two units. Use one throughout.")
    drawing.crs, drawing.crs_is_certain = crs, crs == DEGREES


def _add_row(drawing: Drawing, table: _Table, place: str, row: list[str]) -> None:
    cells = table.cells(row)
    filled = [cell for cell in row if cell]
    if row[0].startswith("#") and len(filled) == 1:
        return
    if any(row[max(n for n, title in enumerate(table.titles) if title) + 1 :]):
        raise drawing.refuse(
            place,
            f"{shown(filled[-1])} stands beyond the last column. "
            "Put quotes round text with commas, and round numbers with decimal commas.",
        )
    if missing := [key for key in table.layout if key not in cells]:
        # A caption or a camera that has yet to be placed; but half an edge is a mistake.
        if len(missing) == len(table.layout) or (len(filled) == 1 and " " in filled[0]):
            drawing.notes.append(f"Left out {place}, {shown(filled[0])}: it gives no place.")
            return
        title = table.titles[table.columns[missing[0]]]
        raise drawing.refuse(place, f"{shown(title)} is empty. Fill it in, or remove the row.")

    values: dict[str, float] = {}
    for key in (key for key in cells if key in _NUMERIC):
        try:
            values[key] = drawing.numbers.read(key, cells[key])
        except ValueError as error:
            title = clean_text(table.titles[table.columns[key]])
            raise drawing.refuse(place, f"{title} is {shown(cells[key])}. {error}") from None
        if table.units[key] and key in _REACHES:
            values[key] = round(values[key] * METRES_IN[table.units[key]], 3)
    if "from" in table.layout:
        _add_link(drawing, place, cells, values)
        return
    tags = dict(zip(table.titles, row, strict=False)) | {
        k: cells[k] for k in ("id", "name") if k in cells
    }
    shape = parse_wkt(drawing, place, cells["wkt"]) if "wkt" in cells else None
    if shape and (shape["type"] != "Point" or not shape["coordinates"]):
        add_shape(drawing, place, shape, tags)
        return
    if re.search("[/+#]", key := cells.get("id", "")):
        raise drawing.refuse(
            place,
            f"the id {shown(key)} would break a topic. Write {make_id(key) or 'gate-1'!r}, "
            "or call the column name to have ids made from it.",
        )
    axes = ("lon", "lat") if "lat" in table.layout else table.layout
    drawing.add_point(
        place, shape["coordinates"] if shape else [values[a] for a in axes], tags, key
    )


def _add_link(
    drawing: Drawing, place: str, cells: dict[str, str], values: dict[str, float]
) -> None:
    reaches = [values.get(key, 1e9) for key in _REACHES] if values else None
    if reaches and min(reaches) < 0:
        raise drawing.refuse(place, f"a reach is {min(reaches):g}. Choose 0 or more.")
    rows = wkt_path(drawing, place, cells["wkt"]) if "wkt" in cells else None
    drawing.links.append(Link(place, (cells["from"], cells["to"]), rows, reaches))
