"""Cameras, points and edges in the plane: a site in the making."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import Any

import numpy as np

from sweepmesh.errors import InputError
from sweepmesh.importing.topology.network import Position
from sweepmesh.importing.topology.segments import Polyline
from sweepmesh.importing.topology.union_find import UnionFind
from sweepmesh.site.file.names import MAX_NAME_BYTES, check_id, make_id
from sweepmesh.site.file.schema import MAX_CAMERAS, MAX_EDGES


@dataclass(eq=False, kw_only=True)
class Named:
    name: str = ""
    key: str = ""  # the id that it came with
    stem: str = ""  # with a number, its id if it has neither
    id: str = ""
    shape_number: int = 0  # of what it was drawn as, if it was


@dataclass(eq=False)
class Vertex(Named):
    position: Position
    camera: bool
    settings: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.stem = "c" if self.camera else "p"


@dataclass(frozen=True)
class LayoutEdge:
    ends: tuple[Vertex, Vertex]
    path: Polyline
    max_reach_m: list[float] | None
    clear_of_obstacles: bool = False  # whether `max_reach_m` was set to make it so


Stop = tuple[float, Vertex]  # metres along a run, and what stands there


class Layout:
    def __init__(self, snap_m: float, spacing_m: float) -> None:
        self.snap_m = snap_m
        self.spacing_m = spacing_m
        self.edges: list[LayoutEdge] = []
        self.spaced = 0
        self.loops = 0

    def add_run(
        self, run: Polyline, stops: list[Stop], max_reach_m: list[float] | None = None
    ) -> None:
        """Make an edge of each stretch between stops, with more stops where it needs them."""
        for (from_m, a), (to_m, b) in pairwise(stops):
            parts = max(math.ceil((to_m - from_m) / self.spacing_m - 1e-3), 1)
            parts = 1 if max_reach_m else parts  # its limits are measured from these two ends
            self.spaced += parts - 1
            if self.spaced > MAX_CAMERAS or len(self.edges) > MAX_EDGES:
                raise InputError(
                    "the drawing",
                    f"needs more than the limit of {MAX_CAMERAS} cameras or {MAX_EDGES} edges. "
                    "Check its units, raise --spacing, or split the site.",
                )
            loop = a is b and parts == 1  # an edge needs two ends
            self.loops += loop
            between = [
                (along_m, Vertex(tuple(run.at(along_m).tolist()), camera=not loop))
                for along_m in np.linspace(from_m, to_m, parts + loop + 1)[1:-1].tolist()
            ]
            for start, end in pairwise([(from_m, a), *between, (to_m, b)]):
                self._add_edge(run, start, end, None if loop else max_reach_m)

    def _add_edge(
        self, run: Polyline, start: Stop, end: Stop, max_reach_m: list[float] | None
    ) -> None:
        """A camera stays where it was drawn. If that is off the line, its edges go there first."""

        def approach(along_m: float, vertex: Vertex) -> list[Any]:
            foot = run.at(along_m)
            beside = math.dist(foot, vertex.position) > self.snap_m
            return [vertex.position, foot] if beside else [vertex.position]

        corners = [*approach(*start), run.bends(start[0], end[0]), *approach(*end)[::-1]]
        self.edges.append(LayoutEdge((start[1], end[1]), Polyline(np.vstack(corners)), max_reach_m))

    def vertices(self) -> list[Vertex]:
        return list(dict.fromkeys(end for edge in self.edges for end in edge.ends))

    def components(self) -> list[list[LayoutEdge]]:
        """The parts that do not connect to each other, longest first."""
        number = {vertex: n for n, vertex in enumerate(self.vertices())}
        groups = UnionFind(len(number))
        for edge in self.edges:
            groups.union(*(number[end] for end in edge.ends))
        found = defaultdict(list)
        for edge in self.edges:
            found[groups.root(number[edge.ends[0]])].append(edge)
        return sorted(found.values(), key=lambda edges: -length_m(edges))


def length_m(edges: list[LayoutEdge]) -> float:
    return sum(edge.path.length_m for edge in edges)


def assign_ids(things: Sequence[Named], beside: Sequence[Named] = ()) -> list[Named]:
    """Ids from keys and names, or else such as c1 and c2. Returns those that needed a number."""
    taken = {other.id.casefold() for other in beside}
    waiting = []
    for thing in sorted(things, key=lambda thing: not thing.key):
        preferred = _preferred_id(thing)
        if preferred and preferred.casefold() not in taken:
            thing.id = preferred
            taken.add(preferred.casefold())
        else:
            waiting.append((thing, preferred))
    numbers: dict[str, count[int]] = {}
    for thing, preferred in waiting:
        short = preferred.encode()[: MAX_NAME_BYTES - 7].decode(errors="ignore")
        stem = f"{short}-" if preferred else thing.stem
        ids = (f"{stem}{n}" for n in numbers.setdefault(stem, count(2 if preferred else 1)))
        thing.id = next(found for found in ids if found.casefold() not in taken)
        taken.add(thing.id.casefold())
    return [thing for thing, preferred in waiting if preferred]


def _preferred_id(thing: Named) -> str:
    try:
        return check_id(thing.key)
    except ValueError:
        return make_id(thing.key) or make_id(thing.name)
