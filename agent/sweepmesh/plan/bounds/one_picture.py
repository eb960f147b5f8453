"""Which two spots a camera might hold in one picture, in any pose.

A pair that fails here can share no look. One that passes may still share none.
"""

import math

import numpy as np

from sweepmesh.survey.arrays import Flags, Floats, Numbers
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.sweep.optics.aim import Mount

_ROUNDING = 1e-9


def may_share_a_look(visibility: Visibility, index: int, spots: Numbers) -> Flags:
    """A row and a column for each spot. Angles here are in radians."""
    camera = visibility.cameras[index]
    rays = visibility.points[spots] - Mount(camera).lens
    distances_m = np.linalg.norm(rays, axis=1).clip(1e-9)
    zooms = (distances_m / visibility.sharp_m(index, spots)).clip(1)
    zooms = np.maximum.outer(zooms, zooms)  # the least that gives both their detail
    across, up = (math.tan(math.radians(fov) / 2) for fov in (camera.hfov_deg, camera.vfov_deg))
    units = rays / distances_m[:, None]
    apart = np.arccos((units @ units.T).clip(-1, 1))
    within_corners = apart <= 2 * np.arctan(math.hypot(across, up) / zooms) + 1e-6

    error = math.radians(camera.settings.aim_error_deg)
    half_width, half_height = (np.arctan(tangent / zooms) - error for tangent in (across, up))
    level_m = np.hypot(rays[:, 0], rays[:, 1])
    feet = np.arctan2(rays[:, 2], level_m)[:, None]
    heads = np.arctan2(rays[:, 2] + camera.settings.target_height_m, level_m)[:, None]
    rows_of_feet = _row_at_the_side(feet, half_width)
    highest_feet = np.maximum(feet, rows_of_feet)
    lowest_heads = np.minimum(heads, _row_at_the_side(heads, half_width))
    rise = lowest_heads - highest_feet.T
    within_height = np.maximum(rise, rise.T) <= 2 * half_height + _ROUNDING

    bearings = np.arctan2(rays[:, 0], rays[:, 1])
    turn = np.abs((np.subtract.outer(bearings, bearings) + math.pi) % math.tau - math.pi)
    off_middle = np.arcsin((np.sin(half_width) / np.cos(feet).clip(1e-9)).clip(-1, 1))
    within_width = turn <= off_middle + off_middle.T + _ROUNDING

    # A picture that holds the foot of the pole has no left and right, so only its corners tell.
    steep = np.abs(rows_of_feet) + 2 * half_height >= math.pi / 2
    together: Flags = within_corners & ((within_height & within_width) | (steep & steep.T))
    return together


def _row_at_the_side(elevations: Floats, half_width: Floats) -> Floats:
    """The elevation of the middle of a row of the picture, if a point at its end has this one."""
    rows: Floats = np.arcsin((np.sin(elevations) / np.cos(half_width)).clip(-1, 1))
    return rows
