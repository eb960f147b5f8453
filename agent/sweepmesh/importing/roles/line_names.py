"""What a drawing calls a line or a polygon: by its tags, its type, its name and its folder."""

import re
from typing import NamedTuple

from sweepmesh.importing.attributes.heights import states_height
from sweepmesh.importing.attributes.titles import fold
from sweepmesh.importing.drawing import Drawing, Line, osm_tags
from sweepmesh.importing.roles.vocabulary import (
    CAMERA_TERMS,
    Term,
    ends_in_unknown_word,
    head_term,
    terms,
    texts_of,
    words,
)

_KINDS = (
    *(Term.FENCE, Term.BOUNDARY, Term.PATH, Term.ROAD),
    *(Term.BUILDING, Term.WALL, Term.OPEN_GROUND, Term.ANNOTATION),
)
_OSM_SOLIDS = {"storage_tank", "silo", "tower", "chimney", "water_tower", "gasometer"}
_OSM_WALLS = {"wall", "city_wall", "hedge"}
_OSM_GROUND = {"landuse", "leisure", "natural", "amenity"}
_BUILDING_FOLDERS = {"buildings", "obstacles", "structures", "obstructions"}
_NO_FILMING = re.compile(r"\b(?:no|not|never|don t) (?:to )?(?:be )?(?:film|record)")


class Called(NamedTuple):
    term: Term | None
    in_passing: bool = False  # as in "Warehouse forecourt", where the last word is unknown


def _osm_term(tags: dict[str, str]) -> Term | None:
    """Exports from OpenStreetMap keep its tags, in any format."""
    building = tags.get("building") or tags.get("building:part") or "no"
    if building not in ("no", "false", "0") or tags.get("man_made") in _OSM_SOLIDS:
        return Term.OPEN_GROUND if tags.get("location") == "underground" else Term.BUILDING
    if tags.get("highway"):
        return Term.ROAD
    if barrier := tags.get("barrier"):
        return Term.WALL if barrier in _OSM_WALLS else Term.FENCE
    return Term.OPEN_GROUND if any(map(tags.get, _OSM_GROUND)) else None


def what_it_is_called(drawing: Drawing, line: Line, groups: list[str]) -> Called:
    has_height = states_height(line.tags)
    closed = drawing.goes_round(line)
    term = _osm_term(osm_tags(line.tags))
    # In a table, Building may only say which one a path belongs to.
    if drawing.from_osm or (term and (closed or term is not Term.BUILDING)):
        return Called(term)
    own = [*texts_of(line.tags, "type"), line.name]
    # A folder called just Buildings is surer than a name such as "Mill Road 4".
    if groups and fold(groups[0]) in _BUILDING_FOLDERS and (closed or not terms(*own)):
        return Called(Term.BUILDING)
    for text in (*own, *groups):
        # A border is a boundary on a map, and the frame of the sheet in CAD.
        term = head_term(text, (Term.ANNOTATION, *_KINDS) if drawing.from_cad else _KINDS)
        if term is Term.WALL and terms(text) & {Term.FENCE, Term.BOUNDARY}:
            return Called(Term.FENCE)  # a perimeter wall
        if term is Term.BUILDING and not (closed or drawing.from_cad):
            if has_height and text in own and not ends_in_unknown_word(text):
                return Called(term)  # some of its sides
            continue  # a path that is named after where it leads
        if term is Term.BUILDING and text == line.name and ends_in_unknown_word(text):
            return Called(term, not has_height and Term.BUILDING not in terms(*groups[:1]))
        if term:
            return Called(term)
        if (line.outline or drawing.from_cad) and terms(text) & CAMERA_TERMS:
            return Called(Term.ANNOTATION)  # a camera's symbol, or its field of view
    return Called(Term.BUILDING if line.outline and has_height else None)


def is_called_private(line: Line, groups: list[str]) -> bool:
    names = [*texts_of(line.tags, "type"), line.name, *groups[:1]]
    remarks = texts_of(line.tags, "description")
    if terms(*names) & {Term.PRIVATE, Term.NEIGHBOUR} or Term.PRIVATE in terms(*remarks):
        return True
    return any(_NO_FILMING.search(" ".join(words(text))) for text in (*names, *remarks))


def is_called_an_area(line: Line, groups: list[str]) -> bool:
    """By its type or its folder. A name such as "Grass area" does not ask for it to be watched."""
    texts = [*texts_of(line.tags, "type"), *groups[:1]]
    return any(
        set(words(text)) - {"to", "watch", "watched"} in ({"area"}, {"areas"}) for text in texts
    )
