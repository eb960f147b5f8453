"""Knowing a parked vehicle again.

Frigate forgets what it has not seen for five seconds, so on a patrol a parked car is a new object
on every lap. Only vehicles are remembered: a person who stays is still news. In doubt, it is news.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from sweepmesh.site.geometry import Point, ground_distance_m
from sweepmesh.sweep.optics.aim import Pose, fov_at

# One kind, since a detector calls the same van a car on one lap and a truck on the next.
VEHICLES = frozenset({"bicycle", "boat", "bus", "car", "motorcycle", "trailer", "truck", "van"})
_MOST_REMEMBERED = 200
_MISSED_VISITS = 2  # a detector overlooks a car now and then; after so many in a row it has gone
# These three are guesses, and have not been tried on Frigate's own boxes.
_SAME_PICTURE = 0.03  # of its width
_SAME_BOX = 0.6  # the area in both, over the area in either
_SAME_GROUND_M = 1.5  # less than from one parking bay to the next

Box = tuple[float, float, float, float]  # left, top, right and bottom, in pixels


class Spot(NamedTuple):
    pose: Pose  # of the head
    box: Box
    ground: Point | None  # if the picture's size is known


@dataclass(slots=True, eq=False)
class _Vehicle:
    track: str | None  # Frigate's latest id for it
    spot: Spot
    moving: bool = False
    parked: bool = False  # an earlier track had it on the same spot
    in_view: bool = True
    visits: int = 0  # of the head, since it was last seen


class ParkedVehicles:
    """`hfov_deg` is the camera's, at the wide end."""

    def __init__(self, hfov_deg: float) -> None:
        self._hfov_deg = hfov_deg
        self._vehicles: deque[_Vehicle] = deque(maxlen=_MOST_REMEMBERED)

    def is_parked(self, track: str, spot: Spot, sliding: bool) -> bool:
        """Take in an event. `sliding`: a head that stops for its pictures was on the move."""
        own = next((vehicle for vehicle in self._vehicles if vehicle.track == track), None)
        if own and (sliding or self._same_spot(own.spot, spot)):
            own.visits = 0
            return own.parked
        if own and (spot.ground or self._same_picture(own.spot.pose, spot.pose)):
            own.spot, own.moving, own.parked = spot, True, False
            return False
        if own:  # Frigate has carried the id over to something in the next picture
            own.track = None
        for vehicle in self._vehicles:
            if not vehicle.moving and self._same_spot(vehicle.spot, spot):
                vehicle.track, vehicle.parked, vehicle.visits = track, True, 0
                return True
        self._vehicles.append(_Vehicle(track, spot))
        return False

    def viewed(self, pose: Pose) -> None:
        """Count the head's visits, which suits a lap of any length and a camera that is held."""
        for vehicle in list(self._vehicles):
            in_view = self._apart(vehicle.spot.pose, pose) <= 0.5
            vehicle.visits += in_view and not vehicle.in_view
            vehicle.in_view = in_view
            if vehicle.visits > _MISSED_VISITS:  # the present one is counted too
                self._vehicles.remove(vehicle)

    def _same_spot(self, a: Spot, b: Spot) -> bool:
        if self._same_picture(a.pose, b.pose):
            return _overlap(a.box, b.box) >= _SAME_BOX
        if a.ground and b.ground:
            return ground_distance_m(a.ground, b.ground) <= _SAME_GROUND_M
        return False

    def _same_picture(self, a: Pose, b: Pose) -> bool:
        return max(self._apart(a, b), abs(a.zoom / b.zoom - 1)) <= _SAME_PICTURE

    def _apart(self, a: Pose, b: Pose) -> float:
        """In widths of the narrower picture."""
        pan_deg = math.remainder(a.pan_deg - b.pan_deg, 360)
        width_deg = fov_at(self._hfov_deg, max(a.zoom, b.zoom))
        return math.hypot(pan_deg, a.tilt_deg - b.tilt_deg) / width_deg


def _overlap(a: Box, b: Box) -> float:
    both = _area((max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])))
    return both / (_area(a) + _area(b) - both) if both else 0.0


def _area(box: Box) -> float:
    left, top, right, bottom = box
    return max(right - left, 0.0) * max(bottom - top, 0.0)
