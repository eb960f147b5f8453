"""Which points of a field a still picture shows a whole person on, in enough detail."""

import math
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from sweepmesh.sim.evader.field import Field, Flags, polygon
from sweepmesh.site.model import Camera, Obstacle, Site

_WALL_M = 0.06  # a path may be drawn this far inside a wall that it runs along
_MOUNTED_M = 0.5  # a camera this little inside an outline, and below its roof, is on its wall
_SLACK = 1 + 1e-6


def direction_of(camera: Camera, pan_deg: float, tilt_deg: float) -> tuple[float, float]:
    """The bearing and the elevation at which a head's own angles point it."""
    own = camera.settings
    flip = -1 if own.upside_down else 1
    bearing_deg = own.heading_deg + flip * own.pan_sign * pan_deg
    return bearing_deg, flip * own.tilt_sign * (tilt_deg - own.tilt_offset_deg)


class Pictures:
    def __init__(self, site: Site, field: Field) -> None:
        self._field, self._site = field, site
        self._known: dict[object, Flags] = {}
        self._outlines = [polygon(obstacle.outline) for obstacle in site.obstacles]
        self._blocks = shapely.STRtree([shape.buffer(-_WALL_M) for shape in self._outlines])
        paths = shapely.STRtree([shapely.LineString(path.points) for path in site.paths.values()])
        self._tops_m = np.array(
            [_top_m(*each, paths) for each in zip(site.obstacles, self._outlines, strict=True)]
        )

    def shown(self, camera_id: str, bearing_deg: float, elevation_deg: float, zoom: float) -> Flags:
        key = camera_id, round(bearing_deg % 360, 4), round(elevation_deg, 4), zoom
        if key not in self._known:
            camera = self._site.cameras[camera_id]
            lens = np.array(camera.foot) + np.array([0, 0, camera.settings.height_m])
            shown = self._framed(camera, lens, *np.radians([bearing_deg, elevation_deg]), zoom=zoom)
            shown[shown] = ~self._hidden(lens, self._field.points[shown])
            self._known[key] = shown
        return self._known[key]

    def _framed(
        self, camera: Camera, lens: NDArray[np.float64], *angles: float, zoom: float
    ) -> Flags:
        (bearing, elevation), own, field = angles, camera.settings, self._field
        level = np.array([math.sin(bearing), math.cos(bearing), 0.0])
        ahead = level * math.cos(elevation) + np.array([0, 0, math.sin(elevation)])
        right = np.array([level[1], -level[0], 0.0])
        up = np.cross(right, ahead)
        fovs_deg = camera.hfov_deg, camera.vfov_deg
        wide, high = (_SLACK * math.tan(math.radians(deg / 2)) / zoom for deg in fovs_deg)
        asked = np.array([place.density_px_m or own.density_px_m or 0 for place in field.places])
        pixels = own.resolution_px[0] if own.resolution_px else math.inf
        feet = field.points - lens
        framed: Flags = np.hypot(feet[:, 0], feet[:, 1]) <= _SLACK * _or_inf(own.range_m)
        for rays in (feet, feet + np.array([0, 0, own.target_height_m])):
            depth_m = rays @ ahead
            framed &= (abs(rays @ right) <= wide * depth_m) & (abs(rays @ up) <= high * depth_m)
            across_m = 2 * wide * np.linalg.norm(rays, axis=1)  # the picture's width there
            framed &= asked[field.place_of] * across_m <= pixels * _SLACK * _SLACK
        return framed

    def _hidden(self, lens: NDArray[np.float64], feet: NDArray[np.float64]) -> Flags:
        """A sight line is blocked if the part of it that is below a roof meets that outline."""
        hidden, eye = np.zeros(len(feet), np.bool_), self._eye(lens)
        if not (len(feet) and self._outlines):
            return hidden
        lines = np.stack([np.broadcast_to(eye, feet.shape), feet], axis=1)
        rays, blocks = self._blocks.query(shapely.linestrings(lines[:, :, :2]), "intersects")
        below = lines[rays, :, 2] < self._tops_m[blocks, None] - 1e-6
        ends = lines[rays]
        for n in (0, 1):  # an end that is above the roof moves to where the line is level with it
            cut = ~below[:, n] & below[:, 1 - n]
            high, low = ends[cut, n], ends[cut, 1 - n]
            part = (high[:, 2] - self._tops_m[blocks[cut]]) / (high[:, 2] - low[:, 2])
            ends[cut, n] = high + part[:, None] * (low - high)
        meets = shapely.intersects(self._blocks.geometries[blocks], shapely.linestrings(ends))
        hidden[rays[meets & below.any(axis=1)]] = True
        return hidden

    def _eye(self, lens: NDArray[np.float64]) -> NDArray[np.float64]:
        """A camera on a wall sees from the outside of it."""
        here = shapely.Point(lens[:2])
        for outline, top_m in zip(self._outlines, self._tops_m, strict=True):
            if lens[2] < top_m and outline.contains(here):
                way_out = shapely.shortest_line(here, outline.boundary)
                if way_out.length <= _MOUNTED_M:
                    return np.array([*way_out.coords[1], lens[2]])
        return lens


def _or_inf(value: float | None) -> float:
    return math.inf if value is None else value


def _top_m(obstacle: Obstacle, outline: Any, paths: shapely.STRtree) -> float:
    base_m = obstacle.z_m
    if base_m is None:
        path = paths.geometries[paths.nearest(outline)]
        base_m = path.interpolate(path.project(outline.centroid)).z
    return float(base_m) + _or_inf(obstacle.height_m)
