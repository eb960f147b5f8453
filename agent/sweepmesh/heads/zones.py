"""Privacy zones, for the commands that drive a head without its agent."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.base import Head, HeadError
from sweepmesh.heads.control.stall import is_at
from sweepmesh.heads.exercises import TURN_DEG, turned
from sweepmesh.heads.slew_timing import TURNS_DEG
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.site.model import Camera, Site
from sweepmesh.sweep.motion.detour import way_round
from sweepmesh.sweep.motion.moves import home
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose

_PANS_DEG = (0, 45, -45, 90, -90, 135, -135, 180)  # from where a head stands, to look for room
_TILTS_DEG = (0, *(way * deg for deg in range(10, 100, 10) for way in (-1, 1)))
_ROOM_DEG = 2.0  # for a head that overshoots
_VIDEO_LAG_S = 0.4  # a snapshot may be this much older than the request for it
_SNAPSHOT_TRIES = 5

_NOT_CALIBRATED = "it has no heading_deg, so it is not calibrated and may face any way"
_NO_POSITION = "its head does not say where it points"


class Zones(NamedTuple):
    """Those that one camera can see.

    `go_ahead` is called with a warning before anything that may show one. It raises to prevent it.
    """

    camera: Camera
    view: PrivateView
    go_ahead: Callable[[str], None]

    @staticmethod
    def of(site: Site, camera: Camera, go_ahead: Callable[[str], None]) -> "Zones | None":
        view = PrivateView(site, camera, Mount(camera))
        return Zones(camera, view, go_ahead) if view else None

    @property
    def calibrated(self) -> bool:
        return "heading_deg" in self.camera.settings.model_fields_set

    def doubt(self, reason: str) -> str:
        """Get leave to go ahead, though a zone may be shown. Returns the warning."""
        warning = f"{self.camera.id} may show a privacy zone, because {reason}."
        self.go_ahead(warning)
        return warning

    def room_to_test(self, profile: Profile, found: Pose | None) -> tuple[Pose | None, str | None]:
        """The nearest pose from which `head test` shows no zone; and a warning, if it may."""
        poses = _near(profile, found or home(profile))
        room = next((pose for pose in poses if self._has_room(profile, pose)), None)
        if room is None:
            return None, self.doubt("its travel has no room for the test's turns beside the zones")
        if not self.calibrated:
            return room, self.doubt(_NOT_CALIBRATED)
        if found is None:
            return room, self.doubt(f"{_NO_POSITION} before its first move")
        if not way_round(self.view, profile, found, room):
            return None, self.doubt("it has no clear way to a place with room for the test")
        return room, None

    def _has_room(self, profile: Profile, start: Pose) -> bool:
        start = start._replace(zoom=1.0)  # the test may zoom right out
        turns = [*TURNS_DEG.items(), ("pan", TURN_DEG), ("tilt", TURN_DEG)]
        ends = [turned(profile, start, name, by_deg) for name, by_deg in turns]
        if any(self.view.shown(pose, _ROOM_DEG) for pose in (start, *ends)):
            return False
        return not any(self.view.crossed(start, end) for end in ends)

    def snapshot(self, head: Head | None, take: Callable[[], bytes | None]) -> bytes | None:
        """A picture from a head that stood still and showed no zone. It moves nothing.

        `head` is not yet open. It is None if it cannot be asked without disturbing it.
        """
        if not self.calibrated:
            self.doubt(_NOT_CALIBRATED)
            return take()
        if head is None:
            self.doubt("only its agent can ask its head where it points")
            return take()
        with closing(head):
            try:
                head.open()
            except HeadError:
                if not self.camera.settings.snapshot_url:  # then there is no picture either
                    raise
                self.doubt("its head does not answer")
                return take()
            for _ in range(_SNAPSHOT_TRIES):
                if not (before := head.position() or head.position()):
                    self.doubt(_NO_POSITION)
                    return take()
                time.sleep(_VIDEO_LAG_S)
                if self._stands_clear(head, before):
                    picture = take()
                    if self._stands_clear(head, before):
                        return picture
        self.doubt("its head keeps moving")
        return take()

    def _stands_clear(self, head: Head, pose: Pose) -> bool:
        """Whether it is still at a pose. Raises `SweepmeshError` if it is, and shows a zone."""
        found = head.position()
        if not (found and is_at(self.camera.profile, pose, found)):
            return False
        if zone := self.view.shown(found):
            raise SweepmeshError(
                f"{self.camera.id} has the privacy zone {zone} in its picture, so none was saved. "
                "Turn it away first; its agent does so as it starts."
            )
        return True


def _near(profile: Profile, pose: Pose) -> Iterator[Pose]:
    for pan_deg in _PANS_DEG:
        for tilt_deg in _TILTS_DEG:
            pan, tilt = pose.pan_deg + pan_deg, pose.tilt_deg + tilt_deg
            yield Pose(profile.pan.clamp(pan), profile.tilt.clamp(tilt), pose.zoom)
