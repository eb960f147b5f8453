"""Which lines and polygons are paths, areas, obstacles and privacy zones, by tags and names.

Once there are positions in metres, `by_position.py` decides what these left open.
"""

from dataclasses import replace
from typing import NamedTuple

import shapely

from sweepmesh.importing.attributes.heights import states_height
from sweepmesh.importing.attributes.needs import states_a_wait
from sweepmesh.importing.drawing import UNDECIDED, Drawing, Line, Role
from sweepmesh.importing.options import Kind, Options
from sweepmesh.importing.roles.line_names import (
    is_called_an_area,
    is_called_private,
    what_it_is_called,
)
from sweepmesh.importing.roles.selection import chosen_kind, matches
from sweepmesh.importing.roles.vocabulary import GroupNames, Term
from sweepmesh.importing.wording import counted, listed

_WATCHED = (Term.FENCE, Term.BOUNDARY, Term.PATH, Term.ROAD)
_OBSTACLES = {Term.BUILDING: Role.BUILDING, Term.WALL: Role.WALL}
_CHOICES: tuple[Kind, ...] = ("ignore", "privacy", "obstacle", "area", "path")


class _LeftOut(NamedTuple):
    among: str
    by_name: bool = True  # or else there may be thousands, which are only counted


_IGNORED = _LeftOut("shapes chosen by --ignore", by_name=False)
_ANNOTATIONS = _LeftOut("cables, fields of view and notes")
_HIDDEN = _LeftOut("shapes that the drawing hides")


class _Chooser:
    """Decides for the lines of one drawing."""

    def __init__(self, drawing: Drawing, options: Options, among_others: bool) -> None:
        self._drawing, self._options = drawing, options
        self._positions = drawing.positions()
        self._groups = GroupNames(drawing, among_others)
        self._called = {
            line: what_it_is_called(drawing, line, self._groups.of(line.tags))
            for line in drawing.lines
        }
        # Whoever unticks a whole drawing before saving it means nothing by that.
        self._some_are_shown = not all(line.is_hidden for line in drawing.lines)
        found = {called.term for line, called in self._called.items() if not self._hides(line)}
        self._has_fence = Term.FENCE in found
        self._has_named_paths = not found.isdisjoint(_WATCHED)
        keys = (k for k in ("highway", "barrier") if any(k in n.tags for n in drawing.lines))
        self._osm_key = next(keys, None)
        self.private_buildings: list[Line] = []

    def _hides(self, line: Line) -> bool:
        return line.is_hidden and self._some_are_shown

    def role(self, line: Line) -> Role | _LeftOut:
        if kind := chosen_kind(self._options, line, _CHOICES):
            return self._as_chosen(line, kind)
        role = self._as_drawn(line)
        if not self._hides(line) or matches(self._options.only, line):
            return role
        line.watched = False
        if role not in (Role.BUILDING, Role.WALL, Role.PRIVACY):
            return _HIDDEN
        # Without it, the plan would claim more.
        self._drawing.doubt(
            line, "shapes that the drawing hides, but that limit the view", "ignore"
        )
        return role

    def _as_chosen(self, line: Line, kind: Kind) -> Role | _LeftOut:
        drawing, term = self._drawing, self._called[line].term
        if kind == "ignore":
            return _IGNORED
        if kind == "path":  # which also overrules the guess that an unnamed polygon is solid
            return self._watch(line) if term else Role.PATH
        if kind == "obstacle":
            everything = line.outline and self._options.perimeter
            line.watched = everything or matches(self._options.watch, line)
            line.outline |= drawing.goes_round(line) and term is Term.BUILDING
            solid = term is Term.BUILDING or (drawing.is_closed(line) and term is not Term.WALL)
            return Role.BUILDING if solid else Role.WALL
        if line.rows.stop - line.rows.start < 3:
            return _LeftOut(f"lines that --{kind} chose, but that enclose nothing")
        line.outline = True
        if kind == "privacy" and term is Term.BUILDING and not self._called[line].in_passing:
            self.private_buildings.append(line)
            return Role.BUILDING
        return Role.AREA if kind == "area" else Role.PRIVACY

    def _watch(self, line: Line) -> Role:
        """A building that is watched still hides what is behind it."""
        term, in_passing = self._called[line]
        if term is Term.BUILDING and not in_passing and self._drawing.is_closed(line):
            line.watched = True
            return Role.BUILDING
        line.watched = True
        return Role.UNKNOWN if term is None and line.outline else Role.PATH

    def _as_drawn(self, line: Line) -> Role | _LeftOut:
        options, drawing, term = self._options, self._drawing, self._called[line].term
        line.in_doubt = term is None or self._called[line].in_passing
        if matches(options.only, line):
            return self._watch(line)
        if zone := self._zone(line):
            return zone
        if obstacle := term and _OBSTACLES.get(term):
            return self._obstacle(line, obstacle)
        if options.only:
            return _LeftOut("lines not chosen by --only", by_name=False)
        if line.outline and options.perimeter and term is not Term.ANNOTATION:
            return self._watch(line)
        if drawing.from_osm:
            if self._osm_key is None or self._osm_key in line.tags:
                return Role.PATH
            return _LeftOut(f"ways with no {self._osm_key} tag", by_name=False)
        if drawing.from_cad and (term not in _WATCHED) and (term or self._has_named_paths):
            return _LeftOut(f"lines on the layer {line.tags['layer']}", by_name=False)
        if term is Term.ANNOTATION:
            return _ANNOTATIONS
        beside_a_fence = self._has_fence and (line.outline or drawing.from_cad)
        if term is Term.BOUNDARY and beside_a_fence and not states_a_wait(line.tags):
            return _LeftOut("boundaries beside a fence")
        if not (line.outline or term) and states_height(line.tags) and drawing.goes_round(line):
            return Role.UNKNOWN  # a building, or a fence
        if not line.outline or term in (Term.FENCE, Term.BOUNDARY, Term.PATH):
            return Role.PATH
        if term is Term.ROAD and drawing.from_cad:
            return Role.PATH
        return Role.OPEN_GROUND if term else Role.UNKNOWN

    def _zone(self, line: Line) -> Role | None:
        """An area or a privacy zone, if it is one."""
        drawing, (term, in_passing) = self._drawing, self._called[line]
        a_line = term in (Term.FENCE, Term.BOUNDARY, Term.PATH, Term.WALL)
        if drawing.from_osm or a_line or not drawing.goes_round(line):
            return None
        groups, asks = self._groups.of(line.tags), states_a_wait(line.tags)
        solid = term is Term.BUILDING and not in_passing
        a_road = term is Term.ROAD and not line.outline
        if not (asks or a_road) and is_called_private(line, groups) and not self._is_the_site(line):
            line.outline = True
            if solid:
                self.private_buildings.append(line)
                return None
            among = "shapes that are called private or a neighbour's"
            drawing.doubt(line, among, "ignore", "area", "obstacle")
            return Role.PRIVACY
        if solid or term is Term.ANNOTATION or self._options.only:
            return None
        if is_called_an_area(line, groups):
            line.outline = True
            return Role.AREA
        if asks and (line.outline or term is Term.OPEN_GROUND):
            line.outline = True
            if term is not Term.OPEN_GROUND:
                drawing.doubt(line, "polygons that ask for a wait", "path", "obstacle", "ignore")
            return Role.AREA
        return None

    def _is_the_site(self, line: Line) -> bool:
        """Whether it holds most of the drawing's points, as the owner's own "private land" does."""
        positions = self._positions
        pins = positions[[point.row for point in self._drawing.points]]
        if len(corners := positions[line.rows]) < 4 or not len(pins):
            return False
        return bool(shapely.contains_xy(shapely.Polygon(corners), pins).mean() > 0.5)

    def _obstacle(self, line: Line, role: Role) -> Role:
        drawing, options = self._drawing, self._options
        every_outline = line.outline and options.perimeter
        line.watched = not options.only and (every_outline or states_a_wait(line.tags))
        if role is Role.WALL:
            return Role.PATH if line.watched else role
        if not (drawing.is_closed(line) or drawing.from_osm or drawing.from_cad):
            among = "lines that are called a building, but do not close"
            drawing.doubt(line, among, "path", "ignore")
            line.outline = drawing.goes_round(line)
        return role


