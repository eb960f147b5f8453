"""The time from the end of one look to the end of another, for many looks at once.

It is the time of `moves.go` and the dwell after it. The search asks too often to build the moves.
A detour round a privacy zone is only estimated, which is enough to steer the search away from it.
"""

import math
from collections.abc import Sequence

import numpy as np

from sweepmesh.site.hardware.profile import Axis
from sweepmesh.site.model import Camera
from sweepmesh.survey.intervals import Floats
from sweepmesh.survey.sight.private_sky import PrivateSky
from sweepmesh.sweep.motion.moves import HEADROOM, catch_up_s
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.routes.cover import Tour

_MOST_ROWS = 60  # that are remembered; this bounds the memory


class StepTimes:
    def __init__(
        self, camera: Camera, poses: Sequence[Pose], sky: PrivateSky | None = None
    ) -> None:
        self._camera, lens = camera, camera.profile.lens
        self._pans_deg, self._tilts_deg, _ = np.array(poses).reshape(-1, 3).T.copy()
        self._zooms_s = np.array([lens.travel_s(1.0, pose.zoom) if lens else 0.0 for pose in poses])
        self._sky = sky
        self._halves_deg = sky.half_pictures_deg(poses) if sky else np.zeros((2, len(poses)))
        self._rows: dict[int, Floats] = {}
        self._added_s: dict[Tour, Floats] = {}

    def step_s(self, start: int, end: int) -> float:
        start, end = (end, start) if end in self._rows else (start, end)  # either way is the same
        return float(self._row(start)[end])

    def added_s(self, tour: Tour) -> Floats:
        """For each look, the least time that it would add to a tour."""
        if not tour:
            return np.full(len(self._zooms_s), self._camera.settings.dwell_s)
        if tour not in self._added_s:
            if len(self._added_s) >= _MOST_ROWS:
                self._added_s.clear()
            rows = [self._row(look) for look in tour]
            added_s = rows[-1] + rows[0] - rows[-1][tour[0]]
            for before, after, look in zip(rows, rows[1:], tour[1:], strict=False):
                np.minimum(added_s, before + after - before[look], out=added_s)
            if self._sky:  # a look on the way may save a detour, but never its own dwell
                np.maximum(added_s, self._camera.settings.dwell_s, out=added_s)
            self._added_s[tour] = added_s
        return self._added_s[tour]

    def _row(self, look: int) -> Floats:
        row = self._rows.pop(look, None)
        if row is None:
            camera, profile = self._camera, self._camera.profile
            slews_s = np.maximum(
                _turns_s(profile.pan, self._pans_deg - self._pans_deg[look]),
                _turns_s(profile.tilt, self._tilts_deg - self._tilts_deg[look]),
            )
            np.maximum(slews_s, np.abs(self._zooms_s - self._zooms_s[look]), out=slews_s)
            moves = slews_s > 1e-3
            if self._sky and not profile.ideal:
                self._add_detours(self._sky, look, slews_s)
            moving_s = (slews_s + catch_up_s(profile)) * moves
            row = np.maximum(moving_s + camera.settings.dwell_s, moving_s / camera.duty_cycle)
            if len(self._rows) >= _MOST_ROWS:
                del self._rows[next(iter(self._rows))]
        self._rows[look] = row  # the latest to be used is the last to go
        return row

    def _add_detours(self, sky: PrivateSky, look: int, slews_s: Floats) -> None:
        """As `sweep.detour` would go: over or under the zone, or round the other way."""
        profile, pan_deg = self._camera.profile, self._pans_deg[look]
        turns_deg = self._pans_deg - pan_deg
        if profile.pan.continuous:
            turns_deg = (turns_deg + 180) % 360 - 180
        pans_deg = np.array([np.full_like(turns_deg, pan_deg), pan_deg + turns_deg])
        tilts_deg = np.array([np.full_like(turns_deg, self._tilts_deg[look]), self._tilts_deg])
        wider_deg = np.maximum(self._halves_deg, self._halves_deg[:, [look]])
        crossed, low_deg, high_deg = sky.in_the_way(pans_deg, tilts_deg, wider_deg)
        if not crossed.any():
            return
        turns_deg, tilts_deg = np.abs(turns_deg[crossed]), tilts_deg[:, crossed]
        half_deg = np.minimum(self._halves_deg[1, crossed], self._halves_deg[1, look])
        # To pass under or over, it tilts clear at the narrower picture, pans, and tilts back.
        # Often one stop half way is enough, so the estimate lies between the two.
        panning_s, half_pan_s = (_turns_s(profile.pan, turns_deg / n) for n in (1, 2))
        zooming_s = np.abs(self._zooms_s[crossed] - self._zooms_s[look])
        past_s = np.full_like(zooming_s, np.inf)
        for way, edge_deg in ((-1, low_deg[crossed]), (1, high_deg[crossed])):
            clear_deg = edge_deg + way * half_deg
            tilting_s = _turns_s(profile.tilt, (way * (clear_deg - tilts_deg)).clip(0))
            time_s = panning_s + catch_up_s(profile) * (1 + (tilting_s > 0).sum(axis=0).clip(1))
            for legs_s in (tilting_s, np.maximum(tilting_s, half_pan_s)):
                time_s += np.maximum(legs_s.sum(axis=0), zooming_s + legs_s.min(axis=0))
            within = (profile.tilt.min_deg <= clear_deg) & (clear_deg <= profile.tilt.max_deg)
            past_s = np.minimum(past_s, np.where(within, time_s / 2, np.inf))
        round_s = 2 * _turns_s(profile.pan, 180 - turns_deg / 2) + catch_up_s(profile) + zooming_s
        # With no way past, the move shows the zone. That is worth as much to avoid.
        slews_s[crossed] = np.maximum(np.minimum(past_s, round_s), slews_s[crossed])


def _turns_s(axis: Axis, turns_deg: Floats) -> Floats:
    turns_deg = np.abs(turns_deg)
    if axis.continuous:
        turns_deg = np.minimum(turns_deg, 360 - turns_deg)
    cruises_s = turns_deg / (HEADROOM * axis.max_speed_deg_s)
    ramp_s = 0.0 if math.isinf(axis.accel_deg_s2) else axis.max_speed_deg_s / axis.accel_deg_s2
    return np.where(cruises_s >= ramp_s, cruises_s + ramp_s, 2 * np.sqrt(cruises_s * ramp_s))
