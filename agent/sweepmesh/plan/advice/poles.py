"""Where the user allows new poles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from sweepmesh.survey.arrays import Floats, Numbers

Corner = tuple[float, float]

_INSET_M = 0.05  # so that a pole is still within its outline when its position is rounded


@dataclass(frozen=True)
class Poles:
    """In the site's metres: at one of the points, within an outline, or along a line."""

    points: Sequence[Corner] = ()
    outlines: Sequence[Sequence[Corner]] = ()
    lines: Sequence[Sequence[Corner]] = ()
    holes: Sequence[Sequence[Corner]] = ()  # in the outlines

    def positions(self, most: int) -> Floats:
        """Every point, and roughly `most` more that are spread over the outlines and lines."""
        ground = (_within(self.outlines) - _within(self.holes)).buffer(-_INSET_M)
        lines = [*map(shapely.LineString, self.lines), *shapely.get_parts(shapely.boundary(ground))]
        lines = [line for line in lines if line is not None and line.length]
        step_m = max(2 * sum(line.length for line in lines) / most, 1.0)
        found = [np.array(self.points, float).reshape(-1, 2)]
        for line in lines:
            along_m = np.linspace(0, line.length, math.ceil(line.length / step_m) + 1)
            found.append(shapely.get_coordinates(shapely.line_interpolate_point(line, along_m)))
        for part in shapely.get_parts(ground) if ground.area else ():
            west, south, east, north = part.bounds
            box_m2 = (east - west) * (north - south)
            step_m = max(math.sqrt(2 * ground.area / most), math.sqrt(box_m2 / 10_000), 1.0)
            x_m, y_m = np.mgrid[west:east:step_m, south:north:step_m].reshape(2, -1) + step_m / 2
            found.append(np.column_stack([x_m, y_m])[shapely.contains_xy(part, x_m, y_m)])
        return np.vstack(found)


def _within(outlines: Sequence[Sequence[Corner]]) -> BaseGeometry:
    drawn = [shapely.Polygon(outline) for outline in outlines if len(set(outline)) > 2]
    return shapely.union_all(shapely.make_valid(drawn))


def spread(positions: Floats, most: int) -> Numbers:
    """The indices of some positions: the first, and then always the furthest from those taken."""
    taken: list[int] = []
    away_m = np.full(len(positions), math.inf)
    while len(taken) < most and away_m.max(initial=0) > 0:
        taken.append(int(away_m.argmax()))
        away_m = np.minimum(away_m, np.hypot(*(positions - positions[taken[-1]]).T))
    return np.array(taken, np.int64)
