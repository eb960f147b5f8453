"""Judges looks with a pinhole camera. It reads a site file's own text, and imports no product code.

It handles sites in metres whose obstacles stand on ground at height 0.
"""

import math
import tomllib
from itertools import product

import numpy as np
import shapely

from tests.support.shafts import in_picture, picture_axes, points_along


class Pinhole:
    def __init__(self, text, spacing_m=0.37):
        file = tomllib.loads(text)
        usual = {"height_m": 5, "z_m": 0, "target_height_m": 1.8, "aim_error_deg": 0.2}
        usual |= {"heading_deg": 0, "upside_down": False, "dwell_s": 1.0}
        self.cameras = {c["id"]: usual | file["defaults"] | c for c in file["camera"]}
        self.obstacles = [
            (shapely.Polygon(o["outline"]), o.get("height_m", math.inf))
            for o in file.get("obstacle", [])
        ]
        # A site with only areas has its first outline for ground, until `Grid` fills that in.
        paths = file.get("path") or [{"id": "", "points": file["area"][0]["outline"]}]
        lines = {path["id"]: points_along(path["points"], spacing_m) for path in paths}
        self.points = np.concatenate(list(lines.values()))
        self.paths = np.repeat(list(lines), [len(line) for line in lines.values()])
        self.along_m = np.concatenate([_along_m(p["points"], spacing_m) for p in paths])
        self.zones = {zone["id"]: _surface(zone) for zone in file.get("privacy", [])}
        self._clear = {}

    def on(self, runs):
        """Which points lie inside these (path, from_m, to_m), not counting the very ends."""
        found = np.zeros(len(self.points), bool)
        for path, *ends_m in runs:
            low_m, high_m = sorted(ends_m[:2])
            inside = (self.along_m > low_m + 1e-4) & (self.along_m < high_m - 1e-4)
            found |= (self.paths == path) & inside
        return found

    def picture(self, camera, pan_deg, tilt_deg, zoom):
        """The bearing, elevation and width in degrees that a head's own angles give."""
        keys = self.cameras[camera]
        way = -1 if keys["upside_down"] else 1
        half = math.atan(math.tan(math.radians(keys["hfov_deg"]) / 2) / zoom)
        return (keys["heading_deg"] + way * pan_deg) % 360, way * tilt_deg, 2 * math.degrees(half)

    def in_reach(self, camera, range_m=None):
        """The points that are in a camera's range, and not behind an obstacle."""
        away_m = np.hypot(*(self.points - self._lens(camera))[:, :2].T)
        range_m = range_m or self.cameras[camera].get("range_m", math.inf)
        return self._in_sight(camera, None) & (away_m <= range_m + 1e-6)

    def covered(self, camera, bearing_deg, elevation_deg, hfov_deg, error_deg=None):
        """The points at which a look holds a whole person, sharply, however the head errs."""
        keys, lens = self.cameras[camera], self._lens(camera)
        found = self.in_reach(camera)
        width_m = 2 * math.tan(math.radians(hfov_deg) / 2)  # a metre from the lens
        for up_m in (0, keys["target_height_m"]):
            points = self.points + np.array([0, 0, up_m])
            metres = width_m * np.linalg.norm(points - lens, axis=1)
            found &= keys["resolution_px"][0] / metres >= keys.get("density_px_m", 0) * (1 - 1e-4)
            look = bearing_deg, elevation_deg, hfov_deg
            found &= self._framed(camera, points, *look, error_deg).all(axis=0)
        return found

    def zones_shown(self, camera, *look, error_deg=0.0):
        """The privacy zones of which any part is in a picture, and not behind an obstacle."""
        return [
            zone
            for zone, points in self.zones.items()
            if (self._framed(camera, points, *look, error_deg) & self._in_sight(camera, zone)).any()
        ]

    def image_xy(self, camera, bearing_deg, elevation_deg, hfov_deg, point):
        """Where a point is in a picture, from its top left."""
        ray = point - self._lens(camera)
        ahead, right, up = (axis[0] @ ray for axis in picture_axes([bearing_deg], [elevation_deg]))
        width_px, height_px = self.cameras[camera]["resolution_px"]
        width_m = 2 * ahead * math.tan(math.radians(hfov_deg) / 2)
        return [0.5 + right / width_m, 0.5 - up / (width_m * height_px / width_px)]

    def _lens(self, camera):
        keys = self.cameras[camera]
        return np.array([keys["x_m"], keys["y_m"], keys["z_m"] + keys["height_m"]])

    def _framed(self, camera, points, bearing_deg, elevation_deg, hfov_deg, error_deg):
        """A row of flags for each way in which the head may err."""
        keys = self.cameras[camera]
        error_deg = keys["aim_error_deg"] if error_deg is None else error_deg
        width_px, height_px = keys["resolution_px"]
        half = math.tan(math.radians(hfov_deg) / 2)
        vfov_deg = 2 * math.degrees(math.atan(half * height_px / width_px))
        pans, tilts = np.array(list(product((-error_deg, error_deg), repeat=2))).T
        axes = picture_axes(bearing_deg + pans, elevation_deg + tilts)
        return in_picture(axes, (points - self._lens(camera)).T, hfov_deg, vfov_deg)

    def _in_sight(self, camera, zone):
        """For the points of a zone, or with None for those of the ground."""
        if (camera, zone) not in self._clear:
            lens, points = self._lens(camera), self.zones.get(zone, self.points)
            clear, drop_m = np.ones(len(points), bool), lens[2] - points[:, 2]
            for outline, top_m in self.obstacles:
                # Only the part of the line that is below the top can be blocked.
                with np.errstate(divide="ignore", invalid="ignore"):
                    part = np.nan_to_num((lens[2] - top_m) / drop_m).clip(0, 1)
                first = np.where(drop_m >= 0, part, 0)[:, None]
                last = np.where(drop_m >= 0, 1, part)[:, None]
                ends = np.stack([lens + at * (points - lens) for at in (first, last)], axis=1)
                crossed = shapely.intersects(outline.buffer(-0.001), shapely.linestrings(ends))
                clear &= ~(crossed & (last > first)[:, 0])
            self._clear[camera, zone] = clear
        return self._clear[camera, zone]


