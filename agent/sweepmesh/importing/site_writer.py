"""Cameras, the ground, obstacles and privacy zones as the text of a site file."""

import json
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from sweepmesh.importing.drawing import Floats, clean_text
from sweepmesh.importing.fixed_cameras import FixedCamera
from sweepmesh.importing.obstacles import Obstacle, Zone
from sweepmesh.importing.paths import GroundPath
from sweepmesh.importing.projection import Plane
from sweepmesh.importing.topology.layout import LayoutEdge, Named, Vertex
from sweepmesh.importing.topology.segments import Polyline
from sweepmesh.site.file.starter import preamble

_WIDTH = 100
_LONGEST_NOTE = 4000
_NIGHT_RANGE = "night_range_m"


@dataclass(frozen=True)
class SiteContent:
    vertices: Sequence[Vertex]
    edges: Sequence[LayoutEdge]
    paths: Sequence[GroundPath] = ()
    obstacles: Sequence[Obstacle] = ()
    spot_heights: Sequence[Vertex] = ()  # further places at which the ground's height may be known
    areas: Sequence[Zone] = ()
    privacy_zones: Sequence[Zone] = ()
    fixed: Sequence[FixedCamera] = ()

    @property
    def night_range_m(self) -> float | None:
        """The shortest that any camera states."""
        cameras = [*self.vertices, *(camera for camera in self.fixed if camera.aimed)]
        ranges_m = (camera.settings.get(_NIGHT_RANGE) for camera in cameras)
        return min((found for found in ranges_m if found is not None), default=None)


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
    comments = [
        wrapper.fill(clean_text(note, _LONGEST_NOTE))
        for note in ["Made by `sweepmesh import`.", *notes]
    ]
    ground = _Ground([*content.vertices, *content.spot_heights])
    blocks = [
        "\n".join(comments),
        *_head(name, content, plane),
        *_vertices(content.vertices, plane, ground),
        *(_fixed(camera, plane, ground) for camera in content.fixed),
        *_edges(content.edges, plane),
        *(_path(path, plane, ground) for path in content.paths),
        *(_zone("area", area, plane, ground) for area in content.areas),
        *(_obstacle(obstacle, plane) for obstacle in content.obstacles),
        *(_zone("privacy", zone, plane, ground) for zone in content.privacy_zones),
    ]
    return "\n\n".join(blocks) + "\n"


def _head(name: str, content: SiteContent, plane: Plane) -> list[str]:
    defaults = preamble(name)
    if content.areas:
        defaults += '\npattern = "tour"  # a camera that sweeps along a line cannot watch an area'
    if (range_m := content.night_range_m) is None:
        return [defaults]
    defaults += f"\nduring.night = {_value({'range_m': range_m})}  # for cameras that state none"
    period = '[[period]]\nid = "night"'
    if not plane.projection:
        return [defaults, f'{period}\n# from = "19:00"  # these need a timezone\n# to = "07:00"']
    zone = 'timezone = "UTC"  # sunset is right in any zone; set yours before you add clock times'
    top, tables = defaults.split("\n\n", 1)
    return [f"{top}\n{zone}", tables, f'{period}\nfrom = "sunset"\nto = "sunrise"']


def _keys(values: Mapping[str, object]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in values.items()]


def _value(value: object) -> str:
    """Text, numbers and booleans are the same in JSON and TOML, but for DEL."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_keys(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _names(named: Named) -> list[str]:
    label = named.name or clean_text(named.key)
    lines = [f"id = {_value(named.id)}"]
    return lines if label in ("", named.id) else [*lines, f"label = {_value(label)}"]


def _positions(key: str, positions: list[list[float]]) -> list[str]:
    each = [json.dumps(position) for position in positions]
    if len(each) <= 3:
        return [f"{key} = [{', '.join(each)}]"] if each else []
    rows = (", ".join(each[n : n + 3]) for n in range(0, len(each), 3))
    return [f"{key} = [", *(f"    {row}," for row in rows), "]"]


def _vertices(vertices: Sequence[Vertex], plane: Plane, ground: _Ground) -> Iterator[str]:
    flat = np.array([vertex.position for vertex in vertices])
    places = list(zip(vertices, plane.written(flat), ground.heights_m(flat), strict=True))
    for camera in (True, False):
        if not camera and not all(vertex.camera for vertex in vertices):
            yield "# Places with no camera. To put one there, change [[point]] to [[camera]]."
        for vertex, position, height in places:
            if vertex.camera == camera:
                yield "\n".join(_vertex(vertex, position + height, plane))


def _vertex(vertex: Vertex, position: list[float], plane: Plane) -> list[str]:
    axes = ("lat", "lon") if plane.projection else ("x_m", "y_m")
    values: dict[str, Any] = dict(zip((*axes, "z_m"), position, strict=False))
    values |= vertex.settings
    if (night_m := values.pop(_NIGHT_RANGE, None)) is not None:
        values["during.night"] = {"range_m": min(night_m, values.get("range_m", night_m))}
    return ["[[camera]]" if vertex.camera else "[[point]]", *_names(vertex), *_keys(values)]


def _fixed(camera: FixedCamera, plane: Plane, ground: _Ground) -> str:
    flat = np.array([camera.position])
    lines = _vertex(camera, plane.written(flat)[0] + ground.heights_m(flat)[0], plane)
    if camera.aimed:
        return "\n".join(lines)
    task = "Correct this fixed camera's look"
    if camera.settings["profile"] != "fixed":
        task = "Give this dome a true look for each of its presets"
    lines.insert(0, f"{task}, and then take the # off its lines.")
    return "\n".join(f"# {line}" for line in lines)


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
    title = f"[[path]]  # {Polyline(path.corners).length_m:.1f} m"
    return "\n".join([title, *_names(path), *points, *_keys(path.needs)])


def _zone(kind: str, zone: Zone, plane: Plane, ground: _Ground) -> str:
    corners = plane.written(shapely.get_coordinates(zone.shape.exterior)[:-1])
    keys = dict(zone.keys)
    if kind == "area" and (level := ground.heights_m(np.array(zone.shape.centroid.coords))[0]):
        keys["z_m"] = level[0]
    title = f"[[{kind}]]  # {zone.shape.area:.0f} m²"
    return "\n".join([title, *_names(zone), *_positions("outline", corners), *_keys(keys)])


def _obstacle(obstacle: Obstacle, plane: Plane) -> str:
    corners = plane.written(shapely.get_coordinates(obstacle.shape.exterior)[:-1])
    lines = ["[[obstacle]]", *_names(obstacle), *_positions("outline", corners)]
    if obstacle.height_m:
        lines.append(f"height_m = {round(obstacle.height_m, 3)}")
    return "\n".join(lines)
