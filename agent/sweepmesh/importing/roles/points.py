"""Which points are patrolling cameras.

A point is one unless the drawing says otherwise: by calling it fixed, by calling it something else,
or by setting its cameras apart from it. A name alone says little, since a camera may well be
called "North gate". A camera that may or may not move is taken to be fixed, which claims less.
"""

import re
from dataclasses import dataclass

import shapely

from sweepmesh.importing.attributes.titles import fold, read_title
from sweepmesh.importing.attributes.values import is_blank
from sweepmesh.importing.drawing import Drawing, DrawnPoint, Role, osm_tags
from sweepmesh.importing.options import Kind, Options
from sweepmesh.importing.roles.columns import Columns
from sweepmesh.importing.roles.selection import chosen_kind, own_rule
from sweepmesh.importing.roles.vocabulary import (
    CAMERA_TERMS,
    GroupNames,
    Term,
    head_term,
    is_legend,
    says_only,
    terms,
    texts_of,
    words,
)
from sweepmesh.importing.wording import listed

_HIDDEN = "points that the drawing hides"
_LEGEND = "symbols in a legend or among notes"
_OTHER = "points that are not cameras"
_CHOICES: tuple[Kind, ...] = ("fixed", "camera", "ignore")
_THINGS = (Term.LANDMARK, Term.FIXTURE)
_OPTICS = {"range_m", "hfov_deg", "resolution_px", "zoom", "density_px_m", "heading_deg"}
_OSM_THINGS = {"barrier", "emergency", "amenity", "natural", "entrance", "highway", "power"}
_DENIALS = {"no", "false"}
_PRESETS_ONLY = re.compile(r"(?i)presets?[ -]only|only (?:\w+ ){0,3}presets|onvif-presets")


@dataclass
class _Evidence:
    """What the drawing says about one point."""

    point: DrawnPoint
    types: list[str]
    groups: list[str]
    linked: bool  # whether an edge names it
    in_cad: bool  # where most symbols are not cameras
    columns: Columns

    def __post_init__(self) -> None:
        tags = self.point.tags
        self.by_name = terms(self.point.name, self.point.key)
        self.types += [str(tags[title]) for title in self.columns.kinds if title in tags]
        self.by_type = terms(*self.types)
        self.by_model = terms(*texts_of(tags, "model"))
        self.osm = osm_tags(tags)
        if self.osm.get("man_made") == "surveillance":
            self.by_type.add(Term.CAMERA)
        if self.osm.get("profile") == "fixed":
            self.by_type.add(Term.FIXED)
        self.by_type |= self.columns.ticked(self.point)
        telling = {*CAMERA_TERMS, Term.FIXED, *_THINGS}
        groups = [name for name in self.groups if terms(name) & telling]
        # Within Cameras, a folder called Gate holds the cameras at the gate.
        while groups[1:] and "cameras" in words(groups[1]) and terms(groups[0]) == {Term.LANDMARK}:
            del groups[0]
        self.group = groups[0] if groups else ""
        self.by_group = terms(self.group)
        # Under a title such as "Camera ID", every row is one.
        self.listed = any(
            read_title(title).key in ("id", "name", "number") and terms(title) & CAMERA_TERMS
            for title in tags
        )
        self.has_optics = any(
            read_title(title).key in _OPTICS and not is_blank(value)
            for title, value in tags.items()
        )

    @property
    def called_camera(self) -> bool:
        said = self.by_name | self.by_type | self.by_model | self.by_group
        return self.listed or bool(said & CAMERA_TERMS)

    @property
    def is_pole(self) -> bool:
        return Term.POLE in terms(self.point.name, *self.types, *self.groups[:1])

    @property
    def is_fixed(self) -> bool:
        for said in (self.by_type, self.by_model, self.by_name, self.by_group):
            if said & {Term.PTZ, Term.FIXED}:
                return Term.PTZ not in said
        return False

    @property
    def has_only_presets(self) -> bool:
        texts = (text[:500] for text in self.point.tags.values() if isinstance(text, str))
        return any(map(_PRESETS_ONLY.search, texts))

    @property
    def is_not_marked_ptz(self) -> bool:
        """Where a column marks some cameras as PTZ, a blank or a plain "Dome" does not move."""
        if Term.PTZ in self.by_type | self.by_model | self.by_name | self.by_group:
            return False
        if "man_made" in self.osm:  # mappers seldom tag whether a camera moves
            return False
        return bool(self.columns.kinds) or self.columns.leaves_unticked(self.point, Term.PTZ)

    @property
    def is_on_a_layer_of_notes(self) -> bool:
        among = (Term.ANNOTATION, *CAMERA_TERMS)
        layers = texts_of(self.point.tags, "layer")
        return any(head_term(name, among) is Term.ANNOTATION or is_legend(name) for name in layers)


