"""What a virtual fleet's domes really had in their pictures, from the angles of their shafts."""

from functools import cache
from itertools import groupby

import numpy as np

from tests.support.pinhole import Pinhole

_SAMPLE_S = 0.1
_STILL_SAMPLES = 4  # a shorter stop gives no usable picture


class Pictures:
    """For a site of paths whose cameras tour. `text` is the site file that says where all is."""

    def __init__(self, fleet, text=None, spacing_m=1.7):
        self.fleet = fleet
        self.pinhole = pinhole = Pinhole(text or fleet.site.text, spacing_m)
        self._covered = cache(
            lambda camera, pose: pinhole.covered(camera, *pinhole.picture(camera, *pose), 0.0)
        )

    def visible(self, cameras):
        """The points that one of these cameras can see, away from the rim of what it can."""
        pinhole, found = self.pinhole, np.zeros(len(self.pinhole.points), bool)
        for camera in cameras:
            seen = pinhole.in_reach(camera)
            found[1:-1] |= seen[:-2] & seen[1:-1] & seen[2:]
        return found

    def stills(self, camera, start, end):
        """(from, to, pose) of each stop at which the camera had power."""
        shafts, outages = self.fleet.shafts[camera], self.fleet.outages[camera]
        times = [t for t in np.arange(start, end, _SAMPLE_S) if not _within(outages, t)]
        for pose, found in groupby(times, lambda t: tuple(round(v, 4) for v in shafts.pose(t))):
            found = list(found)
            if len(found) >= _STILL_SAMPLES:
                yield found[0], found[-1], pose

    def waits(self, start, end=None, by=None):
        """Each time that points went without a still picture of a whole person on them.

        Yields which points, since when each of them had waited, and until when.
        """
        end = self.fleet.now if end is None else end
        cameras = self.pinhole.cameras if by is None else by
        stills = sorted((*still, c) for c in cameras for still in self.stills(c, start, end))
        seen_at = np.full(len(self.pinhole.points), start)
        for from_s, to_s, pose, camera in stills:
            seen = self._covered(camera, pose)
            yield seen, seen_at[seen], from_s
            seen_at[seen] = np.maximum(seen_at[seen], to_s)
        yield np.ones(len(seen_at), bool), seen_at, end

    def waits_s(self, start, end=None, by=None):
        """Each point's longest wait."""
        longest_s = np.zeros(len(self.pinhole.points))
        for points, since, until in self.waits(start, end, by):
            longest_s[points] = np.maximum(longest_s[points], until - since)
        return longest_s

    def glimpses(self, camera, start, end=None):
        """(time, zone) of each moment at which a privacy zone was in the picture."""
        shafts, pinhole = self.fleet.shafts[camera], self.pinhole
        shown = cache(lambda pose: pinhole.zones_shown(camera, *pinhole.picture(camera, *pose)))
        times = np.arange(start, self.fleet.now if end is None else end, _SAMPLE_S)
        return [(t, zone) for t in times.tolist() for zone in shown(shafts.pose(t))]


def _within(spans, at):
    return any(start <= at <= end for start, end in spans)