def _surface(zone, spacing_m=0.5):
    """Points on the floor, the walls and the top of a privacy zone."""
    outline, top_m = shapely.Polygon(zone["outline"]), zone.get("height_m", 0)
    west, south, east, north = outline.bounds
    grid = np.mgrid[west:east:spacing_m, south:north:spacing_m].reshape(2, -1).T
    floor = grid[shapely.contains_xy(outline, *grid.T)]
    rim = shapely.get_coordinates(outline.segmentize(spacing_m))
    levels_m = np.linspace(0, top_m, math.ceil(top_m / spacing_m) + 1)
    layers = [(floor, 0), (floor, top_m), *((rim, z_m) for z_m in levels_m)]
    return np.concatenate([np.column_stack([xy, np.full(len(xy), z_m)]) for xy, z_m in layers])


def _along_m(corners, spacing_m):
    """The distance on the map to each point that `points_along` gives."""
    corners = np.array([(*corner, 0.0)[:3] for corner in corners], dtype=float)
    steps = np.diff(corners, axis=0)
    sloping_m = np.cumsum([0, *np.linalg.norm(steps, axis=1)])
    level_m = np.cumsum([0, *np.hypot(*steps[:, :2].T)])
    count = math.ceil(sloping_m[-1] / spacing_m) + 1
    return np.interp(np.linspace(0, sloping_m[-1], count), sloping_m, level_m)


def missed(site, planners, reaches_m, lost=None):
    """How many points of the ground that has a keeper are in none of the routes' pictures."""
    judge = Pinhole(site.text)
    wanted = judge.on(run for s in site.strips if set(s.between) - {lost, ""} for run in s.runs)
    assert wanted.any()
    for camera, planner in planners.items():
        if camera != lost:
            own_m = {key: m for key, m in reaches_m[camera].items() if lost not in key.split("~")}
            for look in planner.looks(own_m):
                wanted &= ~judge.covered(
                    camera, look.bearing_deg, look.elevation_deg, look.hfov_deg
                )
    return int(wanted.sum())
