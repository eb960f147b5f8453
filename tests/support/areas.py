"""Sites with an area, and a pinhole camera that judges them on a grid."""

import tomllib

import numpy as np
import shapely

from tests.support.compounds import TOURING
from tests.support.pinhole import Pinhole
from tests.support.sites import site_text

SQUARE = [[0, 0], [100, 0], [100, 100], [0, 100]]


def area_text(cameras, outline, keys="", defaults=TOURING, **drawn):
    """A site with the area "park". `keys` are more lines of its table."""
    text = site_text(cameras, defaults=defaults, **drawn)
    return f'{text}\n[[area]]\nid = "park"\noutline = {[list(c) for c in outline]}\n{keys}\n'


class Grid(Pinhole):
    """Its points lie half a metre apart, all over the first area but clear of the obstacles."""

    def __init__(self, text):
        super().__init__(text)
        area = tomllib.loads(text)["area"][0]
        free = shapely.Polygon(area["outline"])
        for outline, _ in self.obstacles:
            free -= outline.buffer(0.08)
        west, south, east, north = free.bounds
        grid = np.mgrid[west + 0.02 : east : 0.5, south + 0.02 : north : 0.5].reshape(2, -1).T
        grid = grid[shapely.contains_xy(free, *grid.T)]
        self.free_m2 = free.area
        self.points = np.column_stack([grid, np.full(len(grid), area.get("z_m", 0.0))])
        if density := area.get("density_px_m"):
            self.cameras = {c: keys | {"density_px_m": density} for c, keys in self.cameras.items()}

    def within(self, site, runs):
        """Which points lie on these runs of a site, each of them as wide as the site says."""
        shapes = [
            shapely.Polygon(site.corners_of(path, *sorted(ends_m[:2])))
            for path, *ends_m in runs
            if path in site.lanes
        ]
        points = shapely.points(self.points[:, :2])
        found = np.zeros(len(points), bool)
        found[shapely.STRtree(points).query(shapes, "covers")[1] if shapes else []] = True
        return found
