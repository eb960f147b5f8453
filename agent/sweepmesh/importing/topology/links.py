"""Edges that name their ends. These are taken as given: where two cross, they do not meet."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sweepmesh.errors import MAX_PROBLEMS_SHOWN, InputError, shown, suggest
from sweepmesh.importing.drawing import Drawing, DrawnPoint, Floats, Link, clean_text
from sweepmesh.importing.topology.layout import Vertex
from sweepmesh.importing.topology.network import Repairs, same_course
from sweepmesh.importing.topology.segments import EXACT_M, Polyline
from sweepmesh.site.file.names import normal


class ResolvedLink(NamedTuple):
    path: Polyline
    ends: tuple[Vertex, Vertex]
    max_reach_m: list[float] | None


def _fold(name: str) -> str:
    return normal(clean_text(name)).casefold()


class LinkResolver:
    def __init__(self, snap_m: float, near_m: float) -> None:
        self.unresolved: list[Floats] = []  # the shapes of links that name no known point
        self._snap_m = snap_m
        self._near_m = near_m
        self._keys: dict[str, Vertex] = {}
        self._names: dict[str, list[Vertex]] = defaultdict(list)
        self._between: dict[frozenset[Vertex], list[ResolvedLink]] = defaultdict(list)

    @property
    def linked(self) -> list[ResolvedLink]:
        return [link for links in self._between.values() for link in links]

    def add_points(self, drawing: Drawing, points: dict[Vertex, DrawnPoint]) -> None:
        problems = []
        for vertex, point in points.items():
            self._names[_fold(point.name)].append(vertex)
            if point.key and self._keys.setdefault(_fold(point.key), vertex) is not vertex:
                problems.append(
                    f"{point.place}: the id {shown(point.key)} is a duplicate. Give each its own."
                )
        if problems:
            raise InputError(drawing.source, *problems)

    def add_links(self, drawing: Drawing, positions: Floats, repairs: Repairs) -> float:
        """Returns their length as drawn."""
        problems: list[str] = []
        drawn_m = 0.0
        for link in drawing.links:
            if link.rows and not any(map(self._lookup, link.ends)):
                self.unresolved.append(positions[link.rows])
                continue
            try:
                new = self._resolve(link, positions)
            except ValueError as error:
                problems.append(f"{link.place}: {error}")
                if len(problems) == MAX_PROBLEMS_SHOWN:  # each suggestion reads every name
                    break
                continue
            drawn_m += new.path.length_m
            others = self._between[frozenset(new.ends)]
            if any(same_course(new.path, other.path, self._snap_m) for other in others[:64]):
                repairs.duplicate_m += new.path.length_m
            else:
                others.append(new)
        if problems:
            raise InputError(drawing.source, *problems)
        return drawn_m

    def _lookup(self, name: str) -> list[Vertex]:
        name = _fold(name)
        return [self._keys[name]] if name in self._keys else self._names.get(name or "\n", [])

    def _end(self, name: str) -> Vertex:
        found = self._lookup(name)
        if len(found) > 1:
            raise ValueError(f"{len(found)} cameras are called {shown(name)}. Rename all but one.")
        if not found:
            known = [v.key or v.name for same in self._names.values() for v in same]
            remedy = "Import its file as well."
            if any(known):
                remedy = suggest(name, filter(None, known))
            elif known:
                remedy = "The cameras have no names: give their table an id column."
            raise ValueError(f"there is no camera {shown(name)}. {remedy}")
        return found[0]

    def _resolve(self, link: Link, positions: Floats) -> ResolvedLink:
        a, b = map(self._end, link.ends)
        corners = positions[link.rows] if link.rows else np.array([a.position, b.position])
        # OSMnx keeps a street's own direction, whichever end the edge names first.
        misses = [
            max(math.dist(way[0], a.position), math.dist(way[-1], b.position))
            for way in (corners, corners[::-1])
        ]
        names = " to ".join(map(shown, link.ends))
        if min(misses) > self._near_m:
            raise ValueError(
                f"the line from {names} misses one of them by {min(misses):.1f} m. "
                "Mend it, or raise --near."
            )
        path = Polyline(corners if misses[0] <= misses[1] else corners[::-1])
        if path.length_m <= 2 * EXACT_M:
            raise ValueError(f"the edge from {names} has zero length. Move an end, or remove it.")
        return ResolvedLink(path, (a, b), link.max_reach_m)
