"""An intruder who has watched the cameras, and walks so as to stay out of their pictures."""

import asyncio
import math
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

import numpy as np

from sweepmesh.hosting.demo.intruder import Intruder
from sweepmesh.mqtt.messages.view import View
from sweepmesh.sim.evader.field import Field, Flags
from sweepmesh.sim.evader.hiding import longest_hiding
from sweepmesh.sim.evader.pictures import Pictures
from sweepmesh.site.geometry import Point
from sweepmesh.site.model import Site
from sweepmesh.sweep.routes.method import sampling_s

Watched = Mapping[str, tuple[float, Sequence[tuple[float, View]]]]  # by camera: its lap, its views

WALKING_M_S = 1.4
_AHEAD_S = 15.0  # that it plans for
_THINKING_S = 1.0  # a new plan begins this long after it is asked for
_PATIENCE_S = 12.0  # for which it waits outside, for a moment at which it can come in unseen
_DOUBT_S = 0.25  # by which a look may come sooner or go later than in the lap before


class Walker(Intruder):
    """It expects each camera to repeat its last lap. `watched` gives what it has seen of those."""

    def __init__(self, site: Site, dropped: Point, watched: Callable[[], Watched]) -> None:
        super().__init__(site, dropped)
        self.speed_m_s = site.place_of[self._place.path].intruder_m_s or WALKING_M_S
        self._field = Field(site, list(site.places.values()), shortest_stride_m=self.speed_m_s / 4)
        self._pictures, self._watched = Pictures(site, self._field), watched
        self._walk = [(-math.inf, self._field.nearest(dropped))]  # when it is at each point
        self._plan: asyncio.Future[list[tuple[float, int]]] | None = None
        self._planned_at = -math.inf
        self._dropped_at, self._patient_until = math.inf, time.monotonic() + _PATIENCE_S

    @property
    def at(self) -> Point:
        return Point(
            *self._field.points[self._point_at(self._found_at or time.monotonic())].tolist()
        )

    def _point_at(self, now: float) -> int:
        return self._walk[max(bisect_right(self._walk, now, key=itemgetter(0)) - 1, 0)][1]

    def in_view(self, camera: str, view: View) -> bool:
        if self.found_by:
            return False
        now = time.monotonic()
        self._think(now)
        if now < self._dropped_at:
            return False
        flags = np.zeros(len(self._field.points), np.bool_)
        self._mark(flags, camera, view)
        return bool(flags[self._point_at(now)])

    def _mark(self, flags: Flags, camera: str, view: View) -> None:
        """What a view shows: all that is in a still look, or the ground that a sweep passed."""
        if view.look and not view.moving:
            flags |= self._pictures.shown(camera, view.bearing_deg, view.elevation_deg, view.zoom)
        elif not self._site.cameras[camera].tours:
            for path, *ends_m in view.swept:
                from_m, to_m = sorted(self._as_published_m(camera, path, m) for m in ends_m)
                self._field.mark(flags, path, from_m, to_m)

    def _think(self, now: float) -> None:
        """Plans are made on a thread, since the agents share this event loop."""
        if self._plan and self._plan.done():
            walk, self._plan = self._plan.result(), None
            start_s, end_s = walk[0][0], walk[-1][0]
            if end_s >= self._patient_until:  # so it grows less choosy as it waits
                self._dropped_at = min(self._dropped_at, start_s)
            if self._dropped_at < math.inf:
                self._walk = [step for step in self._walk if step[0] < start_s][-20:] + walk
        if not self._plan and now > self._planned_at + _THINKING_S:
            between_strides_s = (at for at, _ in self._walk[:-1] if at >= now + _THINKING_S)
            self._planned_at, from_s = now, next(between_strides_s, now + _THINKING_S)
            known = from_s, self._point_at(from_s), self._watched()
            self._plan = asyncio.get_running_loop().run_in_executor(None, self.best_walk, *known)

    def best_walk(self, start_s: float, start: int, watched: Watched) -> list[tuple[float, int]]:
        def expected(from_s: float, to_s: float) -> Flags:
            flags = np.zeros(len(self._field.points), np.bool_)
            for camera, (lap_s, views) in watched.items():
                round_s = max(lap_s - sampling_s(self._site.cameras[camera]), _DOUBT_S)
                back_s = round_s * math.ceil((2 * _THINKING_S + to_s + _DOUBT_S) / round_s)
                ends_s = start_s + from_s - back_s - _DOUBT_S, start_s + to_s - back_s + _DOUBT_S
                first, last = (bisect_left(views, at, key=itemgetter(0)) for at in ends_s)
                for _, view in views[first:last]:
                    self._mark(flags, camera, view)
            return flags

        hiding = longest_hiding(self._field, self.speed_m_s, expected, _AHEAD_S, start)
        return [(start_s + after_s, point) for after_s, point in hiding.walk]
