"""Finds when a privacy zone was in a head's picture, and makes heads that move in odd ways."""

import numpy as np

from tests.support.pinhole import Pinhole
from tests.support.shafts import in_picture, picture_axes


class Glimpses(Pinhole):
    def in_pictures(self, camera, poses):
        """For each zone, a flag for each pose of the head: whether any of the zone is in view."""
        keys = self.cameras[camera]
        bearings, elevations, widths = np.array([self.picture(camera, *p) for p in poses]).T
        width_px, height_px = keys["resolution_px"]
        heights = 2 * np.degrees(np.arctan(np.tan(np.radians(widths) / 2) * height_px / width_px))
        axes, found = picture_axes(bearings, elevations), {}
        for zone in self.zones:
            rays = self._rays(camera, zone)
            found[zone] = in_picture(axes, rays.T, widths[:, None], heights[:, None]).any(axis=1)
        return found

    def at_shafts(self, camera, shafts, from_s, to_s, every_s=0.02):
        """Each (time, zone) at which the emulated shafts showed a zone. Rests are tried once."""
        times = {shafts.pose(at): at for at in np.arange(from_s, to_s, every_s).tolist()}
        at = np.array(list(times.values()))
        shown = self.in_pictures(camera, list(times))
        return sorted((round(t, 2), zone) for zone, on in shown.items() for t in at[on].tolist())

    def _rays(self, camera, zone):
        """One for about each third of a degree of what the lens can see of a zone."""
        rays = self.zones[zone][self._in_sight(camera, zone)] - self._lens(camera)
        ways = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        return rays[np.unique((ways * 170).round() @ [1, 1e3, 1e6], return_index=True)[1]]


def arrive_together(shafts):
    """Pan and tilt follow a straight line, at the pace of the one that takes longer."""
    usual_go = shafts.go

    def go(target, *speeds):
        usual_go(target, *speeds)
        motors = shafts.pan, shafts.tilt
        turns = [abs(m.axis.turn(m.angle_deg(), m.target_deg)) + 1e-9 for m in motors]
        pairs = list(zip(motors, turns, strict=True))
        speed = shafts.speed_share * min(m.axis.max_speed_deg_s / turn for m, turn in pairs)
        accel = min(m.axis.accel_deg_s2 / turn for m, turn in pairs)
        for motor, turn in pairs:
            if turn > 1:  # one that is all but there may still be braking
                motor.go(motor.target_deg, speed * turn, accel * turn)

    shafts.go = go


def slow_down_lens(shafts, times):
    usual_go = shafts.go

    def go(target, *speeds):
        usual_go(target, *speeds)
        motor = shafts.lens.motor
        motor.go(motor.target_deg, motor.axis.max_speed_deg_s / times)

    shafts.go = go
