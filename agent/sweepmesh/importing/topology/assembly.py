"""The lines, links and points of all the drawings, put together as cameras and edges."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sweepmesh.errors import InputError
from sweepmesh.importing.drawing import Drawing, DrawnPoint, Floats, Line, Role
from sweepmesh.importing.options import DEFAULT_SPACING_M, Options
from sweepmesh.importing.topology.layout import Layout, Vertex, assign_ids
from sweepmesh.importing.topology.links import LinkResolver
from sweepmesh.importing.topology.network import Repairs, build_network
from sweepmesh.importing.topology.placement import CameraPlacer
from sweepmesh.importing.topology.segments import Polyline
from sweepmesh.importing.wording import counted, listed

_ATTACH_M = 15.0  # an edge can still start at a pole across the road from its line


class DrawnLine(NamedTuple):
    corners: Floats
    name: str
    needs: dict[str, float]
    shape_number: int


class Assembly:
    def __init__(
        self,
        drawings: list[Drawing],
        positions: list[Floats],
        options: Options,
        snap_m: float,
        source: str,
    ) -> None:
        self.repairs = Repairs()
        self.notes: list[str] = []
        self.lines: list[DrawnLine] = []
        self.off_line_m: dict[Vertex, float] = {}  # of the points that no link names
        self.unattached: list[Vertex] = []  # cameras at which no edge can start
        self.sharing_a_pole: list[Vertex] = []
        self._snap_m = snap_m
        self._attach_m = max(_ATTACH_M if options.near_m is None else options.near_m, snap_m)
        self._drawn: dict[Vertex, DrawnPoint] = {}
        self._resolver = LinkResolver(snap_m, self._attach_m)

        self.drawn_m = self._gather(drawings, positions)
        self.runs = build_network([line.corners for line in self.lines], snap_m, self.repairs)
        has_areas = any(line.role is Role.AREA for drawing in drawings for line in drawing.lines)
        if not (self.runs or self._resolver.linked or has_areas):
            raise InputError(
                source,
                f"its lines, {self.drawn_m:.3g} m in all, are slivers. "
                "Check the units, or lower --snap.",
            )
        placer = CameraPlacer(self.runs, snap_m)
        attached = self._attach(placer, keep_far=options.near_m is None)

        none_drawn = not any(vertex.camera for vertex in self._drawn)
        self.invents_cameras_unasked = none_drawn and not options.add_cameras
        add_cameras = none_drawn or options.add_cameras
        spacing_m = options.spacing_m or (DEFAULT_SPACING_M if add_cameras else math.inf)
        self.layout = Layout(snap_m, spacing_m)
        for path, (a, b), max_reach_m in self._resolver.linked:
            self.layout.add_run(path, [(0.0, a), (path.length_m, b)], max_reach_m)
        self.given_edges = len(self.layout.edges)  # the first edges come from links
        placer.lay_out(self.layout, add_cameras)
        self.vertices = list(dict.fromkeys([*attached, *self.layout.vertices()]))
        self._name_vertices()

    def all_vertices(self) -> list[Vertex]:
        """With the unattached cameras; those that were drawn come first, in their order."""
        kept = {*self.vertices, *self.unattached}
        return list(dict.fromkeys([*(v for v in self._drawn if v in kept), *self.vertices]))

    def _gather(self, drawings: list[Drawing], positions: list[Floats]) -> float:
        """Returns the length of the lines and links as drawn."""
        for drawing, found in zip(drawings, positions, strict=True):
            own = {
                _vertex(point, found): point
                for point in drawing.points
                if point.role is not Role.FIXED or point.linked
            }
            self._resolver.add_points(drawing, own)
            self._drawn |= own
            paths = (line for line in drawing.lines if line.role is Role.PATH)
            self.lines += [
                DrawnLine(found[line.rows], _name(line), line.needs, line.number) for line in paths
            ]
        links_m = sum(
            self._resolver.add_links(drawing, found, self.repairs)
            for drawing, found in zip(drawings, positions, strict=True)
        )
        self.lines += [DrawnLine(corners, "", {}, 0) for corners in self._resolver.unresolved]
        return links_m + sum(Polyline(line.corners).length_m for line in self.lines)

    def _attach(self, placer: CameraPlacer, keep_far: bool) -> list[Vertex]:
        """The drawn points at which edges start, in the order drawn."""
        linked = {end for link in self._resolver.linked for end in link.ends}
        off_m = placer.attach(self._distinct(linked), self._attach_m)
        far = {v for v, away_m in off_m.items() if away_m > self._attach_m and v not in linked}
        self.unattached += [v for v in off_m if v in far and v.camera and keep_far]
        dropped = far.difference(self.unattached)
        self.off_line_m = {v: m for v, m in off_m.items() if v not in linked and v not in dropped}
        self.notes += self._about_far({v: m for v, m in off_m.items() if v in dropped})
        return [vertex for vertex in off_m if vertex not in far]

    def _distinct(self, linked: set[Vertex]) -> list[Vertex]:
        """Of points in one spot, the first; but a pole may carry two cameras with two names."""
        spots: dict[tuple[float, ...], set[tuple[str, str]]] = {}
        others = set()
        repeated = []
        for vertex in sorted(self._drawn, key=lambda vertex: vertex not in linked):
            names = spots.setdefault(tuple(round(metres, 1) for metres in vertex.position), set())
            if names and vertex not in linked:
                others.add(vertex)
                is_new = (vertex.key, vertex.name) not in names
                if is_new and vertex.camera and self._drawn[vertex].called_camera:
                    self.sharing_a_pole.append(vertex)
                else:
                    repeated.append(self._drawn[vertex].description)
            names.add((vertex.key, vertex.name))
        if repeated:
            self.notes.append(f"Left out points that stand on another: {listed(repeated)}.")
        self.unattached += self.sharing_a_pole
        return [vertex for vertex in self._drawn if vertex not in others]

    def _about_far(self, far: dict[Vertex, float], remedy: str = "") -> Iterator[str]:
        names = {vertex: self._drawn[vertex].description for vertex in far}
        if math.inf in far.values():
            yield f"Left out points that no edge names: {listed(names.values())}.{remedy}"
        elif far:
            each = listed(f"{names[vertex]} at {away_m:.0f} m" for vertex, away_m in far.items())
            limit = f"--near {self._attach_m:g}"
            yield f"Left out points too far from any line ({limit}): {each}.{remedy}"

    def _name_vertices(self) -> None:
        invented = sum(vertex.camera and vertex not in self._drawn for vertex in self.vertices)
        if added := invented - self.layout.spaced:
            self.notes.append(f"Put {counted(added, 'camera')} at junctions and ends.")
        if self.layout.spaced:
            self.notes.append(
                f"Put {counted(self.layout.spaced, 'camera')} along long runs "
                f"(--spacing {self.layout.spacing_m:g})."
            )
        if numbered := assign_ids(self.all_vertices()):
            self.notes.append(f"Numbered names that repeat: {listed(v.id for v in numbered)}.")

    def notes_for_edges(self) -> Iterator[str]:
        """What is lost or bent if the site is written as edges."""
        remedy = " To keep them, give --paths."
        far = {v: self.off_line_m[v] for v in self.unattached if v in self.off_line_m}
        yield from self._about_far(far, remedy)
        if shared := [self._drawn[vertex].description for vertex in self.sharing_a_pole]:
            yield f"Left out points that stand on another: {listed(shared)}.{remedy}"
        if beside := [m for m in self.off_line_m.values() if self._snap_m < m <= self._attach_m]:
            yield (
                f"Kept {counted(len(beside), 'point')} up to {max(beside):.1f} m beside a line "
                "in place: edges from there go to the line first."
            )


def _vertex(point: DrawnPoint, positions: Floats) -> Vertex:
    x_m, y_m = positions[point.row].tolist()
    camera = point.role is Role.CAMERA
    settings = {key: value for key, value in point.settings.items() if camera or key == "z_m"}
    return Vertex(
        (x_m, y_m), camera, settings, name=point.name, key=point.key, shape_number=point.number
    )


def _name(line: Line) -> str:
    return line.name or str(line.tags.get("layer") or "")