def choose_lines(drawings: list[Drawing], options: Options) -> None:
    """Give each line its role, or take it out and say so."""
    choosers = [_Chooser(drawing, options, len(drawings) > 1) for drawing in drawings]
    roles: dict[Line, Role | _LeftOut] = {}
    for drawing, chooser in zip(drawings, choosers, strict=True):
        roles |= {line: chooser.role(line) for line in drawing.lines}
    has_ground = any(line.watched or role is Role.PATH for line, role in roles.items())
    has_ground |= Role.AREA in roles.values() or any(drawing.links for drawing in drawings)
    if not has_ground:
        private = {line for chooser in choosers for line in chooser.private_buildings}
        _take_outlines(roles, private, options)
    for drawing, chooser in zip(drawings, choosers, strict=True):
        for line in drawing.lines:
            if isinstance(role := roles[line], Role):
                line.role = role
            else:
                _leave_out(drawing, line, role)
        drawing.lines = [line for line in drawing.lines if isinstance(roles[line], Role)]
        for building in chooser.private_buildings:
            building.watched = False
            drawing.lines.append(zone := replace(building, role=Role.PRIVACY))
            if not matches(options.privacy, building):
                drawing.doubt(
                    zone, "buildings that are called private or a neighbour's", "obstacle"
                )
        layers = {line.tags.get("layer"): None for line in drawing.lines if line.is_ground}
        if drawing.from_cad and layers and not options.only:
            drawing.notes.append(
                f"Took the ground to watch from {counted(len(layers), 'layer')}: "
                f"{listed(map(str, layers))}. To choose, give --only layer=NAME."
            )


def _leave_out(drawing: Drawing, line: Line, why: _LeftOut) -> None:
    if why is not _IGNORED:
        drawing.doubt(line, why.among, "path", "obstacle", noted=why.by_name)
    if not why.by_name:
        drawing.left_out[why.among] += 1


def _take_outlines(
    roles: dict[Line, Role | _LeftOut], private: set[Line], options: Options
) -> None:
    """With nothing else to watch, the drawing must be of a perimeter."""
    free = [
        line
        for line in roles
        if not (matches(options.obstacle, line) or line in private)
        and (not options.only or matches(options.only, line))
    ]
    for wanted in (UNDECIDED, (Role.WALL,), (_ANNOTATIONS,), (Role.BUILDING,)):
        if lines := [line for line in free if roles[line] in wanted]:
            for line in lines:
                if roles[line] in (Role.UNKNOWN, Role.BUILDING):
                    line.watched = True
                else:
                    roles[line] = Role.PATH
            return
