"""Emulated zooming heads for a touring site, and where their shafts and lenses came to rest."""

import time
from contextlib import ExitStack, contextmanager
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sweepmesh.heads.emulators import start_emulator
from tests.support.compounds import TOURING
from tests.support.pinhole import Pinhole
from tests.support.sites import box

SAMPLE_S = 0.01

# A small touring site.
HUNG = {"profile": "visca-ip", "zoom": 20, "upside_down": True, "heading_deg": 90}
POLES = {"west": (-30, 4, HUNG), "mid": (40, 22), "east": (112, 3)}
DRAWING = {
    "paths": {"fence": [(0, 0), (80, 0), (80, 10)]},
    "obstacles": {"shed": box(16, 5, 26, 11, 4.0)},
    # The garden is behind the fence, and the house is where `mid` would point when it is parked.
    "privacy": {"garden": box(30, -22, 50, -9, 2.0), "house": box(32, 45, 48, 55, 6.0)},
    "defaults": TOURING | {"dwell_s": 0.4},
}


class Rest(NamedTuple):
    """A picture that stood still. Times are by the motors' clock."""

    start: float
    end: float
    picture: tuple  # bearing, elevation and width in degrees, as `Pinhole` takes them


class Domes:
    """Judges by the emulators' motors and the site file's text, never by what a node says."""

    def __init__(self, text, emulators, clock=time.monotonic):
        self._clock = clock
        self.emulators, self.pinhole = emulators, Pinhole(text)
        self.died_at = {}  # the shafts of a dead camera still point somewhere
        self._covered = {}

    def rests(self, camera, start, end=None, least_s=0.1):
        end = min(self._clock() if end is None else end, self.died_at.get(camera, np.inf))
        moments, found = np.arange(start, end, SAMPLE_S).tolist(), []

        def pose_at(at):
            """Rounded, since a motor that is sent its own angle again moves in the last digit."""
            return tuple(round(value + 1e-6, 3) for value in self.emulators[camera].pose(at))

        for pose, run in groupby(moments, pose_at):
            first, *others = run
            if others and others[-1] - first >= least_s:
                found.append(Rest(first, others[-1], self.pinhole.picture(camera, *pose)))
        return found

    def covered(self, camera, rest):
        """The heads' own errors are in the picture already, so none is added."""
        if (key := (camera, rest.picture)) not in self._covered:
            self._covered[key] = self.pinhole.covered(camera, *rest.picture, error_deg=0.0)
        return self._covered[key]

    def longest_waits(self, start, end=None):
        """For each point of the ground, the longest time without a picture held for a dwell."""
        end = self._clock() if end is None else end
        looks = [
            (rest, camera)
            for camera, keys in self.pinhole.cameras.items()
            for rest in self.rests(camera, start - keys["dwell_s"], end, 0.9 * keys["dwell_s"])
        ]
        seen_at = np.full(len(self.pinhole.points), start)
        waits_s = np.zeros_like(seen_at)
        for rest, camera in sorted(looks):
            covered = self.covered(camera, rest)
            waits_s[covered] = np.maximum(waits_s, rest.start - seen_at)[covered]
            seen_at[covered] = np.maximum(seen_at[covered], rest.end)
        return np.where(seen_at > start, np.maximum(waits_s, end - seen_at), np.inf)

    def laps_s(self, camera, start, end=None):
        """The times from one arrival at a look to the next arrival at the same one."""
        arrivals, laps_s = {}, []
        rests = self.rests(camera, start, end, 0.9 * self.pinhole.cameras[camera]["dwell_s"])
        for rest in rests[1:]:  # the first may have begun earlier
            picture = tuple(round(deg, 1) for deg in rest.picture)
            if picture in arrivals:
                laps_s.append(rest.start - arrivals[picture])
            arrivals[picture] = rest.start
        return laps_s

    def zones_shown(self, start):
        return [
            (camera, rest, zone)
            for camera in self.emulators
            for rest in self.rests(camera, start)
            for zone in self.pinhole.zones_shown(camera, *rest.picture)
        ]


@contextmanager
def domes(site, cameras=None):
    with ExitStack() as stack:
        emulators = {}
        for camera in cameras or site.cameras:
            emulators[camera] = stack.enter_context(start_emulator(site.cameras[camera].profile))
            emulators[camera].record()
        yield Domes(site.text, emulators)
    assert not [found for emulator in emulators.values() for found in emulator.violations]
