"""All of a site's paths laid end to end on one line, so that any ground is a set of intervals."""

import math
from collections.abc import Callable

import numpy as np
import shapely

from sweepmesh.site.geometry import Point
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Run
from sweepmesh.survey.arrays import Flags, Floats, Numbers

HAIR_M = 0.005  # this little ground past a whole metre is not a spot of its own
_TICKS_A_METRE = 100  # results are whole centimetres, so that machines agree on them
_SPACING_M = 2  # between paths on the line, so that nothing spills from one into the next


class PathLine:
    """A *place* is a distance along the line. A *segment* is a straight piece of a path."""

    def __init__(self, site: Site) -> None:
        self.names = list(site.paths)
        self.numbers = {name: n for n, name in enumerate(self.names)}
        paths = list(site.paths.values())
        self.lengths_m = np.array([path.length_m for path in paths])
        room_m = [math.ceil(path.length_m) + _SPACING_M for path in paths]
        self.offsets_m: Floats = np.cumsum([0.0, *room_m])[:-1]
        self._ends_m = self.offsets_m + self.lengths_m
        corners = np.array([point for path in paths for point in path.points]).reshape(-1, 3)
        owners = np.repeat(np.arange(len(paths)), [len(path.points) for path in paths])
        marks_m = np.array([m for path in paths for m in path.marks_m]) + self.offsets_m[owners]
        first = np.flatnonzero((np.diff(owners) == 0) & (np.diff(marks_m) > 0))
        # For each segment: its ends as (x, y, z), and their places.
        self.starts: Floats = corners[first]
        self.ends: Floats = corners[first + 1]
        self.spans: Floats = np.column_stack([marks_m[first], marks_m[first + 1]])
        lanes = [site.lanes.get(name) for name in self.names]
        asides = np.array([(*lane.aside, 0.0) if lane else (0.0, 0.0, 0.0) for lane in lanes])
        # On a lane, the way from its middle line to an edge of its band. Elsewhere it is nothing.
        self.asides: Floats = asides.reshape(-1, 3)[owners[first]]
        self.on_lane: Flags = np.abs(self.asides).sum(axis=1) > 0
        segment_of = dict(zip(owners[first].tolist(), range(len(first)), strict=True))
        self.areas = [  # each with the segments of its lanes
            (area, np.array([segment_of[self.numbers[key]] for key in site.places[area.id].paths]))
            for area in site.areas
        ]
        places = [site.place_of.get(name) for name in self.names]
        asked = [place.density_px_m if place else None for place in places]
        # The densities that places ask for, and which of them each segment has.
        self._densities = list(dict.fromkeys(asked))
        numbers = {density: n for n, density in enumerate(self._densities)}
        self._density_of: Numbers = np.array([numbers[d] for d in asked], np.int64)[owners[first]]
        ends = np.stack([self.starts[:, :2], self.ends[:, :2]], axis=1)
        self.index = shapely.STRtree(np.asarray(shapely.linestrings(ends)))

    def whole(self) -> Floats:
        return np.column_stack([self.offsets_m, self._ends_m])

    def by_density(
        self, camera: Camera, figure: Callable[[Camera], float], segments: Numbers | None = None
    ) -> Floats:
        """A figure of a camera, at the density that each segment asks for; by default, at each."""
        cameras = map(camera.at_density, self._densities)
        figures = np.array(list(map(figure, cameras)), np.float64)
        return figures if segments is None else figures[self._density_of[segments]]

    def segments_near(self, point: Point, distance_m: float) -> Numbers:
        """All those within the distance, and perhaps some more."""
        if math.isinf(distance_m):
            return np.arange(len(self.spans))
        x, y, _ = point
        square = shapely.box(x - distance_m, y - distance_m, x + distance_m, y + distance_m)
        return np.sort(self.index.query(square))

    def stretches(self, segments: Numbers, from_part: Floats, to_part: Floats) -> Floats:
        """The intervals that are these parts, from 0 to 1, of these segments."""
        start_m, end_m = self.spans[segments].T
        return np.transpose(start_m + np.array([from_part, to_part]) * (end_m - start_m))

    def segment_at(self, places_m: Floats) -> Numbers:
        return np.searchsorted(self.spans[:, 0], places_m, "right") - 1

    def path_at(self, places_m: Floats) -> Numbers:
        return np.searchsorted(self.offsets_m - _SPACING_M / 2, places_m) - 1

    def points_at(self, places_m: Floats) -> Floats:
        """A row of (x, y, z) for each place."""
        segments = self.segment_at(places_m)
        start_m, end_m = self.spans[segments].T
        parts = ((places_m - start_m) / (end_m - start_m))[:, None]
        points: Floats = self.starts[segments] + parts * (
            self.ends[segments] - self.starts[segments]
        )
        return points

    def rounded_inward(self, stretches: Floats, shortest_m: float) -> Floats:
        """Each end moves in to a whole centimetre, unless it is the end of its path.

        Stretches shorter than `shortest_m` are dropped, unless they are a whole path.
        """
        paths = self.path_at(stretches[:, 0])
        path_end_m = self._ends_m[paths]
        start_m = np.ceil((stretches[:, 0] - TOLERANCE_M) * _TICKS_A_METRE) / _TICKS_A_METRE
        end_m = np.floor((stretches[:, 1] + TOLERANCE_M) * _TICKS_A_METRE) / _TICKS_A_METRE
        end_m = np.where(stretches[:, 1] >= path_end_m - 10 * TOLERANCE_M, path_end_m, end_m)
        whole = (start_m == self.offsets_m[paths]) & (end_m == path_end_m)
        kept = whole | (end_m - start_m >= shortest_m)
        rounded: Floats = np.column_stack([start_m[kept], end_m[kept]])
        return rounded + 0.0  # -0.0 would hash differently

    def run(self, path: int, from_m: float, to_m: float) -> Run:
        """Two places on one path, in metres from its start."""

        def along_m(place_m: float) -> float:
            if place_m >= self._ends_m[path]:
                return float(self.lengths_m[path])
            return round(float(place_m - self.offsets_m[path]), 2) + 0.0

        return Run(self.names[path], along_m(from_m), along_m(to_m))
