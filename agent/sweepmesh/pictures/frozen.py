"""Tell when a camera's video has frozen, or its head has stuck, from one snapshot to the next."""

import math

import numpy as np

from sweepmesh.pictures.decoding import Picture
from sweepmesh.pictures.features import Features, agreement, cell_means
from sweepmesh.pictures.geometry import aimed

_REPEATS = 3  # a camera that is polled gives the same picture twice about one time in twenty
_OTHER_VIEW = 0.15  # of the field of view
_MOST_CELLS = 0.75  # not all, since a burned-in clock may run on
_FEWEST_BUSY_CELLS = 15
_BUSY_CONTRAST = 1.0


class FrozenWatch:
    """One for each camera. It keeps the last snapshot."""

    def __init__(self) -> None:
        self._last: tuple[Picture, tuple[float, float, float]] | None = None
        self._repeats = 0
        self._stuck = False

    def sees(
        self, picture: Picture, bearing_deg: float, elevation_deg: float, hfov_deg: float
    ) -> bool:
        """Whether this snapshot, which should show that aim, is frozen."""
        aim = bearing_deg, elevation_deg, hfov_deg
        last, self._last = self._last, (picture, aim)
        now = Features(picture)
        busy = now.cell_contrast > _BUSY_CONTRAST
        if last is None or busy.sum() < _FEWEST_BUSY_CELLS:  # all black pictures are alike
            self._repeats, self._stuck = 0, False
            return False
        before = Features(last[0])
        unchanged = cell_means(now.grey != before.grey) == 0
        self._repeats = self._repeats + 1 if unchanged[busy].mean() >= _MOST_CELLS else 0
        if _is_other_view(aim, last[1]):
            alike = agreement(now.edges, before.edges) > 0.7
            self._stuck = bool(alike[busy].mean() >= _MOST_CELLS)
        elif not self._repeats:
            self._stuck = False
        return self._stuck or self._repeats >= _REPEATS


def _is_other_view(one: tuple[float, float, float], other: tuple[float, float, float]) -> bool:
    ahead = float(np.dot(aimed(*one[:2])[:, 2], aimed(*other[:2])[:, 2]))
    apart_deg = math.degrees(math.acos(max(min(ahead, 1), -1)))
    return max(apart_deg, abs(one[2] - other[2])) > _OTHER_VIEW * max(one[2], other[2])