class _Conventions:
    """How the drawings mark their cameras, if they do."""

    def __init__(self, points: list[_Evidence]) -> None:
        self.by_group = any(e.by_group & CAMERA_TERMS for e in points)
        self.by_type = any(e.by_type & CAMERA_TERMS for e in points)
        self.any = any(e.called_camera for e in points)
        self.poles = any(e.is_pole for e in points)
        self.folder_of_poles = any(Term.POLE in terms(*e.groups[:1]) for e in points)
        # A drawing may be saved with everything unticked, or keep its cameras under "Coverage".
        self.some_are_shown = not all(e.point.is_hidden for e in points)
        self.some_are_no_notes = any(
            e.called_camera and not e.is_on_a_layer_of_notes for e in points
        )
        # The folders in which a camera was found hold cameras, whatever they are called.
        self.camera_groups = {tuple(e.groups[:1]) for e in points if e.called_camera}
        # Beside "PTZ 1", or where most are like "North mast", a camera's name would say so.
        names = [e.point.name for e in points]
        numbered = any(terms(name) & CAMERA_TERMS and re.search(r"\d", name) for name in names)
        telling = sum(bool(terms(name) & {*CAMERA_TERMS, Term.POLE}) for name in names)
        self.by_name = numbered or telling >= max(len(names) / 2, 2)


def choose_cameras(drawings: list[Drawing], options: Options) -> int:
    """Give each point its role, or take it out. Returns how many are fixed or hidden cameras."""
    named = {fold(end) for drawing in drawings for link in drawing.links for end in link.ends}
    several = sum(bool(drawing.points) for drawing in drawings) > 1
    evidence = []
    for drawing in drawings:
        groups, columns = GroupNames(drawing, several), Columns(drawing)
        evidence.append(
            [
                _Evidence(
                    point,
                    texts_of(point.tags, "type"),
                    groups.of(point.tags),
                    not named.isdisjoint(map(fold, filter(None, (point.key, point.name)))),
                    drawing.from_cad,
                    columns,
                )
                for point in drawing.points
            ]
        )
    conventions = _Conventions([each for found in evidence for each in found])
    not_patrolling = 0
    for drawing, found in zip(drawings, evidence, strict=True):
        legend, ignored = _under_a_legend(drawing), []
        for each in found:
            point = each.point
            point.called_camera = each.called_camera or each.has_optics
            kind = chosen_kind(options, point, _CHOICES)
            if kind == "ignore":
                ignored.append(point.description)
            elif kind:
                point.role = Role.CAMERA if kind == "camera" else Role.FIXED
                point.called_camera = True
                if kind == "camera" and each.has_only_presets:
                    _take_as_free_head(drawing, point)
            elif point in legend:
                drawing.doubt(point, _LEGEND, "camera", "fixed")
            else:
                _decide(drawing, each, conventions)
            hidden_camera = point.is_hidden and point.called_camera and not kind
            not_patrolling += point.role is Role.FIXED or hidden_camera
            point.linked = each.linked
            if point.role is Role.UNKNOWN and each.linked:
                point.role = Role.PLACE
        drawing.points = [point for point in drawing.points if point.role is not Role.UNKNOWN]
        if ignored:
            drawing.notes.append(f"Left out points chosen by --ignore: {listed(ignored)}.")
        if drawing.from_cad and drawing.points and not (conventions.any or options.camera):
            blocks = dict.fromkeys(p.tags.get("block") or p.tags["layer"] for p in drawing.points)
            drawing.notes.append(
                f"Nothing is called a camera, so took these blocks and layers for cameras: "
                f"{listed(blocks)}. To leave one out, give --ignore NAME."
            )
    return not_patrolling


