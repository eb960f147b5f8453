"""Gives the domes of a virtual fleet the emulators' pictures, which a story can spoil."""

import asyncio

from sweepmesh.heads.emulators.conditions import Conditions
from sweepmesh.heads.emulators.imager import Imager
from sweepmesh.heads.emulators.scene import Scene

_IMAGER = Imager()
_RENDERED = {}  # three frames of each view, which differ in their noise, serve every story


class Lens:
    def __init__(self, camera, shafts):
        self.conditions = Conditions()
        self.takes_s = 0.05
        self.instead = None  # gives the bytes of a snapshot, or raises
        self.taken = []  # (when it was asked for, when it came, the pose at first)
        self._camera, self._shafts, self._last = camera, shafts, None
        self._scene = Scene(camera.settings.heading_deg, height_m=camera.settings.height_m)

    def __call__(self):
        now, pose = self._shafts.now(), self._shafts.pose()
        asyncio.get_running_loop().spend(self.takes_s)
        self.taken.append((now, now + self.takes_s, pose))
        if self.instead:
            return self.instead()
        aim = tuple(round(value, 3) for value in pose)
        key = repr((self._scene, aim, self._camera.hfov_deg, self.conditions, len(self.taken) % 3))
        if self.conditions.frozen and self._last:
            return self._last
        if key not in _RENDERED:
            wide_deg = self._camera.hfov_deg
            _RENDERED[key] = _IMAGER.snapshot(self._scene, pose, wide_deg, self.conditions)
        self._last = _RENDERED[key]
        return self._last


def fit_lenses(fleet, *cameras):
    """By camera. Any that is not named offers no snapshot, which spares the processor."""
    for name in cameras or fleet.shafts:
        fleet.shafts[name].sensor = Lens(fleet.site.cameras[name], fleet.shafts[name])
    return {name: shafts.sensor for name, shafts in fleet.shafts.items() if shafts.sensor}
