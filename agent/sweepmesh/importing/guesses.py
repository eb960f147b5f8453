"""What an import guessed at or left out: as data for the editor, and as notes with the remedy."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sweepmesh.importing.drawing import Doubt, Drawing, Floats, Line, Role, Shape
from sweepmesh.importing.options import FLAGS, Kind
from sweepmesh.importing.projection import Plane
from sweepmesh.importing.roles.selection import matches, own_rule, rule_for
from sweepmesh.importing.topology.layout import Named
from sweepmesh.importing.wording import listed

MAX_GUESSES = 1000
_CHECKED_SHAPES = 5000  # in a larger drawing, a rule is not tried on every other shape
_KINDS: dict[Role, Kind] = {
    Role.CAMERA: "camera",
    Role.FIXED: "fixed",
    Role.PATH: "path",
    Role.AREA: "area",
    Role.BUILDING: "obstacle",
    Role.WALL: "obstacle",
    Role.PRIVACY: "privacy",
}
_TAKEN_AS: dict[Kind, tuple[str, str]] = {
    "camera": ("a patrolling camera", "patrolling cameras"),
    "fixed": ("a fixed camera", "fixed cameras"),
    "path": ("a path", "paths"),
    "area": ("an area to watch", "areas to watch"),
    "obstacle": ("an obstacle", "obstacles"),
    "privacy": ("a privacy zone", "privacy zones"),
}


@dataclass(frozen=True)
class Guess:
    rule: str  # that matches this shape alone; see `Options.choosing`
    name: str
    taken_as: Kind
    why: str
    alternatives: tuple[Kind, ...]
    ids: tuple[str, ...]  # of its tables of that kind in the site file
    positions: list[list[float]]  # as the site file has them; none if it is far from the site


def _kind(shape: Shape) -> Kind:
    return _KINDS.get(shape.role, "ignore")


def list_guesses(
    drawings: list[Drawing],
    positions: list[Floats],
    plane: Plane,
    written: dict[Kind, Iterable[Named]],
) -> list[Guess]:
    """Those that shape the site come before those that were left out."""
    ids = defaultdict(list)
    for kind, things in written.items():
        for thing in things:
            ids[kind, thing.shape_number].append(thing.id)
    doubts = [
        (doubt, found)
        for drawing, found in zip(drawings, positions, strict=True)
        for doubt in drawing.doubts.values()
    ]
    doubts.sort(key=lambda pair: (_kind(pair[0].shape) == "ignore", not pair[0].noted))
    guesses = []
    for doubt, found in doubts[:MAX_GUESSES]:
        shape, kind = doubt.shape, _kind(doubt.shape)
        corners = found[shape.rows]
        guesses.append(
            Guess(
                rule=own_rule(shape),
                name=shape.name or shape.place,
                taken_as=kind,
                why=f"it is one of the {doubt.among}",
                alternatives=tuple(other for other in doubt.alternatives if other != kind),
                ids=tuple(ids[kind, shape.number]),
                positions=plane.written(corners) if np.isfinite(corners).all() else [],
            )
        )
    return guesses


def about_guesses(drawing: Drawing) -> Iterator[str]:
    """One note for all the shapes that were treated alike for one reason."""
    alike: dict[tuple[Kind, str], list[Doubt]] = defaultdict(list)
    for doubt in drawing.doubts.values():
        if doubt.noted:
            alike[_kind(doubt.shape), doubt.among].append(doubt)
    for (kind, among), doubts in alike.items():
        shapes = [doubt.shape for doubt in doubts]
        names = listed(map(_findable, shapes))
        if kind == "ignore":
            note = f"Left out {among}: {names}."
        else:
            note = f"Took for {_TAKEN_AS[kind][1]} the {among}: {names}."
        rule = _example_rule(drawing, shapes)
        remedies = [_remedy(kind, other, shapes[0], rule) for other in doubts[0].alternatives]
        yield f"{note} To {'; to '.join(remedies)}."


def _findable(shape: Shape) -> str:
    return shape.description if shape.name else f"{shape.place} ({own_rule(shape)})"


def _example_rule(drawing: Drawing, shapes: list[Shape]) -> str:
    """A rule for the first of them, which takes in no shape that is not one of them."""
    numbers = {shape.number for shape in shapes}
    everything = [*drawing.points, *drawing.lines, *(d.shape for d in drawing.doubts.values())]
    others = [shape for shape in everything[:_CHECKED_SHAPES] if shape.number not in numbers]
    rule, quoted = rule_for(shapes[0].tags)
    if not rule or any(matches([rule], other) for other in others):
        return own_rule(shapes[0])
    return quoted


def _remedy(kind: Kind, other: Kind, shape: Shape, rule: str) -> str:
    flag = f"--{FLAGS[other]} {rule}"
    if other == "ignore":
        return f"{'confirm that' if kind == other else 'leave one out'}, give {flag}"
    if other == "path" and isinstance(shape, Line) and shape.outline:
        return f"watch its outline, give {flag}, or --perimeter for every polygon"
    return f"take one as {_TAKEN_AS[other][0]}, give {flag}"