def _decide(drawing: Drawing, each: _Evidence, conventions: _Conventions) -> None:
    point = each.point
    if any(fold(k) == "kind" and fold(str(v)) == "point" for k, v in point.tags.items()):
        point.role = Role.PLACE
    elif reason := _why_not(each, conventions):
        drawing.doubt(point, reason, "camera", "fixed")
    elif each.has_only_presets:
        point.role, point.presets_only = Role.FIXED, True
        drawing.doubt(point, "domes that have only presets", "camera", "ignore", noted=False)
    elif each.is_fixed:
        point.role = Role.FIXED
        drawing.doubt(point, "points that are marked as not moving", "camera", "ignore")
    elif each.is_not_marked_ptz:
        point.role = Role.FIXED
        drawing.doubt(point, "cameras that are not marked PTZ, as others are", "camera", "ignore")
    else:
        point.role = Role.CAMERA
        if not (point.called_camera or each.linked):
            among = "points that are not called cameras"
            drawing.doubt(point, among, "ignore", "fixed", noted=not each.in_cad)


def _take_as_free_head(drawing: Drawing, point: DrawnPoint) -> None:
    """The profile of a dome with presets is refused until the dome has looks."""
    point.tags = {title: value for title, value in point.tags.items() if value != "onvif-presets"}
    drawing.notes.append(
        f"{point.description} has only presets, but --camera makes it a free head, so the plan "
        f"overstates its cover. To leave it out, give --ignore {own_rule(point)}."
    )


def _under_a_legend(drawing: Drawing) -> set[DrawnPoint]:
    """The points that are nearer to a legend's heading than to any ground to watch."""
    if not drawing.legends:
        return set()
    positions, headings = drawing.positions(), shapely.MultiPoint(drawing.legends)
    ground = shapely.MultiLineString([positions[n.rows] for n in drawing.lines if n.is_ground])
    places = {point: shapely.Point(positions[point.row]) for point in drawing.points}
    return {point for point, at in places.items() if at.distance(headings) < at.distance(ground)}


def _why_not(point: _Evidence, conventions: _Conventions) -> str | None:
    """Why it is no camera of any kind."""
    tags = point.osm
    if point.point.is_hidden and conventions.some_are_shown:
        return _HIDDEN
    if point.is_on_a_layer_of_notes and conventions.some_are_no_notes:
        return _LEGEND
    if (
        tags.get("surveillance:type") in ("guard", "gunshot_detector")
        or tags.get("camera") in _DENIALS
        or point.columns.leaves_unticked(point.point, Term.CAMERA)
    ):
        return _OTHER
    if point.is_fixed or (point.by_name | point.by_type) & CAMERA_TERMS:
        return None
    if point.by_type.intersection(_THINGS):
        return _OTHER
    if point.called_camera or point.linked:
        return None
    if says_only(point.group, *_THINGS) or _OSM_THINGS.intersection(tags):
        return _OTHER
    if point.has_optics:
        return None
    if point.in_cad:
        return None if _may_be_a_cad_camera(point, conventions) else _OTHER
    a_pole = point.is_pole or point.point.key  # or a row of a table with ids
    set_apart = (
        (conventions.by_group and tuple(point.groups[:1]) not in conventions.camera_groups)
        or (conventions.by_type and point.types)
        or (conventions.by_name and point.point.name and not a_pole)
        or (conventions.folder_of_poles and not point.is_pole)
        or (conventions.any and point.by_name.intersection(_THINGS))
    )
    return _OTHER if set_apart or says_only(point.point.name, Term.FIXTURE) else None


def _may_be_a_cad_camera(point: _Evidence, conventions: _Conventions) -> bool:
    """A draughtsman names each layer and block for what it is, so any other word rules it out."""
    if conventions.any:
        return False
    if conventions.poles:
        return point.is_pole
    names = [*point.types, *texts_of(point.point.tags, "layer")]
    unnamed = all(len(word) < 3 or word == "layer" for name in names for word in words(name))
    return unnamed and not says_only(point.point.name, Term.FIXTURE)
