"""What one file holds, in the same form whatever its format."""

import math
import re
from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweepmesh.errors import InputError, shown
from sweepmesh.importing.numbers import NumberReader
from sweepmesh.importing.options import Kind
from sweepmesh.site.file.names import normal
from sweepmesh.site.file.schema import MAX_CAMERAS

MAX_FILE_BYTES = 32 * 2**20  # also of a compressed file once unpacked
MAX_POSITIONS = 500_000
MAX_DEPTH = 64
DEGREES = "lon-lat"
HIDDEN = ("visibility", "0")  # the tag of a shape that is unticked in the drawing
_WIDEST_GAP = 0.4  # of an unfinished outline, as a share of its length
_OPPOSITE = 0.9  # the cosine within which its first and last sides run opposite ways

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Tags = Mapping[str, Any]

_NAME_KEYS = ("name", "title", "label", "camera", "nombre", "nom", "naam", "nome", "id", "ref")


class FreeText(str):
    """A value that was not written for this import, such as a map's tag. It is never an error."""

    __slots__ = ()


_NAME_TYPES = (str, FreeText, int, float)


class Role(Enum):
    CAMERA = auto()  # that patrols
    FIXED = auto()  # a camera that does not
    PLACE = auto()  # a vertex with no camera
    PATH = auto()
    AREA = auto()
    PRIVACY = auto()
    BUILDING = auto()  # solid within its outline
    WALL = auto()  # solid along its line
    OPEN_GROUND = auto()  # such as a yard, whose outline may be a fence
    UNKNOWN = auto()


UNDECIDED = (Role.UNKNOWN, Role.OPEN_GROUND)


@dataclass(slots=True, eq=False)
class DrawnPoint:
    place: str  # in the file
    row: int  # of the drawing's positions
    name: str
    key: str  # the id that a table or a graph gave it, if any
    tags: Tags
    role: Role = Role.UNKNOWN
    called_camera: bool = False  # whether the drawing says that it is one
    linked: bool = False  # whether an edge names it
    presets_only: bool = False  # then it is FIXED: a drawing cannot say where its presets point
    settings: dict[str, Any] = field(default_factory=dict)
    number: int = 0  # among the shapes of all the drawings

    @property
    def rows(self) -> slice:
        return slice(self.row, self.row + 1)

    @property
    def is_hidden(self) -> bool:
        return self.tags.get(HIDDEN[0]) == HIDDEN[1]

    @property
    def description(self) -> str:
        """The words by which a user can find it."""
        return shown(self.key or self.name) if self.key or self.name else self.place


@dataclass(slots=True, eq=False)
class Line:
    place: str
    rows: slice
    tags: Tags  # the lines of one feature share the same object
    outline: bool  # of a polygon
    hole: bool
    role: Role = Role.UNKNOWN
    watched: bool = False  # whether it is a path too, whatever its role
    in_doubt: bool = False  # whether its name leaves open what it is
    needs: dict[str, float] = field(default_factory=dict)
    number: int = 0

    @property
    def name(self) -> str:
        return name_in(self.tags)

    @property
    def is_hidden(self) -> bool:
        return self.tags.get(HIDDEN[0]) == HIDDEN[1]

    @property
    def is_ground(self) -> bool:
        return self.watched or self.role in (Role.PATH, Role.AREA)

    @property
    def description(self) -> str:
        return shown(name) if (name := self.name) else self.place


Shape = DrawnPoint | Line


class Doubt(NamedTuple):
    """A shape that was guessed at or left out. Its role says what became of it."""

    shape: Shape
    among: str  # the reason, as the words for all such shapes: "polygons that no path runs through"
    alternatives: tuple[Kind, ...]
    noted: bool  # whether it is named in a note. If not, another note speaks of all its like.


@dataclass(frozen=True, slots=True)
class Link:
    """An edge that names its ends."""

    place: str
    ends: tuple[str, str]
    rows: slice | None
    max_reach_m: list[float] | None = None


