"""The time from the end of one look to the end of another, for many looks at once.

It is the time of `moves.go` and the dwell after it. The search asks too often to build the moves.
A detour round a privacy zone is only estimated, which is enough to steer the search away from it.
"""

import math
from collections.abc import Sequence

import numpy as np

from sweepmesh.site.hardware.profile import Axis
from sweepmesh.site.model import Camera
from sweepmesh.survey.arrays import Floats, Numbers
from sweepmesh.survey.sight.private_sky import PrivateSky
from sweepmesh.sweep.motion.moves import HEADROOM, catch_up_s
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.cover import Tour

_Looks = int | slice | Numbers

_MOST_ROWS = 60  # that are remembered; this bounds the memory


class StepTimes:
    FEWEST_IN_PAN_ORDER = 40  # `LookCover` does not reorder a longer tour

    def __init__(
        self, camera: Camera, poses: Sequence[Pose], sky: PrivateSky | None = None
    ) -> None:
        self._camera, lens = camera, camera.profile.lens
        self._pans_deg, self._tilts_deg, zooms = np.array(poses).reshape(-1, 3).T.copy()
        distinct, places = np.unique(zooms, return_inverse=True)
        travels_s = [lens.travel_s(1.0, zoom) if lens else 0.0 for zoom in distinct.tolist()]
        self._zooms_s: Floats = np.array(travels_s).round(9)[places]
        self._sky = sky if camera.profile.moves_freely and not camera.profile.ideal else None
        self._halves_deg = sky.half_pictures_deg(poses) if sky else np.zeros((2, len(poses)))
        self._looks = np.arange(len(poses))
        self._rows: dict[int, Floats] = {}
        self._added_s: dict[Tour, Floats] = {}

    def step_s(self, start: int, end: int) -> float:
        start, end = (end, start) if end in self._rows else (start, end)  # either way is the same
        return float(self.from_look_s(start)[end])

    def from_look_s(self, look: int) -> Floats:
        """The step to each look."""
        row = self._rows.pop(look, None)
        if row is None:
            row = self._steps_s(look, slice(None))
            if len(self._rows) >= _MOST_ROWS:
                del self._rows[next(iter(self._rows))]
        self._rows[look] = row  # the latest to be used is the last to go
        return row

    def added_s(self, tour: Tour) -> Floats:
        """For each look, the least time that it would add to a tour."""
        dwell_s = self._camera.settings.dwell_s
        if tour not in self._added_s:
            if len(self._added_s) >= _MOST_ROWS:
                self._added_s.clear()
            if not tour:
                added_s = np.full(len(self._looks), dwell_s)
            elif len(tour) < self.FEWEST_IN_PAN_ORDER:
                added_s = self._added_anywhere_s(tour)
            else:
                added_s = self._added_in_pan_order_s(tour)
            # A look on the way may save a detour, but never its own dwell.
            self._added_s[tour] = np.maximum(added_s, dwell_s) if self._sky else added_s
        return self._added_s[tour]

    def _added_anywhere_s(self, tour: Tour) -> Floats:
        rows = [self.from_look_s(look) for look in tour]
        added_s: Floats = rows[-1] + rows[0] - rows[-1][tour[0]]
        for place in range(1, len(tour)) if len(tour) > 2 else ():
            before, after = rows[place - 1], rows[place]
            np.minimum(added_s, before + after - before[tour[place]], out=added_s)
        return added_s

    def _added_in_pan_order_s(self, tour: Tour) -> Floats:
        stops = np.sort(tour)
        befores = np.roll(stops, 1)
        gaps = np.searchsorted(stops, self._looks) % len(stops)  # where each look would go
        both_s = self._steps_s(befores[gaps], slice(None)) + self._steps_s(stops[gaps], slice(None))
        return both_s - self._steps_s(befores, stops)[gaps]

    def _steps_s(self, starts: _Looks, ends: _Looks) -> Floats:
        camera, profile = self._camera, self._camera.profile
        slews_s = np.maximum(
            _turns_s(profile.pan, self._pans_deg[ends] - self._pans_deg[starts]),
            _turns_s(profile.tilt, self._tilts_deg[ends] - self._tilts_deg[starts]),
        )
        np.maximum(slews_s, np.abs(self._zooms_s[ends] - self._zooms_s[starts]), out=slews_s)
        moves = slews_s > 1e-3
        if not profile.moves_freely:  # it finds its own way, which always takes as long
            slews_s[:] = 0.0
        if self._sky:
            pairs = np.array(np.broadcast_arrays(self._looks[starts], self._looks[ends]))
            np.maximum(slews_s, self._detours_s(self._sky, pairs), out=slews_s)
        moving_s = (slews_s + catch_up_s(profile)) * moves
        return np.maximum(moving_s + camera.settings.dwell_s, moving_s / camera.duty_cycle)

    def _detours_s(self, sky: PrivateSky, pairs: Numbers) -> Floats:
        """For a row of starts and a row of ends. A move that needs no detour gets 0."""
        pans_deg = self._pans_deg[pairs]
        if self._camera.profile.pan.continuous:
            pans_deg[1] = pans_deg[0] + (pans_deg[1] - pans_deg[0] + 180) % 360 - 180
        wider_deg = self._halves_deg[:, pairs].max(axis=1)
        crossed, low_deg, high_deg = sky.in_the_way(pans_deg, self._tilts_deg[pairs], wider_deg)
        detours_s = np.zeros(len(crossed))
        if crossed.any():
            pairs, turns_deg = pairs[:, crossed], np.abs(pans_deg[1] - pans_deg[0])[crossed]
            under_s = self._past_s(pairs, turns_deg, low_deg[crossed], -1)
            over_s = self._past_s(pairs, turns_deg, high_deg[crossed], 1)
            # With no way past, the move shows the zone. That is worth as much to avoid as this.
            profile = self._camera.profile
            other_way_s = 2 * _turns_s(profile.pan, 180 - turns_deg / 2) + catch_up_s(profile)
            other_way_s += self._zooming_s(pairs)
            detours_s[crossed] = np.minimum(np.minimum(under_s, over_s), other_way_s)
        return detours_s

    def _past_s(self, pairs: Numbers, turns_deg: Floats, edges_deg: Floats, way: int) -> Floats:
        """To pass over (1) or under (-1) zones that end at these tilts.

        The head tilts clear at the narrower picture, pans, and tilts back.
        """
        profile = self._camera.profile
        clear_deg = edges_deg + way * self._halves_deg[1, pairs].min(axis=0)
        tilting_s = _turns_s(profile.tilt, (way * (clear_deg - self._tilts_deg[pairs])).clip(0))
        # The lens zooms during the longer tilt.
        legs_s = np.maximum(tilting_s.max(axis=0), self._zooming_s(pairs)) + tilting_s.min(axis=0)
        stops = (tilting_s > 0).sum(axis=0).clip(1)
        past_s = legs_s + _turns_s(profile.pan, turns_deg) + stops * catch_up_s(profile)
        within_travel = (profile.tilt.min_deg <= clear_deg) & (clear_deg <= profile.tilt.max_deg)
        return np.where(within_travel, past_s, np.inf)

    def _zooming_s(self, pairs: Numbers) -> Floats:
        zooming_s: Floats = np.abs(self._zooms_s[pairs[1]] - self._zooms_s[pairs[0]])
        return zooming_s


def _turns_s(axis: Axis, turns_deg: Floats) -> Floats:
    turns_deg = np.abs(turns_deg)
    if axis.continuous:
        turns_deg = np.minimum(turns_deg, 360 - turns_deg)
    cruises_s = turns_deg / (HEADROOM * axis.max_speed_deg_s)
    ramp_s = 0.0 if math.isinf(axis.accel_deg_s2) else axis.max_speed_deg_s / axis.accel_deg_s2
    return np.where(cruises_s >= ramp_s, cruises_s + ramp_s, 2 * np.sqrt(cruises_s * ramp_s))
