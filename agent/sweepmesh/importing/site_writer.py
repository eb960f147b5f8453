"""Cameras, edges, paths and obstacles as the text of a site file."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from sweepmesh.importing.drawing import Floats, clean_text
from sweepmesh.importing.obstacles import Obstacle
from sweepmesh.importing.paths import GroundPath
from sweepmesh.importing.projection import Plane
from sweepmesh.importing.topology.layout import LayoutEdge, Named, Vertex
from sweepmesh.importing.topology.segments import Polyline
from sweepmesh.site.file.starter import preamble

_WIDTH = 100


@dataclass(frozen=True)
class SiteContent:
    vertices: Sequence[Vertex]
    edges: Sequence[LayoutEdge]
    paths: Sequence[GroundPath] = ()
    obstacles: Sequence[Obstacle] = ()
    spot_heights: Sequence[Vertex] = ()  # further places at which the ground's height may be known


class _Ground:
    """Where some ground heights are known, the nearest is a better guess than sea level."""

    def __init__(self, vertices: Sequence[Vertex]) -> None:
        known = [vertex for vertex in vertices if "z_m" in vertex.settings]
        self._heights_m: list[float] = [vertex.settings["z_m"] for vertex in known]
        self._tree = shapely.STRtree([shapely.Point(vertex.position) for vertex in known])

    def heights_m(self, positions: Floats) -> list[list[float]]:
        """For each position, a list of its height; or an empty one if no height is known."""
        if not self._heights_m:
            return [[]] * len(positions)
        nearest = np.asarray(self._tree.nearest(np.asarray(shapely.points(positions))))
        return [[self._heights_m[n]] for n in nearest.tolist()]


def site_text(name: str, notes: list[str], content: SiteContent, plane: Plane) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, initial_indent="# ", subsequent_indent="#   ")
    comments = [wrapper.fill(clean_text(note)) for note in ["Made by `sweepmesh import`.", *notes]]
    ground = _Ground([*content.vertices, *content.spot_heights])
    blocks = [
        "\n".join(comments),
        preamble(name),
        *_vertices(content.vertices, plane, ground),
        *_edges(content.edges, plane),
        *(_path(path, plane, ground) for path in content.paths),
        *(_obstacle(obstacle, plane) for obstacle in content.obstacles),
    ]
    return "\n\n".join(blocks) + "\n"


def _value(value: object) -> str:
    """Text, numbers, booleans and lists are the same in JSON and TOML, but for DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _names(named: Named) -> list[str]:
    label = named.name or clean_text(named.key)
    lines = [f"id = {_value(named.id)}"]
    return lines if label in ("", named.id) else [*lines, f"label = {_value(label)}"]


def _positions(key: str, positions: list[list[float]]) -> list[str]:
    each = [_value(position) for position in positions]
    if len(each) <= 3:
        return [f"{key} = [{', '.join(each)}]"] if each else []
    rows = (", ".join(each[n : n + 3]) for n in range(0, len(each), 3))
    return [f"{key} = [", *(f"    {row}," for row in rows), "]"]


def _vertices(vertices: Sequence[Vertex], plane: Plane, ground: _Ground) -> Iterator[str]:
    axes = ("lat", "lon") if plane.projection else ("x_m", "y_m")
    flat = np.array([vertex.position for vertex in vertices])
    places = list(zip(vertices, plane.written(flat), ground.heights_m(flat), strict=True))
    for camera in (True, False):
        if not camera and not all(vertex.camera for vertex in vertices):
            yield "# Places with no camera. To put one there, change [[point]] to [[camera]]."
        for vertex, position, height in places:
            if vertex.camera == camera:
                values = dict(zip((*axes, "z_m"), position + height, strict=False))
                lines = (f"{k} = {_value(v)}" for k, v in (values | vertex.settings).items())
                yield "\n".join(["[[camera]]" if camera else "[[point]]", *_names(vertex), *lines])


def _edges(edges: Sequence[LayoutEdge], plane: Plane) -> Iterator[str]:
    if not edges:
        return
    corners = iter(plane.written(np.vstack([edge.path.corners for edge in edges])))
    for edge in edges:
        lines = [
            f"[[edge]]  # {edge.path.length_m:.1f} m",
            f"between = {_value([end.id for end in edge.ends])}",
            *_positions("via", [next(corners) for _ in edge.path.corners][1:-1]),
        ]
        if edge.max_reach_m:
            longest_m = edge.path.length_m + 1
            lines.append(f"max_reach_m = {[round(min(m, longest_m), 3) for m in edge.max_reach_m]}")
        yield "\n".join(lines)


def _path(path: GroundPath, plane: Plane, ground: _Ground) -> str:
    pairs = zip(plane.written(path.corners), ground.heights_m(path.corners), strict=True)
    points = _positions("points", [position + height for position, height in pairs])
    return "\n".join(
        [f"[[path]]  # {Polyline(path.corners).length_m:.1f} m", *_names(path), *points]
    )


def _obstacle(obstacle: Obstacle, plane: Plane) -> str:
    corners = plane.written(shapely.get_coordinates(obstacle.shape.exterior)[:-1])
    lines = ["[[obstacle]]", *_names(obstacle), *_positions("outline", corners)]
    if obstacle.height_m:
        lines.append(f"height_m = {round(obstacle.height_m, 3)}")
    return "\n".join(lines)