@dataclass
class Drawing:
    source: str
    crs: str | None = None  # what the file says its coordinates are
    crs_is_certain: bool = False  # whether that is beyond doubt, so that --crs does not apply
    degrees_by_default: bool = False  # whether the format means degrees when it says nothing
    given_unit: str | None = None  # of length, if the user overrules the file's
    given_crs: str | None = None  # what the user says that the coordinates are
    from_osm: bool = False
    from_cad: bool = False
    numbers: NumberReader = field(default_factory=lambda: NumberReader((), ","))
    points: list[DrawnPoint] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    doubts: dict[int, Doubt] = field(default_factory=dict)  # by the shape's number
    unused_titles: dict[str, None] = field(default_factory=dict)  # of columns, in order
    legends: list[tuple[float, float]] = field(default_factory=list)  # where their headings stand
    has_altitudes: bool = False
    _coordinates: "array[float]" = field(default_factory=lambda: array("d"))
    _starts: list[int] = field(default_factory=list)
    _places: list[str] = field(default_factory=list)

    def refuse(self, place: str, words: str) -> InputError:
        return InputError(self.source, f"{place}: {words}")

    def doubt(self, shape: Shape, among: str, *alternatives: Kind, noted: bool = True) -> None:
        """Keep a guess about a shape, in place of any earlier one."""
        if not (isinstance(shape, Line) and shape.hole):
            self.doubts[shape.number] = Doubt(shape, among, alternatives, noted)

    def positions(self) -> Floats:
        return np.array(self._coordinates).reshape(-1, 2)

    def place_of(self, row: int) -> str:
        return self._places[bisect_right(self._starts, row) - 1]

    def add_positions(self, place: str, positions: object) -> slice:
        """Check and keep a list of [x, y] or [x, y, altitude], as numbers or as their text."""
        if not isinstance(positions, list | tuple):
            raise self.refuse(place, f"{shown(positions)} is no list of positions. Draw it again.")
        start = len(self._coordinates) // 2
        if start + len(positions) > MAX_POSITIONS:
            raise InputError(
                self.source,
                f"has more than the limit of {MAX_POSITIONS} positions. Export a smaller area.",
            )
        for position in positions:
            numbers = _finite(position)
            if len(numbers) < 2:
                raise self.refuse(
                    place,
                    f"{shown(position)} is not a position. "
                    "Write two finite numbers, with a point for decimals.",
                )
            self._coordinates.extend(numbers[:2])
            self.has_altitudes |= any(numbers[2:3])
        self._starts.append(start)
        self._places.append(place)
        return slice(start, start + len(positions))

    def add_line(
        self, place: str, positions: object, tags: Tags, outline: bool = False, hole: bool = False
    ) -> None:
        if outline and isinstance(positions, list | tuple) and positions[:1] != positions[-1:]:
            positions = [*positions, positions[0]]
        rows = self.add_positions(place, positions)
        if rows.stop - rows.start < 2:
            self.left_out["lines with fewer than two positions"] += 1
        else:
            self.lines.append(Line(place, rows, tags, outline, hole))

    def add_point(self, place: str, position: object, tags: Tags, key: str = "") -> None:
        if len(self.points) >= MAX_CAMERAS:
            raise InputError(
                self.source, f"has more than the limit of {MAX_CAMERAS} points. Split the site."
            )
        row = self.add_positions(place, [position]).start
        given = {k.strip(): v for k, v in tags.items() if v is not None and v != ""}
        self.points.append(DrawnPoint(place, row, name_in(given), key, given))

    def is_closed(self, line: Line) -> bool:
        first, last = 2 * line.rows.start, 2 * line.rows.stop - 2
        return self._coordinates[first : first + 2] == self._coordinates[last : last + 2]

    def goes_round(self, line: Line) -> bool:
        """Whether it is closed, or curls back as an outline does that was left unfinished."""
        if self.is_closed(line):
            return True
        flat = self._coordinates[2 * line.rows.start : 2 * line.rows.stop]
        if len(flat) < 8:
            return False
        sides = np.diff(np.array(flat).reshape(-1, 2), axis=0)
        lengths = np.hypot(*sides.T)
        turns_back = sides[0] @ sides[-1] < -_OPPOSITE * lengths[0] * lengths[-1]
        return bool(turns_back or np.hypot(*sides.sum(axis=0)) <= _WIDEST_GAP * lengths.sum())

    def rows_of(self, *roles: Role) -> NDArray[np.bool_]:
        """Which positions belong to links, or to points and lines with these roles."""
        used = np.zeros(len(self._coordinates) // 2, dtype=bool)
        used[[point.row for point in self.points if point.role in roles]] = True
        for line in self.lines:
            used[line.rows] |= line.role in roles or (line.watched and Role.PATH in roles)
        for link in self.links:
            used[link.rows or slice(0)] = True
        return used


def number_shapes(drawings: list[Drawing]) -> None:
    """In the order read, from 1. The lines of one feature share a number."""
    numbers = count(1)
    for drawing in drawings:
        features: dict[int, int] = {}
        shapes: list[Shape] = [*drawing.points, *drawing.lines]
        for shape in sorted(shapes, key=lambda shape: shape.rows.start):
            if id(shape.tags) not in features:
                features[id(shape.tags)] = next(numbers)
            shape.number = features[id(shape.tags)]


def name_in(tags: Tags) -> str:
    """What a feature is called, on one line."""
    folded = {key.casefold(): value for key, value in tags.items()}
    values = (folded.get(key) for key in _NAME_KEYS)
    names = (clean_text(str(value)) for value in values if type(value) in _NAME_TYPES)
    return next(filter(None, names), "")


def osm_tags(tags: Tags) -> dict[str, str]:
    """In lower case, as OpenStreetMap has them: a shapefile on the way may have changed that."""
    given = ((key, value) for key, value in tags.items() if value is not None and value != "")
    return {key.casefold(): str(value)[:80].strip().casefold() for key, value in given}


def clean_text(text: str, most: int = 500) -> str:
    """Without control characters, broken surrogates or runs of space, and in normal form."""
    text = normal(text[:most])
    return " ".join(re.sub("[\0-\x1f\x7f-\x9f\ud800-\udfff\ufeff\u200b]", " ", text).split())


def _finite(values: object) -> Sequence[float]:
    """The first three of `values` as floats, or nothing."""
    if not isinstance(values, list | tuple) or bool in map(type, values):
        return ()
    try:
        numbers = [*map(float, values[:2]), *(float(altitude or 0) for altitude in values[2:3])]
    except (TypeError, ValueError, OverflowError):
        return ()
    return numbers if all(map(math.isfinite, numbers)) else ()
